"""Cutting regions with a plane.

Every region is convex, and so is the set where some affine functions of x are all positive. They
are held as rows [coefficients of x..., constant], in an array [region, face, row].
"""

from typing import NamedTuple

import numpy as np

from pamirjit.domains import Ball, Box, KuhnTiling, Mapped, Regions, Simplex
from pamirjit.domains.box import between
from pamirjit.domains.regions import collapsed, placed

# A face's slope along another's edge, as a share of its gradient, below which they are parallel.
_PARALLEL = 1e-9
# The plane moves off `at` by this share of the window's size, so that it lies in no face.
_NUDGE = 1e-9
# Points along each side of the grid on which tiles are sought.
_TILE_SEARCH = 128
# Points along an arc of a disc's region, which may be a whole circle.
_ARC_POINTS = 96


class Plane(NamedTuple):
    """The points that differ from `at` only along `axes`, within a window [lower/upper, axis]."""

    axes: list[int]
    at: np.ndarray
    window: np.ndarray

    def pixels(self, count: int) -> np.ndarray:
        """The centres of a square grid over the window: [row, column, coordinate]."""
        across, up = between(self.window[0], self.window[1], _centres(count)[:, None]).T
        points = np.tile(self.at, (count, count, 1))
        points[..., self.axes[0]], points[..., self.axes[1]] = across, up[:, None]
        return points

    def nudged(self) -> "Plane":
        size = np.ptp(self.window, axis=0).max()
        return self._replace(at=self.at + _NUDGE * size / np.arange(1, len(self.at) + 1))


def cell_corners(kept: Regions) -> np.ndarray | None:
    """The vertices of the simplices that hold the regions; None for the regions of a box."""
    domain = kept.domain
    if isinstance(domain, Box | Mapped):
        return None
    if isinstance(domain, KuhnTiling):
        return placed(domain, Simplex.kuhn(domain.dim).corners)
    return domain.corners


def edges(kept: Regions, plane: Plane) -> np.ndarray:
    """The edges of the regions that the plane cuts: [edge, end, axis]."""
    cells = cell_corners(kept)
    if cells is None:
        assert kept.boxes is not None
        return _box_edges(kept.boxes, plane)
    if kept.simplices is not None:
        tiles = (placed(kept.domain, kept.simplices[..., order]) for order in _tiles(kept, plane))
        return np.concatenate([_polygon_edges(_restricted(_barycentric(t), plane)) for t in tiles])
    assert kept.boxes is not None
    faces = _collapsed_faces(_barycentric(cells)[kept.cells], kept.boxes)
    return _polygon_edges(_restricted(faces, plane))


def arcs(kept: Regions, plane: Plane) -> np.ndarray:
    """The edges of a disc's regions, which are sectors of rings: [edge, point, axis]."""
    disc, square = kept.domain, Plane([0, 1], np.zeros(2), Box.unit(2).bounds)
    assert isinstance(disc, Ball) and kept.boxes is not None
    edges = _box_edges(kept.boxes, square)
    u = np.linspace(edges[:, 0], edges[:, 1], _ARC_POINTS, axis=1)
    z = disc.radius * u[..., 0] * np.exp(2j * np.pi * u[..., 1])
    return (disc.centre + np.stack([z.real, z.imag], axis=-1))[..., plane.axes]


def interval_ends(kept: Regions) -> np.ndarray:
    """The ends of one-dimensional regions."""
    if kept.simplices is not None:
        return np.unique(placed(kept.domain, kept.simplices))
    assert kept.boxes is not None
    if (cells := cell_corners(kept)) is None:
        return np.unique(kept.boxes)
    return np.unique(collapsed(kept.boxes) @ cells[kept.cells])


def covered(corners: np.ndarray, plane: Plane, count: int) -> np.ndarray:
    """Which of `plane.pixels(count)` lie in any of these simplices."""
    faces = _restricted(_barycentric(corners), plane)
    (left, bottom), (right, top) = plane.window
    mask = np.zeros((count, count), bool)
    for row, y in enumerate(bottom + (top - bottom) * _centres(count)):
        start, end = _span(faces, np.array([left, y]), np.array([right - left, 0.0]))
        first, last = np.searchsorted(_centres(count), [start[start < end], end[start < end]])
        steps = np.bincount(first, minlength=count + 1) - np.bincount(last, minlength=count + 1)
        mask[row] = steps.cumsum()[:count] > 0
    return mask


