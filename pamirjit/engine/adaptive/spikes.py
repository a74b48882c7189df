"""A sample that outweighs all the others may be the foot of a peak: climb it, and weigh it."""

import math

from pamirjit.engine.adaptive.axes import coordinate, place, queue_line
from pamirjit.engine.adaptive.fields import (
    INSETS,
    JACOBIAN,
    AdaptiveRun,
    AdaptiveWorker,
    X,
    axes_of,
    finding_of,
    slot_of,
)
from pamirjit.engine.adaptive.lines import position_of
from pamirjit.engine.adaptive.product import PEAK
from pamirjit.engine.queue import flush, restart
from pamirjit.engine.state import HUGE, head_of
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin, move
from pamirjit.native.structs import Floats, Floats2
from pamirjit.native.vectors import fill

SCAN = 32
_ROUNDS = 10
CLIMB_EVALUATIONS = 2 * _ROUNDS * SCAN  # for each axis


@kernel
def note_spike(
    run: AdaptiveRun, worker: AdaptiveWorker, s: int, c: int, weighted: float, t: Floats
) -> bool:
    """Remember position t if the weighted sample there is the region's most telling spike."""
    slot, urgency = slot_of(worker, s), weighted * worker.scales[s][c]
    if not (weighted >= worker.tails[s][c][PEAK] and slot.spike < urgency < math.inf):
        return False
    slot.spike, slot.spike_component = urgency, c
    move(worker.spot[0], t, run.dim)
    return True


@kernel
def scan(
    run: AdaptiveRun, worker: AdaptiveWorker, cell: int, base: Floats, d: int, c: int, count: int
) -> Floats:
    """g / (the other axes' Jacobian) at the nodes last placed along axis d, for component c."""
    start = queue_line(run, worker, cell, base, d, worker.placement[X], count)
    flush(run, worker)
    restart(worker, start)
    values, jacobian = worker.values[c][0] + start, worker.placement[JACOBIAN][0]
    for j in range(count):
        values[j] *= jacobian[j]
    return values


@kernel
def scan_exactly(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int, count: int) -> Floats:
    """The integrand itself on the worst line of axis d, at the doubles in `worker.placement`."""
    finding, cell = finding_of(worker, d), head_of(run.batch, slot_of(worker, s).region).cell
    if run.limbs == 2:
        fill(worker.placement[X][1], 0.0, count)
    fill(worker.placement[JACOBIAN][0], 1.0, count)
    base = position_of(worker, s, finding.line) + run.dim
    return scan(run, worker, cell, base, d, finding.component, count)


@kernel
def climb(
    run: AdaptiveRun, worker: AdaptiveWorker, s: int, c: int, t: Floats, fixed: int
) -> tuple[float, float, float]:
    """Move position t uphill, along each axis but the `fixed` one. The summit becomes the witness.

    Returns g at the start and at the summit, and the integral of the peak, as its height times its
    width on each axis.
    """
    slot, x = slot_of(worker, s), worker.spot[1]
    axes, cell = axes_of(run.batch, slot.region), head_of(run.batch, slot.region).cell
    jacobians, first, mass, height = worker.spot[2], 0.0, 0.0, 0.0
    for d in range(run.dim):
        x[d], jacobians[d] = coordinate(run, worker, cell, d, axes[d], t[d])
    for _ in range(_ROUNDS):
        volume, before = 1.0, height
        for d in range(run.dim):
            if d == fixed:
                continue
            nodes = _graded(run, worker.nodes, t[d])
            place(run, cell, d, axes[d], worker.nodes, SCAN, worker.placement)
            g = scan(run, worker, cell, x, d, c, SCAN)
            best, area, others = SCAN // 2, 0.0, 1.0
            for j in range(SCAN):
                g[j] = abs(g[j]) if math.isfinite(g[j]) else 0.0
            for j in range(SCAN):
                area += 0.25 * g[j] * (nodes[min(j + 1, SCAN - 1)] - nodes[max(j - 1, 0)])
                best = j if g[j] > g[best] else best
            for e in range(run.dim):
                others *= jacobians[e] if e != d else 1.0
            if first == 0.0:
                first = before = g[SCAN // 2] * others
            height, volume = g[best] * others, volume * (area / g[best] if g[best] else 0.0)
            t[d], x[d] = nodes[best], worker.placement[X][0][best]
            jacobians[d] = worker.placement[JACOBIAN][0][best]
        mass = fmax(mass, height * volume)
        if not height > 2.0 * before:
            break
    for d in range(run.dim if height else 0):
        axes[d].witness = x[d]
    return first, fmin(HUGE, height), fmin(HUGE, mass)


@kernel
def _graded(run: AdaptiveRun, nodes: Floats2, t: float) -> Floats:
    """Ascending positions that close in on t from both faces, with t itself in the middle."""
    fill(nodes[run.limbs - 1], 0.0, SCAN)
    edge, share = 1.0 - 2.0 * INSETS[-1], 1.0
    for k in range(SCAN // 2):
        nodes[0][k], nodes[0][SCAN - 1 - k] = t - share * (edge + t), t + share * (edge - t)
        share *= 0.5 if k < 4 else 0.2
    nodes[0][SCAN // 2] = t
    return nodes[0]
