"""The one walk over what a function reads from outside itself.

The walk sorts the objects that it meets, finds their parts, and writes on the trail what must stay
as it is. A subclass says what to make of each sort: a copy, a digest or a place in a record.
"""

from decimal import Decimal
from fractions import Fraction
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.registry import CPUDispatcher

from pamirjit.integrand.captured.guards import Seen
from pamirjit.integrand.captured.references import (
    Attributes,
    is_library,
    is_overloaded,
    outer_names,
)

_NUMBERS = (int, float, complex, Fraction, Decimal, np.generic)
_NumpyFunction: Any = type(np.sum)


def contents(value: Any) -> Any:
    """A key that is equal for two numbers or arrays only if they are interchangeable."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return type(value), repr(value)


def is_fixed(value: Any) -> bool:
    """Whether this is a library's module, class or function, which is known by its identity."""
    if (
        value is None
        or value is ...
        or isinstance(value, np.ufunc | np.dtype | BuiltinFunctionType)
    ):
        return True
    if isinstance(value, FunctionType):
        # A library's closure is made anew with each object that has one.
        return (is_library(value) and "<locals>" not in value.__qualname__) or is_overloaded(value)
    return isinstance(value, ModuleType | type | types.Type | _NumpyFunction) and is_library(value)


class Walker:
    """One method for each sort. `use` is what the code reads of the object, unless a subclass
    passes something else down."""

    def visit(self, seen: Seen, use: Any) -> Any:
        value = seen.value
        if isinstance(value, (*_NUMBERS, str)):
            return self.scalar(seen, use)
        if isinstance(value, np.ndarray):
            return self.array(seen, use)
        if isinstance(value, tuple | list):
            return self.sequence(seen, use)
        if is_fixed(value):
            return self.fixed(seen, use)
        if isinstance(value, CPUDispatcher):
            return self.jitted(seen, use)
        if isinstance(value, FunctionType):
            return self.function(seen, use)
        return (self.module if isinstance(value, ModuleType) else self.other)(seen, use)

    def scalar(self, seen: Seen, use: Any) -> Any:
        seen.pin_result(contents)
        return seen.value

    def array(self, seen: Seen, use: Any) -> Any:
        seen.pin_type()
        seen.pin_result(contents)
        return seen.value

    def sequence(self, seen: Seen, use: Any) -> Any:
        seen.pin_type()
        return [self.visit(item, {}) for item in seen.items()]

    def fixed(self, seen: Seen, use: Any) -> Any:
        return seen.pin()

    def jitted(self, seen: Seen, use: Any) -> Any:
        return self.other(seen, use)

    def function(self, seen: Seen, use: Any) -> Any:
        return self.other(seen, use)

    def module(self, seen: Seen, use: Any) -> Any:
        return self.other(seen, use)

    def other(self, seen: Seen, use: Any) -> Any:
        return seen.pin()

    def members(self, seen: Seen, attributes: Attributes) -> dict[str, Any]:
        """Visit the attributes that the code reads of an object."""
        return {name: self.visit(seen.attribute(name), use) for name, use in attributes.items()}

    def variables(self, function: Seen) -> dict[str, Any]:
        """Visit the globals and the closure variables of a plain function."""
        names = outer_names(function.attribute("__code__").pin_equal())
        return {name: self.variable(function, name, use) for name, use in names.items()}

    def variable(self, function: Seen, name: str, use: Attributes) -> Any:
        return self.visit(function.variable(name), use)
