"""The search for a change of sign that falls between the nodes of the grid: a small island.

From each node at which |g| has a local minimum that its curvature could take to zero, a pattern
search descends. Each step also tries the minimum of the quadratic through the pattern, which
follows a narrow valley, and for a quadratic g is the answer.
"""

from pamirjit.engine.adaptive.rules.substitutions import position
from pamirjit.engine.adaptive.surfaces.fields import MOST_DIPS, Site, Work
from pamirjit.engine.adaptive.surfaces.grid import list_face, position_of, second_difference
from pamirjit.engine.adaptive.surfaces.sampling import (
    evaluate_switches,
    locate,
    locate_all,
    switch_values,
)
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin, move
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import fill

MOST_DESCENTS = 16  # on one face, for one function
MOST_STEPS = 96  # which can halve the pattern down to 1e-12 of the region, and move as often
_FINEST = 2.0**-44
# A quadratic falls below its samples by at most dim / 8 of their summed second differences, and a
# cone by less than all of them.
_MARGIN = 2.0
# Second differences fall by 4 when a smooth function's pattern is halved, and by 2 at a cone.
_SETTLING = 0.6
# At a minimum, a step gains less than this share of them.
_STILL = 0.125
# The pattern grows by this factor while the search is on the move.
_GROWTH = 1.5
# Gauss-Seidel sweeps for the quadratic's minimum, enough for a valley 10 times as long as wide.
_SWEEPS = 100
# Steps of the pattern to go downhill where the quadratic has no minimum, as on the flank of a
# Gaussian well or towards the end of an infinite range.
_STRIDE = 2.0
# Rows of `work.point`.
_BEST, _CENTRE, _LOWER, _UPPER, _STEP = range(5)


@kernel
def is_suspect(work: Work, g: Floats, node: int, fixed: int) -> bool:
    """Whether g has one sign around a node, but may have the other near it, within a face."""
    size, curvature, spread = abs(g[node]), 0.0, 0.0
    for d in range(work.dim):
        if fixed >> d & 1:
            continue
        stride, digit = work.strides[d], work.digits[d][node]
        before = g[node - stride] if digit else g[node + stride]
        after = g[node + stride] if digit < work.side - 1 else before
        # Of equal nodes only the first counts.
        if abs(after) < size or abs(before) < size or (digit > 0 and abs(before) == size):
            return False
        if (before < 0.0) != (g[node] < 0.0) or (after < 0.0) != (g[node] < 0.0):
            return False
        curvature += abs(second_difference(work, g, node, d))
        spread += fmax(abs(before), abs(after)) - size
    return size < _MARGIN * curvature or _is_foot(work, g, node, fixed, spread)


@kernel
def _is_foot(work: Work, g: Floats, node: int, fixed: int, spread: float) -> bool:
    """Whether g is level two steps from a node, which then shows the foot of a narrow well."""
    beyond = 0.0
    for d in range(work.dim if work.side > 4 else 0):
        if not fixed >> d & 1:
            stride = work.strides[d] * (1 if 2 * work.digits[d][node] < work.side else -1)
            beyond += abs(g[node + 2 * stride] - g[node + stride])
    return work.side > 4 and beyond < 0.25 * spread


@kernel
def find_dips(site: Site, row: int, fixed: int, upper: int, depth: float, crossed: bool) -> bool:
    """Add to `work.dips` the points of a face at which function `row` is `depth` past zero.

    If the grid shows the face to be `crossed` elsewhere, each search keeps beside its node.
    Returns whether any node was suspect.
    """
    work, g, descents = site.work, site.work.grid[row], 0
    best, lower, higher = work.point[_BEST], work.point[_LOWER], work.point[_UPPER]
    for j in range(list_face(work, fixed, upper)):
        node = work.members[j]
        if descents == MOST_DESCENTS or not is_suspect(work, g, node, fixed):
            continue
        descents += 1
        position_of(work, node, best)
        for d in range(work.dim):
            reach = 0 if fixed >> d & 1 else 1 if crossed else work.side
            lower[d] = work.ticks[d][max(work.digits[d][node] - reach, 0)]
            higher[d] = work.ticks[d][min(work.digits[d][node] + reach, work.side - 1)]
        if _descend(site, row, g[node], depth) and work.dip_count < MOST_DIPS:
            move(work.dips[work.dip_count], best, work.dim)
            work.dip_count += 1
    return descents > 0


