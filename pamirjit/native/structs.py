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

_S = TypeVar("_S", bound=type[Struct])


def struct(cls: _S) -> _S:
    """Lay out a class from its annotations: `int`, `float`, arrays and embedded structs."""
    scalars = {int: ctypes.c_int64, float: ctypes.c_double}
    hints = get_type_hints(cls, include_extras=True)
    del hints["hints"]
    inherited = cls.hints
    # ctypes keeps a field's object alive under the field's number, and numbers a subclass's fields
    # from zero again. Empty fields take the numbers that the base has used.
    skipped: list[Any] = [(f"_base_{name}", ctypes.c_char * 0) for name in inherited]
    cls._fields_ = skipped + [
        (name, ctypes.py_object if hasattr(hint, "__metadata__") else scalars.get(hint, hint))
        for name, hint in hints.items()
        if name not in inherited
    ]
    cls.hints = hints
    return cls


def words(cls: type[Struct]) -> int:
    """The size of a struct in 8-byte words."""
    return ctypes.sizeof(cls) // 8


def records(rows: np.ndarray, cls: type[Struct]) -> np.ndarray:
    """A view of rows of words as records with the numeric fields of a struct."""
    kinds = {int: np.int64, float: np.float64}
    fields: Any = {n: (kinds[hint], getattr(cls, n).offset) for n, hint in cls.hints.items()}
    return rows.view(np.dtype(fields))
