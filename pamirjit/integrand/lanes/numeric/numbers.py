"""Numbers whose values are known only at run time. Their operators emit code.

Python's own bool, int, float and complex stand for numbers that are known already, and mix freely
with these.
"""

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from llvmlite import ir

from pamirjit.integrand.arguments import INT64
from pamirjit.integrand.kernel import Switch
from pamirjit.integrand.lanes.emit import routines
from pamirjit.integrand.lanes.emit.code import (
    BIT,
    DOUBLE,
    INT,
    Code,
    Unsupported,
    constant_like,
    is_vector,
    type_like,
)


class Number:
    """LLVM values, all uniform or all varying, that make up one number a lane."""

    element: ir.Type

    def __init__(self, code: Code, *parts: ir.Value) -> None:
        self.code, self.parts = code, tuple(code.matched(*parts))

    @property
    def value(self) -> ir.Value:
        return self.parts[0]

    @property
    def varying(self) -> bool:
        return is_vector(self.value)

    def __bool__(self) -> bool:
        raise Unsupported("a number that is known only at run time is needed in advance")

    def emit(self, instruction: str, other: Any) -> Any:
        other = convert(self.code, other, type(self))
        operands = self.code.matched(self.value, other.value)
        return type(self)(self.code, getattr(self.code.builder, instruction)(*operands))


class Mask(Number):
    element = BIT

    def __and__(self, other: Any) -> "Mask":
        return self.emit("and_", other)

    def __or__(self, other: Any) -> "Mask":
        return self.emit("or_", other)

    def __xor__(self, other: Any) -> "Mask":
        return self.emit("xor", other)

    def __invert__(self) -> "Mask":
        return self ^ True

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__


class Pin(NamedTuple):
    """A way to learn an integer now, at the price of compiling again when it changes."""

    value: Callable[[], int]
    cheap: bool  # True if it is not expected to change: a global rather than an argument.


class Int(Number):
    """A 64-bit integer that wraps around."""

    element = INT
    pin: Pin | None = None

    def derived(self, operation: Callable[..., Any], *operands: Any) -> "Int":
        """Note that this is `operation` of these integers, so that it can be pinned if they can."""
        pins = [getattr(each, "pin", None) for each in operands if isinstance(each, Number)]
        known = [pin for pin in pins if pin is not None]
        if len(known) == len(pins):
            cheap = all(pin.cheap for pin in known)
            self.pin = Pin(lambda: operation(*map(pinned, operands)), cheap)
        return self

    def __add__(self, other: Any) -> "Int":
        return self.emit("add", other).derived(int.__add__, self, other)

    def __sub__(self, other: Any) -> "Int":
        return self.emit("sub", other).derived(int.__sub__, self, other)

    def __mul__(self, other: Any) -> "Int":
        return self.emit("mul", other).derived(int.__mul__, self, other)

    def __neg__(self) -> "Int":
        return self * -1

    def __rsub__(self, other: int) -> "Int":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def bit_length(self) -> "Int":
        """For a uniform integer that is not negative."""
        return 64 - Int(self.code, self.code.builder.ctlz(self.value, BIT(0)))


class Real(Number):
    """A double, or the high and low words of a double-double."""

    element = DOUBLE
    stands_for_int = False  # In Python it would be an integer, of any size.

    def as_python_int(self) -> "Real":
        whole = Real(self.code, *self.parts)
        whole.stands_for_int = True
        return whole

    def apply(self, name: str, *others: Any, fallback: Any = None) -> "Real":
        operands = [self.parts, *(convert(self.code, other, Real).parts for other in others)]
        return Real(self.code, *routines.apply(self.code, name, operands, fallback))

    def _arithmetic(self, name: str, other: Any) -> "Real":
        return self.apply(name, other) if self.code.extended else self.emit("f" + name, other)

    def __add__(self, other: Any) -> "Real":
        return self._arithmetic("add", other)

    def __sub__(self, other: Any) -> "Real":
        return self._arithmetic("sub", other)

    def __mul__(self, other: Any) -> "Real":
        return self._arithmetic("mul", other)

    def __truediv__(self, other: Any) -> "Real":
        self.code.may_switch |= getattr(other, "varying", False)
        return self._arithmetic("div", other)

    def __rtruediv__(self, other: Any) -> "Real":
        return convert(self.code, other, Real) / self

    def __neg__(self) -> "Real":
        return Real(self.code, *map(self.code.builder.fneg, self.parts))

    def __abs__(self) -> "Real":
        return self.apply("fabs")


