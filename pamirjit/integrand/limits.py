"""The map from the unit cube, or the box of an `Unscaled`, to a domain with variable limits.

It is written as an ordinary integrand, so it is compiled, or interpreted, like any other.
"""

import math
import sys
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

import numpy as np

from pamirjit.domains.unscaled import Placing, Span
from pamirjit.integrand.adapter import Adapter
from pamirjit.integrand.arguments import accepts, as_args, in_double
from pamirjit.integrand.hints import blaming_limits
from pamirjit.integrand.kernel import name_of

Limits = Sequence[tuple[Any, Any]]

# end + |end| * spacing rounds to the next number after end: it is just over half an ulp away.
_DOUBLE_SPACING = 2.0**-53 + 2.0**-105
_EXTENDED_SPACING = 2.0**-104
_SMALLEST = sys.float_info.min


def _tail_scale(start: float, infinity: float) -> float:
    """The signed distance to the middle of a tail. A power law is as long as its start is far."""
    return math.copysign(math.hypot(1.0, start), infinity)


def _stretched(u: float, lo: float, hi: float) -> tuple[float, float]:
    """x(u) and dx/du, where x runs from lo to hi."""
    v = 1.0 - u
    if math.isinf(lo) and math.isinf(hi):
        sign = math.copysign(1.0, hi)
        return sign * (u - v) / (u * v), sign * (1.0 / (u * u) + 1.0 / (v * v))
    if math.isinf(hi):
        scale = _tail_scale(lo, hi)
        return lo + scale * u / v, scale / (v * v)
    if math.isinf(lo):
        scale = _tail_scale(hi, lo)
        return hi + scale * v / u, -scale / (u * u)
    width = hi - lo
    # From the nearer end, so that small distances are exact; and with no branch to split a batch.
    upper = 1.0 * (u >= 0.5)
    return (lo * (1.0 - upper) + hi * upper) + (u - upper) * width, width


def _tail(t: float, start: float, infinity: float) -> tuple[float, float]:
    """x(t) and dx/dt, where x runs from `start` to `infinity` as t does from 0."""
    if math.isinf(start):
        sign = math.copysign(1.0, infinity)
        return sign * (t - 1.0 / t), sign * (1.0 + 1.0 / (t * t))
    scale = _tail_scale(start, infinity)
    return start + scale * t, scale


def inside(
    u: float, lo: float, hi: float, spacing: float = _DOUBLE_SPACING, way: Any = _stretched
) -> tuple[float, float]:
    """x(u) strictly between the limits, and dx/du, which is 0 if no number lies there."""
    x, slope = way(u, lo, hi)
    low, high = min(lo, hi), max(lo, hi)
    if x <= low:
        x = low + max(abs(low) * spacing, _SMALLEST)
    if x >= high:
        x = high - max(abs(high) * spacing, _SMALLEST)
    if math.isnan(lo) or math.isnan(hi):
        return x, math.nan
    return x, (slope if low < x < high else 0.0)


def _bound(limit: Any, args: tuple[Any, ...]) -> Callable[..., float]:
    """A limit of any kind as a function of (x, args)."""
    if not callable(limit):
        return lambda x, args: float(limit)
    if args and _accepts(limit, args):
        return lambda x, args: float(np.asarray(limit(x.copy(), *args)).item())
    if not _accepts(limit, ()):
        raise TypeError(
            f"the limit {name_of(limit)} must be callable as limit(x) or limit(x, *args), with "
            f"the earlier coordinates in one array x; there are {len(args)} args"
        )
    return lambda x, args: float(np.asarray(limit(x.copy())).item())


def _accepts(limit: Any, args: tuple[Any, ...]) -> bool:
    """`accepts`, with the usual cases settled first, since a signature is slow to read."""
    if isinstance(limit, Adapter):
        return True
    limit = getattr(limit, "py_func", limit)
    if type(limit) is FunctionType and limit.__code__.co_argcount == 1 + len(args):
        return True
    return accepts(limit, args)


