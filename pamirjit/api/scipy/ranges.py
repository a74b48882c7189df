"""The ranges of a multiple integral, as the limits that `Iterated` takes.

A limit is a float, or an adapter ``limit(x, *args)`` of the outer variables, outermost first.
"""

import dis
import inspect
from collections.abc import Iterator, Sequence
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from pamirjit.integrand.adapter import Adapter
from pamirjit.integrand.limits import inside

Range = tuple[Any, Any]

# A function of the outer variables is tried at this many places, to learn what it asks for.
_TRIALS = 32


class Curve(Adapter):
    """A limit of `dblquad` or `tplquad`: it takes the outermost variable first, and no `args`."""

    __slots__ = ()

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.func(*tuple(x))


class Item(Adapter):
    """One item of what a function in `ranges` or `opts` returns. It takes the innermost first."""

    __slots__ = ("key",)

    def __init__(self, func: Any, key: int | str) -> None:
        self.func, self.key = func, key

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.func(*(tuple(x[::-1]) + args))[self.key]


class Break(Adapter):
    """The limit between two pieces of a range, at one of its `points`, or at its nearer end."""

    __slots__ = ("ends", "index", "points")

    def __init__(self, ends: Any, points: Any, index: int) -> None:
        self.func = next(f for f in (points, *ends) if isinstance(f, Adapter))
        self.ends, self.points, self.index = ends, points, index

    def __call__(self, x: Any, *args: Any) -> Any:
        lower, upper = self.ends[0](x, *args), self.ends[1](x, *args)
        points = self.points(x, *args)
        if len(points) <= self.index:
            return upper
        return min(max(points[self.index], min(lower, upper)), max(lower, upper))


class Constant:
    """A value, as a function of the outer variables."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.value


class Sorted(Adapter):
    __slots__ = ()

    def __call__(self, x: Any, *args: Any) -> Any:
        return sorted(self.func(x, *args))


def as_function(value: Any) -> Any:
    return value if callable(value) else Constant(value)


def number(name: str, value: Any) -> float:
    """A limit or a parameter as a float. A string is refused, as it is by SciPy."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not hasattr(value, "__float__") or isinstance(value, complex | np.complexfloating):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if (value := float(value)) != value:
        raise ValueError(f"{name} must not be NaN")
    return value


def curve(name: str, limit: Any, outer: int) -> Any:
    """A limit of `dblquad` or `tplquad`, which depends on at most `outer` variables."""
    if not callable(limit):
        return number(name, limit)
    return number(name, limit(*[0.0] * outer)) if ignores(limit, outer) else Curve(limit)


def range_of(given: Any, outer: int, args: tuple[Any, ...]) -> Range:
    """An entry of `nquad`'s ranges."""
    if callable(given) and not ignores(given, outer):
        return Item(given, 0), Item(given, 1)
    lower, upper = given(*[0.0] * outer, *args) if callable(given) else given
    return number("a limit", lower), number("a limit", upper)


def ignores(function: Any, count: int) -> bool:
    """Whether a function plainly makes no use of its first arguments, as ``lambda x: 0`` does."""
    return not count or (type(function) is FunctionType and _ignores(function.__code__, count))


@lru_cache(maxsize=1024)
def _ignores(code: CodeType, count: int) -> bool:
    names = set(code.co_varnames[: min(count, code.co_argcount)])
    if count > code.co_argcount and code.co_flags & inspect.CO_VARARGS:
        names.add(code.co_varnames[code.co_argcount + code.co_kwonlyargcount])
    used = set(code.co_cellvars)
    for step in dis.get_instructions(code):
        if step.opcode in dis.haslocal:
            used.update(step.argval if isinstance(step.argval, tuple) else [step.argval])
    return not names & used and not {"locals", "vars", "eval"}.intersection(code.co_names)


def places(
    ranges: Sequence[Range], args: tuple[Any, ...]
) -> Iterator[tuple[list[float], tuple[float, float]]]:
    """Scattered values of the outer variables, each with the limits of the last range there."""
    for fractions in np.random.default_rng(0).uniform(size=(_TRIALS, len(ranges))).tolist():
        x: list[float] = []
        for fraction, pair in zip(fractions, ranges, strict=True):
            lower, upper = (float(end(x, *args)) if callable(end) else end for end in pair)
            place, slope = inside(fraction, lower, upper)
            if not abs(slope) > 0:
                break
            x.append(place)
        else:
            yield x[:-1], (lower, upper)


def pieces(
    outer: Sequence[Range], ends: Range, points: Any, count: int, args: tuple[Any, ...]
) -> list[Range]:
    """A range, cut at its `points`: sorted floats, or an adapter that gives up to `count`.

    The pieces run from each cut to the next, so they add up to the range whichever cuts are made.
    """
    cuts: list[Any] = []
    if not callable(points) and not any(map(callable, ends)):
        cuts = sorted({p for p in points if min(ends) < p < max(ends)}, reverse=ends[0] > ends[1])
    elif count:
        source = Sorted(points) if callable(points) else Constant(points)
        functions, trials = tuple(map(as_function, ends)), list(places([*outer, ends], args))
        for cut in (Break(functions, source, index) for index in range(count)):
            # A piece that is empty everywhere would be searched at length for something.
            if any(
                cut(x, *args) not in (*own, *(c(x, *args) for c in cuts[-1:])) for x, own in trials
            ):
                cuts.append(cut)
    return list(zip([ends[0], *cuts], [*cuts, ends[1]], strict=True))
