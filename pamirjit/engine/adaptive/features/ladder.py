"""The law that the integrand follows towards a face, read from a geometric ladder of samples.

Exponents are those of the integrand and its Jacobian in the distance s from the face; for a tail s
is 1 / x. So the integral exists if the exponent is above -1.
"""

import math

from pamirjit.engine.adaptive.parameters import FARTHEST_CUT
from pamirjit.engine.adaptive.rules.sampling import evaluate, queue_line
from pamirjit.engine.adaptive.rules.substitutions import resolution
from pamirjit.engine.adaptive.state import Ladder, Region, Sampler, X
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import fill

# What `read_law` finds: nothing of note; a pure power; no integral; or an oscillation.
NO_LAW, PURE, DIVERGENT, OSCILLATING = range(4)

# The first rungs reach 1e-9. All reach the least double, with wider steps from each count on.
FIRST_RUNGS, RUNGS = 16, 64
_EVEN_RUNGS, _WIDE_RUNGS = 40, 50
# The ratio of the first steps is no power of two, which would hide rounding.
_RATIO, _WIDE, _WIDEST = 3.7, 1e3, 1e18
# The last rung is this many units of resolution from a face, or this far out in a tail.
_LAST_GRAINS, _FARTHEST = 1024.0, 1e290
# Values beyond this, or below its inverse, may have lost digits inside the integrand.
_RANGE = 1e280
# A pure power's exponent is known to within this.
_MOST_DOUBT = 1e-6
# From this rung on, or over the deeper half, each local exponent is this much nearer to it than the
# last one. A second power passes if its exponent is 0.22 higher.
_SETTLED_FROM, _SETTLING = 13, 0.75
# Roundings in a value, for each unit of its logarithm, and in a distance, in units of resolution.
_VALUE_ROUNDINGS, _DISTANCE_ROUNDINGS = 16.0, 4.0
# Local exponents that turn so often in the first rungs, by more than so much, are an oscillation's.
_TURNS, _LEAST_TURN = 5, 1e-6
# Bertrand's scale is fitted to local exponents so many rungs apart. It may err by this much in the
# power of the logarithm; and beyond the third a power of it is rather the start of a levelling off.
_APART, _LOG_SLACK, _HIGHEST_LOG = 3, 0.05, 4.0


@kernel
def climb(sampler: Sampler, region: Region, base: Floats, d: int, side: float, most: int) -> None:
    """Sample a line towards the lower (side -1) or upper face, into `sampler.ladder`.

    The values last until the next points are evaluated.
    """
    axis, ladder, x = region.axes[d], sampler.ladder, sampler.placement[X]
    face, other = (axis.upper, axis.lower) if side > 0.0 else (axis.lower, axis.upper)
    ladder.tail, ladder.count = math.isinf(face), 0
    if ladder.tail:
        ladder.width, ladder.grain, ladder.shift = 1.0 / abs(other - axis.anchor), 0.0, -2.0
        last = 1.0 / _FARTHEST
    else:
        ladder.width = abs(face - (axis.anchor if axis.power < 0.0 else other))
        ladder.width = fmin(ladder.width, axis.upper - axis.lower)
        ladder.grain = fmax(resolution(region, d, face), EPSILON * abs(face))
        ladder.shift = region.dim - 1.0 - d if region.collapsed and face == 0.0 else 0.0
        last = _LAST_GRAINS * ladder.grain
    s = ladder.width
    while ladder.count < most and s > last:
        k = ladder.count
        s /= _RATIO if k < _EVEN_RUNGS else _WIDE if k < _WIDE_RUNGS else _WIDEST
        s = last if s < 2.0 * last else s
        x[0][k] = axis.anchor + side / s if ladder.tail else face - side * s
        ladder.distances[k] = (
            1.0 / abs(x[0][k] - axis.anchor) if ladder.tail else abs(x[0][k] - face)
        )
        ladder.count += 1
    if region.limbs == 2:
        fill(x[1], 0.0, ladder.count)
    ladder.start = queue_line(sampler, region, base, d, x, ladder.count)
    evaluate(sampler, ladder.start)
    region.budget -= ladder.count


@kernel
def read_exponents(sampler: Sampler, c: int) -> int:
    """Find component c's exponent between each rung and the next. Return how many there are."""
    ladder = sampler.ladder
    f, s = sampler.values[c][0] + ladder.start, ladder.distances
    for k in range(ladder.count):
        if not 1.0 / _RANGE < abs(f[k]) < _RANGE:
            return max(k - 1, 0)
        if k:
            slope = math.log(abs(f[k] / f[k - 1])) / math.log(s[k] / s[k - 1])
            ladder.exponents[k - 1] = slope + ladder.shift
    return max(ladder.count - 1, 0)


