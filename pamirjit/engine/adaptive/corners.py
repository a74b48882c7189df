"""Corner probes: a plane that clips a region, however little, parts one corner from the rest."""

import math

from pamirjit.engine.adaptive.axes import coordinate, place
from pamirjit.engine.adaptive.fields import (
    CORNER_INSET,
    DEEP_INSET,
    JACOBIAN,
    AdaptiveRun,
    AdaptiveWorker,
    Axis,
    axes_of,
    slot_of,
)
from pamirjit.engine.adaptive.holes import vet
from pamirjit.engine.adaptive.product import PEAK, UNFITTED, UNFITTED_SHARE, queue_grid
from pamirjit.engine.adaptive.spikes import note_spike
from pamirjit.engine.state import EPSILON, head_of
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import WIDTH, fill, load, muladd, splat, store

# Variants of `run.ends`: the polynomial through all the nodes, through all but the farthest, and
# the outermost node itself, which is as far as probes go on an axis with a substitution.
FULL, REDUCED, OUTERMOST = range(3)


@kernel
def corner_count(run: AdaptiveRun, size: int) -> int:
    """Probes for a product rule of `size` nodes: none where they would rival its own cost."""
    return 1 << run.dim if run.dim > 1 and (run.dim <= 8 or size >> run.dim >= 8) else 0


@kernel
def probed_deeply(run: AdaptiveRun, level: int) -> bool:
    """Peaks sit at a domain's corners. In a simplex, so do the ends of layers along its faces."""
    return level == 1 or run.collapsed != 0


@kernel
def _reach(run: AdaptiveRun, axis: Axis, inset: float) -> float:
    n = axis.order
    return run.gauss[n][0][0][n - 1] if axis.power else 1.0 - 2.0 * inset


