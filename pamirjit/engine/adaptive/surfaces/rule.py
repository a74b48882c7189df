"""The step that applies the rule to a region, or leaves the region to the product rule."""

import math

from pamirjit.engine.adaptive import state
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import Evidence, plain, record
from pamirjit.engine.adaptive.error.targets import set_targets
from pamirjit.engine.adaptive.rules.sampling import coordinate
from pamirjit.engine.adaptive.rules.substitutions import position
from pamirjit.engine.adaptive.state import (
    AdaptiveRun,
    Region,
    Rules,
    Sampler,
    lineage_of,
    sums_of,
    table_of,
)
from pamirjit.engine.adaptive.surfaces.costs import first_order, pass_cost
from pamirjit.engine.adaptive.surfaces.directions import choose_directions
from pamirjit.engine.adaptive.surfaces.fields import (
    CLEAR,
    NEAR,
    PLAIN,
    REFUSED,
    TREATABLE,
    TREATED,
    ZONES,
    Site,
    Work,
    level_of,
    zone_of,
)
from pamirjit.engine.adaptive.surfaces.panels import STEEPEST
from pamirjit.engine.adaptive.surfaces.planning import ORDER_BITS, is_crowded, plan_treated
from pamirjit.engine.adaptive.surfaces.quadrature import (
    integrate_line,
    integrate_region,
    prepare_levels,
)
from pamirjit.engine.adaptive.surfaces.sampling import begin
from pamirjit.engine.adaptive.surfaces.scans import measure_gradings, weigh_slivers
from pamirjit.engine.adaptive.surfaces.survey import survey
from pamirjit.engine.adaptive.surfaces.tangency import nearly_touch
from pamirjit.engine.state import CROSSED, EPSILON, HAIRLINES, OPEN
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fetch_add, fmax, fmin
from pamirjit.native.vectors import fill

# A null rule below this many times the noise in the samples shows nothing but that noise.
_NOISY = 16.0
# Where no tolerance relative to the mass is known yet.
_USUAL_ACCURACY = 1e-10
# An edge that no function marks multiplies the regions along it, and the product rule treats that
# better. A point of trouble does not. So the rule yields once it has been halved this often, in a
# crowded run.
_MOST_SETBACKS = 5


@step
def apply_surfaces(worker: Sampler, region: Region, rules: Rules, work: Work) -> int:
    """Survey a region, and integrate it if that is possible and paid for."""
    run, lineage, start = worker.run, region.lineage, worker.spent
    site, parent = Site(worker, region, work), lineage_of(run.pool, lineage.parent)
    share = min(int(run.search_share * table_of(rules, rules.surfaces).count), region.budget)
    region.budget -= share
    begin(site, parent.allowance + share)
    work.accuracy, work.verdict = _accuracy(run), survey(site)
    if parent.refusals or parent.watched == state.UNSURVEYED:
        _forget_edge(region, work.verdict)
    if work.verdict in (TREATABLE, REFUSED):
        _tell_strategy(site)
    if work.verdict == TREATABLE:
        yields = is_crowded(run) and lineage.setbacks >= _MOST_SETBACKS
        work.verdict = REFUSED if yields or not _prepare(site) else TREATABLE
    if work.verdict == TREATABLE:
        _set_orders(run, site)
        if not parent.allowance:
            integrate_region(site, True)
        work.overhead = worker.spent - start
        paid = parent.allowance or worker.spent + pass_cost(work) <= work.limit
        # A search for what the samples have missed is the product rule's.
        if paid and not (lineage.trials or lineage.audited):
            integrate_region(site, False)
            work.verdict = TREATED if _report(site) else REFUSED
        elif work.failed or parent.allowance:
            work.verdict = REFUSED
    if work.verdict == TREATED:
        if lineage.witnessed:
            _check_witness(site)
        set_targets(run, region)
        plan_treated(work, region, rules)
        return state.PLANNED
    fill(work.hidden, 0.0, region.components)
    fill(work.caps, 0.0, region.components)
    if work.verdict in (TREATABLE, REFUSED):
        work.failed = 0
        weigh_slivers(site)
    return state.DECLINED


@kernel
def _tell_strategy(site: Site) -> None:
    """Count what speaks for keeping this rule, since no other method sees surfaces."""
    tally = site.sampler.run.tally
    fetch_add(tally + CROSSED, not site.region.lineage.tangled)
    if site.region.lineage.level == 1:
        weigh_slivers(site)
        fetch_add(tally + HAIRLINES, site.work.hairline)


@kernel
def _forget_edge(region: Region, verdict: int) -> None:
    """Drop the doubt that the parent's edge bulges into a region which is known to be clear."""
    if verdict in (CLEAR, NEAR):
        region.lineage.oblique = 0
        for c in range(region.components):
            region.sums[c].scatter = 0.0


