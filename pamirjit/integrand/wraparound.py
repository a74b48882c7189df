"""Numba's compiler, with a check on integer arithmetic, for functions that were not jitted.

Numba's integers wrap around at 64 bits, and its ``2 ** -1`` is 0. Whoever writes `@njit` chooses
that; whoever passes a plain function does not, and gets an error in place of a wrong value.
"""

import operator
from typing import Any

from numba.core import types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from pamirjit.integrand.kernel import INTEGER_OVERFLOW

_CHECKED = (operator.add, operator.mul, operator.pow, operator.lshift)


class _CheckedLower(Lower):
    def lower_binop(self, result_type: Any, expression: Any, operation: Any) -> Any:
        plain = expression.immutable_fn if expression.op == "inplace_binop" else operation
        if plain in _CHECKED and result_type == types.int64:
            self._check(plain, expression.lhs.name, expression.rhs.name)
        return super().lower_binop(result_type, expression, operation)

    def _check(self, operation: Any, *names: str) -> None:
        """Do the same sum in floats: the true result must be whole and fit."""
        context, builder, real = self.context, self.builder, types.float64

        def apply(function: Any, *values: Any) -> Any:
            return context.get_function(function, real(*[real] * len(values)))(builder, values)

        a, b = (context.cast(builder, self.loadvar(n), self.typeof(n), real) for n in names)
        if operation is operator.lshift:
            operation, b = operator.mul, apply(operator.pow, b.type(2.0), b)
        size = apply(abs, apply(operation, a, b))
        is_fraction = builder.and_(
            builder.fcmp_ordered(">", size, size.type(0.0)),
            builder.fcmp_ordered("<", size, size.type(1.0)),
        )
        too_large = builder.fcmp_ordered(">=", size, size.type(2.0**63))
        with builder.if_then(builder.or_(is_fraction, too_large), likely=False):
            self.return_exception(OverflowError, (INTEGER_OVERFLOW,), loc=self.loc)


@register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLowering(NativeLowering):
    _name = "pamirjit_checked_lowering"
    lowering_class = _CheckedLower


class CheckedCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_CheckedLowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
