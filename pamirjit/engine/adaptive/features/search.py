"""The wider search, for a component that has been zero at every sample."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import NO_AXIS, Evidence, record
from pamirjit.engine.adaptive.rules.placing import unfold
from pamirjit.engine.adaptive.rules.sampling import (
    evaluate,
    place_nodes,
    queue_point,
    scattered,
    stride_of,
)
from pamirjit.engine.adaptive.rules.substitutions import resolution
from pamirjit.engine.adaptive.state import Region, Sampler, X
from pamirjit.engine.queue import SEGMENT, reserve
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import copy

_LANDMARKS = 4  # the origin, two corners and the centre


@kernel
def search(sampler: Sampler, region: Region) -> None:
    """Sample a region evenly until the integrand is not zero, and make that point its outlier."""
    stored, points = sampler.stored, region.lineage.trials
    # The scales may take a quarter of the points.
    if points > 4 * _LANDMARKS * SEGMENT:
        if _try_scales(sampler, region):
            return
        points -= _LANDMARKS * SEGMENT
    for first in range(0, points, SEGMENT):
        count = min(SEGMENT, points - first)
        # Several segments share a call only where calls are costly.
        at = reserve(sampler.run, sampler, count)
        for d in range(region.dim):
            _positions(region, d, first, count, sampler.nodes[0])
            place_nodes(sampler, region, d, region.axes[d], count)
            for limb in range(region.limbs):
                copy(sampler.points[d][limb] + at, sampler.placement[X][limb], count)
        unfold(sampler, region, at, count)
        if sampler.queued + SEGMENT > sampler.chunk or first + count == points:
            queued = sampler.queued
            evaluate(sampler, stored)
            if sampler.run.fault or _found(sampler, region, first + count - queued, queued):
                return


@kernel
def _try_scales(sampler: Sampler, region: Region) -> bool:
    """Try every scale about each landmark."""
    x, stored = sampler.spots[0], sampler.stored
    for landmark in range(_LANDMARKS):
        for j in range(SEGMENT):
            queue_point(sampler, region, _beside(region, landmark, j, x))
        evaluate(sampler, stored)
        largest, j, c = _largest(region, stored, SEGMENT)
        if largest and not sampler.run.fault:
            # Any error at all is enough here, since nothing else has been seen.
            found = Evidence(largest, NO_AXIS, _beside(region, landmark, j, x), evidence.FOUND)
            record(region, c, found)
            return True
    return False


@kernel
def _beside(region: Region, landmark: int, j: int, x: Floats) -> Floats:
    for d in range(region.dim):
        axis = region.axes[d]
        lower, upper = fmax(axis.lower, -P.LARGEST_SCALE), fmin(axis.upper, P.LARGEST_SCALE)
        mark = (fmin(fmax(lower, 0.0), upper), lower, upper, 0.5 * lower + 0.5 * upper)[landmark]
        room = upper - mark if upper - mark >= mark - lower else lower - mark
        step = abs(room) * 2.0 ** (-P.SCALE_OCTAVES * j / SEGMENT) * (0.5 + 0.4 * scattered(j, d))
        x[d] = mark + math.copysign(fmax(step, 4.0 * resolution(region, d, mark)), room)
    return x


@kernel
def _largest(region: Region, start: int, count: int) -> tuple[float, int, int]:
    """The largest finite size of a blank component among some values, with its place and index."""
    largest, place, component = 0.0, 0, 0
    for c in range(region.components):
        values = region.parts[c].values[0] + start
        for j in range(count if region.parts[c].blank else 0):
            if largest < abs(values[j]) < math.inf:
                largest, place, component = abs(values[j]), j, c
    return largest, place, component


@kernel
def _positions(region: Region, d: int, first: int, count: int, t: Floats) -> None:
    axis, start, stride = region.axes[d], scattered(first, d), stride_of(d)
    for j in range(count):
        share = start + j * stride
        t[j] = 2.0 * (share - math.floor(share)) - 1.0
    if axis.power < 0.0 and first // SEGMENT & 1:
        side = 1.0 if axis.upper == math.inf else -1.0
        octaves = P.SEARCH_OCTAVES / math.sqrt(region.dim)
        for j in range(count):
            t[j] = side * (1.0 - 2.0 ** (1.0 - 0.5 * octaves * (t[j] + 1.0)))


@kernel
def _found(sampler: Sampler, region: Region, first: int, count: int) -> bool:
    """Whether one of the last values, those of the points from `first` on, is not zero."""
    largest, best, component = _largest(region, sampler.stored, count)
    if largest:
        region.outlier, region.outlier_component, within = largest, component, best % SEGMENT
        for d in range(region.dim):
            _positions(region, d, first + best - within, within + 1, sampler.nodes[0])
            region.outlier_at[d] = sampler.nodes[0][within]
    return largest > 0.0
