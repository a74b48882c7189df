"""A change of coordinates as Python sees it: the domain's axes, and one chart for each mode."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pamirjit.engine.coordinates.rows import KNOTS, TILE
from pamirjit.engine.coordinates.transport import (
    ABOVE,
    BELOW,
    BETWEEN,
    GIVEN,
    LINEAR,
    LOG_ROOT_TWO_PI,
    MARGINAL,
    NORMAL,
    RADIAL,
    UNSHAPED,
    Transport,
    copy_tile,
    place,
)
from pamirjit.native.jit import step
from pamirjit.native.structs import Floats, Floats2, Struct, struct
from pamirjit.native.vectors import WIDTH, aligned

_NO_SPLINES = np.zeros((0, KNOTS + 2))


class Axes:
    """A box, and the `kinds` of map from a line onto each of its sides.

    With `corners` [cell, vertex, coordinate] and their `log_volumes`, it is the unit cube, and
    stands for those simplices. With `ties` [axis, axis], an axis whose row is not zero has that
    combination of the free axes added to it. Before all that, each of the `bends` (origin, along,
    across) in turn moves y by `across` times the square of `along` @ (y - origin).
    """

    _fields = "bounds", "corners", "log_volumes", "kinds", "ties", "bends"

    def __init__(
        self,
        bounds: np.ndarray,
        corners: np.ndarray | None = None,
        log_volumes: np.ndarray | None = None,
        kinds: np.ndarray | None = None,
        ties: np.ndarray | None = None,
        bends: np.ndarray | None = None,
    ) -> None:
        self.bounds, self.corners, self.log_volumes, self.ties = bounds, corners, log_volumes, ties
        self.dim = bounds.shape[1]
        self.bends = np.empty((0, 3, self.dim)) if bends is None else bends
        self.space = self.dim if corners is None else corners.shape[2]
        below, above = np.isfinite(bounds)
        self.finite = bool((below & above).all())
        self.kinds = ABOVE * below + BELOW * above if kinds is None else kinds
        self.limits = np.concatenate([bounds, np.nextafter(bounds, bounds[::-1])])

    def with_kinds(self, kinds: np.ndarray, ties: np.ndarray | None = None) -> "Axes":
        return Axes(self.bounds, self.corners, self.log_volumes, kinds, ties)

    def with_bend(self, origin: np.ndarray, along: np.ndarray, across: np.ndarray) -> "Axes":
        """`along` @ `across` must be zero, so that the bend keeps volumes."""
        bends = np.concatenate([[[origin, along, across]], self.bends])
        return Axes(self.bounds, self.corners, self.log_volumes, self.kinds, self.ties, bends)

    def bent(self, y: np.ndarray, sign: int = 1) -> np.ndarray:
        """Points [axis, point] through the bends or, if the sign is -1, back."""
        for origin, along, across in self.bends[::sign]:
            y = y + sign * np.outer(across, (along @ (y - origin[:, None])) ** 2)
        return y

    @cached_property
    def tied(self) -> np.ndarray:
        return np.zeros(self.dim, bool) if self.ties is None else np.any(self.ties, axis=1)

    def describe(self, transport: Transport) -> None:
        transport.dim, transport.space = self.dim, self.space
        transport.kinds, transport.limits = self.kinds, self.limits
        transport.log_volume, transport.logistic = self._log_volume, BETWEEN in self.kinds
        transport.bends, transport.bend_count = self.bends, len(self.bends)
        transport.order = np.argsort(self.tied, kind="stable")
        transport.free = self.dim - int(self.tied.sum())
        if self.ties is not None:
            transport.ties = np.ascontiguousarray(self.ties[np.ix_(self.tied, ~self.tied)])
        if self.corners is not None:
            transport.cells = len(self.corners)
            transport.corners, transport.ends = self._cells

    @cached_property
    def _log_volume(self) -> float:
        lower, upper = self.bounds[:, self.kinds == BETWEEN]
        cells = 0.0 if self.log_volumes is None else float(log_sum(self.log_volumes))
        return float(np.log(upper - lower).sum()) + cells

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.corners is not None and self.log_volumes is not None
        ends = np.append(0.0, np.exp(self.log_volumes - self.log_volumes.max()).cumsum())
        return np.ascontiguousarray(self.corners.transpose(1, 2, 0)), ends / ends[-1]

    def to_line(self, x: np.ndarray) -> np.ndarray:
        """The coordinates y of points [axis, point] of the box."""
        x = np.clip(x, *self.limits[2:, :, None])
        above, below = np.log(x - self.bounds[0, :, None]), np.log(self.bounds[1, :, None] - x)
        y = np.choose(self.kinds[:, None], [x, above, below, above - below])
        return self.bent(y if self.ties is None else y - self.ties @ x, -1)

    def from_line(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points of the box at these coordinates, and the derivatives along each axis."""
        y = self.bent(y)
        (lower, upper), grown, share = self.bounds[:, :, None], np.exp(y), 1 / (1 + np.exp(-y))
        places = [y, lower + grown, upper - grown, lower + (upper - lower) * share]
        x = np.choose(self.kinds[:, None], places)
        slopes = [np.ones_like(y), grown, -grown, (upper - lower) * share / (1 + grown)]
        return x if self.ties is None else x + self.ties @ x, np.choose(self.kinds[:, None], slopes)


