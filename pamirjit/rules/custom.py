"""A pair made of any two rules that the user supplies."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pamirjit.rules.checks import check_shape
from pamirjit.rules.exact import high_word, low_word, rational
from pamirjit.rules.rule import Rule, Table

Point = tuple[Fraction, ...]
Weighted = Mapping[Point, Fraction]

# Room for tables printed to 13 digits, relative to the size of the terms that are summed.
_TOLERANCE = Fraction(1, 10**12)
# Decimal places that a few roundings of a coordinate leave alone.
_SAME_DIGITS = 14


def pair(
    shape: str,
    a: tuple[ArrayLike, ArrayLike],
    b: tuple[ArrayLike, ArrayLike],
) -> Rule:
    """Join any two rules into the samplings a and b. Nodes that they share are evaluated once.

    Parameters
    ----------
    shape : {"box", "simplex"}
    a, b : (nodes, weights)
        One node a row, and weights that sum to 1. On a box the nodes lie in [-1, 1]^dim. On a
        simplex they are points of the standard simplex, or barycentric if every row sums to 1.
        In one dimension they may be a flat list. Fractions and Decimals keep their digits for
        double-double precision.

    Examples
    --------
    Simpson's rule against the midpoint rule:

    >>> len(pair("box", a=([-1, 0, 1], [1 / 6, 2 / 3, 1 / 6]), b=([0], [1])))
    3
    """
    check_shape(shape)
    rules = {"a": _read("a", a), "b": _read("b", b)}
    widths = [_width(rule) for rule in rules.values()]
    if shape == "simplex":
        rules = _barycentric(rules)
    if _width(rules["a"]) != _width(rules["b"]):
        raise ValueError(f"a and b differ in dimension: their nodes have {widths} columns")
    for name, rule in rules.items():
        _check_inside(name, rule, least=-1 if shape == "box" else 0)
    table = partial(_tabulate, _merged(rules.values()))
    high = table(high_word)
    if np.allclose(high.weights[0], high.weights[1], rtol=0, atol=float(_TOLERANCE)):
        raise ValueError("a and b are the same rule, so their difference shows no error")
    return Rule(shape, None, "pair", {}, high, partial(table, low_word))


def _read(name: str, rule: tuple[ArrayLike, ArrayLike]) -> Weighted:
    try:
        nodes, weights = (np.asarray(part, dtype=object) for part in rule)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be (nodes, weights), got {rule!r}") from None
    if nodes.ndim not in (1, 2) or nodes.size == 0 or weights.shape != nodes.shape[:1]:
        raise ValueError(
            f"{name} needs nodes of shape (n, dim) and weights of shape (n,), "
            f"got {nodes.shape} and {weights.shape}"
        )
    merged: dict[Point, Fraction] = defaultdict(Fraction)
    for node, weight in zip(nodes.reshape(len(nodes), -1), weights, strict=True):
        point = tuple(rational(f"the nodes of {name}", x) for x in node)
        merged[point] += rational(f"the weights of {name}", weight)
    if not _sums_to_one(list(merged.values())):
        total = float(sum(merged.values()))
        raise ValueError(f"the weights of {name} must sum to 1, to give a mean, got {total!r}")
    return {point: weight for point, weight in merged.items() if weight}


def _width(rule: Weighted) -> int:
    return len(next(iter(rule)))


def _sums_to_one(terms: Sequence[Fraction]) -> bool:
    return abs(sum(terms, Fraction(-1))) <= _TOLERANCE * sum(abs(term) for term in terms)


def _barycentric(rules: dict[str, Weighted]) -> dict[str, Weighted]:
    converted: dict[str, Weighted] = {}
    for name, rule in rules.items():
        alike = (x for other in rules.values() for x in other if len(x) == _width(rule))
        given = _width(rule) > 1 and all(map(_sums_to_one, alike))
        merged: dict[Point, Fraction] = defaultdict(Fraction)
        for point, weight in rule.items():
            merged[_normalised(point if given else _completed(point))] += weight
        converted[name] = merged
    return converted


def _completed(point: Point) -> Point:
    """Put the origin's coordinate first. A point on the far face stays there despite rounding."""
    return (Fraction(0) if _sums_to_one(point) else Fraction(1 - sum(point)), *point)


def _normalised(point: Point) -> Point:
    total = sum(point)
    return tuple(x / total for x in point)


def _check_inside(name: str, rule: Weighted, least: int) -> None:
    for point in rule:
        if not all(least <= x <= 1 for x in point):
            where = "[-1, 1]^dim" if least else "the simplex, in barycentric coordinates"
            raise ValueError(f"the node {[float(x) for x in point]} of {name} is outside {where}")


def _merged(rules: Iterable[Weighted]) -> list[Weighted]:
    """Make one node of those that differ only by rounding, such as 1/3 and 1 - 2/3."""
    first: dict[tuple[float, ...], Point] = {}
    rows: list[Weighted] = []
    for rule in rules:
        row: dict[Point, Fraction] = defaultdict(Fraction)
        for point, weight in rule.items():
            key = tuple(round(float(x), _SAME_DIGITS) for x in point)
            row[first.setdefault(key, point)] += weight
        rows.append(row)
    return rows


def _tabulate(rows: Sequence[Weighted], word: Callable[[Fraction], float]) -> Table:
    points = list(dict.fromkeys(point for row in rows for point in row))
    nodes = [[word(x) for x in point] for point in points]
    weights = [[word(row.get(point, Fraction(0))) for point in points] for row in rows]
    return Table(np.array(nodes), np.array(weights))
