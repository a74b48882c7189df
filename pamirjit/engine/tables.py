"""Applying a rule given as a table of nodes to a region given by vertices."""

from pamirjit.engine.queue import reserve
from pamirjit.engine.state import Run, Table, Worker
from pamirjit.native.jit import kernel
from pamirjit.native.machine import call
from pamirjit.native.structs import Floats, Floats2, Floats3, Ints
from pamirjit.native.vectors import WIDTH, lane_sum, leading, load, muladd, splat, store


@kernel
def queue_table(
    run: Run, worker: Worker, table: Table, shape: Floats, start: int, count: int
) -> None:
    """Queue `count` nodes from `start` on. Coordinate d comes from column `worker.order[d]`."""
    points, nodes = worker.points + reserve(run, worker, count), table.nodes + start
    if run.limbs == 2:
        call(run.extended.place_table, run, worker, table, shape, start, count)
        return
    for d in range(run.space):
        column, out = shape + worker.order[d], points[d][0]
        if table.simplex:
            # x = v_0 + sum of lambda_k (v_k - v_0). About half the terms are often zero.
            terms = 0
            for k in range(1, run.dim + 1):
                worker.terms[terms] = k
                worker.factors[terms] = column[k * run.columns] - column[0]
                terms += worker.factors[terms] != 0.0
            combine(out, count, column[0], nodes, worker.terms, worker.factors, terms)
        else:
            lower, upper, along = 0.5 * column[0], 0.5 * column[run.columns], nodes[d][0]
            centre, half = splat(lower + upper), splat(upper - lower)
            for j in range(0, count, WIDTH):
                store(out + j, muladd(half, load(along + j), centre))


@kernel
def combine(
    out: Floats, count: int, origin: float, rows: Floats3, which: Ints, factors: Floats, terms: int
) -> None:
    """out = origin + the sum over i < terms of factors[i] * rows[which[i]]."""
    for j in range(0, count, 4 * WIDTH):
        a = b = c = d = splat(origin)
        for i in range(terms):
            row, factor = rows[which[i]][0] + j, splat(factors[i])
            a = muladd(factor, load(row), a)
            b = muladd(factor, load(row + WIDTH), b)
            c = muladd(factor, load(row + 2 * WIDTH), c)
            d = muladd(factor, load(row + 3 * WIDTH), d)
        store(out + j, a)
        store(out + (j + WIDTH), b)
        store(out + (j + 2 * WIDTH), c)
        store(out + (j + 3 * WIDTH), d)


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
        return
    first, second, value, origin = weights[row][0], weights[row + 1][0], values[0], splat(sums[1])
    a = b = splat(0.0)
    whole = count - count % WIDTH
    for j in range(0, whole, WIDTH):
        change = load(value + j) - origin
        a, b = muladd(load(first + j), change, a), muladd(load(second + j), change, b)
    change = leading(load(value + whole) - origin, count - whole, 0.0)
    sums[0] += lane_sum(muladd(load(first + whole), change, a))
    sums[2] += lane_sum(muladd(load(second + whole), change, b))


@kernel
def open_pair(run: Run, values: Floats2, sums: Floats) -> None:
    """Prepare sums[0:4] for `weigh_pair`, given the first values."""
    sums[0] = sums[2] = 0.0
    sums[1] = sums[3] = values[0][0] if run.limbs == 1 else 0.0


@kernel
def close_pair(run: Run, sums: Floats) -> None:
    if run.limbs == 1:
        sums[0], sums[1], sums[2], sums[3] = sums[0] + sums[1], 0.0, sums[2] + sums[3], 0.0
