"""Eight doubles at a time, for the engine's own loops.

The width is the same on every CPU, and so is the order of every sum. Loads and stores run past
the last element that matters, so every buffer has padding.
"""

import math
from collections.abc import Callable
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


def _pack(builder: Any, lanes: list[Any]) -> Any:
    vector = _VECTOR(ir.Undefined)
    for i, value in enumerate(lanes):
        vector = builder.insert_element(vector, value, _INDEX(i))
    return vector


def _intrinsic(name: str) -> Callable[..., Any]:
    return lambda builder, *args: call_named(builder, f"llvm.{name}.v{WIDTH}f64", _VECTOR, *args)


def _emit_gather(builder: Any, source: Any, stride: Any) -> Any:
    offsets = [builder.mul(stride, stride.type(i)) for i in range(WIDTH)]
    return _pack(builder, [builder.load(builder.gep(source, [at])) for at in offsets])


def _gathered_words(builder: Any, source: Any, stride: Any) -> Any:
    return builder.add(builder.mul(stride, stride.type(WIDTH - 1)), stride.type(1))


def _emit_store(builder: Any, target: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(target, _VECTOR.as_pointer()), align=8)


def _emit_fold(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        for half in (4, 2, 1):
            order = ir.VectorType(_INDEX, WIDTH)([i ^ half for i in range(WIDTH)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, order))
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


@primitive(_emit_gather, _gathered_words)
def gather(source: Floats, stride: int) -> Vector:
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