def _tiles(kept: Regions, plane: Plane) -> np.ndarray:
    """The orders of coordinates that copy a tiling's regions to each tile that the plane meets."""
    if not isinstance(kept.domain, KuhnTiling):
        return np.arange(kept.dim)[None]
    lower, upper = kept.domain.box.bounds
    unit = (plane.nudged().pixels(_TILE_SEARCH).reshape(-1, kept.dim) - lower) / (upper - lower)
    return np.unique(np.argsort(np.argsort(-unit)), axis=0)


def _centres(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def _box_edges(boxes: np.ndarray, plane: Plane) -> np.ndarray:
    top = boxes[:, 1].max(axis=0)
    inside = (boxes[:, 0] <= plane.at) & ((plane.at < boxes[:, 1]) | (boxes[:, 1] == top))
    inside[:, plane.axes] = True
    cut = np.clip(boxes[inside.all(axis=1)][:, :, plane.axes], *plane.window)
    cut = cut[(cut[:, 0] < cut[:, 1]).all(axis=1)]
    ring = cut[:, [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], [0, 1]]
    return np.stack([ring[:, :-1], ring[:, 1:]], axis=2).reshape(-1, 2, 2)


def _barycentric(corners: np.ndarray) -> np.ndarray:
    """Each simplex's barycentric coordinates, as affine functions."""
    # Measured from a vertex, a tiny simplex far from the origin is as well posed as any.
    sides = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    slopes = np.linalg.inv(sides)
    later = np.concatenate([slopes, -slopes @ corners[:, 0, :, None]], axis=2)
    first = np.eye(corners.shape[1])[-1] - later.sum(axis=1, keepdims=True)
    return np.concatenate([first, later], axis=1)


def _collapsed_faces(barycentric: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Collapsed coordinate k is S[k + 1] / S[k], where S[k] sums the barycentric ones from k on."""
    tails = barycentric[:, ::-1].cumsum(axis=1)[:, ::-1]
    lower, upper = boxes[:, 0, :, None], boxes[:, 1, :, None]
    above, below = tails[:, 1:] - lower * tails[:, :-1], upper * tails[:, :-1] - tails[:, 1:]
    return np.concatenate([above, below], axis=1)


def _restricted(faces: np.ndarray, plane: Plane) -> np.ndarray:
    """The same functions of the plane's two coordinates."""
    hidden = np.append(plane.nudged().at, 1.0)
    hidden[plane.axes] = 0.0
    return np.concatenate([faces[..., plane.axes], (faces @ hidden)[..., None]], axis=-1)


def _span(faces: np.ndarray, origin: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last t at which origin + t step is in each polygon; reversed if it never is."""
    gradients = faces[..., :2]
    slope = (gradients * step[..., None, :]).sum(axis=-1)
    height = (gradients * origin[..., None, :]).sum(axis=-1) + faces[..., 2]
    flat = abs(slope) <= _PARALLEL * (abs(gradients * step[..., None, :])).sum(axis=-1)
    crossing = -height / np.where(flat, 1.0, slope)
    start = np.where(flat & (height < 0), np.inf, -np.inf)
    start = np.where(~flat & (slope > 0), crossing, start)
    return start.max(axis=-1), np.where(~flat & (slope < 0), crossing, np.inf).min(axis=-1)


def _polygon_edges(faces: np.ndarray) -> np.ndarray:
    found = []
    for k in range(faces.shape[1]):
        # A face that is parallel to the plane has no line in it.
        polygons = faces[faces[:, k, :2].any(axis=1)]
        normal, constant = polygons[:, k, :2], polygons[:, k, 2:]
        origin = -normal * constant / (normal**2).sum(axis=1, keepdims=True)
        step = normal[:, ::-1] * [-1, 1]
        start, end = _span(np.delete(polygons, k, axis=1), origin, step)
        real = (start < end) & np.isfinite(start) & np.isfinite(end)
        ends = np.column_stack([start, end])[real, :, None]
        found.append(origin[real, None] + ends * step[real, None])
    return np.concatenate(found)
