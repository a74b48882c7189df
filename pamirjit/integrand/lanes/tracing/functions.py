"""The user's functions as values: their code, what their names mean, and how arguments bind."""

import builtins
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, field
from inspect import CO_VARARGS, CO_VARKEYWORDS
from types import CodeType, FunctionType
from typing import Any

from numba.core import types

from pamirjit.integrand.captured.frozen import stays_current
from pamirjit.integrand.captured.internals import declared_signatures
from pamirjit.integrand.lanes.array.arrays import Array
from pamirjit.integrand.lanes.array.creation import class_named
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric.numbers import convert
from pamirjit.integrand.lanes.tracing.captures import Captures
from pamirjit.integrand.lanes.tracing.contexts import without_contexts
from pamirjit.integrand.lanes.tracing.origins import Outer


@dataclass(eq=False)
class Function:
    code: CodeType
    outer: Callable[[str], Any]  # The value of a global or a closure variable.
    default: Callable[[str], Any]  # The default for a parameter.
    jitted: bool = False
    signature: Any = None
    # For a function defined inside the integrand: its closure. A variable that is assigned to
    # afterwards is taken out, since the function would have to see the change.
    cells: dict[str, Any] | None = None
    inner: list["Function"] = field(default_factory=list)  # Those that calls of it have defined.

    def lookup(self, name: str) -> Any:
        if self.cells is None or name not in self.code.co_freevars:
            return self.outer(name)
        if name not in self.cells:
            raise Unsupported(f"{name} changes after an inner function has captured it")
        return self.cells[name]

    def forget(self, name: str) -> None:
        if self.cells is not None and name in self.cells:
            del self.cells[name]
            for function in self.inner:
                function.forget(name)

    def bind(self, code: Code, args: list[Any], keywords: dict[str, Any]) -> list[Any]:
        """A value for each parameter, in the order of the function's signature."""
        count, flags = self.code.co_argcount, self.code.co_flags
        names = self.code.co_varnames[: count + self.code.co_kwonlyargcount]
        unbound = names[min(len(args), count) :]
        too_many = len(args) > count and not flags & CO_VARARGS
        if too_many or flags & CO_VARKEYWORDS or not set(keywords) <= set(unbound):
            raise Unsupported(f"the arguments of a call do not fit {self.code.co_name}")
        values = args[:count] + [keywords[n] if n in keywords else self.default(n) for n in unbound]
        if flags & CO_VARARGS:
            values.insert(count, tuple(args[count:]))
        if self.signature is None:
            return values
        return [_declared(code, *pair) for pair in zip(values, self.signature.args, strict=True)]

    def cast_result(self, code: Code, value: Any) -> Any:
        return (
            value if self.signature is None else _declared(code, value, self.signature.return_type)
        )


def _declared(code: Code, value: Any, declared: Any) -> Any:
    """A value as the type in a jitted function's signature, if that loses nothing."""
    if isinstance(declared, types.BaseTuple):
        return tuple(_declared(code, *pair) for pair in zip(value, declared, strict=True))
    if isinstance(declared, types.Number | types.Boolean):
        return convert(code, value, class_named(declared))
    if isinstance(declared, types.NoneType) and value is None:
        return value
    is_array = isinstance(declared, types.Array) and isinstance(value, Array)
    has_dtype = is_array and class_named(declared.dtype) is value.kind.cls
    if has_dtype and declared.ndim == len(value.shape):
        return value
    raise Unsupported(f"a value does not have the declared type {declared}")


def _widest_signature(signatures: list[Any]) -> Any:
    """Doubles match this one exactly, whichever others there are."""
    usable = [
        each for each in signatures if "float32" not in str(each) and "complex64" not in str(each)
    ]
    if len(usable) != 1:
        raise Unsupported("a jitted function has several signatures, or single precision")
    return usable[0]


def outer_function(captures: Captures, callee: Outer) -> Function:
    """A plain or jitted function from outside the integrand."""
    seen, signature = callee.seen, None
    if jitted := not isinstance(seen.value, FunctionType):
        if not stays_current(seen):
            raise Unsupported(
                f"a global of {seen.value.__name__} has changed since Numba compiled it; "
                "call its .recompile()"
            )
        if seen.attribute("locals").pin_equal():
            raise Unsupported("a jitted function declares the types of its locals")
        if signatures := seen.pin_result(declared_signatures):
            signature = _widest_signature(signatures)
        seen = seen.attribute("py_func")
    code = seen.attribute("__code__").pin_equal()

    def default(name: str) -> Any:
        index = code.co_varnames.index(name) - code.co_argcount
        if index >= 0:
            return captures.load(seen.attribute("__kwdefaults__").item(name), True)
        return captures.load(seen.attribute("__defaults__").item(index), True)

    code = without_contexts(code)
    return Function(
        code, lambda name: captures.load(seen.variable(name), True), default, jitted, signature
    )


def library_function(captures: Captures, function: FunctionType) -> Function:
    """A formula of a library's, or of ours. It is taken as fixed, and is written for arrays."""
    code = function.__code__
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    names = ChainMap(function.__globals__, vars(builtins))
    parameters = reversed(code.co_varnames[: code.co_argcount])
    defaults = dict(zip(parameters, reversed(function.__defaults__ or ()), strict=False))
    defaults |= function.__kwdefaults__ or {}
    return Function(
        without_contexts(code),
        lambda name: captures.fixed(cells[name].cell_contents if name in cells else names[name]),
        lambda name: captures.fixed(defaults[name]),
        jitted=True,
    )


def local_function(
    parent: Function, code: CodeType, cells: tuple[Any, ...], defaults: tuple[Any, ...]
) -> Function:
    """A lambda, a comprehension or a `def` inside another function."""
    names = reversed(code.co_varnames[: code.co_argcount])
    default = dict(zip(names, reversed(defaults), strict=False)).__getitem__
    closure = dict(zip(code.co_freevars, cells, strict=True))
    parent.inner.append(Function(code, parent.outer, default, parent.jitted, cells=closure))
    return parent.inner[-1]
