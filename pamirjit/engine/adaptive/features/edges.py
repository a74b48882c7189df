"""Finding the jump, kink or pole on a rough line, by zooming in on its fourth differences.

One that lies in a plane across the axis is removed by a single cut there.
"""

import math
from typing import NamedTuple

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.parameters import SCAN
from pamirjit.engine.adaptive.rules.sampling import (
    coordinate,
    open_bracket,
    place_nodes,
    scan,
    scan_exactly,
    scattered,
)
from pamirjit.engine.adaptive.rules.substitutions import narrow, resolution
from pamirjit.engine.adaptive.state import Region, Sampler, X
from pamirjit.engine.state import EPSILON
from pamirjit.engine.subdivision import NARROWEST
from pamirjit.native.jit import kernel
from pamirjit.native.machine import bits_of, fmax, fmin, from_bits
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import (
    WIDTH,
    lane,
    lane_max,
    lane_numbers,
    lane_sum,
    larger,
    leading,
    load,
    magnitude,
    smaller,
    splat,
    store,
    where_less,
)

# What the zoom finds.
BROAD = 0  # nothing narrow
NARROW = 1  # something narrow but smooth, or at a face
ALIGNED = 2  # an edge across the axis
OBLIQUE = 3  # an edge that follows no axis
NOISE = 4

ZOOM_EVALUATIONS = (P.ZOOMS + 3 + 2 * (P.SURE - P.SHARP + 1)) * SCAN


class Feature(NamedTuple):
    kind: int
    place: float
    anomaly: float  # the most that was found to lie in one cell of a scan
    several: int  # whether the first scan showed more than one edge


@kernel
def zoom(sampler: Sampler, region: Region, d: int) -> Feature:
    """Close in along the worst line of axis d. The lineage is told of noise and of coherence."""
    finding, lineage = region.findings[d], region.lineage
    bracket, x = open_bracket(sampler, region.axes[d]), sampler.placement[X][0]
    where, kind, several, spread = math.nan, -1, 0, 0
    previous = early_signal = early_size = coherence = anomaly = 0.0
    at_lower = at_upper = at_face = True
    cornered, inset = False, P.INSETS[0] if region.axes[d].noisy else P.INSETS[-1]
    for depth in range(P.ZOOMS):
        reach = 1.0 - inset * (depth == 0)
        g = _scan_bracket(sampler, region, d, finding.line.x, reach)
        at, signal, mean, size = _steepest(g)
        if depth == 0:
            several = mean * (SCAN - 4) > P.ONE_EDGE * signal
        if signal < math.inf:
            anomaly = fmax(anomaly, signal / (6.0 * SCAN))
        grain = resolution(region, d, x[at + 2])
        before, after = g[at] - g[max(at - 1, 0)], g[min(at + 5, SCAN - 1)] - g[at + 4]
        slope = 4.0 * fmax(abs(before), abs(after)) / (x[at + 4] - x[at])
        noise = P.DIFFERENCE_ROUNDINGS * (EPSILON * size + slope * grain)
        last = x[SCAN - 1] - x[0] < (SCAN - 1) * grain
        if depth > P.SHARP and (last or signal == math.inf):
            where, kind = _pinpoint(g, x), NARROW if at_face else ALIGNED
            if not at_face and abs(where) > NARROWEST:
                where = _pinpoint(_scan_doubles(sampler, region, d, where), x)
            break
        # Scaled so that the Jacobian of a narrower bracket does not count as a fall.
        scale = ((SCAN - 1) / 4.0) ** depth
        # Noise is everywhere in the bracket, and no smaller in a smaller one.
        even = P.NOISE_SPREAD * mean > signal and P.NOISE_FALL * signal * scale > previous
        spread = spread + 1 if even else 0
        slight = 2.0 * lineage.noise * size < signal < P.NOISE_CEILING * size
        if depth > P.NOISE_ZOOMS and spread >= P.NOISE_ZOOMS and slight:
            lineage.noise, kind = signal / size, NOISE
            break
        smooth = signal * scale * P.SMOOTH_FALL < previous
        if smooth or not signal > noise or last:
            kind = NARROW if smooth or at_face else ALIGNED
            if depth < 3 or (
                depth <= P.SHARP and not _repeats(sampler, region, d, reach, signal, P.APART)
            ):
                kind = BROAD
            break
        where, previous, lower, upper = x[at + 2], signal * scale, x[at], x[at + 4]
        at_lower, at_upper = at_lower and at == 0, at_upper and at + 5 == SCAN
        at_face = at_lower or at_upper
        if depth == P.SHARP - 3:
            early_signal, early_size = previous, size * scale
        if depth == P.SHARP:
            cornered = not _repeats(sampler, region, d, reach, signal, P.APART)
            coherence = _coherence(previous / early_signal, size * scale / early_size)
        if (
            cornered
            and depth <= P.SURE
            and not _repeats(sampler, region, d, reach, signal, P.CLOSE)
        ):
            lineage.coherent, kind = (
                fmax(lineage.coherent, coherence),
                BROAD if at_face else OBLIQUE,
            )
            break
        if depth == P.SHARP and region.limbs == 2 and P.SLACK * previous > early_signal:
            # A jump may lie between two doubles, where a cut beside it would hide it.
            kind = BROAD
            break
        narrow(bracket, lower, upper)
    if kind < 0:
        kind = NARROW if at_face else ALIGNED
        where = 0.0 if not at_face and bracket.lower <= 0.0 <= bracket.upper else where
    return Feature(kind, where, anomaly, several)


