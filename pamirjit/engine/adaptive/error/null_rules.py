"""Null rules on the product rule's own values: they rank its lines, at no further evaluation.

A line's tail is the size of its two highest Legendre coefficients. Its score, tail^2 / start, is
what they would fall to by twice the degree, and so ranks the lines by their errors. Each lane holds
a line.
"""

from typing import NamedTuple

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.state import Region, Tails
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


class Grid(NamedTuple):
    """Values [slice, layer, n, step], whose lines have n nodes. Of those, `one_in` are read."""

    step: int
    n: int
    slices: int
    layers: int
    one_in: int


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
def rank_lines(region: Region, c: int, strip: Floats) -> None:
    """Fill in a component's `tails`, for every axis.

    All lines along the last axis are read, so they show any feature that is narrow along it. If
    their errors are plainly spread, the other axes have only a Latin sample of theirs read: each
    line in a few of the last axis's slices. That meets any feature which is broad along it.
    """
    values, tails = region.parts[c].values[0] + region.start, region.parts[c].tails
    step, slices, one_in = region.size, 1, 1
    for d in range(region.dim - 1, -1, -1):
        n = region.axes[d].order
        step //= n
        grid = Grid(step, n, slices, region.size // (slices * step * n), one_in)
        sweep_tails(values, grid, region.nodes.nulls[n], strip, tails[d])
        is_large = region.dim >= P.SAMPLED_FROM and region.size >= P.SAMPLED_SIZE
        if d == region.dim - 1 and is_large and tails[d].scores > P.SPREAD * tails[d].worst:
            one_in = min((n + 1) >> 1, P.MOST_SKIPPED)
            slices = n if one_in > 1 else 1


@kernel
def sweep_tails(values: Floats, grid: Grid, nulls: Floats2, strip: Floats, out: Tails) -> None:
    """Apply the null rules to the lines along one axis.

    Lanes run along the faster axes if those have enough nodes. Otherwise they run along the slower
    ones, whose layers are transposed into the `strip`, a vector's worth at a time.
    """
    step, n, slices, layers, one_in = grid
    layer, across = step * n, step < WIDTH and step < layers
    total = scores = starts = best = best_tail = where = splat(0.0)
    offsets, turn = lane_numbers() * splat(layer if across else 1), 0
    for origin in range(0, slices * layers, layers):
        wait, turn = turn, turn + 1 if turn + 1 < one_in else 0
        for first in range(origin, origin + layers, WIDTH if across else 1):
            source = values + first * layer
            if across:
                wait = wait - 1 if wait else one_in - 1
                if wait < one_in - 1:
                    continue
                _transpose(source, layer, strip)
            j = 0 if across else wait * WIDTH
            while j < step:
                count = origin + layers - first if across else step - j
                at, apart = (strip + j * WIDTH, step * WIDTH) if across else (source + j, step)
                lines = _read(at, apart, n, nulls)
                if count < WIDTH:
                    lines = _Lines(
                        leading(lines.tail, count, 0.0), leading(lines.start, count, 0.0)
                    )
                score = _score(lines)
                total, scores, starts = total + lines.tail, scores + score, starts + lines.start
                where = where_less(best, score, offsets + splat(first * layer + j), where)
                best_tail, best = (
                    where_less(best, score, lines.tail, best_tail),
                    larger(best, score),
                )
                j += 1 if across else one_in * WIDTH
            wait = wait if across else (j - step) // WIDTH
    out.total, out.scores = lane_sum(total) * one_in, lane_sum(scores) * one_in
    out.starts, out.worst = lane_sum(starts) * one_in, lane_max(best)
    node = lane_max(where_less(best, splat(out.worst), splat(0.0), where))
    tails = where_less(magnitude(where - splat(node)), splat(0.5), best_tail, splat(0.0))
    out.node, out.tail = int(node), lane_max(tails)


@kernel
def _transpose(layers: Floats, length: int, strip: Floats) -> None:
    for j in range(0, length, 2):
        a, b = gather_pair(layers + j, length)
        store(strip + j * WIDTH, a)
        store(strip + (j + 1) * WIDTH, b)
