"""A number or an array that has a value for each of many points."""

import threading
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NoReturn

import numpy as np

NUMBERS = (int, float, complex, np.number, np.bool_)


class Unbatchable(Exception):
    """The function does something whose pointwise meaning a batch cannot be sure to keep."""


class Diverged(Exception):
    """The points need different paths through the function. `mask` marks one group of them."""

    def __init__(self, mask: np.ndarray) -> None:
        self.mask = mask


class _Current(threading.local):
    """The batch in hand: its points, and the most elements that one of them has had in an array."""

    count = 1
    width = 1


current = _Current()


class Batch:
    """What the function takes for one point's number or array.

    `points` has the visible axes and then the hidden one, so NumPy's broadcasting of two batches is
    that of each point's values. A hidden axis of length 1 means that all points share the value.
    `is_array` tells a 0-d array, which changes in place, from a number.
    """

    __slots__ = ("is_array", "points")
    __array_ufunc__ = None  # NumPy's numbers then leave an operator to us.

    def __init__(self, points: np.ndarray, is_array: bool = False) -> None:
        self.points, self.is_array = points, is_array or points.ndim > 1
        if points.ndim > 1 and points.shape[-1] > 1:
            current.width = max(current.width, points.size // points.shape[-1])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.points.shape[:-1]

    @property
    def ndim(self) -> int:
        return self.points.ndim - 1

    @property
    def size(self) -> int:
        return self.points[..., 0].size

    @property
    def dtype(self) -> np.dtype:
        return self.points.dtype

    def __len__(self) -> int:
        return len(self.points[..., 0])

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        if self.size != 1:
            raise Unbatchable("an array is used as a condition")
        return bool(uniform(Batch(self.points.astype(bool, copy=False))))

    def __index__(self) -> int:
        return uniform(self).__index__()

    def __getitem__(self, key: Any) -> Any:
        key = key if type(key) is tuple else (key,)
        if any(map(varies, key)) and all(map(_is_integer, key)) and len(key) <= self.ndim:
            return _gathered(self.points, [operand(item) for item in key])
        part = self.points[_with_hidden_axis(key)]
        # One element is a number, which does not follow later changes to its array.
        return batch(part.copy() if part.ndim == 1 else part)

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.is_array:
            raise Unbatchable("it assigns to an item of a number")
        self.points[_with_hidden_axis(key if type(key) is tuple else (key,))] = operand(value)

    def __neg__(self) -> Any:
        return batch(-self.points)

    def __pos__(self) -> Any:
        return batch(+self.points)

    def __abs__(self) -> Any:
        return batch(abs(self.points))

    def __invert__(self) -> Any:
        return batch(~self.points)

    def __matmul__(self, other: Any) -> Any:
        return contracted(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return contracted(other, self)

    def __imatmul__(self, other: Any) -> NoReturn:
        raise Unbatchable("it multiplies matrices in place")

    def __divmod__(self, other: Any) -> tuple[Any, ...]:
        return tuple(map(batch, np.divmod(self.points, operand(other))))

    def _leave(self, *args: Any, **keywords: Any) -> NoReturn:
        raise Unbatchable("a value that depends on x goes to code that needs it for one point")

    __array__ = __float__ = __complex__ = __int__ = __hash__ = _leave
    __repr__ = __format__ = _leave

    # The methods and properties of arrays, which `arrays.py` supplies.
    members: ClassVar[Callable[["Batch", str], Any]]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self.members(name)


def batch(points: np.ndarray, is_array: bool = False) -> Any:
    """A `Batch`, or a plain number if all points share one."""
    if points.dtype.kind not in "biufc":
        raise Unbatchable(f"it makes an array of {points.dtype}")
    return points[0] if points.shape == (1,) and not is_array else Batch(points, is_array)


def operand(value: Any) -> Any:
    """A number as it is; anything else that is like an array, with the hidden axis."""
    if type(value) is Batch:
        return value.points
    return value if isinstance(value, NUMBERS) else points_of(value)


def points_of(value: Any) -> np.ndarray:
    """Anything like an array, with the hidden axis."""
    if type(value) is Batch:
        return value.points
    if isinstance(value, list | tuple) and any(isinstance(v, Batch | list | tuple) for v in value):
        return np.stack(aligned(value))
    if not isinstance(value, (*NUMBERS, list, tuple, range)) and type(value) is not np.ndarray:
        raise Unbatchable(f"it computes with a {type(value).__name__}")
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise Unbatchable(f"it makes an array of {array.dtype}")
    return array[..., None]


def aligned(values: Any) -> list[np.ndarray]:
    """Several values, with hidden axes of one length."""
    parts = [points_of(value) for value in values]
    count = max(part.shape[-1] for part in parts)
    return [p if p.shape[-1] == count else np.repeat(p, count, axis=-1) for p in parts]


def varies(value: Any) -> bool:
    """Whether the value, or anything in it, may differ from point to point."""
    if type(value) is Batch:
        return value.points.shape[-1] > 1
    return isinstance(value, list | tuple) and any(map(varies, value))


def uniform(value: Any) -> Any:
    """The value that all points have, read-only. If they differ, they must part ways."""
    if type(value) is not Batch:
        return value
    points = value.points
    first = points[..., :1]
    if points.shape[-1] > 1:
        same = (points == first) | ((points != points) & (first != first))
        if not same.all():
            raise Diverged(same.reshape(-1, points.shape[-1]).all(axis=0))
    return read_only(first[..., 0]) if value.is_array else first[0]


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def contracted(a: Any, b: Any) -> Any:
    """``a @ b``, for vectors and matrices."""
    a, b = points_of(a), points_of(b)
    if not {a.ndim, b.ndim} <= {2, 3} or a.shape[-2] != b.shape[0]:
        raise Unbatchable("it multiplies arrays that are not matching vectors or matrices")
    if a.shape[-1] == 1:
        return batch(np.tensordot(a[..., 0], b, 1))
    rows, columns = "i" * (a.ndim - 2), "k" * (b.ndim - 2)
    return batch(np.einsum(f"{rows}j...,j{columns}...->{rows}{columns}...", a, b))


def _is_integer(item: Any) -> bool:
    if type(item) is Batch:
        return item.dtype.kind in "iu"
    return type(item) is int or isinstance(item, np.integer)


def _gathered(points: np.ndarray, indices: list[Any]) -> Any:
    """Each point's own elements. Indexed with the others, the hidden axis comes after theirs."""
    own = np.arange(points.shape[-1])
    taken = np.moveaxis(points, -1, len(indices))[(*indices, own)]
    return batch(np.moveaxis(taken, max(map(np.ndim, indices)) - 1, -1))


def _with_hidden_axis(key: tuple[Any, ...]) -> tuple[Any, ...]:
    """With an index of its own, the hidden axis cannot be taken for a visible one."""
    rest = () if any(item is Ellipsis for item in key) else (Ellipsis,)
    return *map(uniform, key), *rest, slice(None)


def _operator(ufunc: np.ufunc, reflected: bool) -> Callable[[Batch, Any], Any]:
    def apply(self: Batch, other: Any) -> Any:
        if not self.is_array and isinstance(other, list | tuple):
            raise Unbatchable("it computes with a number and a list")
        a, b = self.points, operand(other)
        result = ufunc(b, a) if reflected else ufunc(a, b)
        if ufunc is np.add and result.dtype == bool:
            raise Unbatchable("it adds two comparisons, which is `or` for NumPy but not for Python")
        return batch(result)

    return apply


def _in_place(ufunc: np.ufunc) -> Callable[[Batch, Any], Any]:
    def apply(self: Batch, other: Any) -> Any:
        if not self.is_array:
            return NotImplemented
        ufunc(self.points, operand(other), out=self.points)
        return self

    return apply


_ARITHMETIC: dict[str, np.ufunc] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "floordiv": np.floor_divide,
    "mod": np.remainder,
    "pow": np.power,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
}
_COMPARISONS: dict[str, np.ufunc] = {
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
}
for _name, _ufunc in (_ARITHMETIC | _COMPARISONS).items():
    setattr(Batch, f"__{_name}__", _operator(_ufunc, reflected=False))
for _name, _ufunc in _ARITHMETIC.items():
    setattr(Batch, f"__r{_name}__", _operator(_ufunc, reflected=True))
    setattr(Batch, f"__i{_name}__", _in_place(_ufunc))
