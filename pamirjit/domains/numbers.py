"""Checking the numbers that users give, and keeping the digits that a double would drop."""

import math
import reprlib
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np

from .base import frozen

EXACT_INTEGERS = 2**53  # a double holds every integer up to this


def dimension(dim: Any) -> int:
    """Check the argument of a constructor such as ``Box.unit``."""
    if isinstance(dim, bool) or not isinstance(dim, Integral):
        raise TypeError(f"dim must be an integer, not {dim!r}")
    if int(dim) < 1:
        raise ValueError(f"dim must be at least 1, not {dim}")
    return int(dim)


def exact_array(name: str, value: Any) -> np.ndarray:
    """A read-only copy of real numbers, none of them NaN, with no digit lost.

    It is float64 if doubles hold them all, and otherwise an object array with Fractions in it.
    """
    array = as_array(name, value)
    if array.dtype.kind in "iuf" and _fits_doubles(array, value):
        exact = array.astype(np.float64, order="C")
    else:
        entries = np.array(value, dtype=object)
        numbers = [_exact_number(name, entry) for entry in entries.flat]
        exact = np.array(numbers).reshape(entries.shape)
    if np.any(exact != exact):
        raise ValueError(f"{name} must not contain NaN: {reprlib.repr(value)}")
    return frozen(exact)


def index_array(name: str, value: Any, stop: int | None = None) -> np.ndarray:
    """A read-only int64 copy of integers, each at least 0 and below ``stop``."""
    array = as_array(name, value)
    if array.size:
        if array.dtype.kind not in "iu":
            raise TypeError(f"{name} must hold integers, not {array.dtype}: {reprlib.repr(value)}")
        if array.min() < 0:
            raise ValueError(f"{name} must not be negative, but holds {array.min()}")
        if stop is not None and array.max() >= stop:
            raise ValueError(f"{name} must hold indices below {stop}, but holds {array.max()}")
    return frozen(array.astype(np.int64, order="C"))


def as_array(name: str, value: Any) -> np.ndarray:
    """``np.asarray``, with an error that names the argument."""
    try:
        return np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length: {reprlib.repr(value)}") from None


def high_words(exact: np.ndarray) -> np.ndarray:
    """The nearest doubles to an `exact_array`."""
    return frozen(exact.astype(np.float64, copy=False))


def low_words(exact: np.ndarray) -> np.ndarray:
    """What `high_words` leaves out: the second words of double-double numbers."""
    if exact.dtype != object:
        return frozen(np.zeros(exact.shape))
    rest = [0.0 if x == float(x) else float(x - Fraction(float(x))) for x in exact.flat]
    return frozen(np.array(rest).reshape(exact.shape))


def _fits_doubles(array: np.ndarray, value: Any) -> bool:
    if array.dtype.itemsize > 8:
        return False
    if array is value and array.dtype.kind == "f":
        return True
    # In a list that also has floats, NumPy has already rounded any large integer.
    return not np.any(np.abs(array.astype(np.float64)) >= EXACT_INTEGERS)


def _exact_number(name: str, entry: Any) -> float | Fraction:
    if isinstance(entry, np.ndarray):
        entry = entry[()]
    if isinstance(entry, bool) or not isinstance(entry, Real | Decimal):
        raise TypeError(f"{name} must hold real numbers, not {entry!r}")
    number: Any = int(entry) if isinstance(entry, Integral) else entry
    try:
        nearest = float(number)
    except OverflowError:
        nearest = math.inf
    if math.isinf(nearest) and nearest != number:
        raise ValueError(f"{name} holds {reprlib.repr(entry)}, which is too large for a double")
    if not math.isfinite(nearest) or not hasattr(number, "as_integer_ratio"):
        return nearest
    exact = Fraction(*number.as_integer_ratio())
    return nearest if exact == nearest else exact
