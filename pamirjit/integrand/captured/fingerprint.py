"""Digests of functions and their arguments that are the same in every process.

They cover what decides a function's values: its code, parameters, defaults, closure, options of
compilation, the globals that it reads and the functions that it calls. They leave out names of
files, line numbers, addresses and the order of sets. Python's own library and the numerical ones
count by name. A class of any other installed package counts by its file.
"""

import hashlib
import sys
from collections.abc import Callable, Mapping, Set
from contextlib import suppress
from functools import partial
from importlib import import_module
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.registry import CPUDispatcher

from pamirjit.integrand.captured import bytecode, fingerprint_1, internals, state
from pamirjit.integrand.captured.frozen import is_current
from pamirjit.integrand.captured.guards import Seen, untracked
from pamirjit.integrand.captured.references import Attributes, is_installed, is_known, is_library
from pamirjit.integrand.captured.walker import Walker

_PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes})
# What counts of the globals of an installed package. The rest may be caches that fill as it runs.
_SETTLED = (*_PLAIN, np.generic, np.ndarray, tuple, FunctionType, CPUDispatcher, ModuleType, type)


def digest(value: Any, version: int = 2) -> str:
    """`version` is the format of the checkpoint that is to be matched."""
    return fingerprint_1.digest(value) if version == 1 else _digest(value, bytecode.by_steps)


def source_digest(value: Any, version: int = 2) -> str:
    """A digest that holds across versions of Python, where the functions' source can be found."""
    return (
        fingerprint_1.source_digest(value) if version == 1 else _digest(value, bytecode.by_source)
    )


def _digest(value: Any, read: Callable[[CodeType], Any]) -> str:
    digester = _Digester(read)
    found = [digester.of(value)]
    found += (describe() for describe in digester.waiting)
    return hashlib.sha256(b"".join(found)).hexdigest()


