"""Eight doubles at a time, for the engine's own loops.

The width is the same on every CPU, and so is the order of every sum. Loads and stores run past
the last element that matters, so every buffer has padding.
"""

import math
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import numpy as np
from llvmlite import ir

from pamirjit.native.definitions import kernel, primitive
from pamirjit.native.emit import call_named
from pamirjit.native.machine import emit_larger, emit_smaller
from pamirjit.native.structs import Floats, Lanes

WIDTH = 8
Vector = Annotated[Any, Lanes(float, WIDTH)]
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An empty array that starts on a cache line, so that whole vectors do not straddle two."""
    size = math.prod(shape)
    spare = np.empty(size + WIDTH)
    start = -spare.ctypes.data // 8 % WIDTH
    return spare[start : start + size].reshape(shape)


def padded(length: int) -> int:
    """A row's length with room for vector stores and the integrand's lanes to run over.

    It is an odd number of cache lines, so that the rows of a buffer do not compete for the same.
    """
    return WIDTH * ((length // WIDTH + 6) | 1)


def _pack(builder: Any, lanes: list[Any]) -> Any:
    vector = ir.VectorType(lanes[0].type, WIDTH)(ir.Undefined)
    for i, value in enumerate(lanes):
        vector = builder.insert_element(vector, value, _INDEX(i))
    return vector


def _intrinsic(name: str) -> Callable[..., Any]:
    return lambda builder, *args: call_named(builder, f"llvm.{name}.v{WIDTH}f64", _VECTOR, *args)


def _shuffle(builder: Any, a: Any, b: Any, order: Iterable[int]) -> Any:
    order = list(order)
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(order))(order))


def _emit_gather_pair(builder: Any, source: Any, stride: Any) -> Any:
    kind = ir.VectorType(ir.DoubleType(), 2).as_pointer()
    places = (builder.gep(source, [builder.mul(stride, stride.type(i))]) for i in range(WIDTH))
    pairs = [builder.load(builder.bitcast(at, kind), align=8) for at in places]
    # Those from even places end to end, and those from odd ones: then no word leaves its pair.
    halves = [pairs[::2], pairs[1::2]]
    for half in halves:
        while len(half) > 1:
            a, b = half.pop(0), half.pop(0)
            half.append(_shuffle(builder, a, b, range(2 * a.type.count)))
    whole = ir.LiteralStructType([_VECTOR] * 2)(ir.Undefined)
    for k in range(2):
        order = (i - i % 2 + k + i % 2 * WIDTH for i in range(WIDTH))
        whole = builder.insert_value(whole, _shuffle(builder, halves[0][0], halves[1][0], order), k)
    return whole


def _emit_interleaved(builder: Any, a: Any, b: Any) -> Any:
    whole = ir.LiteralStructType([_VECTOR] * 2)(ir.Undefined)
    for k in range(2):
        order = ((k * WIDTH + i) // 2 + i % 2 * WIDTH for i in range(WIDTH))
        whole = builder.insert_value(whole, _shuffle(builder, a, b, order), k)
    return whole


def _gathered_words(builder: Any, source: Any, stride: Any) -> Any:
    return builder.add(builder.mul(stride, stride.type(WIDTH - 1)), stride.type(2))


def _emit_suffix_max(builder: Any, vector: Any) -> Any:
    for span in (1, 2, 4):
        # A lane in the lower half of a block takes the first of the upper half.
        order = (i if i & span else i - i % span + span for i in range(WIDTH))
        vector = emit_larger(builder, vector, _shuffle(builder, vector, vector, order))
    return vector


def _emit_where_bit(builder: Any, first: Any, bit: Any, yes: Any, no: Any) -> Any:
    kind = ir.VectorType(first.type, WIDTH)
    first, mask = (_pack(builder, [x] * WIDTH) for x in (first, builder.shl(first.type(1), bit)))
    bits = builder.and_(builder.add(first, kind(list(range(WIDTH)))), mask)
    return builder.select(builder.icmp_signed("==", bits, kind(None)), no, yes)


def _emit_store(builder: Any, target: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(target, _VECTOR.as_pointer()), align=8)


def _emit_fold(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        for half in (4, 2, 1):
            order = (i ^ half for i in range(WIDTH))
            vector = combine(builder, vector, _shuffle(builder, vector, vector, order))
        return builder.extract_element(vector, _INDEX(0))

    return emit


@primitive(lambda builder, x: _pack(builder, [x] * WIDTH))
def splat(x: float) -> Vector:
    raise NotImplementedError


@primitive(lambda builder: _VECTOR([float(i) for i in range(WIDTH)]))
def lane_numbers() -> Vector:
    raise NotImplementedError


@primitive(lambda builder: _VECTOR([1.0, -1.0] * (WIDTH // 2)))
def alternating() -> Vector:
    raise NotImplementedError


@primitive(
    lambda builder, at: builder.load(builder.bitcast(at, _VECTOR.as_pointer()), align=8), WIDTH
)
def load(source: Floats) -> Vector:
    raise NotImplementedError


@primitive(_emit_gather_pair, _gathered_words)
def gather_pair(source: Floats, stride: int) -> tuple[Vector, Vector]:
    """The words at source + i * stride, and those that follow them."""
    raise NotImplementedError


@primitive(_emit_interleaved)
def interleaved(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """The lanes of a and b in turn."""
    raise NotImplementedError


@primitive(_emit_store, WIDTH)
def store(target: Floats, vector: Vector) -> None:
    raise NotImplementedError


@primitive(_intrinsic("fmuladd"))
def muladd(a: Vector, b: Vector, c: Vector) -> Vector:
    raise NotImplementedError


@primitive(_intrinsic("fabs"))
def magnitude(a: Vector) -> Vector:
    raise NotImplementedError


@primitive(emit_larger)
def larger(a: Vector, b: Vector) -> Vector:
    raise NotImplementedError


@primitive(emit_smaller)
def smaller(a: Vector, b: Vector) -> Vector:
    raise NotImplementedError


@primitive(lambda builder, a, b, *pair: builder.select(builder.fcmp_ordered("<", a, b), *pair))
def where_less(a: Vector, b: Vector, yes: Vector, no: Vector) -> Vector:
    raise NotImplementedError


@primitive(_emit_where_bit)
def where_bit(first: int, bit: int, yes: Vector, no: Vector) -> Vector:
    """In lane i, `yes` if first + i has this bit."""
    raise NotImplementedError


@primitive(lambda builder, a: _shuffle(builder, a, a, (i ^ 1 for i in range(WIDTH))))
def swapped(a: Vector) -> Vector:
    """Each even lane changes places with the next."""
    raise NotImplementedError


@primitive(_emit_suffix_max)
def suffix_max(a: Vector) -> Vector:
    """In each lane, the largest from there on. None may be NaN."""
    raise NotImplementedError


@primitive(ir.IRBuilder.extract_element)
def lane(a: Vector, which: int) -> float:
    raise NotImplementedError


@primitive(_emit_fold(ir.IRBuilder.fadd))
def lane_sum(a: Vector) -> float:
    raise NotImplementedError


@primitive(_emit_fold(emit_larger))
def lane_max(a: Vector) -> float:
    raise NotImplementedError


@kernel
def leading(vector: Vector, count: int, filler: float) -> Vector:
    """The first `count` lanes of a vector, and `filler` in the rest."""
    return where_less(lane_numbers(), splat(count), vector, splat(filler))


@kernel
def fill(target: Floats, value: float, count: int) -> None:
    vector = splat(value)
    for j in range(0, count, WIDTH):
        store(target + j, vector)


@kernel
def copy(target: Floats, source: Floats, count: int) -> None:
    for j in range(0, count, WIDTH):
        store(target + j, load(source + j))
