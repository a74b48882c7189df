"""The search for a change of sign that falls between the nodes of the grid: a small island.

From each node at which |g| has a local minimum that its curvature could take to zero, a pattern
search descends. Each step also tries the minimum of the quadratic through the pattern, which
follows a narrow valley, and for a quadratic g is the answer.
"""

from pamirjit.engine.adaptive.surfaces.fields import MOST_DIPS, Site, Work
from pamirjit.engine.adaptive.surfaces.grid import list_face, position_of, second_difference
from pamirjit.engine.adaptive.surfaces.sampling import evaluate_switches, locate_all, switch_values
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin, move
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import fill

MOST_DESCENTS = 4  # on one face, for one function
MOST_STEPS = 40  # which can halve the pattern down to 1e-12 of the region
# A quadratic falls below its samples by at most dim / 8 of their summed second differences, and a
# cone by less than all of them.
_MARGIN = 2.0
# Second differences fall by 4 when a smooth function's pattern is halved, and by 2 at a cone.
_SETTLING = 0.6
# Gauss-Seidel sweeps for the quadratic's minimum, enough for a valley 10 times as long as wide.
_SWEEPS = 100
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
    h, previous = 0.5 / (work.side - 1), 0.0
    for _ in range(MOST_STEPS):
        count = _lay_pattern(work, h)
        locate_all(site, work.t, count)
        evaluate_switches(site, count)
        curvature, before = _fit(work, g, sign), least
        least = _keep_best(work, g, sign, count, least)
        _minimise_model(work, h)
        locate_all(site, work.t, 1)
        evaluate_switches(site, 1)
        least, moved = _keep_best(work, g, sign, 1, least), 0.0
        for d in range(dim):
            moved = fmax(moved, abs(work.point[_BEST][d] - work.point[_CENTRE][d]))
        if work.failed or (least < -depth and before - least < -0.5 * least):
            break
        if moved < 1.5 * h:
            if least > _MARGIN * curvature + (before - least) and curvature <= _SETTLING * previous:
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
            if model[i][i] > 0.0:
                wanted = fmax((lower[i] - centre[i]) / h, step[i] - slope / model[i][i])
                wanted = fmin((upper[i] - centre[i]) / h, wanted)
                change, step[i] = change + abs(wanted - step[i]), wanted
        if change < 2.0**-30:
            break
    for d in range(dim):
        work.t[d][0] = centre[d] + h * step[d]


@kernel
def _keep_best(work: Work, g: Floats, sign: float, count: int, least: float) -> float:
    for j in range(count):
        if sign * g[j] < least:
            least = sign * g[j]
            for d in range(work.dim):
                work.point[_BEST][d] = work.t[d][j]
    return least
