"""Planning a region's children from its evidence: their rule, their orders, and the cuts."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import off_axis_error
from pamirjit.engine.adaptive.features.divergence import check_stuck
from pamirjit.engine.adaptive.refine.cuts import middle, trouble_spot
from pamirjit.engine.adaptive.refine.diagnosis import diagnose, needed_order
from pamirjit.engine.adaptive.refine.pricing import price
from pamirjit.engine.adaptive.rules.sampling import scattered
from pamirjit.engine.adaptive.state import (
    PRODUCT,
    UNSURVEYED,
    WATCHED,
    Finding,
    Region,
    Rules,
    Sampler,
    table_of,
)
from pamirjit.engine.state import DONE, HUGE
from pamirjit.engine.subdivision import child_count, divisible
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin


@kernel
def plan_box(sampler: Sampler, region: Region, rules: Rules) -> None:
    """Plan for a region that lines have checked. One that cannot be refined is DONE."""
    loose = own = 0.0
    for c in range(region.components):
        sums, part = region.sums[c], region.parts[c]
        error = fmax(fmax(off_axis_error(region, c), sums.scatter), sums.mass * region.holed)
        loose = fmax(loose, fmin(HUGE, error * part.scale))
        own = fmax(own, fmin(HUGE, part.errors[evidence.RULE] * part.scale))
    total = loose + own
    for d in range(region.dim):
        total += region.findings[d].error
    limit = fmin(1.0, total / P.LEAST_GAIN) / region.dim
    diagnose(sampler, region, limit)
    region.lineage.witnessed = region.witness_kind > 0
    if total < P.PLAINLY_RESOLVED and _is_plain_seed(region):
        # It is most unlikely to be chosen. If it is, it is examined again, and planned for then.
        region.lineage.rule = PRODUCT
    elif not _refine(sampler, region, rules, total, limit, loose > P.OFF_AXIS * total):
        region.lineage.state = DONE
    if region.lineage.state == DONE:
        check_stuck(sampler, region)
    if region.lineage.windowed:
        region.lineage.rule = rules.tails
    if rules.surfaces and region.lineage.rule == PRODUCT and _needs_survey(region):
        region.lineage.rule = rules.surfaces
    price(rules, region.lineage, region.axes)


@kernel
def _is_plain_seed(region: Region) -> bool:
    """A later region may yet be given error by its parent, which examining it again would lose."""
    lineage = region.lineage
    plain = lineage.level == 1 and lineage.table == PRODUCT and not lineage.witnessed
    for d in range(region.dim):
        plain &= not region.findings[d].rough
    return plain and not region.holed


@kernel
def _needs_survey(region: Region) -> bool:
    """Surfaces that can hide nothing are looked for only once an axis is rough with no cure."""
    rough = False
    for d in range(region.dim):
        rough |= region.findings[d].rough != 0 and not region.findings[d].mended
    wanted = region.lineage.watched == WATCHED or (region.lineage.watched == UNSURVEYED and rough)
    # A survey's grid may have been too coarse to show the edge that has been met since.
    wanted |= region.dim <= 3 and region.lineage.oblique % P.RESURVEY_PERIOD == 1
    return wanted and _cuts(region) > 0


@kernel
def plan_simplex(sampler: Sampler, region: Region, rules: Rules) -> None:
    """A higher table for a whole simplex while those converge; else its collapsed box's rule."""
    lineage, ratio = region.lineage, 1.0 if region.holed else region.ratio
    higher = lineage.table + 1 < rules.ladder and 0.0 < ratio < P.SLOW
    lineage.rule = lineage.table if rules.vertices else lineage.table + 1 if higher else rules.box
    price(rules, lineage, region.axes)
    if rules.vertices:
        lineage.children = child_count(sampler.run)
        if not divisible(sampler.run, region.shape, table_of(rules, lineage.table).gap):
            lineage.state = DONE