class _Digester(Walker):
    """Functions and classes are numbered as they are met, and each is described once, later."""

    def __init__(self, read: Callable[[CodeType], Any]) -> None:
        self._read = read
        self._depths: dict[int, int] = {}
        self._numbers: dict[int, int] = {}
        self.waiting: list[Callable[[], bytes]] = []

    def of(self, *values: Any) -> bytes:
        return hashlib.sha256(b"".join(self.visit(untracked(v), {}) for v in values)).digest()

    def visit(self, seen: Seen, use: Attributes) -> bytes:
        value = seen.value
        if type(value) in _PLAIN:
            text = hex(value) if type(value) is int else repr(value)
            return hashlib.sha256(text.encode(errors="backslashreplace")).digest()
        if isinstance(value, ModuleType):  # Each step into one uses up a step of `use`.
            return super().visit(seen, use)
        if id(value) in self._depths:
            return self.of("the object at depth", self._depths[id(value)])
        self._depths[id(value)] = len(self._depths)
        found = super().visit(seen, use)
        del self._depths[id(value)]
        return found

    def _later(self, value: Any, describe: Callable[[Any], bytes]) -> bytes:
        if id(value) not in self._numbers:
            self._numbers[id(value)] = len(self.waiting)
            self.waiting.append(partial(describe, value))
        return self.of("definition", self._numbers[id(value)])

    def scalar(self, seen: Seen, use: Attributes) -> bytes:
        value = seen.value
        if type(value) in (np.float64, np.complex128):
            return self.visit(untracked(value.item()), {})
        if isinstance(value, np.generic):
            return self.of("scalar", np.asarray(value))
        return self.other(seen, use)

    def array(self, seen: Seen, use: Attributes) -> bytes:
        value = seen.value
        plain = np.ndarray.view(value, np.ndarray)
        own = () if type(value) in (np.ndarray, np.memmap) else state.of_instance(value)
        return self.of(str(plain.dtype), plain.shape, state.of_items(plain), *own)

    def sequence(self, seen: Seen, use: Attributes) -> bytes:
        value = seen.value
        items = (tuple if isinstance(value, tuple) else list).__iter__(value)
        if type(value) in (tuple, list):
            return self.of(type(value).__name__, *items)
        return self.of(*state.of_instance(value), *items)

    def fixed(self, seen: Seen, use: Attributes) -> bytes:
        value = seen.value
        if isinstance(value, FunctionType):
            return self._later(value, self._function)
        if isinstance(value, ModuleType | type):
            return self.of(getattr(value, "__module__", None), value.__name__)
        return self.other(seen, use)

    def function(self, seen: Seen, use: Attributes) -> bytes:
        return self._later(seen.value, self._function)

    def jitted(self, seen: Seen, use: Attributes) -> bytes:
        return self._later(seen.value, self._jitted)

    def module(self, seen: Seen, use: Attributes) -> bytes:
        module = seen.value
        if is_known(module.__name__):
            return self.of(module.__name__)
        if not use and not is_installed(module.__name__):  # It is handed on, to be read anywhere.
            return self._later(module, lambda _: self.of(state.behaviour(vars(module))))
        found = {name: untracked(getattr(module, name, "undefined")) for name in sorted(use)}
        return self.of(module.__name__, *(self.visit(each, use[n]) for n, each in found.items()))

    def other(self, seen: Seen, use: Attributes) -> bytes:
        value = seen.value
        if isinstance(value, type):
            return self._later(value, self._class)
        if isinstance(value, CodeType):
            return self.of(*self._read(value))
        if isinstance(value, Set) and is_library(type(value)):
            # Functions are numbered as they come, so they must come in a fixed order.
            items = sorted(value, key=lambda item: getattr(item, "__qualname__", ""))
            return self.of("set", *sorted(map(self.of, items)))
        if isinstance(value, Mapping) and type(value).__module__ in ("builtins", "os"):
            return self.of("mapping", *value.items())
        return self.of(*state.of_object(value))

    def variable(self, function: Seen, name: str, use: Attributes) -> bytes:
        owner = function.value
        try:
            seen = function.variable(name)
        except (LookupError, ValueError):
            return self.of("undefined")
        is_global = name not in owner.__code__.co_freevars
        if is_global and is_installed(_home(owner)) and not isinstance(seen.value, _SETTLED):
            return self.of("unsettled")
        is_whole = isinstance(seen.value, ModuleType) and name in bytecode.bare_names(
            owner.__code__
        )
        return self.of(self.visit(seen, use), seen.value if is_whole else None)

    def _function(self, function: FunctionType) -> bytes:
        code, home = function.__code__, _home(function)
        if is_known(home):
            # A library's wrapper may hold the user's function or numbers.
            given = function.__defaults__ if "<" in code.co_qualname else None
            return self.of(home, code.co_qualname, given, *state.cell_contents(function))
        variables = self.variables(untracked(function))
        return self.of(
            code,
            (function.__defaults__, function.__kwdefaults__, state.behaviour(vars(function))),
            sorted(variables.items()),
            [self._imported(name, code) for name in bytecode.imports(code, function.__globals__)],
            internals.implementations(function),
        )

    def _imported(self, name: str, code: CodeType) -> bytes | None:
        if not is_known(name):
            with suppress(ImportError):
                module = import_module(name)
                used: Attributes = {n: {} for n in bytecode.all_names(code) if hasattr(module, n)}
                return self.visit(untracked(module), used)
        return None

    def _jitted(self, function: CPUDispatcher) -> bytes:
        source: Any = function.py_func
        with suppress(AttributeError):  # This Numba may not show them.
            if not is_current(function):
                source = [*map(internals.frozen_code, function.overloads.values())] or source
            source = source, *map(str, internals.declared_signatures(function))
        return self.of("jitted", source, state.jit_options(function))

    def _class(self, cls: type) -> bytes:
        # A class that a library makes for the user, such as a dataclass, may bear its name.
        is_own = getattr(sys.modules.get(cls.__module__), cls.__name__, None) is cls
        if is_own and is_known(cls.__module__):
            return self.of(cls.__module__, cls.__qualname__)
        if is_installed(cls.__module__):
            source = state.file_digest(sys.modules[cls.__module__].__file__)
            settings = {k: v for k, v in state.behaviour(vars(cls)).items() if type(v) in _PLAIN}
            return self.of(cls.__qualname__, source, settings, cls.__bases__)
        return self.of(cls.__bases__, state.behaviour(vars(cls)))


def _home(function: FunctionType) -> Any:
    """The module in which a function was written. `functools.wraps` overwrites `__module__`."""
    return function.__globals__.get("__name__")
