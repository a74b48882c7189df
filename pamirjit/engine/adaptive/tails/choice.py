"""Whether a region's children use the rule for tails."""

import math

from pamirjit.engine.adaptive.refine.cuts import middle
from pamirjit.engine.adaptive.state import Region, Rules
from pamirjit.native.jit import kernel

# Each retreat starts the tail four times farther out, and so has four times as many periods.
MOST_RETREATS = 6


@kernel
def ask_for_windows(region: Region, rules: Rules, d: int) -> bool:
    """Plan the rule for axis d, if it may serve. The tail's start is left to the product rule."""
    lineage, axis = region.lineage, region.axes[d]
    if not rules.tails or lineage.windowed or lineage.retreats > MOST_RETREATS:
        return False
    # On a line the seeds have cut the start off already.
    if region.dim > 1 or lineage.retreats:
        axis.cut = middle(region, d, False)
        if math.isnan(axis.cut):
            return False
    lineage.windowed = 1 + d
    return True