def _start(u: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
    return np.ones(len(u) + 1)


def _reading(pair: Any) -> tuple[Any, Any, float, Placing | None]:
    """The limits in the order that the coordinate runs, where it starts, and its placing."""
    if type(pair) is not Span:
        return pair[0], pair[1], 0.0, None
    return pair[pair.mirrored], pair[not pair.mirrored], pair.range[0], pair.placing


def _next_axis(earlier: Any, axis: int, pair: Any, given: tuple[Any, ...], spacing: float) -> Any:
    first, last, start, placing = _reading(pair)
    if placing is Placing.OWN:

        def keep(u: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
            y = earlier(u, args)
            y[axis] = u[axis]
            return y

        return keep
    lo, hi = _bound(first, given), _bound(last, given)
    way = _tail if placing is Placing.TAIL else _stretched
    sign = -1.0 if placing and pair.mirrored else 1.0

    def place(u: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
        y = earlier(u, args)
        if abs(y[-1]) > 0.0:
            outer = y[:axis]
            y[axis], slope = inside(u[axis] - start, lo(outer, args), hi(outer, args), spacing, way)
            y[-1] *= sign * slope
        return y

    return place


def locator(limits: Limits, args: tuple[Any, ...], extended: bool = False) -> Any:
    """A function of (u, *args) that gives the coordinates of x and, after them, the Jacobian."""
    place = _start
    spacing = _EXTENDED_SPACING if extended else _DOUBLE_SPACING
    for axis, pair in enumerate(limits):
        place = _next_axis(place, axis, pair, args, spacing)

    def locate(u: np.ndarray, *args: Any) -> np.ndarray:
        return place(u, args)

    # A warning that it is interpreted comes once for each of the user's functions.
    functions = [end for pair in limits for end in pair if callable(end)]
    locate.__name__ = "a limit of the domain"
    vars(locate)["__wrapped__"] = functions[-1] if functions else locator
    return locate


def located(limits: Limits, u: Any, args: Any) -> np.ndarray:
    """What `locator` gives, worked out by the interpreter."""
    args = in_double(as_args(args))
    with np.errstate(all="ignore"), blaming_limits():
        return locator(limits, args)(np.array(u, dtype=float), *args)


def iterated_point(limits: Limits, u: Any, args: Any = ()) -> np.ndarray:
    """The point of the domain for a point u of its box."""
    return located(limits, u, args)[:-1]


def iterated_unit(limits: Limits, x: Any, args: Any = ()) -> np.ndarray:
    """The inverse of `iterated_point`. A point beyond the limits falls outside the box."""
    x, args = np.array(x, dtype=float), in_double(as_args(args))
    u = x.copy()
    with np.errstate(all="ignore"), blaming_limits():
        for axis, pair in enumerate(limits):
            *ends, start, placing = _reading(pair)
            if placing is not Placing.OWN:
                lo, hi = (_bound(end, args)(x[:axis], args) for end in ends)
                way = _along_tail if placing is Placing.TAIL else _shrunk
                u[axis] = start + way(x[axis], lo, hi)
    return u


def _along_tail(x: float, start: float, infinity: float) -> float:
    if math.isinf(start):
        return math.exp(math.asinh(0.5 * x * math.copysign(1.0, infinity)))
    return (x - start) / _tail_scale(start, infinity)


def _shrunk(x: float, lo: float, hi: float) -> float:
    if lo == hi:
        return 0.5 if x == lo else math.inf
    if math.isinf(lo) and math.isinf(hi):
        # The root of t u (1 - u) = 2u - 1, from the nearer end so that nothing cancels.
        t = x * math.copysign(1.0, hi)
        near = 2.0 / (2.0 + abs(t) + math.hypot(t, 2.0))
        return near if t < 0 else 1.0 - near
    if math.isinf(hi):
        t = (x - lo) / _tail_scale(lo, hi)
        return 1.0 / (1.0 + 1.0 / t) if t > 0 else t
    if math.isinf(lo):
        t = (x - hi) / _tail_scale(hi, lo)
        return 1.0 / (1.0 + t) if t > 0 else 1.0 - t
    return (x - lo) / (hi - lo)
