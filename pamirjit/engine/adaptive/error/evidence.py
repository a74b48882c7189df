"""What the checks find, and the one place in which that becomes a region's error."""

import math
from typing import NamedTuple

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.state import Axis, Lineage, Region, Sums
from pamirjit.engine.state import DONE, HUGE
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats

# Kinds of evidence that name no point.
NOTHING = 0
RULE = 1  # a rule's own estimate of its error
TRUNCATION = 2  # the rule's error along one axis
ROUNDING = 3  # noise, which refinement does not reduce
UNREACHABLE = 4  # a part of the integral at which no sample can be taken
CORNER = 5  # corner probes that miss the polynomial through the nodes
ANOMALY = 6  # what a zoom found in a seed, of which the lines may have seen only the wings
UNCHECKED = 7  # a check for which `max_eval` left no room
# Kinds that name a point. The last one found, in this order, gives the children their witness.
ROUGHNESS = 8  # the least smooth sample of a rough line
WITNESS = 9  # the parent's witness misses the polynomial of the line through it
NODE = 10  # so does a node of the rule
VERTEX = 11  # a deep probe outweighs the corner probes
SERIES = 12  # a dense scan misses a line's polynomial
FOUND = 13  # a value of a component that had been zero everywhere
PEAK = 14  # a peak that holds more than the rule saw
KINDS = 16  # whole vectors

NO_AXIS = -1


class Evidence(NamedTuple):
    """An error in one component's integral over a region."""

    error: float
    axis: int  # the one along which refinement would reduce it, or NO_AXIS
    point: Floats  # working coordinates, for the kinds that name a point
    kind: int


@kernel
def plain(region: Region, error: float, kind: int) -> Evidence:
    """Evidence that has neither an axis nor a point."""
    return Evidence(error, NO_AXIS, region.outlier_at, kind)


@kernel
def record(region: Region, c: int, evidence: Evidence) -> None:
    """File evidence on component c. The order in which different kinds come does not matter."""
    part = region.parts[c]
    part.errors[evidence.kind] += evidence.error
    if evidence.axis != NO_AXIS:
        finding = region.findings[evidence.axis]
        finding.error = fmax(finding.error, fmin(HUGE, evidence.error * part.scale))
    if evidence.kind >= max(ROUGHNESS, region.witness_kind):
        region.witness_kind = evidence.kind
        for d in range(region.dim):
            region.axes[d].witness = evidence.point[d]


@kernel
def affords(region: Region, evaluations: int) -> bool:
    """Whether a check may take so many. If not, the run must not succeed without it."""
    if evaluations <= region.budget:
        return True
    for c in range(region.components):
        record(region, c, plain(region, 2.0 * region.parts[c].tolerance, UNCHECKED))
    # Its neighbours must be able to alert it again.
    for d in range(region.dim):
        forget_neighbours(region.axes[d])
    return False


@kernel
def forget_neighbours(axis: Axis) -> None:
    axis.lower_neighbour = math.inf if axis.lower_neighbour == math.inf else 0.0
    axis.upper_neighbour = math.inf if axis.upper_neighbour == math.inf else 0.0


@kernel
def off_axis_error(region: Region, c: int) -> float:
    """The error that lies between the lines, and so belongs to no axis.

    A sample that misses counts for one node's share of the region or, if it is an outlier whose
    peak has been measured, for that peak's.
    """
    errors = region.parts[c].errors
    missed = errors[WITNESS] + errors[VERTEX] + errors[SERIES]
    if region.extent and missed > region.parts[c].peak:
        missed *= region.extent * region.size
    return fmax(missed + errors[CORNER], errors[PEAK])


@kernel
def combine(region: Region, parent: Lineage, before: Sums, least: float) -> None:
    """Turn the evidence into each component's error, scatter and floor.

    `before` are the parent's sums. The error is at least the share `least` of the mass.
    """
    lineage = region.lineage
    coherence = _coherence(region)
    for c in range(region.components):
        sums, part = region.sums[c], region.parts[c]
        errors = part.errors
        error = errors[RULE] + errors[FOUND] + errors[TRUNCATION]
        error += fmax(off_axis_error(region, c), sums.mass if region.holed else 0.0)
        error = fmax(error, errors[ANOMALY]) * region.gain
        if lineage.oblique:
            sums.scatter = fmax(sums.scatter, P.SCATTERED / region.dim * error)
        sums.error = error * coherence
    if lineage.depth > parent.depth:
        stalls = _stalls(region, before, lineage.depth - parent.depth)
        lineage.stalled = lineage.stalled + 1 if stalls else lineage.stalled // 2
    for c in range(region.components):
        sums, part = region.sums[c], region.parts[c]
        error = fmax(sums.error, least * sums.mass) * max(lineage.stalled - P.CHANCE_STALLS, 1)
        if not lineage.oblique and sums.mass * part.scale > P.WEIGHTY:
            error *= 1.0 + fmin(P.CRUDE_SAFETY, P.CRUDE_SAFETY / P.CRUDE * error / sums.mass)
        error += part.errors[UNCHECKED]
        sums.lost += part.errors[UNREACHABLE]
        floor = part.errors[ROUNDING] * region.gain + (2.0 * region.epsilon * sums.mass + sums.lost)
        if lineage.state == DONE:
            floor += error + sums.scatter + sums.mass * (lineage.stalled + 1)
            error = sums.scatter = 0.0
        sums.error, sums.floor = fmin(HUGE, error), fmin(HUGE, floor)
        sums.scatter = fmin(HUGE, sums.scatter)


@kernel
def _coherence(region: Region) -> float:
    """The share of the error that adds up plainly: all of it, but beside an oblique edge."""
    if not region.lineage.oblique:
        return 1.0
    share = region.lineage.coherent
    for d in range(region.dim):
        if region.axes[d].jitters >= 0:
            share = fmax(share, fmax(P.COHERENT, P.DECOHERENCE ** region.axes[d].jitters))
    return share


@kernel
def _stalls(region: Region, before: Sums, halvings: float) -> bool:
    """Whether the mass has hardly shrunk with the volume, as at a pole that holds much more."""
    kept, stalls = math.pow(2.0, -P.STALLING * halvings), False
    for c in range(region.components):
        sums = region.sums[c]
        stalls |= sums.mass > kept * before[c].mass and sums.error > P.STALL_RESOLVED * sums.mass
    return stalls
