"""The regions from which the adaptive method starts."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pamirjit.domains import Box, Domain, Regions, original_of
from pamirjit.domains.simplex import Simplicial
from pamirjit.engine.cells import box_of, flat_limbs, simplices_of, volumes_of
from pamirjit.engine.state import Cells

_LONE = np.zeros(1, np.int64)
# A point of trouble becomes the corner of 2^dim seeds, up to this many dimensions.
_CORNERED_UP_TO = 8
# A cut nearer than this to a face would leave a region with too few doubles in it.
_LEAST_ULPS = 256
_STRETCHES = (4, 16, 64, 256)
# The deepest probes of a simplex's table are 2^-32 / dim from its faces.
_WIDEST_MARGIN = 2.0**-42
_Point = tuple[float, ...]


class Start(NamedTuple):
    cells: Cells
    whole: bool  # whether every seed is a whole simplex that its tables can sample


class Budget(NamedTuple):
    admit: Callable[[int], None]  # raises if so many seeds would not fit in memory
    optional: float  # the most seeds that cuts at knots may lead to


def adaptive_start(
    domain: Domain,
    points: np.ndarray | None,
    knots: Mapping[int, np.ndarray],
    limbs: int,
    vertices: bool,
    budget: Budget,
) -> Start:
    """Seeds for a domain. For a mapped one, `points` and `knots` are in its box's coordinates.

    With `vertices`, a simplex is kept as one, and not collapsed to a box.
    """
    kept = domain if isinstance(domain, Regions) else None
    if (box := box_of(domain)) is not None:
        boxes = box.bounds[None] if kept is None or kept.boxes is None else kept.boxes
        if kept is None and box.finite and points is None and not knots:
            cells = Cells(seeds=boxes.reshape(1, -1).copy(), owners=_LONE, last=1, stride=1)
        else:
            boxes = _at_knots(_with_tails_apart(boxes, budget), knots, budget.optional)
            cells = _seeds(boxes, np.zeros(len(boxes), np.int64), [(0, points)], budget)
        if limbs == 2:
            cells.corners = np.stack([box.bounds, box.bounds_low]).reshape(1, -1)
        return Start(cells, False)
    original = original_of(domain)
    if kept and kept.boxes is not None and not vertices:
        mesh, boxes, owners = simplices_of(original, limbs), kept.boxes, kept.cells
    else:
        mesh = simplices_of(domain, limbs)
        owners = np.arange(len(mesh.corners))
        boxes = np.zeros((len(owners), 2, mesh.dim))
        boxes[:, 1] = 1.0
    budget.admit(len(owners))
    pins = [] if points is None or vertices else _collapse(mesh, points)
    cells = _seeds(boxes, owners, pins, budget)
    _describe(cells, mesh, limbs)
    if vertices:
        cells.seeds = cells.corners
    whole = not kept and points is None and mesh.margins.max(initial=0.0) < _WIDEST_MARGIN
    return Start(cells, whole)


def reseed(cells: Cells, box: Box, budget: Budget) -> bool:
    """Put another box's seeds in place of those of a box, if it has as many."""
    boxes = _with_tails_apart(box.bounds[None], budget)
    if len(boxes) == cells.last:
        cells.seeds = boxes.reshape(len(boxes), -1).copy()
    return len(boxes) == cells.last


def _describe(cells: Cells, mesh: Simplicial, limbs: int) -> None:
    count, jacobian = len(mesh.corners), math.factorial(mesh.dim)
    cells.margins = mesh.margins
    if limbs == 1:
        cells.corners = np.ascontiguousarray(mesh.corners).reshape(count, -1)
        cells.volumes = mesh.volumes[:, None] * np.array([jacobian, 1.0], float)
    else:
        cells.corners = np.stack([mesh.corners, mesh.corners_low], axis=1).reshape(count, -1)
        volumes = volumes_of(mesh, limbs)[:, None]
        cells.volumes = np.hstack([flat_limbs(volumes * jacobian, 2), flat_limbs(volumes, 2)])


def _with_tails_apart(boxes: np.ndarray, budget: Budget) -> np.ndarray:
    """Cut every infinite range that holds zero there."""
    if boxes.shape[2] == 1:
        return _with_near_tails(boxes)
    budget.admit(sum(2**count for count in _spans_zero(boxes).sum(axis=1).tolist()))
    for d in np.flatnonzero(_spans_zero(boxes).any(axis=0)):
        cut = _spans_zero(boxes[:, :, d])
        below, above = boxes[cut], boxes[cut]
        below[:, 1, d] = above[:, 0, d] = 0.0
        boxes = np.concatenate([boxes[~cut], below, above])
    return boxes


