"""The user's `args`, made ready for each way of evaluating."""

import inspect
import struct
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from operator import countOf, iadd
from typing import Any

import numpy as np
from numba import typeof

from pamirjit.integrand.kernel import Rows

INT64 = range(-(2**63), 2**63)
_SIMPLE = frozenset({float, complex, bool, np.float64})
_PLAIN_ARRAYS = (np.ndarray, np.memmap, np.recarray)
_REALS = frozenset({int, float, np.int64, np.float64})


def as_args(value: Any) -> tuple[Any, ...]:
    """`args` as a tuple: a lone value stands for a tuple of one, as in SciPy."""
    return value if isinstance(value, tuple) else (value,)


def accepts(function: Any, args: tuple[Any, ...]) -> bool:
    """Whether the function's signature allows the call ``function(x, *args)``."""
    try:
        inspect.signature(getattr(function, "py_func", function)).bind(None, *args)
    except ValueError:  # A builtin without a signature.
        return not args
    except TypeError:
        return False
    return True


class FloatRows(Sequence[tuple[float, ...]]):
    """Rows that hold only floats, as one array, so that Python need not visit each."""

    def __init__(self, table: np.ndarray, kind: type = float) -> None:
        self.table, self.kind = table, kind

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, row: Any) -> Any:
        return tuple(map(self.kind, self.table[row]))


def as_rows(rows: Any) -> Rows:
    """Rows as tuples, from tuples, lone values or the rows of an array."""
    if isinstance(rows, np.ndarray):
        if rows.dtype == float and rows.ndim < 3 and rows.size:
            return FloatRows(np.array(rows).reshape(len(rows), -1))
        listed = rows.tolist() if rows.ndim < 3 else rows
        rows = map(tuple, listed) if rows.ndim > 1 else listed
    rows = list(rows)
    if countOf(map(type, rows), tuple) != len(rows):
        rows = list(map(as_args, rows))
    kind = type(rows[0][0]) if rows and rows[0] else None
    if kind in (float, np.float64) and countOf(map(len, rows), len(rows[0])) == len(rows):
        items: list[Any] = reduce(iadd, rows, [])
        if countOf(map(type, items), kind) == len(items):
            table = np.frombuffer(struct.pack(f"{len(items)}d", *items))
            return FloatRows(table.reshape(len(rows), -1), kind)
    return rows


def uniform_rows(rows: Any) -> Rows:
    """Rows as tuples, with a column that mixes integers and floats made all floats."""
    rows = rows if isinstance(rows, FloatRows) else as_rows(rows)
    return rows if isinstance(rows, FloatRows) else _uniform_tuples(rows)


def _uniform_tuples(rows: Rows) -> Rows:
    if len(set(map(len, rows))) != 1 or not rows[0]:
        return rows
    return list(zip(*map(_uniform_column, zip(*rows, strict=True)), strict=True))


def _uniform_column(column: tuple[Any, ...]) -> Any:
    kinds = set(map(type, column))
    if kinds == {tuple}:
        return _uniform_tuples(column)
    if len(kinds) == 1 or not kinds <= _REALS or kinds <= {int, np.int64}:
        return column
    # A float would lose digits of a larger integer, which extended precision keeps.
    return [float(item) if abs(item) <= 2**53 else item for item in column]


def remade(container: Any, items: list[Any]) -> Any:
    """A list, tuple or named tuple of these items."""
    return getattr(container, "_make", container)(items)


def in_double(value: Any) -> Any:
    """The value with its Fractions and Decimals as floats; the same object if it has none."""
    if isinstance(value, Fraction | Decimal):
        return float(value)
    if isinstance(value, tuple | list):
        items = [in_double(item) for item in value]
        if any(new is not old for new, old in zip(items, value, strict=True)):
            return remade(type(value), items)
    is_of_objects = isinstance(value, np.ndarray) and value.dtype == object
    if is_of_objects and any(isinstance(item, Fraction | Decimal) for item in value.flat):
        return value.astype(float)
    return value


def for_numba(value: Any) -> Any:
    """The value in a form that Numba takes. A list becomes a tuple, so writes to it do not type."""
    if type(value) in _SIMPLE:
        return value
    if isinstance(value, tuple | list):
        return getattr(value, "_make", tuple)(map(for_numba, value))
    if isinstance(value, np.ndarray) and type(value) not in _PLAIN_ARRAYS:
        raise TypeError(f"Numba would take a {type(value).__name__} for a plain array")
    return float(value) if type(value) is int and value not in INT64 else in_double(value)


def type_key(value: Any) -> Any:
    """A key that is equal for values of one Numba type, and quicker to find than the type."""
    kind = type(value)
    if kind in _SIMPLE:
        return kind
    if kind is int:
        return int if value in INT64 else float
    if isinstance(value, tuple | list):
        return kind, *map(type_key, value)
    if kind is np.ndarray:
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return value.dtype, value.ndim, layout, flags.writeable
    try:
        return kind, typeof(in_double(value))
    except ValueError:
        return kind
