"""Whether a region's children use the rule for tails."""

import math

from pamirjit.engine.adaptive.parameters import TAIL_STRIDE
from pamirjit.engine.adaptive.refine.cuts import leaves_room
from pamirjit.engine.adaptive.state import Axis, Region, Rules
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
        axis.cut = retreat(region, d)
        if math.isnan(axis.cut):
            return False
    lineage.windowed = 1 + d
    return True


@kernel
def centre_of(axis: Axis) -> tuple[float, float]:
    """The point from which a tail's laws are likely to be measured, and the tail's start."""
    start = axis.lower if axis.upper == math.inf else axis.upper
    return 0.0 if start / (start - axis.anchor) > 1.0 else axis.anchor, start


@kernel
def retreat(region: Region, d: int) -> float:
    """Where to cut the start off a tail; NaN if doubles cannot."""
    centre, start = centre_of(region.axes[d])
    cut = centre + TAIL_STRIDE * (start - centre)
    return cut if leaves_room(region, d, cut) else math.nan
