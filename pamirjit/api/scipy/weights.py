"""QUADPACK's weight functions, each as a change of variable that leaves an ordinary integrand.

An axis turns its coordinate into one or more values of its variable, and sums what the axes inside
it give there. All of it is plain arithmetic, so it is compiled together with the user's function.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pamirjit.api.scipy.ranges import Range, as_function, number
from pamirjit.integrand.adapter import Adapter
from pamirjit.integrand.limits import inside

FOURIER = {"cos": math.cos, "sin": math.sin}
# For each: whether there is a logarithm of the distance to the lower limit, and to the upper.
_ALGEBRAIC = {
    "alg": (False, False),
    "alg-loga": (True, False),
    "alg-logb": (False, True),
    "alg-log": (True, True),
}
_NAMES = (*FOURIER, *_ALGEBRAIC, "cauchy")


class Weight(NamedTuple):
    name: str
    parameter: Any  # SciPy's `wvar`; or an adapter that gives it, from the outer variables.


def checked_weight(name: Any, wvar: Any, lower: float, upper: float) -> Weight:
    """Raise as SciPy does for a weight that does not suit these limits."""
    if not isinstance(name, str) or name not in _NAMES:
        raise ValueError(f"{name} not a recognized weighting function. Use one of {_NAMES}")
    infinite = math.isinf(lower) + math.isinf(upper)
    if name in FOURIER and infinite == 2:
        raise ValueError("Cannot integrate with this weight from -Inf to +Inf.")
    if name not in FOURIER and infinite:
        raise ValueError("Cannot integrate with this weight over an infinite interval.")
    if name in _ALGEBRAIC:
        if not hasattr(wvar, "__len__") or len(wvar) != 2:
            raise TypeError(f"wvar must be a pair (alpha, beta) for this weight, not {wvar!r}")
        wvar = number("alpha", wvar[0]), number("beta", wvar[1])
        if min(wvar) <= -1:
            raise ValueError(f"wvar parameters (alpha, beta) must both be > -1, not {wvar}")
        return Weight(name, wvar)
    wvar = number("wvar", wvar)
    if name == "cauchy" and wvar in (lower, upper):
        raise ValueError("Parameter 'wvar' must not equal integration limits 'a' or 'b'.")
    return Weight(name, wvar)


class Weighted(Adapter):
    __slots__ = ("outermost",)

    def __init__(self, func: Any, outermost: "_Axis") -> None:
        self.func, self.outermost = func, outermost

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.outermost.total(self.func, x, (), args)


def weighted(
    func: Any, ranges: Sequence[Range], weights: Sequence[Weight | None]
) -> tuple[Weighted, list[Range]]:
    """An integrand with the weights in it, and its own ranges. The outermost axis comes first."""
    axes: list[_Axis] = []
    own: list[Range] = []
    is_substituted = False
    for index, (ends, weight) in enumerate(zip(ranges, weights, strict=True)):
        kind: type[_Axis]
        if weight is not None and weight.name not in FOURIER:
            kind, is_substituted = _Cauchy if weight.name == "cauchy" else _Algebraic, True
            own.append((0.0, 1.0))
        elif is_substituted and any(map(callable, ends)):
            kind = _Stretched
            own.append((1.0, 2.0))
        else:
            kind = _Axis
            own.append(ends)
        axes.append(kind(index, ends, weight))
    for axis, inner in zip(axes, [*axes[1:], _Innermost()], strict=True):
        axis.inner = inner
    return Weighted(func, axes[0]), own


class _Innermost:
    def total(self, func: Any, u: Any, outer: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        return func(*(outer[::-1] + args))


class _Axis:
    """An axis whose coordinate is its variable, with a weight of cos(w x), sin(w x) or 1."""

    inner: Any

    def __init__(self, index: int, ends: Range, weight: Weight | None) -> None:
        self.index, self.name = index, weight and weight.name
        self.lower, self.upper = map(as_function, ends)
        self.parameter = as_function(weight and weight.parameter)
        self.wave = FOURIER.get(self.name or "")
        self.logarithms = _ALGEBRAIC.get(self.name or "")

    def total(self, func: Any, u: Any, outer: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        return self.waved(u[self.index], func, u, outer, args)

    def waved(self, x: Any, func: Any, u: Any, outer: Any, args: Any) -> Any:
        value = self.at(x, func, u, outer, args)
        return value if self.wave is None else value * self.wave(self.parameter(outer, *args) * x)

    def at(self, x: Any, func: Any, u: Any, outer: Any, args: Any) -> Any:
        return self.inner.total(func, u, outer + (x,), args)  # noqa: RUF005


class _Stretched(_Axis):
    """Its limits depend on a substituted variable, which the domain does not see.

    Its coordinate runs from 1 to 2, where doubles are as coarse as they are beside those limits.
    """

    def total(self, func: Any, u: Any, outer: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        lower, upper = float(self.lower(outer, *args)), float(self.upper(outer, *args))
        x, slope = inside(u[self.index] - 1.0, lower, upper)
        return slope * self.waved(x, func, u, outer, args) if abs(slope) > 0.0 else slope


class _Algebraic(_Axis):
    """(x - a)^alpha (b - x)^beta and its logarithms. The coordinate serves both halves at once."""

    def total(self, func: Any, u: Any, outer: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        lower, upper = self.lower(outer, *args), self.upper(outer, *args)
        if lower == upper:
            return 0.0
        a, b, t = min(lower, upper), max(lower, upper), u[self.index]
        alpha, beta = self.parameter(outer, *args)
        log_a, log_b = self.logarithms or (False, False)
        from_a, weight_a = _from_end(t, b - a, alpha, beta, log_a, log_b)
        from_b, weight_b = _from_end(t, b - a, beta, alpha, log_b, log_a)
        total = weight_a * self.at(a + from_a, func, u, outer, args)
        total = total + weight_b * self.at(b - from_b, func, u, outer, args)
        return total * math.copysign(1.0, upper - lower)


def _from_end(
    t: float, width: float, near: float, far: float, log_near: bool, log_far: bool
) -> tuple[float, float]:
    """The distance d from one end, up to the middle; and the weight there, times dd/dt.

    d = (width / 2) m^p with p = 1 / (1 + near) cancels the power d^near. For a large p all change
    in f would then lie within 1 / p of m = 1, so m = 1 - (1 - t)^k, with k the digits of p, spreads
    it out again. The weight comes from log d, so it is right even where d underflows.
    """
    p = max(1.0, 1.0 / (1.0 + near))
    k = 1.0 + math.log10(p) // 1.0
    odds = math.expm1(-k * math.log1p(-t))  # m / (1 - m)
    log_fraction = -p * math.log1p(1.0 / odds)
    distance, logarithm = 0.5 * width * math.exp(log_fraction), math.log(0.5 * width) + log_fraction
    weight = math.exp((1.0 + near) * logarithm) / odds * p * k / (1.0 - t)
    weight = weight * (width - distance) ** far
    if log_near:
        weight = weight * logarithm
    if log_far:
        weight = weight * math.log(width - distance)
    return distance, weight


class _Cauchy(_Axis):
    """The principal value with 1 / (x - c).

    Within r of c, the distance to the nearer limit, the two sides are taken together, as
    (f(c + s) - f(c - s)) / s. Beyond that the coordinate is even in log |x - c|.
    """

    def total(self, func: Any, u: Any, outer: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        lower, upper = self.lower(outer, *args), self.upper(outer, *args)
        if lower == upper:
            return 0.0
        a, b, t = min(lower, upper), max(lower, upper), u[self.index]
        c = self.parameter(outer, *args)
        side = math.copysign(1.0, (b - c) - (c - a))
        near, far = (a, b) if side > 0.0 else (b, a)
        r, start, total = abs(c - near), near, 0.0
        if a < c < b:
            start = min(max(c + side * r, a), b)
            # Rounding moves the two points, so the quotient is over their true distance.
            s = max(r * t, _SPACING * abs(c))
            above, below = min(c + s, b), max(c - s, a)
            rise = self.at(above, func, u, outer, args) - self.at(below, func, u, outer, args)
            total = 2.0 * r * rise / (above - below)
        span = math.log1p(abs(far - start) / r)
        if span != 0.0:
            x = min(max(start + side * r * math.expm1(span * t), a), b)
            total = total + side * span * self.at(x, func, u, outer, args)
        return total * math.copysign(1.0, upper - lower)


# A step of this size, relative to a number, always reaches another.
_SPACING = 2.0**-51
