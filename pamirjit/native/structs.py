"""C structs and arrays as Python sees them (ctypes, NumPy) and as kernels see them (pointers).

In a kernel a struct is a pointer, and `s[i]` is the i-th struct after it. `Floats` and `Ints` are
pointers too; `Floats2[i]` is a row. Adding an integer moves along the last axis, which must be
contiguous. Nothing is bounds-checked, and a negative index does not wrap.
"""

import ctypes
import operator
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
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_cast, lower_getattr_generic, lower_setattr_generic
from numba.core.typeconv import Conversion
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import lower_builtin, models, register_model

_BYTE = ir.IntType(8).as_pointer()
_WORD = ir.IntType(64)

# NumPy's ABI fixes the start of an array object: header, data, ndim, shape, strides.
_ARRAY_DATA = object.__basicsize__
_ARRAY_STRIDES = _ARRAY_DATA + 24


class Struct(ctypes.Structure):
    """Base of the classes that `struct` lays out."""

    hints: ClassVar[dict[str, Any]] = {}

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> Self: ...


class Array(NamedTuple):
    """Marks a field that holds a NumPy array."""

    item: type
    ndim: int


Floats = Annotated[Any, Array(float, 1)]
Floats2 = Annotated[Any, Array(float, 2)]
Floats3 = Annotated[Any, Array(float, 3)]
Floats4 = Annotated[Any, Array(float, 4)]
Ints = Annotated[Any, Array(int, 1)]
Ints2 = Annotated[Any, Array(int, 2)]
Ints3 = Annotated[Any, Array(int, 3)]

_S = TypeVar("_S", bound=type[Struct])
_CLASSES: dict[str, type[Struct]] = {}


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
    _CLASSES[cls.__name__] = cls
    return cls


def words(cls: type[Struct]) -> int:
    """The size of a struct in 8-byte words."""
    return ctypes.sizeof(cls) // 8


def records(rows: np.ndarray, cls: type[Struct]) -> np.ndarray:
    """A view of rows of words as records with the numeric fields of a struct."""
    kinds = {int: np.int64, float: np.float64}
    fields: Any = {n: (kinds[hint], getattr(cls, n).offset) for n, hint in cls.hints.items()}
    return rows.view(np.dtype(fields))


class StructType(types.Type):
    """A pointer to a struct. Any pointer converts to it, which is how rows get their fields."""

    def __init__(self, class_name: str) -> None:
        self.class_name = class_name
        super().__init__(f"struct({class_name})")

    @property
    def cls(self) -> Any:
        return _CLASSES[self.class_name]

    def can_convert_from(self, context: Any, other: Any) -> Any:
        derived = isinstance(other, StructType) and issubclass(other.cls, self.cls)
        return Conversion.safe if derived or isinstance(other, types.CPointer) else None


class TableType(types.Type):
    """A pointer with the strides, in bytes, of all axes but the last."""

    def __init__(self, item: Any, ndim: int) -> None:
        self.item, self.ndim = item, ndim
        super().__init__(f"table({item}, {ndim})")


def _array_type(item: Any, ndim: int) -> Any:
    if ndim > 1:
        return TableType(item, ndim)
    return item if isinstance(item, StructType) else types.CPointer(item)


def numba_type(hint: Any) -> Any:
    """The Numba type that an annotation stands for."""
    if hasattr(hint, "__metadata__"):
        mark = hint.__metadata__[0]
        return _array_type(numba_type(mark.item), mark.ndim) if isinstance(mark, Array) else mark
    if getattr(hint, "__origin__", None) is tuple:
        return types.Tuple([numba_type(part) for part in hint.__args__])
    if issubclass(hint, tuple):
        parts = get_type_hints(hint, include_extras=True).values()
        return types.NamedTuple([numba_type(part) for part in parts], hint)
    scalars = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}
    return scalars.get(hint) or StructType(hint.__name__)


