"""The errors that lie between a region's lines: at corners, at its witness, and under a spike."""

import math

from pamirjit.engine.adaptive.combing import comb
from pamirjit.engine.adaptive.corners import corner_error, deep_error, read_corners
from pamirjit.engine.adaptive.errors import check_witness, witness_sample
from pamirjit.engine.adaptive.fields import (
    PRODUCT,
    AdaptiveRun,
    AdaptiveWorker,
    axes_of,
    finding_of,
    lineage_of,
    slot_of,
    sums_of,
)
from pamirjit.engine.adaptive.hunting import hunt
from pamirjit.engine.adaptive.lines import position_of
from pamirjit.engine.adaptive.product import (
    PEAK,
    node_position,
)
from pamirjit.engine.adaptive.spikes import climb, note_spike
from pamirjit.engine.state import HUGE
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin

# A climb measures widths along the axes, and an oblique ridge may hold this many times more. By
# dimension: in many, a ridge that thin could not be followed at any price.
_ELONGATED = (256.0, 256.0, 65536.0, 4096.0, 32.0)


@kernel
def look_between(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> bool:
    """Add those errors to the sums, and say if there are any."""
    slot = slot_of(worker, s)
    lineage, sums = lineage_of(run.batch, slot.region), sums_of(run.batch, slot.region)
    slivered = 0
    for d in range(run.dim):
        slivered |= finding_of(worker, d).slivered
    for c in range(run.components):
        worker.sums[c][0] = check_witness(run, worker, s, c) if lineage.witnessed else 0.0
        slot.kept_witness |= worker.sums[c][0] > 0.0
        if slot.corners >= 0:
            if slot.depths >= 0 and not slivered:
                worker.sums[c][0] += deep_error(run, worker, s, c) * slot.size
            read_corners(run, worker, s, c)
        if lineage.table == PRODUCT and 2.0 * worker.tails[s][c][PEAK] > sums[c].mass:
            _note_peak(run, worker, s, c)
    for d in range(run.dim if run.thorough and not slot.kept_witness else 0):
        # In one dimension a comb costs little. In more, it takes a second edge to suggest a series.
        if axes_of(run.batch, slot.region)[d].edges >= min(run.dim, 2):
            comb(run, worker, s, d)
    if lineage.alerted and run.dim > 1 and run.thorough:
        _climb_face(run, worker, s)
    hidden, height, extent, found = 0.0, 0.0, 0.0, False
    if lineage.hunt:
        hunt(run, worker, s)
    if slot.spike and (run.thorough or lineage.hunt):
        first, height, hidden = climb(run, worker, s, slot.spike_component, worker.spot[0], -1)
        extent = fmin(HUGE, hidden / first) if first else 0.0
        slot.kept_witness |= height > 0.0
    for c in range(run.components):
        error = worker.sums[c][0] / slot.size
        if extent and error > worker.tails[s][c][PEAK]:
            error = worker.sums[c][0] * extent
        if slot.corners >= 0:
            error += corner_error(run, worker, s, c, extent)
        if c == slot.spike_component and hidden > 2.0 * sums[c].mass:
            error = fmax(
                error, fmax(2.0 * hidden, fmin(_ELONGATED[min(run.dim, 5) - 1] * hidden, height))
            )
        found |= error > 0.0
        sums[c].error += fmax(error, sums[c].mass if slot.holed else 0.0)
        loose = fmax(fmax(error, sums[c].scatter), sums[c].mass if slot.holed else 0.0)
        slot.loose = fmax(slot.loose, fmin(HUGE, loose * worker.scales[s][c]))
    return found


@kernel
def _climb_face(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    """Find where a neighbour's ridge enters. A free climb could meet it far below."""
    slot = slot_of(worker, s)
    sums, best, component = sums_of(run.batch, slot.region), -math.inf, 0
    for c in range(run.components):
        sample, mass = abs(witness_sample(run, worker, s, c)), sums[c].mass
        surprise = math.log(sample) - math.log(mass + 1.0 / worker.scales[s][c])
        if best < surprise < math.inf:
            best, component = surprise, c
    t = position_of(worker, s, run.dim * slot.lines)
    height = climb(run, worker, s, component, t, lineage_of(run.batch, slot.region).alerted - 1)[1]
    note_spike(run, worker, s, component, height / slot.size, t)


@kernel
def _note_peak(run: AdaptiveRun, worker: AdaptiveWorker, s: int, c: int) -> None:
    slot, peak = slot_of(worker, s), worker.tails[s][c][PEAK]
    values = worker.values[c][0] + slot.start
    for j in range(slot.size):
        if abs(values[j]) == peak:
            node_position(run, worker, s, j, worker.spot[1])
            note_spike(run, worker, s, c, peak, worker.spot[1])
            return
