"""Examining new regions: apply a rule, check its samples, plan the children, and find the error."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive import state
from pamirjit.engine.adaptive.error.checks import queue_checks, run_checks
from pamirjit.engine.adaptive.error.evidence import KINDS, combine
from pamirjit.engine.adaptive.error.targets import set_targets
from pamirjit.engine.adaptive.features.nonfinite import report_flaw, weigh_around_holes
from pamirjit.engine.adaptive.refine.planning import plan_box, plan_simplex
from pamirjit.engine.adaptive.refine.splitting import make_child
from pamirjit.engine.adaptive.rules.moments import gain_of, weigh_by_moments
from pamirjit.engine.adaptive.rules.product import queue_product, weigh
from pamirjit.engine.adaptive.state import (
    BOX_SAMPLED,
    DECLINED,
    PRODUCT,
    SIMPLEX_SAMPLED,
    AdaptiveRun,
    AdaptiveWorker,
    Region,
    Rules,
    Sampler,
    axes_of,
    is_table,
    lineage_of,
    sums_of,
    table_of,
)
from pamirjit.engine.queue import flush, restart
from pamirjit.engine.state import head_of
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import call
from pamirjit.native.vectors import fill


@step
def estimate(run: AdaptiveRun, worker: AdaptiveWorker, first: int, last: int) -> int:
    """Examine part of the batch, in groups whose samples share calls of the integrand."""
    worker.run, worker.seed_count = run, run.seed_count
    worker.limits, worker.first_seed = run.cells.seeds, run.cells.last - run.seed_count
    regions, rules = _slot(worker, 0), run.rules
    while first < last and not run.fault:
        before, count = worker.spent, _gather(run, worker, first, last)
        surveyed = rules.surfaces and regions.lineage.table == rules.surfaces
        outcome = _apply_rule(worker, regions, count, rules)
        for s in range(count):
            set_targets(run, regions[s])
            if outcome == BOX_SAMPLED:
                queue_checks(worker, regions[s])
        flush(run, worker)
        stored = worker.stored
        for s in range(0 if run.fault else count):
            restart(worker, stored)
            if outcome == BOX_SAMPLED:
                run_checks(worker, regions[s])
                work = worker.buffers[rules.surfaces]
                if not (surveyed and call(rules.plan_surfaces, worker, regions, rules, work)):
                    plan_box(worker, regions[s], rules)
            elif outcome == SIMPLEX_SAMPLED:
                plan_simplex(worker, regions[s], rules)
            _conclude(run, worker, regions[s])
        head_of(run.batch, first).spent = worker.spent - before
        first += count
    return 0


@kernel
def _slot(worker: AdaptiveWorker, s: int) -> Region:
    return worker.regions[s]


@kernel
def _gather(run: AdaptiveRun, worker: AdaptiveWorker, first: int, last: int) -> int:
    """Make as many regions as can be examined together, and give each a slot."""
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
    tabulated = is_table(run.rules, lineage.table)
    region.size = table_of(run.rules, lineage.table).count if tabulated else 1
    for d in range(region.dim):
        region.size *= 1 if tabulated else region.axes[d].order
        region.findings[d].error = 0.0
    region.gain = 1.0 if run.rules.vertices else gain_of(region)
    region.corner_start = region.deep_start = region.odd_corner = -1
    region.holed = region.witness_kind = region.crossing_count = 0
    region.outlier = region.extent = region.ratio = 0.0
    for c in range(region.components):
        part, whole = region.parts[c], run.answer[c][state.TOTAL_MASS]
        fill(part.errors, 0.0, KINDS)
        part.unfitted = part.unfitted_share = 0.0
        part.parent_mass, part.blank = before[c].mass, whole == 0.0
        part.polar = parent.level > 1 and before[c].mass * 2.0**parent.depth > P.POLAR * whole


@kernel
def _apply_rule(sampler: Sampler, regions: Region, count: int, rules: Rules) -> int:
    """Sample a group, and say what remains to be done. Only the product rule takes several."""
    rule = regions.lineage.table
    restart(sampler, 0)
    if rule != PRODUCT:
        outcome = call(rules.steps[rule], sampler, regions, rules, sampler.buffers[rule])
        if outcome != DECLINED:
            return outcome
        regions.lineage.table = PRODUCT
        restart(sampler, 0)
    for s in range(count):
        queue_product(sampler, regions[s])
    flush(sampler.run, sampler)
    for s in range(count):
        weigh(sampler, regions[s])
        for c in range(regions[s].components):
            if not math.isfinite(regions[s].sums[c].mass):
                weigh_around_holes(sampler, regions[s], c)
        if regions[s].gain > 1.0:
            weigh_by_moments(sampler, regions[s])
    return BOX_SAMPLED


@kernel
def _conclude(run: AdaptiveRun, sampler: Sampler, region: Region) -> None:
    lineage = region.lineage
    parent, before = lineage_of(run.pool, lineage.parent), sums_of(run.pool, lineage.parent)
    lineage.trials = lineage.audited = 0
    # A pair of rules can agree and both be wrong, so the seeds of the user's own are always split.
    combine(region, parent, before, 1.0 if run.rules.own and parent.level == 0 else 0.0)
    for c in range(region.components):
        if not math.isfinite(region.sums[c].value + region.sums[c].mass):
            report_flaw(sampler, 0)
