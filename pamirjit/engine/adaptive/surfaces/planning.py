"""Planning the children of a region which has been surveyed."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive import state
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import off_axis_error, plain, record
from pamirjit.engine.adaptive.refine.cuts import middle
from pamirjit.engine.adaptive.refine.pricing import price
from pamirjit.engine.adaptive.state import AdaptiveRun, Region, Rules, Sampler, lineage_of, sums_of
from pamirjit.engine.adaptive.surfaces.costs import pass_cost
from pamirjit.engine.adaptive.surfaces.fields import (
    CLEAR,
    HIGHEST_ORDERS,
    REFUSED,
    TREATABLE,
    ZONES,
    Work,
    Zone,
    level_of,
    surface_of,
    zone_of,
)
from pamirjit.engine.adaptive.surfaces.scans import LARGEST_CAP
from pamirjit.engine.state import DONE, HUGE, OPEN
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fmax, fmin

# `axis.height_orders` has so many bits for each zone.
ORDER_BITS = 8
# By dimension, from 0: the refusals in a row after which a region is taken to hold a cusp or a
# self-crossing, and is left to the product rule's own plans. A smooth surface needs about three.
_PATIENCE = (0, 16, 9, 9, 9, 0, 0)
# For this many, two surfaces are told apart even if the samples show nothing between them.
_FORCED = (0, 0, 7, 5, 4, 0, 0)
# Without patience, surveys stop once a region's error is within this factor of its target.
_WORTH_WATCHING = 64.0
# Halving along an edge costs about this many rules, times the square of the error's excess.
_HALVING_COST = 64.0
# It is cheap only down to this accuracy, however little one region seems to err.
_HALVING_REACH = 0.01
# A look that falls short raises an order by at least this factor, and this often before a cut.
_LEAST_RISE, _MOST_RISES = 1.2, 6
# It is at most doubled, or brought to this.
_MOST_RISE, _SECOND_ORDER = 2, 14
# An axis is halved if it needs this many times the highest order, by the word of a high order or
# of a region whose ancestors have tried those.
_HOPELESS, _CREDIBLE_SETBACKS = 1.25, 3
# An axis that is this many cuts behind is cut too. It may seem to serve well only because the grid
# is too coarse along it to show that a line meets a surface twice.
_MOST_LAG = 4
# The most evaluations for one region, which is one thread's work for a fraction of a second.
_LARGEST_PASS = 2**25
# A run is crowded if it has this many regions, and this many more for each seed.
_CROWD, _CROWD_BY_SEED = 2**14, 16


@kernel
def plan_treated(work: Work, region: Region, rules: Rules) -> None:
    region.lineage.watched, region.lineage.refusals = state.WATCHED, 0
    _refine(work, region)
    _commit(region, rules)


@step
def plan_declined(sampler: Sampler, region: Region, rules: Rules, work: Work) -> int:
    """Follow the product rule's checks. Return 0 if that rule's own plan is wanted."""
    lineage = region.lineage
    lineage.watched = state.IGNORED if work.verdict == CLEAR else state.WATCHED
    crossed = work.verdict in (TREATABLE, REFUSED)
    # The halvings that close in on an island take no patience.
    lineage.refusals = max(lineage.refusals + (work.dip_count == 0), 1) if crossed else 0
    if crossed and _approach(sampler.run, work, region):
        _commit(region, rules)
        return 1
    return 0


@kernel
def _commit(region: Region, rules: Rules) -> None:
    lineage = region.lineage
    lineage.rule, lineage.witnessed = rules.surfaces, region.witness_kind > 0
    for d in range(region.dim):
        region.axes[d].next_order = rules.rough_order
    price(rules, lineage, region.axes)


@kernel
def _approach(run: AdaptiveRun, work: Work, region: Region) -> bool:
    """For a region that the product rule has sampled, although surfaces cross it."""
    lineage, excess, hides = region.lineage, 0.0, False
    patient = lineage.refusals < _PATIENCE[work.dim] and not (region.holed or work.knot)
    _doubt(run, work, region, patient)
    for c in range(region.components):
        record(region, c, plain(region, work.hidden[c], evidence.RULE))
        part = region.parts[c]
        error = part.errors[evidence.TRUNCATION] + off_axis_error(region, c) + work.hidden[c]
        excess, hides = fmax(excess, error * part.scale), hides or work.hidden[c] * part.scale > 1.0
    # What lies between two surfaces may be out of reach of the lines through either.
    forced = lineage.refusals < _FORCED[work.dim] or (work.verdict == TREATABLE and work.dim <= 3)
    unchecked = work.failed or (work.active > 1 and forced and not work.knot)
    if unchecked:
        unknown = run.level == 1 and run.seed_count > 1 and not region.sums[0].mass
        error = HUGE if unknown else fmax(2.0 * region.parts[0].tolerance, 1.0 / HUGE)
        record(region, 0, plain(region, error, evidence.UNCHECKED))
    if work.verdict == TREATABLE:
        cost = pass_cost(work)
        excess = fmax(excess, _HALVING_REACH / work.accuracy)
        worth = unchecked or hides or cost <= _HALVING_COST * region.size * excess * excess
        if cost <= _LARGEST_PASS and (worth or work.dim <= 3):
            _repeat(work, region)
            return True
    elif patient and _halve(work, region, _unplaced(work)):
        return True
    if not (_PATIENCE[work.dim] or hides or excess > _WORTH_WATCHING):
        lineage.watched = state.IGNORED
    return False


@kernel
def _doubt(run: AdaptiveRun, work: Work, region: Region, patient: bool) -> None:
    """Allow for a cap that the product rule has missed. Such errors add in quadrature.

    A wedge between two surfaces may escape the lines as well. So while several cross a region, it
    is taken to hide a cap of its own density, the domain's or its parent's, whichever is greatest.
    """
    lineage = region.lineage
    parent, before = lineage_of(run.pool, lineage.parent), sums_of(run.pool, lineage.parent)
    wedged = work.active > 1 and (patient or work.dim <= 3) and not (work.knot or is_crowded(run))
    for c in range(region.components):
        sums, doubt = region.sums[c], work.caps[c]
        if wedged:
            doubt = fmax(doubt, LARGEST_CAP * sums.mass)
        if wedged and parent.level:
            seed = LARGEST_CAP * run.answer[c][state.TOTAL_MASS] / run.seed_count
            inherited = before[c].scatter * 2.0 ** (parent.depth - lineage.depth)
            doubt = fmax(doubt, fmax(seed * 2.0**-lineage.depth, inherited))
        sums.scatter = fmax(sums.scatter, doubt)


@kernel
def is_crowded(run: AdaptiveRun) -> bool:
    return run.agreed[OPEN] > _CROWD + _CROWD_BY_SEED * run.seed_count


@kernel
def _repeat(work: Work, region: Region) -> None:
    """Plan to apply the rule to the same region, at the zones' present orders."""
    region.lineage.allowance = work.overhead + pass_cost(work)
    for depth in range(work.dim):
        level = level_of(work, depth)
        axis = region.axes[level.axis]
        axis.height_orders = 0
        for z in range(ZONES):
            axis.height_orders |= zone_of(level, z).order << ORDER_BITS * z