class Complex(Number):
    element = DOUBLE
    factors: tuple["Complex", ...] = ()  # What it is the product of, if that is known.

    @staticmethod
    def of(real: Real, imag: Any) -> "Complex":
        return Complex(real.code, *real.parts, *convert(real.code, imag, Real).parts)

    @property
    def real(self) -> Real:
        return Real(self.code, *self.parts[: len(self.parts) // 2])

    @property
    def imag(self) -> Real:
        return Real(self.code, *self.parts[len(self.parts) // 2 :])

    def __add__(self, other: "Complex") -> "Complex":
        return Complex.of(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex.of(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex") -> "Complex":
        a, b, c, d = self.real, self.imag, other.real, other.imag
        product = Complex.of(a * c - b * d, a * d + b * c)
        product.factors = tuple(dict.fromkeys((*self._factored(), *other._factored())))
        return product

    def _factored(self) -> tuple["Complex", ...]:
        return self.factors or (self,)

    def declare_singular(self) -> None:
        """Declare the edges of a formula that divides by this number, or takes its logarithm."""
        for factor in self._factored():
            self.code.switches_at(Switch.SINGULAR, partial(convert, self.code, factor, Complex))

    def __truediv__(self, other: "Complex") -> "Complex":
        """Smith's method: scale by the larger part of the divisor, so that nothing overflows."""
        code, c, d = self.code, other.real, other.imag
        other.declare_singular()
        with code.internal():
            flat = compare(code, ">=", abs(c), abs(d))
            large, small = select(code, flat, c, d), select(code, flat, d, c)
            a, b = self.real, self.imag
            a, b = select(code, flat, a, b), select(code, flat, b, a)
            ratio = small / large
            scale = large + small * ratio
            imag = (b - a * ratio) / scale
            return Complex.of((a + b * ratio) / scale, select(code, flat, imag, -imag))

    def __rtruediv__(self, other: Any) -> "Complex":
        return convert(self.code, other, Complex) / self

    def __neg__(self) -> "Complex":
        return Complex.of(-self.real, -self.imag)

    def __abs__(self) -> Real:
        return self.real.apply("hypot", self.imag)


TOWER: tuple[type[Number], ...] = (Mask, Int, Real, Complex)
_KNOWN: dict[type, type[Number]] = {bool: Mask, int: Int, float: Real, complex: Complex}
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


class Kind(NamedTuple):
    """The type of a number."""

    cls: type[Number]
    varying: bool

    def types(self, code: Code) -> list[ir.Type]:
        words = 2 if code.extended and self.cls.element is DOUBLE else 1
        part = ir.VectorType(self.cls.element, code.lanes) if self.varying else self.cls.element
        return [part] * (2 * words if self.cls is Complex else words)

    def parts(self, code: Code, value: Any) -> Sequence[ir.Value]:
        parts = convert(code, value, self.cls).parts
        return [code.splat(part) for part in parts] if self.varying else parts

    def number(self, code: Code, value: Any) -> Any:
        """The value as a number of this very kind, as the start of a loop must be."""
        return self.cls(code, *self.parts(code, value))


def is_number(value: Any) -> bool:
    return isinstance(value, Number) or type(value) in _KNOWN


def described(value: Any) -> str:
    """What the user would call a value of this type."""
    value = value.seen.value if hasattr(value, "seen") else value
    name = {"Array": "array", "Items": "sequence"}.get(type(value).__name__)
    name = name or ("number" if isinstance(value, Number) else type(value).__name__)
    return f"{'an' if name[0].lower() in 'aeiou' else 'a'} {name}"


def class_of(*values: Any) -> type[Number]:
    """The narrowest class that holds all these numbers."""
    for value in values:
        if not is_number(value):
            raise Unsupported(f"{described(value)} is used as a number")
    return max((_KNOWN.get(type(value), type(value)) for value in values), key=TOWER.index)


def kind_of(*values: Any) -> Kind:
    return Kind(class_of(*values), any(getattr(value, "varying", False) for value in values))


def convert(code: Code, value: Any, cls: type[Number]) -> Any:
    """The number as one of the same or a wider class."""
    own = class_of(value)
    if TOWER.index(own) > TOWER.index(cls):
        raise Unsupported(f"a {own.__name__.lower()} number is used where it has no meaning")
    if type(value) is cls:
        return value
    if cls is Complex:
        real, imag = (value.real, value.imag) if own is Complex else (value, 0.0)
        return Complex.of(convert(code, real, Real), imag)
    if not isinstance(value, Number):
        return constant(code, value, cls)
    if own is Mask:
        return select(code, value, constant(code, 1, cls), 0)
    return _to_real(value)


def constant(code: Code, value: Any, cls: type[Number]) -> Number:
    if cls is Real:
        words = split(value) if code.extended else (float(value),)
        return Real(code, *map(DOUBLE, words))
    if int(value) not in INT64:
        raise Unsupported("an integer needs more than 64 bits")
    number = cls(code, cls.element(int(value)))
    return number.derived(int, value) if isinstance(number, Int) else number


def split(value: Any) -> tuple[float, float]:
    """The high and low words of an exact number."""
    high = float(value)
    if isinstance(value, float) or high - high != 0:
        return high, 0.0
    return high, float(Fraction(value) - Fraction(high))


def _to_real(number: Any) -> Real:
    code, value = number.code, number.value
    double = type_like(value, DOUBLE)
    if not code.extended:
        return Real(code, code.builder.sitofp(value, double))
    low = code.builder.and_(value, constant_like(value, 2**32 - 1))
    halves = (code.builder.sitofp(half, double) for half in (code.builder.sub(value, low), low))
    high_half, low_half = (Real(code, half, DOUBLE(0.0)) for half in halves)
    return high_half + low_half


def pinned(value: Any) -> Any:
    """An integer that is needed now."""
    if not isinstance(value, Number):
        return value
    if not isinstance(value, Int) or value.pin is None:
        raise Unsupported("an integer that is known only at run time is needed in advance")
    return value.pin.value()


def select(code: Code, condition: Any, a: Any, b: Any) -> Any:
    if isinstance(condition, bool):
        return a if condition else b
    cls = class_of(a, b)
    pairs = zip(convert(code, a, cls).parts, convert(code, b, cls).parts, strict=True)
    return cls(code, *(code.builder.select(*code.matched(condition.value, *two)) for two in pairs))


def compare(code: Code, operation: str, a: Any, b: Any) -> Any:
    """``a < b`` and the like: a bool if it is known already, or else a Mask."""
    cls = class_of(a, b, 0)
    if not isinstance(a, Number) and not isinstance(b, Number):
        return COMPARISONS[operation](a, b)
    a, b = convert(code, a, cls), convert(code, b, cls)
    if cls is Int:
        return Mask(code, code.builder.icmp_signed(operation, *code.matched(a.value, b.value)))
    if cls is Real:
        return Mask(code, routines.compare(code, operation, a.parts, b.parts))
    if operation not in ("==", "!="):
        raise Unsupported("complex numbers have no order")
    same = compare(code, "==", a.real, b.real) & compare(code, "==", a.imag, b.imag)
    return same if operation == "==" else ~same
