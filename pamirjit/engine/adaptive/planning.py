"""Planning a region's children: their rule, their orders, and the cuts between them."""

import math

from pamirjit.engine.adaptive.combing import COMB_POINTS
from pamirjit.engine.adaptive.corners import corner_count, probed_deeply
from pamirjit.engine.adaptive.edges import ZOOM_EVALUATIONS
from pamirjit.engine.adaptive.faces import FACE_EVALUATIONS
from pamirjit.engine.adaptive.fields import (
    LINE_POINTS,
    LONGEST,
    MAX_ORDER,
    PROBES,
    PRODUCT,
    AdaptiveRun,
    AdaptiveWorker,
    Axis,
    Lineage,
    axes_of,
    finding_of,
    lineage_of,
    slot_of,
)
from pamirjit.engine.adaptive.holes import HOLE_EVALUATIONS, scattered
from pamirjit.engine.adaptive.horizons import SOUNDING_EVALUATIONS
from pamirjit.engine.adaptive.lines import line_count, size_for
from pamirjit.engine.adaptive.remedies import middle, needed_order, trouble_spot
from pamirjit.engine.adaptive.spikes import CLIMB_EVALUATIONS
from pamirjit.engine.state import table_of
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin

# At most this many axes are halved at once, and only those with this share of the worst error.
_MOST_HALVED = 3
_COMPARABLE = 0.2
# Every axis that an oblique edge crosses is cut this often first: regions that share their nodes
# along an axis also share the sign of its error.
_JITTERS = 2
# An axis along which the integrand looks linear counts as cut this many times more.
_FLAT = 4
# Once one axis is halved, the trouble is likely to be local, and this order is too high for others.
_CROWDED = 16
# Cuts of every kind: the children of one region are sampled in one batch.
_MOST_CUTS = 10
# Halving an axis lowers the order that it needs by about this factor.
_HALVED_ORDER = 0.65
# The nodes of several children in all. Most hold little, and the rest can raise their orders.
_FAMILY = 2.0**17
# A product rule grows at most this many times in a step, since early targets are crude.
_GROWTH = 128.0
# A table whose error falls more slowly than this from degree to degree is not raised.
_SLOW = 0.7
_MOST_RAISED = 3
# The fall steepens with the degree, and a table too high costs more than one too low.
_QUICKENING = 0.6
# After this many refinements without a cut a region is cut, so that no plan can go round for ever.
_MOST_STEPS = 10
# A table's lines miss the worst places, so a product rule ends up this much larger than they say.
_MISJUDGED = 4.0


@kernel
def plan(run: AdaptiveRun, worker: AdaptiveWorker, s: int, total: float, limit: float) -> bool:
    """Plan for a region with error `total`, and `limit` for each axis. False if it is stuck."""
    slot = slot_of(worker, s)
    axes, lineage = axes_of(run.batch, slot.region), lineage_of(run.batch, slot.region)
    if slot.holed and not axes[0].skew:
        for d in range(run.dim):
            axes[d].skew = 0.01 + 0.02 * scattered(1, d)
        lineage.rule = lineage.table
        return True
    lineage.rule = _choose_rule(run, worker, s, total)
    # A table is refined by a higher one or by halving; a product rule by each axis's own need.
    raised = lineage.rule > lineage.table >= 0
    halved = _halve_worst(run, worker, s, total, lineage.rule != PRODUCT and not raised)
    if halved < 0.0:
        return False
    mended, changed = False, lineage.rule != lineage.table
    for d in range(run.dim):
        mended |= finding_of(worker, d).mended != 0
        changed |= not math.isnan(axes[d].cut)
    if lineage.rule == PRODUCT:
        # Precision on the other axes is wasted while a halved one is far from its own.
        lax = halved * (0.02 if lineage.oblique or run.dim > 2 else 1e-5) / run.dim
        changed |= _choose_orders(run, worker, s, fmax(limit, lax))
    if lineage.raised > _MOST_STEPS and not _cuts(run, axes):
        mended = changed = False
    blind = slot.loose > 0.25 * total or (lineage.rule != PRODUCT and not raised and not halved)
    if run.split_all or (not mended and (blind or not changed)):
        most = run.dim if run.split_all else _MOST_HALVED
        if not _halve_longest(run, worker, s, most) and not changed:
            return False
    if lineage.rule == PRODUCT:
        _fit(run, worker, s)
    for d in range(run.dim):
        substituted = axes[d].lower_power or axes[d].upper_power
        axes[d].parted = finding_of(worker, d).mended and not (substituted or axes[d].noisy)
    return True


