"""Finding each lane's place among sorted knots."""

from typing import Any

from pamirjit.integrand.lanes.array.arrays import Array
from pamirjit.integrand.lanes.array.gathering import gather
from pamirjit.integrand.lanes.emit.code import INDEX, Code
from pamirjit.integrand.lanes.numeric.loops import either, fold
from pamirjit.integrand.lanes.numeric.numbers import (
    Int,
    Kind,
    Mask,
    Number,
    compare,
    convert,
    kind_of,
    select,
)


def clamped(code: Code, value: Any, low: Any, high: Any) -> Any:
    """The nearest number in [low, high]. NaN stays."""
    value = select(code, compare(code, "<", value, low), low, value)
    return select(code, compare(code, ">", value, high), high, value)


def _has_passed(code: Code, t: Any, knot: Any, side: str) -> Any:
    """NaN has passed all knots, as in NumPy."""
    return compare(code, "<" if side == "right" else "<=", t, knot) ^ True


def _bisect(knots: Array, t: Any, side: str) -> Int:
    """Every lane takes the same number of steps."""
    code = knots.code
    length = convert(code, knots.shape[0], Int)
    steps = (length - 1).bit_length()

    def halve(step: Any, start: Int, count: Int) -> list[Int]:
        half = count.emit("lshr", 1)
        passed = _has_passed(code, t, gather(knots, (start + half - 1,)), side)
        return [select(code, passed, start + half, start), count - half]

    kind = Kind(Int, kind_of(t).varying or knots.kind.varying)
    start = fold(code, steps, halve, kind.number(code, 0), length)[0]
    return start + _has_passed(code, t, gather(knots, (start,)), side)


def search(knots: Array, t: Any, side: str = "right") -> Int:
    """``np.searchsorted(knots, t, side)``. There is a knot, and uniform ones are surely sorted."""
    code = knots.code
    if not (isinstance(t, Number) and t.varying) or knots.kind.varying:
        return _bisect(knots, t, side)
    # The points of a pack mostly come from one region, which lies between two knots.
    first = type(t)(code, *(code.builder.extract_element(part, INDEX(0)) for part in t.parts))
    guess, last = _bisect(knots, first, side), knots.shape[0] - 1
    before, after = (knots.get((clamped(code, i, 0, last),)) for i in (guess - 1, guess))
    is_early = compare(code, ">", guess, 0) & ~_has_passed(code, t, before, side)
    is_late = compare(code, "<=", guess, last) & _has_passed(code, t, after, side)
    differ = Mask(code, code.any((is_early | is_late).value))
    return either(code, differ, lambda: _bisect(knots, t, side), lambda: guess)