@kernel
def _descend(site: Site, row: int, start: float, depth: float) -> bool:
    """Move the best point to where g, which is `start` there, is well past zero; or fail."""
    work, dim, g = site.work, site.work.dim, switch_values(site, row)
    sign, least = -1.0 if start < 0.0 else 1.0, abs(start)
    widest = 0.5 / (work.side - 1)
    h, previous = widest, 0.0
    for _ in range(MOST_STEPS):
        count = _lay_pattern(work, h)
        locate_all(site, work.t, count)
        evaluate_switches(site, count)
        curvature, before = _fit(work, g, sign), least
        least = _keep_best(work, g, sign, count, least)
        _minimise_model(work, h)
        count = 1 + _minimise_unmapped(site, h)
        locate_all(site, work.t, count)
        evaluate_switches(site, count)
        least, moved = _keep_best(work, g, sign, count, least), 0.0
        for d in range(dim):
            moved = fmax(moved, abs(work.point[_BEST][d] - work.point[_CENTRE][d]))
        if work.failed or h < _FINEST or (least < -depth and before - least < -0.5 * least):
            break
        if moved >= 1.5 * h:
            h = fmin(_GROWTH * h, widest)
            continue
        settled = curvature <= _SETTLING * previous and before - least <= _STILL * curvature
        if settled and least > _MARGIN * curvature:
            break
        h, previous = 0.5 * h, curvature
    return least < -depth and not work.failed


@kernel
def _lay_pattern(work: Work, h: float) -> int:
    """The centre, then for each pair of axes i >= j two opposite steps along both. Count them."""
    dim, count = work.dim, 1
    lower, upper, centre = work.point[_LOWER], work.point[_UPPER], work.point[_CENTRE]
    for d in range(dim):
        reach = h if lower[d] < upper[d] else 0.0
        centre[d] = fmin(fmax(work.point[_BEST][d], lower[d] + reach), upper[d] - reach)
        fill(work.t[d], centre[d], 1 + dim * (dim + 1))
    for i in range(dim):
        for j in range(i + 1):
            if lower[i] < upper[i] and lower[j] < upper[j]:
                work.t[i][count], work.t[i][count + 1] = centre[i] + h, centre[i] - h
                work.t[j][count], work.t[j][count + 1] = centre[j] + h, centre[j] - h
                count += 2
    return count


@kernel
def _fit(work: Work, g: Floats, sign: float) -> float:
    """Fit `work.model` to the pattern, in units of its step. Return the summed curvature."""
    dim, model, at, total = work.dim, work.model, 1, 0.0
    lower, upper = work.point[_LOWER], work.point[_UPPER]
    for i in range(dim):
        for j in range(i + 1):
            model[i][j] = 0.0
            if lower[i] < upper[i] and lower[j] < upper[j]:
                model[i][j] = sign * ((g[at] - g[0]) + (g[at + 1] - g[0]))
                model[dim][i] = 0.5 * sign * (g[at] - g[at + 1])
                at += 2
        total += abs(model[i][i])
        for j in range(i):
            mixed = 0.5 * (model[i][j] - model[i][i] - model[j][j])
            free = lower[i] < upper[i] and lower[j] < upper[j]
            model[i][j] = model[j][i] = mixed if free else 0.0
    return total


@kernel
def _minimise_model(work: Work, h: float) -> None:
    """Make the first of `work.t` the model's minimum within the bounds."""
    dim, model, step, centre = work.dim, work.model, work.point[_STEP], work.point[_CENTRE]
    lower, upper = work.point[_LOWER], work.point[_UPPER]
    fill(step, 0.0, dim)
    for _ in range(_SWEEPS):
        change = 0.0
        for i in range(dim):
            slope = model[dim][i]
            for j in range(dim):
                slope += model[i][j] * step[j]
            wanted = _STRIDE * ((model[dim][i] < 0.0) - (model[dim][i] > 0.0))
            if model[i][i] > 0.0:
                wanted = step[i] - slope / model[i][i]
            wanted = fmin((upper[i] - centre[i]) / h, fmax((lower[i] - centre[i]) / h, wanted))
            change, step[i] = change + abs(wanted - step[i]), wanted
        if change < 2.0**-30:
            break
    for d in range(dim):
        work.t[d][0] = centre[d] + h * step[d]


@kernel
def _minimise_unmapped(site: Site, h: float) -> bool:
    """Make the second of `work.t` a guess that suits infinite axes, and say if there are any.

    Their map squeezes a distant well into a sliver, so each parabola is fitted in x itself.
    """
    work, infinite, x = site.work, False, site.work.jacobian
    for d in range(work.dim):
        axis, centre = site.region.axes[d], work.point[_CENTRE][d]
        lower, upper = work.point[_LOWER][d], work.point[_UPPER][d]
        work.t[d][1] = work.t[d][0]
        if axis.power < 0.0 and lower < upper:
            infinite, x[0], x[1], x[2] = True, centre - h, centre, centre + h
            locate(site, d, x, 3, x)
            slope, bend = work.model[work.dim][d], 0.5 * work.model[d][d]
            left, right = (slope - bend) / (x[1] - x[0]), (slope + bend) / (x[2] - x[1])
            if right > left:
                vertex = 0.5 * (x[0] + x[1] - left / (right - left) * (x[2] - x[0]))
                t = position(axis, fmin(fmax(axis.lower, vertex), axis.upper))
                work.t[d][1] = fmin(fmax(lower, t), upper)
    return infinite


@kernel
def _keep_best(work: Work, g: Floats, sign: float, count: int, least: float) -> float:
    for j in range(count):
        if sign * g[j] < least:
            least = sign * g[j]
            for d in range(work.dim):
                work.point[_BEST][d] = work.t[d][j]
    return least
