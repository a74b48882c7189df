"""Examining new regions: sample them, check the samples, and plan what would refine them."""

import math

from pamirjit.engine.adaptive import fields
from pamirjit.engine.adaptive.between import look_between
from pamirjit.engine.adaptive.corners import corner_count, queue_corners
from pamirjit.engine.adaptive.errors import read_lines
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
from pamirjit.engine.adaptive.holes import ISOLATED, POLE, beside_pole, clear, condemn, vet
from pamirjit.engine.adaptive.lines import queue_lines
from pamirjit.engine.adaptive.planning import next_simplex_rule, plan, price
from pamirjit.engine.adaptive.product import (
    PEAK,
    UNFITTED,
    UNFITTED_SHARE,
    node_position,
    queue_product,
    weigh,
)
from pamirjit.engine.adaptive.remedies import diagnose
from pamirjit.engine.adaptive.splitting import make_child
from pamirjit.engine.queue import flush, restart
from pamirjit.engine.state import DONE, HUGE, OPEN, head_of, table_of
from pamirjit.engine.subdivision import child_count, divisible
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import call, fmax, fmin

# A region's target is this share of the goal, times its share of the mass plus of the regions.
_TARGET = 0.35
# Errors beside a jittered oblique edge have random signs. They add in quadrature, and this share
# of them adds up plainly as well, against the bias that choosing regions by their errors brings.
_COHERENT = 0.005
# The share starts at 1, and each jittered cut of the least-cut axis lowers it by this factor.
_DECOHERENCE = 0.2
# The sum over a region's lines overstates its error more in more dimensions.
_SCATTERED = 0.8
# An error of this share of the mass, or more, is itself uncertain. It grows by this many times
# itself, in a region whose mass is so many times its target.
_CRUDE, _CRUDE_SAFETY, _WEIGHTY = 0.01, 3.0, 8.0
# With this share of its nodes at infinity beside a pole, a region can be refined no further.
_ENGULFED = 0.125
# The integral of |f| shrinks as volume^(1 - a / dim) at a pole r^-a. Below this power it stalls.
_STALLING = 0.2


@step
def estimate(run: AdaptiveRun, worker: AdaptiveWorker, first: int, last: int) -> int:
    while first < last and not run.fault:
        before, count = worker.spent, _gather(run, worker, first, last)
        table = lineage_of(run.batch, first).table
        restart(worker, 0)
        if table == PRODUCT:
            _apply_product(run, worker, count)
        else:
            call(run.apply_table, run, worker, 0)
        boxes = table == PRODUCT or not table_of(run, table).simplex
        for s in range(count):
            _set_target(run, worker, s)
            if boxes:
                queue_lines(run, worker, s)
            if table == PRODUCT and corner_count(run, slot_of(worker, s).size):
                queue_corners(run, worker, s)
        flush(run, worker)
        for s in range(0 if run.fault else count):
            if boxes:
                _conclude_box(run, worker, s)
            else:
                _conclude_simplex(run, worker, s)
            _finish(run, worker, s)
        head_of(run.batch, first).spent = worker.spent - before
        first += count
    return 0


@kernel
def _gather(run: AdaptiveRun, worker: AdaptiveWorker, first: int, last: int) -> int:
    """Make as many regions as can be examined together, and give each a slot. A table takes one."""
    cost, count = 0, 0
    for i in range(first, min(last, first + worker.slot_count)):
        parent = head_of(run.pool, head_of(run.batch, i).parent)
        cost += parent.cost if parent.rule == PRODUCT else worker.room + 1
        if count and cost > worker.room:
            break
        make_child(run, i)
        slot, size = slot_of(worker, count), 1
        for d in range(run.dim if parent.rule == PRODUCT else 0):
            size *= axes_of(run.batch, i)[d].order
        slot.size = size if parent.rule == PRODUCT else table_of(run, parent.rule).count
        slot.region, slot.corners, slot.holed, slot.kept_witness = i, -1, 0, 0
        slot.loose = slot.mixed = slot.spike = 0.0
        count += 1
    return count


@kernel
def _apply_product(run: AdaptiveRun, worker: AdaptiveWorker, count: int) -> None:
    for s in range(count):
        queue_product(run, worker, s)
    flush(run, worker)
    for s in range(count):
        weigh(run, worker, s)
        for c in range(run.components):
            if not math.isfinite(sums_of(run.batch, slot_of(worker, s).region)[c].mass):
                _weigh_around_holes(run, worker, s, c)


@kernel
def _weigh_around_holes(run: AdaptiveRun, worker: AdaptiveWorker, s: int, c: int) -> None:
    slot = slot_of(worker, s)
    sums, values = sums_of(run.batch, slot.region)[c], worker.values[c][0] + slot.start
    holes, first = clear(values, slot.size)
    node_position(run, worker, s, first, worker.spot[1])
    cause, lineage = (
        vet(run, worker, slot.region, c, worker.spot[1]),
        lineage_of(run.batch, slot.region),
    )
    engulfed = holes > _ENGULFED * slot.size
    if cause in (ISOLATED, POLE) and engulfed and beside_pole(run, slot.region, c):
        lineage.state, sums.lost = DONE, sums.lost + sums_of(run.pool, lineage.parent)[c].mass
    elif cause == ISOLATED:
        slot.holed = 1
        # The values are finite but their products with the weights are not.
        if holes == slot.size:
            condemn(run, worker, 0)
    total = sums.mass = peak = 0.0
    for j in range(slot.size):
        total, sums.mass, peak = (
            total + values[j],
            sums.mass + abs(values[j]),
            fmax(peak, abs(values[j])),
        )
    worker.tails[s][c][PEAK] = peak
    if run.limbs == 1:
        sums.value = total


