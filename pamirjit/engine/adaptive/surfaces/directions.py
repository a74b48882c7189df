"""Choosing the order of the nested integrals.

Along the innermost axis every surface must be a height function: its g is monotone, and the surface
is nowhere near parallel to the axis. The same must then hold on that axis's two faces for the next
axis, and so on. The outermost axis is free, since its lines can have any number of roots.
"""

import math

from pamirjit.engine.adaptive.surfaces.dips import find_dips
from pamirjit.engine.adaptive.surfaces.fields import (
    Site,
    Work,
    face_code,
    level_of,
    surface_of,
)
from pamirjit.engine.adaptive.surfaces.grid import changes_sign, derivative, extremes, list_face
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import fill

# Where the slope of g along an axis varies by more than this factor, the height function has a
# branch point within a tenth of the region, and halving is cheaper than more nodes.
_LEAST_SCORE = 0.3
# Among axes that serve alike, as all do for a plane, the steepest makes the fewest pieces.
_STEEPNESS = 0.05
# The score of an axis for which an order finds no place. It is below any product of real scores.
_UNPLACED = 1e-6
# Rows of `work.point`.
_GRADIENT, _LEAST, _GREATEST, _COSINE = range(4)


@kernel
def choose_directions(site: Site) -> bool:
    """Give each level its axis, and fill in `work.crossing`. False if no order will do.

    The best order is found by dynamic programming over the sets of inner axes. If it stops short,
    only the axes that it leaves `unplaced` need to be halved.
    """
    work, dim = site.work, site.work.dim
    everything = (1 << dim) - 1
    work.scores[everything][dim] = 1.0
    for inner in range(everything - 1, -1, -1):
        scores, best = work.scores[inner], 1.0
        _score_faces(work, inner, scores)
        for d in range(dim):
            best *= 1.0 if inner >> d & 1 else _UNPLACED
        for d in range(dim):
            usable = not inner >> d & 1 and scores[d] >= _LEAST_SCORE
            scores[d] = scores[d] * work.scores[inner | 1 << d][dim] if usable else 0.0
            best = fmax(best, scores[d])
        scores[dim] = best
    inner = 0
    for depth in range(dim):
        axis, scores, work.unplaced = 0, work.scores[inner], everything ^ inner
        while axis < dim and scores[axis] != scores[dim]:
            axis += 1
        if axis == dim or (depth and not _faces_hide_nothing(site, inner, depth == dim - 1)):
            return False
        level_of(work, depth).axis, inner = axis, inner | 1 << axis
    work.unplaced = everything
    return True


@kernel
def next_subset(subset: int, whole: int) -> int:
    """The subsets of a set of bits in turn, starting from 0, to which it returns at the end."""
    return (subset - whole) & whole


@kernel
def _score_faces(work: Work, inner: int, scores: Floats) -> None:
    """How well each axis would serve next, on all the faces on which the `inner` ones are fixed."""
    free, upper = ((1 << work.dim) - 1) ^ inner, 0
    for d in range(work.dim):
        scores[d] = 1.0 + _STEEPNESS
    while True:
        count, crossing = list_face(work, inner, upper), 0
        for s in range(work.active):
            surface = surface_of(work, s)
            least, greatest = extremes(work, work.grid[surface.row], count)
            flat = surface.flat if inner else 0.0
            if least < -flat and greatest > flat:
                crossing |= 1 << s
                if free & (free - 1):
                    _score(work, work.grid[surface.row], surface.flat, free, count, scores)
        work.crossing[face_code(work, inner, upper)] = crossing
        upper = next_subset(upper, inner)
        if upper == 0:
            return


@kernel
def _score(work: Work, g: Floats, flat: float, free: int, count: int, scores: Floats) -> None:
    """Lower the scores to those for one surface on the listed face.

    An axis does well if the slope along it hardly varies over the surface, or is a good part of
    the gradient. The first measure ignores the shape of the region; the second, a factor in g.
    """
    least, greatest, cosine = work.point[_LEAST], work.point[_GREATEST], work.point[_COSINE]
    fill(least, math.inf, work.dim)
    fill(greatest, -math.inf, work.dim)
    fill(cosine, 1.0, work.dim)
    for d in range(work.dim):
        for j in range(count if free >> d & 1 else 0):
            if changes_sign(work, g, work.members[j], d):
                _note_gradient(work, g, flat, work.members[j], d, free)
    for d in range(work.dim):
        if free >> d & 1:
            varies, monotone = _trend(work, g, flat, d, count)
            steady = fmin(abs(least[d]), abs(greatest[d])) / fmax(abs(least[d]), abs(greatest[d]))
            score = fmax(cosine[d], steady) + _STEEPNESS * cosine[d]
            if not varies:
                score = 1.0
            elif not (monotone and least[d] * greatest[d] > 0.0):
                score = 0.0
            scores[d] = fmin(scores[d], score)


@kernel
def _note_gradient(work: Work, g: Floats, flat: float, node: int, along: int, free: int) -> None:
    """Take in the gradient at the root between a node and the next one `along` an axis."""
    gradient, other, norm = work.point[_GRADIENT], node + work.strides[along], 0.0
    if not flat < abs(g[node] - g[other]) < math.inf:
        return
    share = g[node] / (g[node] - g[other])
    for d in range(work.dim):
        gradient[d] = 0.0
        if free >> d & 1:
            here, there = derivative(work, g, node, d), derivative(work, g, other, d)
            gradient[d] = here + share * (there - here)
            norm += gradient[d] * gradient[d]
    scale = 1.0 / math.sqrt(norm)
    least, greatest, cosine = work.point[_LEAST], work.point[_GREATEST], work.point[_COSINE]
    for d in range(work.dim):
        least[d], greatest[d] = fmin(least[d], gradient[d]), fmax(greatest[d], gradient[d])
        cosine[d] = fmin(cosine[d], abs(gradient[d]) * scale)


@kernel
def _trend(work: Work, g: Floats, flat: float, d: int, count: int) -> tuple[bool, bool]:
    """Whether g varies along axis d on the listed face, and whether each line is monotone.

    A line that turns counts as monotone if it keeps well clear of zero.
    """
    stride, digits, varies = work.strides[d], work.digits[d], False
    for j in range(count):
        node = work.members[j]
        if digits[node]:
            continue
        rise, fall, least, greatest = 0.0, 0.0, g[node], g[node]
        for k in range(node + stride, node + work.side * stride, stride):
            rise, fall = fmax(rise, g[k] - g[k - stride]), fmax(fall, g[k - stride] - g[k])
            least, greatest = fmin(least, g[k]), fmax(greatest, g[k])
        varies |= fmax(rise, fall) > flat
        if fmin(rise, fall) > flat and fmax(least, -greatest) < fmax(rise, fall):
            return True, False
    return varies, True


@kernel
def _faces_hide_nothing(site: Site, inner: int, edges: bool) -> bool:
    """Whether no surface breaks through these faces between their nodes.

    On `edges` that does no harm: the dips are kept, and the roots are sought on either side.
    """
    work, upper = site.work, 0
    while True:
        code = face_code(work, inner, upper)
        for s in range(work.active):
            surface, dips = surface_of(work, s), work.dip_count
            crossed = work.crossing[code] >> s & 1 != 0
            if edges or not crossed:
                find_dips(site, surface.row, inner, upper, surface.flat, crossed)
            work.crossing[code] |= (work.dip_count > dips) << s
        upper = next_subset(upper, inner)
        if upper == 0:
            return edges or work.dip_count == 0
