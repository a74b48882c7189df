"""What a function reads from outside: its arguments, globals, closure and their attributes.

Numbers and arrays are not compiled in. Each call gathers their current values into a record that
the kernel reads, so new values need no new code and an old one is never used.
"""

import inspect
import struct
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial
from types import (
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np
from llvmlite import ir

from pamirjit.integrand.arguments import INT64, remade
from pamirjit.integrand.captured.guards import Check, Seen, Trail
from pamirjit.integrand.captured.walker import is_fixed
from pamirjit.integrand.kernel import WORD
from pamirjit.integrand.lanes.array.arrays import Array, Items, Memory
from pamirjit.integrand.lanes.array.creation import CLASSES
from pamirjit.integrand.lanes.array.indexing import item_at
from pamirjit.integrand.lanes.array.scalar_arrays import marked
from pamirjit.integrand.lanes.emit.code import DOUBLE, INT, POINTER, Code, Unsupported
from pamirjit.integrand.lanes.library import Method
from pamirjit.integrand.lanes.numeric.numbers import (
    Complex,
    Int,
    Kind,
    Pin,
    Real,
    compare,
    is_number,
    split,
)
from pamirjit.integrand.lanes.standins import is_ours
from pamirjit.integrand.lanes.tracing.knots import Knots
from pamirjit.integrand.lanes.tracing.origins import Origin, Origins, Outer

# A longer list or tuple of numbers travels as an array, whatever its length.
_MAX_SEPARATE = 32
# NumPy's C interface: after the object header come data, ndim, dimensions and strides.
_DATA, _DIMENSIONS, _STRIDES = (object.__basicsize__ + WORD * word for word in (0, 2, 3))
_FLOATS, _INTEGERS = (float, np.float64), (int, np.int64)
_NARROW = (np.float16, np.float32, np.complex64, np.int32)
_WIDER = {"e": Real, "f": Real, "d": Real, "O": Real, "F": Complex, "D": Complex}
_EXACT = (Fraction, Decimal)


@dataclass
class Getter:
    """A property, whose function is yet to be called."""

    method: Method


class Captures:
    """The record's layout. Its first word is the kernel's own."""

    def __init__(self, code: Code, trail: Trail, dim: int, record: ir.Value) -> None:
        self._code, self._trail, self._dim, self._record = code, trail, dim, record
        self._fields = [("q", "0")]
        self._arrays: list[str] = []
        self._loaded: dict[str, Any] = {}
        self._tables: list[tuple[Origin, Origin]] = []
        self.origins = Origins(trail)
        # Whether rows that differ only in floats have records that differ only in those floats.
        self.takes_floats = True

    def note_point(self, x: Array) -> None:
        self.origins.note(x, Origin(varies=True))

    def note_table(self, argument: Origin | None, knots: Origin | None) -> None:
        if argument is not None and knots is not None and argument.varies and not knots.varies:
            self._tables.append((argument, knots))
            self.takes_floats &= argument.steady and knots.steady

    def knots(self) -> Knots | None:
        """A function of the objects that `check` gives beside the record; None without tables."""
        return Knots(self._dim, self._tables) if self._tables else None

    @property
    def record_size(self) -> int:
        return WORD * len(self._fields)

    def check(self) -> Check:
        """A function of (f, args) that gives the record, and the objects to hold meanwhile."""
        pack = struct.Struct("".join(letter for letter, _ in self._fields)).pack
        fields = ", ".join(expression for _, expression in self._fields)
        inputs = [seen.name for seen in Knots.inputs(self._tables)]
        held = "".join(f"{name}, " for name in inputs + self._arrays)
        return self._trail.finish(f"{self._trail.constant(pack)}({fields}), ({held})")

    def word_of(self, seen: Seen) -> int | None:
        """The word of the record that holds this object, if it is a float."""
        field = "d", seen.name
        return self._fields.index(field) if field in self._fields else None

    def load(self, seen: Seen, steady: bool) -> Any:
        if seen.name not in self._loaded:
            with self._code.setting(builder=self._code.prologue):
                value = self._load(seen, steady)
            self._loaded[seen.name] = self.origins.note(value, self.origins.outer(seen, steady))
        return self._loaded[seen.name]

    def fixed(self, value: Any) -> Any:
        """An object that will not change, such as a library's own."""
        if type(value) in (np.float64, np.int64, np.complex128, np.bool_):
            return value.item()
        if is_number(value) or isinstance(value, str) or is_fixed(value) or is_ours(value):
            return value
        return self.load(Seen(value, self._trail.constant(value), self._trail), steady=True)

    def attribute(self, owner: Outer, name: str) -> Any:
        seen = owner.seen
        if not isinstance(seen.value, ModuleType | type):
            found = inspect.getattr_static(seen.value, name)
            if isinstance(found, property):
                getter = seen.through(type).attribute(name).attribute("fget")
                return Getter(Method(self.load(getter, True), owner))
            if hasattr(found, "__get__") and not isinstance(found, _PLAIN_DESCRIPTORS):
                raise Unsupported(f"the attribute .{name} is computed")
        return self.load(seen.attribute(name), owner.steady)

    def _load(self, seen: Seen, steady: bool) -> Any:
        value, code = seen.value, self._code
        kind = type(value)
        if kind in _FLOATS:
            self._require_type(seen, _FLOATS)
            return self._real(seen.name)
        if kind in _INTEGERS and int(value) in INT64:
            self._require_type(seen, _INTEGERS)
            self._trail.require(f"{INT64.start} <= {seen.name} < {INT64.stop}")
            return self._integer(self._field("q", seen.name, INT), seen, steady)
        if is_fixed(value):
            return seen.pin()
        seen.pin_type()
        if kind is str or (kind is bool and steady):
            return seen.pin_equal()
        if kind in (bool, np.bool_):
            return compare(code, "!=", Int(code, self._field("q", f"int({seen.name})", INT)), 0)
        if kind in (complex, np.complex128):
            return Complex.of(self._real(f"{seen.name}.real"), self._real(f"{seen.name}.imag"))
        if kind in _NARROW and not code.extended:
            return self._load(seen.through(kind.item), steady)
        if kind in (int, *_EXACT):
            return self._exact(seen)
        if kind is np.ndarray:
            return self._array(seen)
        if kind in (tuple, list) or (isinstance(value, tuple) and hasattr(value, "_make")):
            return self._sequence(seen, steady)
        if isinstance(value, np.generic | np.ndarray):
            raise Unsupported(f"it reads a {kind.__name__}")
        return Outer(seen, steady)

    def _require_type(self, seen: Seen, allowed: tuple[type, ...]) -> None:
        self._trail.require(f"type({seen.name}) in {self._trail.constant(allowed)}")

    def _field(self, letter: str, expression: str, value_type: ir.Type) -> ir.Value:
        pointer = self._code.offset(self._record, self.record_size)
        self._fields.append((letter, expression))
        return self._code.load(pointer, value_type)

    def _real(self, expression: str) -> Real:
        low = [DOUBLE(0.0)] * self._code.extended
        return Real(self._code, self._field("d", expression, DOUBLE), *low)

    def _integer(self, value: ir.Value, seen: Seen, steady: bool) -> Int:
        integer = Int(self._code, value)
        integer.pin = Pin(lambda: int(seen.pin_equal()), cheap=steady)
        return integer

    def _exact(self, seen: Seen) -> Real:
        if type(seen.value) is int:
            self._trail.require(f"not {INT64.start} <= {seen.name} < {INT64.stop}")
        if not self._code.extended:
            return self._real(f"float({seen.name})")
        words = seen.through(split).name
        return Real(self._code, *(self._field("d", f"{words}[{i}]", DOUBLE) for i in (0, 1)))

    def _sequence(self, seen: Seen, steady: bool) -> Any:
        if seen.pin_result(_is_long):
            array = self._array(seen.through(_unrounded if self._code.extended else np.array))
            return Items(array.shape[0], partial(item_at, array))
        items = [self.load(item, steady) for item in seen.items()]
        return remade(type(seen.value), items)

    def _array(self, seen: Seen) -> Any:
        code = self._code
        dtype, ndim = seen.attribute("dtype").pin_equal(), seen.attribute("ndim").pin_equal()
        cls = CLASSES.get(dtype) or _WIDER.get(dtype.char, Int if dtype.kind == "i" else None)
        if cls is None:
            raise Unsupported(f"it reads an array of {dtype}")
        if code.extended and cls in (Real, Complex):
            seen = seen.through(_with_low_words)
        elif dtype not in CLASSES:
            seen = seen.through(_widened)
        self._arrays.append(seen.name)
        header = self._field("P", f"id({seen.name})", POINTER)
        lengths, strides = (self._words(header, at, ndim) for at in (_DIMENSIONS, _STRIDES))
        shape = seen.attribute("shape")
        memory = Memory(
            code.load(code.offset(header, _DATA), POINTER),
            tuple(Int(code, stride) for stride in strides),
            Kind(cls, varying=False),
            writable=False,
        )
        axes = (self._length(shape.item(axis), length) for axis, length in enumerate(lengths))
        array = Array(code, tuple(axes), memory)
        return array if ndim or code.mutable else marked(code, array.get(()))

    def _words(self, header: ir.Value, at: int, count: int) -> list[ir.Value]:
        code = self._code
        start = code.load(code.offset(header, at), POINTER)
        return [code.load(code.offset(start, WORD * i), INT) for i in range(count)]

    def _length(self, seen: Seen, value: ir.Value) -> Any:
        """An axis as long as x is compiled in; any other may change from call to call."""
        if seen.value == self._dim:
            return seen.pin_equal()
        self._trail.require(f"{seen.name} != {self._dim}")
        return self._integer(value, seen, steady=False)


_PLAIN_DESCRIPTORS = (
    FunctionType,
    MethodType,
    MemberDescriptorType,
    GetSetDescriptorType,
    staticmethod,
    classmethod,
)


def _is_long(items: Any) -> bool:
    numbers = {*_FLOATS, *_INTEGERS, *_EXACT}
    return len(items) > _MAX_SEPARATE and numbers.issuperset(map(type, items))


def _unrounded(items: Any) -> np.ndarray:
    array = np.array(items)
    is_rounded = array.dtype == float and array.tolist() != list(items)
    return np.array(items, object) if is_rounded else array


def _widened(array: np.ndarray) -> np.ndarray:
    return array.astype({"i": np.int64, "c": complex}.get(array.dtype.kind, float))


def _with_low_words(array: np.ndarray) -> np.ndarray:
    """The same numbers, each followed by its low word along new axes."""
    if array.dtype.kind == "O":
        return np.array([split(item) for item in array.flat]).reshape(*array.shape, 2)
    parts = (array.real, array.imag) if array.dtype.kind == "c" else (array,)
    words = np.zeros((*array.shape, len(parts), 2))
    words[..., 0] = np.stack(parts, axis=-1)
    return words
