"""Exact arithmetic: partitions, linear systems, and rounding to two doubles."""

import math
import numbers
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction


def partitions(total: int, length: int, least: int = 1) -> Iterator[tuple[int, ...]]:
    """Yield each way to write `total` as `length` ascending parts, none below `least`."""
    if length == 0:
        if total == 0:
            yield ()
    elif length == 1:
        if total >= least:
            yield (total,)
    else:
        for first in range(least, total // length + 1):
            for rest in partitions(total - first, length - 1, first):
                yield (first, *rest)


def solve(equations: Sequence[Sequence[Fraction]]) -> list[Fraction]:
    """Solve a system with one solution, given as rows of coefficients and right-hand side.

    There may be more equations than unknowns, as long as they are consistent.
    """
    rows = [list(row) for row in equations]
    unknowns = len(rows[0]) - 1
    pivots = []
    for _ in range(unknowns):
        found = next((i for i, row in enumerate(rows) if row[0]), None)
        if found is None:
            raise ArithmeticError("the equations are singular")
        lead, *tail = rows.pop(found)
        pivot = [entry / lead for entry in tail]
        pivots.append(pivot)
        rows = [[x - row[0] * y for x, y in zip(row[1:], pivot, strict=True)] for row in rows]
    if any(row[0] for row in rows):
        raise ArithmeticError("the equations are inconsistent")
    solution: list[Fraction] = []
    for *coefficients, value in reversed(pivots):
        solution.insert(0, value - sum(c * x for c, x in zip(coefficients, solution, strict=True)))
    return solution


def high_word(value: Fraction) -> float:
    """The double nearest to `value`."""
    return value.numerator / value.denominator


def low_word(value: Fraction) -> float:
    """The double nearest to what `high_word` leaves of `value`."""
    top, bottom = high_word(value).as_integer_ratio()
    return (value.numerator * bottom - top * value.denominator) / (value.denominator * bottom)


def rational(name: str, value: object) -> Fraction:
    """A user's number as a fraction. A float is read as it prints, so 0.1 is 1/10."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise TypeError(f"{name} must hold real numbers, got {value!r}")
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value!r}")
    return Fraction(str(value))
