"""NumPy's sums, products and extremes, and the linear algebra made of them."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pamirjit.integrand.lanes.array import ufuncs
from pamirjit.integrand.lanes.array.arrays import (
    Array,
    Index,
    allocate,
    as_array,
    elementwise,
    require_same,
)
from pamirjit.integrand.lanes.emit.code import INT, Code, Unsupported
from pamirjit.integrand.lanes.numeric import scalars
from pamirjit.integrand.lanes.numeric.conditions import require, truth
from pamirjit.integrand.lanes.numeric.loops import fold, fold_indices, is_short
from pamirjit.integrand.lanes.numeric.numbers import (
    Complex,
    Int,
    Mask,
    Real,
    compare,
    convert,
    kind_of,
    pinned,
)
from pamirjit.integrand.lanes.numeric.powers import power


def accumulate(step: Callable[..., Any], array: Array, start: Any) -> Any:
    """Combine the elements in order."""
    code = array.code
    if not is_short(code, array.size):
        roll_back = code.checkpoint()
        kind = kind_of(start, step(code, start, array.get((Int(code, INT(0)),) * len(array.shape))))
        roll_back()
        start = kind.number(code, start)
    return fold_indices(code, array.shape, lambda i, t: [step(code, t, array.get(i))], start)[0]


def _along(reduce_all: Callable[[Array], Any], code: Code, a: Any, axis: Any = None) -> Any:
    array = as_array(code, a)
    if axis is None:
        return reduce_all(array)
    axis = range(len(array.shape))[pinned(axis)]

    def element(index: Index) -> Any:
        line = Array(
            code, (array.shape[axis],), lambda i: array.get(index[:axis] + i + index[axis:])
        )
        return reduce_all(line)

    return _result(code, array.shape[:axis] + array.shape[axis + 1 :], element)


def _result(code: Code, shape: tuple[Any, ...], element: Callable[[Index], Any]) -> Any:
    return Array(code, shape, element) if shape else element(())


def _sum(array: Array) -> Any:
    return accumulate(scalars.add, array, 0)


def _product(array: Array) -> Any:
    return accumulate(scalars.multiply, array, 1)


def _mean(array: Array) -> Any:
    return scalars.divide(array.code, _sum(array), array.size)


def _variance(array: Array) -> Any:
    deviations = elementwise(scalars.subtract, array.code, array.stored(), _mean(array))
    return _mean(elementwise(_squared_size, array.code, deviations))


def _squared_size(code: Code, value: Any) -> Any:
    if isinstance(value, Complex):
        return value.real * value.real + value.imag * value.imag
    return power(code, convert(code, value, Real), 2)


def _extreme(step: Callable[..., Any], array: Array) -> Any:
    code = array.code
    require(code, compare(code, ">", array.size, 0), ValueError("min or max of an empty array"))
    return accumulate(step, array, array.stored().get((0,) * len(array.shape)))


def _quantifier(operation: Callable[..., Any], start: bool, array: Array) -> Any:
    return accumulate(lambda code, found, item: operation(found, truth(code, item)), array, start)


def _norm(code: Code, x: Any, ord: Any = None, axis: Any = None) -> Any:
    array = as_array(code, x)
    if ord is not None and (axis is None and len(array.shape) > 1):
        raise Unsupported("it takes a matrix norm")
    order = 2 if ord is None else pinned(ord)
    if order == 2:
        squares = _along(_sum, code, elementwise(_squared_size, code, array), axis)
        return ufuncs.FUNCTIONS[np.sqrt](code, squares)
    if order not in (1, np.inf):
        raise Unsupported(f"it takes a norm of order {order}")
    reduce_all = _sum if order == 1 else partial(_extreme, ufuncs.maximum)
    return _along(reduce_all, code, ufuncs.FUNCTIONS[np.abs](code, array), axis)


def _matmul(code: Code, a: Any, b: Any) -> Any:
    a, b = as_array(code, a), as_array(code, b)
    if not (0 < len(a.shape) <= 2 and 0 < len(b.shape) <= 2) or a.kind.cls is b.kind.cls is Mask:
        raise Unsupported("a matrix product is not of numeric vectors or matrices")
    require_same(code, a.shape[-1:], b.shape[:1])
    rows, columns = a.shape[:-1], b.shape[1:]
    a, b = a.stored() if columns else a, b.stored() if rows else b
    inner = b.shape[:1] if isinstance(b.shape[0], int) else a.shape[-1:]

    def element(index: Index) -> Any:
        row, column = index[: len(rows)], index[len(rows) :]
        terms = Array(
            code, inner, lambda k: scalars.multiply(code, a.get(row + k), b.get(k + column))
        )
        return _sum(terms)

    return _result(code, rows + columns, element)


def _dot(code: Code, a: Any, b: Any) -> Any:
    a, b = as_array(code, a), as_array(code, b)
    return _matmul(code, a, b) if a.shape and b.shape else elementwise(scalars.multiply, code, a, b)


def _polyval(code: Code, p: Any, x: Any) -> Any:
    coefficients = as_array(code, p).stored()
    if len(coefficients.shape) != 1:
        raise Unsupported("the coefficients of a polynomial are not a vector")

    def horner(code: Code, t: Any) -> Any:
        return accumulate(
            lambda code, y, c: scalars.add(code, scalars.multiply(code, y, t), c), coefficients, 0
        )

    return elementwise(horner, code, x)


def _cumulative(step: Callable[..., Any], start: int, code: Code, a: Any) -> Array:
    array = as_array(code, a)
    if len(array.shape) != 1:
        raise Unsupported("a cumulative sum or product is not of a vector")
    result = allocate(code, array.shape, Int if array.kind.cls is Mask else array.kind.cls)

    def advance(i: Any, total: Any) -> list[Any]:
        total = step(code, total, array.get((i,)))
        result.put((i,), total)
        return [total]

    fold(code, array.shape[0], advance, result.kind.number(code, start))
    return result


_REDUCTIONS: dict[Any, Callable[[Array], Any]] = {
    np.sum: _sum,
    np.prod: _product,
    np.mean: _mean,
    np.var: _variance,
    np.std: lambda array: _variance(array).apply("sqrt"),
    **dict.fromkeys((np.max, np.amax), partial(_extreme, ufuncs.maximum)),
    **dict.fromkeys((np.min, np.amin), partial(_extreme, ufuncs.minimum)),
    np.any: partial(_quantifier, operator.or_, False),
    np.all: partial(_quantifier, operator.and_, True),
    np.count_nonzero: lambda array: _sum(
        as_array(array.code, elementwise(truth, array.code, array))
    ),
}

FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{function: partial(_along, reduce_all) for function, reduce_all in _REDUCTIONS.items()},
    np.linalg.norm: _norm,
    np.dot: _dot,
    np.polyval: _polyval,
    np.matmul: _matmul,
    operator.matmul: _matmul,
    np.cumsum: partial(_cumulative, scalars.add, 0),
    np.cumprod: partial(_cumulative, scalars.multiply, 1),
}
