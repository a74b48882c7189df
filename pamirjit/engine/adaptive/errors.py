"""A region's error along each axis, read from its lines."""

import math

from pamirjit.engine.adaptive.axes import anchor_grain, resolution
from pamirjit.engine.adaptive.fields import (
    JACOBIAN,
    LINE_POINTS,
    LONGEST,
    PROBES,
    AdaptiveRun,
    AdaptiveWorker,
    X,
    axes_of,
    finding_of,
    line_of,
    lineage_of,
    slot_of,
    sums_of,
)
from pamirjit.engine.adaptive.holes import clear, vet
from pamirjit.engine.adaptive.lines import position_of, size_for
from pamirjit.engine.adaptive.product import (
    TAIL_COLUMNS,
    TAIL_SCORE,
    TAIL_SUM,
    UNFITTED,
    UNFITTED_SHARE,
    line_tail,
)
from pamirjit.engine.adaptive.spectrum import (
    BOUNDS,
    COEFFICIENTS,
    SAFETY,
    SAMPLES,
    cancellation_noise,
    expand,
    interpolate,
    is_rough,
    multiply,
    noise_level,
    sliver_error,
)
from pamirjit.engine.adaptive.spikes import note_spike
from pamirjit.engine.state import EPSILON, HUGE
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin, move
from pamirjit.native.vectors import (
    WIDTH,
    fill,
    lane_sum,
    larger,
    leading,
    load,
    magnitude,
    muladd,
    smaller,
    splat,
    store,
    where_less,
)

_GRAINS = 3  # a row of `worker.row`: the rounding noise in each sample
# A line speaks for a component if its score is at least this share of that component's worst.
_REPRESENTATIVE = 0.03
# How many times the last coefficients a sample may miss the line's polynomial by.
_SLACK = 16.0
# A line's sample stands for this much less of the region than a node does.
_NARROWER = 16.0