@kernel
def _choose_rule(run: AdaptiveRun, worker: AdaptiveWorker, s: int, total: float) -> int:
    slot, size, rough = slot_of(worker, s), 1.0, False
    table = lineage_of(run.batch, slot.region).table
    if run.own_rule or run.ladder == run.ladder_end:
        return table
    for d in range(run.dim):
        finding = finding_of(worker, d)
        size *= _fresh_order(run, slot.digits) if finding.rough else fmax(finding.need, 2.0)
        rough |= finding.rough != 0
    if table == PRODUCT:
        return PRODUCT if size <= 8.0 * run.largest else min(run.ladder + 1, run.ladder_end - 1)
    # The lowest tables say little of the trend, and cost little to pass.
    ratio = fmin(slot.ratio, 0.3) if table <= run.ladder + 1 else slot.ratio
    if total and not rough and ratio < _SLOW and table + 1 < run.ladder_end:
        steps = max(
            int(fmin(64.0, math.log(total) / -math.log(fmax(_QUICKENING * ratio, 1e-3))) + 0.7), 1
        )
        last = min(table + steps, run.ladder_end - 1)
        higher = min(table + (2 if table == run.ladder else _MOST_RAISED), last)
        cost = fmin(
            table_of(run, last).count * (1 + table + steps - last), 3 * table_of(run, higher).count
        )
        if size > fmin(run.largest, cost / _MISJUDGED):
            return higher
    if total and size <= run.largest:
        return PRODUCT
    return min(table, run.ladder + (1 if rough else 3))


@kernel
def next_simplex_rule(run: AdaptiveRun, lineage: Lineage, ratio: float) -> int:
    """A higher table for a whole simplex while those converge; else its collapsed box's rule."""
    more = lineage.table + 1 < run.simplex_end and 0.0 < ratio < _SLOW
    return lineage.table + 1 if more else run.box_rule


@kernel
def _halve_worst(
    run: AdaptiveRun, worker: AdaptiveWorker, s: int, total: float, any_axis: bool
) -> float:
    """Halve the worst of the axes that more nodes would not cure, or of all if `any_axis`.

    Returns the largest of their errors, or -1 if that axis is too narrow and the region is stuck.
    """
    slot = slot_of(worker, s)
    axes, lineage = axes_of(run.batch, slot.region), lineage_of(run.batch, slot.region)
    worst = halved = 0.0
    for d in range(run.dim):
        worst = fmax(worst, finding_of(worker, d).error)
        if not math.isnan(axes[d].cut) and not finding_of(worker, d).mended:
            halved = fmax(halved, finding_of(worker, d).error)
    least = _COMPARABLE * fmax(worst, 0.1 * total)
    for _ in range(_MOST_HALVED):
        chosen, error = -1, least
        for d in range(run.dim):
            finding = finding_of(worker, d)
            hard = any_axis or finding.rough or finding.need > (_CROWDED if halved else MAX_ORDER)
            urgency = finding.error
            if lineage.oblique and 0 <= axes[d].jitters < _JITTERS:
                hard, urgency = True, urgency + (_JITTERS - axes[d].jitters) * total
            if hard and math.isnan(axes[d].cut) and not finding.mended and urgency > error:
                chosen, error = d, urgency
        if chosen < 0:
            break
        if lineage.oblique or any_axis:
            axes[chosen].cut = middle(run, worker, s, chosen, lineage.oblique > 0)
        else:
            axes[chosen].cut = trouble_spot(run, worker, s, chosen)
        if math.isnan(axes[chosen].cut):
            return halved if halved else -1.0
        halved = fmax(halved, fmin(error, total))
    return halved


@kernel
def _halve_longest(run: AdaptiveRun, worker: AdaptiveWorker, s: int, most: int) -> bool:
    """Bring the cuts up to `most`, on the axes that have had the fewest. Say if there are any."""
    slot = slot_of(worker, s)
    axes, lineage = axes_of(run.batch, slot.region), lineage_of(run.batch, slot.region)
    cuts, varied = _cuts(run, axes), False
    for d in range(run.dim if run.dim > _MOST_HALVED else 0):
        varied |= finding_of(worker, d).need >= 2.0
    while cuts < most:
        chosen, where, least = -1, math.nan, 1 << 62
        for d in range(run.dim):
            flat = varied and finding_of(worker, d).need < 2.0
            wanted = math.isnan(axes[d].cut) and not (flat and cuts and not run.split_all)
            if wanted and axes[d].halvings + _FLAT * flat < least:
                cut = middle(run, worker, s, d, lineage.oblique > 0 or slot.holed > 0)
                if not math.isnan(cut):
                    chosen, where, least = d, cut, axes[d].halvings + _FLAT * flat
        if chosen < 0:
            break
        axes[chosen].cut = where
        cuts += 1
    return cuts > 0


@kernel
def _cuts(run: AdaptiveRun, axes: Axis) -> int:
    cuts = 0
    for d in range(run.dim):
        cuts += not math.isnan(axes[d].cut)
    return cuts


