"""The interpolators of `scipy.interpolate`.

Before each run a plain function reads the object's knots, values and options. If it meets what it
does not know it raises, and the object is then left to the interpreter.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate

from pamirjit.integrand.lanes.array.arrays import as_array, broadcast
from pamirjit.integrand.lanes.array.scalar_arrays import as_number, scalar_array
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric.conditions import require
from pamirjit.integrand.lanes.numeric.numbers import Real, compare, is_number, pinned
from pamirjit.integrand.lanes.standins.arrays import knots
from pamirjit.integrand.lanes.tables import pieces
from pamirjit.integrand.lanes.tables.search import clamped
from pamirjit.integrand.lanes.tracer import StandIn, Tracer


class _Curve(NamedTuple):
    """A table of one variable."""

    kind: str  # "linear", "steps", "polynomial" or "spline"
    knots: np.ndarray
    values: np.ndarray
    outside: str  # "extrapolate", "fill", "raise", "clamp" or "periodic"
    low: float
    high: float
    fills: tuple[Any, Any] = (math.nan, math.nan)
    side: str = "right"
    degree: int = 0
    axis: int = 0


def require_scipy(table: Any, *classes: type) -> None:
    """A subclass may evaluate in a way of its own."""
    if not (isinstance(table, classes) and type(table).__module__.startswith("scipy.")):
        raise TypeError(f"{type(table).__name__} has no vector version")


def inexact(values: Any) -> np.ndarray:
    return np.asarray(values, np.result_type(np.asarray(values), float))


def _outside(own: Any, given: Any) -> str:
    extrapolate = own if given is None else given
    return "periodic" if extrapolate == "periodic" else "extrapolate" if extrapolate else "fill"


def _order(nu: Any) -> int:
    if nu < 0:
        raise ValueError("the order of a derivative is negative")
    return nu


def _piecewise_polynomial(table: Any, nu: Any = 0, extrapolate: Any = None) -> _Curve:
    require_scipy(table, interpolate.PPoly)
    outside, x = _outside(table.extrapolate, extrapolate), knots(table.x)
    values = inexact((table.derivative(nu) if _order(nu) else table).c)
    return _Curve("polynomial", x, values, outside, x[0], x[-1], axis=table.axis)


def _spline(t: Any, c: Any, k: int, nu: Any, outside: str) -> _Curve:
    t, c, k = knots(np.asarray(t, float)), inexact(c), int(k)
    if not len(c) >= len(t) - k - 1 > k:
        raise ValueError("a spline has too few knots or coefficients")
    low, high = t[k], t[-k - 1]
    if _order(nu):
        t, c, k = interpolate.BSpline.construct_fast(t, c, k).derivative(nu).tck
    return _Curve("spline", t, c, outside, low, high, degree=k)


def _b_spline(table: Any, nu: Any = 0, extrapolate: Any = None) -> _Curve:
    require_scipy(table, interpolate.BSpline)
    outside = _outside(table.extrapolate, extrapolate)
    t, c, k = table.tck
    return _spline(t, c, k, nu, outside)._replace(axis=table.axis)


def _splev(tck: Any, der: Any = 0, ext: Any = 0) -> _Curve:
    if isinstance(tck, interpolate.BSpline) and ext == 0:
        tck = tck.tck
    t, c, k = tck
    outside = {0: "extrapolate", 1: "fill", 2: "raise", 3: "clamp"}[ext]
    if np.ndim(c) != 1 or np.iscomplexobj(c) or (der and outside == "clamp"):
        raise ValueError("such a spline has no vector version")
    return _spline(t, c, k, der, outside)._replace(fills=(0.0, 0.0))


def _univariate_spline(table: Any, nu: Any = 0, ext: Any = None) -> _Curve:
    require_scipy(table, interpolate.UnivariateSpline)
    ext = {"extrapolate": 0, "zeros": 1, "raise": 2, "const": 3}.get(ext, ext)
    return _splev(table._eval_args, nu, table.ext if ext is None else ext)


def _interp1d(table: Any) -> _Curve:
    require_scipy(table, interpolate.interp1d)
    x, method = knots(np.asarray(table.x, float)), table._call.__name__
    y = inexact(np.moveaxis(table.y, table.axis, 0))
    outside = "extrapolate" if table._extrapolate else "raise" if table.bounds_error else "fill"
    curve = _Curve("linear", x, y, outside, x[0], x[-1], axis=table.axis)
    if outside == "fill":
        fills = (table._fill_value_below, table._fill_value_above)
        shape = y.shape[1:]
        below, above = (np.resize(each, shape).astype(y.dtype)[()] for each in fills)
        curve = curve._replace(fills=(below, above))
    if method == "_call_spline":
        t, c, k = table._spline.tck
        return curve._replace(kind="spline", knots=t, values=c.reshape(-1, *y.shape[1:]), degree=k)
    if method == "_call_nearest":
        return curve._replace(kind="steps", knots=knots(table.x_bds), side=table._side)
    if method == "_call_previousnext":
        # Beyond its one open end, each repeats the last value.
        inner, side = {"previous": (x[1:], "right"), "next": (x[:-1], "left")}[table._kind]
        return curve._replace(kind="steps", knots=knots(inner), side=side)
    return curve._replace(side={"_call_linear": "left", "_call_linear_np": "right"}[method])


def is_outside(code: Code, t: Real, low: Any, high: Any) -> Any:
    return compare(code, "<", t, low) | compare(code, ">", t, high)


def out_of_range() -> ValueError:
    return ValueError("the integrand asks a table for a point beyond its range")


def _piece(curve: Any, t: Real) -> pieces.Element:
    if curve.kind == "spline":
        return pieces.weighted(
            curve.values, [pieces.b_splines(curve.knots, pinned(curve.degree), t)]
        )
    if curve.kind == "polynomial":
        return pieces.polynomial(curve.knots, curve.values, t)
    return getattr(pieces, curve.kind)(curve.knots, curve.values, t, curve.side)


def _evaluate(tracer: Tracer, x: Any, curve: Any) -> Any:
    code, call = tracer.code, tracer.invoke
    further = curve.values.shape[2 if curve.kind == "polynomial" else 1 :]
    if further and not is_number(as_number(x)) and pinned(curve.axis):
        raise Unsupported("a table's axis is not the first")
    if curve.outside == "periodic":
        period = call(np.subtract, curve.high, curve.low)
        x = call(np.add, curve.low, call(np.mod, call(np.subtract, x, curve.low), period))
    tracer.note_knots(x, curve.knots)
    if curve.outside != "extrapolate" and curve.kind == "steps":
        tracer.note_knots(x, (curve.low, curve.high))

    def at(t: Real) -> pieces.Element:
        if curve.outside == "raise":
            require(code, ~is_outside(code, t, curve.low, curve.high), out_of_range())
        if curve.outside == "clamp":
            t = clamped(code, t, curve.low, curve.high)
        element = _piece(curve, t)
        if curve.outside == "fill":
            for beyond, end, fill in zip("<>", (curve.low, curve.high), curve.fills, strict=True):
                stretched = broadcast(as_array(code, fill), further)
                element = pieces.filled(code, compare(code, beyond, t, end), stretched, element)
        return element

    return scalar_array(code, pieces.tabulated(code, x, further, at))


def _of_object(read: Callable[..., _Curve]) -> StandIn:
    def stand_in(tracer: Tracer, self: Any, x: Any, *options: Any, **keywords: Any) -> Any:
        return _evaluate(tracer, x, tracer.in_advance(read, self, *options, **keywords))

    return stand_in


def _evaluate_spline(tracer: Tracer, x: Any, tck: Any, der: Any = 0, ext: Any = 0) -> Any:
    return _evaluate(tracer, x, tracer.in_advance(_splev, tck, der, ext))


STAND_INS: dict[Any, StandIn] = {
    interpolate.PPoly.__call__: _of_object(_piecewise_polynomial),
    interpolate.BSpline.__call__: _of_object(_b_spline),
    interpolate.UnivariateSpline.__call__: _of_object(_univariate_spline),
    interpolate.interp1d.__call__: _of_object(_interp1d),
    interpolate.splev: _evaluate_spline,
}
