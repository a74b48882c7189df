"""A copy of a function that can read the world outside it, but not change it.

Python itself runs the copy. Whatever it reaches through globals, closures, defaults and arguments
is replaced: arrays by read-only batches, the user's functions by further copies, and other objects
by proxies. So a side effect or a call of unknown meaning raises `Unbatchable` before it happens.
"""

import builtins
import dis
import inspect
from collections import Counter
from collections.abc import Callable
from enum import Enum, EnumType
from fractions import Fraction
from functools import lru_cache, partial
from types import (
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any, NoReturn

import numpy as np
from numba.core.registry import CPUDispatcher

from pamirjit.integrand.arguments import remade
from pamirjit.integrand.batching import library
from pamirjit.integrand.batching.arrays import ALLOCATORS, example, shared
from pamirjit.integrand.batching.batch import Batch, Unbatchable, current, read_only, varies
from pamirjit.integrand.captured.frozen import is_current
from pamirjit.integrand.captured.internals import declared_signatures
from pamirjit.integrand.captured.references import (
    assigns_nonlocal,
    is_library,
    is_overloaded,
    outer_names,
)
from pamirjit.integrand.kernel import name_of

_IMMUTABLE = frozenset(
    {type(None), type(...), bool, int, float, complex, str, range, Fraction}
    | {np.dtype(code).type for code in np.typecodes["AllFloat"] + np.typecodes["AllInteger"] + "?"}
)
_EFFECTS = ("STORE_GLOBAL", "DELETE_GLOBAL", "STORE_ATTR", "DELETE_ATTR", "LOAD_BUILD_CLASS")
_PLAIN_DESCRIPTORS = (FunctionType, MemberDescriptorType, staticmethod, classmethod)
_TRANSPARENT = frozenset(map(id, library.TRANSPARENT))
# Each item of a list is replaced for each run. A longer one is most likely a log of calls.
_MOST_OBJECTS = 1000


class Isolation:
    """The replacements, which hold for as long as nothing outside changes."""

    def __init__(self) -> None:
        self._replaced: dict[int, tuple[Any, Any]] = {}

    def replace(self, value: Any, remember: bool = True) -> Any:
        """What the copy sees for an object from outside. One object has one replacement."""
        if type(value) in _IMMUTABLE or id(value) in _TRANSPARENT or type(value) is Batch:
            return value
        if not remember:
            return self._replacement(value, remember)
        if id(value) not in self._replaced:
            self._replaced[id(value)] = value, self._replacement(value, remember)
        return self._replaced[id(value)][1]

    def _replacement(self, value: Any, remember: bool) -> Any:
        kind = type(value)
        if kind is FunctionType and not is_library(value):
            return self._copy(value)
        if kind is np.ndarray and value.dtype.kind in "biufc":
            return Batch(read_only(value)[..., None], is_array=True)
        if kind in (tuple, list) or (hasattr(value, "_make") and _is_data(value, tuple)):
            is_plain = _IMMUTABLE.issuperset(map(type, value))
            if is_plain or len(value) <= _MOST_OBJECTS:
                items = value if is_plain else [self.replace(item, remember) for item in value]
                return _FrozenList(items) if kind is list else remade(kind, items)
        if kind is dict and len(value) <= _MOST_OBJECTS and _IMMUTABLE.issuperset(map(type, value)):
            return _FrozenDict({key: self.replace(item) for key, item in value.items()})
        if isinstance(value, np.dtype) or _is_data(value, Enum):
            return value
        return Proxy(value, self)

    def _copy(self, function: FunctionType) -> Any:
        code = function.__code__
        if _objection(code):
            return Proxy(function, self)
        namespace: dict[str, Any] = {"__builtins__": {"__import__": self._import}}
        cells = {name: CellType() for name in code.co_freevars}
        copy = FunctionType(code, namespace, None, None, tuple(cells.values()))
        self._replaced[id(function)] = function, copy
        copy.__defaults__ = self.replace(function.__defaults__)
        if function.__kwdefaults__:
            copy.__kwdefaults__ = dict(self.replace(function.__kwdefaults__))
        for cell, outer in zip(cells.values(), function.__closure__ or (), strict=True):
            cell.cell_contents = self.replace(outer.cell_contents)
        for name in outer_names(code):
            for scope in (function.__globals__, vars(builtins)):
                if name in scope and name not in namespace:
                    namespace[name] = self.replace(scope[name])
        return copy

    def _import(self, name: str, *args: Any) -> Any:
        if not is_library(ModuleType(name)):
            raise Unbatchable(f"it imports {name}")
        return self.replace(__import__(name, None, None, args[2]))

    def attribute(self, owner: Any, name: str) -> tuple[Any, bool]:
        """An attribute's replacement, and whether that will serve again."""
        if not (isinstance(owner, ModuleType | EnumType) or is_library(type(owner))):
            found = inspect.getattr_static(owner, name)
            if type(found) is property and not isinstance(owner, type):
                return self.replace(found.fget)(self.replace(owner)), False
            is_computed = hasattr(found, "__get__") and not isinstance(found, _PLAIN_DESCRIPTORS)
            if is_computed or isinstance(type(owner).__getattribute__, FunctionType):
                raise Unbatchable(f"the attribute .{name} is computed")
        # A library's object may have been made for this batch alone.
        remember = isinstance(owner, ModuleType | type) or not is_library(type(owner))
        return self.replace(getattr(owner, name), remember), True

    def caller(self, function: Any) -> Callable[..., Any]:
        """What to call in place of a callable object from outside."""
        if (inner := self._unwrapped(function)) is not None:
            return inner
        return partial(self._call_library, function, library.rule_for(function))

    def _call_library(self, function: Any, rule: Any, /, *given: Any, **named: Any) -> Any:
        args = [*map(_for_library, given)]
        keywords = {key: _for_library(value) for key, value in named.items()}
        if rule is not None and varies([*args, *keywords.values()]):
            return rule(function, *args, **keywords)
        allocates = type(function).__hash__ is not None and function in ALLOCATORS
        if allocates and function.__name__.endswith("_like"):
            args[0] = example(args[0])
        if varies([*args, *keywords.values()]) or not (allocates or library.is_pure(function)):
            raise Unbatchable(f"it calls {name_of(function)}")
        value = function(*map(shared, args), **{key: shared(v) for key, v in keywords.items()})
        if allocates:
            return Batch(np.repeat(value[..., None], current.count, axis=-1), is_array=True)
        return value if function is np.errstate else self.replace(value, remember=False)

    def _unwrapped(self, function: Any) -> Any:
        """The copy of the user's function behind a callable object, if there is one."""
        kind = type(function)
        if kind is FunctionType and not is_library(function):
            raise Unbatchable(_objection(function.__code__))
        if kind is partial:
            parts = function.func, function.args, function.keywords
            inner, args, keywords = map(self.replace, parts)
            return partial(inner, *args, **keywords)
        if kind is MethodType and not is_library(function):
            return partial(self.replace(function.__func__), self.replace(function.__self__))
        if kind is CPUDispatcher:
            is_as_written = is_current(function) and not declared_signatures(function)
            if is_as_written and not function.locals and not is_overloaded(function.py_func):
                return self.replace(function.py_func)
        elif type(kind.__call__) is FunctionType and not is_library(kind.__call__):
            return partial(self.replace(kind.__call__), self.replace(function))
        return None


class Proxy:
    """Any other object from outside. It can be read, and called if the call is understood.

    Its own attributes have names that will not hide any of the object's.
    """

    __array_ufunc__ = None
    proxy_caller: Callable[..., Any] | None = None

    def __init__(self, target: Any, isolation: Isolation) -> None:
        self.proxied_object, self.proxy_isolation = target, isolation

    def __getattr__(self, name: str) -> Any:
        value, is_lasting = self.proxy_isolation.attribute(self.proxied_object, name)
        if is_lasting:
            vars(self)[name] = value
        return value

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        if self.proxy_caller is None:
            self.proxy_caller = self.proxy_isolation.caller(self.proxied_object)
        return self.proxy_caller(*args, **keywords)

    def __bool__(self) -> bool:
        kind = type(self.proxied_object)
        if hasattr(kind, "__bool__") or hasattr(kind, "__len__"):
            self._refuse()
        return True

    def __eq__(self, other: object) -> bool:
        if type(self.proxied_object).__eq__ not in (object.__eq__, type.__eq__):
            self._refuse()
        return self is other

    def _refuse(self, *args: Any) -> NoReturn:
        raise Unbatchable(f"it computes with a {type(self.proxied_object).__name__}")

    __hash__ = __repr__ = __format__ = _refuse


def _for_library(value: Any) -> Any:
    """An argument with no proxy in it. A library might call or change an object of the user's."""
    if type(value) is Proxy:
        if isinstance(value.proxied_object, type) and is_library(value.proxied_object):
            return value.proxied_object
    elif isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_for_library, value))
    elif not callable(value) or isinstance(value, type):
        return value
    raise Unbatchable("it passes an object or a function to a library")


