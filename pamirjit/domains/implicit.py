"""Domains given by inequalities."""

from collections.abc import Callable
from typing import Any

from .base import Shape
from .box import Box
from .mapped import Mapped


class Implicit(Mapped):
    """The part of ``box`` where ``g(x) <= 0``. The integrand is not called outside it.

    Parameters
    ----------
    box : Box
        It may be infinite.
    g : callable or list of callables
        ``g(x)`` or ``g(x, *args)`` gives a real number, or an array of them. A point is inside if
        all are at most zero, and outside if any is positive or NaN.

    Examples
    --------
    The upper half of the unit disc:

    >>> Implicit(Box.centered(2), [lambda x: x @ x - 1, lambda x: -x[1]]).dim
    2
    """

    moves_points = False
    g: tuple[Callable[..., Any], ...]

    def __init__(self, box: Box, g: Any) -> None:
        if not isinstance(box, Box):
            raise TypeError(f"box must be a Box, not {box!r}")
        functions = functions_in("g", g)
        if not functions:
            raise ValueError(f"g must hold at least one function, not {g!r}")
        self.__dict__.update(box=box, g=functions, dim=box.dim, space=box.dim)

    @property
    def functions(self) -> Any:
        return self.g

    def _content(self) -> tuple[Any, ...]:
        return self.box.fingerprint, len(self.g)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Implicit) and (self.box, self.g) == (other.box, other.g)

    __hash__ = Shape.__hash__

    def __repr__(self) -> str:
        names = ", ".join(getattr(g, "__name__", repr(g)) for g in self.g)
        return f"Implicit({self.box!r}, {names if len(self.g) == 1 else f'[{names}]'})"


def functions_in(name: str, value: Any) -> tuple[Callable[..., Any], ...]:
    """Check an argument that is a function g(x) or a list of them."""
    functions = (value,) if callable(value) or not isinstance(value, list | tuple) else tuple(value)
    for function in functions:
        if not callable(function):
            raise TypeError(
                f"{name} must be a function g(x) or g(x, *args), or a list of such; "
                f"got {function!r}"
            )
    return functions
