"""Reading an array at a different index in each lane."""

from typing import Any

from llvmlite import ir

from pamirjit.integrand.kernel import WORD
from pamirjit.integrand.lanes.array.arrays import Array, Index
from pamirjit.integrand.lanes.emit.code import BIT, DOUBLE, INDEX, INT, Code
from pamirjit.integrand.lanes.numeric.conditions import uniform_int
from pamirjit.integrand.lanes.numeric.numbers import Int, Mask, kind_of


def gather(array: Array, index: Index) -> Any:
    """The element at an index that is known to be in range."""
    code, memory = array.code, array.memory
    if not index or not kind_of(*index).varying or memory.kind.cls is Mask:
        return array.get(tuple(uniform_int(code, i) for i in index))
    address = Int(code, code.builder.ptrtoint(memory.pointer, INT))
    for i, stride in zip(index, memory.strides, strict=True):
        address = address + i * stride
    spacing = WORD
    if memory.kind.varying:
        spacing *= code.lanes
        address += Int(code, ir.VectorType(INT, code.lanes)(list(range(0, spacing, WORD))))
    words = range(len(memory.kind.types(code)))
    element = memory.kind.cls.element
    return memory.kind.cls(code, *(_load(code, address + w * spacing, element) for w in words))


def _load(code: Code, address: Int, element: ir.Type) -> ir.Value:
    lanes = code.lanes
    vector = ir.VectorType(element, lanes)
    pointers = code.builder.inttoptr(address.value, ir.VectorType(element.as_pointer(), lanes))
    name = f"llvm.masked.gather.v{lanes}{'f64' if element is DOUBLE else 'i64'}.v{lanes}p0"
    every_lane = ir.VectorType(BIT, lanes)([1] * lanes)
    return code.call(name, vector, pointers, INDEX(1), every_lane, vector(ir.Undefined))
