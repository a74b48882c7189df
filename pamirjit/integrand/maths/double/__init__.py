"""The functions of `math` on vectors of doubles: within 2 ulp, with C99's special values.

Those in `SPECIAL` are within a few ulp, or near a zero within a few of the function's envelope.

`FUNCTIONS[name](builder, *values)` emits one, for values of type <W x double> with W up to 32. It
may add blocks, and leaves the builder at the end of the last.
"""

from collections.abc import Callable
from functools import partial

from llvmlite import ir

from pamirjit.native.formulas.control import call
from pamirjit.native.formulas.vector import Vector, intrinsic

from . import bessel, error_function, exponential, gamma, logarithm, trigonometric

Formula = Callable[..., Vector]

_INLINE: dict[str, Formula] = {
    "exp": exponential.exp,
    "log": logarithm.log,
    "pow": logarithm.power,
    "sin": trigonometric.sin,
    "cos": trigonometric.cos,
    "hypot": trigonometric.hypot,
    **{
        name: partial(intrinsic, name)
        for name in ("sqrt", "fabs", "floor", "ceil", "trunc", "copysign")
    },
}
_OUTLINED: dict[str, Formula] = {
    "exp2": exponential.exp2,
    "expm1": exponential.expm1,
    "sinh": exponential.sinh,
    "cosh": exponential.cosh,
    "tanh": exponential.tanh,
    "log1p": logarithm.log1p,
    "log2": logarithm.log2,
    "log10": logarithm.log10,
    "tan": trigonometric.tan,
    "atan": trigonometric.atan,
    "atan2": trigonometric.atan2,
    "erf": error_function.erf,
}
SPECIAL: dict[str, Formula] = {
    "erfc": error_function.erfc,
    "erfcx": error_function.erfcx,
    "lgamma": gamma.lgamma,
    **{name: getattr(bessel, name) for name in ("j0", "j1", "i0e", "i1e")},
}


def _outlined(name: str, *operands: Vector) -> Vector:
    formula = (_OUTLINED | SPECIAL)[name]
    return call(f"double.{name}", lambda *each: [formula(*each)], operands, 1)[0]


def _emit(formula: Formula, builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
    return formula(*(Vector(builder, value) for value in values)).value


FUNCTIONS: dict[str, Callable[..., ir.Value]] = {
    name: partial(_emit, formula) for name, formula in _INLINE.items()
} | {name: partial(_emit, partial(_outlined, name)) for name in _OUTLINED | SPECIAL}