def _spans_zero(boxes: np.ndarray) -> np.ndarray:
    lower, upper = boxes[:, 0], boxes[:, 1]
    return np.asarray((lower < 0) & (upper > 0) & (np.isinf(lower) | np.isinf(upper)))


def _at_knots(boxes: np.ndarray, knots: Mapping[int, np.ndarray], most: float) -> np.ndarray:
    """Cut the boxes at the knots of each axis, the fewest first, while `most` boxes suffice."""
    for d, places in sorted(knots.items(), key=lambda item: (len(item[1]), item[0])):
        places = np.unique(places[np.isfinite(places)])
        gaps = _LEAST_ULPS * np.spacing(abs(places))
        apart = np.diff(places, prepend=-np.inf) > gaps
        places, gaps = places[apart], gaps[apart]
        first = (places - gaps).searchsorted(boxes[:, 0, d], "right")
        pieces = np.maximum((places + gaps).searchsorted(boxes[:, 1, d]) - first, 0) + 1
        if pieces.sum() > most:
            continue
        boxes, place = boxes.repeat(pieces, axis=0), first.repeat(pieces)
        index = np.arange(len(boxes)) - (pieces.cumsum() - pieces).repeat(pieces)
        inner = np.flatnonzero(index)
        boxes[inner, 0, d] = boxes[inner - 1, 1, d] = places[(place + index - 1)[inner]]
    return boxes


def _with_near_tails(boxes: np.ndarray) -> np.ndarray:
    """On a line, also cut the first stretches off each tail, where a second peak is likeliest."""
    ranges: list[tuple[float, float]] = []
    waiting = boxes[::-1, :, 0].tolist()
    while waiting:
        lower, upper = waiting.pop()
        if lower < 0 < upper and (math.isinf(lower) or math.isinf(upper)):
            waiting += [(0.0, upper), (lower, 0.0)]
        elif math.isinf(lower) or math.isinf(upper):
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
    boxes: np.ndarray, owners: np.ndarray, pins: list[tuple[int, Any]], budget: Budget
) -> Cells:
    """Divide the boxes so that each point of trouble, given with its cell, is at corners."""
    held: dict[int, set[_Point]] = {}
    for cell, points in pins:
        for point in () if points is None else points:
            inside = ((boxes[:, 0] <= point) & (point <= boxes[:, 1])).all(axis=1)
            for i in (inside & (owners == cell)).nonzero()[0].tolist():
                held.setdefault(i, set()).add(tuple(point.tolist()))
    cells = Cells(pinned=bool(held), stride=1)
    if held:
        pieces = []
        for i, points in held.items():
            for ranges, point in _divide(
                list(zip(*boxes[i].tolist(), strict=True)), sorted(points)
            ):
                pieces.append((ranges, point, owners[i]))
                budget.admit(len(boxes) - len(held) + len(pieces))
        new_ranges, witnesses, new_owners = zip(*pieces, strict=True)
        whole = [i for i in range(len(boxes)) if i not in held]
        boxes = np.concatenate([np.array(new_ranges).swapaxes(1, 2), boxes[whole]])
        owners = np.concatenate([new_owners, owners[whole]])
        cells.points = np.full((len(boxes), boxes.shape[2]), np.nan)
        cells.points[: len(pieces)] = witnesses
    cells.seeds = np.ascontiguousarray(boxes).reshape(len(boxes), 2 * boxes.shape[2])
    cells.owners, cells.last = np.ascontiguousarray(owners, np.int64), len(boxes)
    return cells


def _divide(ranges: list[Any], points: list[_Point]) -> Iterator[tuple[Any, _Point]]:
    """Boxes, as a range for each axis, that fill this one. Each holds one of the points."""
    columns = list(zip(*points, strict=True))
    d = max(range(len(ranges)), key=lambda axis: max(columns[axis]) - min(columns[axis]))
    places, (lower, upper) = sorted(set(columns[d])), ranges[d]
    cut = (places[len(places) // 2 - 1] + places[len(places) // 2]) / 2
    if places[0] < cut < places[-1]:
        for above, part in enumerate([(lower, cut), (cut, upper)]):
            inside = [point for point in points if (point[d] > cut) == above]
            yield from _divide([*ranges[:d], part, *ranges[d + 1 :]], inside)
        return
    sides = [
        [(a, x), (x, b)] if _clear_of(a, x, b) and len(ranges) <= _CORNERED_UP_TO else [(a, b)]
        for (a, b), x in zip(ranges, points[0], strict=True)
    ]
    yield from ((piece, points[0]) for piece in itertools.product(*sides))


def _clear_of(lower: float, x: float, upper: float) -> bool:
    return min(x - lower, upper - x) > _LEAST_ULPS * math.ulp(x)
