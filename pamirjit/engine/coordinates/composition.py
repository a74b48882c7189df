"""An integrand in fitted coordinates, as one more integrand: f(x(u)) times the weight of u.

Chart k takes the unit cube moved by k along the first axis.
"""

import ctypes
import math
from typing import Any, NoReturn

import numpy as np
from llvmlite import ir

from pamirjit.engine.coordinates.maps import Axes, Map
from pamirjit.engine.coordinates.rows import TILE, every, exp, get, magnitude, put, where_less
from pamirjit.engine.coordinates.transport import Transport, copy_tile, place
from pamirjit.engine.state import Request
from pamirjit.integrand import Integrand
from pamirjit.native.emit import call_named
from pamirjit.native.jit import kernel, primitive, step
from pamirjit.native.machine import address_of, call
from pamirjit.native.structs import Floats, Struct, struct
from pamirjit.native.vectors import WIDTH

_BYTES = ir.IntType(8).as_pointer()


def _emit_allocate(builder: Any, count: Any) -> Any:
    memory = call_named(builder, "malloc", _BYTES, builder.mul(count, count.type(8)))
    return builder.ptrtoint(memory, count.type)


def _emit_release(builder: Any, address: Any) -> None:
    call_named(builder, "free", ir.VoidType(), builder.inttoptr(address, _BYTES))


@primitive(_emit_allocate)
def allocate(count: int) -> int:
    """The address of room for this many doubles, or 0."""
    raise NotImplementedError


@primitive(_emit_release)
def release(address: int) -> None:
    raise NotImplementedError


@primitive(lambda builder, address: builder.inttoptr(address, ir.DoubleType().as_pointer()))
def floats_at(address: int) -> Floats:
    raise NotImplementedError


@struct
class Composition(Struct):
    transport: Transport
    evaluate: int  # the integrand's kernel, its packed arguments and which row of them
    args: int
    row: int
    components: int
    logarithmic: int  # whether it gives logarithms, from which `offset` is then taken
    offset: float


@step
def _evaluate(request: Request) -> int:
    return _compose(floats_at(request.args), request)


@kernel
def _compose(c: Composition, request: Request) -> int:
    t = c.transport
    # An odd number of cache lines, with room for a last tile that starts at the last point.
    stride = WIDTH * ((request.size + TILE) // WIDTH + 1 | 1)
    memory = allocate((t.space + 2) * stride + (2 * t.dim + 1) * TILE)
    if not memory:
        return 1
    inner = floats_at((memory | 63) + 1)
    x = inner + WIDTH
    logs = x + t.space * stride
    _locate(t, request, x, stride, logs, logs + 2 * stride)
    failed = _forward(c, request, inner, x, stride)
    if not failed:
        _weigh(c, request, logs, logs + stride)
    release(memory)
    return failed


@kernel
def _locate(
    t: Transport, request: Request, x: Floats, stride: int, logs: Floats, tiles: Floats
) -> None:
    u, first = floats_at(request.points), 0
    while first < request.size:
        chart, count = max(min(int(u[first]), t.charts - 1), 0), min(TILE, request.size - first)
        for j in range(count if t.charts > 1 else 0):
            if min(int(u[first + j]), t.charts - 1) != chart:
                count = j
                break
        copy_tile(t.dim, tiles, TILE, u + first, request.point_stride)
        put(tiles, get(tiles) - every(chart))
        # Idle lanes get a harmless point, since odd numbers take slow paths.
        for j in range(count, TILE):
            for d in range(t.dim):
                tiles[d * TILE + j] = 0.5
        place(t, chart, tiles, x + first, stride, logs + first)
        first += count


@kernel
def _forward(c: Composition, outer: Request, inner: Request, x: Floats, stride: int) -> int:
    inner.points, inner.point_stride, inner.size = address_of(x), stride, outer.size
    inner.values, inner.value_stride = outer.values, outer.value_stride
    inner.args, inner.row = c.args, c.row
    return call(c.evaluate, inner)


@kernel
def _weigh(c: Composition, request: Request, logs: Floats, squares: Floats) -> None:
    """Far beyond all its mass, a value that is not finite is the integrand's own overflow."""
    zero, reach = every(0.0), every(c.transport.reach * c.transport.reach)
    for j in range(0, request.size, TILE):
        logarithm, values = get(logs + j), floats_at(request.values) + j
        if c.logarithmic:
            factor = exp(get(values) - every(c.offset) + logarithm)
        else:
            # Applied twice, since a weight may overflow where its product with f does not.
            factor = exp(every(0.5) * logarithm)
        for k in range(c.components):
            raw = get(values + k * request.value_stride)
            value, size = factor, magnitude(raw)
            if not c.logarithmic:
                value = where_less(size, every(5e-324), zero, raw * factor * factor)
            sound = where_less(size, every(math.inf), value, zero)
            value = where_less(reach, get(squares + j), sound, value)
            put(
                values + k * request.value_stride, where_less(logarithm, every(-1e308), zero, value)
            )


class Fitted(Integrand):
    """One row of `inner`, through a map. With an `offset`, `inner` gives logarithms."""

    def __init__(self, inner: Integrand, row: int, fitted: Map, offset: float | None) -> None:
        self.inner, self.map, self._row = inner, fitted, row
        self.call = inner.call._replace(dim=fitted.axes.dim)
        self.evaluator, self.compiled = inner.evaluator, inner.compiled
        self.shape, self.is_complex = inner.shape, inner.is_complex
        kernel = inner.address, inner.args_address, row, inner.components
        self._words = Composition(fitted.transport, *kernel, offset is not None, offset or 0.0)
        self.address, self.args_address = _evaluate.address, ctypes.addressof(self._words)

    def knots(self, row: int) -> dict[int, np.ndarray]:
        count = len(self.map.charts)
        return {0: np.arange(1.0, count)} if count > 1 else {}

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The points of `inner` for (count, dim) points of this integrand."""
        located = np.empty((len(points), self.map.axes.space))
        charts = np.clip(points[:, 0].astype(int), 0, len(self.map.charts) - 1)
        for chart in np.unique(charts).tolist():
            u = points[charts == chart].T.copy()
            u[0] -= chart
            located[charts == chart] = self.map.place(u, chart).points[:, : u.shape[1]].T
        return located

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        self.inner.reraise(self.locate(points), self._row)


class Rescaled(Fitted):
    """exp(f - offset), in the coordinates of an integrand f that gives logarithms."""

    def __init__(self, inner: Integrand, row: int, dim: int, offset: float) -> None:
        lines = Axes(np.outer([-math.inf, math.inf], np.ones(dim)))
        super().__init__(inner, row, Map.identity(lines), offset)

    def knots(self, row: int) -> dict[int, np.ndarray]:
        return self.inner.knots(row)

    def surfaces(self) -> Any:
        return self.inner.surfaces()
