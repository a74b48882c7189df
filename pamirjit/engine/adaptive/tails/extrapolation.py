"""The limit of a sequence whose steps shrink by steady factors: Aitken's process, iterated."""

import math

from pamirjit.engine.adaptive.parameters import SAFETY
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax
from pamirjit.native.structs import Floats

# Steps whose trend is not known may shrink as slowly as those of x^-1.001 do.
_UNKNOWN_TREND = 1500.0
_MOST_ITERATIONS = 5


@kernel
def extrapolate(
    terms: Floats, count: int, noise: float, column: Floats
) -> tuple[float, float, float]:
    """The limit, its error, and the floor that `noise` in each term puts under that.

    The process also gives a value to a sequence that diverges, so steps must be seen to shrink.
    """
    last = terms[count - 1]
    if count < 2:
        return last, math.inf, 0.0
    step = abs(last - terms[count - 2])
    limit, error, floor = last, _UNKNOWN_TREND * step if step > noise else 0.0, noise
    for k in range(count):
        column[k] = terms[k]
    slowness = 1.0
    for _ in range(_MOST_ITERATIONS):
        if count < 4:
            break
        ratio = fmax(abs(_ratio(column, count - 3)), abs(_ratio(column, count - 4)))
        if not ratio < 1.0:
            break
        count -= 2
        for k in range(count):
            q = _ratio(column, k)
            column[k] = column[k + 2] + (column[k + 2] - column[k + 1]) * q / (1.0 - q)
        noise *= ((1.0 + ratio) / (1.0 - ratio)) ** 2
        slowness = fmax(slowness, ratio / (1.0 - ratio))
        step, remainder = abs(column[count - 1] - column[count - 2]), abs(column[count - 1] - last)
        # A beat too slow to have shown yet, cos(e x) / x^2, moves each step by e^2 L and the limit
        # by e: the geometric mean of that step and the remainder 1 / L.
        own = fmax(SAFETY * slowness * step, math.sqrt(step * remainder)) if step > noise else 0.0
        if own + noise < error + floor and math.isfinite(step):
            limit, error, floor = column[count - 1], own, noise
    return limit, error, floor


@kernel
def _ratio(column: Floats, k: int) -> float:
    """Of the step after term k + 1 to the one before it."""
    after = column[k + 2] - column[k + 1]
    return after / (column[k + 1] - column[k]) if after else 0.0
