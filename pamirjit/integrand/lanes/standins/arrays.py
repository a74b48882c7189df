"""NumPy's tables and polynomials."""

import bisect
import operator
from functools import partial
from typing import Any

import numpy as np

from pamirjit.integrand.lanes.array.arrays import Array, as_array, elementwise
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric.conditions import require
from pamirjit.integrand.lanes.numeric.numbers import Complex, compare, is_number
from pamirjit.integrand.lanes.tables import pieces
from pamirjit.integrand.lanes.tables.search import search
from pamirjit.integrand.lanes.tracer import StandIn, Tracer


def knots(values: Any) -> np.ndarray:
    """The search is sure to agree with NumPy's only if they are in order."""
    array = np.asarray(values)
    if array.ndim != 1 or not (array.size and (array[:-1] <= array[1:]).all()):
        raise ValueError("a table's points are not a vector in rising order")
    return array


def _vector(tracer: Tracer, values: Any, check: Any = np.asarray) -> Array:
    """A table's points or values: if they do not depend on x, one copy for all lanes."""
    code = tracer.code
    if tracer.is_invariant(values) and not code.extended:
        values = tracer.in_advance(check, values)
    array = as_array(code, values).stored()
    if len(array.shape) != 1:
        raise Unsupported("a table is not a vector")
    if check is knots and (array.kind.varying or code.extended):
        require(code, compare(code, ">", array.size, 0), ValueError("a table has no points"))
        # A copy for each lane rules out the search that relies on their order.
        return array if array.kind.varying else array.copy()
    return array


def _columns(xp: Any, fp: Any, period: Any) -> tuple[np.ndarray, np.ndarray]:
    np.interp(0.0, xp, fp, period=period)  # NumPy judges the arguments.
    xp, fp = np.asarray(xp, float), np.asarray(fp)
    if period is not None:
        order = np.argsort(xp := xp % abs(period))
        xp = np.concatenate([xp[order[-1:]] - abs(period), xp[order], xp[order[:1]] + abs(period)])
        fp = fp[np.concatenate([order[-1:], order, order[:1]])]
    return knots(xp), fp.astype(np.result_type(fp, float), copy=False)


def _interp(
    tracer: Tracer,
    x: Any,
    xp: Any,
    fp: Any,
    left: Any = None,
    right: Any = None,
    period: Any = None,
) -> Any:
    code = tracer.code
    if period is not None or (tracer.is_invariant(xp, fp) and not code.extended):
        points, values = xp, fp = tracer.in_advance(_columns, xp, fp, period)
    else:
        points, values = _vector(tracer, xp, knots), _vector(tracer, fp)
        error = ValueError("fp and xp are not of the same length")
        require(code, compare(code, "==", points.size, values.size), error)
    if period is not None:
        x, left, right = tracer.invoke(np.mod, x, tracer.invoke(abs, period)), None, None
    tracer.note_knots(x, xp)

    def at(t: Any) -> pieces.Element:
        element = pieces.linear(points, values, t)
        for beyond, end, given in (("<", 0, left), (">", points.size - 1, right)):
            fill = values.get((end,)) if given is None else given
            is_beyond = compare(code, beyond, t, pieces.real_at(points, end))
            element = pieces.filled(code, is_beyond, as_array(code, fill).get, element)
        return element

    return pieces.tabulated(code, x, (), at)


def _searchsorted(tracer: Tracer, a: Any, v: Any, side: str = "left") -> Any:
    points = _vector(tracer, a, knots)
    if side not in ("left", "right") or points.kind.cls is Complex:
        raise Unsupported("it searches a table in a way that has no vector version")
    tracer.note_knots(v, a)

    def place(code: Code, t: Any) -> Any:
        with code.internal():
            return search(points, t, side)

    return elementwise(place, tracer.code, v)


def _digitize(tracer: Tracer, x: Any, bins: Any, right: bool = False) -> Any:
    if not tracer.is_invariant(bins):
        raise Unsupported("its bins depend on x")  # They might be in falling order.
    return _searchsorted(tracer, tracer.in_advance(knots, bins), x, "left" if right else "right")


def _bisect(side: str, tracer: Tracer, a: Any, x: Any) -> Any:
    if not is_number(x):
        raise Unsupported("it searches for something other than a number")
    return _searchsorted(tracer, a, x, side)


def _poly1d(tracer: Tracer, self: Any, val: Any) -> Any:
    return tracer.invoke(np.polyval, tracer.attribute(self, "coeffs"), val)


def _power_series(tracer: Tracer, x: Any, c: Any) -> Any:
    return tracer.invoke(np.polyval, tracer.invoke(np.flip, c), x)


def _power_series_of(series: Any) -> tuple[Any, Any, np.ndarray]:
    if type(series) is not np.polynomial.Polynomial:
        raise TypeError("of NumPy's series only Polynomial has a vector version")
    return (*series.mapparms(), series.coef)


def _polynomial(tracer: Tracer, self: Any, arg: Any) -> Any:
    offset, scale, coefficients = tracer.in_advance(_power_series_of, self)
    t = tracer.invoke(operator.add, offset, tracer.invoke(operator.mul, scale, arg))
    return _power_series(tracer, t, coefficients)


STAND_INS: dict[Any, StandIn] = {
    np.interp: _interp,
    np.searchsorted: _searchsorted,
    np.ndarray.searchsorted: _searchsorted,
    np.digitize: _digitize,
    bisect.bisect_left: partial(_bisect, "left"),
    bisect.bisect_right: partial(_bisect, "right"),
    np.poly1d.__call__: _poly1d,
    np.polynomial.polynomial.polyval: _power_series,
    np.polynomial.Polynomial.__call__: _polynomial,
}
