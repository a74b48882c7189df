"""Null rules on the product rule's own values: they rank its lines, at no further evaluation."""

from pamirjit.engine.adaptive.state import Tails
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats, Floats2
from pamirjit.native.vectors import (
    WIDTH,
    Vector,
    gather,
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
    where_less,
)


@kernel
def line_tail(values: Floats, step: int, n: int, nulls: Floats2) -> tuple[float, float]:
    """The tail of one line of weighted values, and its score, as `sweep_tails` finds them."""
    highest = second = middle = below = mass = 0.0
    for j in range(n):
        value = values[j * step]
        highest, second = highest + nulls[0][j] * value, second + nulls[1][j] * value
        middle, below = middle + nulls[2][j] * value, below + nulls[3][j] * value
        mass += abs(value)
    tail = splat(abs(highest) + abs(second))
    start = _start(tail, splat(abs(middle) + abs(below)), splat(mass))
    return lane(tail, 0), lane(tail * (tail / start), 0) if mass else 0.0


@kernel
def _start(tail: Vector, middle: Vector, mass: Vector) -> Vector:
    """The size from which the coefficients fall: the mass, unless a smooth part makes up that."""
    return larger(tail, smaller(mass, where_less(splat(0.0), tail, middle * (middle / tail), mass)))


@kernel
def sweep_tails(values: Floats, size: int, step: int, n: int, nulls: Floats2, out: Tails) -> None:
    """Apply the null rules to all lines of `n` nodes, `step` apart.

    A line's tail is the size of its two highest Legendre coefficients. Its score, tail^2 / start,
    is what they would fall to by twice the degree, and so ranks the lines by their errors.
    """
    layers = size // (step * n)
    # Lanes run along the faster axes if there are enough of those nodes, else the slower ones.
    across = step < WIDTH and step < layers
    lanes, lane_step = (layers, step * n) if across else (step, 1)
    rounds, round_step = (step, 1) if across else (layers, step * n)
    highs, seconds, middles, belows = nulls[0], nulls[1], nulls[2], nulls[3]
    total = scores = starts = best = where = splat(0.0)
    for r in range(rounds):
        for first in range(0, lanes, WIDTH):
            start = r * round_step + first * lane_step
            highest = second = middle = below = mass = splat(0.0)
            for j in range(n):
                at = values + (start + j * step)
                value = gather(at, lane_step) if across else load(at)
                highest, mass = muladd(splat(highs[j]), value, highest), mass + magnitude(value)
                second = muladd(splat(seconds[j]), value, second)
                middle = muladd(splat(middles[j]), value, middle)
                below = muladd(splat(belows[j]), value, below)
            tail = leading(magnitude(highest) + magnitude(second), lanes - first, 0.0)
            size = leading(
                _start(tail, magnitude(middle) + magnitude(below), mass), lanes - first, 0.0
            )
            score, starts = tail * (tail / size), starts + size
            total, scores = total + tail, scores + where_less(splat(0.0), tail, score, tail)
            line = muladd(lane_numbers(), splat(lane_step), splat(start))
            best, where = larger(best, score), where_less(best, score, line, where)
    out.total, out.worst, out.scores = lane_sum(total), lane_max(best), lane_sum(scores)
    out.starts = lane_sum(starts)
    out.node = int(lane_max(where_less(best, splat(out.worst), splat(0.0), where)))