@kernel
def oscillates(ladder: Ladder, steps: int) -> bool:
    a, turns = ladder.exponents, 0
    for k in range(1, FIRST_RUNGS - 2 if steps >= FIRST_RUNGS - 1 else 0):
        before, after = a[k] - a[k - 1], a[k + 1] - a[k]
        turns += before * after < 0.0 and fmin(abs(before), abs(after)) > _LEAST_TURN
    return turns >= _TURNS


@kernel
def read_law(sampler: Sampler, c: int) -> tuple[int, float, float]:
    """From a whole ladder: the kind of law, a pure power's exponent, and the doubt in that."""
    ladder, steps = sampler.ladder, read_exponents(sampler, c)
    # Far out, an integrand's own intermediate results overflow. Nearer, an end is the user's.
    beyond = abs(sampler.values[c][0][ladder.start + steps + 1])
    is_whole = steps == ladder.count - 1 or beyond >= _RANGE
    if steps <= _APART or not (is_whole or ladder.distances[steps] < 1.0 / FARTHEST_CUT):
        return NO_LAW, 0.0, 0.0
    alpha, doubt = _limit(ladder, steps)
    if doubt < _MOST_DOUBT and _settles(ladder, steps, alpha, doubt):
        return DIVERGENT if alpha <= -1.0 + 4.0 * doubt else PURE, alpha, doubt
    return DIVERGENT if _fails_bertrand(ladder, steps) else NO_LAW, 0.0, 0.0


@kernel
def _limit(ladder: Ladder, steps: int) -> tuple[float, float]:
    """The exponent that agrees best with both neighbours, in Richardson's table of the local ones.

    Regular factors spoil the first rungs, and beside a face that is not at zero rounding the last.
    """
    a, alpha, doubt = ladder.scratch, 0.0, math.inf
    for k in range(steps):
        a[k] = ladder.exponents[k]
    for level in range(3):
        for k in range(1, steps - 1):
            spread = fmax(abs(a[k] - a[k - 1]), abs(a[k] - a[k + 1]))
            # Doubles that are rounded alike may agree by chance.
            spread = fmax(spread, EPSILON * (1 + 2 * level))
            alpha, doubt = (a[k], spread) if spread <= doubt else (alpha, doubt)
        steps = min(steps, _EVEN_RUNGS - 1) - 1
        for k in range(steps):
            a[k] = a[k + 1] + (a[k + 1] - a[k]) / (_RATIO ** (level + 1) - 1.0)
    return alpha, doubt


@kernel
def _settles(ladder: Ladder, steps: int, alpha: float, doubt: float) -> bool:
    """Whether the law holds all the way, below the depth to which the probes of lines reach."""
    a, s = ladder.exponents, ladder.distances
    for k in range(max(min(_SETTLED_FROM, steps // 2), 1), steps):
        noise = _VALUE_ROUNDINGS * EPSILON * (1.0 + abs(math.log(s[k + 1]))) + 4.0 * doubt
        noise += _DISTANCE_ROUNDINGS * (1.0 + abs(alpha)) * ladder.grain / s[k + 1]
        if not abs(a[k] - alpha) <= _SETTLING * abs(a[k - 1] - alpha) + noise:
            return False
    return True


@kernel
def _fails_bertrand(ladder: Ladder, steps: int) -> bool:
    """Whether the last rungs follow s^alpha / |log s|^beta with no integral, or something worse."""
    a, s, last = ladder.exponents, ladder.distances, steps - 1
    deep = -0.5 * (math.log(s[last]) + math.log(s[last + 1]))
    shallow = -0.5 * (math.log(s[last - _APART]) + math.log(s[last + 1 - _APART]))
    alpha = (a[last] * deep - a[last - _APART] * shallow) / (deep - shallow)
    beta, excess = (a[last] - alpha) * deep, (alpha + 1.0) * deep
    for k in range(last - _APART, steps):
        if not (a[k] + 1.0) * shallow <= 1.0 + _LOG_SLACK:
            return False
    if beta < -_HIGHEST_LOG or shallow <= 0.0:
        return False
    return excess < -_LOG_SLACK or (excess <= _LOG_SLACK and beta <= 1.0 + _LOG_SLACK)


@kernel
def mass_by_law(sampler: Sampler, c: int, alpha: float) -> float:
    """The integral along the line that the law gives, from a rung at which it has set in."""
    ladder = sampler.ladder
    k = min(_SETTLED_FROM, ladder.count // 2)
    s, size = ladder.distances[k], abs(sampler.values[c][0][ladder.start + k])
    return size * s ** (1.0 + ladder.shift) * (ladder.width / s) ** (1.0 + alpha) / (1.0 + alpha)
