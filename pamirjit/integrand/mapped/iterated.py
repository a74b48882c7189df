"""The chart of an `Iterated`: u says how far a point is between each pair of limits."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from pamirjit.domains.box import between
from pamirjit.integrand.hints import blaming_limits
from pamirjit.integrand.kernel import Call, Integrand
from pamirjit.integrand.limits import iterated_point, iterated_unit, located, locator
from pamirjit.integrand.mapped.chart import Chart
from pamirjit.integrand.preparation import bind

# How many points to try when the domain is empty at the engine's own probe.
_PROBE_TRIALS = 64


class IteratedChart(Chart):
    def locator(self, call: Call, log: bool) -> tuple[Integrand, float]:
        limits = self.domain.limits
        locate = locator(limits, call.rows[0], call.extended)
        centre = self.domain.interior_point
        ends = [end if callable(end) else None for pair in limits for end in pair]
        return bind(call._replace(f=locate, probe=centre, vectorized=False), ends), 0.0

    def to_domain(self, u: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
        return iterated_point(self.domain.limits, u, args)

    def to_box(self, x: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
        return iterated_unit(self.domain.limits, x, args)

    def interior(self, call: Call, u: np.ndarray, args: tuple[Any, ...]) -> np.ndarray | None:
        for trial in self._trials(u):
            y = located(self.domain.limits, trial, args)
            if abs(y[-1]) > 0:
                return y[:-1]
        return None

    def _trials(self, first: np.ndarray) -> Iterator[np.ndarray]:
        yield first
        fractions = np.random.default_rng(0).uniform(0.01, 0.99, (_PROBE_TRIALS, len(first)))
        lower, upper = self.domain.box.bounds
        yield from between(lower, upper, fractions)

    def _is_fixed(self, axis: int) -> bool:
        return not any(map(callable, self.domain.limits[axis]))

    def sources(self, axis: int) -> range:
        return range(axis if self._is_fixed(axis) else 0, axis + 1)

    def knots(self, knots: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        moved = {}
        for axis in filter(self._is_fixed, knots):
            pair = [self.domain.limits[axis]]
            u = np.sort([iterated_unit(pair, [x])[0] for x in knots[axis]])
            lower, upper = self.domain.box.bounds[:, axis]
            moved[axis] = u[(u > lower) & (u < upper)]
        return moved

    def blaming(self) -> AbstractContextManager[None]:
        return blaming_limits()
