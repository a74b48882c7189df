"""Bringing together boxes that touch, though they lie on different ranks.

Space is divided into one part for each rank, by recursive coordinate bisection of a sample of the
boxes, and each box is sent to every part that it meets. Two boxes that share a point then both
reach the rank that owns the point, and each rank receives about its share of all the boxes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pamirjit.domains.base import GOLDEN
from pamirjit.domains.box import between
from pamirjit.parallel.team import Team

# Boxes from each rank in the sample. A part's size is then known to about a fifth.
_SAMPLE = 32


class Cut(NamedTuple):
    """Points with x[axis] < place belong to `below`. Each side is a further cut, or a rank."""

    axis: int
    place: float
    below: "Cut | int"
    above: "Cut | int"


def divide_space(boxes: np.ndarray, team: Team) -> Cut | int:
    """The same division on every rank, from each one's boxes [box, lower or upper, axis]."""
    count = min(len(boxes), _SAMPLE)
    chosen = (np.arange(count) * GOLDEN % 1 * len(boxes)).astype(int)
    samples = team.share((boxes[chosen], np.full(count, len(boxes) / max(count, 1))))
    sample, weights = map(np.concatenate, zip(*samples, strict=True))
    return _bisect(sample, between(sample[:, 0], sample[:, 1], 0.5), weights, 0, team.size)


def _bisect(
    boxes: np.ndarray, middles: np.ndarray, weights: np.ndarray, first: int, last: int
) -> Cut | int:
    """Cut at the weighted median, along the axis on which the fewest boxes reach both sides."""
    if last - first == 1 or not len(boxes):
        return first
    half, axes = (last - first) // 2, np.arange(boxes.shape[2])
    order = middles.argsort(axis=0, kind="stable")
    before = weights[order].cumsum(axis=0) < weights.sum() * half / (last - first)
    places = middles[order[before.sum(axis=0), axes], axes]
    below, above = boxes[:, 0] < places, boxes[:, 1] >= places
    loads = [(weights[:, None] * side).sum(axis=0) for side in (below, above)]
    axis = int(np.maximum(loads[0] / half, loads[1] / (last - first - half)).argmin())
    sides = (below[:, axis], first, first + half), (above[:, axis], first + half, last)
    parts = (_bisect(boxes[side], middles[side], weights[side], *ranks) for side, *ranks in sides)
    return Cut(axis, float(places[axis]), *parts)


def destinations(
    cut: Cut | int, boxes: np.ndarray, which: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """Each rank whose part some of the boxes named in `which` meet, with those boxes."""
    if not len(which):
        return
    if isinstance(cut, int):
        yield cut, which
    else:
        yield from destinations(cut.below, boxes, which[boxes[which, 0, cut.axis] < cut.place])
        yield from destinations(cut.above, boxes, which[boxes[which, 1, cut.axis] >= cut.place])
