"""Cutting lines at their breaks, and covering the pieces with panels that crowd towards trouble.

At a distance d from a break, a panel's nodes are even in u, where d = s sinh(u). The scale s is the
width of a ridge, or the distance to a singularity behind the break. For a half-integer power at
the break itself, d = s sinh(u)^2.
"""

import math

from pamirjit.engine.adaptive.surfaces import fields
from pamirjit.engine.adaptive.surfaces.directions import next_subset
from pamirjit.engine.adaptive.surfaces.fields import (
    ANY_POWER,
    CLEAR_GRAINS,
    CORE,
    END_GRAINS,
    HALF_POWER,
    MERGE_GRAINS,
    MIDDLE,
    MOST_PANELS,
    MOST_RAYS,
    OUTER,
    PLAIN,
    SHORT,
    SMOOTH,
    ZONES,
    Level,
    Site,
    Work,
    breaks_of,
    face_code,
    face_of,
    level_of,
    zone_of,
)
from pamirjit.engine.adaptive.surfaces.roots import add_break, find_roots, set_marks
from pamirjit.engine.adaptive.surfaces.sampling import locate
from pamirjit.engine.adaptive.surfaces.vertices import find_vertices
from pamirjit.engine.queue import SEGMENT
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats2
from pamirjit.native.vectors import copy, fill

# A scale above this share of a piece does not slow a plain Gauss rule enough to pay for grading.
_GRADED_BELOW = 0.4
# Below this, sinh(u) is u to rounding.
_LINEAR = 2.0**-30
# The first panel holds a ridge's core: at its end a Gaussian ridge has fallen to rounding.
_CORE = 2.5
# A short panel may span this much of u, an outer one this much, and a middle one this much.
_SHORT, _OUTER, _MIDDLE = 3.0, 5.0, 12.0
# The samples for a tail reach 512 times its length, and must lie well within the piece.
TAIL_RATIO = 8.0
_TAIL_ROOM = 4096.0
# Over that reach the next term of the power law grows, so it starts this far below the accuracy.
_TAIL_SHARE = 2.0**-20