register_model(StructType)(models.OpaqueModel)


@register_model(TableType)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, table: TableType) -> None:
        strides = types.UniTuple(types.int64, table.ndim - 1)
        super().__init__(manager, table, [("data", types.voidptr), ("strides", strides)])


def _at(builder: Any, pointer: Any, offset: Any, pointee: Any = _BYTE.pointee) -> Any:
    offset = _WORD(offset) if isinstance(offset, int) else offset
    moved = builder.gep(builder.bitcast(pointer, _BYTE), [offset], inbounds=True)
    return builder.bitcast(moved, pointee.as_pointer())


def _make(context: Any, builder: Any, kind: Any, data: Any, strides: list[Any]) -> Any:
    if not isinstance(kind, TableType):
        return builder.bitcast(data, context.get_value_type(kind))
    return cgutils.make_anonymous_struct(builder, [data, cgutils.pack_array(builder, strides)])


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:
        return numba_type(owner.cls.hints[name])


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, owner: StructType, value: Any, name: str) -> Any:
    hint, offset = owner.cls.hints[name], getattr(owner.cls, name).offset
    kind = numba_type(hint)
    if hint in (int, float):
        return builder.load(_at(builder, value, offset, context.get_value_type(kind)))
    if not hasattr(hint, "__metadata__"):
        return _at(builder, value, offset)
    array = builder.load(_at(builder, value, offset, _BYTE))
    data = builder.load(_at(builder, array, _ARRAY_DATA, _BYTE))
    strides = []
    for axis in range(hint.__metadata__[0].ndim - 1):
        table = builder.load(_at(builder, array, _ARRAY_STRIDES, _BYTE))
        strides.append(builder.load(_at(builder, table, 8 * axis, _WORD)))
    return _make(context, builder, kind, data, strides)


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    cls = sig.args[0].cls
    value = context.cast(builder, args[1], sig.args[1], numba_type(cls.hints[name]))
    builder.store(value, _at(builder, args[0], getattr(cls, name).offset, value.type))


@lower_cast(types.CPointer, StructType)
@lower_cast(StructType, StructType)
def _as_struct(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return builder.bitcast(value, _BYTE)


def type_as(function: Any, rule: Any) -> None:
    """Type calls of `function` in kernels by `rule(*argument types) -> signature or None`."""
    members = {"key": staticmethod(function), "generic": lambda self, args, kws: rule(*args)}
    infer_global(function, types.Function(type("Template", (AbstractTemplate,), members)))


def _type_index(base: Any, index: Any) -> Any:
    if isinstance(base, TableType):
        return _array_type(base.item, base.ndim - 1)(base, types.int64)
    return base(base, types.int64) if isinstance(base, StructType) else None


def _type_shift(base: Any, offset: Any = None) -> Any:
    moves = isinstance(base, TableType | types.CPointer) and isinstance(offset, types.Integer)
    return base(base, types.int64) if moves else None


type_as(operator.getitem, _type_index)
type_as(operator.add, _type_shift)


@lower_builtin(operator.getitem, StructType, types.Integer)
def _next_struct(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return _at(builder, args[0], builder.mul(args[1], _WORD(ctypes.sizeof(sig.args[0].cls))))


@lower_builtin(operator.getitem, TableType, types.Integer)
def _row(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    first, *rest = cgutils.unpack_tuple(builder, builder.extract_value(args[0], 1))
    data = _at(builder, builder.extract_value(args[0], 0), builder.mul(args[1], first))
    return _make(context, builder, sig.return_type, data, rest)


@lower_builtin(operator.add, TableType, types.Integer)
def _shift_table(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    data = _at(builder, builder.extract_value(args[0], 0), builder.mul(args[1], _WORD(8)))
    return builder.insert_value(args[0], data, 0)


@lower_builtin(operator.add, types.CPointer, types.Integer)
def _shift_pointer(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.gep(args[0], [args[1]], inbounds=True)
