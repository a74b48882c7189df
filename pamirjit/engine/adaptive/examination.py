"""Examining new regions: apply a rule, check its samples, plan the children, and find the error."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive import state
from pamirjit.engine.adaptive.error.checks import queue_checks, run_checks
from pamirjit.engine.adaptive.error.evidence import KINDS, combine
from pamirjit.engine.adaptive.features.nonfinite import report_flaw, weigh_around_holes
from pamirjit.engine.adaptive.refine.planning import plan_box, plan_simplex
from pamirjit.engine.adaptive.refine.splitting import make_child
from pamirjit.engine.adaptive.rules.product import queue_product, weigh
from pamirjit.engine.adaptive.state import (
    CHECKED_BY_LINES,
    PRODUCT,
    AdaptiveRun,
    AdaptiveWorker,
    Region,
    Sampler,
    axes_of,
    lineage_of,
    sums_of,
    table_of,
)
from pamirjit.engine.queue import flush, restart
from pamirjit.engine.state import HUGE, OPEN, head_of
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import call, fmax, fmin
from pamirjit.native.vectors import fill


@step
def estimate(run: AdaptiveRun, worker: AdaptiveWorker, first: int, last: int) -> int:
    """Examine part of the batch, in groups whose samples share calls of the integrand."""
    worker.run, worker.seed_count = run, run.seed_count
    worker.limits, worker.first_seed = run.cells.seeds, run.cells.last - run.seed_count
    regions, rules = _slot(worker, 0), run.rules
    while first < last and not run.fault:
        before, count = worker.spent, _gather(run, worker, first, last)
        rule, outcome = regions.lineage.table, CHECKED_BY_LINES
        restart(worker, 0)
        if rule == PRODUCT:
            _apply_product(worker, regions, count)
        else:
            outcome = call(rules.steps[rule], _sampler(worker), regions, rules)
        for s in range(count):
            _set_targets(run, regions[s])
            if outcome == CHECKED_BY_LINES:
                queue_checks(worker, regions[s])
        flush(run, worker)
        for s in range(0 if run.fault else count):
            if outcome == CHECKED_BY_LINES:
                run_checks(worker, regions[s])
                plan_box(worker, regions[s], rules)
            else:
                plan_simplex(worker, regions[s], rules)
            _conclude(run, worker, regions[s])
        head_of(run.batch, first).spent = worker.spent - before
        first += count
    return 0


@kernel
def _slot(worker: AdaptiveWorker, s: int) -> Region:
    return worker.regions[s]


@kernel
def _sampler(worker: Sampler) -> Sampler:
    return worker


@kernel
def _gather(run: AdaptiveRun, worker: AdaptiveWorker, first: int, last: int) -> int:
    """Make as many regions as can be examined together: only those of the product rule can."""
    cost, count = 0, 0
    for i in range(first, min(last, first + worker.slot_count)):
        parent = head_of(run.pool, head_of(run.batch, i).parent)
        cost += parent.cost if parent.rule == PRODUCT else worker.room + 1
        if count and cost > worker.room:
            break
        make_child(run, i)
        if count == worker.furnished:
            _furnish(run, worker, count)
        _open(run, _slot(worker, count), i)
        count += 1
    return count


@kernel
def _furnish(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    """Point a slot at its share of the worker's arrays, when it is first used."""
    region, dim = _slot(worker, s), run.dim
    region.dim, region.space, region.limbs = dim, run.space, run.limbs
    region.components, region.collapsed = run.components, run.rules.collapsed
    region.epsilon, region.extended, region.nodes = run.epsilon, run.extended, run.nodes
    region.grid, region.along = worker.grids[s], worker.alongs[s]
    region.cornered, region.line_points = worker.cornereds[s], worker.line_points[s]
    region.lines, region.parts, region.findings = (
        worker.lines[s],
        worker.parts[s],
        worker.findings[s],
    )
    region.outlier_at = worker.outliers[s]
    for d in range(dim):
        region.findings[d].envelope = worker.envelopes[d]
    for c in range(run.components):
        part, notes = region.parts[c], worker.notes[s][c]
        part.values, part.errors, part.tails = worker.values[c], notes, notes + KINDS
    worker.furnished += 1


