"""Double-doubles for kernels, eight at a time, and what lets one kernel serve either precision.

A parameter annotated `Number` takes a `Vector` or a `Wide`, and the kernel is compiled for each
that it is given. A `like` only says which of the two is wanted.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from llvmlite import ir

from pamirjit.native import vectors
from pamirjit.native.definitions import kernel, primitive
from pamirjit.native.formulas import pair, vector
from pamirjit.native.structs import Floats, Floats2
from pamirjit.native.vectors import WIDTH, Vector, load, splat, store

Number = TypeVar("Number", bound=Any)
_Other = TypeVar("_Other", bound=Any)


class Wide(NamedTuple):
    """hi + lo. The other side of an operator may be a `Wide`, a `Vector` or a float."""

    hi: Vector
    lo: Vector

    @kernel
    def __add__(self, other: _Other) -> "Wide":
        return _add(self, other if isinstance(other, Wide) else widened(other).hi)

    @kernel
    def __radd__(self, other: _Other) -> "Wide":
        return self + other

    @kernel
    def __sub__(self, other: _Other) -> "Wide":
        return self + -other

    @kernel
    def __rsub__(self, other: _Other) -> "Wide":
        return -self + other

    @kernel
    def __mul__(self, other: _Other) -> "Wide":
        return _multiply(self, widened(other))

    @kernel
    def __rmul__(self, other: _Other) -> "Wide":
        return self * other

    @kernel
    def __truediv__(self, other: _Other) -> "Wide":
        return _divide(self, widened(other))

    @kernel
    def __rtruediv__(self, other: _Other) -> "Wide":
        return _divide(widened(other), self)

    @kernel
    def __neg__(self) -> "Wide":
        return Wide(-self.hi, -self.lo)


def _formula(formula: Callable[..., pair.Pair]) -> Callable[..., Any]:
    """The emitter of a primitive, from a formula in the integrands' own double-doubles."""

    def operand(builder: Any, value: Any) -> Any:
        if isinstance(value.type, ir.VectorType):
            return vector.Vector(builder, value)
        return pair.Pair(*(operand(builder, builder.extract_value(value, i)) for i in (0, 1)))

    def emit(builder: Any, *values: Any) -> Any:
        result = formula(*(operand(builder, value) for value in values))
        whole = builder.insert_value(values[0], result.hi.value, 0)
        return builder.insert_value(whole, result.lo.value, 1)

    return emit


@primitive(_formula(operator.add))
def _add(a: Wide, b: _Other) -> Wide:
    raise NotImplementedError


@primitive(_formula(operator.mul))
def _multiply(a: Wide, b: Wide) -> Wide:
    raise NotImplementedError


@primitive(_formula(operator.truediv))
def _divide(a: Wide, b: Wide) -> Wide:
    raise NotImplementedError


@primitive(_formula(lambda a, b, yes, no: pair.choose(pair.less(a, b), yes, no)))
def _where_less(a: Wide, b: Wide, yes: Wide, no: Wide) -> Wide:
    raise NotImplementedError


@kernel
def widened(x: _Other) -> Wide:
    """A `Wide`, from that, a `Vector` or a float."""
    if isinstance(x, Wide):
        return x
    return Wide(splat(1.0) * x, splat(0.0))


@kernel
def number(like: Number, hi: float, lo: float = 0.0) -> Number:
    return Wide(splat(hi), splat(lo)) if isinstance(like, Wide) else splat(hi)  # type: ignore[return-value]


@kernel
def spread(like: Number, word: Floats, low: int) -> Number:
    """One stored number in every lane. Its low word, if it has one, is `low` places on."""
    return number(like, word[0], word[low] if isinstance(like, Wide) else 0.0)


@kernel
def high(x: Number) -> Vector:
    return x.hi if isinstance(x, Wide) else x


@kernel
def get(like: Number, limbs: Floats2, j: int) -> Number:
    """Eight numbers from place j on, of an array [limb, place]."""
    hi = load(limbs[0] + j)
    return Wide(hi, load(limbs[1] + j)) if isinstance(like, Wide) else hi  # type: ignore[return-value]


@kernel
def entry(like: Number, limbs: Floats2, j: int) -> Number:
    """One number of such an array, in every lane."""
    return number(like, limbs[0][j], limbs[1][j] if isinstance(like, Wide) else 0.0)


@kernel
def put(limbs: Floats2, j: int, x: Number) -> None:
    store(limbs[0] + j, high(x))
    if isinstance(x, Wide):
        store(limbs[1] + j, x.lo)


@kernel
def muladd(a: Number, b: _Other, c: Number) -> Number:
    return a * b + c if isinstance(a, Wide) else vectors.muladd(a, b, c)


@kernel
def where_less(a: _Other, b: _Other, yes: Number, no: Number) -> Number:
    if isinstance(a, Wide) or isinstance(yes, Wide):
        chosen: Any = _where_less(widened(a), widened(b), widened(yes), widened(no))
        return chosen if isinstance(yes, Wide) else chosen.hi
    return vectors.where_less(a, b, yes, no)


@kernel
def leading(x: Number, count: int) -> Number:
    """The first `count` lanes, and zeros."""
    return where_less(vectors.lane_numbers(), splat(count), x, number(x, 0.0))


@kernel
def raised(x: Number, power: float) -> Number:
    """A `Wide` is raised only to whole powers."""
    if isinstance(x, Wide) or power == float(int(power)) != 0.0:
        result = x
        for _ in range(int(abs(power)) - 1):
            result = result * x
        return result if power > 0.0 else number(x, 1.0) / result
    lanes = high(x)
    for which in range(WIDTH):
        own = splat(vectors.lane(high(x), which) ** power)
        lanes = vectors.where_less(vectors.lane_numbers(), splat(which), lanes, own)
    return number(x, 0.0) + lanes


@kernel
def larger(a: Number, b: Number) -> Number:
    """`a` if `b` is NaN."""
    return where_less(a, b, b, a)


@kernel
def smaller(a: Number, b: Number) -> Number:
    """`a` if `b` is NaN."""
    return where_less(b, a, b, a)


@kernel
def swapped(x: Number) -> Number:
    if isinstance(x, Wide):
        return Wide(vectors.swapped(x.hi), vectors.swapped(x.lo))  # type: ignore[return-value]
    return vectors.swapped(x)


@kernel
def lane(x: Number, which: int) -> tuple[float, float]:
    """One lane's high and low words."""
    wide = widened(x)
    return vectors.lane(wide.hi, which), vectors.lane(wide.lo, which)


@kernel
def fold(x: Number) -> tuple[float, float]:
    """The sum of the lanes, as high and low words."""
    if not isinstance(x, Wide):
        return vectors.lane_sum(x), 0.0
    total = widened(0.0)
    for which in range(WIDTH):
        total += number(x, *lane(x, which))
    return lane(total, 0)
