"""A box seen as dim! Kuhn simplices."""

from typing import Any

import numpy as np

from .base import Shape
from .box import Box


class KuhnTiling(Shape):
    """A finite box, integrated as one Kuhn simplex: Adler's "cubetile".

    The integrand is summed over all permutations of the box's scaled coordinates, so each
    point of the simplex costs dim! evaluations.
    """

    box: Box

    def __init__(self, box: Box) -> None:
        if not isinstance(box, Box):
            raise TypeError(f"box must be a Box, not {box!r}")
        if not box.finite:
            raise ValueError(f"box must be finite to be tiled, not {box!r}")
        self.__dict__.update(box=box, dim=box.dim, space=box.dim)

    @property
    def volume(self) -> float:
        """The volume of the box."""
        return self.box.volume

    def interior_point(self) -> np.ndarray:
        """A point inside the box that lies on no plane of symmetry."""
        return self.box.interior_point()

    def _content(self) -> tuple[Any, ...]:
        return (self.box.fingerprint,)

    def __repr__(self) -> str:
        return f"KuhnTiling({self.box!r})"