@kernel
def _open(run: AdaptiveRun, region: Region, i: int) -> None:
    """Make a slot that of region i of the batch, with no evidence yet."""
    lineage = region.lineage = lineage_of(run.batch, i)
    parent, before = lineage_of(run.pool, lineage.parent), sums_of(run.pool, lineage.parent)
    region.axes, region.sums = axes_of(run.batch, i), sums_of(run.batch, i)
    region.shape, region.grain_floor = run.batch.shape[i], run.grain_floor
    if region.collapsed or region.limbs == 2:
        region.corners = run.cells.corners[lineage.cell]
    if region.collapsed:
        region.margins = run.cells.margins[lineage.cell]
        region.volumes = run.cells.volumes[lineage.cell]
    region.budget = int(run.search_share * parent.extra)
    region.size = 1 if lineage.table == PRODUCT else table_of(run.rules, lineage.table).count
    for d in range(region.dim):
        region.size *= region.axes[d].order if lineage.table == PRODUCT else 1
        region.findings[d].error = 0.0
    region.corner_start = region.deep_start = -1
    region.holed = region.witness_kind = 0
    region.outlier = region.extent = region.ratio = 0.0
    for c in range(region.components):
        part, whole = region.parts[c], run.answer[c][state.TOTAL_MASS]
        fill(part.errors, 0.0, KINDS)
        part.unfitted = part.unfitted_share = 0.0
        part.parent_mass, part.blank = before[c].mass, whole == 0.0
        part.polar = parent.level > 1 and before[c].mass * 2.0**parent.depth > P.POLAR * whole


@kernel
def _apply_product(sampler: Sampler, regions: Region, count: int) -> None:
    for s in range(count):
        queue_product(sampler, regions[s])
    flush(sampler.run, sampler)
    for s in range(count):
        weigh(sampler, regions[s])
        for c in range(regions[s].components):
            if not math.isfinite(regions[s].sums[c].mass):
                weigh_around_holes(sampler, regions[s], c)


@kernel
def _set_targets(run: AdaptiveRun, region: Region) -> None:
    """Find the error that would let a region rest. A seed knows only its own estimate."""
    sums, ratio = region.sums, 1.0
    for c in range(region.components):
        mass, answer, other = sums[c].mass, run.answer[c], c ^ (run.parts - 1)
        if run.level == 1:
            size = abs(sums[c].value) + abs(sums[other].value) * (run.parts - 1)
            target = 2.0 * fmin(run.atol / run.seed_count + run.rtol * size, P.RESOLVED * mass)
            size *= run.seed_count
        else:
            share = mass / answer[state.TOTAL_MASS] if answer[state.TOTAL_MASS] else 0.0
            target = answer[state.GOAL] * (share + 1.0 / run.agreed[OPEN])
            size = answer[state.TOTAL_MASS] + run.answer[other][state.TOTAL_MASS]
        target = fmax(fmax(P.TARGET * target, run.epsilon * mass), 1.0 / HUGE)
        region.parts[c].scale, ratio = 1.0 / target, fmax(ratio, mass / target)
        region.parts[c].tolerance = run.atol + run.rtol * size
    region.digits = math.log10(ratio * region.dim)


@kernel
def _conclude(run: AdaptiveRun, sampler: Sampler, region: Region) -> None:
    lineage = region.lineage
    parent, before = lineage_of(run.pool, lineage.parent), sums_of(run.pool, lineage.parent)
    lineage.hunt = lineage.alerted = 0
    # A pair of rules can agree and both be wrong, so the seeds of the user's own are always split.
    combine(region, parent, before, 1.0 if run.rules.own and parent.level == 0 else 0.0)
    for c in range(region.components):
        if not math.isfinite(region.sums[c].value + region.sums[c].mass):
            report_flaw(sampler, 0)
