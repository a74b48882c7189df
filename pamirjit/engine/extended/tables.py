"""Splitting regions given by vertices, and applying tables to them, in double-double."""

from pamirjit.engine.extended.arithmetic import get, minus, plus, put, scaled, times
from pamirjit.engine.state import Run, Table, Worker
from pamirjit.engine.subdivision import vertex_words
from pamirjit.native.jit import step
from pamirjit.native.structs import Floats, Floats2, Floats3


@step
def midpoint(out: Floats, a: Floats, b: Floats, count: int, low: int) -> int:
    for j in range(count):
        out[j], out[low + j] = scaled(plus((a[j], a[low + j]), (b[j], b[low + j])), 0.5)
    return 0


@step
def place_table(
    run: Run, worker: Worker, table: Table, shape: Floats, start: int, count: int
) -> int:
    """Fill in the last `count` queued points."""
    low, nodes = vertex_words(run), table.nodes + start
    for d in range(run.space):
        column, out = shape + worker.order[d], worker.points[d] + (worker.queued - count)
        origin = column[0], column[low]
        if not table.simplex:
            origin = scaled(plus(origin, (column[run.columns], column[low + run.columns])), 0.5)
        for j in range(count):
            put(out, j, origin)
        for k in range(1, run.dim + 1 if table.simplex else 2):
            edge = minus((column[k * run.columns], column[low + k * run.columns]), origin)
            along = nodes[k if table.simplex else d]
            for j in range(count if edge[0] else 0):
                put(out, j, plus(get(out, j), times(edge, get(along, j))))
    return 0


@step
def weigh_pair(weights: Floats3, row: int, values: Floats2, count: int, sums: Floats) -> int:
    a, b = (sums[0], sums[1]), (sums[2], sums[3])
    for j in range(count):
        a = plus(a, times(get(weights[row], j), get(values, j)))
        b = plus(b, times(get(weights[row + 1], j), get(values, j)))
    sums[0], sums[1] = a
    sums[2], sums[3] = b
    return 0
