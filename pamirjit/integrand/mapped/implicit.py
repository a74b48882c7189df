"""The chart of an `Implicit`: x = u, with a Jacobian of 1 inside and 0 outside."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pamirjit.domains.box import between
from pamirjit.integrand.kernel import Call, Integrand, Surfaces
from pamirjit.integrand.mapped.chart import Chart
from pamirjit.integrand.mapped.given import Given, examined, surfaces_of
from pamirjit.integrand.preparation import bind
from pamirjit.integrand.switching import read_surfaces

_ROLE = "a function of the Implicit domain"
# The search for one point inside: rounds of random points about the best so far, in a
# neighbourhood that shrinks. It serves only to learn the shape of f's value.
_ROUNDS, _TRIALS, _SHRINKAGE = 60, 24, 0.7


def _value(given: Given) -> Callable[[Any, tuple[Any, ...]], Any]:
    """g as a function of (x, args). It gets a copy, since it may write to its point."""
    g = given.g
    if given.takes_args:
        return lambda x, args: g(x.copy(), *args)
    return lambda x, args: g(x.copy())


def _test(functions: Sequence[Given]) -> Callable[[Any, tuple[Any, ...]], Any]:
    """A function of (x, args) that says whether one point is inside."""
    values = tuple(map(_value, functions))

    def is_inside(x: np.ndarray, args: tuple[Any, ...]) -> Any:
        inside: Any = True
        for value in values:
            inside = inside and np.all(np.asarray(value(x, args)) <= 0.0)
        return inside

    return is_inside


def _point_locator(functions: Sequence[Given]) -> Callable[..., np.ndarray]:
    is_inside = _test(functions)

    def locate(u: np.ndarray, *args: Any) -> np.ndarray:
        y = np.empty(len(u) + 1)
        y[:-1], y[-1] = u, 1.0 if is_inside(u, args) else 0.0
        return y

    return locate


def _largest(functions: Sequence[Given], points: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
    """For each point, the largest of the g's, up to the first one that is positive."""
    largest = np.full(len(points), -math.inf)
    for given in functions:
        value, x = _value(given), points[(inside := largest <= 0)]
        if len(x):
            values = value(x, args) if given.vectorized else [value(point, args) for point in x]
            own = np.reshape(values, (len(x), -1)).max(axis=1)
            largest[inside] = np.maximum(largest[inside], own)
    return largest


def _batch_locator(functions: Sequence[Given]) -> Callable[..., np.ndarray]:
    return lambda u, *args: np.column_stack([u, _largest(functions, u, args) <= 0])


def _restricted(f: Any, functions: Sequence[Given]) -> Callable[..., Any]:
    """A function with the edges of f and of the domain, so that a shared one is found once."""
    is_inside = _test(functions)
    return lambda x, *args: np.where(is_inside(x, args), np.sum(np.asarray(f(x, *args))), 0.0)


class ImplicitChart(Chart):
    has_edges = True
    _functions: list[Given]

    def locator(self, call: Call, log: bool) -> tuple[Integrand, float]:
        point = self.domain.interior_point()
        self._functions = functions = [examined(call, g, point, _ROLE) for g in self.domain.g]
        vectorized = any(given.vectorized for given in functions)
        locate = (_batch_locator if vectorized else _point_locator)(functions)
        # A warning that it is interpreted comes once for each of the user's functions.
        locate.__name__, vars(locate)["__wrapped__"] = _ROLE, self.domain.g[-1]
        rows = call.rows if any(given.takes_args for given in functions) else [()]
        own = call._replace(f=locate, rows=rows, probe=point.copy, vectorized=vectorized)
        return bind(own, list(self.domain.g)), 0.0

    def to_domain(self, u: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
        return u

    def to_box(self, x: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
        box = self.domain.box
        if ((x < box.bounds[0]) | (x > box.bounds[1])).any():
            raise ValueError(f"points holds {x.tolist()}, which is outside {box!r}")
        return x

    def interior(self, call: Call, u: np.ndarray, args: tuple[Any, ...]) -> np.ndarray | None:
        lower, upper = self.domain.box.bounds
        random, best, least = np.random.default_rng(0), u, self._excess(u, args)
        spread = np.where(np.isfinite(upper - lower), (upper - lower) / 2, 8 * (1 + abs(u)))
        inner = between(lower, upper, 1e-9), between(lower, upper, 1 - 1e-9)
        limits = np.where(np.isfinite([lower, upper]), inner, [lower, upper])
        for _ in range(_ROUNDS):
            for x in np.clip(best + spread * random.normal(size=(_TRIALS, len(u))), *limits):
                if least < 0:
                    return best
                if (excess := self._excess(x, args)) < least:
                    best, least = x, excess
            spread = spread * _SHRINKAGE
        return best if least <= 0 else None

    def _excess(self, x: np.ndarray, args: tuple[Any, ...]) -> float:
        with suppress(ArithmeticError, ValueError):  # Compiled code gives NaN there.
            excess = float(_largest(self._functions, x[None], args)[0])
            return math.inf if math.isnan(excess) else excess
        return math.inf

    def knots(self, knots: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        return knots

    def surfaces(self, locator: Integrand, function: Integrand | None) -> list[Surfaces | None]:
        if locator.evaluator == "simd" and function is not None and function.may_switch:
            f = function.call.f
            both = function.call._replace(f=_restricted(f, self._functions))
            if (found := read_surfaces(both, [f, *self.domain.g])) is not None:
                return [found]
        own = locator.surfaces() or surfaces_of(locator.call, self._functions)
        return [own, *super().surfaces(locator, function)]