@kernel
def cut_lines(site: Site, depth: int) -> None:
    """Make the panels of as many of a level's next lines as the buffers hold."""
    work, level = site.work, level_of(site.work, depth)
    set_marks(work, level.axis, depth == work.dim - 1)
    room = min(MOST_RAYS, SEGMENT // max(work.active, 2))
    if level.graded:
        room = min(room, MOST_PANELS // (4 * (work.active + 1)))
    lines = min(max(room >> depth, 1), level.lines - level.next_line)
    for line in range(lines):
        work.break_count[line] = 0
    find_roots(site, level.axis, _lay_rays(site, depth, lines))
    find_vertices(site, depth, lines)
    level.current, level.seen = 0, level.seen + lines
    for z in range(ZONES):
        zone_of(level, z).count = zone_of(level, z).next = 0
    for line in range(lines):
        for side in range(2 if level.graded else 0):
            face = face_of(work, level.axis, side)
            if face.law or face.width < math.inf:
                add_break(work, line, 2.0 * side - 1.0, face.law, face.width)
        if not math.isnan(work.witness):
            add_break(work, line, work.witness, SMOOTH, math.inf)
        _cut_line(work, level, line)
    level.next_line += lines


@kernel
def _lay_rays(site: Site, depth: int, lines: int) -> int:
    """Each line stands for a box of the inner axes. List that box's edges along the line's axis."""
    work, level, inner, rays = site.work, level_of(site.work, depth), 0, 0
    for k in range(depth):
        d = level_of(work, k).axis
        inner, end = inner | 1 << d, 1.0 - END_GRAINS * work.grain[d]
        work.t[d][0], work.t[d][1] = -end, end
        locate(site, d, work.t[d], 2, work.t[d])
    upper = 0
    while True:
        crossing = work.crossing[face_code(work, inner, upper)]
        if crossing or level.graded or rays == 0:
            for d in range(work.dim):
                if inner >> d & 1:
                    fill(work.rays[d] + rays, work.t[d][upper >> d & 1], lines)
                elif d != level.axis:
                    copy(work.rays[d] + rays, level.x[d] + level.next_line, lines)
            for line in range(lines):
                work.ray_line[rays + line], work.ray_surfaces[rays + line] = line, crossing
            rays += lines
        upper = next_subset(upper, inner)
        if upper == 0:
            return rays


@kernel
def _cut_line(work: Work, level: Level, line: int) -> None:
    breaks, count = breaks_of(work, line), work.break_count[line]
    merge, a = MERGE_GRAINS * work.grain[level.axis], -1.0
    for k in range(count + 1):
        b = breaks[k].t if k < count else 1.0
        if k < count and not a + merge < b < 1.0 - merge:
            continue
        if level.graded:
            _grade_piece(work, level, line, a, b)
        else:
            _add_panel(work, level, PLAIN, line, a, b - a)
        a = b


@kernel
def _grading_at(work: Work, level: Level, line: int, t: float, way: float) -> tuple[int, float]:
    """The law at a break, and the scale for the piece that leaves it in the direction `way`."""
    breaks, merge = breaks_of(work, line), MERGE_GRAINS * work.grain[level.axis]
    law, scale = SMOOTH, math.inf
    for k in range(work.break_count[line]):
        behind = way * (t - breaks[k].t)
        if behind >= -merge:
            scale = fmin(scale, abs(behind) + breaks[k].width)
            if behind <= merge:
                law = max(law, breaks[k].law)
            elif breaks[k].law:
                scale = fmin(scale, behind)
    return law, fmax(scale, merge)


@kernel
def _grade_piece(work: Work, level: Level, line: int, a: float, b: float) -> None:
    lower_law, lower_scale = _grading_at(work, level, line, a, 1.0)
    upper_law, upper_scale = _grading_at(work, level, line, b, -1.0)
    lower = lower_law != SMOOTH or lower_scale < _GRADED_BELOW * (b - a)
    upper = upper_law != SMOOTH or upper_scale < _GRADED_BELOW * (b - a)
    length = 0.5 * (b - a) if lower and upper else b - a
    if lower:
        _grade(work, level, line, a, length, lower_law, lower_scale)
    if upper:
        _grade(work, level, line, b, -length, upper_law, upper_scale)
    if not (lower or upper):
        _add_panel(work, level, PLAIN, line, a, length)


@kernel
def _grade(
    work: Work, level: Level, line: int, anchor: float, signed: float, law: int, scale: float
) -> None:
    """Cover the stretch from `anchor` to `anchor + signed`, crowding the nodes at its start."""
    length, way, tail = abs(signed), math.copysign(1.0, signed), 0.0
    if law == ANY_POWER:
        grain = work.grain[level.axis]
        tail = fmin(_tail_length(work, grain), fmin(length, scale) / _TAIL_ROOM)
        tail = fmax(tail, CLEAR_GRAINS * grain)
        scale, tail = tail, tail if tail * _TAIL_ROOM <= 4.0 * length else 0.0
        anchor, length = anchor + way * tail, length - tail
    scale = fmin(scale, length / _LINEAR)
    whole = math.asinh(math.sqrt(length / scale) if law == HALF_POWER else length / scale)
    # In terms of the logarithm of the distance, u counts twice if it is squared.
    unit, first = 0.5 if law == HALF_POWER else 1.0, 0.0
    while first < whole:
        rest = (whole - first) / unit
        if first == 0.0:
            z, span = (SHORT, rest) if rest <= _SHORT else (CORE, _CORE)
        elif rest <= _OUTER + 1.0:
            z, span = OUTER, rest
        else:
            z, span = MIDDLE, fmin(rest - _OUTER, _MIDDLE)
        panel = _add_panel(work, level, z, line, anchor, length)
        panel[fields.SCALE][0], panel[fields.SQUARED][0] = way * scale, law == HALF_POWER
        panel[fields.FIRST][0], panel[fields.SPAN][0] = first, span * unit
        panel[fields.TAIL][0], first = tail, whole if span == rest else first + span * unit


@kernel
def _tail_length(work: Work, grain: float) -> float:
    """Where the next term of the power law is within the accuracy, or else equal to rounding."""
    wanted = (work.accuracy * _TAIL_SHARE) ** (1.0 / (2.0 + work.exponent))
    return fmax(wanted, math.sqrt(grain) / TAIL_RATIO)


@kernel
def _add_panel(work: Work, level: Level, z: int, line: int, anchor: float, reach: float) -> Floats2:
    """Return the column of the new panel. If the zone is full the region fails."""
    zone = zone_of(level, z)
    work.failed |= zone.count == MOST_PANELS
    zone.count, zone.seen = min(zone.count + 1, MOST_PANELS), zone.seen + 1
    panel = zone.panels + (zone.count - 1)
    panel[fields.LINE][0] = level.next_line + line
    panel[fields.WEIGHT][0] = level.weight[level.next_line + line]
    panel[fields.ANCHOR][0], panel[fields.REACH][0] = anchor, reach
    return panel
