"""A dense scan of an axis on which edges have been found: they often come in a series.

Between the pulses of a square wave the integrand is smooth, so a line that misses one sees nothing.
"""

import math

from pamirjit.engine.adaptive.axes import place, queue_line
from pamirjit.engine.adaptive.errors import fit_line
from pamirjit.engine.adaptive.fields import (
    INSETS,
    JACOBIAN,
    AdaptiveRun,
    AdaptiveWorker,
    X,
    axes_of,
    finding_of,
    line_of,
    lineage_of,
    slot_of,
)
from pamirjit.engine.adaptive.holes import scattered
from pamirjit.engine.adaptive.lines import position_of
from pamirjit.engine.adaptive.spectrum import COEFFICIENTS
from pamirjit.engine.queue import SEGMENT, flush, restart
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import WIDTH, fill, load, muladd, splat, store

COMB_POINTS = SEGMENT
# Faces are left to the probes, which allow for noise there.
_REACH = 0.99


@kernel
def comb(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int) -> None:
    """Add to `worker.sums` the most that g strays from a line's polynomial, and witness that."""
    slot, which = slot_of(worker, s), finding_of(worker, d).line
    axes, cell = axes_of(run.batch, slot.region), lineage_of(run.batch, slot.region).cell
    t, base = worker.nodes[0], position_of(worker, s, which) + run.dim
    fill(worker.nodes[run.limbs - 1], 0.0, COMB_POINTS)
    for j in range(COMB_POINTS):
        t[j] = _REACH * (2.0 * (j + scattered(j, 0)) / COMB_POINTS - 1.0)
    place(run, cell, d, axes[d], worker.nodes, COMB_POINTS, worker.placement)
    start = queue_line(run, worker, cell, base, d, worker.placement[X], COMB_POINTS)
    flush(run, worker)
    restart(worker, start)
    fitted, jacobian = worker.pattern[0][0], worker.placement[JACOBIAN][0]
    for c in range(run.components):
        (m, _, slack), worst, at = fit_line(run, worker, s, which, c), 0.0, 0
        _interpolate_all(worker.row[COEFFICIENTS][0], m, t, fitted)
        for j in range(COMB_POINTS):
            miss = abs(worker.values[c][0][start + j] * jacobian[j] - fitted[j])
            if worst < miss < math.inf:
                worst, at = miss, j
        if worst > slack:
            worker.sums[c][0] += worst * line_of(worker, s, which).jacobian
            for e in range(run.dim):
                axes[e].witness = worker.placement[X][0][at] if e == d else base[e]
            slot.kept_witness = 1


@kernel
def _interpolate_all(coefficients: Floats, m: int, t: Floats, out: Floats) -> None:
    """As `spectrum.interpolate`, at every point of the comb."""
    for j in range(0, COMB_POINTS, WIDTH):
        u = load(t + j) * splat(1.0 / (1.0 - 2.0 * INSETS[0]))
        latest = previous = splat(0.0)
        for k in range(m - 1, 0, -1):
            latest, previous = muladd(u + u, latest, splat(coefficients[k]) - previous), latest
        store(out + j, muladd(u, latest, splat(coefficients[0]) - previous))
