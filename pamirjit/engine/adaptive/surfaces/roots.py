"""The roots of the switching functions on a batch of parallel rays, and the breaks that they make.

Every bracket is narrowed at once, by Chandrupatla's method in vector code: inverse quadratic
interpolation where the three last values show it to be safe, and bisection elsewhere.
"""

import math

from pamirjit.engine.adaptive.surfaces.fields import (
    END_GRAINS,
    MERGE_GRAINS,
    MOST_BREAKS,
    Break,
    Site,
    Surface,
    Work,
    breaks_of,
    surface_of,
)
from pamirjit.engine.adaptive.surfaces.sampling import (
    coordinates,
    evaluate_switches,
    locate,
    switch_values,
)
from pamirjit.engine.queue import SEGMENT
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, move
from pamirjit.native.structs import Floats2, words
from pamirjit.native.vectors import (
    WIDTH,
    Vector,
    copy,
    fill,
    lane_max,
    larger,
    leading,
    load,
    magnitude,
    muladd,
    smaller,
    splat,
    store,
    where_less,
)

# Rows of `work.brackets`: the latest point and the other end, the values there, the next point,
# the value at that, the slope, and 1 while the root is still sought.
_A, _B, _GA, _GB, _NEXT, _GNEXT, _SLOPE, _OPEN = range(8)
BRACKET_ROWS = 8
_RAY, _SURFACE = range(2)
_BREAK = words(Break)
# Bisection alone reaches rounding in this many steps, with some to spare for failed interpolations.
_MOST_STEPS = 72
# Convergence is of order 1.8, so after a step this small the root is right to rounding.
_LAST_STEP = 2.0**-34
# A singularity farther than this beyond the end of a line does not slow the rule.
_NEARBY = 0.8


@kernel
def add_break(work: Work, line: int, t: float, law: int, width: float) -> Break:
    """Insert a break in its place. If the line is full the region fails."""
    breaks, k = breaks_of(work, line), work.break_count[line]
    if k == MOST_BREAKS:
        work.failed = 1
        return breaks[0]
    work.break_count[line] = k + 1
    while k and breaks[k - 1].t > t:
        move(work.breaks[line][k], work.breaks[line][k - 1], _BREAK)
        k -= 1
    new = breaks[k]
    new.t, new.law, new.width = t, law, width
    return new


@kernel
def set_marks(work: Work, axis: int, thorough: bool) -> None:
    """Have rays sampled at their ends and, if `thorough`, at the grid's positions and the dips."""
    marks, count, end = work.marks, 1, 1.0 - END_GRAINS * work.grain[axis]
    marks[0] = -end
    for j in range(work.side - 2 + work.dip_count if thorough else 0):
        inner = work.side - 2
        t, k = work.ticks[axis][j + 1] if j < inner else work.dips[j - inner][axis], count
        while k > 1 and marks[k - 1] > t:
            marks[k], k = marks[k - 1], k - 1
        marks[k], count = t, count + 1
    marks[count], work.mark_count = end, count + 1


@kernel
def find_roots(site: Site, axis: int, rays: int) -> None:
    """Add to each ray's line the roots between the marks, and the gradings beyond the ends."""
    work, marks, count = site.work, site.work.marks, 0
    locate(site, axis, marks, work.mark_count, work.t[axis])
    for d in range(work.dim):
        for k in range(work.mark_count):
            if d == axis:
                fill(coordinates(site, d) + k * rays, work.t[axis][k], rays)
            else:
                copy(coordinates(site, d) + k * rays, work.rays[d], rays)
    evaluate_switches(site, rays * work.mark_count)
    for s in range(work.active):
        graded = surface_of(work, s).law != 0 or surface_of(work, s).width < math.inf
        # A surface that only touches a ray makes no piece, but it may still need a grading there.
        count = _bracket(site, s, rays, count, graded)
        if graded:
            _look_beyond(site, s, axis, rays)
    if count and not work.failed:
        _narrow(site, axis, count)
    roots, slopes = work.brackets[_NEXT], work.brackets[_SLOPE]
    for j in range(0 if work.failed else count):
        s, line = work.owners[_SURFACE][j], work.ray_line[work.owners[_RAY][j]]
        _add_root(work, line, roots[j], s, surface_of(work, s), slopes[j])


@kernel
def _add_root(work: Work, line: int, t: float, s: int, surface: Surface, slope: float) -> None:
    new = add_break(work, line, t, surface.law, fmax(0.0, surface.width / slope))
    new.surface, new.slope = s, slope


@kernel
def _bracket(site: Site, s: int, rays: int, count: int, anywhere: bool) -> int:
    """List the changes of sign of one surface's function after the first `count`."""
    work, state = site.work, site.work.brackets
    wanted, owners = work.ray_surfaces, work.owners
    for k in range(work.mark_count - 1):
        g = switch_values(site, surface_of(work, s).row) + k * rays
        a, b = work.marks[k], work.marks[k + 1]
        for ray in range(rays):
            here, there = g[ray], g[ray + rays]
            changes = here < 0.0 <= there or there < 0.0 <= here
            if changes and (anywhere or wanted[ray] >> s & 1):
                if count == SEGMENT:
                    work.failed = 1
                    return count
                state[_A][count], state[_GA][count] = a, here
                state[_B][count], state[_GB][count] = b, there
                owners[_RAY][count], owners[_SURFACE][count] = ray, s
                count += 1
    return count


