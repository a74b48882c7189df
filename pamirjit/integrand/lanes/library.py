"""All the operators, functions and attributes that have a form on lanes."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from pamirjit.integrand.lanes.array import creation, linalg, reductions, sequences, shapes, ufuncs
from pamirjit.integrand.lanes.array.arrays import Array, Items
from pamirjit.integrand.lanes.array.indexing import assign, get_item
from pamirjit.integrand.lanes.array.inner_loops import call_ufunc, is_library_ufunc
from pamirjit.integrand.lanes.array.scalar_arrays import as_number, is_marked, marked
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric import scalars
from pamirjit.integrand.lanes.numeric.conditions import truth
from pamirjit.integrand.lanes.numeric.numbers import TOWER, described, is_number, pinned


@dataclass
class Method:
    """A function with its first argument."""

    function: Any
    owner: Any


class Namespace:
    """An object of a library's that the function has made."""

    def attribute(self, name: str) -> Any:
        raise NotImplementedError


class _ErrorState(Namespace):
    """Compiled code never warns, so it has nothing to silence."""

    def __init__(self, code: Code, **actions: Any) -> None:
        if not set(actions.values()) <= {"ignore", "warn", None}:
            raise Unsupported("it traps floating-point errors")

    def attribute(self, name: str) -> Any:
        if name != "__enter__":
            raise Unsupported(f"it uses the attribute .{name}")
        return Method(bool, True)


_METHOD_NAMES = """
    all any argmax argmin clip conj conjugate copy cumprod cumsum diagonal dot max mean min prod
    ravel round squeeze std sum trace var
"""
_METHODS = {
    **{name: getattr(np, name) for name in _METHOD_NAMES.split()},
    **{name: getattr(np.ndarray, name) for name in ("flatten", "item", "reshape", "sort")},
    "astype": np.array,
}
_PROPERTIES = {
    "shape": np.shape,
    "size": np.size,
    "ndim": np.ndim,
    "dtype": np.result_type,
    "T": np.transpose,
    "real": np.real,
    "imag": np.imag,
}


def has_attribute(name: str) -> bool:
    return name in _METHODS or name in _PROPERTIES


def attribute(code: Code, value: Any, name: str) -> Any:
    if isinstance(value, Array) or is_number(value):
        if name in _METHODS:
            return Method(_METHODS[name], value)
        if name in _PROPERTIES:
            return call(code, _PROPERTIES[name], value)
    elif name in getattr(value, "_fields", ()):
        return getattr(value, name)
    raise Unsupported(f"it uses the attribute .{name}")


def condition(code: Code, value: Any) -> Any:
    """``bool(value)``"""
    if value is None or isinstance(value, str | list | tuple):
        return bool(value)
    if isinstance(value, Items) and not value.single_use:
        return truth(code, value.length)
    return truth(code, _item(code, value))


def _item(code: Code, value: Any) -> Any:
    if not isinstance(value, Array):
        return value
    if pinned(value.size) != 1:
        raise Unsupported("an array is used as one number")
    return value.get((0,) * len(value.shape))


def _is(code: Code, a: Any, b: Any) -> bool:
    if a is not None and b is not None and not all(isinstance(v, bool | Enum) for v in (a, b)):
        raise Unsupported("it compares identities")
    return a is b


def binary(code: Code, operation: Callable[..., Any], a: Any, b: Any) -> Any:
    if operation not in ufuncs.OPERATORS:
        return call(code, operation, a, b)
    if is_number(a) and is_number(b):
        return scalars.binary(operation, code, a, b)
    if isinstance(a, Array) or isinstance(b, Array):
        return ufuncs.OPERATORS[operation](code, a, b)
    if operation is operator.add and isinstance(a, tuple | list):
        return a + b
    if operation is operator.mul and isinstance(a, tuple | list):
        return a * pinned(b)
    if operation in (operator.eq, operator.ne):
        return sequences.equal(code, a, b) ^ (operation is operator.ne)
    raise Unsupported(f"it applies {operation.__name__} to {described(b if is_number(a) else a)}")


def update(code: Code, operation: Callable[..., Any], array: Array, operand: Any) -> Array:
    """``array += operand`` and the like."""
    code.require_real_path()
    result = binary(code, operation, array.stored(), operand)
    if not isinstance(result, Array):
        number = result
        result = Array(code, (), lambda index: number)
    if TOWER.index(result.kind.cls) > TOWER.index(array.kind.cls):
        raise Unsupported("an operation in place would change an array's type")
    assign(array, result)
    return array


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **scalars.FUNCTIONS,
    **ufuncs.FUNCTIONS,
    **reductions.FUNCTIONS,
    **sequences.FUNCTIONS,
    **creation.FUNCTIONS,
    **shapes.FUNCTIONS,
    **linalg.FUNCTIONS,
    **{op: lambda code, a, b, op=op: binary(code, op, a, b) for op in scalars.BINARY},
    bool: condition,
    np.errstate: _ErrorState,
    operator.getitem: get_item,
    np.ndarray.item: _item,
    pow: lambda code, a, b: binary(code, operator.pow, a, b),
    operator.not_: lambda code, value: condition(code, value) ^ True,
    operator.is_: _is,
    operator.is_not: lambda code, a, b: not _is(code, a, b),
}

# Kinds of function, for the choice of which calls to make in advance.
ELEMENTWISE = {*ufuncs.FUNCTIONS, *scalars.BINARY, np.arange, np.linspace}
REDUCING = {*reductions.FUNCTIONS, sum, min, max}
COSTLY = {*linalg.FACTORING, np.sort}
WRITING = {np.ndarray.sort}
# These may give back the very array that they are given.
_KEEPING = {np.asarray, np.asanyarray, np.real, np.squeeze, np.transpose, min, max}
_MAKING = {np.array, np.copy, operator.getitem}


def has_form(function: Any) -> bool:
    return function in _FUNCTIONS or is_library_ufunc(function)


def call(code: Code, function: Any, /, *args: Any, **keywords: Any) -> Any:
    """Emit a call of a function that `has_form`."""
    if function not in _FUNCTIONS:
        return call_ufunc(function, code, *args, **keywords)
    if function in scalars.FUNCTIONS or function is range:
        args = tuple(map(as_number, args))
    result = _FUNCTIONS[function](code, *args, **keywords)
    items = [item for arg in args for item in (arg if isinstance(arg, tuple | list) else [arg])]
    if is_number(result) and function not in _MAKING and any(map(is_marked, items)):
        is_same = any(result is item for item in items)
        return marked(code, result, function in _KEEPING or (is_marked(result) and not is_same))
    return result
