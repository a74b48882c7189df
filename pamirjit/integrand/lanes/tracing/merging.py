"""Where paths meet, a variable needs one form that can hold its value from each of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from pamirjit.integrand.arguments import remade
from pamirjit.integrand.lanes.array.arrays import Array, Memory
from pamirjit.integrand.lanes.array.scalar_arrays import is_marked, marked
from pamirjit.integrand.lanes.emit.code import POINTER, Code, Unsupported
from pamirjit.integrand.lanes.numeric.numbers import (
    Int,
    Kind,
    Mask,
    is_number,
    kind_of,
    pinned,
    select,
)

# Makes an LLVM value of this type that is to be the next part of the merged value.
Supply = Callable[[ir.Type], ir.Value]


@dataclass(eq=False)
class _Same:
    value: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and _identical(self.value, other.value)

    def parts(self, code: Code, value: Any) -> Iterator[ir.Value]:
        yield from ()

    def build(self, code: Code, supply: Supply) -> Any:
        return self.value


@dataclass
class _Scalar:
    kind: Kind
    stands_for_array: bool

    def parts(self, code: Code, value: Any) -> Iterator[ir.Value]:
        yield from self.kind.parts(code, value)

    def build(self, code: Code, supply: Supply) -> Any:
        number = self.kind.cls(code, *map(supply, self.kind.types(code)))
        return marked(code, number, self.stands_for_array)


@dataclass
class _Tuple:
    container: Any
    forms: list["Form"]

    def parts(self, code: Code, value: Any) -> Iterator[ir.Value]:
        for form, item in zip(self.forms, value, strict=True):
            yield from form.parts(code, item)

    def build(self, code: Code, supply: Supply) -> Any:
        return remade(self.container, [form.build(code, supply) for form in self.forms])


@dataclass
class _View:
    kind: Kind
    writable: bool
    axes: "Form"

    def parts(self, code: Code, array: Any) -> Iterator[ir.Value]:
        yield array.memory.pointer
        yield from self.axes.parts(code, (array.shape, array.memory.strides))

    def build(self, code: Code, supply: Supply) -> Any:
        pointer = supply(POINTER)
        shape, strides = self.axes.build(code, supply)
        return Array(code, shape, Memory(pointer, strides, self.kind, self.writable))


Form = _Same | _Scalar | _Tuple | _View


def _identical(a: Any, b: Any) -> bool:
    if type(a) is type(b) and isinstance(a, int | float | complex | str):
        return repr(a) == repr(b)
    return a is b


def form_of(values: Sequence[Any]) -> Form:
    first = values[0]
    if all(_identical(value, first) for value in values):
        return _Same(first)
    if all(map(is_number, values)):
        return _Scalar(kind_of(*values), any(map(is_marked, values)))
    if all(type(value) is type(first) for value in values):
        if isinstance(first, tuple | list) and all(len(value) == len(first) for value in values):
            return _Tuple(type(first), [form_of(items) for items in zip(*values, strict=True)])
        if isinstance(first, Array) and all(array.kind == first.kind for array in values):
            _agree_on_shape(values)
            axes = form_of([(array.shape, array.memory.strides) for array in values])
            return _View(first.kind, all(array.memory.writable for array in values), axes)
    raise Unsupported("a variable holds values of different types on different paths")


def _agree_on_shape(arrays: Sequence[Array]) -> None:
    """Settle lengths that can be known now, since a merged length cannot be."""
    for axis, lengths in enumerate(zip(*(array.shape for array in arrays), strict=True)):
        if all(length is lengths[0] for length in lengths):
            continue
        if all(not isinstance(length, Int) or length.pin is not None for length in lengths):
            for array, length in zip(arrays, lengths, strict=True):
                array.shape = (*array.shape[:axis], pinned(length), *array.shape[axis + 1 :])


def selected(code: Code, mask: Mask, a: Any, b: Any) -> Any:
    """For each lane one of two values that have a common form."""
    if _identical(a, b):
        return a
    if isinstance(a, tuple | list):
        items = [selected(code, mask, *pair) for pair in zip(a, b, strict=True)]
        return remade(type(a), items)
    return marked(code, select(code, mask, a, b), is_marked(a) or is_marked(b))


def carried(before: Any, after: Any, first_serial: int, taken: set[int]) -> Any:
    """A value made safe for a loop's next turn, which will reuse the buffers of this one."""
    if (
        isinstance(after, tuple | list)
        and type(before) is type(after)
        and len(before) == len(after)
    ):
        items = [carried(*pair, first_serial, taken) for pair in zip(before, after, strict=True)]
        changed = any(new is not old for new, old in zip(items, after, strict=True))
        return remade(type(after), items) if changed else after
    if not isinstance(after, Array) or after is before:
        return after
    serial = after.memory.serial
    if serial is None or serial <= first_serial or serial in taken:
        raise Unsupported("a loop hands an array on from one variable to another")
    taken.add(serial)
    return after.copy()
