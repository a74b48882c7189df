"""Finding the surfaces that cross a region, from the signs of their functions."""

import math

from pamirjit.engine.adaptive.state import UNSURVEYED
from pamirjit.engine.adaptive.surfaces.dips import find_dips
from pamirjit.engine.adaptive.surfaces.fields import (
    CLEAR,
    MOST_SURFACES,
    NEAR,
    POINT,
    REFUSED,
    RIDGE,
    SMOOTH,
    TREATABLE,
    Site,
    surface_of,
)
from pamirjit.engine.adaptive.surfaces.grid import INSET, extremes, list_face, sample_grid
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats

# A ridge lies within |g| < 1. The product rule resolves it if g varies by less than this.
_MILD = 12.0
# Halving is cheaper than this rule for a ridge whose g varies by less than this over a whole seed.
# The samples cannot miss such a ridge either, since it fills several percent of the volume.
_BROAD = 100.0
# So many narrow ridges in a seed are most often the factors of a likelihood, and make one peak.
# Where several cross a part of that seed, the product rule closes in until they are broad.
_TANGLE = 4
# It needs grading even outside a region, if it is nearer than this share of the variation of g.
_CLOSE = 1 / 16
# The grid's inset makes a surface that touches a face seem to cross it by about this much.
_FLAT = 16.0 * INSET
_ROUNDING = 64.0 * EPSILON


@kernel
def survey(site: Site) -> int:
    """List the active surfaces and the dips. TREATABLE here means only that some cross."""
    work, near, crowded, ridges = site.work, False, False, 0
    sample_grid(site)
    lineage = site.region.lineage
    if lineage.watched == UNSURVEYED or lineage.tangled:
        _weigh_ridges(site)
    work.active, work.dip_count, work.unplaced = 0, 0, -1
    for row in range(work.count):
        kind, g, dips = work.kinds[row], work.grid[row], work.dip_count
        least, greatest = extremes(work, g, list_face(work, 0, 0))
        is_mild = not greatest - least > _MILD or lineage.broad >> min(row, 63) & 1 != 0
        if kind == POINT or (kind == RIDGE and is_mild):
            continue
        size, crossed = _finite_size(site, g), least < 0.0 < greatest
        # The zeros of a root's argument show in the integrand's samples, unless a branch guards it.
        if work.hiding[row]:
            near |= find_dips(site, row, 0, 0, _ROUNDING * size, crossed)
        # Where g has no value at a node, it may have zeros beside that.
        near |= math.isnan(size)
        close = kind == RIDGE and fmax(least, -greatest) < _CLOSE * size
        if crossed or close or work.dip_count > dips:
            crowded |= work.active == MOST_SURFACES
            ridges += kind == RIDGE
            work.active = min(work.active + 1, MOST_SURFACES)
            surface = surface_of(work, work.active - 1)
            surface.row, surface.flat = row, _FLAT * fmax(0.0, size)
            surface.law, surface.width = SMOOTH, 1.0 if kind == RIDGE else math.inf
    lineage.tangled |= lineage.watched == UNSURVEYED and ridges >= _TANGLE
    work.knot = lineage.tangled and ridges >= max(work.active, 2)
    if work.active == 0 and not work.failed:
        return NEAR if near else CLEAR
    crowded |= work.knot != 0
    return REFUSED if crowded or work.failed or (work.dip_count and work.dim > 1) else TREATABLE


@kernel
def _weigh_ridges(site: Site) -> None:
    """Mark the ridges that are broad in this region.

    An infinite axis counts as far as the middle of its map, or as far as the ridge is away.
    """
    work, lineage, count, unbounded = site.work, site.region.lineage, 0, False
    for node in range(work.size):
        is_near = True
        for d in range(work.dim):
            axis, offset = site.region.axes[d], 2 * work.digits[d][node] - (work.side - 1)
            is_near &= not (axis.upper == math.inf and offset > 0)
            is_near &= not (axis.lower == -math.inf and offset < 0)
        work.members[count], unbounded = node, unbounded or not is_near
        count += is_near
    broad = 0
    for row in range(min(work.count, 63)):
        least, greatest = extremes(work, work.grid[row], count)
        if unbounded:
            least, greatest = fmin(least, 0.0), fmax(greatest, 0.0)
        broad |= (work.kinds[row] == RIDGE and greatest - least < _BROAD) << row
    lineage.broad = broad


@kernel
def _finite_size(site: Site, g: Floats) -> float:
    """The largest finite |g| at the nodes that are not at an infinite end. NaN if there is none."""
    work, fixed = site.work, 0
    for d in range(work.dim):
        fixed |= (site.region.axes[d].power < 0.0) << d
    upper, size = 0, -1.0
    for d in range(work.dim):
        upper |= (fixed >> d & 1 and site.region.axes[d].anchor > site.region.axes[d].lower) << d
    # On an infinite axis, the nodes at its near end and those one step farther out will do.
    for j in range(list_face(work, fixed, upper)):
        node = work.members[j]
        size = fmax(size, _finite(g[node]))
        for d in range(work.dim if fixed else 0):
            step = (fixed >> d & 1) * (1 - 2 * (upper >> d & 1)) * work.strides[d]
            size = fmax(size, _finite(g[node + step]))
    return size if size >= 0.0 else math.nan


@kernel
def _finite(value: float) -> float:
    return abs(value) if abs(value) < math.inf else -1.0
