"""Applying a rule given as a table of nodes to a region given by vertices."""

from pamirjit.engine.exact import two_sum
from pamirjit.engine.queue import reserve
from pamirjit.engine.state import Run, Table, Worker
from pamirjit.engine.subdivision import vertex_words
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import call
from pamirjit.native.structs import Floats, Floats2, Floats3
from pamirjit.native.vectors import WIDTH, splat
from pamirjit.native.wide import (
    Number,
    Wide,
    fold,
    get,
    lane,
    leading,
    muladd,
    number,
    put,
    spread,
    widened,
)


@kernel
def queue_table(
    run: Run, worker: Worker, table: Table, shape: Floats, start: int, count: int
) -> None:
    """Queue `count` nodes from `start` on. Coordinate d comes from column `worker.order[d]`."""
    reserve(run, worker, count)
    if run.limbs == 2:
        call(run.extended.place_table, run, worker, table, shape, start, count)
    else:
        _place(splat(0.0), run, worker, table, shape, start, count)


@step
def place_table_wide(
    run: Run, worker: Worker, table: Table, shape: Floats, start: int, count: int
) -> int:
    _place(widened(0.0), run, worker, table, shape, start, count)
    return 0


@kernel
def _place(
    like: Number, run: Run, worker: Worker, table: Table, shape: Floats, start: int, count: int
) -> None:
    points, nodes = worker.points + (worker.queued - count), table.nodes + start
    stride, low = run.columns, vertex_words(run)
    for d in range(run.space):
        column = shape + worker.order[d]
        origin = corner = spread(like, column, low)
        if not table.simplex:
            place_between(origin, spread(like, column + stride, low), nodes[d], points[d], count)
            continue
        # x = v_0 + sum of mu_k (v_k - v_(k-1)). In the children of a Kuhn simplex only one of these
        # edges has a part along any one coordinate, and in those of the standard simplex two.
        terms = 0
        for k in range(1, run.dim + 1):
            before, corner = corner, spread(like, column + k * stride, low)
            terms = add_term(worker, terms, k, corner - before)
        combine(worker, points[d], count, origin, nodes, terms)


@kernel
def place_between(lower: Number, upper: Number, nodes: Floats2, out: Floats2, count: int) -> None:
    lower, upper = lower * splat(0.5), upper * splat(0.5)
    _stretch(lower + upper, upper - lower, nodes, out, count)


@kernel
def _stretch(origin: Number, factor: Number, nodes: Floats2, out: Floats2, count: int) -> None:
    for j in range(0, count, WIDTH):
        put(out, j, muladd(factor, get(origin, nodes, j), origin))


@kernel
def add_term(worker: Worker, terms: int, row: int, factor: Number) -> int:
    """Give `combine` a term after the first `terms`, unless it is zero. Return their new number."""
    worker.terms[terms] = row
    worker.factors[terms][0], worker.factors[terms][1] = lane(factor, 0)
    return terms + (worker.factors[terms][0] != 0.0)


@kernel
def combine(
    worker: Worker, out: Floats2, count: int, origin: Number, rows: Floats3, terms: int
) -> None:
    """out = origin + the sum of the terms, each a factor times one of the rows."""
    which, factors = worker.terms, worker.factors
    if terms < 2:
        _stretch(origin, spread(origin, factors[0], 1), rows[which[0]], out, count)
    elif terms == 2:
        first, second = rows[which[0]], rows[which[1]]
        a, b = spread(origin, factors[0], 1), spread(origin, factors[1], 1)
        for j in range(0, count, WIDTH):
            put(out, j, muladd(b, get(a, second, j), muladd(a, get(a, first, j), origin)))
    for j in range(0, count if terms > 2 else 0, 4 * WIDTH):
        a = b = c = d = origin
        for i in range(terms):
            row, factor = rows[which[i]] + j, spread(origin, factors[i], 1)
            a = muladd(factor, get(a, row, 0), a)
            b = muladd(factor, get(a, row, WIDTH), b)
            c = muladd(factor, get(a, row, 2 * WIDTH), c)
            d = muladd(factor, get(a, row, 3 * WIDTH), d)
        put(out, j, a)
        put(out, j + WIDTH, b)
        put(out, j + 2 * WIDTH, c)
        put(out, j + 3 * WIDTH, d)


@kernel
def weigh_pair(
    run: Run, weights: Floats3, row: int, values: Floats2, count: int, sums: Floats
) -> None:
    """Add the values, weighted by two rows from `row` on, to two double-doubles in sums[0:4].

    In double precision the low words serve another end: they hold one value of the integrand,
    which is taken from every other. That makes a constant exact, whatever the weights' size.
    """
    if run.limbs == 2:
        call(run.extended.weigh_pair, weights, row, values, count, sums)
    else:
        _weigh(splat(sums[1]), weights, row, values, count, sums)


@step
def weigh_pair_wide(weights: Floats3, row: int, values: Floats2, count: int, sums: Floats) -> int:
    _weigh(widened(0.0), weights, row, values, count, sums)
    return 0


@kernel
def _weigh(
    origin: Number, weights: Floats3, row: int, values: Floats2, count: int, sums: Floats
) -> None:
    first, second, whole = weights[row], weights[row + 1], count - count % WIDTH
    a = b = number(origin, 0.0)
    for j in range(0, whole, WIDTH):
        change = get(a, values, j) - origin
        a, b = muladd(get(a, first, j), change, a), muladd(get(a, second, j), change, b)
    change = leading(get(a, values, whole) - origin, count - whole)
    _add(sums, muladd(get(a, first, whole), change, a))
    _add(sums + 2, muladd(get(a, second, whole), change, b))


@kernel
def _add(total: Floats, lanes: Number) -> None:
    hi, lo = fold(lanes)
    total[0], error = two_sum(total[0], hi)
    if isinstance(lanes, Wide):
        total[0], total[1] = two_sum(total[0], error + (total[1] + lo))


@kernel
def open_pair(run: Run, values: Floats2, sums: Floats) -> None:
    """Prepare sums[0:4] for `weigh_pair`, given the first values."""
    sums[0] = sums[2] = 0.0
    sums[1] = sums[3] = values[0][0] if run.limbs == 1 else 0.0


@kernel
def close_pair(run: Run, sums: Floats) -> None:
    if run.limbs == 1:
        sums[0], sums[1], sums[2], sums[3] = sums[0] + sums[1], 0.0, sums[2] + sums[3], 0.0
