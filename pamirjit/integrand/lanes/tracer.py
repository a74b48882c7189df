"""What a stand-in for a library's function may ask of the trace that reaches it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from pamirjit.integrand.lanes.array.arrays import elementwise
from pamirjit.integrand.lanes.emit.code import Code


class Tracer(Protocol):
    code: Code

    def invoke(self, callee: Any, /, *args: Any, **keywords: Any) -> Any:
        """Trace a call of anything that the user could call, or of a plain function of ours."""

    @property
    def writes(self) -> int:
        """A count that grows whenever an array of the function's own may have changed."""

    def attribute(self, owner: Any, name: str) -> Any: ...

    def item(self, container: Any, key: Any) -> Any: ...

    def is_invariant(self, *values: Any) -> bool:
        """Whether these are known not to depend on x."""

    def in_advance(self, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
        """Have the interpreter make a pure call on invariant values, once for each run."""

    def known(self, function: Callable[[Any], Any], value: Any) -> Any:
        """A property of an object from outside, which is compiled in."""

    def note_knots(self, argument: Any, knots: Any) -> None:
        """The function is not smooth where `argument` equals one of the `knots`."""


@dataclass
class Emitter:
    """A callable value that a stand-in has made."""

    emit: Callable[..., Any]


# It takes a Tracer, and then the arguments of the function for which it stands.
StandIn = Callable[..., Any]


def pointwise(tracer: Tracer, formula: Any, *operands: Any) -> Any:
    """Apply a Python function of numbers as NumPy applies a ufunc."""
    return elementwise(lambda code, *items: tracer.invoke(formula, *items), tracer.code, *operands)
