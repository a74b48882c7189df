"""NumPy's elementwise functions, and the operators on arrays."""

import cmath
import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pamirjit.integrand.lanes.array.arrays import elementwise
from pamirjit.integrand.lanes.array.inner_loops import call_ufunc
from pamirjit.integrand.lanes.array.scalar_arrays import scalar_array
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric import complexes, scalars
from pamirjit.integrand.lanes.numeric.conditions import require, truth
from pamirjit.integrand.lanes.numeric.numbers import (
    Complex,
    Int,
    Mask,
    Real,
    class_of,
    compare,
    convert,
    select,
)
from pamirjit.integrand.lanes.numeric.powers import power

# NumPy's + and * keep booleans boolean.
_ON_MASKS = {operator.add: operator.or_, operator.mul: operator.and_}


def _operator(operation: Callable[..., Any], code: Code, a: Any, b: Any) -> Any:
    cls = class_of(a, b)
    if cls is Int and operation is operator.pow:
        if not code.jitted:
            error = ValueError("NumPy does not raise integers to negative integer powers")
            require(code, compare(code, ">=", b, 0), error)
        with code.setting(jitted=True):
            return power(code, a, b)
    return scalars.binary(
        _ON_MASKS.get(operation, operation) if cls is Mask else operation, code, a, b
    )


def _analytic(name: str, ufunc: np.ufunc, code: Code, *values: Any) -> Any:
    if class_of(*values) is Complex and name not in complexes.FUNCTIONS:
        return call_ufunc(ufunc, code, *values)
    if class_of(*values) is Complex:
        return scalars.complex_function(name, code, *values)
    if len(values) != ufunc.nin:
        raise Unsupported(f"{ufunc.__name__} is given an output array")
    return scalars.real_function(name, ufunc, code, *values)


def _rounding(ufunc: np.ufunc, code: Code, value: Any) -> Any:
    if class_of(value, 0) is Int and ufunc is not np.rint:
        return value
    return scalars.real_function(ufunc.__name__, ufunc, code, value)


def _extreme(operation: str, nan_wins: bool, code: Code, a: Any, b: Any) -> Any:
    takes_b = compare(code, operation, b, a) | scalars.is_nan(code, b if nan_wins else a)
    cls = class_of(a, b)
    return select(code, takes_b, convert(code, b, cls), convert(code, a, cls))


maximum, minimum = partial(_extreme, ">", True), partial(_extreme, "<", True)


def _square(code: Code, value: Any) -> Any:
    if isinstance(value, Mask):  # NumPy makes it an integer, whose + is not `or`.
        return convert(code, value, Int)
    return scalars.multiply(code, value, value)


def _sign(code: Code, value: Any) -> Any:
    value = convert(code, value, class_of(value))
    result = select(code, compare(code, ">", value, 0), 1, value)
    return select(code, compare(code, "<", value, 0), -1, result)


def _heaviside(code: Code, value: Any, at_zero: Any) -> Any:
    step = select(code, compare(code, "<", value, 0), 0.0, _sign(code, value))
    return select(code, compare(code, "==", value, 0), convert(code, at_zero, Real), step)


def _sinc(code: Code, value: Any) -> Any:
    angle = scalars.pi(code) * value
    return select(code, compare(code, "==", angle, 0), 1.0, angle.apply("sin") / angle)


def _logaddexp(code: Code, a: Any, b: Any) -> Any:
    a, b = convert(code, a, Real), convert(code, b, Real)
    gap = select(code, compare(code, "==", a, b), 0.0, -abs(a - b))
    return maximum(code, a, b) + gap.apply("exp").apply("log1p", fallback=np.log1p)


def _where(code: Code, condition: Any, a: Any, b: Any) -> Any:
    cls = class_of(a, b)
    return select(code, truth(code, condition), convert(code, a, cls), convert(code, b, cls))


def _select(code: Code, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = elementwise(_where, code, condition, choice, default)
    return scalar_array(code, default)


def _round(code: Code, a: Any) -> Any:
    def nearest(code: Code, value: Any) -> Any:
        return value if class_of(value) is Int else _rounding(np.rint, code, value)

    return elementwise(nearest, code, a)


def _clip(code: Code, a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else elementwise(maximum, code, a, a_min)
    return a if a_max is None else elementwise(minimum, code, a, a_max)


def _logical(operation: Callable[..., Any], code: Code, a: Any, b: Any) -> Any:
    return operation(truth(code, a), truth(code, b))


_ANALYTIC = """
    acos acosh asin asinh atan atan2 atanh cbrt copysign cos cosh exp exp2 expm1 fabs hypot log
    log10 log1p log2 nextafter sin sinh sqrt tan tanh
"""
_OPERATORS = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.floor_divide: operator.floordiv,
    np.mod: operator.mod,
    np.power: operator.pow,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
}
_AS_IN_MATH = {
    np.isnan: math.isnan,
    np.isinf: math.isinf,
    np.isfinite: math.isfinite,
    np.degrees: math.degrees,
    np.rad2deg: math.degrees,
    np.radians: math.radians,
    np.deg2rad: math.radians,
    np.float_power: math.pow,
    np.angle: cmath.phase,
    np.float64: float,
    np.int64: int,
    np.complex128: complex,
}
_OF_NUMBERS: dict[Any, Callable[..., Any]] = {
    **{
        getattr(np, name): partial(_analytic, name, getattr(np, name)) for name in _ANALYTIC.split()
    },
    **{ufunc: partial(_rounding, ufunc) for ufunc in (np.floor, np.ceil, np.trunc, np.rint)},
    **{ufunc: partial(_operator, operation) for ufunc, operation in _OPERATORS.items()},
    **{ufunc: scalars.FUNCTIONS[function] for ufunc, function in _AS_IN_MATH.items()},
    **dict.fromkeys((abs, np.abs), scalars.absolute),
    **dict.fromkeys((operator.neg, np.negative), scalars.negative),
    **dict.fromkeys((operator.invert, np.invert), scalars.invert),
    operator.pos: lambda code, value: value,
    np.square: _square,
    np.maximum: maximum,
    np.minimum: minimum,
    np.fmax: partial(_extreme, ">", False),
    np.fmin: partial(_extreme, "<", False),
    np.sign: _sign,
    np.heaviside: _heaviside,
    np.sinc: _sinc,
    np.logaddexp: _logaddexp,
    np.conj: scalars.conjugate,
    np.logical_and: partial(_logical, operator.and_),
    np.logical_or: partial(_logical, operator.or_),
    np.logical_xor: partial(_logical, operator.xor),
    np.logical_not: scalars.logical_not,
}

# For operands of which at least one is an array.
OPERATORS = {op: partial(elementwise, partial(_operator, op)) for op in scalars.BINARY}
FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{function: partial(elementwise, of_numbers) for function, of_numbers in _OF_NUMBERS.items()},
    np.clip: _clip,
    np.where: lambda code, *operands: scalar_array(code, elementwise(_where, code, *operands)),
    np.select: _select,
    np.round: _round,
}
