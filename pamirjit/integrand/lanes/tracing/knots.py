"""Where the knots of the function's tables lie in x.

The calls that made a table's argument are made again on stand-ins for the coordinates, each of
which remembers how to undo what is done to it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pamirjit.integrand.captured.guards import Seen
from pamirjit.integrand.lanes.tracing.origins import Origin, apply

Inverse = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Invertible:
    """``slope * g(x[axis]) + offset``, where `inverse` gives all the solutions of g = y."""

    axis: int
    inverse: Inverse = np.asarray
    slope: float = 1.0
    offset: float = 0.0

    def solve(self, values: np.ndarray) -> np.ndarray:
        return self.inverse((values - self.offset) / self.slope)

    def _then(self, inverse: Inverse) -> "Invertible":
        return Invertible(self.axis, lambda values: self.solve(inverse(values)))

    def __add__(self, other: Any) -> "Invertible":
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not isinstance(other, Invertible):
            return replace(self, offset=self.offset + float(other))
        if (other.axis, other.inverse) != (self.axis, self.inverse):
            return NotImplemented
        return replace(self, slope=self.slope + other.slope, offset=self.offset + other.offset)

    def __mul__(self, other: Any) -> "Invertible":
        if other is self:
            return self**2
        if isinstance(other, np.ndarray | Invertible):
            return NotImplemented
        return replace(self, slope=self.slope * float(other), offset=self.offset * float(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Invertible":
        return self * -1.0

    def __sub__(self, other: Any) -> "Invertible":
        return self + -other

    def __rsub__(self, other: Any) -> "Invertible":
        return -self + other

    def __truediv__(self, other: Any) -> "Invertible":
        return self * (1.0 / other)

    def __rtruediv__(self, other: Any) -> "Invertible":
        return self**-1 * other

    def __abs__(self) -> "Invertible":
        return self._then(lambda y: np.concatenate([y[y >= 0], -y[y >= 0]]))

    def __pow__(self, exponent: Any) -> "Invertible":
        root = 1 / float(exponent)
        if exponent % 2 == 1:
            return self._then(lambda y: np.copysign(abs(y) ** root, y))
        return (abs(self) if exponent % 2 == 0 else self)._then(lambda y: y[y >= 0] ** root)

    def __rpow__(self, base: Any) -> "Invertible":
        return (self * math.log(base)).exp()

    # NumPy's ufuncs call an object's methods of their own names.
    def exp(self) -> "Invertible":
        return self._then(np.log)

    def log(self) -> "Invertible":
        return self._then(np.exp)

    def log10(self) -> "Invertible":
        return self._then(lambda y: 10.0**y)

    def log2(self) -> "Invertible":
        return self._then(np.exp2)

    def log1p(self) -> "Invertible":
        return self._then(np.expm1)

    def sqrt(self) -> "Invertible":
        return self**0.5


def _first(value: Any, *others: Any, **keywords: Any) -> Any:
    return value


def _clipped(*values: Any) -> Any:
    """Holding a value within bounds moves no knot."""
    [free] = [value for value in values if np.asarray(value).dtype == object]
    return free


def _objects(value: Any, *others: Any, **keywords: Any) -> Any:
    return np.array(value, object)[()]


# For the functions that would insist on numbers.
_SUBSTITUTES: dict[Any, Callable[..., Any]] = {
    **{getattr(math, n): getattr(np, n) for n in ("exp", "log", "log10", "log2", "log1p", "sqrt")},
    **dict.fromkeys((float, np.float64), _first),
    **dict.fromkeys((np.array, np.asarray), _objects),
    **dict.fromkeys((min, max, np.minimum, np.maximum, np.clip), _clipped),
    math.fabs: abs,
    np.fabs: np.abs,
}


class Knots:
    """The calls that lead to each table's argument and knots. It holds none of the user's data."""

    def __init__(self, dim: int, tables: Sequence[tuple[Origin, Origin]]) -> None:
        passed: set[Origin] = set()
        origins = [each for table in tables for end in table for each in end.walk(passed)]
        slots = {origin: slot for slot, origin in enumerate(origins)}
        self._dim = dim
        self._inputs = [slots[each] for each in origins if each.seen is not None]
        self._points = [slots[each] for each in origins if each.varies and each.function is None]
        self._calls = [
            (slots[each], _function(each), each.keywords, [slots[part] for part in each.operands])
            for each in origins
            if each.seen is None and each.function is not None
        ]
        self._tables = [(slots[argument], slots[knots]) for argument, knots in tables]

    @staticmethod
    def inputs(tables: Sequence[tuple[Origin, Origin]]) -> list[Seen]:
        """The objects whose present values a call needs."""
        passed: set[Origin] = set()
        origins = (each for table in tables for end in table for each in end.walk(passed))
        return [each.seen for each in origins if each.seen is not None]

    def __call__(self, held: tuple[Any, ...]) -> dict[int, np.ndarray]:
        """The sorted knots on each axis. `held` begins with the values of the `inputs`."""
        values = dict(zip(self._inputs, held, strict=False))
        values |= dict.fromkeys(self._points, np.array([*map(Invertible, range(self._dim))]))
        found = defaultdict(list)
        with np.errstate(all="ignore"):
            for slot, function, keywords, operands in self._calls:
                try:
                    values[slot] = apply(function, keywords, *(values[each] for each in operands))
                except Exception:
                    continue  # It is no invertible function of one coordinate.
            for argument, knots in self._tables:
                for each in np.ravel(values.get(argument, ())) if knots in values else ():
                    if isinstance(each, Invertible):
                        found[each.axis].append(each.solve(np.asarray(values[knots], float)))
        places = {axis: np.unique(np.concatenate(parts)) for axis, parts in found.items()}
        return {axis: each[np.isfinite(each)] for axis, each in places.items()}


def _function(origin: Origin) -> Any:
    return _SUBSTITUTES.get(origin.function, origin.function) if origin.varies else origin.function
