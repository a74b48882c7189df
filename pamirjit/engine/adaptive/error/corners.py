"""Corner probes: a plane that clips a region, however little, parts one corner from the rest."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import NO_AXIS, Evidence, plain
from pamirjit.engine.adaptive.features.nonfinite import classify
from pamirjit.engine.adaptive.features.peaks import note_outlier
from pamirjit.engine.adaptive.rules.placing import place, unfold
from pamirjit.engine.adaptive.rules.sampling import coordinate
from pamirjit.engine.adaptive.state import JACOBIAN, Region, Sampler, X
from pamirjit.engine.queue import SEGMENT, reserve
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax
from pamirjit.native.structs import Floats, Floats2
from pamirjit.native.vectors import (
    WIDTH,
    alternating,
    fill,
    interleaved,
    lane_max,
    lane_sum,
    larger,
    leading,
    load,
    magnitude,
    muladd,
    splat,
    store,
    where_bit,
)

# Variants of `Nodes.ends`: the polynomial through all the nodes, through all but the farthest, and
# the outermost node itself, which is as far as probes go on an axis with a substitution.
FULL, REDUCED, OUTERMOST = range(3)
# Its rows after the weights for the lower and the upper end: half their sum, and their difference.
EVEN, ODD = 2, 3
# So many axes vary within a vector of probes.
_LANE_BITS = WIDTH.bit_length() - 1


@kernel
def corner_count(dim: int, size: int) -> int:
    """Probes for a product rule of `size` nodes: none where they would rival its own cost."""
    return 1 << dim if dim > 1 and (dim <= P.CORNERS_UP_TO or size >> dim >= P.CORNER_RATIO) else 0


@kernel
def probed_deeply(collapsed: int, level: int) -> bool:
    """Peaks sit at a domain's corners. In a simplex, so do the ends of layers along its faces."""
    return level == 1 or collapsed != 0


@kernel
def queue_corners(sampler: Sampler, region: Region) -> None:
    """`region.cornered` gets each axis's two places for the usual probes, then for deep ones."""
    fill(sampler.nodes[region.limbs - 1], 0.0, 4)
    for d in range(region.dim):
        usual, deep = _reach(region, d, P.CORNER_INSET), _reach(region, d, P.DEEP_INSET)
        store(sampler.nodes[0], -alternating() * where_bit(0, 1, splat(deep), splat(usual)))
        place(region, d, region.axes[d], sampler.nodes, 4, region.cornered[d])
    if probed_deeply(region.collapsed, region.lineage.level):
        region.deep_start = _queue_probes(sampler, region, 2)
    region.corner_start = _queue_probes(sampler, region, 0)


@kernel
def _queue_probes(sampler: Sampler, region: Region, pair: int) -> int:
    """Bit d of a probe's number says at which end of axis d it lies."""
    start, count = sampler.stored + sampler.queued, min(1 << region.dim, SEGMENT)
    for first in range(0, 1 << region.dim, count):
        at = reserve(sampler.run, sampler, count)
        for d in range(region.dim):
            for limb in range(region.limbs):
                ends, points = region.cornered[d][X][limb] + pair, sampler.points[d][limb] + at
                within = where_bit(0, d, splat(ends[1]), splat(ends[0]))
                for j in range(0, count, WIDTH):
                    store(points + j, splat(ends[1]) if ((first + j) >> d) & 1 else within)
        unfold(sampler, region, at, count)
    return start


@kernel
def _reach(region: Region, d: int, inset: float) -> float:
    n = region.axes[d].order
    return region.nodes.gauss[n][0][0][n - 1] if region.axes[d].power else 1.0 - 2.0 * inset


@kernel
def _corner(region: Region, k: int, inset: float, t: Floats) -> Floats:
    for d in range(region.dim):
        t[d] = _reach(region, d, inset) * (1.0 if (k >> d) & 1 else -1.0)
    return t


@kernel
def _corner_weight(region: Region) -> float:
    """The share of a region that lies between a corner and the nearest node, generously."""
    weight = 1.0
    for d in range(region.dim):
        weight *= region.nodes.gauss[region.axes[d].order][1][0][0]
    return weight


@kernel
def _weighted_probes(sampler: Sampler, region: Region, c: int) -> Floats:
    """One component's probes as values of g."""
    g, values = sampler.layers[4], region.parts[c].values[0] + region.corner_start
    within = splat(1.0)
    for d in range(min(region.dim, _LANE_BITS)):
        ends = region.cornered[d][JACOBIAN][0]
        within *= where_bit(0, d, splat(ends[1]), splat(ends[0]))
    for k in range(0, 1 << region.dim, WIDTH):
        weight = 1.0
        for d in range(_LANE_BITS, region.dim):
            weight *= region.cornered[d][JACOBIAN][0][(k >> d) & 1]
        store(g + k, within * splat(weight) * load(values + k))
    return g


