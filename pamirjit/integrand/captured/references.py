"""What a function's code refers to outside itself."""

import dis
from functools import lru_cache
from types import CodeType, ModuleType
from typing import Any

from numba.core.typing.templates import builtin_registry

# The attributes read from an object, and those read from them in turn.
Attributes = dict[str, "Attributes"]

# Their contents are taken as fixed, and their functions are never compiled from source.
_LIBRARIES = frozenset(
    {"builtins", "cmath", "math", "mpmath", "numba", "numpy", "operator", "random", "scipy"}
)
_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")


def is_library(value: Any) -> bool:
    """Whether this is a module, function or class of a numerical library."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return isinstance(name, str) and name.partition(".")[0] in _LIBRARIES


def is_overloaded(function: Any) -> bool:
    """Whether Numba has been given an implementation to use in place of this function's body."""
    return any(
        "register_jitable" not in getattr(template, "_overload_func", template).__qualname__
        for value, numba_type in builtin_registry.globals
        if value is function
        for template in getattr(numba_type, "templates", ())
    )


@lru_cache(maxsize=1024)
def outer_names(code: CodeType) -> Attributes:
    """The globals and closure variables that the code reads, nested functions included."""
    found: Attributes = {}
    _collect(code, frozenset(code.co_freevars), True, found)
    return found


def own_attributes(code: CodeType) -> Attributes:
    """What a method reads from its first argument."""
    found: Attributes = {}
    _collect(code, frozenset(code.co_varnames[:1]), False, found)
    return next(iter(found.values()), {})


def _collect(code: CodeType, names: frozenset[str], with_globals: bool, found: Attributes) -> None:
    node = None
    for instruction in dis.get_instructions(code):
        operation, name = instruction.opname, instruction.argval
        if isinstance(name, tuple) and "LOAD_FAST" in operation:
            name = name[-1]  # From Python 3.13 one instruction can load two variables.
        if operation in _ATTRIBUTE_LOADS and node is not None:
            node = node.setdefault(name, {})
        elif (operation in _GLOBAL_LOADS and with_globals) or (
            ("LOAD_FAST" in operation or operation == "LOAD_DEREF") and name in names
        ):
            node = found.setdefault(name, {})
        elif operation != "EXTENDED_ARG":
            node = None
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            _collect(inner, names.intersection(inner.co_freevars), with_globals, found)


def catches_exceptions(code: CodeType) -> bool:
    """Whether the code has a `try` or a `with`."""
    return any(step.opname == "PUSH_EXC_INFO" for step in dis.get_instructions(code))


def assigns_nonlocal(code: CodeType, outer: frozenset[str] | None = None) -> bool:
    """Whether the code, or a function inside it, assigns to one of the code's closure variables."""
    outer = frozenset(code.co_freevars) if outer is None else outer.intersection(code.co_freevars)
    return any(
        step.opname == "STORE_DEREF" and step.argval in outer for step in dis.get_instructions(code)
    ) or any(assigns_nonlocal(c, outer) for c in code.co_consts if isinstance(c, CodeType))
