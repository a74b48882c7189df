"""What a face's law calls for: weights for a strong power, the rule for tails, or giving up."""

import math

from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import plain, record
from pamirjit.engine.adaptive.features.divergence import note_divergence
from pamirjit.engine.adaptive.features.ladder import (
    DIVERGENT,
    FIRST_RUNGS,
    NO_LAW,
    OSCILLATING,
    PURE,
    RUNGS,
    climb,
    mass_by_law,
    oscillates,
    read_exponents,
    read_law,
)
from pamirjit.engine.adaptive.parameters import TINY
from pamirjit.engine.adaptive.rules.sampling import coordinate, scattered
from pamirjit.engine.adaptive.rules.substitutions import is_weighted, weighted_side
from pamirjit.engine.adaptive.state import PRODUCT, Ladder, Region, Sampler
from pamirjit.engine.state import IMPROPER
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fetch_add

LAW_EVALUATIONS = FIRST_RUNGS + 2 * RUNGS
# Substitutions serve for exponents above these: at zero; in a tail, where the integrand's own
# powers of x overflow sooner; and at any other face, to which doubles come no nearer than 1e-16.
_STRONG_AT_ZERO, _STRONG_IN_TAIL, _STRONG_ELSEWHERE = -0.9, -0.7, -0.505
# The first rungs may miss the exponent by this much, for a logarithm or a second power.
_FIRST_SLACK = 0.05
# The probes of lines see that a power is not the weight's if it is so much weaker.
_WEAKER = 0.01


@kernel
def face_law(sampler: Sampler, region: Region, d: int, side: float) -> tuple[int, float]:
    """The law at the lower (side -1) or upper face of a rough axis, and its exponent.

    It is PURE only if the axis should be given a weight that it does not have.
    """
    finding, ladder, axis = region.findings[d], sampler.ladder, region.axes[d]
    c = finding.component
    climb(sampler, region, finding.line.x, d, side, FIRST_RUNGS)
    steps = read_exponents(sampler, c)
    if ladder.tail and oscillates(ladder, steps):
        fetch_add(sampler.run.tally + IMPROPER, sampler.run.rules.tails > 0)
        return OSCILLATING, 0.0
    if not steps or not ladder.exponents[steps - 1] < _strong(ladder) + _FIRST_SLACK:
        return NO_LAW, 0.0
    climb(sampler, region, finding.line.x, d, side, RUNGS)
    law, alpha, doubt = read_law(sampler, c)
    # Beyond the range of doubles there is more than other coordinates could show.
    fetch_add(sampler.run.tally + IMPROPER, law == PURE and alpha < _STRONG_AT_ZERO)
    has_one = is_weighted(axis) and weighted_side(axis) == side and axis.alpha < alpha + _WEAKER
    may_weigh = region.limbs == 1 and sampler.run.rules.box == PRODUCT and not has_one
    if not (law == DIVERGENT or (law == PURE and may_weigh and alpha < _strong(ladder))):
        return NO_LAW, 0.0
    # One line may run through a pole that is a mere point.
    x, jacobian = sampler.spots[0], 1.0
    for e in range(region.dim):
        x[e], factor = coordinate(
            sampler, region, e, 1.6 * scattered(region.lineage.level, e) - 0.8
        )
        jacobian *= 1.0 if e == d else factor
    if region.dim > 1:
        climb(sampler, region, x, d, side, RUNGS)
    if law == DIVERGENT and read_law(sampler, c)[0] == DIVERGENT:
        x[d] = axis.upper if side > 0.0 else axis.lower
        note_divergence(sampler, region, c, x, d)
        return DIVERGENT, 0.0
    if law == DIVERGENT or not _suits_all(sampler, region, alpha, doubt, c):
        return NO_LAW, 0.0
    jacobian *= region.volumes[0] if region.collapsed and d == 0 else 1.0
    for k in range(region.components):
        if read_law(sampler, k)[0] == PURE:
            lost = doubt / (1.0 + alpha) * mass_by_law(sampler, k, alpha) * jacobian
            record(region, k, plain(region, lost, evidence.UNREACHABLE))
    return PURE, alpha


@kernel
def _strong(ladder: Ladder) -> float:
    at_zero = ladder.grain <= TINY
    return _STRONG_IN_TAIL if ladder.tail else _STRONG_AT_ZERO if at_zero else _STRONG_ELSEWHERE


@kernel
def _suits_all(sampler: Sampler, region: Region, alpha: float, doubt: float, first: int) -> bool:
    """Whether component `first` has this law, and each other has it too or is plainly weaker."""
    for c in range(region.components):
        law, own, own_doubt = read_law(sampler, c)
        if not (law == PURE and abs(own - alpha) <= 4.0 * (doubt + own_doubt)):
            steps = min(read_exponents(sampler, c), FIRST_RUNGS)
            exponent = sampler.ladder.exponents[steps - 1] if steps else math.inf
            if c == first or not exponent > alpha + _WEAKER:
                return False
    return True
