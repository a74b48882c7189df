"""Values that are not finite: stepped around where they are isolated, and fatal where not."""

import math

from pamirjit.engine import state
from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import affords, plain, record
from pamirjit.engine.adaptive.features.divergence import note_divergence
from pamirjit.engine.adaptive.features.overflow import (
    RAY_EVALUATIONS,
    dies_away,
    outgrows,
    starts_small,
)
from pamirjit.engine.adaptive.rules.product import node_position, store_sum
from pamirjit.engine.adaptive.rules.sampling import coordinate, scattered, value_at
from pamirjit.engine.adaptive.rules.substitutions import resolution
from pamirjit.engine.adaptive.state import Region, Sampler
from pamirjit.engine.exact import two_sum
from pamirjit.engine.queue import keep_evidence
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fetch_add, fmax, fmin
from pamirjit.native.structs import Floats

ISOLATED, OVERFLOW, POLE, EXTENDED = range(4)
CLASSIFY_EVALUATIONS = RAY_EVALUATIONS + 4


@kernel
def clear(values: Floats, count: int) -> tuple[int, int]:
    """Put zeros for the values that are not finite. Return their number and the first's place."""
    holes = first = 0
    for j in range(count - 1, -1, -1):
        if not math.isfinite(values[j]):
            values[j], holes, first = 0.0, holes + 1, j
    return holes, first


@kernel
def classify(sampler: Sampler, region: Region, c: int, t: Floats) -> int:
    """Find out why component c is not finite at position t. An EXTENDED fault ends the run."""
    if sampler.run.tally[state.FLAWED]:
        return EXTENDED
    x = sampler.spots[1]
    for side in (-1.0, 1.0):
        for d in range(region.dim):
            axis = region.axes[d]
            coarse = P.SLACK * resolution(region, d, axis.upper) / (axis.upper - axis.lower)
            shift = side * fmax(P.NEIGHBOUR, coarse) * (0.5 + scattered(0, d))
            x[d] = coordinate(sampler, region, d, fmin(fmax(t[d] + shift, -1.0), 1.0))[0]
        if not affords(region, 1) or math.isfinite(value_at(sampler, region, c, x)):
            return ISOLATED
    if not affords(region, RAY_EVALUATIONS + 2):
        return ISOLATED
    for d in range(region.dim):
        x[d] = coordinate(sampler, region, d, t[d])[0]
    if math.isinf(value_at(sampler, region, c, x)):
        if region.parts[c].polar:
            return POLE
        if not region.collapsed and starts_small(sampler, region, c, x):
            return OVERFLOW
    if not region.collapsed and dies_away(sampler, region, c, x):
        return OVERFLOW
    is_infinite = math.isinf(value_at(sampler, region, c, x))
    report_flaw(sampler, 0)
    if is_infinite and not region.collapsed and outgrows(sampler, region, c, x):
        note_divergence(sampler, region, c, sampler.spots[3], evidence.NO_AXIS)
    return EXTENDED


@kernel
def report_flaw(sampler: Sampler, point: int) -> None:
    """End the run, naming one of the points last evaluated."""
    if not sampler.run.fault:
        keep_evidence(sampler.run, sampler, point, 1)
        fetch_add(sampler.run.tally + state.FLAWED, 1)


@kernel
def weigh_around_holes(sampler: Sampler, region: Region, c: int) -> None:
    """Sum the product rule's weighted values again, without those that are not finite."""
    part, sums, t = region.parts[c], region.sums[c], sampler.spots[0]
    values = part.values[0] + region.start
    holes, first = clear(values, region.size)
    node_position(region, first, t)
    cause = classify(sampler, region, c, t)
    if cause in (ISOLATED, POLE) and holes > P.ENGULFED * region.size and part.polar:
        region.lineage.state = state.DONE
        record(region, c, plain(region, part.parent_mass, evidence.UNREACHABLE))
    elif cause == ISOLATED:
        region.holed = 1
        # The values are finite but their products with the weights are not.
        if holes == region.size and not part.errors[evidence.UNCHECKED]:
            report_flaw(sampler, 0)
    total = carry = sums.mass = part.peak = 0.0
    for j in range(region.size):
        low = part.values[1][region.start + j] if region.limbs == 2 and values[j] else 0.0
        total, error = two_sum(total, values[j])
        carry, sums.mass = carry + (error + low), sums.mass + abs(values[j])
        part.peak = fmax(part.peak, abs(values[j]))
    store_sum(region, c, total, carry)
