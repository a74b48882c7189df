"""NumPy's functions that reshape, stack and sort arrays."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pamirjit.integrand.lanes.array.arrays import Array, Index, as_array, element_size
from pamirjit.integrand.lanes.array.indexing import assign
from pamirjit.integrand.lanes.array.scalar_arrays import require_memory
from pamirjit.integrand.lanes.array.sequences import written_out
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric import integers, scalars
from pamirjit.integrand.lanes.numeric.conditions import require
from pamirjit.integrand.lanes.numeric.loops import fold, fold_indices
from pamirjit.integrand.lanes.numeric.numbers import Int, Kind, compare, is_number, pinned, select


def _strides(shape: tuple[Any, ...], step: Any) -> tuple[Any, ...]:
    """Those of an array in C order whose elements are `step` apart."""
    return tuple(step * math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def _flatten(code: Code, a: Any) -> Array:
    array = as_array(code, a).copy()
    step = element_size(code, array.kind)
    return Array(code, (array.size,), array.memory._replace(strides=(step,)))


def _ravel(code: Code, a: Any) -> Array:
    """A view, if the elements are evenly spaced."""
    require_memory(a)
    array = as_array(code, a).stored()
    memory = array.memory
    if len(array.shape) == 1:
        return array
    step = memory.strides[-1] if array.shape else 0
    known = all(isinstance(each, int) for each in (*array.shape, *memory.strides))
    if known and memory.strides == _strides(array.shape, step):
        return Array(code, (array.size,), memory._replace(strides=(step,)))
    if memory.writable:
        raise Unsupported("it reshapes a transposed or sliced array")

    def element(index: Index) -> Any:
        rest = index[0]
        place: list[Any] = []
        for length in reversed(array.shape[1:]):
            place.insert(0, integers.binary(code, operator.mod, rest, length))
            rest = integers.binary(code, operator.floordiv, rest, length)
        return array.get((rest, *place))

    copy = Array(code, (array.size,), element).memory
    return Array(code, (array.size,), copy._replace(writable=False))


def _reshape(code: Code, a: Any, /, *shape: Any) -> Array:
    lengths = shape[0] if len(shape) == 1 and isinstance(shape[0], tuple | list) else shape
    flat, lengths = _ravel(code, a), [*map(pinned, lengths)]
    error = ValueError(f"cannot reshape an array in the integrand into shape {tuple(lengths)}")
    free = [axis for axis, length in enumerate(lengths) if length < 0]
    rest = math.prod(length for length in lengths if length >= 0)
    require(code, len(free) <= (rest > 0), error)
    for axis in free:
        lengths[axis] = pinned(flat.size) // rest
    require(code, compare(code, "==", flat.size, math.prod(lengths)), error)
    strides = _strides(tuple(lengths), flat.memory.strides[0])
    return Array(code, tuple(lengths), flat.memory._replace(strides=strides))


def _squeeze(code: Code, a: Any) -> Any:
    if is_number(a):
        return a
    array = as_array(code, a)
    kept = [axis for axis, length in enumerate(array.shape) if pinned(length) != 1]
    memory = array.memory._replace(strides=tuple(array.memory.strides[axis] for axis in kept))
    return Array(code, tuple(array.shape[axis] for axis in kept), memory)


def _at_least(dimensions: int, code: Code, a: Any) -> Array:
    require_memory(a)
    array = as_array(code, a)
    missing = max(dimensions - len(array.shape), 0)
    memory = array.memory._replace(strides=(0,) * missing + array.memory.strides)
    return Array(code, (1,) * missing + array.shape, memory) if missing else array


def _stack(code: Code, arrays: Any, axis: Any = 0) -> Array:
    stacked = as_array(code, written_out(code, arrays))
    order = list(range(1, len(stacked.shape)))
    order.insert(range(len(stacked.shape))[pinned(axis)], 0)
    memory = stacked.memory._replace(strides=tuple(stacked.memory.strides[i] for i in order))
    return Array(code, tuple(stacked.shape[i] for i in order), memory)


def _stack_vectors(axis: int, code: Code, arrays: Any) -> Array:
    stacked = _stack(code, arrays, axis)
    if len(stacked.shape) != 2:
        raise Unsupported("it stacks something other than vectors")
    return stacked


def _sort(code: Code, a: Any, axis: Any = -1) -> Array:
    """Insertion as a network of exchanges, which is the same for every lane. NaN comes last."""
    result = _flatten(code, a) if axis is None else as_array(code, a).copy()
    axis = range(len(result.shape))[-1 if axis is None else pinned(axis)]

    def sort_line(others: Index) -> None:
        def exchange(last: Any, back: Any) -> tuple[()]:
            left, right = ((*others[:axis], last - back - k, *others[axis:]) for k in (1, 0))
            a, b = result.get(left), result.get(right)
            swap = compare(code, "<", b, a) | scalars.is_nan(code, a)
            result.put(left, select(code, swap, b, a))
            result.put(right, select(code, swap, a, b))
            return ()

        fold(code, result.shape[axis], lambda last: fold(code, last, partial(exchange, last)))

    fold_indices(code, result.shape[:axis] + result.shape[axis + 1 :], sort_line)
    return result


def _sort_in_place(code: Code, array: Array, axis: Any = -1) -> None:
    code.require_real_path()
    assign(array, _sort(code, array, pinned(axis)))


def _sorted(code: Code, items: Any, *, reverse: bool = False) -> list[Any]:
    items = written_out(code, items)
    if not all(map(is_number, items)):
        raise Unsupported("it sorts something other than numbers")
    return list(written_out(code, _sort(code, items)))[:: -1 if reverse else 1]


def _median(code: Code, a: Any) -> Any:
    ordered = _sort(code, a, None)
    count = pinned(ordered.size)
    low, high, last = (ordered.get((i,)) for i in ((count - 1) // 2, count // 2, count - 1))
    middle = low if count % 2 else scalars.divide(code, scalars.add(code, low, high), 2)
    return select(code, scalars.is_nan(code, last), math.nan, middle)


def _place_of_extreme(operation: str, code: Code, a: Any) -> Any:
    """The first such place; or that of the first NaN."""
    flat = _flatten(code, a)
    require(code, compare(code, ">", flat.size, 0), ValueError("argmin or argmax of no items"))

    def step(i: Any, place: Any, best: Any) -> list[Any]:
        item = flat.get((i,))
        is_first_nan = scalars.is_nan(code, item) & ~scalars.is_nan(code, best)
        wins = compare(code, operation, item, best) | is_first_nan
        return [select(code, wins, i, place), select(code, wins, item, best)]

    start = Kind(Int, varying=True).number(code, 0)
    return fold(code, flat.size, step, start, flat.get((0,)))[0]


def _flip(code: Code, m: Any) -> Array:
    array = as_array(code, m).stored()
    last = array.address(tuple(length - 1 for length in array.shape))
    strides = tuple(-stride for stride in array.memory.strides)
    return Array(code, array.shape, array.memory._replace(pointer=last, strides=strides))


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys((np.reshape, np.ndarray.reshape), _reshape),
    np.ravel: _ravel,
    np.ndarray.flatten: _flatten,
    np.squeeze: _squeeze,
    np.atleast_1d: partial(_at_least, 1),
    np.atleast_2d: partial(_at_least, 2),
    np.stack: _stack,
    np.vstack: partial(_stack_vectors, 0),
    np.column_stack: partial(_stack_vectors, 1),
    np.flip: _flip,
    np.sort: _sort,
    np.ndarray.sort: _sort_in_place,
    sorted: _sorted,
    np.median: _median,
    np.argmax: partial(_place_of_extreme, ">"),
    np.argmin: partial(_place_of_extreme, "<"),
}
