"""Calls of kernels, primitives, named tuples' classes and library functions."""

import inspect
from functools import cache, partial
from typing import Any

from pamirjit.native.checked import CHECKED
from pamirjit.native.compiler import memory
from pamirjit.native.compiler.code import Code
from pamirjit.native.compiler.kinds import (
    BOOL,
    INT,
    WORD,
    KernelError,
    Pointer,
    Value,
    as_value,
    convert,
    joined,
    kind_of,
    packed,
    signature_of,
)
from pamirjit.native.compiler.library import FUNCTIONS
from pamirjit.native.definitions import Definition, definition_of


def call(code: Code, callee: Any, values: list[Value], keywords: dict[str, Value]) -> Value:
    if isinstance(callee, partial):  # a method
        callee, values = callee.func, [*callee.args, *values]
    definition = definition_of(callee)
    try:
        if definition and definition.emit:
            return _primitive(code, callee, definition, _bound(callee, values, keywords))
        if definition:
            return code.call_kernel(callee, *_bound(callee, values, keywords))
        if isinstance(callee, type) and issubclass(callee, tuple):
            return convert(code, packed(_bound(callee, values, keywords)), kind_of(callee))
        if not isinstance(callee, Value) and callee in FUNCTIONS:
            return FUNCTIONS[callee](code, *values, **keywords)
    except TypeError as error:
        raise KernelError(f"in the call of {callee.__name__}, {error}") from None
    raise KernelError(f"{getattr(callee, '__name__', 'this')} is not a kernel")


_parameters = cache(inspect.signature)


def _bound(callee: Any, values: list[Value], keywords: dict[str, Value]) -> list[Value]:
    if not keywords and len(values) == len(_parameters(callee).parameters):
        return values
    bound = _parameters(callee).bind(*values, **keywords)
    bound.apply_defaults()
    return [*map(as_value, (*bound.args, *bound.kwargs.values()))]


def _primitive(code: Code, function: Any, definition: Definition, values: list[Value]) -> Value:
    kinds, result = signature_of(function, tuple(value.kind for value in values))
    named = [convert(code, *pair) for pair in zip(values, kinds, strict=False)]
    plain = [each.llvm if _points(each) else code.gathered(each) for each in named]
    if CHECKED:
        words = definition.words
        count = words(code, *plain) if callable(words) else WORD(words)
        for pointer in (each for each in named if _points(each)):
            memory.check_words(code, pointer, count)
    others = [convert(code, v, INT) if v.kind is BOOL else v for v in values[len(kinds) :]]
    assert definition.emit
    emitted = definition.emit(code, *plain, *joined(for_step(others)))
    if others:
        code.heed_fault()
    if isinstance(result, Pointer):
        return memory.unbounded(result, [emitted])
    return code.scattered(result, emitted)


def for_step(values: list[Value]) -> list[Value]:
    """Arguments as they go through an address.

    C functions and Python know nothing of bounds, so these come last, and not at all for a struct.
    """
    if not CHECKED:
        return values
    pointers = [each for each in values if _points(each)]
    plain = [v._replace(parts=v.parts[: v.kind.ndim]) if _points(v) else v for v in values]
    return plain + [each for each in pointers if not each.kind.is_struct]


def _points(value: Value) -> bool:
    return isinstance(value.kind, Pointer)
