"""Domains whose limits depend on the earlier coordinates."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from .base import Shape
from .mapped import Mapped
from .numbers import exact_array

Limit = float | Fraction | Callable[..., float]


class Iterated(Mapped):
    """The domain of an iterated integral.

    Parameters
    ----------
    limits : sequence of (lower, upper)
        One pair a coordinate, outermost first. A limit is a number, which may be infinite, or a
        function ``limit(x)`` or ``limit(x, *args)`` of the earlier coordinates.

    Examples
    --------
    The triangle 0 < x[1] < x[0] < 1:

    >>> Iterated([(0, 1), (0, lambda x: x[0])]).dim
    2
    """

    limits: tuple[tuple[Limit, Limit], ...]

    def __init__(self, limits: Iterable[Any]) -> None:
        if not np.iterable(limits):
            raise TypeError(f"limits must be a list of (lower, upper) pairs, not {limits!r}")
        pairs = tuple(_pair(f"limits[{axis}]", pair) for axis, pair in enumerate(limits))
        if not pairs:
            raise ValueError(f"limits must hold at least one (lower, upper) pair, not {limits!r}")
        self.__dict__.update(limits=pairs, dim=len(pairs), space=len(pairs))

    @property
    def functions(self) -> Any:
        return self.limits

    def _content(self) -> tuple[Any, ...]:
        return tuple(_content(limit) for pair in self.limits for limit in pair)

    def __eq__(self, other: object) -> bool:
        # The fingerprint knows where the functions are, but not what they are.
        return isinstance(other, Iterated) and self.limits == other.limits

    __hash__ = Shape.__hash__

    def __repr__(self) -> str:
        pairs = (f"({_label(lower)}, {_label(upper)})" for lower, upper in self.limits)
        return f"Iterated([{', '.join(pairs)}])"


def _pair(name: str, pair: Any) -> tuple[Limit, Limit]:
    try:
        lower, upper = pair
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a (lower, upper) pair, not {pair!r}") from None
    return _limit(name, lower), _limit(name, upper)


def _limit(name: str, limit: Any) -> Limit:
    if callable(limit):
        return limit
    exact = exact_array(name, limit)
    if exact.ndim:
        raise ValueError(f"each limit in {name} must be one number or a function, not {limit!r}")
    return exact.item()


def _content(limit: Limit) -> str | float:
    if callable(limit):
        return "function"
    return str(limit) if isinstance(limit, Fraction) else limit


def _label(limit: Limit) -> str:
    return getattr(limit, "__name__", repr(limit))
