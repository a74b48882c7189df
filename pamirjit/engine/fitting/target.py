"""The integrand as the fitting sees it: heights at points of its choosing, within the limits."""

import ctypes
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pamirjit.engine.coordinates.maps import Axes, Map
from pamirjit.engine.state import Status
from pamirjit.integrand import Integrand
from pamirjit.integrand.kernel import PADDING, WORD, Evaluate, RequestWords
from pamirjit.native.machine import clock
from pamirjit.parallel.team import Team
from pamirjit.parallel.threads import run_together

# A call of the integrand is sized to last about this long, so that it can be interrupted.
_CALL_SECONDS = 0.02
# Points that take less time than this in all are not worth sharing with threads or ranks.
_SHARED_SECONDS = 2e-3
# What a function raises where its arithmetic gives out, as it may far from its mass.
_ARITHMETIC = (ArithmeticError, ValueError)


class OverBudget(Exception):
    """The fitting must make do with what it has."""


class Exhausted(Exception):
    """A limit allows no more evaluations."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Evaluator:
    """Evaluates one row of an integrand. The first rank asks, and the others `serve`.

    Who evaluates a point depends on the clock, but no value does.
    """

    def __init__(self, integrand: Integrand, row: int, budget: float, limit: float) -> None:
        """The fitting makes do with `budget` evaluations, and fails if it needs over `limit`."""
        self.integrand, self.row, self.budget, self.limit = integrand, row, budget, limit
        self.team, self.threads, self.nfev = Team(), 1, 0
        self.halted: Callable[[], bool] = lambda: False
        self._kernel, self._pace, self._portion = Evaluate(integrand.address), 0.0, PADDING

    def __call__(self, points: np.ndarray, count: int) -> np.ndarray:
        """The values [component, point] at the first `count` of padded [coordinate, point]."""
        if self.nfev + count > self.budget:
            raise OverBudget
        if self.nfev + count > self.limit:
            raise Exhausted(Status.MAX_EVAL)
        if self.team.size > 1 and count * self._pace > 10 * _SHARED_SECONDS:
            return self._share(self.team.share((points, count))[0])
        return self._local(points, 0, count)[:, :count]

    def serve(self) -> None:
        """Evaluate parts of what the first rank asks, until it calls `dismiss`."""
        while (order := self.team.share(None)[0]) is not None:
            self._share(order)

    def dismiss(self) -> None:
        self.team.share(None)

    def _share(self, order: tuple[np.ndarray, int]) -> np.ndarray:
        (points, count), team, before = order, self.team, self.nfev
        size = PADDING * -(-count // (PADDING * team.size))
        first, last = min(team.rank * size, count), min((team.rank + 1) * size, count)
        try:
            own: np.ndarray | None = self._local(points, first, last)[:, first:last]
        except Exception:
            own = None
        parts = team.share(own)
        if team.rank:
            return points
        if any(part is None for part in parts):
            self.nfev = before  # The first rank meets the same fault alone, and raises it.
            return self._local(points, 0, count)[:, :count]
        self.nfev = before + count
        return np.concatenate(parts, axis=1)

    def _local(self, points: np.ndarray, first: int, last: int) -> np.ndarray:
        values = np.empty((self.integrand.components, points.shape[1]))
        while first < last:
            started = clock()
            if self.halted():
                raise Exhausted(Status.MAX_TIME)
            many = self.integrand.compiled and (last - first) * self._pace > _SHARED_SECONDS
            threads = self.threads if many else 1
            size = min(self._portion, PADDING * -(-(last - first) // (PADDING * threads)))
            size = size if threads == 1 else max(size, PADDING)
            starts = range(first, min(first + threads * size, last), size)
            tasks = [partial(self._call, points, values, at, min(size, last - at)) for at in starts]
            run_together(tasks, lambda: None) if len(tasks) > 1 else tasks[0]()
            done = min(threads * size, last - first)
            first, self.nfev = first + done, self.nfev + done
            self._pace = (clock() - started) * len(tasks) / done
            wanted = min(int(_CALL_SECONDS / (self._pace or 1e-9)), 128 * self._portion, 2**16)
            self._portion = wanted - wanted % PADDING or max(wanted, 1)
        return values

    def _call(self, points: np.ndarray, values: np.ndarray, first: int, count: int) -> None:
        """A point at which the function's arithmetic raises has the value NaN."""
        if not self._fails(points, values, first, count):
            return
        for at in range(first, first + count):
            point = points[:, at].reshape(1, -1)
            value = self.integrand.sample(point, self.row)
            try:
                values[:, at] = self.integrand.reraise(point, self.row) if value is None else value
            except _ARITHMETIC:
                values[:, at] = math.nan

    def _fails(self, points: np.ndarray, values: np.ndarray, first: int, count: int) -> int:
        addresses = (array.ctypes.data + WORD * first for array in (points, values))
        strides = points.shape[1], values.shape[1]
        words = RequestWords(*addresses, count, *strides, self.integrand.args_address, self.row)
        return int(self._kernel(ctypes.addressof(words)))


class Sample(NamedTuple):
    places: np.ndarray  # y, as [axis, point]
    values: np.ndarray  # of the integrand, as [component, point]
    log_weights: np.ndarray  # of the map
    heights: np.ndarray  # the logarithm of |f| times that weight; -inf where f is not finite


class Target:
    """The size of the integrand, as a density on the lines of `axes`."""

    def __init__(self, evaluator: Evaluator, axes: Axes, logarithmic: bool) -> None:
        self.evaluator, self.axes, self.logarithmic = evaluator, axes, logarithmic
        self.dim, self.identity = axes.dim, Map.identity(axes)
        # The most points to hold at once.
        self.most = max(2**22 // (2 * axes.space + evaluator.integrand.components), 64)

    def sample(self, through: Map, u: np.ndarray, chart: int = 0) -> Sample:
        points, places, log_weights = through.place(u, chart)
        values = self.evaluator(points, u.shape[1])
        if self.logarithmic:
            sizes = values[0]
        elif len(values) == 1:
            sizes = np.log(abs(values[0]))
        else:
            # The Euclidean norm is smooth where one component changes sign.
            top = abs(values).max(axis=0)
            sizes = np.log(top) + 0.5 * np.log(((values / top) ** 2).sum(axis=0))
        heights = sizes + log_weights
        return Sample(places, values, log_weights, np.where(heights < math.inf, heights, -math.inf))

    def heights(self, y: np.ndarray) -> np.ndarray:
        """The logarithm of the density at points [axis, ...]."""
        flat = y.reshape(self.dim, -1)
        if flat.shape[1] <= self.most:
            return self.sample(self.identity, flat).heights.reshape(y.shape[1:])
        pieces = np.array_split(flat, -(-flat.shape[1] // self.most), axis=1)
        return np.concatenate([self.heights(piece) for piece in pieces]).reshape(y.shape[1:])

    def along(self, start: np.ndarray, directions: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The heights [direction, step] on lines. `directions` are columns, and `start` may be."""
        starts = np.broadcast_to(start.reshape(self.dim, -1), directions.shape)[:, :, None]
        count = max(self.most // len(steps), 1)
        pieces = [slice(at, at + count) for at in range(0, directions.shape[1], count)]
        lines = [self.heights(starts[:, at] + directions[:, at, None] * steps) for at in pieces]
        return np.concatenate(lines)

    def affords(self, count: float) -> bool:
        return bool(self.evaluator.nfev + count <= self.evaluator.budget)
