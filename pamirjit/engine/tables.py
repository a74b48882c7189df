"""Applying a rule given as a table of nodes to a region given by vertices."""

from pamirjit.engine.queue import reserve
from pamirjit.engine.state import Run, Table, Worker
from pamirjit.native.jit import kernel
from pamirjit.native.machine import call
from pamirjit.native.structs import Floats, Floats2, Floats3, Ints
from pamirjit.native.vectors import WIDTH, Vector, lane_sum, leading, load, muladd, splat, store


@kernel
def queue_table(
    run: Run, worker: Worker, table: Table, shape: Floats, start: int, count: int
) -> None:
    """Queue `count` nodes from `start` on. Coordinate d comes from column `worker.order[d]`."""
    points, nodes = worker.points + reserve(run, worker, count), table.nodes + start
    if run.limbs == 2:
        call(run.extended.place_table, run, worker, table, shape, start, count)
        return
    which, factors, stride = worker.terms, worker.factors, run.columns
    for d in range(run.space):
        column, out = shape + worker.order[d], points[d][0]
        if not table.simplex:
            place_between(column[0], column[stride], nodes[d][0], out, count)
            continue
        # x = v_0 + sum of mu_k (v_k - v_(k-1)). In the children of a Kuhn simplex only one of these
        # edges has a part along any one coordinate, and in those of the standard simplex two.
        terms = 0
        for k in range(1, run.dim + 1):
            edge = column[k * stride] - column[(k - 1) * stride]
            which[terms], factors[terms] = k, edge
            terms += edge != 0.0
        origin = splat(column[0])
        if terms > 2:
            combine(out, count, column[0], nodes, which, factors, terms)
        elif terms == 2:
            first, second = nodes[which[0]][0], nodes[which[1]][0]
            a, b = splat(factors[0]), splat(factors[1])
            for j in range(0, count, WIDTH):
                store(out + j, muladd(b, load(second + j), muladd(a, load(first + j), origin)))
        else:
            _stretch(origin, splat(factors[0]), nodes[which[0]][0], out, count)


@kernel
def place_between(lower: float, upper: float, nodes: Floats, out: Floats, count: int) -> None:
    _stretch(splat(0.5 * lower + 0.5 * upper), splat(0.5 * upper - 0.5 * lower), nodes, out, count)


@kernel
def _stretch(origin: Vector, factor: Vector, nodes: Floats, out: Floats, count: int) -> None:
    for j in range(0, count, WIDTH):
        store(out + j, muladd(factor, load(nodes + j), origin))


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
