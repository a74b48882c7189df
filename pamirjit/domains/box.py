"""Products of intervals."""

import math
import struct
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from .base import Shape, frozen, generic_fractions
from .numbers import EXACT_INTEGERS, dimension, exact_array, low_words

DOUBLE = np.dtype(np.float64)


class Box(Shape):
    """The product of the intervals from ``lower[i]`` to ``upper[i]``.

    Parameters
    ----------
    lower, upper : array_like, shape (dim,)
        The limits, or two numbers in one dimension. They may be infinite. Each reversed pair
        flips the sign of the integral, and an equal pair makes it zero. A `Fraction` or a
        `Decimal` keeps its digits for double-double precision.

    Attributes
    ----------
    bounds : ndarray, shape (2, dim)
        The smaller limits and the larger limits.
    sign : float
        1.0, -1.0 if an odd number of pairs are reversed, or 0.0 if a pair is equal.
    finite : bool
        Whether every limit is finite.

    Examples
    --------
    >>> Box([0, 0], [2, 3]).volume
    6.0
    """

    sign: float
    finite: bool
    packed: bytes  # the doubles of `bounds`, which are all that a small call needs
    _lower: tuple[Any, ...]
    _upper: tuple[Any, ...]

    def __init__(self, lower: Any, upper: Any) -> None:
        lower, upper = _limits("lower", lower), _limits("upper", upper)
        dim = len(lower)
        if dim != len(upper) or not dim:
            raise ValueError(
                f"lower and upper must have the same length, at least 1, not {dim} and {len(upper)}"
            )
        sign, ordered = 1.0, [*lower, *upper]
        for axis in range(dim):
            a, b = lower[axis], upper[axis]
            if a >= b:
                sign = -sign if a > b and sign else 0.0
                ordered[axis], ordered[dim + axis] = b, a
        fields = self.__dict__
        fields["_lower"], fields["_upper"], fields["sign"] = lower, upper, sign
        fields["dim"] = fields["space"] = dim
        fields["finite"] = math.inf not in ordered and -math.inf not in ordered
        fields["packed"] = struct.pack("dd" * dim, *ordered)

    @classmethod
    def unit(cls, dim: int) -> "Box":
        """The box [0, 1]^dim."""
        return cls([0.0] * dimension(dim), [1.0] * dim)

    @classmethod
    def centered(cls, dim: int) -> "Box":
        """The box [-1, 1]^dim."""
        return cls([-1.0] * dimension(dim), [1.0] * dim)

    @cached_property
    def bounds(self) -> np.ndarray:
        # An array over bytes is read-only from the start.
        return np.ndarray((2, self.dim), DOUBLE, self.packed)

    @cached_property
    def lower(self) -> np.ndarray:
        """The lower limits, as given."""
        return frozen(np.array(self._lower, np.float64))

    @cached_property
    def upper(self) -> np.ndarray:
        """The upper limits, as given."""
        return frozen(np.array(self._upper, np.float64))

    @cached_property
    def bounds_low(self) -> np.ndarray:
        """The exact limits minus `bounds`."""
        return low_words(np.sort(np.array([self._lower, self._upper], dtype=object), axis=0))

    @cached_property
    def volume(self) -> float:
        """The volume, never negative."""
        if not self.sign:
            return 0.0
        try:
            sides = zip(self._lower, self._upper, strict=True)
            return float(abs(math.prod(Fraction(b) - Fraction(a) for a, b in sides)))
        except OverflowError:
            return math.inf

    def interior_point(self) -> np.ndarray:
        """A point inside that lies on no plane of symmetry."""
        return between(self.bounds[0], self.bounds[1], generic_fractions(self.dim))

    def _content(self) -> tuple[Any, ...]:
        return self.lower, self.upper, self.bounds_low, self.sign

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "packed" not in state:  # Release 0.1 stored only `bounds`.
            state = {**state, "packed": state["bounds"].tobytes()}
        super().__setstate__(state)

    def __repr__(self) -> str:
        return f"Box({list(self._lower)}, {list(self._upper)})"


@lru_cache(maxsize=64)
def interval(a: float, b: float) -> Box:
    """As ``Box(a, b)`` for two floats that differ, in a third of the time."""
    box = _new_box()
    fields = box.__dict__
    fields["_lower"], fields["_upper"], fields["dim"], fields["space"] = (a,), (b,), 1, 1
    fields["sign"], fields["packed"] = (1.0, _pack_two(a, b)) if a < b else (-1.0, _pack_two(b, a))
    fields["finite"] = a - a == b - b  # An infinity gives NaN, which equals nothing.
    return box


_new_box, _pack_two = partial(object.__new__, Box), struct.Struct("dd").pack


def between(lower: np.ndarray, upper: np.ndarray, fraction: np.ndarray | float) -> np.ndarray:
    """The point a fraction of the way from ``lower`` to ``upper``, or a finite stand-in."""
    bounded_below, bounded_above = np.isfinite(lower), np.isfinite(upper)
    a, b = np.where(bounded_below, lower, 0.0), np.where(bounded_above, upper, 0.0)
    return np.select(
        [bounded_below & bounded_above, bounded_below, bounded_above],
        [
            np.clip(a * (1 - fraction) + b * fraction, lower, upper),
            a + np.maximum(1.0, np.abs(a)) * fraction,
            b - np.maximum(1.0, np.abs(b)) * (1 - fraction),
        ],
        2 * fraction - 1,
    )


def _limits(name: str, value: Any) -> tuple[Any, ...]:
    # A box is often built afresh for each small integral, so plain numbers bypass NumPy.
    limits = tuple(value) if type(value) is list or type(value) is tuple else (value,)
    for x in limits:
        if not (abs(x) < EXACT_INTEGERS if type(x) is int else type(x) is float and x == x):
            break
    else:
        return limits
    exact = exact_array(name, value)
    if exact.ndim > 1:
        raise ValueError(f"{name} must have one limit an axis, not shape {exact.shape}")
    return tuple(exact.ravel().tolist())