@kernel
def _fresh_order(run: AdaptiveRun, digits: float) -> int:
    """A guess at the order for a smooth piece that has not been seen on its own."""
    return min(max(int(0.6 * digits + (2.0 if run.dim <= 5 else 1.0)), run.least_order), MAX_ORDER)


@kernel
def _choose_orders(run: AdaptiveRun, worker: AdaptiveWorker, s: int, limit: float) -> bool:
    """Set each axis's next order, and say whether any of them rises."""
    slot = slot_of(worker, s)
    axes, lineage = axes_of(run.batch, slot.region), lineage_of(run.batch, slot.region)
    product, rises = lineage.table == PRODUCT, False
    for d in range(run.dim):
        axis, finding = axes[d], finding_of(worker, d)
        need = needed_order(
            worker.envelope[d], LINE_POINTS[size_for(run, slot.size, axis.order)], limit
        )
        modest = min(axis.order, run.first_order) if product else run.first_order
        if finding.mended:
            order = _fresh_order(run, slot.digits) + (
                2 if axis.lower_power or axis.upper_power else 0
            )
        elif lineage.oblique and finding.rough:
            order = run.rough_order
        elif need > 2 * MAX_ORDER or limit == 0.0 or (finding.rough and math.isnan(axis.cut)):
            order = max(modest, run.rough_order)
        else:
            order = math.ceil(need if math.isnan(axis.cut) else _HALVED_ORDER * need)
        # Lines differ from one look to the next, so orders that could fall again might cycle.
        least = axis.order if lineage.raised and product and _cuts(run, axes) == 0 else 0
        least = max(least, run.rough_order if lineage.oblique else run.least_order)
        axis.next_order = min(max(order, least), MAX_ORDER)
        rises |= axis.next_order > axis.order
    return rises


@kernel
def _fit(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    """Halve axes, and then lower orders, until the product rule is of a size that may be used."""
    slot = slot_of(worker, s)
    axes, cuts = axes_of(run.batch, slot.region), _cuts(run, axes_of(run.batch, slot.region))
    while True:
        size, highest, uncut = 1.0, 0, -1
        for d in range(run.dim):
            size *= axes[d].next_order
            highest = d if axes[d].next_order > axes[highest].next_order else highest
            if math.isnan(axes[d].cut) and (
                uncut < 0 or axes[d].next_order > axes[uncut].next_order
            ):
                uncut = d
        most = fmin(run.largest, _FAMILY / (1 << cuts)) if cuts else run.largest
        if size <= fmin(most, _GROWTH * slot.size) or axes[highest].next_order == 2:
            return
        if (
            size > run.largest
            and _GROWTH * slot.size > run.largest
            and cuts < _MOST_HALVED
            and uncut >= 0
        ):
            axes[uncut].cut = middle(run, worker, s, uncut, False)
            highest, cuts = uncut, cuts + 1
            axes[uncut].next_order = math.ceil(_HALVED_ORDER * axes[uncut].next_order) + 1
        axes[highest].next_order = max(axes[highest].next_order - 1, 2)


@kernel
def price(run: AdaptiveRun, lineage: Lineage, axes: Axis) -> None:
    """Count a region's planned children, and the evaluations that each may take."""
    lineage.children, lineage.cost, lineage.extra, size = 1, 0, 0, 1
    if lineage.rule != PRODUCT:
        table = table_of(run, lineage.rule)
        size = table.count
        lineage.cost = size + table_of(run, run.chords + table.simplex).count
        if table.simplex:
            return
    for d in range(run.dim):
        axis = axes[d]
        if lineage.children == 1 << _MOST_CUTS and not run.split_all and not math.isnan(axis.cut):
            axis.cut, axis.lower_power, axis.upper_power = math.nan, 0.0, 0.0
        lineage.children <<= not math.isnan(axis.cut)
        if lineage.rule == PRODUCT:
            size *= axis.next_order
        else:
            axis.next_order = table_of(run, lineage.rule).axis_order
    if lineage.rule == PRODUCT:
        lineage.cost = size + corner_count(run, size) * (1 + probed_deeply(run, lineage.level + 1))
    for d in range(run.dim):
        points = LINE_POINTS[size_for(run, size, axes[d].next_order)] + PROBES
        lineage.cost += line_count(run, size, lineage.oblique) * points
    lineage.cost += LONGEST + 1 if lineage.witnessed else 0
    searches = (
        2 * (FACE_EVALUATIONS + SOUNDING_EVALUATIONS)
        + ZOOM_EVALUATIONS
        + CLIMB_EVALUATIONS
        + COMB_POINTS
    )
    lineage.extra = run.dim * searches + HOLE_EVALUATIONS
