"""Operators on LLVM vectors, so that an algorithm reads as its formula."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from llvmlite import ir

DOUBLE = ir.DoubleType()
INT64 = ir.IntType(64)
FRACTION_BITS = 52
EXPONENT_BIAS = 1023
SMALLEST_NORMAL = 2.0**-1022
# Adding this rounds a number below 2^51 to an integer, and leaves that integer in the low bits.
ROUNDER = 1.5 * 2.0**FRACTION_BITS

Operand: TypeAlias = "Vector | float"


def _operator(instruction: str, reflected: bool = False) -> Callable[[Vector, Operand], Vector]:
    def apply(self: Vector, other: Operand) -> Vector:
        emit = getattr(self.builder, "f" + instruction if self.is_real else instruction)
        a, b = self.value, self.like(other).value
        return Vector(self.builder, emit(b, a) if reflected else emit(a, b))

    return apply


def _comparison(op: str) -> Callable[[Vector, Operand], Vector]:
    def apply(self: Vector, other: Operand) -> Vector:
        emit = self.builder.fcmp_ordered if self.is_real else self.builder.icmp_signed
        return Vector(self.builder, emit(op, self.value, self.like(other).value))

    return apply


class Vector:
    """Lanes of doubles, of 64-bit integers or of truth values. Every comparison with NaN fails."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value
        self.width: int = value.type.count
        self.is_real: bool = value.type.element == DOUBLE

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", reflected=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", reflected=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", reflected=True)
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")
    __lshift__, __rshift__ = _operator("shl"), _operator("lshr")
    __lt__, __le__ = _comparison("<"), _comparison("<=")
    __gt__, __ge__ = _comparison(">"), _comparison(">=")
    equals, differs = _comparison("=="), _comparison("!=")

    def __neg__(self) -> Vector:
        return Vector(self.builder, self.builder.fneg(self.value))

    def __invert__(self) -> Vector:
        return self ^ 1

    def __abs__(self) -> Vector:
        return intrinsic("fabs", self)

    def like(self, other: Operand) -> Vector:
        """`other` as a vector of this one's type."""
        if isinstance(other, Vector):
            return other
        kind = self.value.type
        lane = ir.Constant(kind.element, float(other) if self.is_real else other)
        return Vector(self.builder, ir.Constant(kind, [lane] * self.width))

    def as_bits(self) -> Vector:
        return self._cast(INT64)

    def as_real(self) -> Vector:
        return self._cast(DOUBLE)

    def _cast(self, element: ir.Type) -> Vector:
        kind = ir.VectorType(element, self.width)
        return Vector(self.builder, self.builder.bitcast(self.value, kind))


def declare(module: ir.Module, name: str, kind: ir.Type, count: int) -> ir.Function:
    """The external function `name`, from `count` values of type `kind` to one."""
    known = module.globals.get(name)
    return known or ir.Function(module, ir.FunctionType(kind, [kind] * count), name)


def intrinsic(name: str, *operands: Operand) -> Vector:
    """Call llvm.`name` on doubles, of which at least one is a vector."""
    x = next(operand for operand in operands if isinstance(operand, Vector))
    callee = declare(x.builder.module, f"llvm.{name}.v{x.width}f64", x.value.type, len(operands))
    return Vector(x.builder, x.builder.call(callee, [x.like(each).value for each in operands]))


def fma(a: Operand, b: Operand, c: Operand) -> Vector:
    """a b + c with one rounding, in software if need be."""
    return intrinsic("fma", a, b, c)


def muladd(a: Operand, b: Operand, c: Operand) -> Vector:
    """a b + c with one rounding or two, whichever is faster."""
    return intrinsic("fmuladd", a, b, c)


def sqrt(x: Vector) -> Vector:
    return intrinsic("sqrt", x)


def copysign(size: Operand, sign: Vector) -> Vector:
    return intrinsic("copysign", size, sign)


def where(mask: Vector, yes: Operand, no: Operand) -> Vector:
    """Choose between doubles, lane by lane."""
    real = Vector(mask.builder, ir.Constant(ir.VectorType(DOUBLE, mask.width), None))
    chosen = mask.builder.select(mask.value, real.like(yes).value, real.like(no).value)
    return Vector(mask.builder, chosen)


def clamp(x: Vector, low: float, high: float) -> Vector:
    """The nearest number in [low, high]. NaN stays."""
    x = where(x < low, low, x)
    return where(x > high, high, x)


def is_finite(x: Vector) -> Vector:
    return abs(x) < float("inf")


def is_negative(x: Vector) -> Vector:
    """Whether the sign bit is set, as it is in -0."""
    return x.as_bits() < 0


def nearest_integer(x: Vector, factor: float) -> tuple[Vector, Vector]:
    """The integer k nearest to `factor` x: as a double, and in the low bits of an integer."""
    shifted = muladd(x, factor, ROUNDER)
    return shifted - ROUNDER, shifted.as_bits()


def is_odd(k_bits: Vector) -> Vector:
    return (k_bits << 63) < 0


def negate_if_odd(x: Vector, k_bits: Vector) -> Vector:
    return (x.as_bits() ^ (k_bits << 63)).as_real()


def power_of_two(k: Vector) -> Vector:
    """2^k for a whole number k from -1022 to 1023."""
    return ((k + (ROUNDER + EXPONENT_BIAS)).as_bits() << FRACTION_BITS).as_real()


def horner(x: Vector, coefficients: tuple[float, ...]) -> Vector:
    """The polynomial with these coefficients, the constant first."""
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = muladd(total, x, coefficient)
    return total


def polynomial(x: Vector, coefficients: tuple[float, ...]) -> Vector:
    """As `horner`, but with the higher terms in two chains, which a CPU runs side by side."""
    square = x * x
    odd, even = horner(square, coefficients[1::2]), horner(square, coefficients[2::2])
    return muladd(muladd(even, x, odd), x, coefficients[0])
