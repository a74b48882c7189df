"""The lines that check a region: choosing them, queueing them and expanding them.

Each axis gets the line of the product rule that looks worst, others for components of which that
shows little, and scattered lines. The last lines of a region, along axis 0, run through the witness
that its parent left and the user's point. `crossing` adds to them.
"""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error.null_rules import line_tail, rank_lines
from pamirjit.engine.adaptive.error.spectrum import (
    cancellation_noise,
    expand,
    last_bound,
    multiply,
    noise_floor,
)
from pamirjit.engine.adaptive.parameters import INSETS, LINE_POINTS, PROBES
from pamirjit.engine.adaptive.rules.placing import place
from pamirjit.engine.adaptive.rules.sampling import coordinate, queue_line, queue_point, scattered
from pamirjit.engine.adaptive.rules.substitutions import anchor_grain, position, resolution
from pamirjit.engine.adaptive.state import JACOBIAN, PRODUCT, Line, Region, Sampler, Spectrum, X
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import (
    WIDTH,
    fill,
    lane_sum,
    larger,
    leading,
    load,
    magnitude,
    muladd,
    splat,
    store,
)

# Through the witness that the parent left, and through the user's point.
WITNESS_LINES = 2


@kernel
def line_count(dim: int, size: int, oblique: int) -> int:
    """Lines for each axis of a region whose rule has `size` nodes."""
    if dim == 1 or oblique:
        return 1 if dim < 3 else 2
    most = P.MOST_LINES if dim < P.FEWER_LINES_FROM else P.FEWER_LINES
    return min(max(size // (P.LINE_SHARE * dim * LINE_POINTS[-1]), 2), most)


@kernel
def line_size(dim: int, size: int, order: int) -> int:
    """Which of LINE_POINTS an axis gets: enough for its order, and more beside a large rule."""
    which, budget = 0, size // (P.LINE_SHARE * dim)
    while which + 1 < len(LINE_POINTS) and (
        LINE_POINTS[which] < 2 * order + P.WINDOW or LINE_POINTS[which + 1] <= budget
    ):
        which += 1
    return which


@kernel
def queue_lines(sampler: Sampler, region: Region) -> None:
    lineage, stride = region.lineage, 1
    for c in range(region.components if lineage.table == PRODUCT else 0):
        rank_lines(region, c, sampler.layers)
    region.line_count = line_count(region.dim, region.size, lineage.oblique)
    for d in range(region.dim):
        axis, finding = region.axes[d], region.findings[d]
        finding.size = size = line_size(region.dim, region.size, axis.order)
        finding.stride = stride
        count = LINE_POINTS[size] + PROBES
        place(region, d, axis, region.nodes.lines[size], count, region.along[d])
        for k in range(region.line_count):
            which = d * region.line_count + k
            line = _open(region, which, d)
            node = _worst_line(region, d, k) if lineage.table == PRODUCT else -1
            if node >= 0:
                _through_nodes(region, line, node)
            elif lineage.oblique:
                # If the edge bulges into this region, it is likely to be near a point known on it.
                _nearest(region, _parents_witness(sampler, region), INSETS[0], line.t)
                _through(sampler, region, line)
            else:
                for e in range(region.dim):
                    share = scattered(which + lineage.level, e)
                    line.t[e] = 1.96 * share - 0.98 if k else 0.1 / (e + 2)
                _through(sampler, region, line)
            line.start = queue_line(sampler, region, line.x, d, region.along[d][X], count)
        stride *= axis.order if lineage.table == PRODUCT else 1
    region.witness_count, differs = 0, False
    if lineage.witnessed:
        _queue_witness(sampler, region, _parents_witness(sampler, region))
    for d in range(region.dim if lineage.hint else 0):
        differs |= region.axes[d].witness != sampler.run.cells.points[lineage.hint - 1][d]
    if differs:
        _queue_witness(sampler, region, sampler.run.cells.points[lineage.hint - 1])


@kernel
def _open(region: Region, which: int, d: int) -> Line:
    line = region.lines[which]
    line.axis, line.t, line.x = d, region.line_points[which], region.line_points[which] + region.dim
    line.crosses = False
    return line


@kernel
def _crossing_slot(region: Region, k: int) -> int:
    return region.dim * region.line_count + WITNESS_LINES + k


@kernel
def crossing_line(region: Region, k: int) -> Line:
    return region.lines[_crossing_slot(region, k)]


@kernel
def queue_crossing(sampler: Sampler, region: Region, d: int, node: int) -> None:
    """Queue the line along axis d through a node of the product rule, unless it ranked worst."""
    finding = region.findings[d]
    first = node - node // finding.stride % region.axes[d].order * finding.stride
    if first == region.lines[d * region.line_count].node:
        return
    line = _open(region, _crossing_slot(region, region.crossing_count), d)
    region.crossing_count, line.crosses = region.crossing_count + 1, True
    _through_nodes(region, line, first)
    count = LINE_POINTS[finding.size] + PROBES
    line.start = queue_line(sampler, region, line.x, d, region.along[d][X], count)


@kernel
def witness_line(region: Region, k: int) -> Line:
    """Its `weight` is the Jacobian along it at the witness, whose coordinates follow its own."""
    return region.lines[region.dim * region.line_count + k]


@kernel
def _parents_witness(sampler: Sampler, region: Region) -> Floats:
    for d in range(region.dim):
        sampler.spots[1][d] = region.axes[d].witness
    return sampler.spots[1]


@kernel
def _queue_witness(sampler: Sampler, region: Region, point: Floats) -> None:
    """Queue the line through a point, and then the point itself."""
    line = _open(region, region.dim * region.line_count + region.witness_count, 0)
    region.witness_count += 1
    _nearest(region, point, INSETS[-1], line.t)
    _through(sampler, region, line)
    count, x = LINE_POINTS[region.findings[0].size] + PROBES, sampler.spots[0]
    line.start = queue_line(sampler, region, line.x, 0, region.along[0][X], count)
    line.x[0], line.weight = coordinate(sampler, region, 0, line.t[0])
    # Nearer to a face than any position reaches, the witness is still sampled where it is.
    for d in range(region.dim):
        axis = region.axes[d]
        inside = axis.lower < point[d] < axis.upper and axis.power <= 0.0
        x[d], line.x[region.dim + d] = point[d] if inside else line.x[d], point[d]
    queue_point(sampler, region, x)


@kernel
def _nearest(region: Region, point: Floats, inset: float, t: Floats) -> None:
    for d in range(region.dim):
        axis = region.axes[d]
        x = fmin(fmax(axis.lower, point[d]), axis.upper)
        t[d] = fmin(fmax(2.0 * inset - 1.0, position(axis, x)), 1.0 - 2.0 * inset)


@kernel
def _worst_line(region: Region, d: int, k: int) -> int:
    """The first node of line k, for the worst component that earlier ones leave out; or -1."""
    worst, node = 0.0, -1
    for c in range(region.components if k == 0 or region.components > 1 else 0):
        part, tails = region.parts[c], region.parts[c].tails[d]
        is_negligible = tails.total * part.scale < P.NEGLIGIBLE_TAIL
        if k and (is_negligible or is_shown(region, d, c, k)):
            continue
        urgency = (tails.total if k else tails.worst) * part.scale
        if node < 0 or urgency > worst:
            worst, node = urgency, tails.node
    return node


@kernel
def is_shown(region: Region, d: int, c: int, count: int) -> bool:
    """Whether one of the first `count` lines of axis d speaks for component c."""
    part, n, lines = region.parts[c], region.axes[d].order, region.lines[d * region.line_count]
    for k in range(count):
        if lines[k].node == part.tails[d].node:
            return True
        if lines[k].node >= 0:
            values, nulls = part.values[0] + region.start, region.nodes.nulls[n]
            stride = region.findings[d].stride
            score = line_tail(values, stride, n, nulls, part.tails[d], lines[k].node)[1]
            if score >= P.REPRESENTATIVE * part.tails[d].worst:
                return True
    return False


@kernel
def _through_nodes(region: Region, line: Line, node: int) -> None:
    line.node, line.jacobian, line.weight = node, 1.0, 1.0
    for e in range(region.dim):
        n = region.axes[e].order
        node, j = divmod(node, n)
        line.t[e], line.x[e] = region.nodes.gauss[n][0][0][j], region.grid[e][X][0][j]
        if e != line.axis:
            line.jacobian *= region.grid[e][JACOBIAN][0][j]
            line.weight *= region.nodes.gauss[n][1][0][j]


@kernel
def _through(sampler: Sampler, region: Region, line: Line) -> None:
    line.node, line.jacobian = -1, 1.0
    for e in range(region.dim):
        if e != line.axis:
            line.x[e], jacobian = coordinate(sampler, region, e, line.t[e])
            line.jacobian *= jacobian


@kernel
def fit_line(region: Region, line: Line, c: int, spectrum: Spectrum) -> int:
    """Expand component c on a line, less the other axes' Jacobian, and find its noise floor.

    Samples that are not finite count as zero. Returns the place of one that is NaN, or -1: lines
    go nearer to a pole than nodes do, and infinity there may be mere rounding.
    """
    d, values, hole = line.axis, region.parts[c].values + line.start, -1
    size = region.findings[d].size
    m = LINE_POINTS[size]
    multiply(region, spectrum.samples, values, region.along[d][JACOBIAN], m + PROBES)
    expand(region, spectrum, size)
    if not math.isfinite(spectrum.coefficients[0][0]):
        for j in range(m):
            hole = j if math.isnan(values[0][j]) else hole
            if not math.isfinite(spectrum.samples[0][j] + spectrum.samples[region.limbs - 1][j]):
                spectrum.samples[0][j] = spectrum.samples[region.limbs - 1][j] = 0.0
        expand(region, spectrum, size)
    spectrum.rounding = _rounding(region, d, spectrum)
    known = spectrum.rounding + region.lineage.noise * spectrum.largest
    known += cancellation_noise(spectrum, region.axes[d].noisy)
    spectrum.noise = noise_floor(spectrum, region.epsilon, known)
    return hole


@kernel
def allowed_miss(spectrum: Spectrum) -> float:
    """How far a sample of a smooth integrand may lie from the line's polynomial."""
    rounding = spectrum.length * EPSILON * spectrum.largest
    return P.SLACK * (last_bound(spectrum) + spectrum.noise + rounding)


@kernel
def _rounding(region: Region, d: int, spectrum: Spectrum) -> float:
    """The noise that rounding the coordinate puts in a coefficient. Fills in the grains too."""
    axis, m = region.axes[d], spectrum.length
    samples, grains, total = spectrum.samples[0], spectrum.grains, splat(0.0)
    if axis.power > 0.0:
        # Beside a singularity the relative noise is the resolution over the distance.
        x, grain = region.along[d][X][0], anchor_grain(region, d, axis)
        low, paired = region.along[d][X][region.limbs - 1], splat(region.limbs - 1.0)
        for j in range(0, m + PROBES, WIDTH):
            distance = magnitude(muladd(paired, load(low + j), load(x + j) - splat(axis.anchor)))
            distance = larger(distance, splat(grain))
            store(grains + j, magnitude(load(samples + j)) * splat(2.0 * grain) / distance)
            total += load(grains + j) if j < m else splat(0.0)
        return lane_sum(total) * 2.0 / m
    fill(grains + m, 0.0, PROBES)
    if axis.power:
        return 0.0
    total = leading(magnitude(load(samples + 1) - load(samples)), WIDTH - 1, 0.0)
    for j in range(WIDTH, m, WIDTH):
        total += magnitude(load(samples + j) - load(samples + (j - 1)))
    grain = fmax(resolution(region, d, axis.lower), resolution(region, d, axis.upper))
    return lane_sum(total) * grain / (axis.upper - axis.lower)
