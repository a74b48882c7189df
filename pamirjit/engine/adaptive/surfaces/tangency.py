"""Two surfaces that nearly touch may cross in a small loop, and enclose a lens between the lines.

Neither function shows that alone. The gap between the two heights does: it has a stationary point
at which it is small beside its second differences.
"""

import math

from pamirjit.engine.adaptive.surfaces.fields import Site, Work, breaks_of, level_of, surface_of
from pamirjit.engine.adaptive.surfaces.grid import derivative, list_face, second_difference
from pamirjit.engine.adaptive.surfaces.roots import find_roots, set_marks
from pamirjit.engine.adaptive.surfaces.sampling import locate
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax
from pamirjit.native.structs import Floats

# In more, the lines of the grid do not fit in one batch of rays.
_MOST_DIMENSIONS = 3
# Each halving of a region halves the gap's second differences. Below this, a lens that could hide
# holds about 1e-11 of a body as curved, so surfaces that truly touch are let through.
_FLAT = 2.0**-10
# A smaller gap is taken to part two formulas for one surface.
_SAME = 2.0**-36


@kernel
def nearly_touch(site: Site) -> bool:
    """Whether any two surfaces do, as seen from the grid's lines along the innermost axis."""
    work, axis = site.work, level_of(site.work, 0).axis
    if work.active < 2 or work.dim > _MOST_DIMENSIONS:
        return False
    lines, gap = list_face(work, 1 << axis, 0), work.jacobian
    for d in range(work.dim):
        for line in range(lines):
            work.rays[d][line] = work.ticks[d][work.digits[d][work.members[line]]]
        locate(site, d, work.rays[d], lines, work.rays[d])
    for line in range(lines):
        work.ray_line[line], work.ray_surfaces[line], work.break_count[line] = line, -1, 0
    set_marks(work, axis, False)
    find_roots(site, axis, lines)
    for s in range(work.active):
        for other in range(s):
            for line in range(lines):
                gap[work.members[line]] = _height(work, line, s) - _height(work, line, other)
            for line in range(lines):
                inside = fmax(abs(_height(work, line, s)), abs(_height(work, line, other))) < 1.0
                if inside and _may_close(work, gap, work.members[line], axis):
                    return True
    return False


@kernel
def _height(work: Work, line: int, s: int) -> float:
    """The root on a line, or else that of the parabola through its nearer end. NaN if none."""
    breaks = breaks_of(work, line)
    for k in range(work.break_count[line]):
        if breaks[k].surface == s and abs(breaks[k].t) < 1.0:
            return breaks[k].t
    g, axis, node = work.grid[surface_of(work, s).row], level_of(work, 0).axis, work.members[line]
    top = node + (work.side - 1) * work.strides[axis]
    end, node = (1.0, top) if abs(g[top]) < abs(g[node]) else (-1.0, node)
    slope, bend = derivative(work, g, node, axis), second_difference(work, g, node, axis)
    root = math.copysign(math.sqrt(slope * slope - 2.0 * bend * g[node]), slope)
    return end * (1.0 + abs(4.0 * g[node] / (slope + root)) / (work.side - 1))


@kernel
def _may_close(work: Work, gap: Floats, node: int, axis: int) -> bool:
    size, curvature, slope = abs(gap[node]), 0.0, 0.0
    for d in range(work.dim):
        if d != axis:
            curvature += abs(second_difference(work, gap, node, d))
            slope = fmax(slope, abs(derivative(work, gap, node, d)))
    # A surface that turns back before the next line is too curved to have differences.
    if math.isnan(curvature):
        return _FLAT < size < 2.0 / (work.side - 1)
    return size > _SAME and curvature > fmax(_FLAT, fmax(slope, size))
