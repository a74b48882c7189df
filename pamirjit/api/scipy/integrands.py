"""The user's `func`, of separate numbers with the innermost first, as an integrand of one point."""

from typing import Any

from pamirjit.integrand.adapter import Adapter
from pamirjit.integrand.foreign import Foreign, as_foreign


class OneVariable(Adapter):
    __slots__ = ()

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.func(x[0], *args)


class Variables(Adapter):
    __slots__ = ()

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.func(*(tuple(x[::-1]) + args))


class Parts(Adapter):
    """An integrand's real and imaginary parts, so that each meets the tolerance by itself."""

    __slots__ = ()

    def __call__(self, x: Any, *args: Any) -> Any:
        value = self.func(x, *args)
        return value.real, value.imag


def checked_function(func: Any, dim: int, args: tuple[Any, ...]) -> Any:
    """The function itself, or a `Foreign` if it is C."""
    foreign = as_foreign(func)
    if foreign is None:
        if not callable(func):
            raise ValueError(f"invalid callable given: func is {func!r}")
        return func
    if not foreign.takes_array and (args or dim > 1):
        raise ValueError("extra arguments given, but the C function takes one double")
    return foreign


def as_python(function: Any) -> Any:
    """What `checked_function` gave, as a function of separate numbers."""
    return function.of_numbers if type(function) is Foreign else function


def as_integrand(function: Any, dim: int) -> Any:
    """What `checked_function` gave, as a function of a point."""
    if type(function) is Foreign:
        return function
    return OneVariable(function) if dim == 1 else Variables(function)
