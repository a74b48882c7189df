"""Calls of elementary functions. Each is emitted once, as a subroutine of the kernel."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from llvmlite import ir

from pamirjit.integrand.lanes.emit.code import (
    DOUBLE,
    INDEX,
    INT,
    Code,
    Unsupported,
    is_vector,
    splat,
)
from pamirjit.integrand.maths import double

Parts = tuple[ir.Value, ...]

# Inlining saves spills around a call, but LLVM's time grows with the code. Both count instructions.
_ALWAYS_INLINE = 30
_INLINE_BUDGET = 400
# These make neither an edge nor a ridge.
_ENTIRE = ("add", "sub", "mul", "sin", "cos", "sinh", "cosh")


def apply(code: Code, name: str, operands: Sequence[Parts], fallback: Any = None) -> Parts:
    """The function `name` of numbers given by their one or two words.

    `fallback` is the Python function for Numba to apply lane by lane if there is no vector form.
    """
    builder = code.builder
    words = code.matched(*(word for operand in operands for word in operand))
    varying = is_vector(words[0])
    code.may_switch |= varying and name not in _ENTIRE
    words = [splat(builder, word, 1) for word in words]
    symbol = f"{name}.{id(fallback):x}" if name not in functions(code) else name
    symbol += f".{words[0].type.count}"
    routine = code.module.globals.get(symbol)
    if routine is None:
        routine = _define(code, symbol, _emitter(code, name, fallback), words)
    result = builder.call(routine, words)
    parts = [builder.extract_value(result, i) for i in range(len(operands[0]))]
    return tuple(parts if varying else (builder.extract_element(p, INDEX(0)) for p in parts))


def functions(code: Code) -> dict[str, Any]:
    """The vector functions for the precision in use."""
    if not code.extended:
        return double.FUNCTIONS
    from pamirjit.integrand.maths import extended

    return extended.FUNCTIONS


def compare(code: Code, operation: str, a: Parts, b: Parts) -> ir.Value:
    builder = code.builder
    words = code.matched(*a, *b)
    code.may_switch |= is_vector(words[0])
    if not code.extended:
        return (builder.fcmp_unordered if operation == "!=" else builder.fcmp_ordered)(
            operation, *words
        )
    from pamirjit.integrand.maths import extended

    wide = tuple(splat(builder, word, 1) for word in words)
    mask = extended.compare(builder, operation, wide[:2], wide[2:])
    return mask if is_vector(words[0]) else builder.extract_element(mask, INDEX(0))


def choose_inlining(module: ir.Module) -> None:
    """Inline the small subroutines, and as many of the others as the budget allows."""
    calls = [
        step.callee
        for block in module.get_global("evaluate").blocks
        for step in block.instructions
        if isinstance(step, ir.CallInstr) and getattr(step.callee, "linkage", "") == "internal"
    ]
    sizes = {f: sum(len(block.instructions) for block in f.blocks) for f in calls}
    budget = _INLINE_BUDGET
    for routine, size in sorted(sizes.items(), key=lambda item: item[1]):
        budget -= size * calls.count(routine) if size > _ALWAYS_INLINE else 0
        inline = size <= _ALWAYS_INLINE or budget >= 0
        routine.attributes.add("alwaysinline" if inline else "noinline")


def _emitter(code: Code, name: str, fallback: Any) -> Callable[..., Parts]:
    emit = functions(code).get(name)
    if emit is not None and code.extended:
        return lambda builder, *words: emit(builder, *zip(words[::2], words[1::2], strict=True))
    if emit is not None:
        return lambda builder, *words: (emit(builder, *words),)
    if code.extended or fallback is None:
        raise Unsupported(f"{name} has no {'double-double' if code.extended else 'vector'} version")
    return lambda builder, *words: (_lane_by_lane(builder, fallback, words),)


def _define(code: Code, symbol: str, emit: Callable[..., Parts], words: list[Any]) -> ir.Function:
    result_type = ir.LiteralStructType([words[0].type] * (2 if code.extended else 1))
    signature = ir.FunctionType(result_type, [word.type for word in words])
    routine = ir.Function(code.module, signature, symbol)
    routine.linkage = "internal"
    builder = ir.IRBuilder(routine.append_basic_block())
    result = result_type(ir.Undefined)
    for index, part in enumerate(emit(builder, *routine.args)):
        result = builder.insert_value(result, part, index)
    builder.ret(result)
    return routine


def _lane_by_lane(builder: ir.IRBuilder, function: Any, operands: Parts) -> ir.Value:
    signature = ir.FunctionType(DOUBLE, [DOUBLE] * len(operands))
    address = INT(_scalar_version(function, len(operands)).address)
    scalar = builder.inttoptr(address, signature.as_pointer())
    result = operands[0]
    for lane in map(INDEX, range(result.type.count)):
        value = builder.call(scalar, [builder.extract_element(each, lane) for each in operands])
        result = builder.insert_element(result, value, lane)
    return result


@cache
def _scalar_version(function: Any, arity: int) -> Any:
    from numba import cfunc, float64

    wrapper = (lambda a: function(a)) if arity == 1 else (lambda a, b: function(a, b))
    return cfunc(float64(*[float64] * arity), error_model="numpy")(wrapper)
