"""The contract between the engine and an integrand, whichever way it is evaluated.

The engine calls ``int64 evaluate(Request*)`` without the GIL, from several threads at once. It
gets 0, or 1 if the function raised.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

Rows = Sequence[tuple[Any, ...]]
Probe = Callable[[], np.ndarray | None] | None
Evaluate = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)

WORD = 8
# Rows of points and values may be touched up to the next multiple of this; the excess is garbage.
PADDING = 32

VALUE_KINDS = "a float, a complex number, or a tuple or array of them"
RETURNED_NONE = f"the integrand returned None (is a `return` missing?); expected {VALUE_KINDS}"
CHANGED_SHAPE = "the integrand's value must have the same shape at every point and for all args"
ADDS_COMPARISONS = "it adds two comparisons, which is `or` for NumPy's bool"
INVERTS_COMPARISON = (
    "it applies ~ to a comparison, which is `not` for NumPy's bool but gives -1 or -2 for "
    "Python's; write `not`"
)
INTEGER_OVERFLOW = (
    "an integer in the compiled integrand is not finite, is too large or has a negative "
    "exponent; compute it as a float instead (1.0 * n, 2.0**n, np.floor(t))"
)


class Request(NamedTuple):
    """Seven int64 words.

    Coordinate d of point j is ``points[d * point_stride + j]``, and real component c of its value
    is ``values[c * value_stride + j]``. In extended precision the rows of low words follow.
    """

    points: int
    values: int
    size: int
    point_stride: int
    value_stride: int
    args: int
    row: int


RequestWords = ctypes.c_int64 * len(Request._fields)


class Call(NamedTuple):
    """What is to be evaluated: ``f(x, *rows[row])`` for x of length `dim`."""

    f: Any
    rows: Rows
    dim: int
    probe: Probe
    vectorized: bool
    extended: bool
    quiet: bool


class Refill(NamedTuple):
    """How a blank integrand takes another function and arguments."""

    check: Callable[[Any, tuple[Any, ...]], Any]
    """None if the kernel does not serve; else a record, then objects to hold while it is in use."""
    record: Any
    """Where to copy that record."""


NO_REFILL = Refill(lambda f, args: None, None)


class Integrand:
    """A function bound to its arguments. The addresses are valid while this object lives."""

    call: Call
    address: int
    args_address: int = 0
    evaluator: str
    shape: tuple[int, ...] = ()
    is_complex: bool = False
    compiled: bool = True
    may_switch: bool = False  # False if `surfaces` is sure to give None.
    may_have_knots: bool = True  # False if `knots` is sure to be empty for every row.

    @property
    def components(self) -> int:
        """The number of real components in a value."""
        return math.prod(self.shape) * (2 if self.is_complex else 1)

    def knots(self, row: int) -> dict[int, np.ndarray]:
        """For an axis of the engine's coordinates, the sorted places where a table has a knot."""
        return {}

    def surfaces(self) -> "Surfaces | None":
        """The switching functions, or None if none is known."""
        return None

    def blank(self) -> Refill:
        """Empty this of the user's objects, if it can then take another call's."""
        return NO_REFILL

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        """Raise the exception behind a failed request for these (count, dim) points."""
        raise NotImplementedError

    def sample(self, points: Any, row: int) -> np.ndarray | None:
        """The kernel's values for (count, dim) points, one row a point; None if it fails."""
        count, dim = len(points), self.call.dim
        stride = count + PADDING
        coordinates, values = np.zeros((2 * dim, stride)), np.zeros((2 * self.components, stride))
        coordinates[:dim, :count] = np.transpose(points)[:dim]
        addresses = coordinates.ctypes.data, values.ctypes.data
        words = RequestWords(*addresses, count, stride, stride, self.args_address, row)
        failed = Evaluate(self.address)(ctypes.addressof(words))
        return None if failed else values[: self.components, :count].T


class Switch(IntEnum):
    """What the integrand may do where a switching function g is zero. It is only a hint."""

    JUMP = 0
    KINK = 1
    SINGULAR = 2  # A power or a logarithm of |g|.
    RIDGE = 3  # A peak or a smooth step. g is scaled so that it lies within about |g| < 1.
    POINT = 4  # Singular only where others of this kind vanish too, as a norm is.


class Surfaces:
    """Smooth functions g, on whose zeros an integrand may fail to be smooth.

    `kernel` gives them as its `count` real components, for the integrand's own points and rows. It
    may have to be compiled, so it is made on first use. A g is NaN where it has no value. For each
    g, `axes` lists the coordinates on which it may depend, and `hiding` says whether a feature
    may lie at its zeros that leaves no trace elsewhere, as an island or a thin shell does.
    """

    def __init__(
        self,
        kinds: Sequence[Switch],
        axes: Sequence[tuple[int, ...]],
        make_kernel: Callable[[], Integrand],
        hiding: Sequence[bool] | None = None,
    ) -> None:
        self.count, self.kinds, self.axes = len(kinds), tuple(kinds), tuple(axes)
        self.hiding = (True,) * self.count if hiding is None else tuple(hiding)
        self._make_kernel = make_kernel

    def within(self, lower: Any, upper: Any, row: int) -> list[bool]:
        """For each g, False if it is sure to mark no edge in this box. It compiles nothing."""
        return [True] * self.count

    @cached_property
    def kernel(self) -> Integrand:
        return self._make_kernel()

    @property
    def address(self) -> int:
        return self.kernel.address

    @property
    def args_address(self) -> int:
        return self.kernel.args_address


def trial_size(dim: int) -> int:
    """The number of points in a trial batch. It differs from dim, to expose a transposition."""
    return 11 if dim == 7 else 7


def slowest(integrands: Sequence[Integrand]) -> str:
    """The evaluator to report for several integrands together."""
    paths = (integrand.evaluator for integrand in integrands)
    return min(paths, key=("python", "batch", "scalar", "simd").index)


def name_of(f: Any) -> str:
    """What to call a function in a message."""
    return getattr(f, "__name__", None) or name_of(getattr(f, "func", type(f)))
