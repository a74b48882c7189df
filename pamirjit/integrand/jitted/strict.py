"""Numba's compiler, held to Python's meaning, for functions that were not jitted.

Numba's integers wrap around at 64 bits, its ``2 ** -1`` is 0, a float stored in a list of integers
is truncated, and a variable that was never assigned reads as 0. Whoever writes `@njit` chooses
that. Whoever passes a plain function does not, and gets the interpreter or an error in place of a
wrong value.
"""

import math
import operator
from typing import Any

from numba.core import analysis, cgutils, ir, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.errors import UnsupportedError
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from pamirjit.integrand.kernel import ADDS_COMPARISONS, INTEGER_OVERFLOW, INVERTS_COMPARISON

_CHECKED = (operator.add, operator.sub, operator.mul, operator.pow, operator.lshift)
_WHOLE = (types.Integer, types.Boolean)
_ROUNDINGS = (int, round, math.floor, math.ceil, math.trunc)


class _CheckedLower(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self._is_set = {
            name: cgutils.alloca_once(self.builder, cgutils.bool_t, zfill=True)
            for name in _maybe_unset(self.blocks)
        }

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            target, value = self.typeof(statement.target.name), self.typeof(statement.value.name)
            is_of_integers = isinstance(target, types.List) and isinstance(target.dtype, _WHOLE)
            if is_of_integers and not isinstance(getattr(value, "dtype", value), _WHOLE):
                raise UnsupportedError("it stores a float in a list of integers; start from 0.0")
        if self._is_set and not isinstance(statement, ir.Del):
            self._track(statement)
        super().lower_inst(statement)

    def _track(self, statement: Any) -> None:
        """Keep a flag for each variable that may be unset, and test it at each use."""
        builder, flags = self.builder, self._is_set
        is_assignment = isinstance(statement, ir.Assign)
        source = statement.value if is_assignment else statement
        is_set = cgutils.false_bit if _is_nothing(source) else cgutils.true_bit
        if isinstance(source, ir.Var):
            is_set = builder.load(flags[source.name]) if source.name in flags else is_set
        elif isinstance(source, ir.Inst):
            for variable in source.list_vars():
                if variable.name in flags:
                    message = f"the integrand uses {variable.name.split('.')[0]} before it is set"
                    is_unset = builder.not_(builder.load(flags[variable.name]))
                    self._fail_if(is_unset, UnboundLocalError, message)
        if is_assignment and statement.target.name in flags:
            builder.store(is_set, flags[statement.target.name])

    def lower_expr(self, result_type: Any, expression: Any) -> Any:
        is_read = expression.op in ("getitem", "static_getitem")
        if is_read and isinstance(self.typeof(expression.value.name), types.NumpyFlatType):
            raise UnsupportedError("Numba does not check an index into .flat")
        is_inversion = expression.op == "unary" and expression.fn is operator.invert
        if is_inversion and isinstance(self.typeof(expression.value.name), types.Boolean):
            raise UnsupportedError(INVERTS_COMPARISON)
        return super().lower_expr(result_type, expression)

    def lower_binop(self, result_type: Any, expression: Any, operation: Any) -> Any:
        plain = expression.immutable_fn if expression.op == "inplace_binop" else operation
        operands = {self.typeof(expression.lhs.name), self.typeof(expression.rhs.name)}
        if plain is operator.add and operands == {types.boolean}:
            raise UnsupportedError(ADDS_COMPARISONS)
        if plain in _CHECKED and result_type == types.int64:
            self._check(plain, expression.lhs.name, expression.rhs.name)
        return super().lower_binop(result_type, expression, operation)

    def lower_call(self, result_type: Any, expression: Any) -> Any:
        callee = getattr(self.typeof(expression.func.name), "typing_key", None)
        if callee is pow and result_type == types.int64 and len(expression.args) == 2:
            self._check(operator.pow, *(operand.name for operand in expression.args))
        if callee in _ROUNDINGS and len(expression.args) == 1:
            name = expression.args[0].name
            if self.typeof(name) == types.float64:
                value = self.loadvar(name)
                above = self.builder.fcmp_unordered(">=", value, value.type(2.0**63))
                below = self.builder.fcmp_ordered("<", value, value.type(-(2.0**63)))
                self._fail_if(self.builder.or_(above, below), OverflowError, INTEGER_OVERFLOW)
        return super().lower_call(result_type, expression)

    def _fail_if(self, condition: Any, kind: type, message: str) -> None:
        with self.builder.if_then(condition, likely=False):
            self.return_exception(kind, (message,), loc=self.loc)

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
        self._fail_if(builder.or_(is_fraction, too_large), OverflowError, INTEGER_OVERFLOW)


def _is_nothing(value: Any) -> bool:
    return isinstance(value, ir.Expr) and value.op in ("null", "undef")


def _maybe_unset(blocks: dict[int, ir.Block]) -> set[str]:
    """The user's variables that some path reads before it assigns them, and their copies."""
    flow, uses = analysis.compute_cfg_from_blocks(blocks), analysis.compute_use_defs(blocks)
    live = analysis.compute_live_map(flow, blocks, uses.usemap, uses.defmap)[min(blocks)]
    steps = [step for block in blocks.values() for step in block.find_insts(ir.Assign)]
    seeds = live | {step.target.name for step in steps if _is_nothing(step.value)}
    copies = [(s.value.name, s.target.name) for s in steps if isinstance(s.value, ir.Var)]
    found = {name for name in seeds if not name.startswith("$")}
    while more := {target for source, target in copies if source in found} - found:
        found |= more
    return found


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
