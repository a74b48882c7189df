"""Pointers, rows and the fields of structs, and the checked build's tests of them."""

import ctypes
from typing import Any

from llvmlite import ir

from pamirjit.native.checked import CHECKED
from pamirjit.native.compiler.code import Code
from pamirjit.native.compiler.kinds import (
    BOOL,
    BYTES,
    INT,
    WORD,
    KernelError,
    Plain,
    Pointer,
    Value,
    convert,
    kind_of,
    single,
)
from pamirjit.native.structs import c_type, is_reference

# NumPy's ABI fixes the start of an array object: header, data, ndim, shape, strides.
_DATA, _NDIM, _SHAPE, _STRIDES = (object.__basicsize__ + 8 * word for word in range(4))
_NARROW = {
    ctypes.c_int8: (ir.IntType(8),),
    ctypes.c_int16: (ir.IntType(16),),
    ctypes.c_int32: (ir.IntType(32),),
    ctypes.c_float: (ir.FloatType(),),
}


def _at(code: Any, pointer: Any, offset: Any, pointee: Any = BYTES.pointee) -> Any:
    offset = WORD(offset) if isinstance(offset, int) else offset
    moved = code.gep(code.bitcast(pointer, BYTES), [offset], inbounds=not CHECKED)
    return code.bitcast(moved, pointee.as_pointer())


def _fixed(code: Any, pointer: Any, offset: Any, kind: ir.Type) -> Any:
    """Load what only Python changes, between steps. LLVM may then keep it across any store."""
    value = code.load(_at(code, pointer, offset, kind))
    value.set_metadata("invariant.load", code.module.add_metadata([]))
    return value


def unbounded(kind: Pointer, plain: Any) -> Value:
    """A pointer from outside the kernels, given by its address and strides."""
    limits = [*[WORD(-1)] * (kind.ndim - 1), WORD(0), WORD(-1)] if CHECKED else []
    return Value(kind, (*plain, *limits))


def check_words(code: Code, pointer: Value, count: Any) -> None:
    """In the checked build, require that `count` words from a pointer lie in its array."""
    if CHECKED:
        last = _at(code, pointer.llvm, code.mul(code.sub(count, WORD(1)), WORD(8)))
        inside = code.and_(_inside(code, pointer, pointer.llvm), _inside(code, pointer, last))
        code.require(code.or_(inside, code.icmp_signed("==", count, WORD(0))))


def _inside(code: Code, pointer: Value, address: Any) -> Any:
    low, high = pointer.parts[-2:]
    return code.icmp_unsigned("<", code.sub(code.ptrtoint(address, WORD), low), code.sub(high, low))


def _checked(code: Code, pointer: Value, address: Any) -> Any:
    if CHECKED:
        code.require(_inside(code, pointer, address))
    return address


def offset_of(code: Code, index: Value) -> Any:
    if index.kind not in (INT, BOOL):
        raise KernelError(f"an index must be an int, not {index.kind}")
    return convert(code, index, INT).llvm


def shifted(code: Code, pointer: Value, index: Value) -> Value:
    """A pointer moved along its last axis."""
    kind, offset = pointer.kind, offset_of(code, index)
    if kind.ndim == 1 and not kind.is_struct:
        moved = code.gep(pointer.llvm, [offset], inbounds=not CHECKED)
    else:
        size = 8 if isinstance(kind.item, Plain) else ctypes.sizeof(kind.item)
        moved = _at(code, pointer.llvm, code.mul(offset, WORD(size)))
    return Value(kind, (moved, *pointer.parts[1:]))


def item(code: Code, pointer: Value, index: Value) -> Value:
    """A row of a table, a struct further on, or a number."""
    kind = pointer.kind
    if kind.ndim > 1:
        return _row(code, pointer, offset_of(code, index))
    moved = shifted(code, pointer, index)
    if kind.is_struct:
        return moved
    return single(kind.item, code.load(_checked(code, moved, moved.llvm)))


def set_item(code: Code, pointer: Value, index: Value, value: Value) -> None:
    kind = pointer.kind
    if not isinstance(kind, Pointer) or kind.ndim > 1 or kind.is_struct:
        raise KernelError(f"cannot assign to an item of {kind}")
    address = _checked(code, pointer, shifted(code, pointer, index).llvm)
    code.store(convert(code, value, kind.item).llvm, address)


def _row(code: Code, table: Value, index: Any) -> Value:
    kind = Pointer(table.kind.item, table.kind.ndim - 1)
    data, stride, *rest = table.parts
    if CHECKED:
        # A row that does not exist is empty: it may be named, but not used.
        exists = code.icmp_unsigned("<", index, rest.pop(kind.ndim - 1))
        rest[-1] = code.select(exists, rest[-1], rest[-2])
    return Value(kind, (_at(code, data, code.mul(index, stride), kind.llvm[0].pointee), *rest))


