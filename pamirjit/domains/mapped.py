"""Domains that the engine sees as a box."""

from functools import cached_property
from typing import Any

import numpy as np

from .base import Shape
from .box import Box


class Mapped(Shape):
    """A domain whose integrals are integrals over `box`, of f composed with the domain's map."""

    moves_points = True
    """False if a point has the same coordinates in `box` as in the domain."""

    @property
    def is_coarse(self) -> bool:
        """Whether the map resolves a coordinate of `box` only to 1e-16, however small that is."""
        return self.moves_points

    @cached_property
    def box(self) -> Box:
        """The box that is subdivided."""
        return Box.unit(self.dim)

    @property
    def functions(self) -> Any:
        """What holds the user's functions, which `fingerprint` cannot tell apart; or None."""
        return None

    @property
    def volume(self) -> float:
        raise AttributeError(f"the volume of an {type(self).__name__} domain is not known")

    def interior_point(self) -> np.ndarray:
        """A generic point of `box`."""
        return self.box.interior_point()
