"""From the terms of switching functions to their kernel."""

import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from pamirjit.integrand.lanes.emit import routines
from pamirjit.integrand.lanes.emit.code import (
    DOUBLE,
    INDEX,
    POINTER,
    constant_like,
    is_vector,
    splat,
    type_like,
)
from pamirjit.integrand.lanes.emit.machine import MachineCode
from pamirjit.integrand.lanes.numeric.numbers import Real
from pamirjit.integrand.switching.lifting import ARITHMETIC, CASTS
from pamirjit.integrand.switching.terms import Term, in_order
from pamirjit.integrand.switching.tracing import Trace


def compiled(trace: Trace, functions: Sequence[Term], record_size: int) -> MachineCode:
    """This uses up the trace. The function's own code stays only if opaque terms need it."""
    code = trace.code
    if not any(g.is_opaque for g in functions):
        trace.take_back()
        code.builder.branch(trace.after)
    code.at(trace.after)
    values: dict[Term, ir.Value] = {}
    for term in in_order(functions):
        is_fixed = not (term.axes or term.is_opaque)
        with code.setting(builder=code.prologue if is_fixed else code.builder):
            values[term] = _emitted(trace, term, [values[each] for each in term.operands])
    trace.driver.deliver(tuple(Real(code, values[g]) for g in functions))
    trace.driver.finish(record_size)
    routines.choose_inlining(code.module)
    return MachineCode(code.module)


def _emitted(trace: Trace, term: Term, operands: Sequence[ir.Value]) -> ir.Value:
    code, builder, op = trace.code, trace.code.builder, term.op
    match op:
        case "const":
            return term.type(term.detail)
        case "x":
            return trace.coordinates[term.detail]
        case "record":
            return term.detail
        case "opaque":
            return _kept(trace, term.detail)
        case "load":
            return code.load(builder.bitcast(operands[0], POINTER), term.type)
        case "gep":
            return code.offset(builder.bitcast(operands[0], POINTER), operands[1])
        case "select":
            return builder.select(*code.matched(*operands))
        case "compare" if term.operands[0].type == DOUBLE:
            return routines.compare(code, term.detail, *((each,) for each in operands))
        case "compare":
            return builder.icmp_signed(term.detail, *code.matched(*operands))
    if op in ARITHMETIC:
        return getattr(builder, f"{op}_" if op in ("and", "or") else op)(*code.matched(*operands))
    if term.detail is None:
        return routines.apply(code, op, [(each,) for each in operands])[0]
    if term.detail in CASTS:
        return getattr(builder, term.detail)(operands[0], type_like(operands[0], term.type))
    wide = [
        splat(builder, value, parameter.type.count) if is_vector(parameter) else value
        for value, parameter in zip(operands, term.detail.args, strict=True)
    ]
    result = builder.extract_value(builder.call(term.detail, wide), 0)
    is_wanted = any(map(is_vector, operands)) or not is_vector(result)
    return result if is_wanted else builder.extract_element(result, INDEX(0))


def _kept(trace: Trace, step: Any) -> ir.Value:
    """The last value of an instruction for the points at hand, or NaN if they never got to it."""
    code = trace.code
    if step.parent is code.prologue.block:
        return step
    is_real = type_like(step, DOUBLE) == step.type
    slot, builder = code.prologue.alloca(step.type), ir.IRBuilder(trace.start)
    builder.position_at_start(trace.start)
    builder.store(constant_like(step, math.nan) if is_real else step.type(None), slot)
    builder.position_before(step.parent.terminator)
    builder.store(step, slot)
    return code.builder.load(slot)