@kernel
def _refine(
    sampler: Sampler, region: Region, rules: Rules, total: float, limit: float, off_axis: bool
) -> bool:
    """Plan for an error `total`, and `limit` on each axis. False if the region is stuck."""
    axes, lineage = region.axes, region.lineage
    if region.holed and not axes[0].skew:
        for d in range(region.dim):
            axes[d].skew = P.SKEW + 2.0 * P.SKEW * scattered(1, d)
        lineage.rule = lineage.table
        return True
    for d in range(region.dim):
        region.findings[d].need = needed_order(region.findings[d], limit)
    lineage.rule = _choose_rule(region, rules, total)
    # A table is refined by a higher one or by halving; a product rule by each axis's own need.
    needs_cut = lineage.rule != PRODUCT and not lineage.rule > lineage.table >= 0
    halved = _halve_worst(sampler, region, rules, total, needs_cut)
    if halved < 0.0:
        return False
    mended, changed = False, lineage.rule != lineage.table or _cuts(region) > 0
    for d in range(region.dim):
        mended |= region.findings[d].mended != 0
    if lineage.rule == PRODUCT:
        # Precision on the other axes is wasted while a halved one is far from its own.
        lax = halved * (P.LAX if lineage.oblique or region.dim > 2 else P.LAX_IN_FEW) / region.dim
        changed |= _choose_orders(region, rules, fmax(limit, lax))
    if lineage.raised > P.MOST_STEPS and not _cuts(region):
        mended = changed = False
    unexplained = not mended and (off_axis or (needs_cut and not halved) or not changed)
    if rules.split_all or unexplained:
        changed |= halve_longest(region, rules.split_all)
        if not changed:
            return False
    if lineage.rule == PRODUCT:
        _fit(region, rules.largest)
    for d in range(region.dim):
        substituted = axes[d].lower_power or axes[d].upper_power
        axes[d].parted = region.findings[d].mended and not (substituted or axes[d].noisy)
    return True


@kernel
def _choose_rule(region: Region, rules: Rules, total: float) -> int:
    table, size, rough = region.lineage.table, 1.0, False
    if rules.own or rules.ladder == rules.ladder_end:
        return table
    for d in range(region.dim):
        finding = region.findings[d]
        size *= _fresh_order(region, rules) if finding.rough else fmax(finding.need, 2.0)
        rough |= finding.rough != 0
    if table == PRODUCT:
        fits = size <= P.OUTGROWN * rules.largest
        return PRODUCT if fits else min(rules.ladder + 1, rules.ladder_end - 1)
    ratio = fmin(region.ratio, P.HOPEFUL) if table <= rules.ladder + 1 else region.ratio
    if total and not rough and ratio < P.SLOW and table + 1 < rules.ladder_end:
        fall = -math.log(fmax(P.QUICKENING * ratio, 1e-3))
        steps = max(int(fmin(64.0, math.log(total) / fall) + 0.7), 1)
        last = min(table + steps, rules.ladder_end - 1)
        higher = min(table + P.MOST_RAISED - (table == rules.ladder), last)
        cost = table_of(rules, last).count * (1 + table + steps - last)
        cost = min(cost, P.MOST_RAISED * table_of(rules, higher).count)
        if size > fmin(rules.largest, cost / P.MISJUDGED):
            return higher
    if total and size <= rules.largest:
        return PRODUCT
    return min(table, rules.ladder + (1 if rough else P.MOST_RAISED))


@kernel
def _halve_worst(
    sampler: Sampler, region: Region, rules: Rules, total: float, any_axis: bool
) -> float:
    """Halve the worst of the axes that more nodes would not cure, or of all if `any_axis`.

    Returns the largest of their errors, or -1 if that axis is too narrow and the region is stuck.
    """
    axes, oblique = region.axes, region.lineage.oblique > 0
    worst = halved = 0.0
    for d in range(region.dim):
        worst = fmax(worst, region.findings[d].error)
        if not math.isnan(axes[d].cut) and not region.findings[d].mended:
            halved = fmax(halved, region.findings[d].error)
    for _ in range(P.MOST_HALVED):
        chosen, error = -1, P.COMPARABLE * fmax(worst, P.OF_TOTAL * total)
        for d in range(region.dim):
            finding = region.findings[d]
            hard = any_axis or finding.rough or _is_beyond_reach(region, rules, finding)
            urgency = finding.error
            if oblique and 0 <= axes[d].jitters < P.JITTERED_CUTS:
                hard, urgency = True, urgency + (P.JITTERED_CUTS - axes[d].jitters) * total
            if hard and math.isnan(axes[d].cut) and not finding.mended and urgency > error:
                chosen, error = d, urgency
        if chosen < 0:
            break
        if oblique or any_axis:
            axes[chosen].cut = middle(region, chosen, oblique)
        else:
            axes[chosen].cut = trouble_spot(sampler, region, chosen)
        if math.isnan(axes[chosen].cut):
            return halved if halved else -1.0
        halved = fmax(halved, fmin(error, total))
    return halved


