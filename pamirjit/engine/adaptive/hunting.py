"""The wider search, for when every sample so far is zero."""

import math

from pamirjit.engine.adaptive.axes import place, unfold
from pamirjit.engine.adaptive.fields import (
    AdaptiveRun,
    AdaptiveWorker,
    Axis,
    X,
    axes_of,
    lineage_of,
    slot_of,
)
from pamirjit.engine.adaptive.holes import scattered, stride_of
from pamirjit.engine.queue import SEGMENT, flush, reserve, restart
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import copy, fill

# On an infinite axis the points are even in log x, over this many octaves in one dimension.
_OCTAVES = 26.0


@kernel
def hunt(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    """Sample a region evenly until the integrand is not zero, and make that point its spike."""
    slot, stored = slot_of(worker, s), worker.stored
    axes, cell = axes_of(run.batch, slot.region), lineage_of(run.batch, slot.region).cell
    points = lineage_of(run.batch, slot.region).hunt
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
def _positions(run: AdaptiveRun, axis: Axis, d: int, first: int, count: int, t: Floats) -> None:
    start, stride = scattered(first, d), stride_of(d)
    for j in range(count):
        share = start + j * stride
        t[j] = 2.0 * (share - math.floor(share)) - 1.0
    if axis.power < 0.0:
        side, octaves = (1.0 if axis.upper == math.inf else -1.0), _OCTAVES / math.sqrt(run.dim)
        for j in range(count):
            t[j] = side * (1.0 - 2.0 ** (1.0 - 0.5 * octaves * (t[j] + 1.0)))


@kernel
def _found(run: AdaptiveRun, worker: AdaptiveWorker, s: int, first: int, count: int) -> bool:
    """Whether a value of the last flush, of the points from `first` on, is not zero."""
    slot, largest, best = slot_of(worker, s), 0.0, 0
    for c in range(run.components):
        values = worker.values[c][0] + worker.stored
        for j in range(count):
            if largest < abs(values[j]) < math.inf:
                largest, best, slot.spike_component = abs(values[j]), j, c
    if largest:
        slot.spike, segment = largest, first + best - best % SEGMENT
        for d in range(run.dim):
            axis = axes_of(run.batch, slot.region)[d]
            _positions(run, axis, d, segment, best % SEGMENT + 1, worker.nodes[0])
            worker.spot[0][d] = worker.nodes[0][best % SEGMENT]
    return largest > 0.0
