"""C structs and arrays as Python sees them (ctypes, NumPy) and as kernels see them (pointers).

In a kernel a struct is a pointer, and `s[i]` is the i-th struct after it. `Floats` and `Ints` are
pointers too; `Floats2[i]` is a row. Adding an integer moves along the last axis, which must be
contiguous. Any pointer to numbers converts to a struct, which is how rows get their fields. A
negative index does not wrap, and only the checked build looks at bounds.
"""

import ctypes
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    NamedTuple,
    Self,
    TypeVar,
    get_type_hints,
)

import numpy as np

from pamirjit.native.checked import CHECKED


class Struct(ctypes.Structure):
    """Base of the classes that `struct` lays out."""

    hints: ClassVar[dict[str, Any]] = {}

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> Self: ...


class Array(NamedTuple):
    """Marks a field that holds a NumPy array."""

    item: type
    ndim: int


class Lanes(NamedTuple):
    """Marks a SIMD vector of ints or floats."""

    item: type
    width: int


Floats = Annotated[Any, Array(float, 1)]
Floats2 = Annotated[Any, Array(float, 2)]
Floats3 = Annotated[Any, Array(float, 3)]
Floats4 = Annotated[Any, Array(float, 4)]
Ints = Annotated[Any, Array(int, 1)]
Ints2 = Annotated[Any, Array(int, 2)]
Ints3 = Annotated[Any, Array(int, 3)]

# Narrow fields. Kernels see them as ints and floats; a store wraps, or rounds to the nearest.
Byte = Annotated[int, ctypes.c_int8]
Short = Annotated[int, ctypes.c_int16]
Medium = Annotated[int, ctypes.c_int32]
Single = Annotated[float, ctypes.c_float]

_T = TypeVar("_T")
# A field that points into memory which another owns. Only kernels read it and set it.
Ref = Annotated[_T, "reference"]

_S = TypeVar("_S", bound=type[Struct])


def struct(cls: _S) -> _S:
    """Lay out a class as C would, in a whole number of words.

    Its annotations may be numbers, arrays, references and embedded structs.
    """
    hints = get_type_hints(cls, include_extras=True)
    del hints["hints"]
    inherited = cls.hints
    # ctypes keeps a field's object alive under the field's number, and numbers a subclass's fields
    # from zero again. Empty fields take the numbers that the base has used.
    skipped: list[Any] = [(f"_base_{name}", ctypes.c_char * 0) for name in inherited]
    own = [(name, c_type(hint)) for name, hint in hints.items() if name not in inherited]
    narrow = not inherited and all(ctypes.alignment(kind) < 8 for _, kind in own)
    cls._fields_ = skipped + own + [("_alignment", ctypes.c_int64 * 0)] * narrow
    cls.hints = hints
    return cls


def is_reference(hint: Any) -> bool:
    return "reference" in getattr(hint, "__metadata__", ())


def c_type(hint: Any) -> Any:
    """How a field is stored."""
    mark = getattr(hint, "__metadata__", [None])[0]
    if is_reference(hint):
        return ctypes.c_int64 * pointer_words(mark.ndim if isinstance(mark, Array) else 1)
    if isinstance(mark, Array):
        return ctypes.py_object
    return mark or {int: ctypes.c_int64, float: ctypes.c_double}.get(hint, hint)


def pointer_words(ndim: int) -> int:
    """A pointer is an address, then the strides in bytes of all axes but the last.

    The checked build adds the lengths of those axes, and the two ends of the array's memory.
    """
    return 2 * ndim + 1 if CHECKED else ndim


def words(cls: type[Struct]) -> int:
    """The size of a struct in 8-byte words."""
    return ctypes.sizeof(cls) // 8


def records(rows: np.ndarray, cls: type[Struct]) -> np.ndarray:
    """A view of rows of words as records with the numeric fields of a struct."""
    names = list(cls.hints)
    formats, offsets = (
        [c_type(cls.hints[n]) for n in names],
        [getattr(cls, n).offset for n in names],
    )
    layout: Any = {"names": names, "formats": formats, "offsets": offsets}
    return rows.view(np.dtype(layout | {"itemsize": ctypes.sizeof(cls)}))
