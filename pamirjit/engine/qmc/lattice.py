"""The points: a rank-1 lattice sequence in base 2, shifted at random and folded by the tent map.

Point i is the fractional part of phi(i) z + shift, where phi reverses the binary digits of i, so
the first 2^m points are a lattice for every m. The tent map makes any integrand periodic, and
pairs each point u with 1 - u. `tools/search_lattice.py` finds z.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pamirjit.native.emit import call_named
from pamirjit.native.jit import kernel, primitive, step
from pamirjit.native.structs import Floats, Floats2, Ints, Struct, struct
from pamirjit.native.vectors import WIDTH, Vector, lane_numbers, magnitude, muladd, splat, store

# The binary digits of z, and so of a point's index.
_BITS = 40
_HALF = _BITS // 2
# The most points that are made at once. With so few, and shifts that are odd multiples of
# 2^-_SHIFT_BITS, all arithmetic is exact and no point lies on a face.
SEGMENT = 256
_SHIFT_BITS = 43


@cache
def generating_vector() -> np.ndarray:
    return np.array(json.loads(Path(__file__).with_name("lattice.json").read_text()), np.int64)


def random_shifts(bits: np.random.BitGenerator, count: int, dim: int) -> np.ndarray:
    whole = bits.random_raw((count, dim)) >> np.uint64(64 - _SHIFT_BITS)
    return np.asarray((whole | np.uint64(1)) * 2.0**-_SHIFT_BITS)


@struct
class Lattice(Struct):
    dim: int
    vector: Ints
    shifts: Floats2  # [stream, axis]
    lower: Floats  # the box to fill
    widths: Floats
    charts: int  # stream s moves along the first axis by s modulo this


def _emit_nearest(builder: Any, x: Any) -> Any:
    return call_named(builder, f"llvm.rint.v{WIDTH}f64", x.type, x)


@primitive(_emit_nearest)
def _nearest(x: Vector) -> Vector:
    raise NotImplementedError


@kernel
def make_points(
    lattice: Lattice, stream: int, first: int, count: int, out: Floats, stride: int
) -> None:
    """Write a stream's points from `first` on. `count` is a power of two that divides `first`."""
    reversed_index = 0
    for bit in range(_BITS):
        reversed_index = 2 * reversed_index + ((first >> bit) & 1)
    high, low = reversed_index >> _HALF, reversed_index & (2**_HALF - 1)
    shifts, share = lattice.shifts[stream], 1.0 / count
    for d in range(lattice.dim):
        z, row = lattice.vector[d], out + d * stride
        turn = ((((high * z) & (2**_HALF - 1)) << _HALF) + low * z) & (2**_BITS - 1)
        start, advance = splat(turn * 2.0**-_BITS + shifts[d]), splat((z & (count - 1)) * share)
        lower = splat(lattice.lower[d] + (0 if d else stream % lattice.charts))
        width, index = splat(2.0 * lattice.widths[d]), lane_numbers()
        for j in range(0, count, WIDTH):
            place = muladd(index, advance, start)
            store(row + j, muladd(magnitude(place - _nearest(place)), width, lower))
            index += splat(WIDTH)


@struct
class _Order(Struct):
    out: Floats2
    stride: int
    streams: int
    count: int


@step
def _fill(lattice: Lattice, order: _Order) -> int:
    size = min(order.count, SEGMENT)
    for stream in range(order.streams):
        for first in range(0, order.count, size):
            out = order.out[0] + (stream * order.count + first)
            make_points(lattice, stream, first, size, out, order.stride)
    return 0


def unit_points(shifts: np.ndarray, count: int) -> np.ndarray:
    """The first `count` points for each shift in turn, in the unit cube, as [axis, point]."""
    streams, dim = shifts.shape
    out = np.empty((dim, streams * count + WIDTH))
    lattice = Lattice(dim, generating_vector(), shifts, np.zeros(dim), np.ones(dim), 1)
    _fill.call(lattice, _Order(out, out.shape[1], streams, count))
    return out[:, : streams * count]