@kernel
def _set_target(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    """Find the error that would let a region rest. A seed knows only its own estimate."""
    slot = slot_of(worker, s)
    sums, slot.digits = sums_of(run.batch, slot.region), 0.0
    for c in range(run.components):
        mass, answer = sums[c].mass, run.answer[c]
        if run.level == 1:
            size = abs(sums[c].value) + abs(sums[c ^ (run.parts - 1)].value) * (run.parts - 1)
            target = 2.0 * fmin(run.atol / run.seed_count + run.rtol * size, 0.05 * mass)
        else:
            share = mass / answer[fields.TOTAL_MASS] if answer[fields.TOTAL_MASS] else 0.0
            target = answer[fields.GOAL] * (share + 1.0 / run.agreed[OPEN])
        target = fmax(fmax(_TARGET * target, run.epsilon * mass), 1.0 / HUGE)
        worker.scales[s][c] = 1.0 / target
        worker.tails[s][c][UNFITTED] = worker.tails[s][c][UNFITTED_SHARE] = 0.0
        slot.digits = fmax(slot.digits, mass / target)
        slot.mixed = fmax(slot.mixed, fmin(HUGE, sums[c].error / target))
    slot.digits = math.log10(fmax(slot.digits, 1.0) * run.dim)


@kernel
def _conclude_box(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    slot = slot_of(worker, s)
    lineage, sums = lineage_of(run.batch, slot.region), sums_of(run.batch, slot.region)
    read_lines(run, worker, s)
    found = look_between(run, worker, s)
    total = slot.loose + slot.mixed
    for d in range(run.dim):
        total += finding_of(worker, d).error
    # A region that is chosen although it meets its target must still gain by it.
    limit = fmin(1.0, total / 8.0) / run.dim
    oblique = diagnose(run, worker, s, limit) or (lineage.oblique > 0 and found)
    lineage.oblique = lineage.oblique + 1 if oblique else 0
    lineage.witnessed, axes, coherent = (
        slot.kept_witness,
        axes_of(run.batch, slot.region),
        lineage.coherent,
    )
    for d in range(run.dim if oblique else 0):
        if finding_of(worker, d).rough:
            axes[d].jitters = max(axes[d].jitters, 0)
        if axes[d].jitters >= 0:
            coherent = fmax(coherent, fmax(_COHERENT, _DECOHERENCE ** axes[d].jitters))
    if not plan(run, worker, s, total, limit):
        lineage.state = DONE
    price(run, lineage, axes)
    for c in range(run.components if oblique else 0):
        sums[c].scatter = fmax(sums[c].scatter, _SCATTERED / run.dim * sums[c].error)
        sums[c].error *= coherent


@kernel
def _conclude_simplex(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    slot = slot_of(worker, s)
    lineage, sums = lineage_of(run.batch, slot.region), sums_of(run.batch, slot.region)
    for c in range(run.components if slot.holed else 0):
        sums[c].error += sums[c].mass
    ratio = 1.0 if slot.holed else slot.ratio
    lineage.rule = lineage.table if run.vertices else next_simplex_rule(run, lineage, ratio)
    price(run, lineage, axes_of(run.batch, slot.region))
    if run.vertices:
        lineage.children = child_count(run)
        if not divisible(run, run.batch.shape[slot.region], table_of(run, lineage.table).gap):
            lineage.state = DONE


@kernel
def _finish(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    """Allow for a pole that holds more than the samples show, and for a region that is stuck."""
    region = slot_of(worker, s).region
    lineage, sums = lineage_of(run.batch, region), sums_of(run.batch, region)
    lineage.hunt = lineage.alerted = 0
    parent, before = lineage_of(run.pool, lineage.parent), sums_of(run.pool, lineage.parent)
    if lineage.depth > parent.depth:
        kept, stalls = 2.0 ** (_STALLING * (parent.depth - lineage.depth)), False
        for c in range(run.components):
            stalls |= sums[c].mass > kept * before[c].mass and sums[c].error > 1e-6 * sums[c].mass
        lineage.stalled = lineage.stalled + 1 if stalls else lineage.stalled // 2
    for c in range(run.components):
        one = sums[c]
        if run.own_rule and parent.level == 0:
            # A pair of rules can agree and both be wrong, so its seeds are always split.
            one.error = fmax(one.error, one.mass)
        one.error *= max(lineage.stalled - 3, 1)
        if not lineage.oblique and one.mass * worker.scales[s][c] > _WEIGHTY:
            one.error *= 1.0 + fmin(_CRUDE_SAFETY, _CRUDE_SAFETY / _CRUDE * one.error / one.mass)
        if parent.alerted:
            # A look at one face does not undo what was found at another.
            one.error = fmax(one.error, before[c].error)
        one.floor += 2.0 * run.epsilon * one.mass + one.lost
        if lineage.state == DONE:
            one.floor += one.error + one.scatter + one.mass * (lineage.stalled + 1)
            one.error = one.scatter = 0.0
        one.error, one.scatter = fmin(HUGE, one.error), fmin(HUGE, one.scatter)
        one.floor = fmin(HUGE, one.floor)
        if not math.isfinite(one.value + one.mass):
            condemn(run, worker, 0)
