"""The switching functions on an even grid over a region, and on the faces of that grid."""

import math

from pamirjit.engine.adaptive.surfaces.fields import Site, Work
from pamirjit.engine.adaptive.surfaces.sampling import (
    coordinates,
    evaluate_switches,
    locate,
    switch_values,
)
from pamirjit.engine.queue import SEGMENT
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import copy

# The grid stays inside the region, so that a function which vanishes on a face has a sign there.
INSET = 2.0**-40
# At an infinite end it stays where the differences of a polynomial still mean something.
_INFINITE_INSET = 2.0**-20


@kernel
def sample_grid(site: Site) -> None:
    work, side = site.work, site.work.side
    for d in range(work.dim):
        axis, ticks = site.region.axes[d], work.ticks[d]
        for k in range(side):
            ticks[k] = 2.0 * k / (side - 1) - 1.0
        ticks[0] += _INFINITE_INSET if axis.lower == -math.inf else INSET
        ticks[side - 1] -= _INFINITE_INSET if axis.upper == math.inf else INSET
        locate(site, d, ticks, side, work.t[d])
    for first in range(0, work.size, SEGMENT):
        count = min(SEGMENT, work.size - first)
        for d in range(work.dim):
            x, places, digits = coordinates(site, d), work.t[d], work.digits[d] + first
            for j in range(count):
                x[j] = places[digits[j]]
        evaluate_switches(site, count)
        for row in range(work.count):
            copy(work.grid[row] + first, switch_values(site, row), count)


@kernel
def list_face(work: Work, fixed: int, upper: int) -> int:
    """Put the nodes of a face in `work.members`, and count them. See `face_code`."""
    members, count = work.members, 1
    members[0] = 0
    for d in range(work.dim):
        members[0] += (upper >> d & 1) * (work.side - 1) * work.strides[d]
    for d in range(work.dim):
        if not fixed >> d & 1:
            shift, total = work.strides[d], count * work.side
            for j in range(count, total):
                members[j] = members[j - count] + shift
            count = total
    return count


@kernel
def extremes(work: Work, g: Floats, count: int) -> tuple[float, float]:
    """The least and the greatest value on the listed face, NaN aside."""
    least, greatest, members = math.inf, -math.inf, work.members
    for j in range(count):
        least, greatest = fmin(least, g[members[j]]), fmax(greatest, g[members[j]])
    return least, greatest


@kernel
def _centre(work: Work, node: int, d: int) -> int:
    """The node itself, or at an end of axis d its neighbour."""
    digit = work.digits[d][node]
    return node + ((digit == 0) - (digit == work.side - 1)) * work.strides[d]


@kernel
def second_difference(work: Work, g: Floats, node: int, d: int) -> float:
    centre, stride = _centre(work, node, d), work.strides[d]
    return (g[centre + stride] - g[centre]) - (g[centre] - g[centre - stride])


@kernel
def derivative(work: Work, g: Floats, node: int, d: int) -> float:
    """Along axis d, for each step of the grid. It is exact for a quadratic."""
    centre, stride = _centre(work, node, d), work.strides[d]
    slope = 0.5 * (g[centre + stride] - g[centre - stride])
    if centre == node:
        return slope
    return slope + (1.0 if node > centre else -1.0) * second_difference(work, g, node, d)


@kernel
def changes_sign(work: Work, g: Floats, node: int, d: int) -> bool:
    """Whether g does so between a node and the next along axis d."""
    if work.digits[d][node] == work.side - 1:
        return False
    here, there = g[node], g[node + work.strides[d]]
    return here < 0.0 <= there or there < 0.0 <= here


@kernel
def position_of(work: Work, node: int, t: Floats) -> None:
    for d in range(work.dim):
        t[d] = work.ticks[d][work.digits[d][node]]