@kernel
def screen_corners(sampler: Sampler, region: Region, c: int) -> None:
    """Note a probe that is an outlier, and classify one that is NaN."""
    probes, best, hole, t = _weighted_probes(sampler, region, c), 0, -1, sampler.spots[0]
    total = splat(0.0)
    for k in range(0, 1 << region.dim, WIDTH):
        total += leading(magnitude(load(probes + k)), (1 << region.dim) - k, 0.0)
    if lane_sum(total) * _corner_weight(region) <= P.OUTWEIGHS * region.parts[c].peak:
        return
    for k in range(1 << region.dim):
        if not math.isfinite(probes[k]):
            hole = k if math.isnan(probes[k]) else hole
        elif not abs(probes[k]) <= abs(probes[best]):
            best = k
    weighted = abs(probes[best]) * _corner_weight(region)
    if weighted > P.OUTWEIGHS * region.parts[c].peak:
        note_outlier(region, c, weighted, _corner(region, best, P.CORNER_INSET, t))
    if hole >= 0:
        classify(sampler, region, c, _corner(region, hole, P.CORNER_INSET, t))


@kernel
def check_vertices(sampler: Sampler, region: Region, c: int) -> Evidence:
    """The most that a peak may hold which only a deep probe shows."""
    values = region.parts[c].values[0]
    usual, best, top = 0.0, -1, 0.0
    for k in range(1 << region.dim):
        usual = fmax(usual, abs(values[region.corner_start + k]))
        if top < abs(values[region.deep_start + k]) < math.inf:
            best, top = k, abs(values[region.deep_start + k])
    if not top > P.OUTWEIGHS * usual:
        return plain(region, 0.0, evidence.NOTHING)
    x = _corner(region, best, P.DEEP_INSET, sampler.spots[0])
    for d in range(region.dim):
        x[d] = coordinate(sampler, region, d, x[d])[0]
        top *= 2.0 * P.CORNER_INSET * region.cornered[d][JACOBIAN][0][(best >> d) & 1]
    return Evidence(top, NO_AXIS, x, evidence.VERTEX)


@kernel
def check_corners(sampler: Sampler, region: Region, c: int) -> Evidence:
    """The error that the probes show and a smooth integrand would not explain.

    A probe that is an outlier counts for the extent of its peak, if that is known.
    """
    part, count, weight = region.parts[c], 1 << region.dim, _corner_weight(region)
    probes = _weighted_probes(sampler, region, c)
    full = _extrapolate(region, c, FULL, sampler.layers)
    largest = excess = splat(0.0)
    for k in range(0, count, WIDTH):
        size, misses = magnitude(load(full + k)), magnitude(load(probes + k) - load(full + k))
        misses -= splat(P.CORNER_SLACK * part.unfitted_share) * size
        largest = larger(largest, leading(size, count - k, 0.0))
        excess = larger(excess, leading(misses, count - k, 0.0))
    rounding = 4.0 * EPSILON * count * (lane_max(largest) + part.peak * region.size)
    allowed = P.SLACK * (part.unfitted + rounding)
    if lane_max(excess) <= allowed:
        return plain(region, 0.0, evidence.NOTHING)
    reduced, doubts, error = _extrapolate(region, c, REDUCED, sampler.layers), splat(0.0), 0.0
    for k in range(0, count, WIDTH):
        doubt = magnitude(load(full + k) - load(reduced + k))
        doubts = larger(doubts, leading(doubt, count - k, 0.0))
    allowed += P.CORNER_SLACK * lane_max(doubts)
    odd, most = -1, 1.0 / part.scale
    for k in range(count):
        miss = abs(probes[k] - full[k])
        unexplained = miss - P.CORNER_SLACK * part.unfitted_share * abs(full[k])
        if allowed < unexplained < math.inf:
            outlier = region.extent and abs(probes[k]) * weight > P.OUTWEIGHS * part.peak
            error += miss * (region.extent if outlier else weight)
        if unexplained > most:
            odd, most = k, unexplained
    if odd >= 0 and not error:
        region.odd_corner = odd
    return plain(region, error, evidence.CORNER)


@kernel
def _extrapolate(region: Region, c: int, variant: int, layers: Floats2) -> Floats:
    """The product rule's polynomial at every probe, an axis at a time.

    The slowest axis is replaced by its two ends, and becomes the fastest: so rows are always long.
    """
    source, size = region.parts[c].values[0] + region.start, region.size
    for d in range(region.dim - 1, -1, -1):
        n, target = region.axes[d].order, layers[2 * variant + (d & 1)]
        ends = region.nodes.ends[n][OUTERMOST if region.axes[d].power else variant]
        size //= n
        _contract(source, n, size, ends, target)
        source, size = target, 2 * size
    return source


@kernel
def _contract(values: Floats, n: int, length: int, ends: Floats2, out: Floats) -> None:
    """Reduce n rows to their lower and upper ends, which alternate in `out`."""
    for i in range(0, length, WIDTH):
        low, high = values + i, values + (i + (n - 1) * length)
        even = odd = splat(0.0)
        for j in range(n >> 1):
            a, b = load(low), load(high)
            even = muladd(splat(ends[EVEN][j]), a + b, even)
            odd = muladd(splat(ends[ODD][j]), a - b, odd)
            low, high = low + length, high + -length
        if n & 1:
            even = muladd(splat(ends[EVEN][n >> 1]), load(low), even)
        first, second = interleaved(even + odd, even - odd)
        store(out + 2 * i, first)
        store(out + (2 * i + WIDTH), second)
