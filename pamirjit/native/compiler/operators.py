"""Arithmetic, comparison and choice."""

import ast
from functools import reduce
from typing import Any

from llvmlite import ir

from pamirjit.native.compiler import memory, routines
from pamirjit.native.compiler.code import Code
from pamirjit.native.compiler.kinds import (
    BOOL,
    DOUBLE,
    FLOAT,
    INT,
    NUMBERS,
    WORD,
    KernelError,
    Plain,
    Pointer,
    Value,
    as_value,
    common,
    convert,
    known,
    members,
    packed,
    single,
)
from pamirjit.native.definitions import definition_of

_BITWISE: dict[type, str] = {ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor"}
_INSTRUCTIONS: dict[Any, dict[type, str]] = {
    BOOL: _BITWISE,
    INT: {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.LShift: "shl", ast.RShift: "ashr"}
    | _BITWISE,
    FLOAT: {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"},
}
_METHODS: dict[type, str] = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv"}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


def method(owner: Value, name: str) -> Any:
    """A kernel of a named tuple's class, if it has one of this name."""
    found = getattr(getattr(owner.kind, "cls", None), name, None)
    return found if definition_of(found) else None


def alike(code: Code, *values: Value, least: Any = None) -> list[Value]:
    """The values in their common type, or in the number `least` if that is wider."""
    kind = reduce(common, (value.kind for value in values))
    if least and kind in NUMBERS:
        kind = common(kind, least)
    return [convert(code, value, kind) for value in values]


def binary(code: Code, operator: type, a: Value, b: Value) -> Value:
    if (name := _METHODS.get(operator)) and (own := method(a, f"__{name}__")):
        return code.call_kernel(own, a, b)
    if name and (own := method(b, f"__r{name}__")):
        return code.call_kernel(own, b, a)
    if isinstance(a.kind, Pointer) and operator in (ast.Add, ast.Sub):
        return memory.shifted(code, a, b if operator is ast.Add else unary(code, ast.USub, b))
    if operator is ast.Pow:
        return _power(code, a, b)
    if operator in (ast.FloorDiv, ast.Mod):
        return members(divide(code, a, b))[operator is ast.Mod]
    least = FLOAT if operator is ast.Div else BOOL if operator in _BITWISE else INT
    a, b = alike(code, _spread(code, a, b.kind), _spread(code, b, a.kind), least=least)
    item = isinstance(a.kind, Plain) and (a.kind.item or a.kind)
    if (instruction := _INSTRUCTIONS.get(item, {}).get(operator)) is None:
        raise KernelError(f"{a.kind} has no operator {operator.__name__}")
    return single(a.kind, getattr(code, instruction)(a.llvm, b.llvm))


def _spread(code: Code, value: Value, other: Any) -> Value:
    """A number in every lane, if it meets a vector of its own type or of a wider one."""
    item = getattr(other, "item", None) if isinstance(other, Plain) else None
    if item is None or value.kind not in NUMBERS or common(value.kind, item) is not item:
        return value
    vector, places = other.llvm[0](ir.Undefined), ir.VectorType(ir.IntType(32), other.llvm[0].count)
    first = code.insert_element(vector, convert(code, value, item).llvm, WORD(0))
    return single(other, code.shuffle_vector(first, vector, places([0] * places.count)))


def divide(code: Code, a: Value, b: Value) -> Value:
    """The pair that `divmod` gives."""
    a, b = alike(code, a, b, least=INT)
    if a.kind is not INT:
        return code.call_kernel(routines.float_divide, a, b)
    if (n := known(b)) and n > 0 and n.bit_count() == 1:
        pair = code.ashr(a.llvm, WORD(n.bit_length() - 1)), code.and_(a.llvm, WORD(n - 1))
        return packed([single(INT, part) for part in pair])
    divisor = code.select(code.icmp_signed("==", b.llvm, WORD(0)), WORD(1), b.llvm)
    pair = code.sdiv(a.llvm, divisor), code.srem(a.llvm, divisor)
    return code.call_kernel(routines.floor_divide, b, *(single(INT, part) for part in pair))


def _power(code: Code, base: Value, exponent: Value) -> Value:
    if exponent.kind is FLOAT:
        base = convert(code, base, FLOAT)
        return single(FLOAT, code.named("llvm.pow.f64", DOUBLE, base.llvm, exponent.llvm))
    n = known(exponent)
    if n is None or not 0 < n <= routines.LARGEST_SQUARED:
        routine = routines.float_power if base.kind is FLOAT else routines.int_power
        return code.call_kernel(routine, base, exponent)
    factors = []
    for bit in reversed(bin(n)[2:]):
        factors += [base] * int(bit)
        base = binary(code, ast.Mult, base, base)
    return reduce(lambda a, b: binary(code, ast.Mult, a, b), factors)


def unary(code: Code, operator: type, a: Value) -> Value:
    if operator is ast.USub and (own := method(a, "__neg__")):
        return code.call_kernel(own, a)
    if operator is ast.Not:
        return single(BOOL, code.not_(convert(code, a, BOOL).llvm))
    (a,) = alike(code, a, least=INT)
    item = isinstance(a.kind, Plain) and (a.kind.item or a.kind)
    if item is INT and operator is not ast.UAdd:
        minus = a.llvm.type(None if operator is ast.USub else -1)
        return single(a.kind, code.sub(minus, a.llvm))
    if item is FLOAT and operator is ast.USub:
        return single(a.kind, code.fneg(a.llvm))
    if item in NUMBERS and operator is ast.UAdd:
        return a
    raise KernelError(f"{a.kind} has no operator {operator.__name__}")


def compare(code: Code, operator: type, a: Value, b: Value) -> Any:
    """The LLVM truth value of a comparison."""
    if operator in (ast.In, ast.NotIn):
        found = reduce(code.or_, [compare(code, ast.Eq, a, each) for each in members(b)])
        return found if operator is ast.In else code.not_(found)
    a, b = alike(code, a, b, least=INT)
    if a.kind not in NUMBERS or operator not in _RELATIONS:
        raise KernelError(f"{a.kind} has no comparison {operator.__name__}")
    floats = code.fcmp_unordered if operator is ast.NotEq else code.fcmp_ordered
    return (code.icmp_signed if a.kind is INT else floats)(_RELATIONS[operator], a.llvm, b.llvm)


def choose(code: Code, condition: Any, yes: Value, no: Value) -> Value:
    yes, no = alike(code, yes, no)
    pairs = zip(yes.parts, no.parts, strict=True)
    return Value(yes.kind, tuple(code.select(condition, *pair) for pair in pairs))


def member(code: Code, whole: Value, index: Value) -> Value:
    """A member of a tuple. A negative index counts from the end."""
    choices, constant = members(whole), known(index)
    if constant is not None:
        if not -len(choices) <= constant < len(choices):
            raise KernelError(f"{whole.kind} has no member {constant}")
        return choices[constant]
    choices, at, count = alike(code, *choices), memory.offset_of(code, index), WORD(len(choices))
    at = code.select(code.icmp_signed("<", at, WORD(0)), code.add(at, count), at)
    exists = code.icmp_unsigned("<", at, count)
    code.require(exists)
    if all(isinstance(part, ir.Constant) for each in choices for part in each.parts):
        at = code.select(exists, at, WORD(0))
        columns = zip(*(each.parts for each in choices), strict=True)
        tables = [code.constant(ir.Constant.literal_array(column)) for column in columns]
        return Value(choices[0].kind, tuple(code.load(code.gep(t, [WORD(0), at])) for t in tables))
    value = choices[0]
    for i, other in enumerate(choices[1:], 1):
        value = choose(code, compare(code, ast.Eq, single(INT, at), as_value(i)), other, value)
    return value
