"""A digest of all that decides a step's code: the kernels, structs and constants that it reaches.

It goes by contents, so a comment, a move to another line or another kernel's change leaves it be.
"""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from opcode import opmap
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

import numpy as np

from pamirjit.native.structs import Struct

_PLAIN = (bool, int, float, str, type(None))
_ATTRIBUTES = opmap["LOAD_ATTR"], opmap.get("LOAD_METHOD")


def digest(function: Any, *others: object) -> str:
    text = repr((_compiler_digest(), _describe(function), others))
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@cache
def _compiler_digest() -> str:
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()


def _describe(value: Any) -> Any:
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, FunctionType):
        return _function(value)
    if isinstance(value, type):
        return _class(value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.tolist()
    if isinstance(value, tuple):
        return _describe(type(value)), *map(_describe, value)
    if hasattr(value, "__metadata__"):
        return _describe(value.__metadata__)
    return _describe(get_args(value)) if get_args(value) else repr(value)


@cache
def _class(cls: type) -> str:
    fields = cls.hints if issubclass(cls, Struct) else getattr(cls, "__annotations__", {})
    parts = [(name, _describe(hint)) for name, hint in fields.items()]
    return _short((cls.__name__, parts, getattr(cls, "_field_defaults", None)))


@cache
def _function(function: FunctionType) -> str:
    code = function.__code__
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    given = *function.__annotations__.values(), function.__defaults__, *cells
    reached = [_describe(v) for v in _reached(function) if not isinstance(v, ModuleType)]
    return _short((function.__name__, _instructions(code), _describe(given), reached))


def _instructions(code: CodeType) -> Any:
    constants = [_instructions(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    return code.co_code, code.co_names, constants


def _reached(function: FunctionType) -> Iterator[Any]:
    """The globals that a function reads, and what it reads of those that are modules."""
    code, value, argument = function.__code__, None, 0
    # The `dis` module would add a tenth of a second to every start.
    for operation, low in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        argument |= low
        if operation == opmap["LOAD_GLOBAL"]:
            value = function.__globals__.get(code.co_names[argument >> 1])
            yield value
        elif operation in _ATTRIBUTES and isinstance(value, ModuleType):
            value = getattr(value, code.co_names[argument >> (sys.version_info >= (3, 12))], None)
            yield value
        elif operation not in (opmap["CACHE"], opmap["EXTENDED_ARG"]):
            value = None
        argument = argument << 8 if operation == opmap["EXTENDED_ARG"] else 0


def _short(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()
