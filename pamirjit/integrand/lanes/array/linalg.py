"""Small matrices, a different one in each lane: elimination, Cholesky's method, and products."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pamirjit.integrand.lanes.array import reductions
from pamirjit.integrand.lanes.array.arrays import (
    Array,
    Index,
    allocate,
    as_array,
    require_same,
    widest,
)
from pamirjit.integrand.lanes.array.creation import class_named
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric import scalars
from pamirjit.integrand.lanes.numeric.conditions import require, uniform_int
from pamirjit.integrand.lanes.numeric.loops import fold
from pamirjit.integrand.lanes.numeric.numbers import (
    Complex,
    Kind,
    Real,
    compare,
    convert,
    pinned,
    select,
)

_sum, _product = (reductions.FUNCTIONS[function] for function in (np.sum, np.prod))


class SignAndLogarithm(NamedTuple):
    sign: Any
    logabsdet: Any


def _matrix(code: Code, a: Any) -> Array:
    array = as_array(code, a)
    if len(array.shape) != 2:
        raise Unsupported("a function of one matrix is given something else")
    return array


def _square(code: Code, a: Any) -> tuple[Array, int]:
    matrix = _matrix(code, a)
    rows, columns = matrix.shape = tuple(map(pinned, matrix.shape))
    require(code, rows == columns, np.linalg.LinAlgError("the matrix must be square"))
    return matrix, rows


def _inexact(*arrays: Array) -> Any:
    return Complex if widest(arrays) is Complex else Real


def _each(code: Code, start: Any, stop: Any, body: Callable[[Any], Any]) -> None:
    """``for i in range(start, stop): body(i)``"""
    fold(code, stop - start, lambda i: body(start + i) or ())


def _size(value: Any) -> Real:
    return abs(value.real) + abs(value.imag) if isinstance(value, Complex) else abs(value)


def _eliminate(work: Array) -> Real:
    """Gaussian elimination with partial pivoting, in place. Gives the permutation's sign.

    Lanes want different pivots, so each row in turn is exchanged in the lanes where it has a
    larger one. What lies below the diagonal afterwards has no meaning.
    """
    code, (rows, columns) = work.code, work.shape

    def pivot(k: Any, step: Any, sign: Real) -> list[Real]:
        i = k + 1 + step
        swap = compare(code, ">", _size(work.get((i, k))), _size(work.get((k, k))))

        def exchange(j: Any) -> None:
            upper, lower = work.get((k, j)), work.get((i, j))
            work.put((k, j), select(code, swap, lower, upper))
            work.put((i, j), select(code, swap, upper, lower))

        _each(code, k, columns, exchange)
        return [select(code, swap, -sign, sign)]

    def clear(k: Any, i: Any) -> None:
        below = work.get((i, k))
        factor = select(code, compare(code, "==", below, 0), 0.0, below / work.get((k, k)))

        def subtract(j: Any) -> None:
            work.put((i, j), work.get((i, j)) - factor * work.get((k, j)))

        _each(code, k + 1, columns, subtract)

    def column(k: Any, sign: Real) -> list[Real]:
        [sign] = fold(code, rows - 1 - k, partial(pivot, k), sign)
        _each(code, k + 1, rows, partial(clear, k))
        return [sign]

    with code.internal():
        return fold(code, rows, column, Kind(Real, varying=True).number(code, 1))[0]


def solve(code: Code, a: Any, b: Any) -> Array:
    (matrix, n), right = _square(code, a), as_array(code, b)
    if len(right.shape) not in (1, 2):
        raise Unsupported("it solves for something other than a vector or a matrix")
    require_same(code, (n,), right.shape[:1])
    shape = (n, *map(pinned, right.shape[1:]))
    work = allocate(code, (n, n + math.prod(shape[1:])), _inexact(matrix, right))
    strides = work.memory.strides[: len(shape)]
    result = Array(code, shape, work.memory._replace(pointer=work.address((0, n)), strides=strides))
    Array(code, (n, n), work.memory).fill(matrix.get)
    result.fill(right.get)
    _eliminate(work)

    def substitute(back: Any) -> None:
        i = n - 1 - back
        pivot = work.get((i, i))
        require(code, compare(code, "!=", pivot, 0), np.linalg.LinAlgError("Singular matrix"))

        def unknown(j: Any) -> None:
            def subtract(step: Any, rest: Any) -> list[Any]:
                k = i + 1 + step
                return [rest - work.get((i, k)) * work.get((k, j))]

            work.put((i, j), fold(code, back, subtract, work.get((i, j)))[0] / pivot)

        _each(code, n, work.shape[1], unknown)

    with code.internal():
        _each(code, 0, n, substitute)
    return Array(code, shape, result.get)


def inverse(code: Code, a: Any) -> Array:
    matrix, n = _square(code, a)
    return solve(code, matrix, _eye(code, n))


def _pivots(code: Code, a: Any) -> tuple[Real, Array]:
    matrix, n = _square(code, a)
    work = allocate(code, (n, n), _inexact(matrix))
    work.fill(matrix.get)
    return _eliminate(work), _diagonal(code, work)


def determinant(code: Code, a: Any) -> Any:
    sign, pivots = _pivots(code, a)
    return scalars.multiply(code, sign, _product(code, pivots))


def _slogdet(code: Code, a: Any) -> SignAndLogarithm:
    sign, pivots = _pivots(code, a)

    def direction(index: Index) -> Any:
        pivot = pivots.get(index)
        return select(
            code, compare(code, "==", pivot, 0), 0.0, scalars.divide(code, pivot, abs(pivot))
        )

    logarithms = Array(code, pivots.shape, lambda index: abs(pivots.get(index)).apply("log"))
    with code.internal():
        sign = scalars.multiply(code, sign, _product(code, Array(code, pivots.shape, direction)))
        return SignAndLogarithm(sign, _sum(code, logarithms))


def cholesky(code: Code, a: Any, /, *, upper: bool = False) -> Array:
    """Row by row. Only the triangle that is asked for is read, as in LAPACK."""
    matrix, n = _square(code, a)
    factor = allocate(code, (n, n), _inexact(matrix))
    factor.fill(lambda index: 0.0)
    order = slice(None, None, -1 if upper else 1)

    def remainder(i: Any, j: Any) -> Any:
        def subtract(k: Any, rest: Any) -> list[Any]:
            other = scalars.conjugate(code, factor.get((j, k)[order]))
            return [rest - factor.get((i, k)[order]) * other]

        start = factor.kind.number(code, matrix.get((i, j)[order]))
        return fold(code, j, subtract, start)[0]

    def row(i: Any) -> None:
        _each(code, 0, i, lambda j: factor.put((i, j)[order], remainder(i, j) / factor.get((j, j))))
        square = scalars.real_part(code, remainder(i, i))
        error = np.linalg.LinAlgError("Matrix is not positive definite")
        require(code, ~compare(code, "<=", square, 0), error)
        factor.put((i, i), square.apply("sqrt"))

    with code.internal():
        _each(code, 0, n, row)
    return factor


def _eye(code: Code, n: Any, dtype: Any = None) -> Array:
    cls, n = class_named(dtype, Real), uniform_int(code, n)
    return Array(code, (n, n), lambda index: convert(code, compare(code, "==", *index), cls))


def _diagonal(code: Code, a: Any) -> Array:
    matrix = _matrix(code, a)
    memory = matrix.memory._replace(strides=(sum(matrix.memory.strides),), writable=False)
    return Array(code, (scalars.extreme("<", code, *matrix.shape),), memory)


def _diag(code: Code, v: Any) -> Array:
    array = as_array(code, v).stored()
    if len(array.shape) != 1:
        return _diagonal(code, array)
    zero = convert(code, False, array.kind.cls)

    def element(index: Index) -> Any:
        return select(code, compare(code, "==", *index), array.get(index[:1]), zero)

    return Array(code, array.shape * 2, element)


def _cross(code: Code, a: Any, b: Any) -> Array:
    a, b = as_array(code, a).stored(), as_array(code, b).stored()
    if any(tuple(map(pinned, each.shape)) != (3,) for each in (a, b)):
        raise Unsupported("a cross product is not of two vectors of length 3")

    def term(i: int, j: int) -> Any:
        return scalars.multiply(code, a.get((i % 3,)), b.get((j % 3,)))

    return as_array(
        code, [scalars.subtract(code, term(i, i + 1), term(i + 1, i)) for i in (1, 2, 3)]
    )


def _inner(conjugated: bool, code: Code, a: Any, b: Any) -> Any:
    a, b = as_array(code, a), as_array(code, b)
    if len(a.shape) != 1 or len(b.shape) != 1:
        raise Unsupported("an inner product is not of two vectors")
    first = Array(code, a.shape, lambda i: scalars.conjugate(code, a.get(i))) if conjugated else a
    return reductions.FUNCTIONS[np.dot](code, first, b)


FACTORING: dict[Any, Callable[..., Any]] = {
    np.linalg.solve: solve,
    np.linalg.inv: inverse,
    np.linalg.det: determinant,
    np.linalg.slogdet: _slogdet,
    np.linalg.cholesky: cholesky,
}
FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **FACTORING,
    **dict.fromkeys((np.cross, np.linalg.cross), _cross),
    **dict.fromkeys((np.trace, np.linalg.trace), lambda code, a: _sum(code, _diagonal(code, a))),
    np.eye: lambda code, n, *, dtype=None: _eye(code, n, dtype),
    np.identity: _eye,
    np.diag: _diag,
    np.diagonal: _diagonal,
    np.inner: partial(_inner, False),
    np.vdot: partial(_inner, True),
}