@kernel
def _accuracy(run: AdaptiveRun) -> float:
    """The tolerance as a share of the mass, in the most demanding component."""
    accuracy = math.inf
    for c in range(run.components if run.level > 1 else 0):
        accuracy = fmin(accuracy, run.answer[c][state.GOAL] / run.answer[c][state.TOTAL_MASS])
    if accuracy == math.inf:
        accuracy = run.rtol if run.rtol else _USUAL_ACCURACY
    return fmax(accuracy, EPSILON)


@kernel
def _prepare(site: Site) -> bool:
    """Find all that the nested integrals need to know, and say if they can be done."""
    if site.region.gain > 1.0 or not choose_directions(site) or nearly_touch(site):
        return False
    measure_gradings(site)
    prepare_levels(site.work)
    return site.work.exponent > STEEPEST and not site.work.failed


@kernel
def _set_orders(run: AdaptiveRun, site: Site) -> None:
    """Take the orders that the parent has planned, or else those for a first look."""
    region, work, accuracy = site.region, site.work, 1.0
    parent = lineage_of(run.pool, region.lineage.parent)
    for c in range(region.components):
        share = 1.0
        if parent.level and run.answer[c][state.TOTAL_MASS]:
            mass = sums_of(run.pool, region.lineage.parent)[c].mass / parent.children
            share = fmin(1.0, mass / run.answer[c][state.TOTAL_MASS] * run.agreed[OPEN])
        accuracy = fmin(accuracy, work.accuracy / share)
    for depth in range(work.dim):
        level = level_of(work, depth)
        for z in range(ZONES):
            planned = (
                region.axes[level.axis].height_orders >> ORDER_BITS * z & (1 << ORDER_BITS) - 1
            )
            first = first_order(work.dim, depth, z, accuracy)
            zone_of(level, z).order = planned if parent.allowance else first


@kernel
def _totals(work: Work, c: int) -> tuple[float, float]:
    """One component's mass and error."""
    mass, error = 0.0, work.unfitted[c]
    for z in range(ZONES):
        mass += zone_of(level_of(work, 0), z).mass[c]
        for depth in range(work.dim):
            error += zone_of(level_of(work, depth), z).error[c]
    return mass, error


@kernel
def _is_too_noisy(site: Site) -> bool:
    """Noise above the tolerance would be final, though it may lie in a small part of the region."""
    work, lineage, noisy = site.work, site.region.lineage, False
    for c in range(site.region.components if lineage.level > 1 else 0):
        goal = site.sampler.run.answer[c][state.GOAL]
        noisy |= _NOISY * (work.noise[c] + work.slack[c]) > goal > 0.0
    lineage.setbacks += noisy
    return noisy and lineage.setbacks <= _MOST_SETBACKS


@kernel
def _report(site: Site) -> bool:
    """Give the region its sums and the evidence of the null rules, if they are all finite."""
    work, region, total = site.work, site.region, 0.0
    integrals = level_of(work, work.dim - 1).integral
    for c in range(region.components):
        mass, error = _totals(work, c)
        total += abs(integrals[c][0]) + mass + error + work.noise[c]
    if work.failed or not math.isfinite(total) or _is_too_noisy(site):
        return False
    for c in range(region.components):
        sums, mass = region.sums[c], _totals(work, c)[0]
        sums.value, sums.value_low, sums.mass, sums.scatter = integrals[c][0], 0.0, mass, 0.0
        floor = work.noise[c] + EPSILON * mass
        noisy = work.slack[c] = _NOISY * (floor + work.slack[c])
        for k in range(work.dim * ZONES + 1):
            zone = zone_of(level_of(work, min(k // ZONES, work.dim - 1)), k % ZONES)
            errors = zone.error if k < work.dim * ZONES else work.unfitted
            if errors[c] < noisy:
                floor, errors[c] = fmax(floor, errors[c]), 0.0
        record(region, c, plain(region, _totals(work, c)[1], evidence.RULE))
        record(region, c, plain(region, floor, evidence.ROUNDING))
    region.lineage.oblique = 0
    return True


@kernel
def _check_witness(site: Site) -> None:
    """Integrate one more innermost line, with a break at the witness, and so a probe beside it.

    A line that errs far more than all the others has met a peak that they have missed.
    """
    work, region, level = site.work, site.region, level_of(site.work, 0)
    point, weight = site.sampler.spots[0], 1.0
    for depth in range(work.dim):
        d = level_of(work, depth).axis
        point[d] = level.x[d][0] = region.axes[d].witness
        t = fmin(fmax(-1.0, position(region.axes[d], point[d])), 1.0)
        if depth:
            samples = zone_of(level_of(work, depth), PLAIN).rows
            weight *= coordinate(site.sampler, region, d, t)[1] / samples
        else:
            work.witness = t
    for c in range(region.components):
        work.hidden[c] = _totals(work, c)[1]
    level.weight[0] = weight
    integrate_line(site, 0)
    for c in range(region.components):
        error = _totals(work, c)[1] - work.hidden[c]
        if _NOISY * work.hidden[c] + work.slack[c] < error < math.inf and not work.failed:
            record(region, c, Evidence(error, evidence.NO_AXIS, point, evidence.WITNESS))
