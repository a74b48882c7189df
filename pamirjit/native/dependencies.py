"""A digest of all that decides a step's code: the kernels, structs and constants that it reaches.

It goes by contents, so a comment, a move to another line or another kernel's change leaves it be.
"""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from opcode import opmap
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, get_args

import numpy as np

from pamirjit.native.definitions import definition_of
from pamirjit.native.structs import Struct

_PLAIN = (bool, int, float, str, type(None))
_GLOBAL, _CELL, _CACHE, _WIDE = map(
    opmap.get, ("LOAD_GLOBAL", "LOAD_DEREF", "CACHE", "EXTENDED_ARG")
)
_ATTRIBUTES = opmap["LOAD_ATTR"], opmap.get("LOAD_METHOD")


def digest(step: Any, *others: object) -> str:
    parts, reached = [_compiler(), others], [step]
    for function in reached:
        own, callees = _function(function)
        reached += [callee for callee in callees if callee not in reached]
        parts += own, [*map(reached.index, callees)]
    return _short(parts)


def _short(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:24]


@cache
def _compiler() -> str:
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()


@cache
def _function(function: FunctionType) -> tuple[str, list[FunctionType]]:
    """The digest of a kernel or a primitive, and the others that it names."""
    code, definition = function.__code__, definition_of(function)
    if definition and definition.emit:
        return _short((function.__name__, definition.lines)), []
    callees: list[FunctionType] = []
    defaults = function.__defaults__, *(function.__kwdefaults__ or {}).items()
    outer = _describe((*function.__annotations__.items(), *defaults, *_named(function)), callees)
    own = code.co_name, code.co_code, code.co_names, code.co_varnames, code.co_consts
    return _short((own, outer, definition and definition.is_inlined)), [*dict.fromkeys(callees)]


def _named(function: FunctionType) -> Iterator[Any]:
    """What a function reads from outside itself, and from the modules among that."""
    code, argument = function.__code__, 0
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from cells
    value: Any = None
    # The `dis` module would add a tenth of a second to every start.
    for operation, low in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation == _CACHE:
            continue
        argument |= low
        if operation == _GLOBAL:
            yield (value := function.__globals__.get(code.co_names[argument >> 1]))
        elif operation == _CELL:
            value = cells[argument - code.co_nlocals]
        elif operation in _ATTRIBUTES and isinstance(value, ModuleType | type):
            name = code.co_names[argument >> (sys.version_info >= (3, 12))]
            yield (value := getattr(value, name, None))
        elif operation != _WIDE:
            value = None
        argument = argument << 8 if operation == _WIDE else 0


def _describe(value: Any, callees: list[FunctionType]) -> Any:
    """A constant or an annotation as plain data. The kernels in it are added to `callees`."""
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, FunctionType) and definition_of(value):
        callees.append(value)
        return "kernel", callees.index(value)
    if isinstance(value, FunctionType | ModuleType):
        return value.__name__
    if isinstance(value, type):
        fields, methods = _class(value)
        return fields, [_describe(method, callees) for method in methods]
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, dict):
        return _describe(tuple(value.items()), callees)
    if isinstance(value, tuple | list):
        return [_describe(each, callees) for each in (type(value), *value)]
    return _describe(get_args(value), callees) if get_args(value) else repr(value)


@cache
def _class(cls: Any) -> tuple[str, list[FunctionType]]:
    fields = cls.hints if issubclass(cls, Struct) else getattr(cls, "__annotations__", {})
    methods = {name: each for name, each in vars(cls).items() if definition_of(each)}
    given = (*fields.items(), *getattr(cls, "_field_defaults", {}).items(), *methods.items())
    callees: list[FunctionType] = []
    return _short([cls.__name__, *(_describe(pair, callees) for pair in given)]), callees