@kernel
def _halve(work: Work, region: Region, axes: int) -> bool:
    """Plan to cut a set of axes, and any that lag far behind. Say if there are any cuts."""
    cuts = most = 0
    for d in range(work.dim):
        most = max(most, region.axes[d].halvings)
    for d in range(work.dim):
        lags = axes != 0 and region.axes[d].halvings + _MOST_LAG <= most and _varies(work, d)
        region.axes[d].cut = middle(region, d, False) if axes >> d & 1 or lags else math.nan
        cuts += not math.isnan(region.axes[d].cut)
    return cuts > 0


@kernel
def _varies(work: Work, d: int) -> bool:
    """Whether an active function does so along axis d."""
    for s in range(work.active):
        g = work.grid[surface_of(work, s).row]
        for node in range(work.size):
            if work.digits[d][node] > 0 and g[node] != g[node - work.strides[d]]:
                return True
    return False


@kernel
def _unplaced(work: Work) -> int:
    """The set of axes that stand in the way of the rule."""
    axes = 0
    for d in range(work.dim):
        axes |= (work.unplaced >> d & 1 != 0 and _varies(work, d)) << d
    return axes


@kernel
def _refine(work: Work, region: Region) -> None:
    """Raise the orders of the levels that fall short, or halve those that would need too many."""
    lineage, total, loose = region.lineage, 0.0, 0.0
    for c in range(region.components):
        part = region.parts[c]
        total = fmax(total, fmin(HUGE, part.errors[evidence.RULE] * part.scale))
        loose = fmax(loose, fmin(HUGE, off_axis_error(region, c) * part.scale))
    used = halved = raised = 0
    for k in range(work.dim * ZONES):
        used += zone_of(level_of(work, k // ZONES), k % ZONES).seen > 0
    limit = fmin(1.0, total / P.LEAST_GAIN) / used
    for k in range(work.dim * ZONES):
        level, highest = level_of(work, k // ZONES), HIGHEST_ORDERS[k % ZONES]
        zone = zone_of(level, k % ZONES)
        n, need = zone.order, _needed_order(zone, region, limit)
        if need > n:
            tired = lineage.raised >= _MOST_RISES or n == highest
            # Convergence quickens with the order, so a low one overstates the need.
            credible = 2 * n >= highest or (
                lineage.setbacks >= _CREDIBLE_SETBACKS and k % ZONES == 0
            )
            halved |= (tired or (credible and need > _HOPELESS * highest)) << level.axis
            raised |= 1 << level.axis
            most = min(max(_MOST_RISE * n, _SECOND_ORDER), highest)
            zone.order = math.ceil(fmin(fmax(need, _LEAST_RISE * n), most))
    if loose > fmax(1.0, total) or not raised:
        halved = (1 << work.dim) - 1
    elif not halved and pass_cost(work) > _LARGEST_PASS:
        halved = raised
    if not halved:
        _repeat(work, region)
        return
    lineage.setbacks += 1
    if not _halve(work, region, halved):
        lineage.state = DONE


@kernel
def _needed_order(zone: Zone, region: Region, limit: float) -> float:
    """The order that meets `limit`, if the error has fallen geometrically from the mass."""
    need = 0.0
    for c in range(region.components):
        error, wanted = zone.error[c], limit / region.parts[c].scale
        if error > wanted:
            mass = fmax(zone.mass[c], 4.0 * error)
            need = fmax(need, zone.order * math.log(wanted / mass) / math.log(error / mass) + 0.5)
    return need