@kernel
def _is_beyond_reach(region: Region, rules: Rules, finding: Finding) -> bool:
    """Whether an axis needs more nodes than the highest rule of the planned kind has along it."""
    if finding.need > P.MAX_ORDER:
        return True
    if rules.own or region.lineage.rule == PRODUCT:
        return False
    # A cut doubles a table's cost, so it waits until this axis alone would miss the target.
    return needed_order(finding, 1.0) > table_of(rules, rules.ladder_end - 1).axis_order


@kernel
def halve_longest(region: Region, every: int) -> bool:
    """Cut the axes that have had the fewest cuts, or `every` one. Say if there are any cuts."""
    axes, cuts, varied = region.axes, _cuts(region), False
    for d in range(region.dim if region.dim > P.MOST_HALVED else 0):
        varied |= region.findings[d].need >= 2.0
    while cuts < (region.dim if every else P.MOST_HALVED):
        chosen, where, least = -1, math.nan, 1 << 62
        for d in range(region.dim):
            flat = varied and region.findings[d].need < 2.0
            wanted = math.isnan(axes[d].cut) and not (flat and cuts and not every)
            if wanted and axes[d].halvings + P.FLAT * flat < least:
                cut = middle(region, d, region.lineage.oblique > 0 or region.holed > 0)
                if not math.isnan(cut):
                    chosen, where, least = d, cut, axes[d].halvings + P.FLAT * flat
        if chosen < 0:
            break
        axes[chosen].cut = where
        cuts += 1
    return cuts > 0


@kernel
def _cuts(region: Region) -> int:
    cuts = 0
    for d in range(region.dim):
        cuts += not math.isnan(region.axes[d].cut)
    return cuts


@kernel
def _fresh_order(region: Region, rules: Rules) -> int:
    """A guess at the order for a smooth piece that has not been seen on its own."""
    order = int(P.ORDER_PER_DIGIT * math.log10(region.demand) + (2.0 if region.dim <= 5 else 1.0))
    return min(max(order, rules.least_order), P.MAX_ORDER)


@kernel
def _choose_orders(region: Region, rules: Rules, limit: float) -> bool:
    """Set each axis's next order, and say whether any of them rises."""
    lineage, rises = region.lineage, False
    product = lineage.table == PRODUCT
    for d in range(region.dim):
        axis, finding = region.axes[d], region.findings[d]
        need, whole = needed_order(finding, limit), math.isnan(axis.cut)
        if finding.mended:
            order = _fresh_order(region, rules) + (2 if axis.lower_power or axis.upper_power else 0)
        elif lineage.oblique and finding.rough:
            order = rules.rough_order
        elif need > 2 * P.MAX_ORDER or limit == 0.0 or (finding.rough and whole):
            modest = min(axis.order, rules.first_order) if product else rules.first_order
            order = max(modest, rules.rough_order)
        else:
            order = math.ceil(need if whole else P.HALVED_ORDER * need)
        # Lines differ from one look to the next, so orders that could fall again might cycle.
        least = axis.order if lineage.raised and product and _cuts(region) == 0 else 0
        least = max(least, rules.rough_order if lineage.oblique else rules.least_order)
        axis.next_order = min(max(order, least), P.MAX_ORDER)
        rises |= axis.next_order > axis.order
    return rises


@kernel
def _fit(region: Region, largest: int) -> None:
    """Halve axes, and then lower orders, until the product rule is of a size that may be used."""
    axes, cuts, grown = region.axes, _cuts(region), P.GROWTH * region.size
    while True:
        size, highest, uncut = 1.0, 0, -1
        for d in range(region.dim):
            order = axes[d].next_order
            size *= order
            highest = d if order > axes[highest].next_order else highest
            if math.isnan(axes[d].cut) and (uncut < 0 or order > axes[uncut].next_order):
                uncut = d
        most = fmin(largest, math.ldexp(P.FAMILY, -cuts)) if cuts else largest
        if size <= fmin(most, grown) or axes[highest].next_order == 2:
            return
        if fmin(size, grown) > largest and cuts < P.MOST_HALVED and uncut >= 0:
            axes[uncut].cut = middle(region, uncut, False)
            highest, cuts = uncut, cuts + 1
            axes[uncut].next_order = math.ceil(P.HALVED_ORDER * axes[uncut].next_order) + 1
        axes[highest].next_order = max(axes[highest].next_order - 1, 2)
