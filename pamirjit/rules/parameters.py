"""The free parameters of each order: their names, counts and limits.

A name that ends in _a or _b belongs to that sampling alone; the others belong to both.
"""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pamirjit.rules.exact import rational
from pamirjit.rules.published import HIGHEST_ORDER
from pamirjit.rules.rule import Parameters


class Group(NamedTuple):
    """`size` distinct values between 0 and 1 / `reach`, a limit that keeps the points inside."""

    size: int
    reach: int


def _each(**groups: Group) -> dict[str, Group]:
    return {f"{name}_{side}": group for side in "ab" for name, group in groups.items()}


PUBLISHED = {
    "box": {
        1: {"lam1_a": Group(1, 1)},
        3: _each(lam1=Group(1, 1)),
        5: {"lam": Group(1, 2), **_each(lam1=Group(2, 1))},
        7: {"lam": Group(1, 3), **_each(lam1=Group(1, 1), lam2=Group(2, 2))},
        9: {"lam": Group(1, 4), **_each(lam1=Group(1, 1), lam2=Group(1, 3), lam3=Group(2, 3))},
    },
    "simplex": {
        1: {"lam1_a": Group(1, 1)},
        2: _each(lam1=Group(1, 1)),
        3: {"lam1_b": Group(2, 1)},
        4: {"lam": Group(1, 1), **_each(lam1=Group(1, 1))},
        5: _each(lam1=Group(4, 1)),
        7: _each(lam1=Group(2, 1), lam2=Group(4, 2)),
        9: _each(lam2=Group(2, 2), lam3=Group(4, 3)),
    },
}


def groups(shape: str, order: int) -> dict[str, Group]:
    if order <= HIGHEST_ORDER:
        return PUBLISHED[shape][order]
    t = order // 2
    if shape == "box":
        return _each(generators=Group(t, 1))
    return {f"lam{k}_b": Group(2 * (t - k + 1), k) for k in range(1, t + 1)}


def checked(shape: str, order: int, given: Mapping[str, object]) -> Parameters:
    """A user's parameters as tuples of fractions."""
    known = groups(shape, order)
    for name in given:
        if name not in known:
            raise TypeError(
                f"order {order} on a {shape} has no parameter {name!r}; it takes {', '.join(known)}"
            )
    # The paper lets lambda reach the boundary at orders 1 and 2, as in the trapezoidal rule.
    closed = order <= 2 or order > HIGHEST_ORDER
    return {
        name: _values(name, given[name], known[name], closed) for name in known if name in given
    }


def of_side(parameters: Parameters, side: str) -> Parameters:
    """The parameters of sampling a or b, without the suffix."""
    return {
        name.removesuffix(f"_{side}"): values
        for name, values in parameters.items()
        if name.endswith(f"_{side}") or "_" not in name
    }


def _values(name: str, given: object, group: Group, closed: bool) -> tuple[Fraction, ...]:
    if isinstance(given, np.ndarray):
        given = list(np.atleast_1d(given))
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    values = tuple(rational(name, item) for item in items)
    if len(values) != group.size:
        raise ValueError(f"{name} takes {group.size} value(s), got {given!r}")
    limit = Fraction(1, group.reach)
    if not all(0 < value < limit or (closed and value == limit) for value in values):
        interval = f"(0, {limit}{']' if closed else ')'}"
        raise ValueError(f"{name} must lie in {interval}, got {given!r}")
    if len(set(values)) < len(values):
        raise ValueError(f"{name} is degenerate: its values must differ, got {given!r}")
    return values
