"""Marking functions as kernels and primitives. Their annotations give their types."""

import linecache
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple, TypeVar

_F = TypeVar("_F", bound=Callable[..., Any])


class Definition(NamedTuple):
    """A kernel or, if it has `emit`, a primitive."""

    lines: list[str]  # its file as it was imported, which an editor may since have changed
    emit: Callable[..., Any] | None = None
    words: int | Callable[..., Any] = 1
    is_inlined: bool = False


def definition_of(value: Any) -> Definition | None:
    return vars(value).get("definition") if isinstance(value, FunctionType) else None


def kernel(function: _F) -> _F:
    """Make a function callable from steps and from other kernels."""
    return _define(function)


def inlined(function: _F) -> _F:
    """A kernel that joins its callers however large it is, since a call spills every vector."""
    return _define(function, None, 1, True)


def primitive(emit: Callable[..., Any], words: int | Callable[..., Any] = 1) -> Callable[[_F], _F]:
    """Give a bodiless function its meaning in kernels: `emit(builder, *values)` writes its IR.

    `words`, a number or a function like `emit`, tells the checked build how far the primitive
    reaches from each pointer that it is given.
    """
    return lambda function: _define(function, emit, words)


def _define(function: _F, *meaning: Any) -> _F:
    path = function.__code__.co_filename
    linecache.checkcache(path)
    lines = linecache.getlines(path, function.__globals__)
    function.__dict__["definition"] = Definition(lines, *meaning)
    return function
