"""The breaks of an outer integral at which several surfaces meet.

With the outer coordinates fixed, q surfaces meet in a point on a face of q dimensions. Newton's
method finds it. One that it misses leaves a kink, which the null rules show.
"""

import math

from pamirjit.engine.adaptive.surfaces.directions import next_subset
from pamirjit.engine.adaptive.surfaces.fields import (
    END_GRAINS,
    MOST_SYSTEMS,
    SMOOTH,
    Level,
    Site,
    Work,
    face_code,
    level_of,
    surface_of,
)
from pamirjit.engine.adaptive.surfaces.roots import add_break
from pamirjit.engine.adaptive.surfaces.sampling import (
    coordinates,
    evaluate_switches,
    locate,
    switch_values,
)
from pamirjit.engine.queue import SEGMENT
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats, Floats2, Ints

# Columns of `level.equations`.
_SURFACES, _FREE, _UPPER = range(3)
EQUATION_COLUMNS = 3
_MOST_STEPS = 16
# An iteration that the bounds have stopped this often is heading for a point outside.
_MOST_STRAYS = 3
# Rows of `work.owners`: a solve's number, and how often it has strayed.
_SOLVE, _STRAYS = range(2)


@kernel
def _size(bits: int) -> int:
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count


@kernel
def list_systems(work: Work, level: Level, inner: int) -> None:
    """List the sets of surfaces, and the faces of the `inner` axes, on which they may meet."""
    level.systems, free = 0, next_subset(0, inner)
    while free:
        fixed, upper = inner ^ free, 0
        while True:
            crossing = work.crossing[face_code(work, fixed, upper)]
            surfaces = next_subset(0, crossing)
            while surfaces:
                if _size(surfaces) == _size(free) + 1:
                    work.failed |= level.systems == MOST_SYSTEMS
                    level.systems = min(level.systems + 1, MOST_SYSTEMS)
                    system = level.equations[level.systems - 1]
                    system[_SURFACES], system[_UPPER] = surfaces, upper
                    system[_FREE] = free | 1 << level.axis
                surfaces = next_subset(surfaces, crossing)
            upper = next_subset(upper, fixed)
            if upper == 0:
                break
        free = next_subset(free, inner)


@kernel
def find_vertices(site: Site, depth: int, lines: int) -> None:
    """Add the vertices to the breaks of the level's next few lines."""
    work, level = site.work, level_of(site.work, depth)
    total, room = lines * level.systems, SEGMENT // (depth + 2)
    for first in range(0, total, room):
        count = min(room, total - first)
        for j in range(count):
            work.owners[_SOLVE][j], work.owners[_STRAYS][j] = first + j, 0
            system = level.equations[(first + j) % level.systems]
            for k in range(depth + 1):
                d = level_of(work, k).axis
                end = (2 * (system[_UPPER] >> d & 1) - 1) * (1.0 - END_GRAINS * work.grain[d])
                work.brackets[k][j] = 0.0 if system[_FREE] >> d & 1 else end
        for _ in range(_MOST_STEPS):
            if count and not work.failed:
                _sample(site, depth, count)
                count = _advance(site, depth, count)


@kernel
def _difference_step(work: Work, d: int, t: float) -> float:
    return math.copysign(math.sqrt(work.grain[d]), -t)


@kernel
def _sample(site: Site, depth: int, count: int) -> None:
    """Evaluate at each iterate, and one step from it along each free axis."""
    work, level, at = site.work, level_of(site.work, depth), 0
    for j in range(count):
        solve = work.owners[_SOLVE][j]
        free = level.equations[solve % level.systems][_FREE]
        line, size, moved = level.next_line + solve // level.systems, _size(free) + 1, at
        for k in range(work.dim):
            d = level_of(work, k).axis
            row, value = (
                (work.t[d], work.brackets[k][j])
                if k <= depth
                else (coordinates(site, d), level.x[d][line])
            )
            for i in range(at, at + size):
                row[i] = value
            if free >> d & 1:
                moved += 1
                row[moved] += _difference_step(work, d, value)
        at += size
    for k in range(depth + 1):
        d = level_of(work, k).axis
        locate(site, d, work.t[d], at, coordinates(site, d))
    evaluate_switches(site, at)


@kernel
def _advance(site: Site, depth: int, count: int) -> int:
    """Take a step of each solve, keep those that go on, and count them."""
    work, level, at, kept = site.work, level_of(site.work, depth), 0, 0
    shift = work.point[0]
    for j in range(count):
        solve, strays = work.owners[_SOLVE][j], work.owners[_STRAYS][j]
        system = level.equations[solve % level.systems]
        law, width = _linearise(site, system, at)
        size, column, largest, strayed = _size(system[_FREE]), 0, 0.0, False
        _solve(work.model, size, shift)
        at += size + 1
        for k in range(depth + 1):
            d, t = level_of(work, k).axis, work.brackets[k][j]
            if system[_FREE] >> d & 1:
                end = 1.0 - END_GRAINS * work.grain[d]
                t -= shift[column] * _difference_step(work, d, t)
                largest, strayed = fmax(largest, abs(shift[column])), strayed or not abs(t) <= end
                t, column = fmin(fmax(-end, t), end), column + 1
            work.brackets[k][kept] = t
        # The next step would be the square of this one, which is below the grain.
        if largest < 1.0 and not strayed:
            width *= math.sqrt(work.grain[level.axis])
            add_break(work, solve // level.systems, work.brackets[depth][kept], law, width)
        elif strays + strayed < _MOST_STRAYS:
            work.owners[_SOLVE][kept], work.owners[_STRAYS][kept] = solve, strays + strayed
            kept += 1
    return kept


@kernel
def _linearise(site: Site, system: Ints, at: int) -> tuple[int, float]:
    """Fill in `work.model`, in units of the differences' steps. Return the vertex's grading."""
    work, size, i, law, width = site.work, _size(system[_FREE]), 0, SMOOTH, math.inf
    for s in range(work.active):
        if system[_SURFACES] >> s & 1:
            surface = surface_of(work, s)
            g, row, steepest = switch_values(site, surface.row) + at, work.model[i], 0.0
            for k in range(size):
                steepest = fmax(steepest, abs(g[k + 1] - g[0]))
            for k in range(size):
                row[k] = (g[k + 1] - g[0]) / steepest
            row[size], i = g[0] / steepest, i + 1
            law, width = max(law, surface.law), fmin(width, surface.width / steepest)
    return law, width


@kernel
def _solve(matrix: Floats2, size: int, x: Floats) -> None:
    """Gaussian elimination with partial pivoting. The right side is the last column."""
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            pivot = i if abs(matrix[i][k]) > abs(matrix[pivot][k]) else pivot
        for j in range(k, size + 1):
            matrix[k][j], matrix[pivot][j] = matrix[pivot][j], matrix[k][j]
        for i in range(k + 1, size):
            factor = matrix[i][k] / matrix[k][k]
            for j in range(k, size + 1):
                matrix[i][j] -= factor * matrix[k][j]
    for k in range(size - 1, -1, -1):
        rest = matrix[k][size]
        for j in range(k + 1, size):
            rest -= matrix[k][j] * x[j]
        x[k] = rest / matrix[k][k]
