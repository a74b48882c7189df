"""Single lines through the surfaces of a region, and what the integrand shows on them."""

import math

from pamirjit.engine.adaptive.surfaces.fields import (
    MERGE_GRAINS,
    SMOOTH,
    Break,
    Site,
    Work,
    breaks_of,
    face_of,
    surface_of,
)
from pamirjit.engine.adaptive.surfaces.grid import changes_sign, position_of
from pamirjit.engine.adaptive.surfaces.profiles import measure_line
from pamirjit.engine.adaptive.surfaces.roots import find_roots, set_marks
from pamirjit.engine.adaptive.surfaces.sampling import locate, sample_line, values
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin, move
from pamirjit.native.structs import Floats, words

# Lines through each surface, since only a part of one may be an edge of the integrand.
LINES = 3
# Lines keep off the faces and the planes of symmetry, where the integrand is often special.
_SHRINK, _SHIFT = 0.97, 0.0113
# The product rule's own checks see a piece that is longer than this.
_NARROW = 0.25
# A thin shell may be this many times larger than the line through it makes it seem.
_SHELL_SAFETY = 4.0
# The share of a region that a cap on one face may hold, and still touch no node, line or probe.
LARGEST_CAP = 1 / 64
# A ridge has fallen to a small part of its height at this many widths.
_RIDGE_REACH = 2.0
# A lattice's first points may all miss a shell that fills less than this share of a seed.
_HAIRLINE = 1e-4
# Beyond its reach, a Gaussian ridge with no background has fallen below this share of its height.
_BARE = 1e-20
# A Lorentzian keeps more than this share there, and so can be seen from afar.
_FLANK = 0.01
_POINT = 5  # a row of `work.point`
_BREAK = words(Break)


@kernel
def _crossing(work: Work, s: int, which: int) -> tuple[int, int]:
    """A node and an axis along which surface s changes sign next, or (-1, -1).

    As `which` goes through range(LINES), they spread over the surface.
    """
    g, total = work.grid[surface_of(work, s).row], 0
    for node in range(work.size):
        for d in range(work.dim):
            total += changes_sign(work, g, node, d)
    wanted = (total - 1) * (1 + 4 * which) // (4 * LINES - 2)
    for node in range(work.size if total else 0):
        for d in range(work.dim):
            wanted -= changes_sign(work, g, node, d)
            if wanted < 0:
                return node, d
    return -1, -1


@kernel
def _beside(work: Work, node: int) -> Floats:
    point = work.point[_POINT]
    position_of(work, node, point)
    for d in range(work.dim):
        point[d] = _SHRINK * point[d] + _SHIFT * (d + 1) / work.dim
    return point


@kernel
def _scan(site: Site, point: Floats, axis: int) -> None:
    """Find the breaks of line 0, which runs through a point along an axis."""
    work = site.work
    for d in range(work.dim):
        locate(site, d, point + d, 1, work.rays[d])
    work.ray_line[0], work.ray_surfaces[0], work.break_count[0] = 0, -1, 0
    set_marks(work, axis, True)
    find_roots(site, axis, 1)
    breaks, kept, end = breaks_of(work, 0), 0, 1.0 - MERGE_GRAINS * work.grain[axis]
    for k in range(work.break_count[0]):
        if abs(breaks[k].t) < end:
            move(work.breaks[0][kept], work.breaks[0][k], _BREAK)
            kept += 1
    work.break_count[0] = kept


@kernel
def measure_gradings(site: Site) -> None:
    """Find the grading of each surface and each face."""
    work, middle, across = site.work, site.work.size // 2, 0
    work.exponent, work.poles = 0.0, 0
    for d in range(work.dim):
        for side in range(2):
            face_of(work, d, side).law, face_of(work, d, side).width = SMOOTH, math.inf
    for s in range(work.active):
        for which in range(LINES if work.dim > 1 else 0):
            node, axis = _crossing(work, s, which)
            if node >= 0:
                _measure(site, node, axis)
                if which == LINES // 2:
                    middle, across = node, work.strides[axis]
    # The integrand may vanish on either side of a surface, so faces are approached on both.
    for d in range(work.dim):
        _measure(site, middle, d)
        if across and across != work.strides[d]:
            _measure(site, middle + across, d)


