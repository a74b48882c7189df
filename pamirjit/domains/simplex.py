"""One simplex, and meshes of many."""

import math
import sys
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np

from .base import Shape, frozen, generic_fractions
from .geometry import exact_volume, face_margins, rounded_volumes
from .numbers import dimension, exact_array, high_words, index_array, low_words

# The volumes of this many cells, the thinnest, are rounded from exact ones: some 20 ms of work.
EXACT_CELLS = 1024


class Simplicial(Shape):
    """A union of simplices, leaving out those that are flat to within rounding.

    Attributes
    ----------
    corners : ndarray, shape (n, dim + 1, space)
        The vertices of each cell.
    margins : ndarray, shape (n, dim + 1)
        A point computed in doubles as sum_j lambda_j v_j is strictly inside the face opposite
        vertex k if lambda_k exceeds ``margins[:, k]``. A cell's margins add up to under 1/2.
    """

    corners: np.ndarray
    margins: np.ndarray
    _exact_corners: np.ndarray

    def __init__(self, exact_corners: np.ndarray) -> None:
        margins, flat = face_margins(high_words(exact_corners))
        if flat.any():
            exact_corners, margins = exact_corners[~flat], margins[~flat]
        self.__dict__.update(
            dim=exact_corners.shape[1] - 1,
            space=exact_corners.shape[2],
            corners=high_words(exact_corners),
            margins=frozen(margins),
            _exact_corners=exact_corners,
        )

    @cached_property
    def corners_low(self) -> np.ndarray:
        """The exact vertices minus `corners`."""
        return low_words(self._exact_corners)

    @cached_property
    def volumes(self) -> np.ndarray:
        """The volume of each cell."""
        count = len(self.corners)
        volumes, thinnest = np.empty(count), np.arange(count)
        if count > EXACT_CELLS:
            volumes, thinness = rounded_volumes(self.corners)
            thinnest = np.argsort(thinness, kind="stable")[:EXACT_CELLS]
        for cell in thinnest:
            exact = exact_volume(self._exact_corners[cell])
            volumes[cell] = float(exact) if exact <= sys.float_info.max else math.inf
        return frozen(volumes)

    @cached_property
    def volumes_low(self) -> np.ndarray:
        """The exact volumes minus `volumes`."""
        rest = [
            float(exact_volume(cell) - Fraction(volume)) if volume < math.inf else 0.0
            for cell, volume in zip(self._exact_corners, self.volumes.tolist(), strict=True)
        ]
        return frozen(np.array(rest, np.float64))

    @cached_property
    def volume(self) -> float:
        """The length, area or volume, in the domain's own dimension."""
        return float(self.volumes.sum())

    def interior_point(self) -> np.ndarray:
        """A point inside the largest cell that lies on none of its planes of symmetry."""
        weights = generic_fractions(self.dim + 1)
        return weights / weights.sum() @ self._largest_cell()

    def _largest_cell(self) -> np.ndarray:
        return self.corners[self.volumes.argmax()]


class Simplex(Simplicial):
    """A segment, triangle, tetrahedron or higher simplex.

    Parameters
    ----------
    vertices : array_like, shape (dim + 1, space)
        One vertex a row. With ``space > dim`` the simplex lies in a larger space, as a triangle
        does in three dimensions, and the integral is over its own area.

    Examples
    --------
    >>> Simplex([[0, 0, 1], [2, 0, 1], [0, 3, 1]]).volume
    3.0
    """

    def __init__(self, vertices: Any) -> None:
        exact = _points("vertices", vertices)
        if not 2 <= len(exact) <= exact.shape[1] + 1:
            raise ValueError(
                "vertices must have one vertex a row, in shape (dim + 1, space) with "
                f"1 <= dim <= space, not {exact.shape}"
            )
        super().__init__(exact[None])
        if not len(self.corners):
            raise ValueError(
                f"vertices form a flat simplex, to within their rounding: {exact.tolist()}"
            )

    @staticmethod
    def standard(dim: int) -> "Simplex":
        """The simplex x[i] > 0, sum(x) < 1."""
        return _standard(dimension(dim))

    @staticmethod
    def kuhn(dim: int) -> "Simplex":
        """The simplex 1 > x[0] > x[1] > ... > x[dim - 1] > 0."""
        return _kuhn(dimension(dim))

    @property
    def vertices(self) -> np.ndarray:
        """The vertices, one a row."""
        return self.corners[0]

    def _content(self) -> tuple[Any, ...]:
        return self.corners, self.corners_low

    def __repr__(self) -> str:
        return f"Simplex({self._exact_corners[0].tolist()})"


class Mesh(Simplicial):
    """Many simplices, integrated under one tolerance.

    Parameters
    ----------
    points : array_like, shape (count, space)
        The vertices, as in ``scipy.spatial.Delaunay(...).points``.
    cells : array_like of int, shape (n, dim + 1)
        The rows of ``points`` that make each simplex, as in ``Delaunay(...).simplices``. A cell
        that is flat, to within the rounding of its coordinates, adds nothing. With
        ``space > dim`` the mesh is a curve or a surface in a larger space.

    Examples
    --------
    >>> Mesh([[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 1, 2], [1, 2, 3]]).volume
    1.0
    """

    points: np.ndarray
    cells: np.ndarray

    def __init__(self, points: Any, cells: Any) -> None:
        exact = _points("points", points)
        indices = index_array("cells", cells, len(exact))
        if indices.ndim != 2 or not len(indices) or not 2 <= indices.shape[1] <= exact.shape[1] + 1:
            raise ValueError(
                "cells must have one simplex a row, in shape (n, dim + 1) with n >= 1 and "
                f"1 <= dim <= {exact.shape[1]}, not {indices.shape}"
            )
        super().__init__(exact.take(indices, axis=0))
        self.__dict__.update(points=high_words(exact), cells=indices)

    def _largest_cell(self) -> np.ndarray:
        return super()._largest_cell() if len(self.corners) else self.points[self.cells[0]]

    def _content(self) -> tuple[Any, ...]:
        low = self.corners_low if self._exact_corners.dtype == object else "doubles"
        return self.points, self.cells, low

    def __repr__(self) -> str:
        return (
            f"<Mesh of {len(self.cells):,} cells of dimension {self.dim} "
            f"on {len(self.points):,} points in {self.space}-D>"
        )


@cache
def _standard(dim: int) -> Simplex:
    return Simplex(np.eye(dim + 1, dim, -1))


@cache
def _kuhn(dim: int) -> Simplex:
    return Simplex(np.tri(dim + 1, dim, -1))


def _points(name: str, value: Any) -> np.ndarray:
    exact = exact_array(name, value)
    if exact.ndim != 2:
        raise ValueError(f"{name} must have one point a row, not shape {exact.shape}")
    infinite = np.isinf(high_words(exact)).any(axis=1)
    if infinite.any():
        row = infinite.argmax()
        raise ValueError(f"{name} must be finite, but row {row} is {exact[row].tolist()}")
    return exact