@kernel
def _look_beyond(site: Site, s: int, axis: int, rays: int) -> None:
    """Add a break where the secant puts a root that is just outside a ray."""
    work, surface = site.work, surface_of(site.work, s)
    g, last = switch_values(site, surface.row), work.mark_count - 1
    for side in range(2):
        end, inner = (last, last - 1) if side else (0, 1)
        gap = abs(work.marks[end] - work.marks[inner])
        for ray in range(rays):
            here, there = g[end * rays + ray], g[inner * rays + ray]
            distance = gap * here / (there - here)
            if 0.0 <= distance < _NEARBY:
                outside = distance if distance > MERGE_GRAINS * work.grain[axis] else 0.0
                t, slope = (2 * side - 1) * (1.0 + outside), abs(there - here) / gap
                _add_root(work, work.ray_line[ray], t, s, surface, slope)


@kernel
def _narrow(site: Site, axis: int, count: int) -> None:
    """Leave the roots in the row _NEXT."""
    work, state = site.work, site.work.brackets
    rays, owners, grain = work.owners[_RAY], work.owners[_SURFACE], splat(work.grain[axis])
    for d in range(work.dim):
        x, source = work.t[d], work.rays[d]
        for j in range(count):
            x[j] = source[rays[j]]
    for j in range(0, count, WIDTH):
        a, ga, gb = load(state[_A] + j), load(state[_GA] + j), load(state[_GB] + j)
        width = load(state[_B] + j) - a
        store(state[_NEXT] + j, muladd(_inside(ga / (ga - gb), width, grain), width, a))
        store(state[_SLOPE] + j, magnitude((gb - ga) / width))
        store(state[_OPEN] + j, leading(splat(1.0), count - j, 0.0))
    for _ in range(_MOST_STEPS):
        for d in range(work.dim):
            copy(coordinates(site, d), work.t[d], count)
        locate(site, axis, state[_NEXT], count, coordinates(site, axis))
        evaluate_switches(site, count)
        latest, s, g = state[_GNEXT], -1, state[_GNEXT]
        for j in range(count):
            if owners[j] != s:
                s, g = owners[j], switch_values(site, surface_of(work, owners[j]).row)
            latest[j] = g[j]
        unfinished = splat(0.0)
        for j in range(0, count, WIDTH):
            unfinished = larger(unfinished, _step(state + j, grain))
        if work.failed or not lane_max(unfinished):
            return


@kernel
def _inside(share: Vector, width: Vector, grain: Vector) -> Vector:
    """A share of a bracket, kept a grain from its ends. NaN gives the first end."""
    least = smaller(splat(0.5), grain / magnitude(width))
    return smaller(larger(least, share), splat(1.0) - least)


@kernel
def _step(state: Floats2, grain: Vector) -> Vector:
    """Take the new values into one vector of brackets. Return which of them are still open."""
    zero, one, half = splat(0.0), splat(1.0), splat(0.5)
    old, g_old, far, g_far = load(state[_A]), load(state[_GA]), load(state[_B]), load(state[_GB])
    a, ga, was_open = load(state[_NEXT]), load(state[_GNEXT]), load(state[_OPEN])
    # Negative where the sign changes between the new point and the one before it.
    same = where_less(ga, zero, zero - one, one) * where_less(g_old, zero, zero - one, one)
    b, gb = where_less(same, zero, old, far), where_less(same, zero, g_old, g_far)
    c, gc = where_less(same, zero, far, old), where_less(same, zero, g_far, g_old)
    width = b - a
    xi, phi = width / (b - c), (ga - gb) / (gc - gb)
    safe = where_less(phi * phi, xi, one, zero)
    safe = where_less((one - phi) * (one - phi), one - xi, safe, zero)
    share = ga / (gb - gc) * (gc / (gb - ga) - (c - a) / width * gb / (gc - ga))
    share = where_less(zero, safe, share, half)
    # An exact zero is a root, and so for our purposes is the border of the function's domain.
    share = where_less(zero, magnitude(ga), share, zero)
    tolerance = where_less(zero, safe, larger(splat(_LAST_STEP), grain), grain)
    still = where_less(tolerance, magnitude(share * width), was_open, zero)
    share = where_less(zero, still, _inside(share, width, grain), share * was_open)
    slope = magnitude((ga - g_old) / (a - old))
    reliable = where_less(splat(_LAST_STEP), magnitude(a - old), was_open, zero)
    store(state[_SLOPE], where_less(zero, reliable * slope, slope, load(state[_SLOPE])))
    store(state[_NEXT], where_less(zero, was_open, muladd(share, width, a), a))
    store(state[_A], a)
    store(state[_GA], ga)
    store(state[_B], b)
    store(state[_GB], gb)
    store(state[_OPEN], still)
    return still
