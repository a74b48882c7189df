"""The nested integrals. Each sample of an outer level is a line of the level within it."""

import math

from pamirjit.engine.adaptive.surfaces import fields
from pamirjit.engine.adaptive.surfaces.fields import (
    ANY_POWER,
    CORE,
    PLAIN,
    ZONES,
    Level,
    Site,
    Work,
    Zone,
    face_of,
    level_of,
    surface_of,
    zone_of,
)
from pamirjit.engine.adaptive.surfaces.panels import SHARE, lay_nodes, lay_rule, sum_panels
from pamirjit.engine.adaptive.surfaces.pieces import cut_lines
from pamirjit.engine.adaptive.surfaces.sampling import (
    coordinates,
    evaluate_integrand,
    locate,
    values,
)
from pamirjit.engine.adaptive.surfaces.vertices import list_systems
from pamirjit.engine.queue import SEGMENT
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import WIDTH, copy, fill, load, splat, store


@kernel
def prepare_levels(work: Work) -> None:
    """Note for each level which gradings and which vertices its lines can have."""
    inner = 0
    for depth in range(work.dim):
        level = level_of(work, depth)
        lower, upper = face_of(work, level.axis, 0), face_of(work, level.axis, 1)
        law, width = max(lower.law, upper.law), min(lower.width, upper.width)
        for s in range(work.active):
            law, width = max(law, surface_of(work, s).law), min(width, surface_of(work, s).width)
        level.graded, zone_of(level, CORE).tails = law != 0 or width < math.inf, law == ANY_POWER
        list_systems(work, level, inner)
        inner |= 1 << level.axis


@kernel
def integrate_region(site: Site, counting: bool) -> None:
    """Leave the region's integral as that of the outermost line, at the zones' orders.

    In `counting`, each panel has one sample, and the integrand is not evaluated.
    """
    work, components = site.work, site.region.components
    for depth in range(work.dim):
        level = level_of(work, depth)
        level.seen = 0
        for z in range(ZONES):
            zone = zone_of(level, z)
            zone.seen = 0
            fill(zone.error, 0.0, components)
            fill(zone.mass, 0.0, components)
            if level.graded or z == PLAIN:
                lay_rule(zone, work.gauss, 0 if counting else zone.order, work.accuracy)
    for c in range(components):
        work.unfitted[c] = work.noise[c] = work.slack[c] = 0.0
    work.witness, level_of(work, work.dim - 1).weight[0] = math.nan, 1.0
    integrate_line(site, work.dim - 1)


@kernel
def integrate_line(site: Site, top: int) -> None:
    """Integrate the first line of a level."""
    work, depth = site.work, top
    _open(site, level_of(work, top), 1)
    while not work.failed:
        level = level_of(work, depth)
        zone = zone_of(level, min(level.current, ZONES - 1))
        if level.current < ZONES and zone.next == zone.count:
            level.current += 1
        elif level.current < ZONES:
            count = _sample_group(site, depth, zone)
            if depth:
                depth -= 1
                _open(site, level_of(work, depth), count)
            else:
                evaluate_integrand(site, count if zone.rows > 1 else 0)
                _close_group(site, depth)
        elif level.next_line < level.lines:
            cut_lines(site, depth)
        elif depth < top:
            depth += 1
            _close_group(site, depth)
        else:
            return


@kernel
def _open(site: Site, level: Level, lines: int) -> None:
    level.lines, level.next_line, level.current = lines, 0, ZONES
    for c in range(site.region.components):
        fill(level.integral[c], 0.0, lines)


@kernel
def _target(site: Site, depth: int, d: int) -> Floats:
    """Where the samples of a level put their coordinates on axis d."""
    return level_of(site.work, depth - 1).x[d] if depth else coordinates(site, d)


@kernel
def _sample_group(site: Site, depth: int, zone: Zone) -> int:
    """Lay out the samples of a zone's next panels, and count them."""
    work, level, rows = site.work, level_of(site.work, depth), zone.rows
    group = zone.group = min(SEGMENT // rows // WIDTH * WIDTH, zone.count - zone.next)
    count, panels, t = group * rows, zone.panels + zone.next, work.t[level.axis]
    lay_nodes(level, zone, work.grain[level.axis], t)
    jacobian = locate(site, level.axis, t, count, _target(site, depth, level.axis))
    density = level.density
    for j in range(0, count, WIDTH):
        store(density + j, load(density + j) * load(jacobian + j))
    for k in range(depth + 1, work.dim):
        d = level_of(work, k).axis
        target, source, lines = _target(site, depth, d), level.x[d], panels[fields.LINE]
        for p in range(group):
            t[p] = source[int(lines[p])]
        for row in range(rows):
            copy(target + row * group, t, group)
    for row in range(rows if depth else 0):
        weight = level_of(work, depth - 1).weight + row * group
        share = splat(zone.units[SHARE][row])
        for p in range(0, group, WIDTH):
            part = load(density + (row * group + p)) * share
            store(weight + p, load(panels[fields.WEIGHT] + p) * part)
    return count


@kernel
def _close_group(site: Site, depth: int) -> None:
    work, level = site.work, level_of(site.work, depth)
    zone = zone_of(level, level.current)
    for c in range(site.region.components if zone.rows > 1 else 0):
        inner = level_of(work, depth - 1).integral[c] if depth else values(site, c)
        sum_panels(work, level, zone, c, inner)
    zone.next += zone.group
