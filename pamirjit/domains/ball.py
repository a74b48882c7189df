"""Balls in any dimension."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from .box import Box
from .mapped import Mapped
from .numbers import exact_array, high_words, low_words

# More digits than a double-double holds, since the volume takes a high power of it.
PI = Fraction("3.14159265358979323846264338327950288419716939937511")


class Ball(Mapped):
    """The points within ``radius`` of ``centre``.

    Parameters
    ----------
    centre : array_like, shape (dim,)
        Its length sets the dimension. It may be one number in one dimension.
    radius : float
        Finite and not negative. A `Fraction` or a `Decimal`, here or in ``centre``, keeps its
        digits for double-double precision.

    Examples
    --------
    >>> round(Ball([0, 0], 2).volume, 6)
    12.566371
    """

    exact_centre: np.ndarray
    exact_radius: float | Fraction

    def __init__(self, centre: Any, radius: Any) -> None:
        middle, length = np.atleast_1d(exact_array("centre", centre)), exact_array("radius", radius)
        if middle.ndim > 1 or not middle.size:
            raise ValueError(f"centre must have one coordinate an axis, not shape {middle.shape}")
        if not np.isfinite(high_words(middle)).all():
            raise ValueError(f"centre must be finite, not {centre!r}")
        if length.ndim:
            raise ValueError(f"radius must be one number, not {radius!r}")
        if not 0 <= length.item() < math.inf:
            raise ValueError(f"radius must be finite and not negative, not {radius!r}")
        self.__dict__.update(exact_centre=middle, exact_radius=length.item())
        self.__dict__.update(dim=len(middle), space=len(middle))

    @property
    def centre(self) -> np.ndarray:
        return high_words(self.exact_centre)

    @property
    def radius(self) -> float:
        return float(self.exact_radius)

    @cached_property
    def box(self) -> Box:
        """The unit cube of the ball's radius and angles, or a flat one if the radius is zero."""
        return Box([0.0] * self.dim, [float(self.radius > 0)] * self.dim)

    @cached_property
    def exact_volume(self) -> Fraction:
        """The volume, which in many dimensions may lie outside the range of a double."""
        pairs, odd = divmod(self.dim, 2)
        unit = 2**odd * (2 * PI) ** pairs / math.prod(range(self.dim, 0, -2))
        return unit * Fraction(self.exact_radius) ** self.dim

    @property
    def volume(self) -> float:
        """The volume, rounded to a double."""
        try:
            return float(self.exact_volume)
        except OverflowError:
            return math.inf

    def _content(self) -> tuple[Any, ...]:
        return self.centre, low_words(self.exact_centre), str(Fraction(self.exact_radius))

    def __repr__(self) -> str:
        return f"Ball({self.exact_centre.tolist()}, {self.exact_radius!r})"