def _field(owner: Value, name: str) -> tuple[Any, int]:
    kind = owner.kind
    if not (isinstance(kind, Pointer) and kind.is_struct and name in kind.item.hints):
        raise KernelError(f"{kind} has no field {name!r}")
    return kind.item.hints[name], getattr(kind.item, name).offset


def _slots(code: Code, owner: Value, hint: Any, offset: int) -> list[Any]:
    """The addresses at which a number or a reference is stored."""
    stored = _NARROW.get(c_type(hint)) or kind_of(hint).llvm
    places = (_at(code, owner.llvm, offset + 8 * i, part) for i, part in enumerate(stored))
    return [_checked(code, owner, place) for place in places]


def field(code: Code, owner: Value, name: str) -> Value:
    hint, offset = _field(owner, name)
    kind = kind_of(hint)
    if isinstance(kind, Plain) or is_reference(hint):
        parts = [code.load(slot) for slot in _slots(code, owner, hint, offset)]
        if c_type(hint) in _NARROW:
            parts = [(code.sext if kind is INT else code.fpext)(*parts, *kind.llvm)]
        return Value(kind, tuple(parts))
    if isinstance(hint, type):
        return Value(kind, (_at(code, owner.llvm, offset), *owner.parts[1:]))
    if CHECKED:
        _checked(code, owner, _at(code, owner.llvm, offset))
    return _array(code, kind, _fixed(code, owner.llvm, offset, BYTES))


def set_field(code: Code, owner: Value, name: str, value: Value) -> None:
    hint, offset = _field(owner, name)
    kind = kind_of(hint)
    if not (isinstance(kind, Plain) or is_reference(hint)):
        raise KernelError(f"only Python can set the field {name!r}")
    parts = convert(code, value, kind).parts
    if narrow := _NARROW.get(c_type(hint)):
        parts = ((code.trunc if kind is INT else code.fptrunc)(*parts, *narrow),)
    for part, slot in zip(parts, _slots(code, owner, hint, offset), strict=True):
        code.store(part, slot)


def _array(code: Code, kind: Any, array: Any) -> Value:
    def leading(offset: int) -> list[Any]:
        table = _fixed(code, array, offset, BYTES) if kind.ndim > 1 else None
        return [_fixed(code, table, 8 * axis, WORD) for axis in range(kind.ndim - 1)]

    if CHECKED:  # Python may have left the field unset.
        code.require(code.icmp_unsigned("!=", array, BYTES(None)))
    parts = [_fixed(code, array, _DATA, kind.llvm[0]), *leading(_STRIDES)]
    if CHECKED:
        ends = code.call(_ends(code.module), [array])
        parts += [*leading(_SHAPE), *(code.extract_value(ends, i) for i in range(2))]
    return Value(kind, tuple(parts))


def _ends(module: ir.Module) -> ir.Function:
    """A function that gives the first address of a NumPy array, and that past its last word."""
    if "ends" in module.globals:
        return module.globals["ends"]
    pair = ir.LiteralStructType([WORD, WORD])
    function = ir.Function(module, ir.FunctionType(pair, [BYTES]), "ends")
    function.linkage, (array,) = "internal", function.args
    function.attributes.add("noinline")
    code = ir.IRBuilder(entry := function.append_basic_block())
    start, ndim = _fixed(code, array, _DATA, WORD), _fixed(code, array, _NDIM, ir.IntType(32))
    first = code.zext(ndim, WORD), start, code.add(start, WORD(8))
    head, body, end = (function.append_basic_block() for _ in range(3))
    code.branch(head)
    code.position_at_end(head)
    left, low, high = phis = [code.phi(WORD) for _ in first]
    code.cbranch(code.icmp_signed(">", left, WORD(0)), body, end)
    code.position_at_end(body)
    axis = code.sub(left, WORD(1))
    length, stride = (
        _fixed(code, _fixed(code, array, table, BYTES), code.mul(axis, WORD(8)), WORD)
        for table in (_SHAPE, _STRIDES)
    )
    reach = code.mul(code.sub(length, WORD(1)), stride)
    down = code.select(code.icmp_signed("<", reach, WORD(0)), reach, WORD(0))
    wider = axis, code.add(low, down), code.add(high, code.sub(reach, down))
    empty = code.icmp_signed("==", length, WORD(0))
    for phi, before, after in zip(phis, first, wider, strict=True):
        phi.add_incoming(before, entry)
        phi.add_incoming(code.select(empty, WORD(0), after), body)
    code.branch(head)
    code.position_at_end(end)
    code.ret(code.insert_value(code.insert_value(pair(None), low, 0), high, 1))
    return function
