"""What an object of no special kind is made of, as far as that can decide a function's values."""

import ctypes
import gc
import hashlib
import inspect
import os
import random
import re
import weakref
from collections.abc import Iterator, Mapping
from contextlib import suppress
from contextvars import ContextVar
from functools import cached_property, partial
from pathlib import Path
from types import FunctionType, MemberDescriptorType, MethodType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.ccallback import CFunc
from numba.np.ufunc.dufunc import DUFunc
from numba.typed import Dict, List

from pamirjit.integrand.captured import internals
from pamirjit.integrand.captured.references import is_library

_PICKLE_PROTOCOL = 4
_CData: Any = ctypes.c_int.__mro__[-2]
_CFunction: Any = ctypes.CFUNCTYPE(None).__base__
# Every SciPy distribution holds one of these, which differs from process to process.
_RANDOM = np.random.RandomState, np.random.Generator, random.Random
# The options of Numba's that can change a value, with their defaults.
_JIT_OPTIONS = {"fastmath": False, "error_model": "python", "parallel": False, "forceobj": False}
# What libraries compute on first use, and keep.
_LAZY = re.compile(r"cache|^_transform$|^_vertex_|^_stats_has_moments$")


def of_object(value: Any) -> tuple[Any, ...]:
    kind = type(value)
    if isinstance(value, _RANDOM):
        return (kind,)
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return (value.fget,)
    if isinstance(value, cached_property):
        return (value.func,)
    if isinstance(value, staticmethod | classmethod):
        return kind, value.__func__
    if kind is partial:
        return value.func, value.args, value.keywords
    if isinstance(value, weakref.ref):
        return (value(),)
    if isinstance(value, ContextVar):
        return (value.get(None),)
    if isinstance(value, memoryview):
        return value.format, value.shape, value.tobytes()
    if isinstance(value, np.dtype):
        return (str(value),)
    if isinstance(value, np.vectorize):  # It keeps a ufunc for each number of arguments.
        return value.pyfunc, value.otypes, value.excluded, value.signature
    if isinstance(value, np.ufunc):  # Only the collector is told what `frompyfunc` was given.
        return value.__name__, [each for each in gc.get_referents(value) if callable(each)]
    if isinstance(value, _CData) or kind.__name__ == "PyCapsule":
        return _of_c(value)
    return _of_numba(value) or _of_any(value)


def _of_numba(value: Any) -> tuple[Any, ...]:
    if isinstance(value, types.Type):
        return (str(value),)
    if isinstance(value, List | Dict):
        return type(value), [*(value.items() if isinstance(value, Dict) else value)]
    if isinstance(value, CFunc):
        return value.__wrapped__, value.ctypes.argtypes, value.ctypes.restype
    if jitclass := internals.jitclass_of(value):
        fields = [(name, kind, getattr(value, name)) for name, kind in jitclass.struct.items()]
        return fields, jitclass.jit_methods, jitclass.jit_props, jitclass.jit_static_methods
    if isinstance(value, DUFunc):
        source = internals.ufunc_dispatcher(value)
        # Without declared types it gains a loop for each type that it meets.
        return source.py_func, jit_options(source), internals.declared_loops(value)
    if hasattr(value, "gufunc_builder"):
        builder = value.gufunc_builder
        return builder.py_func, builder.signature, value.is_dynamic or value.types
    return ()


def _of_c(value: Any) -> tuple[Any, ...]:
    """A pointer counts by what it keeps alive: the data, the callback or the library."""
    if not isinstance(value, _CData):
        return (repr(value).rpartition(" at ")[0],)
    kept = value._objects if isinstance(value._objects, dict) else {0: value._objects}
    held = [each for each in kept.values() if each is not value]
    if isinstance(value, _CFunction):
        libraries = [_library(each._name) for each in held if isinstance(each, ctypes.CDLL)]
        callbacks = [f for each in held for f in gc.get_referents(each) if callable(f)]
        source = libraries or [each for each in callbacks if not isinstance(each, type)]
        signature = [
            getattr(each, "__name__", None) for each in (value.restype, *(value.argtypes or ()))
        ]
        return getattr(value, "__name__", None), signature, source
    try:
        value.__reduce__()
    except ValueError:  # It holds pointers.
        fields = [getattr(value, name) for name, *_ in getattr(value, "_fields_", ())]
        return type(value).__name__, held, [each for each in fields if isinstance(each, float)]
    return type(value).__name__, bytes(value)


def _library(name: Any) -> Any:
    """The user's own by its contents; one that the system finds, and updates, by its name."""
    return file_digest(name) if name and os.path.dirname(name) else name


def _of_any(value: Any) -> tuple[Any, ...]:
    kind = type(value)
    if isinstance(value, ctypes.CDLL):
        return kind.__name__, _library(value._name)
    if hasattr(value, "__wrapped__") and not isinstance(kind.__call__, FunctionType):
        return kind, value.__wrapped__  # such as `lru_cache` makes
    try:
        recipe = value.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception:  # A lock, a file or a communicator has no state that bears on the values.
        return of_instance(value)
    if isinstance(recipe, str):
        return getattr(value, "__module__", None), recipe, kind
    # An object says what its state is by what it pickles, and so can leave out a counter or a log.
    return tuple(_settled(kind, part) for part in recipe)


def _settled(kind: type, part: Any) -> Any:
    """A part of a pickle, less what was computed on first use."""

    def is_lazy(name: str) -> bool:
        is_declared = isinstance(inspect.getattr_static(kind, name, None), cached_property)
        return is_declared or (is_library(kind) and bool(_LAZY.search(name)))

    if isinstance(part, dict):
        return {name: part[name] for name in sorted(part, key=str) if not is_lazy(str(name))}
    return list(part) if isinstance(part, Iterator) else part


def of_instance(value: Any) -> tuple[Any, ...]:
    """An object's class and its attributes."""
    return type(value), behaviour(_attributes(value))


def _attributes(value: Any) -> dict[str, Any]:
    found = dict(getattr(value, "__dict__", None) or {})
    for cls in type(value).__mro__:
        for name, slot in vars(cls).items() if "__slots__" in vars(cls) else ():
            if isinstance(slot, MemberDescriptorType):
                with suppress(AttributeError):
                    found[name] = slot.__get__(value)
    return found


def of_items(array: np.ndarray) -> Any:
    """An array's items. The bytes of records and of long doubles have gaps, which hold anything."""
    if array.dtype.names:
        return [array[name] for name in array.dtype.names]
    if array.dtype.char in "gG":
        return " ".join(map(str, array.flat))
    if array.dtype.hasobject:
        return array.ravel().tolist()
    return hashlib.sha256(array.tobytes()).digest()


def behaviour(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """A namespace in a fixed order, less what Python keeps there for itself."""

    def counts(name: str) -> bool:
        member = namespace[name]
        is_method = callable(member) or isinstance(member, classmethod | property)
        is_special = name.startswith(("__", "_abc_"))
        return not is_special or (is_method and not name.startswith(("__annotate", "__replace")))

    return {name: namespace[name] for name in sorted(map(str, namespace)) if counts(name)}


def jit_options(function: Any) -> list[Any]:
    options = [function.targetoptions.get(name) or usual for name, usual in _JIT_OPTIONS.items()]
    return [*options, sorted((name, str(kind)) for name, kind in function.locals.items())]


def cell_contents(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            yield cell.cell_contents


def file_digest(path: Any) -> bytes | None:
    try:
        return hashlib.sha256(Path(path).read_bytes()).digest()
    except OSError:
        return None
