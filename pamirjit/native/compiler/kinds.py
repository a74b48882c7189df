"""The types of the dialect. A value of any of them is a flat tuple of LLVM values."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir

from pamirjit.native.emit import DOUBLE, WORD
from pamirjit.native.structs import Array, Lanes, Struct, pointer_words

BIT, BYTES = ir.IntType(1), ir.IntType(8).as_pointer()
_SELF = TypeVar("_SELF")


class KernelError(TypeError):
    """A kernel does what the dialect does not allow."""


@dataclass(frozen=True, eq=False)
class Plain:
    """A number, a vector of them, or None."""

    name: str
    llvm: tuple[ir.Type, ...]
    item: "Plain | None" = None  # of a vector

    def __str__(self) -> str:
        return self.name


BOOL, INT, FLOAT = Plain("bool", (BIT,)), Plain("int", (WORD,)), Plain("float", (DOUBLE,))
NONE = Plain("None", ())
NUMBERS = BOOL, INT, FLOAT  # Each converts to those after it.


@dataclass(frozen=True)
class Pointer:
    """An array or a struct. `pointer_words` tells of its parts."""

    item: Any  # INT, FLOAT or the class of a struct
    ndim: int = 1

    @property
    def is_struct(self) -> bool:
        return self.ndim == 1 and not isinstance(self.item, Plain)

    @cached_property
    def llvm(self) -> tuple[ir.Type, ...]:
        typed = self.ndim == 1 and not self.is_struct
        extras = pointer_words(self.ndim) - 1
        return self.item.llvm[0].as_pointer() if typed else BYTES, *[WORD] * extras

    def __str__(self) -> str:
        return self.item.__name__ if self.is_struct else f"{self.ndim}-D array of {self.item}"


@dataclass(frozen=True)
class Tuple:
    """A tuple; a named one if it has a class."""

    members: tuple["Kind", ...]
    cls: Any = None

    @cached_property
    def llvm(self) -> tuple[ir.Type, ...]:
        return tuple(chain.from_iterable(member.llvm for member in self.members))

    def __str__(self) -> str:
        return self.cls.__name__ if self.cls else f"({', '.join(map(str, self.members))})"


Kind = Plain | Pointer | Tuple


class Value(NamedTuple):
    kind: Any
    parts: tuple[Any, ...]

    @property
    def llvm(self) -> Any:
        """The number, the vector or the address."""
        return self.parts[0]


def single(kind: Kind, llvm: Any) -> Value:
    return Value(kind, (llvm,))


def zero(kind: Kind) -> Value:
    return Value(kind, tuple(part(None) for part in kind.llvm))


def split(kinds: Any, parts: Any) -> list[Value]:
    """Values of these kinds, from their parts end to end."""
    ends = pairwise(accumulate((len(kind.llvm) for kind in kinds), initial=0))
    return [Value(kind, tuple(parts[a:b])) for kind, (a, b) in zip(kinds, ends, strict=True)]


def joined(values: Any) -> tuple[Any, ...]:
    return tuple(part for value in values for part in value.parts)


def members(value: Value) -> list[Value]:
    if not isinstance(value.kind, Tuple):
        raise KernelError(f"expected a tuple, not {value.kind}")
    return split(value.kind.members, value.parts)


def packed(values: Any, cls: Any = None) -> Value:
    return Value(Tuple(tuple(value.kind for value in values), cls), joined(values))


def as_value(thing: Any) -> Value:
    """A value as it is, or a Python constant as a value."""
    if isinstance(thing, Value):
        return thing
    if isinstance(thing, np.ndarray | np.generic):
        thing = tuple(np.asarray(thing)) if thing.ndim else thing.item()
    if isinstance(thing, bool):
        return single(BOOL, BIT(int(thing)))
    if isinstance(thing, int) and -(2**63) <= thing < 2**64:
        return single(INT, WORD((thing + 2**63) % 2**64 - 2**63))
    if isinstance(thing, float):
        return single(FLOAT, DOUBLE(thing))
    if isinstance(thing, tuple):
        return packed([*map(as_value, thing)], type(thing) if hasattr(thing, "_fields") else None)
    if thing is None:
        return zero(NONE)
    raise KernelError(f"a kernel cannot hold {thing!r}")


def known(value: Value) -> int | None:
    """An int, if it is a constant."""
    constant = value.kind is INT and isinstance(value.llvm, ir.Constant)
    return value.llvm.constant or 0 if constant else None


@cache
def kind_of(hint: Any) -> Kind:
    """The type that an annotation stands for."""
    mark = getattr(hint, "__metadata__", [None])[0]
    if isinstance(mark, Array):
        return Pointer({int: INT, float: FLOAT}.get(mark.item, mark.item), mark.ndim)
    if isinstance(mark, Lanes):
        item = FLOAT if mark.item is float else INT
        return Plain(f"vector of {item}", (ir.VectorType(item.llvm[0], mark.width),), item)
    if mark is not None:
        return kind_of(hint.__origin__)
    if get_origin(hint) is tuple:
        return Tuple(tuple(map(kind_of, get_args(hint))))
    if isinstance(hint, type) and issubclass(hint, tuple):
        return Tuple(tuple(map(kind_of, get_type_hints(hint, include_extras=True).values())), hint)
    if isinstance(hint, type) and issubclass(hint, Struct):
        return Pointer(hint)
    for cls, kind in (bool, BOOL), (int, INT), (float, FLOAT), (type(None), NONE):
        if isinstance(hint, type) and issubclass(hint, cls):
            return kind
    raise KernelError(f"kernels have no type {hint!r}")


def specialised(hint: Any, variables: dict[Any, Kind]) -> Kind:
    """The type of an annotation, given those for which its type variables stand."""
    if isinstance(hint, TypeVar):
        if hint not in variables:
            raise KernelError(f"no argument gives the type {hint.__name__}")
        return variables[hint]
    if get_origin(hint) is tuple:
        return Tuple(tuple(specialised(part, variables) for part in get_args(hint)))
    return kind_of(hint)


def common(a: Any, b: Any) -> Kind:
    """The type to which both convert."""
    if a == b:
        return a
    if a in NUMBERS and b in NUMBERS:
        return max(a, b, key=NUMBERS.index)
    if isinstance(a, Tuple) and isinstance(b, Tuple) and len(a.members) == len(b.members):
        return Tuple(tuple(map(common, a.members, b.members)), a.cls or b.cls)
    if _points_as(a, b) or _points_as(b, a):
        return b if _points_as(a, b) else a
    raise KernelError(f"{a} and {b} have no common type")


def _points_as(source: Any, target: Any) -> bool:
    if not (isinstance(source, Pointer) and isinstance(target, Pointer) and target.is_struct):
        return False
    return issubclass(source.item, target.item) if source.is_struct else source.ndim == 1


def convert(code: ir.IRBuilder, value: Value, kind: Any) -> Value:
    """A value as another type. Numbers convert freely, as `bool`, `int` and `float` do it."""
    source = value.kind
    if source is kind or source == kind:
        return value
    if source in NUMBERS and kind in NUMBERS:
        return single(kind, _number(code, value, kind))
    if _points_as(source, kind):
        return Value(kind, (code.bitcast(value.llvm, BYTES), *value.parts[1:]))
    tuples = isinstance(source, Tuple) and isinstance(kind, Tuple)
    if tuples and len(source.members) == len(kind.members):
        pairs = zip(members(value), kind.members, strict=True)
        return Value(kind, joined(convert(code, *pair) for pair in pairs))
    raise KernelError(f"expected {kind}, not {source}")


def _number(code: ir.IRBuilder, value: Value, kind: Plain) -> Any:
    x = value.llvm
    if kind is BOOL:
        return (code.icmp_signed if value.kind is INT else code.fcmp_unordered)("!=", x, x.type(0))
    if kind is FLOAT and (constant := known(value)) is not None:
        return DOUBLE(float(constant))
    if kind is FLOAT:
        return (code.sitofp if value.kind is INT else code.uitofp)(x, DOUBLE)
    if value.kind is BOOL:
        return code.zext(x, WORD)
    # The plain instruction leaves NaN and large numbers to the processor; this gives 0 and clips.
    return code.named("llvm.fptosi.sat.i64.f64", WORD, x)


class Signature(NamedTuple):
    """The types of a function's named arguments, and that of its result."""

    arguments: tuple[Kind, ...]
    result: Kind


@cache
def signature_of(function: Any, given: tuple[Kind, ...] = ()) -> Signature:
    """A type variable, or `self`, takes its type from the first argument that has it."""
    hints, code = {"self": _SELF} | _hints(function), function.__code__
    names = *code.co_varnames[: code.co_argcount + code.co_kwonlyargcount], "return"
    if missing := [name for name in names if name not in hints]:
        raise KernelError(f"{function.__name__} has no annotation for {missing[0]!r}")
    variables: dict[Any, Kind] = {}
    for name, kind in zip(names[:-1], given, strict=False):
        variables.setdefault(hints[name], kind)
    *arguments, result = (specialised(hints[name], variables) for name in names)
    return Signature(tuple(arguments), result)


@cache
def _hints(function: Any) -> dict[str, Any]:
    return get_type_hints(function, include_extras=True)
