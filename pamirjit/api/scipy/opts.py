"""Reading the `opts` of `nquad`, which may be functions of the outer variables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pamirjit.api.scipy.ranges import Item, Range, ignores, number, places
from pamirjit.api.scipy.solving import DEFAULT_LIMIT, DEFAULT_TOLERANCE, evaluations_for, warn
from pamirjit.api.scipy.weights import Weight, checked_weight

_KEYS = frozenset(
    {"epsabs", "epsrel", "limit", "points", "weight", "wvar", "wopts", "maxp1", "limlst"}
)


class AxisOptions(NamedTuple):
    epsabs: float
    epsrel: float
    evaluations: float
    points: Any  # sorted floats, or an adapter that gives them: `cuts` of them at most
    cuts: int
    weight: Weight | None


class _Points(Item):
    __slots__ = ()

    def __call__(self, x: Any, *args: Any) -> Any:
        points = self.func(*(tuple(x[::-1]) + args)).get(self.key)
        return () if points is None else points


def read_options(opts: Any, limits: Sequence[Range], args: tuple[Any, ...]) -> list[AxisOptions]:
    """The options of each axis, outermost first as `limits` are."""
    if opts is None or isinstance(opts, dict):
        opts = [opts or {}] * len(limits)
    if len(opts := list(opts)[::-1]) < len(limits):
        raise IndexError(f"opts has {len(opts)} entries, for {len(limits)} ranges")
    return [
        _axis(given, limits[: axis + 1], args) for axis, given in enumerate(opts[: len(limits)])
    ]


def _axis(given: Any, limits: Sequence[Range], args: tuple[Any, ...]) -> AxisOptions:
    outer = len(limits) - 1
    if varies := callable(given) and not ignores(given, outer):
        seen = [dict(given(*x[::-1], *args)) for x, _ in places(limits, args)] or [{}]
    else:
        seen = [dict(given(*[0.0] * outer, *args) if callable(given) else given)]
    for options in seen:
        if unknown := options.keys() - _KEYS:
            raise TypeError(f"opts has the unexpected key {min(unknown)!r}; use {sorted(_KEYS)}")
    names = {options.get("weight") for options in seen}
    if len(names) > 1:
        raise ValueError(f"a variable must have the same weight everywhere, not {names}")
    lists = [() if options.get("points") is None else options["points"] for options in seen]
    count, weight = max(map(len, lists)), None
    if (name := names.pop()) is not None:
        if count:
            warn("Break points cannot be specified with a weight, so they are ignored.")
        ends = next((ends for _, ends in places(limits, args)), (0.0, 1.0))
        count, weight = 0, checked_weight(name, seen[0].get("wvar"), *ends)
        weight = Weight(name, Item(given, "wvar")) if varies else weight
    points: Any = sorted(number("a point", point) for point in lists[0][:count])
    return AxisOptions(
        min(number("epsabs", options.get("epsabs", DEFAULT_TOLERANCE)) for options in seen),
        min(number("epsrel", options.get("epsrel", DEFAULT_TOLERANCE)) for options in seen),
        max(evaluations_for(options.get("limit", DEFAULT_LIMIT)) for options in seen),
        _Points(given, "points") if varies and count else points,
        count,
        weight,
    )