@kernel
def queue_corners(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    slot = slot_of(worker, s)
    deep = probed_deeply(run, head_of(run.batch, slot.region).level)
    slot.depths = _queue_probes(run, worker, s, DEEP_INSET) if deep else -1
    slot.corners = _queue_probes(run, worker, s, CORNER_INSET)


@kernel
def _queue_probes(run: AdaptiveRun, worker: AdaptiveWorker, s: int, inset: float) -> int:
    slot = slot_of(worker, s)
    axes, cell = axes_of(run.batch, slot.region), head_of(run.batch, slot.region).cell
    fill(worker.nodes[run.limbs - 1], 0.0, 2)
    for d in range(run.dim):
        worker.nodes[0][1] = _reach(run, axes[d], inset)
        worker.nodes[0][0] = -worker.nodes[0][1]
        place(run, cell, d, axes[d], worker.nodes, 2, worker.cornered[s * run.dim + d])
        worker.digits[0][d] = 2
    return queue_grid(run, worker, cell, worker.cornered, s * run.dim)


@kernel
def corner_weight(run: AdaptiveRun, axes: Axis) -> float:
    """The share of a region that lies between a corner and the nearest node, generously."""
    weight = 1.0
    for d in range(run.dim):
        weight *= run.gauss[axes[d].order][1][0][0]
    return weight


@kernel
def read_corners(run: AdaptiveRun, worker: AdaptiveWorker, s: int, c: int) -> None:
    """Turn one component's probes into values of g, and note any that is a spike."""
    slot = slot_of(worker, s)
    axes, probes = axes_of(run.batch, slot.region), worker.values[c][0] + slot.corners
    best, hole = 0, -1
    jacobians = worker.layers[0]
    jacobians[0] = 1.0
    for d in range(run.dim):
        ends = worker.cornered[s * run.dim + d][JACOBIAN][0]
        for k in range(1 << d):
            jacobians[k], jacobians[k + (1 << d)] = jacobians[k] * ends[0], jacobians[k] * ends[1]
    for k in range(1 << run.dim):
        probes[k] *= jacobians[k]
        if not math.isfinite(probes[k]):
            hole = k if math.isnan(probes[k]) else hole
        elif not abs(probes[k]) <= abs(probes[best]):
            best = k
    weighted = abs(probes[best]) * corner_weight(run, axes)
    if weighted > 2.0 * worker.tails[s][c][PEAK]:
        note_spike(run, worker, s, c, weighted, _corner(run, worker, axes, best, CORNER_INSET))
    if hole >= 0:
        vet(run, worker, slot.region, c, _corner(run, worker, axes, hole, CORNER_INSET))


@kernel
def _corner(run: AdaptiveRun, worker: AdaptiveWorker, axes: Axis, k: int, inset: float) -> Floats:
    for d in range(run.dim):
        worker.spot[1][d] = _reach(run, axes[d], inset) * (1.0 if (k >> d) & 1 else -1.0)
    return worker.spot[1]


@kernel
def deep_error(run: AdaptiveRun, worker: AdaptiveWorker, s: int, c: int) -> float:
    """The most that a peak may hold which only a deep probe shows. That becomes the witness.

    This must come before `read_corners`.
    """
    slot, values = slot_of(worker, s), worker.values[c][0]
    axes, cell = axes_of(run.batch, slot.region), head_of(run.batch, slot.region).cell
    usual, best, top = 0.0, -1, 0.0
    for k in range(1 << run.dim):
        usual = fmax(usual, abs(values[slot.corners + k]))
        if top < abs(values[slot.depths + k]) < math.inf:
            best, top = k, abs(values[slot.depths + k])
    if not top > 2.0 * usual:
        return 0.0
    t, slot.kept_witness = _corner(run, worker, axes, best, DEEP_INSET), 1
    for d in range(run.dim):
        axes[d].witness = coordinate(run, worker, cell, d, axes[d], t[d])[0]
        top *= 2.0 * CORNER_INSET * worker.cornered[s * run.dim + d][JACOBIAN][0][(best >> d) & 1]
    return top


@kernel
def corner_error(run: AdaptiveRun, worker: AdaptiveWorker, s: int, c: int, extent: float) -> float:
    """The error that the probes show and a smooth integrand would not explain.

    A probe that is a spike counts for the share `extent` of the region, if that is known.
    """
    slot, count = slot_of(worker, s), 1 << run.dim
    axes, probes = axes_of(run.batch, slot.region), worker.values[c][0] + slot.corners
    full = _extrapolate(run, worker, s, c, FULL)
    weight, peak = corner_weight(run, axes), worker.tails[s][c][PEAK]
    worst = doubt = largest = error = 0.0
    for k in range(count):
        worst, largest = fmax(worst, abs(probes[k] - full[k])), fmax(largest, abs(full[k]))
    allowed = 16.0 * worker.tails[s][c][UNFITTED]
    allowed += 64.0 * EPSILON * count * (largest + peak * slot.size)
    if worst <= allowed:
        return 0.0
    reduced = _extrapolate(run, worker, s, c, REDUCED)
    for k in range(count):
        doubt = fmax(doubt, abs(full[k] - reduced[k]))
    allowed += 8.0 * doubt
    for k in range(count):
        miss = abs(probes[k] - full[k])
        if allowed + 8.0 * worker.tails[s][c][UNFITTED_SHARE] * abs(full[k]) < miss < math.inf:
            error += miss * (extent if extent and abs(probes[k]) * weight > 2.0 * peak else weight)
    return error


@kernel
def _extrapolate(run: AdaptiveRun, worker: AdaptiveWorker, s: int, c: int, variant: int) -> Floats:
    """The product rule's polynomial at every probe, an axis at a time from the slowest."""
    slot = slot_of(worker, s)
    axes, source = axes_of(run.batch, slot.region), worker.values[c][0] + slot.start
    length, copies, target = slot.size, 1, source
    for d in range(run.dim - 1, -1, -1):
        n, target = axes[d].order, worker.layers[2 * variant + (d & 1)]
        ends = run.ends[n][OUTERMOST if axes[d].power else variant]
        lower, upper = ends[0], ends[1]
        length //= n
        for k in range(copies):
            values, out = source + k * n * length, target + 2 * k * length
            # Stores run past their end, so the half that comes first is finished first.
            for side in range(2):
                weights = upper if side else lower
                for i in range(0, length, WIDTH):
                    at, other = values + i, splat(0.0)
                    total = splat(weights[n - 1]) * load(at + (n - 1) * length) if n & 1 else other
                    for j in range(0, n - 1, 2):
                        total = muladd(splat(weights[j]), load(at), total)
                        other = muladd(splat(weights[j + 1]), load(at + length), other)
                        at = at + 2 * length
                    store(out + (side * length + i), total + other)
        source, copies = target, 2 * copies
    return target