def _unchangeable(self: Any, *args: Any, **keywords: Any) -> NoReturn:
    raise Unbatchable("it changes a list or a dict")


class _FrozenList(list[Any]):
    append = extend = insert = pop = remove = clear = sort = reverse = _unchangeable
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _unchangeable


class _FrozenDict(dict[Any, Any]):
    pop = popitem = clear = update = setdefault = _unchangeable
    __setitem__ = __delitem__ = __ior__ = _unchangeable


def _is_data(value: Any, base: type) -> bool:
    """Whether this is a named tuple or an enumeration's member, with no method of the user's."""
    return isinstance(value, base) and not any(
        isinstance(member, property) or (isinstance(member, FunctionType) and name[0] != "_")
        for cls in type(value).__mro__
        if cls.__module__ != "enum"
        for name, member in vars(cls).items()
    )


@lru_cache(maxsize=1024)
def _objection(code: CodeType) -> str | None:
    """What rules the code out, whatever it refers to."""
    counts = Counter(step.opname for step in dis.get_instructions(code))
    if assigns_nonlocal(code) or any(counts[name] for name in _EFFECTS):
        return "it assigns to a variable or an attribute outside itself"
    if counts["PUSH_EXC_INFO"] > counts["WITH_EXCEPT_START"]:
        return "it has a `try`"
    if counts["MATCH_CLASS"] or counts["MATCH_SEQUENCE"] or counts["MATCH_MAPPING"]:
        return "it matches a pattern"
    inner = (_objection(item) for item in code.co_consts if isinstance(item, CodeType))
    return next(filter(None, inner), None)
