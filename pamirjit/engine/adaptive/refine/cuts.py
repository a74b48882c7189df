"""Where to cut an axis. Each function gives NaN if doubles cannot."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.rules.sampling import coordinate, scattered
from pamirjit.engine.adaptive.rules.substitutions import resolution, span
from pamirjit.engine.adaptive.state import Region, Sampler
from pamirjit.engine.state import EPSILON
from pamirjit.engine.subdivision import NARROWEST
from pamirjit.native.jit import kernel
from pamirjit.native.machine import bits_of, fmax, fmin


@kernel
def trouble_spot(sampler: Sampler, region: Region, d: int) -> float:
    """For a smooth axis that needs too many nodes.

    A nearby pole slows a rule least when it faces an end, so the cut goes to the centre of the
    worst line's fourth differences.
    """
    finding, moment, total = region.findings[d], 0.0, 0.0
    g = region.parts[finding.component].values[0] + finding.line.start
    for j in range(2, P.LINE_POINTS[finding.size] - 2):
        weight = abs(g[j - 2] + g[j + 2] - 4.0 * (g[j - 1] + g[j + 1]) + 6.0 * g[j])
        moment, total = moment + weight * region.nodes.lines[finding.size][0][j], total + weight
    t = moment / total
    if (
        not region.axes[d].power
        and abs(t) > P.CENTRAL
        and not (finding.rough and region.limbs == 2)
    ):
        cut = coordinate(sampler, region, d, fmin(fmax(-P.POLE_REACH, t), P.POLE_REACH))[0]
        if leaves_room(region, d, cut):
            return cut
    return middle(region, d, False)


@kernel
def middle(region: Region, d: int, jitter: bool) -> float:
    """Jitter moves the cut by a hash of the region.

    An edge then meets each child at its own place, which makes their errors independent.
    """
    axes, axis, share = region.axes, region.axes[d], 0.5
    if jitter:
        seed = d
        for e in range(region.dim):
            seed ^= bits_of(axes[e].lower) ^ (bits_of(axes[e].upper) >> 7)
            seed *= 0x2545F4914F6CDD1D
            seed ^= seed >> 29
        share = (0.5 - P.JITTER) + 2.0 * P.JITTER * scattered(seed & 0xFFFFF, 0)
    first, last = span(axis)
    cut, side = first * (1.0 - share) + last * share, 1.0 if axis.anchor <= axis.lower else -1.0
    if axis.power > 0.0:
        cut = axis.anchor + side * cut**axis.power
    elif axis.power < 0.0:
        near, far = (axis.lower, axis.upper) if side > 0.0 else (axis.upper, axis.lower)
        midway = math.sqrt((far - axis.anchor) / (near - axis.anchor))
        cut = axis.anchor + (near - axis.anchor) * fmin(2.0 * P.TAIL_STRIDE * share, midway)
    return cut if leaves_room(region, d, cut) else math.nan


@kernel
def leaves_room(region: Region, d: int, cut: float) -> bool:
    axis = region.axes[d]
    # The limits themselves are doubles in either precision.
    least = fmax(P.LEAST_WIDTH * resolution(region, d, cut), fmax(EPSILON * abs(cut), NARROWEST))
    low = axis.lower + fmax(least, P.LEAST_WIDTH * axis.lower_grain)
    inside = low <= cut <= axis.upper - fmax(least, P.LEAST_WIDTH * axis.upper_grain)
    near = axis.power >= 0.0 or abs(cut) < P.FARTHEST_CUT * fmax(1.0, abs(axis.anchor))
    return inside and near and region.lineage.depth < P.DEEPEST
