"""The interpolators of `scipy.interpolate` on grids of several variables."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate

from pamirjit.integrand.lanes.array.arrays import Array, as_array, broadcast, broadcast_shape
from pamirjit.integrand.lanes.array.scalar_arrays import as_number, scalar_array
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric.conditions import require
from pamirjit.integrand.lanes.numeric.numbers import Real, convert, is_number, pinned
from pamirjit.integrand.lanes.numeric.scalars import is_nan
from pamirjit.integrand.lanes.standins.arrays import knots
from pamirjit.integrand.lanes.standins.interpolators import (
    inexact,
    is_outside,
    out_of_range,
    require_scipy,
)
from pamirjit.integrand.lanes.tables import pieces
from pamirjit.integrand.lanes.tables.search import clamped
from pamirjit.integrand.lanes.tracer import StandIn, Tracer


class _Grid(NamedTuple):
    kind: str  # "hats", "nearest" or "spline"
    knots: tuple[np.ndarray, ...]
    edges: tuple[np.ndarray, ...]  # Where on each axis the function is not smooth.
    degrees: tuple[int, ...]
    values: np.ndarray
    outside: str  # "extrapolate", "fill", "raise" or "clamp"
    fill: Any = math.nan


def _axes(axes: Any) -> tuple[np.ndarray, ...]:
    if min(map(len, axes)) < 2:
        raise ValueError("an axis of a grid has only one point")
    return tuple(knots(np.asarray(axis, float)) for axis in axes)


def _regular(table: Any, method: Any = None) -> _Grid:
    require_scipy(table, interpolate.RegularGridInterpolator)
    method = method or table.method
    outside = "raise" if table.bounds_error else "fill"
    outside = "extrapolate" if outside == "fill" and table.fill_value is None else outside
    axes, values = _axes(table.grid), inexact(table.values)
    fill = values.dtype.type(table.fill_value if outside == "fill" else math.nan)
    grid = _Grid("hats", axes, axes, (0,) * len(axes), values, outside, fill)
    if method == "nearest":
        edges = tuple(np.r_[axis[0], (axis[1:] + axis[:-1]) / 2, axis[-1]] for axis in axes)
        return grid._replace(kind="nearest", edges=edges)
    if method == "linear":
        return grid
    if method != table.method or method not in ("slinear", "cubic", "quintic"):
        raise ValueError(f"the method {method} has no vector version")
    spline = table._spline
    axes, degrees = _axes(spline.t), tuple(map(int, spline.k))
    return _Grid("spline", axes, axes, degrees, inexact(spline.c), outside, fill)


def _given(points: Any, values: Any, method: Any, bounds_error: Any, fill_value: Any) -> _Grid:
    options = {"method": method, "bounds_error": bounds_error, "fill_value": fill_value}
    return _regular(interpolate.RegularGridInterpolator(points, values, **options))


def _bivariate(table: Any) -> _Grid:
    require_scipy(table, interpolate.BivariateSpline)
    *axes, values = table.tck
    axes, degrees = _axes(axes), tuple(map(int, table.degrees))
    shape = [len(axis) - degree - 1 for axis, degree in zip(axes, degrees, strict=True)]
    return _Grid("spline", axes, axes, degrees, values[: math.prod(shape)].reshape(shape), "clamp")


def _element(code: Code, grid: Any, point: list[Any]) -> pieces.Element:
    stencils, beyond, unknown = [], False, False
    for axis, degree, t in zip(grid.knots, map(pinned, grid.degrees), point, strict=True):
        t, (low, high) = convert(code, t, Real), pieces.ends(axis, degree)
        beyond, unknown = beyond | is_outside(code, t, low, high), unknown | is_nan(code, t)
        t = clamped(code, t, low, high) if grid.outside == "clamp" else t
        is_spline = grid.kind == "spline"
        stencil = (
            pieces.b_splines(axis, degree, t) if is_spline else getattr(pieces, grid.kind)(axis, t)
        )
        stencils.append(stencil)
    if grid.outside == "raise":
        require(code, ~(beyond | unknown), out_of_range())
    element = pieces.weighted(grid.values, stencils)
    if grid.outside == "fill":
        element = pieces.filled(code, beyond, lambda index: grid.fill, element)
    return pieces.filled(code, unknown, lambda index: math.nan, element)


def _evaluate(tracer: Tracer, grid: Any, coordinates: list[Any]) -> Any:
    """`coordinates` has a number or an array for each axis."""
    code = tracer.code
    if len(coordinates) != len(grid.knots):
        raise Unsupported("a point does not have the dimension of its grid")
    for coordinate, edges in zip(coordinates, grid.edges, strict=True):
        tracer.note_knots(coordinate, edges)
    arrays = [as_array(code, as_number(each)) for each in coordinates]
    shape = broadcast_shape(code, [array.shape for array in arrays])
    getters = [broadcast(array, shape) for array in arrays]
    further = grid.values.shape[len(arrays) :]
    return pieces.at_points(
        code,
        shape,
        further,
        lambda index: [get(index) for get in getters],
        lambda point: _element(code, grid, point),
    )


def _at(tracer: Tracer, grid: Any, xi: Any) -> Any:
    """A tuple holds a coordinate for each axis. Anything else holds points, along its last axis."""
    code, dim = tracer.code, len(grid.knots)
    if isinstance(xi, tuple):
        return scalar_array(code, _evaluate(tracer, grid, list(xi)))
    points = tracer.invoke(np.asarray, xi)
    if is_number(points) or not points.shape:
        raise Unsupported("a grid's point is a bare number")
    if len(points.stored().shape) == 1 and dim == 1:
        return _evaluate(tracer, grid, [points])
    if pinned(points.shape[-1]) != dim:
        raise Unsupported("a point does not have the dimension of its grid")
    is_one = len(points.shape) == 1
    value = _evaluate(
        tracer, grid, [tracer.item(points, k if is_one else (..., k)) for k in range(dim)]
    )
    array = as_array(code, value)
    return Array(code, (1, *array.shape), lambda index: array.get(index[1:])) if is_one else array


def _on_regular_grid(tracer: Tracer, self: Any, xi: Any, method: Any = None) -> Any:
    return _at(tracer, tracer.in_advance(_regular, self, method), xi)


def _interpn(
    tracer: Tracer,
    points: Any,
    values: Any,
    xi: Any,
    method: Any = "linear",
    bounds_error: Any = True,
    fill_value: Any = math.nan,
) -> Any:
    grid = tracer.in_advance(_given, points, values, method, bounds_error, fill_value)
    return tracer.invoke(np.atleast_1d, as_array(tracer.code, _at(tracer, grid, xi)))


def _on_surface(tracer: Tracer, self: Any, x: Any, y: Any, *, grid: Any = True) -> Any:
    if grid and not all(is_number(as_number(each)) for each in (x, y)):
        raise Unsupported("a spline is evaluated on a whole grid")
    value = _evaluate(tracer, tracer.in_advance(_bivariate, self), [x, y])
    return (
        Array(tracer.code, (1, 1), lambda index: value)
        if grid
        else scalar_array(tracer.code, value)
    )


STAND_INS: dict[Any, StandIn] = {
    interpolate.RegularGridInterpolator.__call__: _on_regular_grid,
    interpolate.interpn: _interpn,
    interpolate.BivariateSpline.__call__: _on_surface,
    interpolate.BivariateSpline.ev: lambda tracer, self, xi, yi: _on_surface(
        tracer, self, xi, yi, grid=False
    ),
}