@kernel
def _measure(site: Site, node: int, axis: int) -> None:
    point = _beside(site.work, node)
    _scan(site, point, axis)
    measure_line(site, point, axis)


@kernel
def weigh_slivers(site: Site) -> None:
    """Bound, for each component, what lies in islands, shells and caps that nodes could miss."""
    work, point = site.work, site.work.point[_POINT]
    work.hairline = 0
    for dip in range(work.dip_count):
        for axis in range(work.dim):
            _weigh_line(site, work.dips[dip], axis)
    for s in range(work.active):
        for which in range(LINES):
            node, axis = _crossing(work, s, which)
            if node >= 0:
                position_of(work, node, point)
                _weigh_line(site, point, axis)


@kernel
def _weigh_line(site: Site, point: Floats, axis: int) -> None:
    work = site.work
    _scan(site, point, axis)
    breaks, count = breaks_of(work, 0), work.break_count[0]
    for k in range(count + 1):
        a, b = breaks[k - 1].t if k else -1.0, breaks[k].t if k < count else 1.0
        _weigh_piece(site, point, axis, a, b)
        if k < count:
            reach = _RIDGE_REACH * breaks[k].width
            _weigh_piece(site, point, axis, fmax(b - reach, -1.0), fmin(b + reach, 1.0))
            _weigh_cap(site, point, axis, b, a, breaks[k + 1].t if k + 1 < count else 1.0)


@kernel
def _weigh_piece(site: Site, point: Floats, axis: int, a: float, b: float) -> None:
    """Compare the middle of a narrow piece with the straight line from each side of it."""
    work, width, middle = site.work, b - a, 0.5 * (a + b)
    if not 2.0 * MERGE_GRAINS * work.grain[axis] < width < _NARROW:
        return
    t, count = work.t[axis], 1
    t[0] = middle
    for side in range(2):
        step = (2 * side - 1) * width
        if abs(middle + 2.0 * step) < 1.0:
            t[count], t[count + 1], count = middle + step, middle + 2.0 * step, count + 2
    sample_line(site, point, axis, count)
    for c in range(0 if work.failed else site.region.components):
        f, miss = values(site, c), math.inf
        # At a lone edge one side agrees with the middle. At an island or a shell neither does.
        for j in range(1, count, 2):
            miss = fmin(miss, abs(f[0] - 2.0 * f[j] + f[j + 1]))
        if miss < math.inf:
            work.hidden[c] = fmax(work.hidden[c], _SHELL_SAFETY * 0.5 * width * miss)
            work.hairline |= width < _HAIRLINE and _is_abrupt(f, count, work.accuracy / width)


@kernel
def _is_abrupt(f: Floats, count: int, contrast: float) -> bool:
    """Whether a piece stands out so far from both sides, and they give no sign of it."""
    height, abrupt = abs(f[0]), True
    for j in range(1, count, 2):
        near, far = abs(f[j]), abs(f[j + 1])
        has_flank = near > fmax(2.0 * far, _FLANK * height)
        # A bare Gaussian may be a narrow density, which fitted coordinates would widen.
        is_bare = 0.0 < far < _BARE * height
        abrupt &= height > fmax(2.0, contrast) * far and not (has_flank or is_bare)
    return abrupt


@kernel
def _weigh_cap(site: Site, point: Floats, axis: int, root: float, a: float, b: float) -> None:
    """Compare the shorter of the pieces at a root with the straight line from the longer one."""
    work, width = site.work, fmin(fmin(root - a, b - root), _NARROW)
    if not width > 2.0 * MERGE_GRAINS * work.grain[axis]:
        return
    t, step = work.t[axis], math.copysign(0.25 * width, a + b - 2.0 * root)
    t[0], t[1], t[2] = root - step, root + step, root + 3.0 * step
    sample_line(site, point, axis, 3)
    for c in range(0 if work.failed else site.region.components):
        f = values(site, c)
        miss = abs(f[0] - 2.0 * f[1] + f[2])
        if miss < math.inf:
            work.caps[c] = fmax(work.caps[c], fmin(0.5 * width, LARGEST_CAP) * miss)