@kernel
def read_lines(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    """Add each axis's error to the region's sums, and fill in the findings and the envelope."""
    slot = slot_of(worker, s)
    sums, stride = sums_of(run.batch, slot.region), 1
    for d in range(run.dim):
        finding = finding_of(worker, d)
        finding.error, finding.worst, finding.slivered = 0.0, 0.0, 0
        finding.line, finding.component = d * slot.lines, 0
        fill(worker.envelope[d], 0.0, LONGEST)
        for c in range(run.components):
            worst, floor = _read_line(run, worker, s, d * slot.lines, c, stride)
            others = 0.0
            for k in range(1, slot.lines):
                others += _read_line(run, worker, s, d * slot.lines + k, c, stride)[0]
            sums[c].error += fmax(worst, others)
            sums[c].floor += floor
            finding.error = fmax(
                finding.error, fmin(HUGE, fmax(worst, others) * worker.scales[s][c])
            )
        stride *= axes_of(run.batch, slot.region)[d].order


@kernel
def _read_line(
    run: AdaptiveRun, worker: AdaptiveWorker, s: int, which: int, c: int, stride: int
) -> tuple[float, float]:
    """The error and the rounding floor that one line stands for, in one component."""
    slot, line = slot_of(worker, s), line_of(worker, s, which)
    axis = axes_of(run.batch, slot.region)[line.axis]
    n = axis.order
    m, largest, noise, rounding = _spectrum(run, worker, s, which, c)
    bounds, tails = worker.row[BOUNDS][0], worker.tails[s][c] + line.axis * TAIL_COLUMNS
    slack = _SLACK * (bounds[m - 4] + noise)
    plateau = sliver_error(
        worker.row[COEFFICIENTS][0] + m, axis.noisy, largest, slack, worker.row[_GRAINS][0] + m
    )
    share, unseen = 1.0 / max(slot.lines - 1, 1), 0.0
    if lineage_of(run.batch, slot.region).oblique and which % slot.lines:
        share = 4.0 * n / slot.size
    if line.node >= 0:
        values = worker.values[c][0] + (slot.start + line.node)
        tail, score = line_tail(values, stride, n, run.nulls[n])
        # The lines' errors are taken to be in proportion to their tails.
        worker.tails[s][c][UNFITTED_SHARE] += bounds[n] / largest if largest else 0.0
        shown = bounds[n - 2] + noise + _SLACK * EPSILON * largest
        share = fmin(4.0, tails[TAIL_SUM] * line.weight / tail) if tail else 1.0
        if tail > line.weight * line.jacobian * 4.0 * shown and not slot.holed:
            plateau += SAFETY * tail / (line.weight * line.jacobian)
            _witness_node(run, worker, s, which, c, stride)
        if score < _REPRESENTATIVE * tails[TAIL_SCORE]:
            mass = sums_of(run.batch, slot.region)[c].mass
            unseen = tails[TAIL_SUM] * math.sqrt(tails[TAIL_SUM] / mass)
            unseen *= tails[TAIL_SUM] > _SLACK * n * EPSILON * mass
    worker.tails[s][c][UNFITTED] += bounds[n] * line.jacobian / slot.lines
    share *= line.jacobian
    seen = SAFETY * bounds[2 * n]
    error = fmax(share * ((seen if bounds[2 * n] > noise else 0.0) + plateau), unseen)
    _widen(worker, line.axis, m, noise, plateau, fmin(HUGE, share * worker.scales[s][c]))
    for k in range(min(3 * n, m) if unseen else 0):
        worker.envelope[line.axis][k] = fmax(
            worker.envelope[line.axis][k], unseen * worker.scales[s][c]
        )
    finding = finding_of(worker, line.axis)
    finding.slivered |= plateau > 0.0
    if error * worker.scales[s][c] > finding.worst:
        finding.worst, finding.line, finding.component = error * worker.scales[s][c], which, c
    # Noise moves a lone line of n nodes by more than it moves a coefficient from m samples.
    drift = bounds[2 * n] * (2.0 * math.sqrt(m / n) if run.dim == 1 else 1.0)
    return error, share * (0.25 * rounding + (drift if bounds[2 * n] <= noise else 0.0))


@kernel
def _spectrum(
    run: AdaptiveRun, worker: AdaptiveWorker, s: int, which: int, c: int
) -> tuple[int, float, float, float]:
    """Expand one component on a line, leaving out the other axes' Jacobian.

    Returns the number of coefficients, the largest sample, the level of noise in the coefficients,
    and the part of that which comes from rounding the coordinate.
    """
    slot, line = slot_of(worker, s), line_of(worker, s, which)
    d, lineage = line.axis, lineage_of(run.batch, slot.region)
    axis = axes_of(run.batch, slot.region)[d]
    size = size_for(run, slot.size, axis.order)
    m, samples = LINE_POINTS[size], worker.row[SAMPLES]
    jacobian = worker.lined[s * run.dim + d][JACOBIAN]
    multiply(run, samples, worker.values[c] + line.start, jacobian, m + PROBES)
    largest = expand(run, worker, size)
    t = position_of(worker, s, which)
    if not math.isfinite(worker.row[COEFFICIENTS][0][0]):
        raw, hole = worker.values[c][0] + line.start, -1
        for j in range(m):
            hole = j if math.isnan(raw[j]) else hole
        # Lines go nearer to a pole than nodes do, and infinity there may be mere rounding.
        if hole >= 0 and which < run.dim * slot.lines:
            move(worker.spot[1], t, run.dim)
            worker.spot[1][d] = run.line_nodes[size][0][hole]
            vet(run, worker, slot.region, c, worker.spot[1])
        for limb in range(run.limbs):
            clear(samples[limb], m)
        largest = expand(run, worker, size)
    if note_spike(run, worker, s, c, largest * line.jacobian / (_NARROWER * slot.size), t):
        for j in range(m):
            if abs(samples[0][j]) == largest:
                worker.spot[0][d] = run.line_nodes[size][0][j]
    rounding = _rounding(run, worker, s, d, m)
    bounds, misses = worker.row[BOUNDS][0], worker.row[COEFFICIENTS][0] + m
    known = rounding + lineage.noise * largest
    known += cancellation_noise(misses, axis.noisy, m, largest, bounds[m - 4])
    return m, largest, noise_level(run, bounds, m, largest, known), rounding


@kernel
def _rounding(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int, m: int) -> float:
    """The noise that rounding the coordinate puts in a coefficient. Fills in the _GRAINS too."""
    region = slot_of(worker, s).region
    axis, cell = axes_of(run.batch, region)[d], lineage_of(run.batch, region).cell
    samples, grains, total = worker.row[SAMPLES][0], worker.row[_GRAINS][0], splat(0.0)
    if axis.power > 0.0:
        # Beside a singularity the relative noise is the resolution over the distance.
        x, grain = worker.lined[s * run.dim + d][X][0], anchor_grain(run, cell, d, axis)
        low, paired = worker.lined[s * run.dim + d][X][run.limbs - 1], splat(run.limbs - 1.0)
        for j in range(0, m + PROBES, WIDTH):
            distance = magnitude(muladd(paired, load(low + j), load(x + j) - splat(axis.anchor)))
            distance = larger(distance, splat(grain))
            store(grains + j, magnitude(load(samples + j)) * splat(2.0 * grain) / distance)
            total += load(grains + j) if j < m else splat(0.0)
        return lane_sum(total) * 2.0 / m
    fill(grains + m, 0.0, PROBES)
    if axis.power:
        return 0.0
    for j in range(0, m - 1, WIDTH):
        total += leading(magnitude(load(samples + (j + 1)) - load(samples + j)), m - 1 - j, 0.0)
    grain = fmax(resolution(run, cell, d, axis.lower), resolution(run, cell, d, axis.upper))
    return lane_sum(total) * grain / (axis.upper - axis.lower)


@kernel
def _widen(
    worker: AdaptiveWorker, d: int, m: int, noise: float, plateau: float, scale: float
) -> None:
    """Raise an axis's envelope to the errors that the line just expanded would give."""
    envelope, bounds = worker.envelope[d], worker.row[BOUNDS][0]
    for k in range(0, m, WIDTH):
        bound = where_less(splat(noise), load(bounds + k), load(bounds + k), splat(0.0))
        error = smaller(splat(HUGE), (splat(SAFETY) * bound + splat(plateau)) * splat(scale))
        store(envelope + k, larger(load(envelope + k), error))


@kernel
def _witness_node(
    run: AdaptiveRun, worker: AdaptiveWorker, s: int, which: int, c: int, stride: int
) -> None:
    """Leave as the witness the node of the product rule that the line through it fails to show."""
    slot, line = slot_of(worker, s), line_of(worker, s, which)
    axes, t = axes_of(run.batch, slot.region), position_of(worker, s, which)
    n, values = axes[line.axis].order, worker.values[c][0] + (slot.start + line.node)
    m, worst = LINE_POINTS[size_for(run, slot.size, n)], -1.0
    for e in range(run.dim):
        axes[e].witness = t[run.dim + e]
    for j in range(n):
        sample = values[j * stride] / (run.gauss[n][1][0][j] * line.weight * line.jacobian)
        miss = abs(sample - interpolate(worker.row[COEFFICIENTS][0], m, run.gauss[n][0][0][j]))
        if miss > worst:
            worst, axes[line.axis].witness = miss, worker.placed[s * run.dim + line.axis][X][0][j]
    slot.kept_witness = 1


@kernel
def fit_line(
    run: AdaptiveRun, worker: AdaptiveWorker, s: int, which: int, c: int
) -> tuple[int, float, float]:
    """Expand a line. Return the number of coefficients, their noise, and how far g may stray."""
    m, largest, noise, _ = _spectrum(run, worker, s, which, c)
    return m, noise, _SLACK * (worker.row[BOUNDS][0][m - 4] + noise + m * EPSILON * largest)


@kernel
def witness_sample(run: AdaptiveRun, worker: AdaptiveWorker, s: int, c: int) -> float:
    """g at the parent's witness, less the Jacobian of the axes after the first."""
    slot = slot_of(worker, s)
    line = line_of(worker, s, run.dim * slot.lines)
    m = LINE_POINTS[size_for(run, slot.size, axes_of(run.batch, slot.region)[0].order)]
    return worker.values[c][0][line.start + m + PROBES] * line.weight


@kernel
def check_witness(run: AdaptiveRun, worker: AdaptiveWorker, s: int, c: int) -> float:
    """By how much g at the parent's witness differs from what the line through it shows."""
    which = run.dim * slot_of(worker, s).lines
    line, t = line_of(worker, s, which), position_of(worker, s, which)
    m, noise, slack = fit_line(run, worker, s, which, c)
    sample = witness_sample(run, worker, s, c)
    if not math.isfinite(sample):
        return 0.0
    note_spike(run, worker, s, c, abs(sample) * line.jacobian / slot_of(worker, s).size, t)
    bounds = worker.row[BOUNDS][0]
    miss = abs(sample - interpolate(worker.row[COEFFICIENTS][0], m, t[0]))
    # A feature that the line resolves poorly is narrow on the other axes too, for all we know.
    feature = bounds[m - 4] * m if bounds[m - 4] > noise and is_rough(bounds, m) else 0.0
    return line.jacobian * fmax(miss if miss > slack else 0.0, feature)


@kernel
def witness_roughness(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int) -> None:
    """Leave as the witness the sample of a rough axis that differs most from its neighbours."""
    slot, finding = slot_of(worker, s), finding_of(worker, d)
    axes, t = axes_of(run.batch, slot.region), position_of(worker, s, finding.line)
    along, m = worker.lined[s * run.dim + d], LINE_POINTS[size_for(run, slot.size, axes[d].order)]
    values = worker.values[finding.component][0] + line_of(worker, s, finding.line).start
    jacobian, worst = along[JACOBIAN][0], 0.0
    for e in range(run.dim):
        axes[e].witness = t[run.dim + e]
    axes[d].witness = along[X][0][m // 2]
    for j in range(1, m - 1):
        around = values[j - 1] * jacobian[j - 1] + values[j + 1] * jacobian[j + 1]
        if abs(2.0 * values[j] * jacobian[j] - around) > worst:
            worst, axes[d].witness = abs(2.0 * values[j] * jacobian[j] - around), along[X][0][j]
    slot.kept_witness = 1
