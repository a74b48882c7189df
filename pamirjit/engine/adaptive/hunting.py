"""The wider search, for a component that has been zero at every sample."""

import math

from pamirjit.engine.adaptive.axes import place, queue_point, resolution, unfold
from pamirjit.engine.adaptive.fields import (
    TOTAL_MASS,
    AdaptiveRun,
    AdaptiveWorker,
    Axis,
    X,
    axes_of,
    lineage_of,
    slot_of,
    sums_of,
)
from pamirjit.engine.adaptive.holes import scattered, stride_of
from pamirjit.engine.queue import SEGMENT, flush, reserve, restart
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import copy, fill

# On an infinite axis half of the points are even in log x, over this many octaves in one dimension.
_OCTAVES = 26.0
# Distances from each landmark run over this many octaves, from the width or from 1e40 down.
_SCALE_OCTAVES, _FARTHEST = 400.0, 1e40
_LANDMARKS = 4
_SCALED = _LANDMARKS * SEGMENT


@kernel
def hunt(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    """Sample a region evenly until the integrand is not zero, and make that point its spike."""
    slot, stored = slot_of(worker, s), worker.stored
    axes, cell = axes_of(run.batch, slot.region), lineage_of(run.batch, slot.region).cell
    points = lineage_of(run.batch, slot.region).hunt
    if points > 4 * _SCALED:
        if _try_scales(run, worker, s):
            return
        points -= _SCALED
    fill(worker.nodes[run.limbs - 1], 0.0, SEGMENT)
    for first in range(0, points, SEGMENT):
        count = min(SEGMENT, points - first)
        # Several segments share a flush only where calls are costly.
        at = reserve(run, worker, count)
        for d in range(run.dim):
            _positions(run, axes[d], d, first, count, worker.nodes[0])
            place(run, cell, d, axes[d], worker.nodes, count, worker.placement)
            for limb in range(run.limbs):
                copy(worker.points[d][limb] + at, worker.placement[X][limb], count)
        unfold(run, worker, cell, at, count)
        if worker.queued + SEGMENT > worker.chunk or first + count == points:
            queued = worker.queued
            flush(run, worker)
            restart(worker, stored)
            if run.fault or _found(run, worker, s, first + count - queued, queued):
                return


@kernel
def _try_scales(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> bool:
    """Try every scale about the origin, two corners and the centre. A find becomes the witness."""
    slot, x = slot_of(worker, s), worker.spot[1]
    axes, cell = axes_of(run.batch, slot.region), lineage_of(run.batch, slot.region).cell
    for landmark in range(_LANDMARKS):
        start = worker.stored
        for j in range(SEGMENT):
            _beside(run, cell, axes, landmark, j, x)
            queue_point(run, worker, cell, x)
        flush(run, worker)
        restart(worker, start)
        largest, j, c = _largest(run, worker, SEGMENT)
        if largest and not run.fault:
            _beside(run, cell, axes, landmark, j, x)
            for d in range(run.dim):
                axes[d].witness = x[d]
            # Any error at all is enough here, since nothing else has been seen.
            sums_of(run.batch, slot.region)[c].error, slot.kept_witness = largest, 1
            return True
    return False


@kernel
def _beside(run: AdaptiveRun, cell: int, axes: Axis, landmark: int, j: int, x: Floats) -> None:
    for d in range(run.dim):
        lower, upper = fmax(axes[d].lower, -_FARTHEST), fmin(axes[d].upper, _FARTHEST)
        mark = (fmin(fmax(lower, 0.0), upper), lower, upper, 0.5 * lower + 0.5 * upper)[landmark]
        room = upper - mark if upper - mark >= mark - lower else lower - mark
        step = abs(room) * 2.0 ** (-_SCALE_OCTAVES * j / SEGMENT) * (0.5 + 0.4 * scattered(j, d))
        x[d] = mark + math.copysign(fmax(step, 4.0 * resolution(run, cell, d, mark)), room)


@kernel
def _largest(run: AdaptiveRun, worker: AdaptiveWorker, count: int) -> tuple[float, int, int]:
    """The largest finite size of a blank component in the last flush, with its place and index."""
    largest, place, component = 0.0, 0, 0
    for c in range(run.components):
        values = worker.values[c][0] + worker.stored
        for j in range(0 if run.answer[c][TOTAL_MASS] else count):
            if largest < abs(values[j]) < math.inf:
                largest, place, component = abs(values[j]), j, c
    return largest, place, component


@kernel
def _positions(run: AdaptiveRun, axis: Axis, d: int, first: int, count: int, t: Floats) -> None:
    start, stride = scattered(first, d), stride_of(d)
    for j in range(count):
        share = start + j * stride
        t[j] = 2.0 * (share - math.floor(share)) - 1.0
    if axis.power < 0.0 and first // SEGMENT & 1:
        side, octaves = (1.0 if axis.upper == math.inf else -1.0), _OCTAVES / math.sqrt(run.dim)
        for j in range(count):
            t[j] = side * (1.0 - 2.0 ** (1.0 - 0.5 * octaves * (t[j] + 1.0)))


@kernel
def _found(run: AdaptiveRun, worker: AdaptiveWorker, s: int, first: int, count: int) -> bool:
    """Whether a value of the last flush, of the points from `first` on, is not zero."""
    slot, (largest, best, component) = slot_of(worker, s), _largest(run, worker, count)
    if largest:
        slot.spike, slot.spike_component, segment = (
            largest,
            component,
            first + best - best % SEGMENT,
        )
        for d in range(run.dim):
            axis = axes_of(run.batch, slot.region)[d]
            _positions(run, axis, d, segment, best % SEGMENT + 1, worker.nodes[0])
            worker.spot[0][d] = worker.nodes[0][best % SEGMENT]
    return largest > 0.0
