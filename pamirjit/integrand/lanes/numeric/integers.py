"""Integer arithmetic: Python's in a plain function, and Numba's 64 bits in a jitted one."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from pamirjit.integrand.kernel import INTEGER_OVERFLOW
from pamirjit.integrand.lanes.emit.code import INT, Code, type_like
from pamirjit.integrand.lanes.numeric.conditions import require, uniform_int
from pamirjit.integrand.lanes.numeric.loops import fold
from pamirjit.integrand.lanes.numeric.numbers import (
    Int,
    Mask,
    Real,
    class_of,
    compare,
    convert,
    select,
)

_BITWISE = {operator.and_: "and_", operator.or_: "or_", operator.xor: "xor"}
OPERATORS = (*_BITWISE, operator.lshift, operator.rshift)
# Below this, the products that lead up to a binomial coefficient also fit in a double.
_MAX_EXACT = 2.0**47


def binary(code: Code, operation: Callable[..., Any], a: Any, b: Any) -> Any:
    """Any operator but true division and powers."""
    if operation in (operator.floordiv, operator.mod):
        require(code, compare(code, "!=", b, 0), ZeroDivisionError("integer division by zero"))
    if isinstance(a, int) and isinstance(b, int):
        return wrapped(code, operation(a, b))
    if operation is operator.mul and class_of(a, b) is Mask and not code.jitted:
        operation = operator.and_  # NumPy's bool stays one.
    if operation in _BITWISE and class_of(a, b) is Mask:
        return operation(a, b)
    return _emit(code, operation, convert(code, a, Int), convert(code, b, Int)).derived(
        operation, a, b
    )


def wrapped(code: Code, value: int) -> int:
    return (value + 2**63) % 2**64 - 2**63 if code.jitted and type(value) is int else value


def _emit(code: Code, operation: Callable[..., Any], a: Int, b: Int) -> Int:
    if operation in _BITWISE:
        return a.emit(_BITWISE[operation], b)
    if operation in (operator.floordiv, operator.mod):
        return _divided(code, a, b)[operation is operator.mod]
    if operation in (operator.lshift, operator.rshift):
        fits = compare(code, ">=", b, 0) & compare(code, "<", b, 64)
        require(code, fits, OverflowError(INTEGER_OVERFLOW))
        if operation is operator.rshift:
            return a.emit("ashr", b)
        operation, b = operator.mul, convert(code, 1, Int).emit("shl", b)
    # Adding a constant, as a counter does, would take centuries to overflow.
    is_counting = any(isinstance(n.value, ir.Constant) for n in (a, b))
    if not code.jitted and (operation is operator.mul or not is_counting):
        _require_fits(operation(convert(code, a, Real), b))
    return operation(a, b)


def _divided(code: Code, a: Int, b: Int) -> tuple[Int, Int]:
    """Quotient and remainder, rounded down."""
    negating = compare(code, "==", b, -1)  # The processor traps on -2**63 / -1.
    quotient = select(code, negating, -a, a).emit("sdiv", select(code, negating, 1, b))
    rest = a - quotient * b
    beyond = compare(code, "!=", rest, 0) & compare(code, "<", rest.emit("xor", b), 0)
    return quotient - beyond, select(code, beyond, rest + b, rest)


def _require_fits(value: Real) -> None:
    fits = compare(value.code, "<", abs(value), 2.0**63)
    require(value.code, fits, OverflowError(INTEGER_OVERFLOW))


def are_whole(*values: Any) -> bool:
    """Whether all would be integers in Python, though some may be held as floats here."""
    return all(isinstance(v, int | Int | Mask) or getattr(v, "stands_for_int", 0) for v in values)


def require_exact(value: Real) -> None:
    """A remainder needs every digit of an integer that is held as a float."""
    fits = compare(value.code, "<", abs(value), _MAX_EXACT)
    require(value.code, fits, OverflowError(INTEGER_OVERFLOW))


def arrangements(ordered: bool, code: Code, n: Any, k: Any = None) -> Real:
    """`math.perm` or `math.comb` at run time, as a float since it soon outgrows 64 bits."""
    n = uniform_int(code, n)
    k = n if k is None else uniform_int(code, k)
    is_valid = compare(code, ">=", n, 0) & compare(code, ">=", k, 0)
    require(code, is_valid, ValueError("factorial, comb and perm need integers of at least 0"))
    is_zero = compare(code, ">", k, n)
    if not ordered:
        k = select(code, compare(code, "<", n - k, k), n - k, k)

    def step(i: Any, total: Real) -> list[Real]:
        total = total * (n - i)
        return [total if ordered else total / (i + 1)]

    [total] = fold(code, select(code, is_zero, 0, k), step, convert(code, 1, Real))
    return convert(code, select(code, is_zero, 0.0, total), Real).as_python_int()


def from_whole(value: Real) -> Int:
    """A whole real number as an integer."""
    code = value.code
    _require_fits(value)
    words = [Int(code, code.builder.fptosi(word, type_like(word, INT))) for word in value.parts]
    return sum(words[1:], words[0])
