"""Finding the jump, kink or pole on a rough line, by zooming in on its fourth differences.

One that lies in a plane across the axis is removed by a single cut there.
"""

import math

from pamirjit.engine.adaptive.axes import coordinate, narrow, place, resolution
from pamirjit.engine.adaptive.fields import (
    INSETS,
    AdaptiveRun,
    AdaptiveWorker,
    X,
    axes_of,
    finding_of,
    lineage_of,
    slot_of,
    spare_axis,
)
from pamirjit.engine.adaptive.holes import scattered
from pamirjit.engine.adaptive.lines import position_of
from pamirjit.engine.adaptive.spikes import SCAN, scan, scan_exactly
from pamirjit.engine.state import EPSILON
from pamirjit.engine.subdivision import NARROWEST
from pamirjit.native.jit import kernel
from pamirjit.native.machine import bits_of, fmax, fmin, from_bits
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import fill

# What the zoom finds.
BROAD = 0  # nothing narrow
NARROW = 1  # something narrow but smooth, or at a face
ALIGNED = 2  # an edge across the axis
OBLIQUE = 3  # an edge that follows no axis
NOISE = 4

# Each zoom narrows the bracket 31/4 times, so the last reaches 1e-19 of the width.
_ZOOMS = 22
# What is still there after this many, at 4e-5 of the width, counts as sharp.
_SHARP = 5
# An edge is aligned if a parallel line meets it at the same place. Near the rim of a block only a
# close line does, and that must hold for more zooms.
_APART, _CLOSE, _SURE = 0.06, 2.0**-12, 11
# The fourth differences about one jump add up to 8/3 of the largest, and about a kink to 3 at most.
_ONE_EDGE = 4.0
# A smooth function's fourth differences fall 3,600 times a zoom, and a kink's 8 times.
_SMOOTH_FALL = 600.0
ZOOM_EVALUATIONS = (_ZOOMS + 3 + 2 * (_SURE - _SHARP + 1)) * SCAN


@kernel
def zoom(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int) -> tuple[int, float]:
    """Close in along axis d, which the spare axis must copy. Return the kind and the place."""
    region, finding = slot_of(worker, s).region, finding_of(worker, d)
    lineage, axis = lineage_of(run.batch, region), spare_axis(worker)
    cell, base = lineage.cell, position_of(worker, s, finding.line) + run.dim
    x, where, axis.skew = worker.placement[X][0], math.nan, 0.0
    previous = early_signal = early_size = coherence = 0.0
    at_lower = at_upper = at_face = True
    cornered = False
    spread, finding.anomaly, inset = 0, 0.0, INSETS[0] if axis.noisy else INSETS[-1]
    for depth in range(_ZOOMS):
        fill(worker.nodes[run.limbs - 1], 0.0, SCAN)
        for j in range(SCAN):
            worker.nodes[0][j] = (2.0 * j / (SCAN - 1) - 1.0) * (1.0 - inset * (depth == 0))
        place(run, cell, d, axis, worker.nodes, SCAN, worker.placement)
        g = scan(run, worker, cell, base, d, finding.component, SCAN)
        # Scaled so that the Jacobian of a narrower bracket does not count as a fall.
        scale = ((SCAN - 1) / 4.0) ** depth
        at, signal, mean, size = _steepest(g)
        if depth == 0:
            finding.several = mean * (SCAN - 4) > _ONE_EDGE * signal
        if signal < math.inf:
            finding.anomaly = fmax(finding.anomaly, signal / (6.0 * SCAN))
        grain = resolution(run, cell, d, x[at + 2])
        before, after = g[at] - g[max(at - 1, 0)], g[min(at + 5, SCAN - 1)] - g[at + 4]
        slope = 4.0 * fmax(abs(before), abs(after)) / (x[at + 4] - x[at])
        noise = 32.0 * (EPSILON * size + slope * grain)
        last = x[SCAN - 1] - x[0] < (SCAN - 1) * grain
        if depth > _SHARP and (last or signal == math.inf):
            where = _pinpoint(g, x)
            if not at_face and abs(where) > NARROWEST:
                where = _pinpoint(_scan_doubles(run, worker, s, d, where), x)
            return NARROW if at_face else ALIGNED, where
        # Noise is everywhere in the bracket, and no smaller in a smaller one.
        spread = spread + 1 if 5.0 * mean > signal and 3.0 * signal * scale > previous else 0
        if depth >= 4 and spread >= 3 and 2.0 * lineage.noise * size < signal < 1e-4 * size:
            lineage.noise = signal / size
            return NOISE, where
        smooth = signal * scale * _SMOOTH_FALL < previous
        if smooth or not signal > noise or last:
            if depth < 3 or (depth <= _SHARP and not _repeats(run, worker, s, d, signal, _APART)):
                return BROAD, where
            return (NARROW if smooth or at_face else ALIGNED), where
        where, previous = x[at + 2], signal * scale
        if depth == 2:
            early_signal, early_size = previous, size * scale
        lower, upper = x[at], x[at + 4]
        at_lower, at_upper = at_lower and at == 0, at_upper and at + 5 == SCAN
        at_face = at_lower or at_upper
        if depth == _SHARP:
            cornered = not _repeats(run, worker, s, d, signal, _APART)
            coherence = _coherence(previous / early_signal, size * scale / early_size)
        if cornered and depth <= _SURE and not _repeats(run, worker, s, d, signal, _CLOSE):
            lineage.coherent = fmax(lineage.coherent, coherence)
            return (BROAD if at_face else OBLIQUE), where
        if depth == _SHARP and run.limbs == 2 and 16.0 * previous > early_signal:
            # A jump may lie between two doubles, where a cut beside it would hide it.
            return BROAD, where
        narrow(axis, lower, upper)
    if at_face:
        return NARROW, where
    return ALIGNED, 0.0 if axis.lower <= 0.0 <= axis.upper else where