class Chart(NamedTuple):
    """y = centre + frame v. A frame of one dimension is a diagonal."""

    centre: np.ndarray
    frame: np.ndarray
    splines: np.ndarray = _NO_SPLINES
    log_mass: float = 0.0

    @property
    def matrix(self) -> np.ndarray:
        return self.frame if self.frame.ndim == 2 else np.diag(self.frame)

    @property
    def log_volume(self) -> float:
        if self.frame.ndim == 1:
            return float(np.log(abs(self.frame)).sum())
        return float(np.linalg.slogdet(self.frame)[1])

    def outward(self, v: np.ndarray) -> np.ndarray:
        """The y of points [axis, point]."""
        moved = self.frame @ v if self.frame.ndim == 2 else self.frame[:, None] * v
        return np.asarray(self.centre[:, None] + moved)

    def inward(self, y: np.ndarray) -> np.ndarray:
        moved = y - self.centre[:, None]
        if self.frame.ndim == 1:
            return np.asarray(moved / self.frame[:, None])
        if moved.shape[1] > len(moved):
            return np.asarray(np.linalg.inv(self.frame) @ moved)
        return np.linalg.solve(self.frame, moved)

    def log_density(self, y: np.ndarray, shaping: int = UNSHAPED) -> np.ndarray:
        v = self.inward(y)
        squares, constant = (v * v).sum(axis=0), self.log_volume + len(v) * LOG_ROOT_TWO_PI
        if shaping == RADIAL:
            return np.asarray(_broken_line(self.splines[1], 0.5 * np.log(squares)) - constant)
        if shaping == MARGINAL:
            parts = [_marginal(table, row) for table, row in zip(self.splines, v, strict=True)]
            return np.asarray(np.sum(parts, axis=0) - constant)
        return np.asarray(-0.5 * squares - constant)


def log_sum(logs: np.ndarray, axis: int = 0) -> Any:
    top = np.maximum(np.max(logs, axis=axis, keepdims=True), -1e308)
    return np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)


def _knots(table: np.ndarray) -> np.ndarray:
    return np.asarray(table[0] + np.arange(KNOTS) / table[1])


def _broken_line(table: np.ndarray, t: np.ndarray) -> np.ndarray:
    knots, values = _knots(table), table[2:]
    beyond = np.maximum(t - knots[-1], 0.0) * (values[-1] - values[-2]) * table[1]
    return np.asarray(np.interp(t, knots, values) + beyond)


def _marginal(table: np.ndarray, v: np.ndarray) -> np.ndarray:
    z, values = _knots(table)[1:] - 0.5 / table[1], table[2:]
    logs = -0.5 * z * z - np.log(np.diff(values) * table[1])
    return np.asarray(np.interp(v, 0.5 * (values[1:] + values[:-1]), logs))


class Placed(NamedTuple):
    points: np.ndarray  # x as [coordinate, point], with padding for the integrand's lanes
    places: np.ndarray  # y
    log_weights: np.ndarray


