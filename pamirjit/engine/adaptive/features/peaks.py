"""The peak search: a sample that outweighs all the others may be the foot of a peak.

It is climbed by coordinate ascent, and weighed as its height times its width on each axis.
"""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import NO_AXIS, Evidence, affords
from pamirjit.engine.adaptive.error.lines import witness_line
from pamirjit.engine.adaptive.parameters import SCAN
from pamirjit.engine.adaptive.rules.sampling import coordinate, place_nodes, scan
from pamirjit.engine.adaptive.state import JACOBIAN, Line, Region, Sampler, Spectrum, X
from pamirjit.engine.state import HUGE
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin, move
from pamirjit.native.structs import Floats

CLIMB_EVALUATIONS = 2 * P.CLIMB_ROUNDS * SCAN  # for each axis: one climb on a face, and one free


@kernel
def note_outlier(region: Region, c: int, weighted: float, t: Floats) -> bool:
    """Remember position t if the weighted sample there is the region's most telling outlier."""
    urgency = weighted * region.parts[c].scale
    if not (weighted >= region.parts[c].peak and region.outlier < urgency < math.inf):
        return False
    region.outlier, region.outlier_component = urgency, c
    move(region.outlier_at, t, region.dim)
    return True


@kernel
def note_line_outlier(region: Region, line: Line, c: int, spectrum: Spectrum) -> None:
    weighted = spectrum.largest * line.jacobian / (P.NARROWER * region.size)
    for j in range(spectrum.length if note_outlier(region, c, weighted, line.t) else 0):
        if abs(spectrum.samples[0][j]) == spectrum.largest:
            region.outlier_at[line.axis] = region.nodes.lines[region.findings[line.axis].size][0][j]


@kernel
def witness_sample(region: Region, k: int, c: int) -> float:
    """g at witness k, less the Jacobian of the axes after the first."""
    line, count = witness_line(region, k), P.LINE_POINTS[region.findings[0].size] + P.PROBES
    return region.parts[c].values[0][line.start + count] * line.weight


@kernel
def check_peak(sampler: Sampler, region: Region) -> Evidence:
    """Climb from the outlier, and find `region.extent`."""
    c, x = region.outlier_component, sampler.spots[0]
    first, height, mass = _climb(sampler, region, c, region.outlier_at, NO_AXIS, x)
    region.extent, error = fmin(HUGE, mass / first) if first else 0.0, 0.0
    if mass > P.OUTWEIGHS * region.sums[c].mass:
        ridge = P.ELONGATED[min(region.dim, len(P.ELONGATED)) - 1] * mass
        error = fmax(P.OUTWEIGHS * mass, fmin(ridge, height))
    # A climb that could not be made is left to the children.
    kept = height > 0.0 or region.parts[c].errors[evidence.UNCHECKED] > 0.0
    return Evidence(error, NO_AXIS, x, evidence.PEAK if kept else evidence.NOTHING)


@kernel
def note_entry(sampler: Sampler, region: Region) -> None:
    """Make an outlier of the place at which a neighbour's ridge enters.

    A free climb could meet it far below its crest.
    """
    best, component = -math.inf, 0
    for c in range(region.components):
        known = region.sums[c].mass + 1.0 / region.parts[c].scale
        surprise = math.log(abs(witness_sample(region, 0, c))) - math.log(known)
        if best < surprise < math.inf:
            best, component = surprise, c
    t, x = witness_line(region, 0).t, sampler.spots[0]
    height = _climb(sampler, region, component, t, region.lineage.audited - 1, x)[1]
    note_outlier(region, component, height / region.size, t)


@kernel
def _climb(
    sampler: Sampler, region: Region, c: int, t: Floats, fixed: int, x: Floats
) -> tuple[float, float, float]:
    """Move position t uphill, along each axis but the `fixed` one, and put the summit in x.

    Returns g at the start and at the summit, and the integral of the peak.
    """
    jacobians, first, mass, height = sampler.spots[1], 0.0, 0.0, 0.0
    for d in range(region.dim):
        x[d], jacobians[d] = coordinate(sampler, region, d, t[d])
    for _ in range(P.CLIMB_ROUNDS):
        if not affords(region, region.dim * SCAN):
            break
        volume, before = 1.0, height
        for d in range(region.dim):
            if d == fixed:
                continue
            nodes = _graded(sampler.nodes[0], t[d])
            place_nodes(sampler, region, d, region.axes[d], SCAN)
            g = scan(sampler, region, x, d, c, SCAN)
            best, area, others = SCAN // 2, 0.0, 1.0
            for j in range(SCAN):
                g[j] = abs(g[j]) if math.isfinite(g[j]) else 0.0
            for j in range(SCAN):
                area += 0.25 * g[j] * (nodes[min(j + 1, SCAN - 1)] - nodes[max(j - 1, 0)])
                best = j if g[j] > g[best] else best
            for e in range(region.dim):
                others *= jacobians[e] if e != d else 1.0
            if first == 0.0:
                first = before = g[SCAN // 2] * others
            height, volume = g[best] * others, volume * (area / g[best] if g[best] else 0.0)
            t[d], x[d] = nodes[best], sampler.placement[X][0][best]
            jacobians[d] = sampler.placement[JACOBIAN][0][best]
        mass = fmax(mass, height * volume)
        if not height > P.OUTWEIGHS * before:
            break
    return first, fmin(HUGE, height), fmin(HUGE, mass)


@kernel
def _graded(nodes: Floats, t: float) -> Floats:
    """Ascending positions that close in on t from both faces, by halves and then by fifths."""
    edge, share = 1.0 - 2.0 * P.INSETS[-1], 1.0
    for k in range(SCAN // 2):
        nodes[k], nodes[SCAN - 1 - k] = t - share * (edge + t), t + share * (edge - t)
        share *= 0.5 if k < 4 else 0.2
    nodes[SCAN // 2] = t
    return nodes
