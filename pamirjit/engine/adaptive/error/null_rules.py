"""Null rules on the product rule's own values: they rank its lines, at no further evaluation."""

from pamirjit.engine.adaptive.state import Tails
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats, Floats2
from pamirjit.native.vectors import (
    WIDTH,
    gather,
    lane_max,
    lane_numbers,
    lane_sum,
    larger,
    leading,
    load,
    magnitude,
    muladd,
    splat,
    where_less,
)


@kernel
def line_tail(values: Floats, step: int, n: int, nulls: Floats2) -> tuple[float, float]:
    """The tail of one line of weighted values, and its score, as `sweep_tails` finds them."""
    highest = second = mass = 0.0
    for j in range(n):
        highest += nulls[0][j] * values[j * step]
        second += nulls[1][j] * values[j * step]
        mass += abs(values[j * step])
    tail = abs(highest) + abs(second)
    return tail, tail * (tail / mass) if mass else 0.0


@kernel
def sweep_tails(values: Floats, size: int, step: int, n: int, nulls: Floats2, out: Tails) -> None:
    """Apply the null rules to all lines of `n` nodes, `step` apart.

    A line's tail is the size of its two highest Legendre coefficients. Its score, tail^2 / mass,
    is what they would fall to by twice the degree, and so ranks the lines by their errors.
    """
    layers = size // (step * n)
    # Lanes run along the faster axes if there are enough of those nodes, else the slower ones.
    across = step < WIDTH and step < layers
    lanes, lane_step = (layers, step * n) if across else (step, 1)
    rounds, round_step = (step, 1) if across else (layers, step * n)
    highs, seconds = nulls[0], nulls[1]
    total = scores = best = where = splat(0.0)
    for r in range(rounds):
        for first in range(0, lanes, WIDTH):
            start = r * round_step + first * lane_step
            highest = second = mass = splat(0.0)
            # Written twice, since LLVM leaves the choice inside the loop and runs out of registers.
            for j in range(n if across else 0):
                value = gather(values + (start + j * step), lane_step)
                highest, mass = muladd(splat(highs[j]), value, highest), mass + magnitude(value)
                second = muladd(splat(seconds[j]), value, second)
            for j in range(0 if across else n):
                value = load(values + (start + j * step))
                highest, mass = muladd(splat(highs[j]), value, highest), mass + magnitude(value)
                second = muladd(splat(seconds[j]), value, second)
            tail = leading(magnitude(highest) + magnitude(second), lanes - first, 0.0)
            score = tail * (tail / mass)
            total, scores = total + tail, scores + where_less(splat(0.0), tail, score, tail)
            line = muladd(lane_numbers(), splat(lane_step), splat(start))
            best, where = larger(best, score), where_less(best, score, line, where)
    out.total, out.worst, out.scores = lane_sum(total), lane_max(best), lane_sum(scores)
    out.node = int(lane_max(where_less(best, splat(out.worst), splat(0.0), where)))