class Map:
    """`reach` is the |v| beyond which the integrand is negligible."""

    _fields = "axes", "charts", "base", "shaping", "reach"

    def __init__(
        self,
        axes: Axes,
        charts: Sequence[Chart],
        base: int = NORMAL,
        shaping: int = UNSHAPED,
        reach: float = math.inf,
    ) -> None:
        self.axes, self.charts = axes, list(charts)
        self.base, self.shaping, self.reach = base, shaping, reach
        self.dense = any(chart.frame.ndim == 2 for chart in charts)

    @classmethod
    def identity(cls, axes: Axes) -> "Map":
        """The map that is given y."""
        return cls(axes, [Chart(np.zeros(axes.dim), np.ones(axes.dim))], GIVEN)

    @classmethod
    def uniform(cls, axes: Axes) -> "Map":
        """The map that spreads points evenly over a finite domain."""
        lower, upper = axes.bounds
        return cls(axes.with_kinds(np.full(axes.dim, LINEAR)), [Chart(lower, upper - lower)], GIVEN)

    def but(self, **changes: Any) -> "Map":
        return Map(**{name: changes.get(name, getattr(self, name)) for name in self._fields})

    def __reduce__(self) -> tuple[Any, ...]:
        return Map, tuple(getattr(self, name) for name in self._fields)

    @cached_property
    def transport(self) -> Transport:
        charts = self.charts
        t = Transport(base=self.base, shaping=self.shaping, charts=len(charts), dense=self.dense)
        self.axes.describe(t)
        t.centres, t.reach = np.array([c.centre for c in charts]), self.reach
        t.frames = np.array([c.matrix if self.dense else c.frame[None] for c in charts], order="C")
        t.log_volumes = np.array([c.log_volume for c in charts])
        t.splines = np.array([c.splines for c in charts], order="C")
        if len(charts) > 1:
            t.inverse_frames = np.linalg.inv(t.frames) if self.dense else 1 / t.frames
            t.inverse_centres = np.array([c.inward(0 * c.centre[:, None])[:, 0] for c in charts])
            t.log_shares = np.array([c.log_mass for c in charts]) - max(c.log_mass for c in charts)
        return t

    @cached_property
    def cost(self) -> float:
        """The work for a point, in units of about a nanosecond. It only ranks the choices."""
        dim, axes = self.axes.dim, self.axes
        stages = 1.5 * (self.base != GIVEN) + 1.2 * (self.shaping == MARGINAL)
        linear = len(self.charts) * (dim * (dim / 25 if self.dense else 0.1) + 2)
        linear += axes.tied.sum() * (~axes.tied).sum() / 25 + len(axes.bends) * dim / 5
        simplex = 0.0 if axes.corners is None else dim * (2 + axes.space / 10)
        radial = 6.0 * len(self.charts) * (self.shaping == RADIAL)
        return float(dim * stages + 1.2 * np.count_nonzero(axes.kinds) + linear + simplex + radial)

    def log_density(self, y: np.ndarray) -> np.ndarray:
        """About that of the points which a map from normal variates makes, at [axis, point]."""
        masses = np.array([chart.log_mass for chart in self.charts])
        parts = [chart.log_density(y, self.shaping) for chart in self.charts]
        return np.asarray(log_sum(parts + masses[:, None]) - log_sum(masses))

    def place(self, u: np.ndarray, chart: int = 0) -> Placed:
        """Carry points [axis, point] through one chart."""
        dim, count = u.shape
        stride = WIDTH * ((count + TILE) // WIDTH + 1 | 1)
        rows = aligned((dim + self.axes.space + 2, stride))
        rows[:dim, :count], rows[:dim, count:] = u, 0.5
        _place_all.call(
            self.transport, _Batch(rows, aligned((2 * dim, TILE)), stride, count, chart)
        )
        return Placed(rows[dim:-2], rows[:dim, :count], rows[-2, :count])


@struct
class _Batch(Struct):
    rows: Floats2  # u, which becomes y; then x; then the logarithms of the weights
    tiles: Floats
    stride: int
    count: int
    chart: int


@step
def _place_all(t: Transport, batch: _Batch) -> int:
    for first in range(0, batch.count, TILE):
        rows = batch.rows + first
        copy_tile(t.dim, batch.tiles, TILE, rows[0], batch.stride)
        place(t, batch.chart, batch.tiles, rows[t.dim], batch.stride, rows[t.dim + t.space])
        copy_tile(t.dim, rows[0], batch.stride, batch.tiles + t.dim * TILE, TILE)
    return 0
