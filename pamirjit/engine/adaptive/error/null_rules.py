"""Null rules on the product rule's own values: they rank its lines, at no further evaluation.

A line's tail is the size of its two highest Legendre coefficients. Its score, tail^2 / start, is
what they would fall to by twice the degree, and so ranks the lines by their errors. Each lane holds
a line.
"""

from typing import NamedTuple

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.state import Tails
from pamirjit.native.jit import inlined, kernel
from pamirjit.native.structs import Floats, Floats2
from pamirjit.native.vectors import (
    WIDTH,
    Vector,
    gather_pair,
    lane,
    lane_max,
    lane_numbers,
    lane_sum,
    larger,
    leading,
    load,
    magnitude,
    muladd,
    smaller,
    splat,
    store,
    where_less,
)


class _Lines(NamedTuple):
    tail: Vector
    start: Vector  # the size from which the coefficients fall


@inlined
def _read(values: Floats, step: int, n: int, nulls: Floats2) -> _Lines:
    """Lines of n weighted values, `step` apart."""
    if n < P.HALF_DEGREE_FROM:
        tail, _, mass = _apply(values, step, n, nulls, False)
    else:
        # A smooth part may make up the mass. The tail at half the degree has left that behind.
        tail, middle, mass = _apply(values, step, n, nulls, True)
        mass = smaller(mass, where_less(splat(0.0), tail, middle * (middle / tail), mass))
    return _Lines(tail, larger(tail, mass))


@inlined
def _apply(
    values: Floats, step: int, n: int, nulls: Floats2, both: bool
) -> tuple[Vector, Vector, Vector]:
    """The tail, that at half the degree if `both`, and the mass. Mirrored nodes share a weight."""
    low, high, middle = values, values + (n - 1) * step, n >> 1
    centre = load(values + middle * step) if n & 1 else splat(0.0)
    even, half_even = splat(nulls[0][middle]) * centre, splat(nulls[2][middle]) * centre
    odd, half_odd, mass = splat(0.0), splat(0.0), magnitude(centre)
    for j in range(middle):
        a, b = load(low), load(high)
        even, odd = muladd(splat(nulls[0][j]), a + b, even), muladd(splat(nulls[1][j]), a - b, odd)
        if both:
            half_even = muladd(splat(nulls[2][j]), a + b, half_even)
            half_odd = muladd(splat(nulls[3][j]), a - b, half_odd)
        mass += magnitude(a) + magnitude(b)
        low, high = low + step, high + -step
    return magnitude(even) + magnitude(odd), magnitude(half_even) + magnitude(half_odd), mass


@kernel
def _score(lines: _Lines) -> Vector:
    return larger(splat(0.0), lines.tail * (lines.tail / lines.start))


@kernel
def line_tail(
    values: Floats, step: int, n: int, nulls: Floats2, known: Tails, node: int
) -> tuple[float, float]:
    """The tail and the score of the line from one node, as `sweep_tails` finds them."""
    if node == known.node:
        return known.tail, known.worst
    lines = _read(values + node, step, n, nulls)
    return lane(lines.tail, 0), lane(_score(lines), 0)


@kernel
def sweep_tails(
    values: Floats, size: int, step: int, n: int, nulls: Floats2, strip: Floats, out: Tails
) -> None:
    """Apply the null rules to all lines of `n` nodes, `step` apart.

    Lanes run along the faster axes if those have enough nodes. Otherwise they run along the slower
    ones, whose layers are transposed into the `strip`, a vector's worth at a time.
    """
    layer, layers = step * n, size // (step * n)
    across = step < WIDTH and step < layers
    total = scores = starts = best = best_tail = where = splat(0.0)
    offsets = lane_numbers() * splat(layer if across else 1)
    for first in range(0, layers, WIDTH if across else 1):
        source = values + first * layer
        if across:
            _transpose(source, layer, strip)
        for j in range(0, step, 1 if across else WIDTH):
            at, count = (strip + j * WIDTH, layers - first) if across else (source + j, step - j)
            lines = _read(at, step * WIDTH if across else step, n, nulls)
            if count < WIDTH:
                lines = _Lines(leading(lines.tail, count, 0.0), leading(lines.start, count, 0.0))
            score = _score(lines)
            total, scores, starts = total + lines.tail, scores + score, starts + lines.start
            where = where_less(best, score, offsets + splat(first * layer + j), where)
            best, best_tail = larger(best, score), where_less(best, score, lines.tail, best_tail)
    out.total, out.worst, out.scores = lane_sum(total), lane_max(best), lane_sum(scores)
    node = lane_max(where_less(best, splat(out.worst), splat(0.0), where))
    tails = where_less(magnitude(where - splat(node)), splat(0.5), best_tail, splat(0.0))
    out.starts, out.node, out.tail = lane_sum(starts), int(node), lane_max(tails)


@kernel
def _transpose(layers: Floats, length: int, strip: Floats) -> None:
    for j in range(0, length, 2):
        a, b = gather_pair(layers + j, length)
        store(strip + j * WIDTH, a)
        store(strip + (j + 1) * WIDTH, b)
