"""NumPy's functions that make and rearrange arrays."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba import types

from pamirjit.integrand.lanes.array import sequences
from pamirjit.integrand.lanes.array.arrays import (
    Array,
    allocate,
    as_array,
    element_size,
    elementwise,
    widest,
)
from pamirjit.integrand.lanes.array.indexing import assign, cast, get_item
from pamirjit.integrand.lanes.array.scalar_arrays import is_marked, scalar_array
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric import scalars
from pamirjit.integrand.lanes.numeric.conditions import require, uniform_int
from pamirjit.integrand.lanes.numeric.numbers import (
    Complex,
    Int,
    Kind,
    Mask,
    Real,
    class_of,
    compare,
    convert,
    is_number,
    select,
)

DTYPES: dict[Any, Any] = {
    Mask: np.dtype(bool),
    Int: np.dtype(np.int64),
    Real: np.dtype(float),
    Complex: np.dtype(complex),
}
CLASSES = {dtype: cls for cls, dtype in DTYPES.items()}


def class_named(dtype: Any, default: Any = None) -> Any:
    """The class for a NumPy or Numba type."""
    if dtype is None:
        return default
    dtype = np.dtype(dtype.name if isinstance(dtype, types.Type) else dtype)
    if dtype not in CLASSES:
        raise Unsupported(f"it uses the type {dtype}")
    return CLASSES[dtype]


def _full(code: Code, shape: Any, fill_value: Any, dtype: Any = None) -> Array:
    lengths = [
        uniform_int(code, n) for n in (shape if isinstance(shape, tuple | list) else [shape])
    ]
    for length in lengths:
        require(code, compare(code, ">=", length, 0), ValueError("negative array dimensions"))
    cls = class_named(dtype, class_of(fill_value))
    return Array(
        code, tuple(lengths), lambda index: convert(code, cast(code, fill_value, cls), cls)
    )


def _constant(value: float, code: Code, shape: Any, dtype: Any = None) -> Array:
    return _full(code, shape, value, dtype)


def _like(code: Code, a: Any, fill_value: Any, dtype: Any = None) -> Array:
    array = as_array(code, a)
    return _full(code, array.shape, fill_value, DTYPES[class_named(dtype, array.kind.cls)])


def _array(code: Code, value: Any, dtype: Any = None) -> Any:
    array = as_array(code, value)
    cls = class_named(dtype, array.kind.cls)
    return scalar_array(code, elementwise(lambda code, item: cast(code, item, cls), code, array))


def _asarray(code: Code, value: Any, dtype: Any = None) -> Any:
    if isinstance(value, Array) and class_named(dtype, value.kind.cls) is value.kind.cls:
        return value
    if is_marked(value) and class_named(dtype, class_of(value)) is class_of(value):
        return value
    return _array(code, value, dtype)


def _arange(code: Code, *bounds: Any, dtype: Any = None) -> Array:
    whole = [int(b) if isinstance(b, float) and b.is_integer() else b for b in bounds]
    dtype = DTYPES[class_named(dtype, class_of(*bounds))]
    return _array(code, sequences.FUNCTIONS[range](code, *whole), dtype)


def _linspace(code: Code, start: Any, stop: Any, num: Any = 50) -> Array:
    start, stop = convert(code, start, Real), convert(code, stop, Real)
    [count] = _full(code, num, 0).shape
    last = scalars.extreme(">", code, count - 1, 1)
    step = (stop - start) / last

    def element(index: tuple[Any, ...]) -> Any:
        return select(code, compare(code, "==", index[0], last), stop, step * index[0] + start)

    return Array(code, (count,), element)


def _transpose(code: Code, array: Any) -> Any:
    if is_number(array):
        return array
    array = as_array(code, array)
    memory = array.memory
    return Array(code, array.shape[::-1], memory._replace(strides=memory.strides[::-1]))


def _outer(code: Code, a: Any, b: Any) -> Array:
    a, b = as_array(code, a), as_array(code, b)
    if len(a.shape) != 1 or len(b.shape) != 1:
        raise Unsupported("an outer product is not of two vectors")
    return elementwise(scalars.multiply, code, get_item(code, a, (slice(None), None)), b)


def _diff(code: Code, a: Any) -> Array:
    array = as_array(code, a)
    ends = (get_item(code, array, (..., part)) for part in (slice(1, None), slice(-1)))
    operation = operator.ne if array.kind.cls is Mask else operator.sub
    return elementwise(partial(scalars.binary, operation), code, *ends)


def _concatenate(code: Code, pieces: Any) -> Array:
    arrays = [as_array(code, piece) for piece in pieces]
    if any(len(array.shape) > 1 for array in arrays):
        raise Unsupported("it joins matrices")
    result = allocate(code, (sum(array.size for array in arrays),), widest(arrays))
    start = 0
    for array in arrays:
        assign(get_item(code, result, slice(start, start + array.size)), array)
        start += array.size
    return result


def _part(imaginary: bool, code: Code, value: Any) -> Any:
    """The real or imaginary part: of an array, a view."""
    if not isinstance(value, Array):
        return (scalars.imag_part if imaginary else scalars.real_part)(code, value)
    if value.kind.cls is not Complex:
        return _like(code, value, 0) if imaginary else value
    kind = Kind(Real, value.memory.kind.varying)
    pointer = code.offset(value.memory.pointer, element_size(code, kind) * imaginary)
    return Array(code, value.shape, value.memory._replace(pointer=pointer, kind=kind))


def _constant_like(value: int, code: Code, a: Any, dtype: Any = None) -> Array:
    return _like(code, a, value, dtype)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys((np.zeros, np.empty), partial(_constant, 0.0)),
    **dict.fromkeys((np.zeros_like, np.empty_like), partial(_constant_like, 0)),
    **dict.fromkeys((np.array, np.copy), _array),
    **dict.fromkeys((np.concatenate, np.hstack), _concatenate),
    np.ones: partial(_constant, 1.0),
    np.ones_like: partial(_constant_like, 1),
    np.full: _full,
    np.full_like: _like,
    np.asarray: _asarray,
    np.asanyarray: _asarray,
    np.arange: _arange,
    np.linspace: _linspace,
    np.transpose: _transpose,
    np.outer: _outer,
    np.diff: _diff,
    np.append: lambda code, a, b: _concatenate(code, (a, b)),
    np.real: partial(_part, False),
    np.imag: partial(_part, True),
    np.shape: lambda code, a: as_array(code, a).shape,
    np.size: lambda code, a: as_array(code, a).size,
    np.ndim: lambda code, a: len(as_array(code, a).shape),
    np.result_type: lambda code, a: DTYPES[as_array(code, a).kind.cls],
}
