"""Private jitted copies of a user's function and of all that it calls.

The copies check their indices, let a division by zero give inf or NaN, and hold today's globals.
The user's own functions and their compiled code are left untouched.
"""

from collections import namedtuple
from decimal import Decimal
from fractions import Fraction
from functools import partial
from inspect import CO_VARKEYWORDS
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

from numba import njit
from numba.core.registry import CPUDispatcher

from pamirjit.integrand.arguments import for_numba
from pamirjit.integrand.captured.frozen import is_current, pin_versions
from pamirjit.integrand.captured.guards import Seen
from pamirjit.integrand.captured.internals import declared_signatures, is_numba_object
from pamirjit.integrand.captured.references import (
    Attributes,
    assigns_nonlocal,
    catches_exceptions,
    is_library,
    own_attributes,
)
from pamirjit.integrand.captured.walker import Walker

_OPTIONS = {"error_model": "numpy", "boundscheck": True, "no_cfunc_wrapper": True}
# A named tuple stands in for an object, and would answer these in its own way.
_TUPLE_METHODS = ("__bool__", "__len__", "__getitem__", "__iter__", "__contains__", "__add__")


class Cloner(Walker):
    """Copies functions, and records on their trail all that the copies depend on."""

    def __init__(self) -> None:
        self._clones: dict[int, CPUDispatcher] = {}

    def entry(self, f: Seen, arity: int) -> CPUDispatcher:
        """A jitted ``entry(x, args)`` that calls any kind of callable with `arity` arguments."""
        namespace: dict[str, Any] = {}

        def refer(value: Any) -> str:
            namespace[name := f"bound{len(namespace)}"] = value
            return name

        positional = ["x", *(f"args[{i}]" for i in range(arity))]
        keywords: dict[str, str] = {}
        while f.pin_type() is partial:
            positional[:0] = [refer(self.visit(item, {})) for item in f.attribute("args").items()]
            for key, item in f.attribute("keywords").keywords().items():
                keywords.setdefault(key, f"{key}={refer(self.visit(item, {}))}")
            f = f.attribute("func")
        if isinstance(f.value.__call__, MethodType) and not is_numba_object(f.value):
            f = f.attribute("__call__")
        if isinstance(f.value, MethodType):
            if is_library(f.value):
                raise TypeError(f"it is a method of {type(f.value.__self__).__name__}")
            owner, f = f.attribute("__self__"), f.attribute("__func__")
            positional.insert(0, refer(self.visit(owner, own_attributes(f.value.__code__))))
        arguments = ", ".join([*positional, *keywords.values()])
        return njit(eval(f"lambda x, args: {refer(self.visit(f, {}))}({arguments})", namespace))

    def scalar(self, seen: Seen, use: Attributes) -> Any:
        value = super().scalar(seen, use)
        return float(value) if isinstance(value, Fraction | Decimal) else value

    def array(self, seen: Seen, use: Attributes) -> Any:
        return for_numba(super().array(seen, use))

    def sequence(self, seen: Seen, use: Attributes) -> Any:
        return getattr(seen.value, "_make", tuple)(super().sequence(seen, use))

    def module(self, seen: Seen, use: Attributes) -> Any:
        module = ModuleType(seen.pin().__name__)
        vars(module).update(self.members(seen, use))
        return module if use else seen.value

    def other(self, seen: Seen, use: Attributes) -> Any:
        """An object's stand-in is a named tuple of the attributes that the code reads."""
        value, kind = seen.value, seen.pin_type()
        if not use or is_library(value) or is_numba_object(value) or kind is dict:
            return seen.pin()
        members = self.members(seen, use)
        special = [name for name in _TUPLE_METHODS if name in dir(value)]
        if special and not isinstance(value, type):
            raise TypeError(f"a {kind.__name__} has its own {special[0]}")
        return namedtuple(kind.__name__, members)(**members)

    def function(self, seen: Seen, use: Attributes) -> CPUDispatcher:
        if is_library(seen.value):
            return seen.pin()
        seen.pin_type()
        if catches_exceptions(seen.attribute("__code__").pin_equal()):
            raise TypeError("compiled code does not raise the exceptions that a `try` expects")
        if assigns_nonlocal(seen.value.__code__):
            raise TypeError("it assigns to a variable of an outer function")
        # It extends Numba's own passes. Where that fails, only plain functions need do without.
        from pamirjit.integrand.jitted.strict import CheckedCompiler

        return self._clone(seen, {"pipeline_class": CheckedCompiler})

    def jitted(self, seen: Seen, use: Attributes) -> CPUDispatcher:
        function = seen.value
        seen.pin_type()
        if not seen.pin_result(is_current):
            pin_versions(seen)
            return seen.pin()
        options = {"locals": seen.attribute("locals").pin_equal()}
        if catches_exceptions(function.py_func.__code__):
            options["error_model"] = function.targetoptions.get("error_model", "python")
        clone = self._clone(seen.attribute("py_func"), options)
        if (signatures := seen.pin_result(declared_signatures)) and not clone.overloads:
            for signature in signatures:
                clone.compile(signature)
            clone.disable_compile()
        return clone

    def _clone(self, seen: Seen, options: dict[str, Any]) -> CPUDispatcher:
        function = seen.value
        if id(function) in self._clones:
            return self._clones[id(function)]
        code = seen.attribute("__code__").pin_equal()
        if code.co_flags & CO_VARKEYWORDS:
            raise TypeError(f"{function.__name__} takes **keywords")
        cells = {name: CellType() for name in code.co_freevars}
        namespace = {"__name__": __name__}
        copy = FunctionType(code, namespace, function.__name__, None, tuple(cells.values()))
        copy.__defaults__ = self.visit(seen.attribute("__defaults__"), {})
        if function.__kwdefaults__:
            defaults = seen.attribute("__kwdefaults__").keywords()
            copy.__kwdefaults__ = {key: self.visit(item, {}) for key, item in defaults.items()}
        clone = self._clones[id(function)] = njit(**_OPTIONS | options)(copy)
        for name, value in self.variables(seen).items():
            if name in cells:
                cells[name].cell_contents = value
            else:
                namespace[name] = value
        return clone
