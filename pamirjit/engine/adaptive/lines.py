"""Choosing and queueing the lines that check a region.

Each axis gets the line of the product rule that looks worst, and some scattered lines. The last
line of a region, along axis 0, runs through the witness that its parent left, if there is one.
"""

from pamirjit.engine.adaptive.axes import coordinate, place, position, queue_line, queue_point
from pamirjit.engine.adaptive.fields import (
    INSETS,
    JACOBIAN,
    LINE_POINTS,
    MOST_LINES,
    PROBES,
    PRODUCT,
    AdaptiveRun,
    AdaptiveWorker,
    Axis,
    Line,
    Lineage,
    X,
    axes_of,
    line_of,
    lineage_of,
    slot_of,
)
from pamirjit.engine.adaptive.holes import scattered
from pamirjit.engine.adaptive.product import TAIL_COLUMNS, TAIL_SCORE, sweep_tails
from pamirjit.engine.adaptive.spectrum import line_size
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats, words

LINE_WORDS = words(Line)
# Lines beyond the least number may cost up to one part in this many of the rule's own nodes.
_LINE_SHARE = 6
# In many dimensions the axes are many, and the lines of each also cross the others' features.
_FEWER_FROM = 7


@kernel
def line_count(run: AdaptiveRun, size: int, oblique: int) -> int:
    """Lines for each axis of a region whose rule has `size` nodes."""
    if run.dim == 1 or oblique:
        return 1 if run.dim < 3 else 2
    return min(
        max(size // (_LINE_SHARE * run.dim * LINE_POINTS[-1]), 2),
        MOST_LINES if run.dim < _FEWER_FROM else 3,
    )


@kernel
def size_for(run: AdaptiveRun, size: int, order: int) -> int:
    """Which of LINE_POINTS an axis of this order gets, beside a rule of `size` nodes."""
    return line_size(order, size // (_LINE_SHARE * run.dim))


@kernel
def position_of(worker: AdaptiveWorker, s: int, line: int) -> Floats:
    """The position t through which a line runs. Its working coordinates follow."""
    return worker.lines[s][line] + LINE_WORDS


@kernel
def queue_lines(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    slot = slot_of(worker, s)
    axes, lineage = axes_of(run.batch, slot.region), lineage_of(run.batch, slot.region)
    slot.lines, step = line_count(run, slot.size, lineage.oblique), 1
    for d in range(run.dim):
        size, along = size_for(run, slot.size, axes[d].order), worker.lined[s * run.dim + d]
        count = LINE_POINTS[size] + PROBES
        place(run, lineage.cell, d, axes[d], run.line_nodes[size], count, along)
        for k in range(slot.lines):
            which = d * slot.lines + k
            line, t = line_of(worker, s, which), position_of(worker, s, which)
            line.axis = d
            if k == 0 and lineage.table == PRODUCT:
                _through_nodes(run, worker, s, which, _worst_line(run, worker, s, d, step))
            elif lineage.oblique:
                # If the edge bulges into this region, it is likely to be near a point known on it.
                _nearest_to_witness(run, axes, INSETS[0], t)
                _through(run, worker, s, which)
            else:
                for e in range(run.dim):
                    t[e] = 1.96 * scattered(which + lineage.level, e) - 0.98 if k else 0.1 / (e + 2)
                _through(run, worker, s, which)
            line.start = queue_line(run, worker, lineage.cell, t + run.dim, d, along[X], count)
        step *= axes[d].order if lineage.table == PRODUCT else 1
    if lineage.witnessed:
        _queue_witness(run, worker, s, lineage, axes)


@kernel
def _queue_witness(
    run: AdaptiveRun, worker: AdaptiveWorker, s: int, lineage: Lineage, axes: Axis
) -> None:
    """Queue the line through the witness, and then the witness itself."""
    which, slot = run.dim * slot_of(worker, s).lines, slot_of(worker, s)
    line, t = line_of(worker, s, which), position_of(worker, s, which)
    _nearest_to_witness(run, axes, INSETS[-1], t)
    line.axis = 0
    _through(run, worker, s, which)
    count = LINE_POINTS[size_for(run, slot.size, axes[0].order)] + PROBES
    along = worker.lined[s * run.dim][X]
    line.start = queue_line(run, worker, lineage.cell, t + run.dim, 0, along, count)
    line.weight = coordinate(run, worker, lineage.cell, 0, axes[0], t[0])[1]
    # Nearer to a face than any position reaches, the witness is still sampled where it is.
    for d in range(run.dim):
        inside = axes[d].lower < axes[d].witness < axes[d].upper and axes[d].power <= 0.0
        nearest = t[run.dim + d] if d else worker.placement[X][0][0]
        worker.spot[1][d] = axes[d].witness if inside else nearest
    queue_point(run, worker, lineage.cell, worker.spot[1])


@kernel
def _nearest_to_witness(run: AdaptiveRun, axes: Axis, inset: float, t: Floats) -> None:
    for d in range(run.dim):
        x = fmin(fmax(axes[d].lower, axes[d].witness), axes[d].upper)
        t[d] = fmin(fmax(2.0 * inset - 1.0, position(axes[d], x)), 1.0 - 2.0 * inset)


@kernel
def _worst_line(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int, step: int) -> int:
    slot, worst, node = slot_of(worker, s), 0.0, -1
    n = axes_of(run.batch, slot.region)[d].order
    for c in range(run.components):
        out = worker.tails[s][c] + d * TAIL_COLUMNS
        found = sweep_tails(worker.values[c][0] + slot.start, slot.size, step, n, run.nulls[n], out)
        if node < 0 or out[TAIL_SCORE] * worker.scales[s][c] > worst:
            worst, node = out[TAIL_SCORE] * worker.scales[s][c], found
    return node


@kernel
def _through_nodes(run: AdaptiveRun, worker: AdaptiveWorker, s: int, which: int, node: int) -> None:
    axes = axes_of(run.batch, slot_of(worker, s).region)
    line, t = line_of(worker, s, which), position_of(worker, s, which)
    line.node, line.jacobian, line.weight = node, 1.0, 1.0
    for e in range(run.dim):
        n, placed = axes[e].order, worker.placed[s * run.dim + e]
        j, node = node % n, node // n
        t[e], t[run.dim + e] = run.gauss[n][0][0][j], placed[X][0][j]
        if e != line.axis:
            line.jacobian *= placed[JACOBIAN][0][j]
            line.weight *= run.gauss[n][1][0][j]


@kernel
def _through(run: AdaptiveRun, worker: AdaptiveWorker, s: int, which: int) -> None:
    region = slot_of(worker, s).region
    axes, cell = axes_of(run.batch, region), lineage_of(run.batch, region).cell
    line, t = line_of(worker, s, which), position_of(worker, s, which)
    line.node, line.jacobian = -1, 1.0
    for e in range(run.dim):
        if e != line.axis:
            t[run.dim + e], jacobian = coordinate(run, worker, cell, e, axes[e], t[e])
            line.jacobian *= jacobian
