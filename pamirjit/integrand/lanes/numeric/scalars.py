"""Python's operators and numeric builtins, and the functions of `math` and `cmath`."""

import cmath
import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from pamirjit.integrand.kernel import ADDS_COMPARISONS
from pamirjit.integrand.lanes.emit.code import Code, NeedsInterpreter, Unsupported
from pamirjit.integrand.lanes.numeric import complexes, integers
from pamirjit.integrand.lanes.numeric.conditions import truth
from pamirjit.integrand.lanes.numeric.numbers import (
    COMPARISONS,
    Complex,
    Int,
    Mask,
    Number,
    Real,
    class_of,
    compare,
    convert,
    pinned,
    select,
)
from pamirjit.integrand.lanes.numeric.powers import power

_SYMBOLS = {function: symbol for symbol, function in COMPARISONS.items()}
_ARITHMETIC = (operator.add, operator.sub, operator.mul, operator.truediv)
BINARY = (
    *_ARITHMETIC,
    operator.floordiv,
    operator.mod,
    operator.pow,
    *integers.OPERATORS,
    *_SYMBOLS,
)


def binary(operation: Callable[..., Any], code: Code, a: Any, b: Any) -> Any:
    cls = class_of(a, b)
    if operation in _SYMBOLS:
        return compare(code, _SYMBOLS[operation], a, b)
    if operation is operator.pow:
        return power(code, a, b)
    if operation is operator.add and cls is Mask and Mask in (type(a), type(b)) and not code.jitted:
        raise NeedsInterpreter(ADDS_COMPARISONS)
    if cls in (Mask, Int) and operation is not operator.truediv:
        return integers.binary(code, operation, a, b)
    is_whole = operation is not operator.truediv and integers.are_whole(a, b)
    # A real operand is made complex, as in NumPy: that decides the sign of a zero imaginary part,
    # and so the side of a branch cut.
    cls = class_of(a, b, 0.0)
    a, b = convert(code, a, cls), convert(code, b, cls)
    if operation in _ARITHMETIC:
        result = operation(a, b)
    elif cls is Real and operation in (operator.floordiv, operator.mod):
        if is_whole and operation is operator.mod:
            integers.require_exact(a)
        result = _floored(a, b, operation)
    else:
        raise Unsupported(f"the operator {operation.__name__} is applied to a float")
    return result.as_python_int() if is_whole else result


add, multiply = partial(binary, operator.add), partial(binary, operator.mul)
subtract, divide = partial(binary, operator.sub), partial(binary, operator.truediv)


def fmod(code: Code, a: Any, b: Any) -> Real:
    a = convert(code, a, Real)
    if code.extended or code.reading:
        return a - (a / b).apply("trunc") * b
    return a.apply("fmod", b, fallback=np.fmod)


def _floored(a: Real, b: Real, operation: Callable[..., Any]) -> Real:
    """``a // b`` or ``a % b``: the remainder takes the sign of b."""
    code = a.code
    if code.reading:
        quotient = (a / b).apply("floor")
        return a - b * quotient if operation is operator.mod else quotient
    rest = fmod(code, a, b)
    is_zero = compare(code, "==", rest, 0)
    beyond = ~is_zero & (compare(code, "<", rest, 0) ^ compare(code, "<", b, 0))
    if operation is operator.mod:
        zero = convert(code, 0, Real).apply("copysign", b)
        return select(code, is_zero, zero, select(code, beyond, rest + b, rest))
    quotient = ((a - rest) / b - beyond + 0.5).apply("floor")
    return select(code, compare(code, "==", b, 0), a / b, quotient)


def negative(code: Code, value: Any) -> Any:
    return -(convert(code, value, Int) if isinstance(value, Mask) else value)


def invert(code: Code, value: Any) -> Any:
    if class_of(value) is Mask:
        return logical_not(code, value)
    return integers.binary(code, operator.xor, value, -1)


def logical_not(code: Code, value: Any) -> Any:
    return truth(code, value) ^ True


def absolute(code: Code, value: Any) -> Any:
    if isinstance(value, Int):
        return select(code, compare(code, "<", value, 0), -value, value).derived(abs, value)
    if isinstance(value, complex):
        return abs(convert(code, value, Complex))
    return value if isinstance(value, Mask) else abs(value)


def extreme(operation: str, code: Code, a: Any, b: Any) -> Any:
    """Python's min ("<") or max (">"): the first number, unless the second beats it."""
    result = select(code, compare(code, operation, b, a), b, a)
    if isinstance(result, Int) and result is not a and result is not b:
        result.derived(min if operation == "<" else max, a, b)
    return result


def is_nan(code: Code, value: Any) -> Any:
    return compare(code, "!=", value, value)


def _is_infinite(code: Code, value: Any) -> Any:
    parts = (real_part(code, value), imag_part(code, value))
    real, imag = (compare(code, "==", absolute(code, part), math.inf) for part in parts)
    return real | imag


def _is_finite(code: Code, value: Any) -> Any:
    return logical_not(code, is_nan(code, value) | _is_infinite(code, value))


def real_part(code: Code, value: Any) -> Any:
    return value.real if class_of(value) is Complex else value


