"""The digests by which a checkpoint of format 1 is matched. Nothing here may change.

They miss the order of a function's parameters, among other things: see `fingerprint`.
"""

import dis
import hashlib
import inspect
import sys
import sysconfig
import textwrap
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from functools import partial
from tokenize import TokenError
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from numba.core.registry import CPUDispatcher
from numba.np.ufunc.dufunc import DUFunc
from numba.typed import List

from pamirjit.integrand.captured.frozen import is_current
from pamirjit.integrand.captured.guards import Trail
from pamirjit.integrand.captured.internals import (
    declared_signatures,
    frozen_code,
    jitclass_of,
    ufunc_dispatcher,
)
from pamirjit.integrand.captured.references import Attributes, is_library, outer_names

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_INCIDENTAL = ("NOP", "EXTENDED_ARG", "PUSH_NULL", "COPY_FREE_VARS")
_PICKLE_PROTOCOL = 4


def digest(value: Any) -> str:
    return _Digester().digest(value, {}).hex()


def source_digest(value: Any) -> str:
    """A digest that holds across versions of Python, where the functions' source can be found."""
    return _SourceDigester().digest(value, {}).hex()


class _Digester:
    def __init__(self) -> None:
        self._open: dict[int, int] = {}

    def digest(self, value: Any, attributes: Attributes) -> bytes:
        if isinstance(value, np.generic) and value.dtype in (float, complex, np.int64, bool):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            text = hex(value) if type(value) is int else repr(value)
            return hashlib.sha256(text.encode()).digest()
        if id(value) in self._open:
            return self.digest(f"the object at depth {self._open[id(value)]}", {})
        self._open[id(value)] = len(self._open)
        total = hashlib.sha256()
        for part in self._parts(value, attributes):
            total.update(part)
        del self._open[id(value)]
        return total.digest()

    def _of(self, *values: Any) -> Iterator[bytes]:
        return (self.digest(value, {}) for value in values)

    def _parts(self, value: Any, attributes: Attributes) -> Iterator[bytes]:
        if isinstance(value, tuple | list | List):
            yield from self._of("sequence", getattr(value, "_fields", None), *value)
        elif isinstance(value, set | frozenset):
            yield from (b"set", *sorted(self._of(*value)))
        elif isinstance(value, Mapping):
            yield from (b"mapping", *sorted(self._of(*value.items())))
        elif isinstance(value, np.ndarray | np.generic):
            data = value.ravel().tolist() if value.dtype.hasobject else None
            yield from self._of(str(value.dtype), value.shape, data)
            yield value.tobytes() if data is None else b""
        elif isinstance(value, CodeType):
            yield from self._code(value)
        elif isinstance(value, CPUDispatcher):
            yield from self._jitted(value)
        elif isinstance(value, ModuleType):
            yield from self._module(value, attributes)
        elif isinstance(value, FunctionType | type) and _is_installed(value):
            yield from self._of(value.__module__, value.__qualname__)
            yield from self._of(*_cell_contents(value))
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if _is_behaviour(k, v)}
            yield from self._of(value.__bases__, members)
        else:
            yield from self._of(*_state(value))

    def _code(self, code: CodeType) -> Iterator[bytes]:
        arguments = code.co_argcount, code.co_kwonlyargcount, code.co_flags & inspect.CO_VARARGS
        yield from self._of(arguments)
        yield from self._of(*_steps(code))

    def _function(self, function: FunctionType) -> Iterator[bytes]:
        yield from self._of(function.__code__, function.__defaults__, function.__kwdefaults__)
        seen = Trail(function).f
        for name, attributes in sorted(outer_names(function.__code__).items()):
            try:
                value = seen.variable(name).value
            except (LookupError, ValueError):
                value = "undefined"
            yield self.digest(value, attributes)

    def _jitted(self, function: CPUDispatcher) -> Iterator[bytes]:
        if is_current(function):
            yield from self._function(function.py_func)
        else:
            yield from self._of(*map(frozen_code, function.overloads.values()))
        yield from self._of(*map(str, declared_signatures(function)))

    def _module(self, module: ModuleType, attributes: Attributes) -> Iterator[bytes]:
        yield from self._of(module.__name__)
        if not is_library(module) and module is not sys:
            for name, used in sorted(attributes.items()):
                yield self.digest(getattr(module, name, "undefined"), used)


class _SourceDigester(_Digester):
    def _code(self, code: CodeType) -> Iterator[bytes]:
        try:
            return self._of(textwrap.dedent(inspect.getsource(code)))
        except (OSError, SyntaxError, TokenError):
            return super()._code(code)


def _steps(code: CodeType) -> Iterator[tuple[str, Any]]:
    """The instructions, without what depends on the code's surroundings.

    Python compiles `math.exp(t)` one way if the same file or notebook cell imports math, and
    another way if not; and a docstring shifts the numbers of the constants.
    """
    steps = list(dis.get_instructions(code))
    kept = [step.offset for step in steps if step.opname not in _INCIDENTAL]
    for step in steps:
        if step.opcode in dis.hasjrel:
            yield step.opname, bisect_left(kept, step.argval)
        elif step.opcode in dis.hasconst:
            yield step.opname, code.co_consts[step.arg or 0]
        elif step.opname not in _INCIDENTAL:
            yield step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), step.argval


def _is_installed(value: Any) -> bool:
    module = sys.modules.get(value.__module__)
    if is_library(value) or value.__module__ in sys.builtin_module_names:
        return True
    path = getattr(module, "__file__", None) or ""
    return value.__module__ != "__main__" and path.startswith(_INSTALLED)


def _cell_contents(function: Any) -> list[Any]:
    """A library's wrapper may hold the user's function or numbers."""
    cells = getattr(function, "__closure__", None) or ()
    return [cell.cell_contents for cell in cells if "empty" not in repr(cell)]


def _is_behaviour(name: str, member: Any) -> bool:
    return isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))


def _state(value: Any) -> tuple[Any, ...]:
    """What an object of no special kind is made of."""
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return (value.fget,)
    if hasattr(value, "__wrapped__"):
        return type(value), value.__wrapped__
    if numba_type := jitclass_of(value):
        return {key: getattr(value, key) for key in numba_type.struct}, numba_type.jit_methods
    if isinstance(value, np.vectorize):
        return (value.pyfunc,)
    if isinstance(value, DUFunc):
        return (ufunc_dispatcher(value).py_func,)
    try:
        recipe = value.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception:  # A lock, a file or a communicator has no state that bears on the values.
        return type(value), getattr(value, "__dict__", None)
    if isinstance(recipe, str):
        return getattr(value, "__module__", None), recipe
    return tuple(list(part) if isinstance(part, Iterator) else part for part in recipe)
