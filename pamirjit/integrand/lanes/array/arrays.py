"""Arrays of numbers.

An array is either a formula for its elements or a view of memory. An expression such as
``np.sum((x - c) ** 2)`` stays a formula, and so becomes one loop with no temporaries. The evaluator
stores a formula before anything that it reads can change, and whenever it gets a name.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from llvmlite import ir

from pamirjit.integrand.lanes.emit.code import BIT, BYTE, INT, POINTER, Code, Unsupported, type_like
from pamirjit.integrand.lanes.numeric.conditions import require
from pamirjit.integrand.lanes.numeric.loops import fold_indices
from pamirjit.integrand.lanes.numeric.numbers import (
    TOWER,
    Int,
    Kind,
    Mask,
    compare,
    convert,
    described,
    is_number,
    kind_of,
    select,
)

Index = tuple[Any, ...]
Shape = tuple[Any, ...]

# Larger arrays go on the heap: a thread's stack may be as small as 512 KiB.
_MAX_STACK_BYTES = 8192
_CACHE_LINE = 64


class Memory(NamedTuple):
    """Where the elements are. Each element's words lie together; strides are in bytes."""

    pointer: ir.Value
    strides: Shape
    kind: Kind
    writable: bool
    serial: int | None = None  # Counts the kernel's allocations; None if it is not just one.


class Array:
    def __init__(self, code: Code, shape: Shape, source: Memory | Callable[[Index], Any]) -> None:
        self.code, self.shape, self.source = code, tuple(shape), source

    @property
    def size(self) -> Any:
        return math.prod(self.shape)

    @property
    def is_formula(self) -> bool:
        return not isinstance(self.source, Memory)

    @property
    def kind(self) -> Kind:
        if isinstance(self.source, Memory):
            return self.source.kind
        roll_back = self.code.checkpoint()
        kind = kind_of(self.source(tuple(Int(self.code, INT(0)) for _ in self.shape)))
        roll_back()
        return kind

    @property
    def memory(self) -> Memory:
        """The array's memory; a formula is worked out and stored first."""
        if not isinstance(self.source, Memory):
            self.source = self.copy().memory
        return self.source

    def stored(self) -> "Array":
        self.source = self.memory
        return self

    def copy(self) -> "Array":
        copy = allocate(self.code, self.shape, self.kind.cls)
        copy.fill(self.get)
        return copy

    def fill(self, element: Callable[[Index], Any]) -> None:
        fold_indices(self.code, self.shape, lambda index: self.put(index, element(index)))

    def address(self, index: Index) -> ir.Value:
        offset = sum(i * stride for i, stride in zip(index, self.memory.strides, strict=False))
        return self.code.offset(self.memory.pointer, convert(self.code, offset, Int).value)

    def get(self, index: Index) -> Any:
        if not isinstance(self.source, Memory):
            return self.source(index)
        return load(self.code, self.address(index), self.source.kind)

    def put(self, index: Index, value: Any) -> None:
        code, pointer = self.code, self.address(index)
        for part in self.kind.parts(code, value):
            word = code.builder.zext(part, type_like(part, BYTE)) if self.kind.cls is Mask else part
            code.store(pointer, word)
            pointer = code.offset(pointer, _word_size(code, self.kind))


def _word_size(code: Code, kind: Kind) -> int:
    return (1 if kind.cls is Mask else 8) * (code.lanes if kind.varying else 1)


def element_size(code: Code, kind: Kind) -> int:
    return _word_size(code, kind) * len(kind.types(code))


def load(code: Code, pointer: ir.Value, kind: Kind) -> Any:
    if kind.cls is Mask:
        word = code.load(pointer, ir.VectorType(BYTE, code.lanes) if kind.varying else BYTE)
        return Mask(code, code.builder.trunc(word, type_like(word, BIT)))
    size = _word_size(code, kind)
    words = [code.load(code.offset(pointer, i * size), t) for i, t in enumerate(kind.types(code))]
    return kind.cls(code, *words)


def allocate(code: Code, shape: Shape, cls: Any) -> Array:
    """Each place in the code has one buffer, which serves all points."""
    kind = Kind(cls, varying=True)
    strides = [element_size(code, kind)]
    for length in reversed(shape):
        strides.insert(0, strides[0] * length)
    size = strides.pop(0)
    if isinstance(size, int) and size <= _MAX_STACK_BYTES:
        slot = code.prologue.alloca(ir.ArrayType(BYTE, size))
        slot.align = _CACHE_LINE
        pointer = code.prologue.bitcast(slot, POINTER)
    else:
        pointer = _heap_buffer(code, convert(code, size, Int))
    code.allocations += 1
    return Array(code, shape, Memory(pointer, tuple(strides), kind, True, code.allocations))