@kernel
def _scan_bracket(sampler: Sampler, region: Region, d: int, base: Floats, reach: float) -> Floats:
    for j in range(0, SCAN, WIDTH):
        share = (lane_numbers() + splat(j)) / splat(0.5 * (SCAN - 1))
        store(sampler.nodes[0] + j, (share - splat(1.0)) * splat(reach))
    place_nodes(sampler, region, d, sampler.bracket, SCAN)
    return scan(sampler, region, base, d, region.findings[d].component, SCAN)


@kernel
def _coherence(signal_growth: float, size_growth: float) -> float:
    """The share of an oblique edge's errors that has one sign, from how three zooms enlarged it.

    Samples mostly miss the crest of a singular edge, so its errors lean one way: somewhat for a
    logarithm, and wholly for a power.
    """
    if fmin(signal_growth, size_growth) > P.POWER_GROWTH:
        return 1.0
    return P.LOG_COHERENCE if size_growth > P.LOG_GROWTH else 0.0


@kernel
def _steepest(g: Floats) -> tuple[int, float, float, float]:
    """Where the largest fourth difference starts, its size, their mean, and the size of g.

    Among equals the middle one wins, so that many edges are divided evenly.
    """
    for j in (0, SCAN - 1):
        if not math.isfinite(g[j]):
            g[j] = g[1 if j == 0 else j - 1]
    infinite, best = splat(math.inf), splat(-1.0)
    at = signal = total = size = splat(0.0)
    for j in range(0, SCAN - 4, WIDTH):
        place, centre = lane_numbers() + splat(j), leading(load(g + (j + 2)), SCAN - 4 - j, 0.0)
        outer, inner = load(g + j) + load(g + (j + 4)), load(g + (j + 1)) + load(g + (j + 3))
        difference = magnitude(outer - splat(4.0) * inner + splat(6.0) * centre)
        difference = leading(smaller(infinite, difference), SCAN - 4 - j, 0.0)
        score = difference * (splat(2.0 * SCAN) - magnitude(place + place - splat(SCAN - 5)))
        at, signal = where_less(best, score, place, at), where_less(best, score, difference, signal)
        best, total = larger(best, score), total + difference
        size = larger(size, where_less(magnitude(centre), infinite, magnitude(centre), size))
    first = -lane_max(where_less(best, splat(lane_max(best)), -infinite, -at))
    return (
        int(first),
        lane(signal, int(first) % WIDTH),
        lane_sum(total) / (SCAN - 4),
        lane_max(size),
    )


@kernel
def _pinpoint(g: Floats, x: Floats) -> float:
    """The pole or, failing that, the jump among samples that are as close as doubles get."""
    top = jump = 1
    for j in range(1, SCAN - 1):
        if not math.isfinite(g[j]):
            return x[j]
        top = j if abs(g[j]) > abs(g[top]) else top
        jump = j if abs(g[j] - g[j - 1]) > abs(g[jump] - g[jump - 1]) else jump
    if not abs(g[top]) > 1.01 * fmax(abs(g[0]), abs(g[SCAN - 1])):
        return x[jump]
    # A pole with only one side lies at the last point of the other.
    before, after = abs(g[top - 1]), abs(g[top + 1])
    return x[top + (10.0 * after < before) - (10.0 * before < after)]


@kernel
def _scan_doubles(sampler: Sampler, region: Region, d: int, x: float) -> Floats:
    """Scan the consecutive doubles about x, within the bracket."""
    bracket, along = sampler.bracket, sampler.placement[X][0]
    for j in range(SCAN):
        along[j] = fmin(fmax(from_bits(bits_of(x) + j - SCAN // 2), bracket.lower), bracket.upper)
    return scan_exactly(sampler, region, d, SCAN)


@kernel
def _repeats(
    sampler: Sampler, region: Region, d: int, reach: float, signal: float, apart: float
) -> bool:
    """Whether a parallel line, about so far `apart`, shows as much in the bracket."""
    if region.dim == 1:
        return True
    t, base = region.findings[d].line.t, sampler.spots[0]
    # One of the two may lie beyond another edge, where this one has ended.
    for side in (1.0, -1.0):
        for e in range(region.dim):
            room = 1.0 + side * abs(t[e])
            shift = math.copysign(fmin(0.5 * room, apart * (0.5 + scattered(0, e))), t[e])
            base[e] = coordinate(sampler, region, e, t[e] - side * shift)[0]
        if _steepest(_scan_bracket(sampler, region, d, base, reach))[1] > P.REPEATED * signal:
            return True
    return False
