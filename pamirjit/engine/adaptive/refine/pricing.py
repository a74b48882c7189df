"""What a region's planned children will cost, which is known before any is made."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error.corners import corner_count, probed_deeply
from pamirjit.engine.adaptive.error.crossing import CORNER_EVALUATIONS, is_outranked
from pamirjit.engine.adaptive.error.lines import line_count, line_size
from pamirjit.engine.adaptive.error.series import SERIES_EVALUATIONS
from pamirjit.engine.adaptive.features.divergence import POLE_EVALUATIONS
from pamirjit.engine.adaptive.features.nonfinite import CLASSIFY_EVALUATIONS
from pamirjit.engine.adaptive.features.peaks import CLIMB_EVALUATIONS
from pamirjit.engine.adaptive.refine.diagnosis import DIAGNOSIS_EVALUATIONS
from pamirjit.engine.adaptive.state import Axis, Lineage, Rules, is_table, table_of
from pamirjit.native.jit import kernel

# For each axis.
_SEARCHES = DIAGNOSIS_EVALUATIONS + CLIMB_EVALUATIONS + SERIES_EVALUATIONS + CORNER_EVALUATIONS


@kernel
def price(rules: Rules, lineage: Lineage, axes: Axis) -> None:
    """Count the children, the evaluations that each takes, and those that its searches may."""
    lineage.children, lineage.cost, lineage.extra, size, dim = 1, 0, 0, 1, rules.dim
    tabulated = is_table(rules, lineage.rule)
    if tabulated:
        table = table_of(rules, lineage.rule)
        size = table.count
        lineage.cost = size + table_of(rules, rules.chords + table.simplex).count
        if table.simplex:
            return
    for d in range(dim):
        axis = axes[d]
        full = lineage.children == 1 << P.MOST_CUTS and not rules.split_all
        if full and not math.isnan(axis.cut):
            axis.cut, axis.lower_power, axis.upper_power = math.nan, 0.0, 0.0
        # No `max_eval` pays for that many, and more would overflow.
        lineage.children <<= not math.isnan(axis.cut) and lineage.children < 1 << 62
        if tabulated:
            axis.next_order = table_of(rules, lineage.rule).axis_order
        else:
            size *= axis.next_order
    if not tabulated:
        probes = 1 + probed_deeply(rules.collapsed, lineage.level + 1)
        lineage.cost = size + probes * corner_count(dim, size)
    highest = 0
    for d in range(0 if tabulated else dim):
        highest = max(highest, axes[d].next_order)
    for d in range(dim):
        crossed = is_outranked(axes[d].next_order, highest, lineage.oblique)
        points = P.LINE_POINTS[line_size(dim, size, axes[d].next_order)] + P.PROBES
        lineage.cost += (line_count(dim, size, lineage.oblique) + crossed) * points
    lineage.cost += (P.LONGEST + 1) * ((lineage.witnessed > 0) + (lineage.hint > 0))
    lineage.extra = dim * _SEARCHES + 2 * rules.components * (
        CLASSIFY_EVALUATIONS + POLE_EVALUATIONS
    )
    # A special rule draws on the budget for searches, and the product rule may still follow it.
    if lineage.rule >= rules.special:
        lineage.extra += table_of(rules, lineage.rule).count
        lineage.cost += lineage.allowance
