"""Null rules on the product rule's own values: they rank its lines, at no further evaluation.

A line's tail is the size of its two highest Legendre coefficients. Its score, tail^2 / start, is
what they would fall to by twice the degree, and so ranks the lines by their errors. Each lane holds
a line.
"""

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

# Values that are transposed at a time: at least a vector's worth of the largest such layers.
STRIP = WIDTH * WIDTH * P.MAX_ORDER
# The share of its mass that a rule's value must reach, for all its terms to count as of one sign.
_ONE_SIGN = 1.0 - 1e-13
# Rows of the scratch space. Each of the first two has an entry for every line.
_TAILS, _STARTS, _TRANSPOSED = range(3)


@inlined
def _read(
    values: Floats, step: int, n: int, nulls: Floats2, is_long: bool, mixed: bool
) -> tuple[Vector, Vector]:
    """The tails and the starts of lines of n weighted values, `step` apart.

    Mirrored nodes share a weight. Unless the signs are `mixed`, the mass is one more such sum.
    """
    low, high = values, values + (n - 1) * step
    even = odd = half_even = half_odd = mass = splat(0.0)
    for j in range(n >> 1):
        a, b = load(low), load(high)
        if mixed:
            mass = mass + magnitude(a) + magnitude(b)
        both = a + b
        apart = both - (b + b) if is_long else a - b  # That takes one register less.
        mass = mass if mixed else mass + both
        even, odd = muladd(splat(nulls[0][j]), both, even), muladd(splat(nulls[1][j]), apart, odd)
        if is_long:
            half_even = muladd(splat(nulls[2][j]), both, half_even)
            half_odd = muladd(splat(nulls[3][j]), apart, half_odd)
        low, high = low + step, high + -step
    if n & 1:
        centre = load(low)
        mass += magnitude(centre) if mixed else centre
        even = muladd(splat(nulls[0][n >> 1]), centre, even)
        half_even = muladd(splat(nulls[2][n >> 1]), centre, half_even)
    tail, mass = magnitude(even) + magnitude(odd), magnitude(mass)
    if is_long:
        # A smooth part may make up the mass. The tail at half the degree has left that behind.
        middle = magnitude(half_even) + magnitude(half_odd)
        mass = smaller(mass, middle * (middle / tail))
    return tail, larger(tail, mass)


@kernel
def _score(tail: Vector, start: Vector) -> Vector:
    return larger(splat(0.0), tail * (tail / start))


@kernel
def line_tail(
    values: Floats, step: int, n: int, nulls: Floats2, known: Tails, node: int
) -> tuple[float, float]:
    """The tail and the score of the line from one node, as `sweep_tails` finds them."""
    if node == known.node:
        return known.tail, known.worst
    tail, start = _read(values + node, step, n, nulls, n >= P.HALF_DEGREE_FROM, True)
    return lane(tail, 0), lane(_score(tail, start), 0)


@kernel
def rank_lines(region: Region, c: int, scratch: Floats2) -> None:
    """Find one component's tails on every axis of a product rule."""
    part, sums, step = region.parts[c], region.sums[c], 1
    # On a weighted axis the value is not the sum of the terms, and says nothing of their signs.
    mixed = abs(sums.value) < _ONE_SIGN * sums.mass or region.gain > 1.0
    for d in range(region.dim):
        values, n = part.values[0] + region.start, region.axes[d].order
        nulls = region.nodes.nulls[n]
        sweep_tails(values, region.size, step, n, nulls, mixed, scratch, part.tails[d])
        step *= n


@kernel
def sweep_tails(
    values: Floats,
    size: int,
    step: int,
    n: int,
    nulls: Floats2,
    mixed: bool,
    scratch: Floats2,
    out: Tails,
) -> None:
    """Apply the null rules to all lines of `n` nodes, `step` apart.

    Lanes run along the faster axes if those have enough nodes. Otherwise they run along the slower
    ones, whose layers are transposed.
    """
    layer, layers = step * n, size // (step * n)
    tails, starts = scratch[_TAILS], scratch[_STARTS]
    if step >= min(WIDTH, layers):
        _read_layers(values, layers, step, n, nulls, mixed, scratch)
        store(tails + layers * step, splat(0.0))
        store(starts + layers * step, splat(0.0))
        worst = _rank(tails, starts, layers * step, out)
        out.node = worst // step * layer + worst % step
        return
    groups, most = (layers + WIDTH - 1) // WIDTH, STRIP // (WIDTH * layer)
    for first in range(0, groups, most):
        count, strip = min(most, groups - first), scratch[_TRANSPOSED]
        _transpose(values + first * WIDTH * layer, count, layer, strip)
        _read_layers(strip, count, step * WIDTH, n, nulls, mixed, scratch + first * step * WIDTH)
    used = layers - (groups - 1) * WIDTH
    for j in range((groups - 1) * step * WIDTH, groups * step * WIDTH, WIDTH):
        store(tails + j, leading(load(tails + j), used, 0.0))
        store(starts + j, leading(load(starts + j), used, 0.0))
    vector, which = divmod(_rank(tails, starts, groups * step * WIDTH, out), WIDTH)
    out.node = (vector // step * WIDTH + which) * layer + vector % step


@kernel
def _read_layers(
    values: Floats, layers: int, step: int, n: int, nulls: Floats2, mixed: bool, out: Floats2
) -> None:
    """Each case has a loop of its own, which holds no more sums than it needs."""
    if n >= P.HALF_DEGREE_FROM and mixed:
        _read_all(values, layers, step, n, nulls, True, True, out)
    elif n >= P.HALF_DEGREE_FROM:
        _read_all(values, layers, step, n, nulls, True, False, out)
    elif mixed:
        _read_all(values, layers, step, n, nulls, False, True, out)
    else:
        _read_all(values, layers, step, n, nulls, False, False, out)


@inlined
def _read_all(
    values: Floats,
    layers: int,
    step: int,
    n: int,
    nulls: Floats2,
    is_long: bool,
    mixed: bool,
    out: Floats2,
) -> None:
    for first in range(0, layers * step, step):
        for j in range(0, step, WIDTH):
            tail, start = _read(values + (first * n + j), step, n, nulls, is_long, mixed)
            store(out[_TAILS] + (first + j), tail)
            store(out[_STARTS] + (first + j), start)


@kernel
def _rank(tails: Floats, starts: Floats, count: int, out: Tails) -> int:
    """Add up the lines, and return the place of the one with the highest score."""
    total = sizes = splat(0.0)
    for j in range(0, count, WIDTH):
        total, sizes = total + load(tails + j), sizes + load(starts + j)
    out.total, out.starts = lane_sum(total), lane_sum(sizes)
    scores = best = where = place = splat(0.0)
    for j in range(0, count, WIDTH):
        score = _score(load(tails + j), load(starts + j))
        where, best = where_less(best, score, place, where), larger(best, score)
        scores, place = scores + score, place + splat(WIDTH)
    out.scores = lane_sum(scores)
    out.worst = lane_max(best)
    places = where_less(best, splat(out.worst), splat(0.0), where + lane_numbers())
    worst = int(lane_max(places)) if out.worst else 0
    out.tail = tails[worst]
    return worst


@kernel
def _transpose(values: Floats, groups: int, layer: int, strip: Floats) -> None:
    """Each group of WIDTH layers becomes one, with a vector for each of its places."""
    for first in range(0, groups * WIDTH * layer, WIDTH * layer):
        for j in range(0, layer, 2):
            a, b = gather_pair(values + (first + j), layer)
            store(strip + (first + j * WIDTH), a)
            store(strip + (first + (j + 1) * WIDTH), b)
