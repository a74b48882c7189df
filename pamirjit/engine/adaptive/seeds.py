"""The regions from which the adaptive method starts."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from pamirjit.domains import Box, Domain, Iterated, KuhnTiling, Regions
from pamirjit.domains.simplex import Simplicial
from pamirjit.engine.cells import flat_limbs, simplices_of, volumes_of
from pamirjit.engine.state import Cells

_LONE = np.zeros(1, np.int64)
# A point of trouble becomes the corner of 2^dim seeds, up to this many dimensions.
_CORNERED_UP_TO = 8
_STRETCHES = (4, 16, 64, 256)
# The deepest probes of a simplex's table are 2^-32 / dim from its faces.
_WIDEST_MARGIN = 2.0**-42


class Start(NamedTuple):
    cells: Cells
    simplex: bool
    sign: float
    whole: bool  # whether every seed is a whole simplex that its tables can sample


def adaptive_start(domain: Domain, points: np.ndarray | None, limbs: int, vertices: bool) -> Start:
    """Seeds for a domain. `points` are in unit coordinates for an `Iterated`.

    With `vertices`, a simplex is kept as one, and not collapsed to a box.
    """
    kept = domain if isinstance(domain, Regions) else None
    original = kept.domain if kept else domain
    if isinstance(original, KuhnTiling):
        original, kept = original.box, None
    if isinstance(original, Iterated):
        original = Box.unit(original.dim)
    if isinstance(original, Box):
        boxes = kept.boxes if kept and kept.boxes is not None else original.bounds[None]
        if kept is None and original.finite and points is None:
            cells = Cells(seeds=boxes.reshape(1, -1), owners=_LONE, last=1, stride=1)
        else:
            boxes = _bounded_on_one_side(boxes)
            if original.dim == 1:
                boxes = _with_near_tails(boxes)
            cells = _seeds(boxes, np.zeros(len(boxes), np.int64), [(0, points)])
        if limbs == 2:
            cells.corners = np.stack([original.bounds, original.bounds_low]).reshape(1, -1)
        return Start(cells, False, original.sign, False)
    if kept and kept.boxes is not None and not vertices:
        mesh, boxes, owners = simplices_of(original, limbs), kept.boxes, kept.cells
    else:
        mesh = simplices_of(domain, limbs)
        owners = np.arange(len(mesh.corners))
        boxes = np.broadcast_to(Box.unit(mesh.dim).bounds, (len(owners), 2, mesh.dim))
    cells = _seeds(boxes, owners, [] if points is None or vertices else _collapse(mesh, points))
    _describe(cells, mesh, limbs)
    if vertices:
        cells.seeds = cells.corners
    whole = not kept and points is None and mesh.margins.max(initial=0.0) < _WIDEST_MARGIN
    return Start(cells, True, 1.0, whole)


def _describe(cells: Cells, mesh: Simplicial, limbs: int) -> None:
    count, jacobian = len(mesh.corners), math.factorial(mesh.dim)
    cells.margins = mesh.margins
    if limbs == 1:
        cells.corners = flat_limbs(mesh.corners, 1)
        cells.volumes = mesh.volumes[:, None] * np.array([jacobian, 1.0], float)
    else:
        cells.corners = np.stack([mesh.corners, mesh.corners_low], axis=1).reshape(count, -1)
        volumes = volumes_of(mesh, limbs)[:, None]
        cells.volumes = np.hstack([flat_limbs(volumes * jacobian, 2), flat_limbs(volumes, 2)])


def _bounded_on_one_side(boxes: np.ndarray) -> np.ndarray:
    """Cut every infinite range that holds zero there."""
    for d in range(boxes.shape[2]):
        lower, upper = boxes[:, 0, d], boxes[:, 1, d]
        cut = (lower < 0) & (upper > 0) & (np.isinf(lower) | np.isinf(upper))
        below, above = boxes[cut], boxes[cut]
        below[:, 1, d] = above[:, 0, d] = 0.0
        boxes = np.concatenate([boxes[~cut], below, above])
    return boxes


def _with_near_tails(boxes: np.ndarray) -> np.ndarray:
    """Cut the first stretches off each tail of a line, where a second peak is likeliest."""
    ranges: list[tuple[float, float]] = []
    for lower, upper in boxes[:, :, 0].tolist():
        if math.isinf(lower) or math.isinf(upper):
            edge, side = (lower, 1) if upper == math.inf else (upper, -1)
            cuts = [edge + side * step * max(1, 2**-20 * abs(edge)) for step in _STRETCHES]
            ranges += itertools.pairwise(sorted([lower, *cuts, upper]))
        else:
            ranges.append((lower, upper))
    return np.array(ranges)[:, :, None]


def _collapse(mesh: Simplicial, points: np.ndarray) -> list[tuple[int, np.ndarray | None]]:
    """The cells that hold each point, with its collapsed coordinates in them."""
    found: list[tuple[int, np.ndarray | None]] = []
    low, high = mesh.corners.min(axis=1), mesh.corners.max(axis=1)
    slack = 1e-9 * (high - low).max(axis=1, keepdims=True)
    for point in points:
        for cell in np.flatnonzero(((low - slack <= point) & (point <= high + slack)).all(axis=1)):
            first, *rest = mesh.corners[cell]
            weights = np.linalg.lstsq((rest - first).T, point - first)[0]
            weights = np.concatenate([[1 - weights.sum()], weights])
            if weights.min() > -1e-9:
                beyond = np.where(weights > 1e-14, weights, 0.0)[::-1].cumsum()[::-1]
                t = np.divide(
                    beyond[1:], beyond[:-1], np.full(mesh.dim, 0.5), where=beyond[:-1] > 0
                )
                found.append((int(cell), t[None]))
    return found


def _seeds(
    boxes: np.ndarray, owners: np.ndarray, pins: list[tuple[int, np.ndarray | None]]
) -> Cells:
    """Divide the boxes so that each point of trouble, given with its cell, is at corners."""
    held: dict[int, list[np.ndarray]] = {}
    for cell, points in pins:
        for point in () if points is None else points:
            inside = ((boxes[:, 0] <= point) & (point <= boxes[:, 1])).all(axis=1)
            for i in np.flatnonzero(inside & (owners == cell)):
                held.setdefault(int(i), []).append(point)
    cells = Cells(pinned=bool(held), stride=1)
    if held:
        pieces = [
            (*piece, owners[i])
            for i, points in held.items()
            for piece in _divide(boxes[i], np.unique(points, axis=0))
        ]
        new_boxes, witnesses, new_owners = map(np.array, zip(*pieces, strict=True))
        boxes = np.concatenate([new_boxes, np.delete(boxes, list(held), axis=0)])
        owners = np.concatenate([new_owners, np.delete(owners, list(held))])
        cells.points = np.full((len(boxes), boxes.shape[2]), np.nan)
        cells.points[: len(pieces)] = witnesses
    cells.seeds = np.ascontiguousarray(boxes).reshape(len(boxes), 2 * boxes.shape[2])
    cells.owners, cells.last = np.ascontiguousarray(owners, np.int64), len(boxes)
    return cells


def _divide(box: np.ndarray, points: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Boxes that fill this one, each with one of the points."""
    d = np.ptp(points, axis=0).argmax()
    places = np.unique(points[:, d])
    cut = places[max(len(places) // 2 - 1, 0) :][:2].mean()
    if places[0] < cut < places[-1]:
        below, above = box.copy(), box.copy()
        below[1, d] = above[0, d] = cut
        return _divide(below, points[points[:, d] <= cut]) + _divide(
            above, points[points[:, d] > cut]
        )
    sides = [
        [(a, x), (x, b)] if _clear_of(a, x, b) and len(box.T) <= _CORNERED_UP_TO else [(a, b)]
        for a, b, x in zip(*box, points[0], strict=True)
    ]
    return [(np.array(ranges).T, points[0]) for ranges in itertools.product(*sides)]


def _clear_of(lower: float, x: float, upper: float) -> bool:
    return min(x - lower, upper - x) > 256 * math.ulp(x)
