"""The final regions of one integration, as a domain for the next."""

from typing import Any

import numpy as np

from .base import Shape, frozen
from .box import Box, between
from .mapped import Mapped
from .numbers import as_array, exact_array, high_words, index_array
from .simplex import Mesh, Simplex, Simplicial
from .tiling import KuhnTiling

Original = Box | Simplex | KuhnTiling | Mesh | Mapped


class Regions(Shape):
    """The regions that a call ended with: ``result.regions``, given ``keep_regions=True``.

    As the domain of another call they stand for the original domain, already subdivided.
    One of ``boxes`` and ``simplices`` is an array and the other is None.

    Attributes
    ----------
    domain : Box, Simplex, KuhnTiling, Mesh, Iterated, Ball or Implicit
        The domain that was subdivided.
    boxes : ndarray, shape (n, 2, dim)
        Lower and upper limits. They are real coordinates in a `Box` or an `Implicit`, fractions of
        the way between the limits of an `Iterated`, fractions of the radius and angles of a `Ball`,
        and `collapsed` coordinates of the region's cell otherwise.
    simplices : ndarray, shape (n, dim + 1, space)
        Vertices in real coordinates or, for a `KuhnTiling`, in ``Simplex.kuhn(dim)``.
    cells : ndarray, shape (n,)
        The index in ``domain.corners`` of the cell that holds each region; 0 unless in a `Mesh`.
    levels : ndarray, shape (n,)
        Each region's level of subdivision.
    estimates, errors : ndarray, shape (n, ...)
        Each region's integral and its estimated error.
    """

    domain: Original
    boxes: np.ndarray | None
    simplices: np.ndarray | None
    cells: np.ndarray
    levels: np.ndarray
    estimates: np.ndarray
    errors: np.ndarray

    def __init__(
        self,
        domain: Original,
        *,
        boxes: Any = None,
        simplices: Any = None,
        cells: Any,
        levels: Any,
        estimates: Any,
        errors: Any,
    ) -> None:
        if not isinstance(domain, Original):
            raise TypeError(
                "domain must be a Box, Simplex, KuhnTiling, Mesh, Iterated, Ball or Implicit, "
                f"not {domain!r}"
            )
        if (boxes is None) == (simplices is None):
            raise ValueError("give exactly one of boxes and simplices")
        if boxes is not None:
            boxes = _boxes(domain, boxes)
        elif isinstance(domain, Box | Mapped):
            raise ValueError(f"the regions of {domain!r} must be boxes, not simplices")
        else:
            simplices = _stack("simplices", simplices, (domain.dim + 1, domain.space))
        cell_count = len(domain.corners) if isinstance(domain, Mesh) else 1
        columns = {
            "cells": index_array("cells", cells, cell_count),
            "levels": index_array("levels", levels),
            "estimates": frozen(as_array("estimates", estimates).copy()),
            "errors": frozen(as_array("errors", errors).copy()),
        }
        count = len(simplices if boxes is None else boxes)
        for name, column in columns.items():
            if (column.shape if name in ("cells", "levels") else column.shape[:1]) != (count,):
                raise ValueError(f"{name} must have {count} entries, not shape {column.shape}")
        self.__dict__.update(columns, domain=domain, boxes=boxes, simplices=simplices)
        self.__dict__.update(dim=domain.dim, space=domain.space)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def volume(self) -> float:
        """The volume of the original domain."""
        return self.domain.volume

    def interior_point(self) -> np.ndarray:
        """The original domain's generic point."""
        return self.domain.interior_point()

    def centres(self) -> np.ndarray:
        """A point in the middle of each region, shape (n, space).

        The coordinates are real ones, except in an `Iterated` or a `Ball`. An unbounded region
        gives a finite point inside it.
        """
        if self.boxes is None:
            return self._real_simplices().mean(axis=1)
        return self._real_points(between(self.boxes[:, :1], self.boxes[:, 1:], 0.5))[:, 0]

    def outlines(self) -> np.ndarray:
        """Each two-dimensional region as a polygon in real coordinates, shape (n, 3 or 4, space).

        The polygons of a `KuhnTiling` fill one of its two tiles.
        """
        if self.dim != 2 or (isinstance(self.domain, Mapped) and self.domain.moves_points):
            raise ValueError(
                "outlines need a 2-D Box, Simplex, KuhnTiling, Mesh or Implicit, "
                f"not {self.domain!r}"
            )
        if self.boxes is None:
            return self._real_simplices()
        anticlockwise = [[0, 0], [1, 0], [1, 1], [0, 1]]
        return self._real_points(self.boxes[:, anticlockwise, [0, 1]])

    def _real_simplices(self) -> np.ndarray:
        assert self.simplices is not None
        return placed(self.domain, self.simplices)

    def _real_points(self, points: np.ndarray) -> np.ndarray:
        """Map points of shape (n, count, dim) out of the coordinates of `boxes`."""
        if isinstance(self.domain, Simplicial):
            return collapsed(points) @ self.domain.corners[self.cells]
        if isinstance(self.domain, KuhnTiling):
            return placed(self.domain, collapsed(points) @ Simplex.kuhn(self.dim).vertices)
        return points

    def _content(self) -> tuple[Any, ...]:
        shapes = ("simplices", self.simplices) if self.boxes is None else ("boxes", self.boxes)
        return self.domain.fingerprint, *shapes, self.cells, self.levels

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Regions) and self.domain == other.domain and super().__eq__(other)

    __hash__ = Shape.__hash__

    def __repr__(self) -> str:
        kind = "simplices" if self.boxes is None else "boxes"
        return f"<Regions: {len(self):,} {kind} in {self.domain!r}>"


def collapsed(t: np.ndarray) -> np.ndarray:
    """Barycentric coordinates from points of the unit cube, along the last axis.

    lambda_k = t_0 ... t_(k-1) (1 - t_k), taking t_dim = 0.
    """
    ones = np.ones((*t.shape[:-1], 1))
    products = np.concatenate([ones, t], axis=-1).cumprod(axis=-1)
    return products * np.concatenate([1 - t, ones], axis=-1)


def placed(domain: Original, vertices: np.ndarray) -> np.ndarray:
    """Real coordinates for the vertices of regions, which a tiling keeps in the unit cube."""
    if not isinstance(domain, KuhnTiling):
        return vertices
    lower, upper = domain.box.bounds
    return between(lower, upper, vertices)


def _stack(name: str, value: Any, shape: tuple[int, int]) -> np.ndarray:
    array = high_words(exact_array(name, value))
    if array.shape[1:] != shape:
        raise ValueError(f"{name} must have shape (n, {shape[0]}, {shape[1]}), not {array.shape}")
    return array


def _boxes(domain: Original, value: Any) -> np.ndarray:
    boxes = _stack("boxes", value, (2, domain.dim))
    reversed_limits = (boxes[:, 0] > boxes[:, 1]).any(axis=1)
    if reversed_limits.any():
        row = reversed_limits.argmax()
        raise ValueError(f"boxes[{row}] must have its lower limits first: {boxes[row].tolist()}")
    return boxes