def imag_part(code: Code, value: Any) -> Any:
    if class_of(value) is Complex:
        return value.imag
    return 0.0 if class_of(value) is Real else 0


def conjugate(code: Code, value: Any) -> Any:
    if isinstance(value, Complex):
        return Complex.of(value.real, -value.imag)
    return value if isinstance(value, Number) else value.conjugate()


def to_float(code: Code, value: Any = 0.0) -> Any:
    return float(value) if isinstance(value, str | float) else convert(code, value, Real)


def to_complex(code: Code, real: Any = 0.0, imag: Any = None) -> Any:
    if imag is None:
        return convert(code, real, Complex)
    return Complex.of(convert(code, real, Real), imag)


def to_int(name: str, code: Code, value: Any) -> Any:
    """A number rounded by the function `name`."""
    if isinstance(value, int | float):
        return round(value) if name == "rint" else getattr(math, name)(value)
    if class_of(value, 0) is Int:
        return convert(code, value, Int)
    return integers.from_whole(convert(code, value, Real).apply(name, fallback=getattr(np, name)))


def _round(code: Code, value: Any, ndigits: Any = None) -> Any:
    if ndigits is not None:
        raise Unsupported("round() to a number of digits has no version here")
    return to_int("rint", code, value)


def real_function(name: str, fallback: Any, code: Code, first: Any, *others: Any) -> Real:
    return convert(code, first, Real).apply(name, *others, fallback=fallback)


def complex_function(name: str, code: Code, value: Any) -> Complex:
    return complexes.FUNCTIONS[name](convert(code, value, Complex))


def _log(code: Code, value: Any, base: Any = None) -> Real:
    result = convert(code, value, Real).apply("log")
    return result if base is None else result / _log(code, base)


def _hypot(code: Code, first: Any, *others: Any) -> Real:
    size = abs(convert(code, first, Real))
    return reduce(lambda a, b: a.apply("hypot", b, fallback=math.hypot), others, size)


def pi(code: Code) -> Real:
    return (
        convert(code, -1.0, Real).apply("acos") if code.extended else convert(code, math.pi, Real)
    )


def _ldexp(fraction: float, exponent: float) -> float:
    return math.ldexp(fraction, int(exponent))


def _of_known_integers(function: Callable[..., int], code: Code, *values: Any) -> int:
    return integers.wrapped(code, function(*map(pinned, values)))


def _counting(function: Callable[..., int], code: Code, *values: Any) -> Any:
    if all(not isinstance(value, Int) or value.pin for value in values):
        return _of_known_integers(function, code, *values)
    return integers.arrangements(function is not math.comb, code, *values)


def _modf(code: Code, value: Any) -> tuple[Real, Real]:
    value = convert(code, value, Real)
    whole = value.apply("trunc")
    fraction = select(code, _is_infinite(code, value), 0.0, value - whole)
    return fraction.apply("copysign", value), whole


def _is_close(code: Code, a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    a, b = convert(code, a, Real), convert(code, b, Real)
    allowed = extreme(">", code, extreme(">", code, abs(a), abs(b)) * rel_tol, abs_tol)
    gap = abs(a - b)
    return compare(code, "==", a, b) | (_is_finite(code, gap) & compare(code, "<=", gap, allowed))


_REAL_NAMES = """
    acos acosh asin asinh atan atan2 atanh cbrt copysign cos cosh erf erfc exp exp2 expm1 fabs
    gamma lgamma log10 log1p log2 nextafter remainder sin sinh sqrt tan tanh
"""

FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{getattr(math, n): partial(real_function, n, getattr(math, n)) for n in _REAL_NAMES.split()},
    **{getattr(cmath, n): partial(complex_function, n) for n in complexes.FUNCTIONS},
    **{getattr(math, n): partial(to_int, n) for n in ("floor", "ceil", "trunc")},
    **{f: partial(_of_known_integers, f) for f in (math.gcd, math.lcm, math.isqrt)},
    **{f: partial(_counting, f) for f in (math.factorial, math.comb, math.perm)},
    **dict.fromkeys((math.isnan, cmath.isnan), is_nan),
    **dict.fromkeys((math.isinf, cmath.isinf), _is_infinite),
    **dict.fromkeys((math.isfinite, cmath.isfinite), _is_finite),
    math.fmod: fmod,
    math.modf: _modf,
    math.isclose: _is_close,
    math.log: _log,
    math.hypot: _hypot,
    math.pow: lambda code, a, b: power(code, convert(code, a, Real), b),
    math.ldexp: lambda code, a, n: real_function("ldexp", _ldexp, code, a, convert(code, n, Int)),
    math.degrees: lambda code, a: 180 / pi(code) * a,
    math.radians: lambda code, a: pi(code) / 180 * a,
    cmath.phase: lambda code, z: complexes.phase(convert(code, z, Complex)),
    cmath.rect: lambda code, r, a: complexes.rect(convert(code, r, Real), convert(code, a, Real)),
    int: partial(to_int, "trunc"),
    round: _round,
    float: to_float,
    complex: to_complex,
    divmod: lambda code, a, b: (
        binary(operator.floordiv, code, a, b),
        binary(operator.mod, code, a, b),
    ),
}
