"""Arithmetic and the functions of `math` on vectors of double-doubles: about 31 digits.

`FUNCTIONS[name](builder, *pairs)` emits one. A pair is (hi, lo), both of type <W x double>, with hi
the rounded sum. Infinities and NaN arise as in doubles and are held in hi, with lo zero. Below
1e-292, lo is subnormal and digits fall away. sin, cos and tan are NaN beyond 2^45.
"""

import operator
from collections.abc import Callable
from functools import partial

from llvmlite import ir

from pamirjit.native.formulas import pair
from pamirjit.native.formulas.pair import Pair, equal, less
from pamirjit.native.formulas.vector import Vector

from . import error_function, exponential, logarithm, roots, trigonometric

Values = tuple[ir.Value, ir.Value]

_FORMULAS: dict[str, Callable[..., Pair]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "fabs": operator.abs,
    "pow": logarithm.power,
    **{
        name: getattr(module, name)
        for module, names in (
            (pair, ("floor", "ceil", "trunc", "copysign")),
            (roots, ("sqrt", "cbrt", "hypot")),
            (exponential, ("exp", "exp2", "expm1", "sinh", "cosh", "tanh")),
            (logarithm, ("log", "log1p", "log2", "log10", "asinh", "acosh", "atanh")),
            (trigonometric, ("sin", "cos", "tan", "asin", "acos", "atan", "atan2")),
            (error_function, ("erf", "erfc")),
        )
        for name in names
    },
}
_COMPARISONS: dict[str, Callable[[Pair, Pair], Vector]] = {
    "<": less,
    "<=": lambda a, b: less(a, b) | equal(a, b),
    ">": lambda a, b: less(b, a),
    ">=": lambda a, b: less(b, a) | equal(a, b),
    "==": equal,
    "!=": lambda a, b: ~equal(a, b),
}


def _wrap(builder: ir.IRBuilder, values: Values) -> Pair:
    hi, lo = values
    return Pair(Vector(builder, hi), Vector(builder, lo))


def _emit(formula: Callable[..., Pair], builder: ir.IRBuilder, *pairs: Values) -> Values:
    result = formula(*(_wrap(builder, values) for values in pairs))
    return result.hi.value, result.lo.value


def compare(builder: ir.IRBuilder, op: str, a: Values, b: Values) -> ir.Value:
    """The <W x i1> mask of `a op b`. Of the six operators, only "!=" holds for NaN."""
    return _COMPARISONS[op](_wrap(builder, a), _wrap(builder, b)).value


FUNCTIONS: dict[str, Callable[..., Values]] = {
    name: partial(_emit, formula) for name, formula in _FORMULAS.items()
}
