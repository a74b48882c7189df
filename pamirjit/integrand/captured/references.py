"""What a function's code refers to outside itself."""

import dis
import sys
import sysconfig
from functools import lru_cache
from types import CodeType, ModuleType
from typing import Any

from pamirjit.integrand.captured.internals import implementations

# The attributes read from an object, and those read from them in turn.
Attributes = dict[str, "Attributes"]

# Their contents are taken as fixed, and their functions are never compiled from source.
_LIBRARIES = frozenset(
    {"builtins", "cmath", "math", "mpmath", "numba", "numpy", "operator", "random", "scipy"}
)
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("purelib", "platlib")})
_STANDARD = sys.base_prefix, sys.base_exec_prefix
# Any other instruction with a name, a future Python's too, is taken to read a global.
_NOT_GLOBAL_LOADS = ("STORE_", "DELETE_", "IMPORT_", "LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_")
ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")


def is_library(value: Any) -> bool:
    """Whether this is a module, function or class of a numerical library."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return isinstance(name, str) and name.partition(".")[0] in _LIBRARIES


def is_known(name: Any) -> bool:
    """Whether a module is part of Python, of a numerical library or of this package."""
    if not isinstance(name, str):
        return False
    top = name.partition(".")[0]
    path = getattr(sys.modules.get(top), "__file__", None) or _STANDARD[0]
    is_standard = top in sys.stdlib_module_names and path.startswith(_STANDARD)
    return is_standard or top in _LIBRARIES or top == "pamirjit"


def is_installed(name: Any) -> bool:
    """Whether a module is part of a package in this environment."""
    path = getattr(sys.modules.get(name), "__file__", None) or ""
    return name != "__main__" and path.startswith(_INSTALLED)


def is_overloaded(function: Any) -> bool:
    """Whether Numba has been given an implementation to use in place of this function's body."""
    return bool(implementations(function))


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
        is_global = instruction.opcode in dis.hasname and not operation.startswith(
            _NOT_GLOBAL_LOADS
        )
        if operation in ATTRIBUTE_LOADS and node is not None:
            node = node.setdefault(name, {})
        elif (is_global and with_globals) or (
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
