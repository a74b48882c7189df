"""The built-in functions, and those of `math`, that kernels may call."""

import ast
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir

from pamirjit.native.compiler import operators
from pamirjit.native.compiler.code import Code
from pamirjit.native.compiler.kinds import (
    BOOL,
    DOUBLE,
    FLOAT,
    INT,
    Value,
    as_value,
    convert,
    members,
    packed,
    single,
)
from pamirjit.native.emit import scratch

_C_INT = ir.IntType(32)
_INTRINSICS = "copysign cos exp exp2 fabs log log10 log2 pow sin sqrt"
_C_FUNCTIONS = (
    "acos acosh asin asinh atan atan2 atanh cbrt cosh erf erfc expm1 fmod hypot lgamma log1p "
    "nextafter sinh tan tanh"
)
# Scaling by more binary places than this takes any double to zero or infinity.
_WIDEST_SHIFT = 2**12


def _of_floats(name: str, code: Code, *values: Value) -> Value:
    call = code.named(name, DOUBLE, *(convert(code, value, FLOAT).llvm for value in values))
    call.attributes.add("readnone")  # Nothing looks at errno.
    return single(FLOAT, call)


def _rounded(way: str, code: Code, x: Value) -> Value:
    return convert(code, _of_floats(f"llvm.{way}.f64", code, x) if x.kind is FLOAT else x, INT)


def _abs(code: Code, x: Value) -> Value:
    if x.kind is FLOAT:
        return _of_floats("llvm.fabs.f64", code, x)
    negative = operators.compare(code, ast.Lt, x, as_value(0))
    return operators.choose(code, negative, operators.unary(code, ast.USub, x), x)


def _extreme(relation: type, code: Code, *values: Value) -> Value:
    def better(a: Value, b: Value) -> Value:
        return operators.choose(code, operators.compare(code, relation, b, a), b, a)

    return reduce(better, values if len(values) > 1 else members(*values))


def _against_infinity(relation: type, code: Code, x: Value) -> Value:
    return single(BOOL, operators.compare(code, relation, _abs(code, x), as_value(math.inf)))


def _frexp(code: Code, x: Value) -> Value:
    exponent = scratch(code, _C_INT)
    fraction = code.named("frexp", DOUBLE, convert(code, x, FLOAT).llvm, exponent)
    whole = code.sext(code.load(exponent), *INT.llvm)
    return packed([single(FLOAT, fraction), single(INT, whole)])


def _ldexp(code: Code, x: Value, shift: Value) -> Value:
    shift = _extreme(ast.Gt, code, convert(code, shift, INT), as_value(-_WIDEST_SHIFT))
    narrow = code.trunc(_extreme(ast.Lt, code, shift, as_value(_WIDEST_SHIFT)).llvm, _C_INT)
    return single(FLOAT, code.named("ldexp", DOUBLE, convert(code, x, FLOAT).llvm, narrow))


def _zip(code: Code, *tuples: Value, strict: Value | None = None) -> Value:
    return packed([*map(packed, zip(*map(members, tuples), strict=strict is not None))])


# Each takes the code and the arguments. `range` is not here: it may only head a loop.
FUNCTIONS: dict[Any, Callable[..., Value]] = {
    abs: _abs,
    bool: partial(convert, kind=BOOL),
    divmod: operators.divide,
    enumerate: lambda code, x: _zip(code, as_value(tuple(range(len(members(x))))), x),
    float: partial(convert, kind=FLOAT),
    int: partial(convert, kind=INT),
    len: lambda code, x: as_value(len(members(x))),
    max: partial(_extreme, ast.Gt),
    min: partial(_extreme, ast.Lt),
    round: partial(_rounded, "rint"),
    zip: _zip,
    math.ceil: partial(_rounded, "ceil"),
    math.floor: partial(_rounded, "floor"),
    math.trunc: partial(convert, kind=INT),
    math.frexp: _frexp,
    math.ldexp: _ldexp,
    math.gamma: partial(_of_floats, "tgamma"),
    math.isfinite: partial(_against_infinity, ast.Lt),
    math.isinf: partial(_against_infinity, ast.Eq),
    math.isnan: lambda code, x: single(BOOL, operators.compare(code, ast.NotEq, x, x)),
    **{getattr(math, f): partial(_of_floats, f"llvm.{f}.f64") for f in _INTRINSICS.split()},
    **{getattr(math, f): partial(_of_floats, f) for f in _C_FUNCTIONS.split()},
}