def _heap_buffer(code: Code, size: Int) -> ir.Value:
    builder = code.builder
    buffer, capacity = code.variable(POINTER(None)), code.variable(INT(0))
    code.buffers.append(buffer)
    with builder.if_then(
        builder.icmp_signed(">", size.value, builder.load(capacity)), likely=False
    ):
        code.call("free", ir.VoidType(), builder.load(buffer))
        pointer = code.call("malloc", POINTER, size.value)
        builder.store(pointer, buffer)
        builder.store(size.value, capacity)
        refused = builder.icmp_unsigned("==", pointer, POINTER(None))
        code.fail_if(refused, MemoryError("an array in the integrand does not fit in memory"))
    return builder.load(buffer)


@dataclass
class Items:
    """A sequence other than a tuple or an array: a range, a zip, a long list."""

    length: Any
    at: Callable[[Any], Any]
    needs_known_index: bool = False
    single_use: bool = False


def as_array(code: Code, value: Any) -> Array:
    """What NumPy makes of a number or a nested sequence."""
    if isinstance(value, Array):
        return value
    if is_number(value):
        return Array(code, (), lambda index: value)
    if isinstance(value, Items) and not value.needs_known_index:
        return Array(code, (value.length,), lambda index: value.at(index[0]))
    if not isinstance(value, tuple | list) or not value:
        raise Unsupported(f"{described(value)} is used as an array")
    rows = [as_array(code, item) for item in value]
    shape = rows[0].shape
    for row in rows[1:]:
        require_same(code, shape, row.shape)
    result = allocate(code, (len(rows), *shape), widest(rows))
    for i, row in enumerate(rows):
        subarray(result, (i,)).fill(row.get)
    return result


def widest(arrays: Sequence[Array]) -> Any:
    return max((array.kind.cls for array in arrays), key=TOWER.index)


def subarray(array: Array, index: Index) -> Array:
    """The view that fixes the first few indices."""
    memory, fixed = array.memory, len(index)
    view = memory._replace(pointer=array.address(index), strides=memory.strides[fixed:])
    return Array(array.code, array.shape[fixed:], view)


def _mismatch() -> ValueError:
    return ValueError("the shapes of two arrays in the integrand do not match")


def require_same(code: Code, a: Shape, b: Shape) -> None:
    require(code, len(a) == len(b), _mismatch())
    for one, other in zip(a, b, strict=True):
        require(code, one is other or compare(code, "==", one, other), _mismatch())


def _is_one(length: Any) -> bool:
    return isinstance(length, int) and length == 1


def _broadcast_length(code: Code, a: Any, b: Any) -> Any:
    if a is b or _is_one(b):
        return a
    if _is_one(a):
        return b
    if isinstance(b, int):
        a, b = b, a
    a_is_one = compare(code, "==", a, 1)
    require(code, compare(code, "==", a, b) | a_is_one | compare(code, "==", b, 1), _mismatch())
    if isinstance(a, int):
        return a
    return select(code, a_is_one, b, a).derived(lambda a, b: b if a == 1 else a, a, b)


def broadcast_shape(code: Code, shapes: Sequence[Shape]) -> Shape:
    result = [1] * max(map(len, shapes))
    for shape in shapes:
        for axis in range(-len(shape), 0):
            result[axis] = _broadcast_length(code, result[axis], shape[axis])
    return tuple(result)


def broadcast(array: Array, shape: Shape) -> Callable[[Index], Any]:
    """The elements of an array that is stretched to this shape."""
    code, skipped = array.code, len(shape) - len(array.shape)
    if array.shape and (skipped or any(map(_is_one, array.shape))):
        array.stored()

    def own(i: Any, length: Any, full: Any) -> Any:
        return i if length is full else select(code, compare(code, "==", length, 1), 0, i)

    return lambda index: array.get(tuple(map(own, index[skipped:], array.shape, shape[skipped:])))


def elementwise(function: Callable[..., Any], code: Code, *operands: Any) -> Any:
    """Apply a function of numbers as NumPy applies a ufunc."""
    if all(map(is_number, operands)):
        return function(code, *operands)
    arrays = [as_array(code, operand) for operand in operands]
    shape = broadcast_shape(code, [array.shape for array in arrays])
    getters = [broadcast(array, shape) for array in arrays]
    result = Array(code, shape, lambda index: function(code, *(get(index) for get in getters)))
    return result if shape else result.get(())
