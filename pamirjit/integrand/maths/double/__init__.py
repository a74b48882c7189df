"""The functions of `math` on vectors of doubles: within 2 ulp, with C99's special values.

`FUNCTIONS[name](builder, *values)` emits one, for values of type <W x double> with W up to 32. It
may add blocks, and leaves the builder at the end of the last.
"""

from collections.abc import Callable
from functools import partial

from llvmlite import ir

from ..vector import Vector, intrinsic
from . import exponential, logarithm, trigonometric

Formula = Callable[..., Vector]

_INLINE: dict[str, Formula] = {
    "exp": exponential.exp,
    "log": logarithm.log,
    "pow": logarithm.power,
    "sin": trigonometric.sin,
    "cos": trigonometric.cos,
    **{
        name: partial(intrinsic, name)
        for name in ("sqrt", "fabs", "floor", "ceil", "trunc", "copysign")
    },
}


def _emit(formula: Formula, builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
    return formula(*(Vector(builder, value) for value in values)).value


FUNCTIONS: dict[str, Callable[..., ir.Value]] = {
    name: partial(_emit, formula) for name, formula in _INLINE.items()
}
