"""The value of a piecewise function at one point.

Each kind of table gives an `Element`: a function from an index into the table's further axes, if
it has any, to the number there.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pamirjit.integrand.lanes.array.arrays import Array, Index, as_array
from pamirjit.integrand.lanes.array.gathering import gather
from pamirjit.integrand.lanes.array.reductions import accumulate
from pamirjit.integrand.lanes.array.scalar_arrays import as_number
from pamirjit.integrand.lanes.emit.code import Code
from pamirjit.integrand.lanes.numeric.numbers import Complex, Real, compare, convert, pinned, select
from pamirjit.integrand.lanes.numeric.scalars import add, is_nan, multiply
from pamirjit.integrand.lanes.tables.search import clamped, search

Element = Callable[[Index], Any]


def at_points(
    code: Code,
    shape: Index,
    further: Index,
    point: Callable[[Index], Any],
    at: Callable[[Any], Element],
) -> Any:
    """A table's values at an array of points, with its further axes last."""

    def locate(index: Index) -> Element:
        place = point(index)  # This is the user's own code.
        with code.internal():
            return at(place)

    def read(element: Element, index: Index) -> Any:
        with code.internal():
            return element(index)

    if count := len(shape):
        return Array(code, shape + further, lambda i: read(locate(i[:count]), i[count:]))
    element = locate(())
    return Array(code, further, lambda i: read(element, i)) if further else read(element, ())


def tabulated(code: Code, x: Any, further: Index, at: Callable[[Real], Element]) -> Any:
    """`at_points` for a table of one variable."""
    points = as_array(code, as_number(x))
    return at_points(code, points.shape, further, lambda i: convert(code, points.get(i), Real), at)


def real_at(array: Array, index: Any) -> Real:
    return convert(array.code, gather(array, (index,)), Real)


def ends(knots: Array, margin: int = 0) -> tuple[Real, Real]:
    return real_at(knots, margin), real_at(knots, knots.shape[0] - 1 - margin)


def interval(knots: Array, t: Real, side: str = "right", margin: int = 0) -> Any:
    """The knot at which t's piece starts. The outermost pieces go on for ever."""
    place = search(knots, t, side) - 1
    return clamped(knots.code, place, margin, knots.shape[0] - 2 - margin)


def linear(knots: Array, values: Array, t: Real, side: str = "right") -> Element:
    code, last = knots.code, knots.shape[0] - 1
    j = clamped(code, search(knots, t, side), 1, last)
    i = select(code, compare(code, ">", j, 0), j - 1, 0)  # A table may have just one point.
    a, b = real_at(knots, i), real_at(knots, j)

    def between(low: Any, high: Any) -> Real:
        low, high = convert(code, low, Real), convert(code, high, Real)
        slope = (high - low) / (b - a)
        value = slope * (t - a) + low
        if side == "left":
            return value
        # NumPy's care for infinite values, and for a knot itself.
        value = select(code, is_nan(code, value), slope * (t - b) + high, value)
        is_flat = is_nan(code, value) & compare(code, "==", low, high) & ~is_nan(code, t)
        value = select(code, is_flat | compare(code, "==", t, a), low, value)
        return select(code, compare(code, "==", t, b), high, value)

    def element(index: Index) -> Any:
        low, high = gather(values, (i, *index)), gather(values, (j, *index))
        if isinstance(low, Complex):
            return Complex.of(between(low.real, high.real), between(low.imag, high.imag))
        return between(low, high)

    return element


def steps(knots: Array, values: Array, t: Real, side: str) -> Element:
    """One value before the first knot, and a new one after each."""
    i = search(knots, t, side)
    return lambda index: gather(values, (i, *index))


def polynomial(knots: Array, coefficients: Array, t: Real) -> Element:
    """Coefficient [m, i] belongs to piece i; the highest power of t - knots[i] comes first."""
    code, i = knots.code, interval(knots, t)
    s = t - real_at(knots, i)

    def element(index: Index) -> Any:
        total = gather(coefficients, (0, i, *index))
        for m in range(1, pinned(coefficients.shape[0])):
            total = add(code, multiply(code, total, s), gather(coefficients, (m, i, *index)))
        return select(code, is_nan(code, t), math.nan, total)

    return element


class Stencil(NamedTuple):
    """The weights of a few neighbours along one axis of a table."""

    start: Any
    weights: list[Any]


def hats(knots: Array, t: Real) -> Stencil:
    i = interval(knots, t)
    a = real_at(knots, i)
    fraction = (t - a) / (real_at(knots, i + 1) - a)
    return Stencil(i, [-fraction + 1, fraction])


def nearest(knots: Array, t: Real) -> Stencil:
    i, (_, fraction) = hats(knots, t)
    return Stencil(i + compare(knots.code, ">", fraction, 0.5), [1.0])


def b_splines(knots: Array, degree: int, t: Real) -> Stencil:
    """Those that do not vanish at t, by the recurrence of Cox and de Boor."""
    code, i = knots.code, interval(knots, t, margin=degree)
    near = {k: real_at(knots, i + k) for k in range(1 - degree, degree + 1)}
    weights: list[Any] = [convert(code, 1.0, Real)]
    for order in range(1, degree + 1):
        raised = [convert(code, 0.0, Real)]
        for n, weight in enumerate(weights, 1):
            a, b = near[n - order], near[n]
            share = select(code, compare(code, "==", a, b), 0.0, weight / (b - a))
            raised[-1:] = raised[-1] + share * (b - t), share * (t - a)
        weights = raised
    return Stencil(i - degree, weights)


def weighted(values: Array, stencils: Sequence[Stencil]) -> Element:
    """The sum over the product of the stencils, which belong to the first axes of the table."""
    code = values.code
    weights = [as_array(code, stencil.weights) for stencil in stencils]

    def term(near: Index, index: Index) -> Any:
        place = (stencil.start + k for stencil, k in zip(stencils, near, strict=True))
        value = gather(values, (*place, *index))
        for weight, k in zip(weights, near, strict=True):
            value = multiply(code, value, weight.get((k,)))
        return value

    shape = tuple(len(stencil.weights) for stencil in stencils)
    return lambda index: accumulate(add, Array(code, shape, lambda near: term(near, index)), 0.0)


def filled(code: Code, condition: Any, fill: Element, element: Element) -> Element:
    return lambda index: select(code, condition, fill(index), element(index))