@kernel
def _coherence(signal_growth: float, size_growth: float) -> float:
    """The share of an oblique edge's errors that has one sign, from how three zooms enlarged it.

    Samples mostly miss the crest of a singular edge, so its errors lean one way: somewhat for a
    logarithm, and wholly for a power.
    """
    return 1.0 if signal_growth > 4.0 and size_growth > 4.0 else 0.1 if size_growth > 1.2 else 0.0


@kernel
def _steepest(g: Floats) -> tuple[int, float, float, float]:
    """Where the largest fourth difference starts, its size, their mean, and the size of g.

    Among equals the middle one wins, so that many edges are divided evenly.
    """
    at, best, signal, total, size = 0, -1.0, 0.0, 0.0, 0.0
    for j in (0, SCAN - 1):
        if not math.isfinite(g[j]):
            g[j] = g[1 if j == 0 else j - 1]
    for j in range(SCAN - 4):
        difference = abs(g[j] + g[j + 4] - 4.0 * (g[j + 1] + g[j + 3]) + 6.0 * g[j + 2])
        if not difference < math.inf:
            difference = math.inf
        score = difference * (2.0 * SCAN - abs(2 * j - (SCAN - 5)))
        if score > best:
            at, best, signal = j, score, difference
        total, size = total + difference, fmax(size, abs(g[j + 2]) * (abs(g[j + 2]) < math.inf))
    return at, signal, total / (SCAN - 4), size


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
def _scan_doubles(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int, x: float) -> Floats:
    """Scan the consecutive doubles about x, within the spare axis."""
    axis, along = spare_axis(worker), worker.placement[X][0]
    for j in range(SCAN):
        along[j] = fmin(fmax(from_bits(bits_of(x) + j - SCAN // 2), axis.lower), axis.upper)
    return scan_exactly(run, worker, s, d, SCAN)


@kernel
def _repeats(
    run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int, signal: float, apart: float
) -> bool:
    """Whether a parallel line, about so far `apart`, shows as much in the bracket just scanned."""
    if run.dim == 1:
        return True
    region, finding = slot_of(worker, s).region, finding_of(worker, d)
    axes, cell = axes_of(run.batch, region), lineage_of(run.batch, region).cell
    t, base = position_of(worker, s, finding.line), worker.spot[1]
    reach = worker.nodes[0][0]
    # One of the two may lie beyond another edge, where this one has ended.
    for side in (1.0, -1.0):
        for e in range(run.dim):
            room = 1.0 + side * abs(t[e])
            shift = math.copysign(fmin(0.5 * room, apart * (0.5 + scattered(0, e))), t[e])
            base[e] = coordinate(run, worker, cell, e, axes[e], t[e] - side * shift)[0]
        for j in range(SCAN):
            worker.nodes[0][j] = reach * (1.0 - 2.0 * j / (SCAN - 1))
        place(run, cell, d, spare_axis(worker), worker.nodes, SCAN, worker.placement)
        if _steepest(scan(run, worker, cell, base, d, finding.component, SCAN))[1] > 0.01 * signal:
            return True
    return False
