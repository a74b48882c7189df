"""Splitting regions, and finding the means Ia and Ib over each child."""

import math

from pamirjit.engine.queue import SEGMENT, flush, keep_evidence, reserve, restart
from pamirjit.engine.state import Worker, head_of, table_of
from pamirjit.engine.subdivision import BOX, subdivide
from pamirjit.engine.tables import close_pair, open_pair, place_between, queue_table, weigh_pair
from pamirjit.engine.thinning.condition import judge
from pamirjit.engine.thinning.fields import MEANS_WORDS, ThinningRun
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import move
from pamirjit.native.structs import Floats, Ints
from pamirjit.native.vectors import load, splat, store


@step
def estimate(run: ThinningRun, worker: Worker, first: int, last: int) -> int:
    batch, nodes = run.batch, table_of(run, 0).count
    for i in range(first, last):
        child = head_of(batch, i)
        parent, shape = head_of(run.pool, child.parent), run.pool.shape[child.parent]
        if parent.level:
            subdivide(run, shape, child.first, batch.shape[i])
        else:
            move(batch.shape[i], shape, batch.shape_words)
        child.level, child.spent = parent.level + 1, parent.cost
        child.cost, child.extra, child.rule = parent.cost, 0, 0
    # A power of two, so that a box has most of its limits in common with the one a group earlier.
    group = 1 << int(math.log2(max(worker.chunk // nodes, 1)))
    standing = run.splitting == BOX and run.limbs == 1 and nodes <= SEGMENT
    for start in range(first, last, group):
        _sample(run, worker, start, min(start + group, last), group * (standing and start > first))
    judge(run, worker, first, last)
    return 0


@kernel
def _sample(run: ThinningRun, worker: Worker, first: int, last: int, back: int) -> None:
    """Apply the rule to regions whose nodes, or one segment of them, fit in the queue together.

    Unless `back` is 0, the queue still holds the nodes of the boxes that many places earlier.
    """
    table, batch = table_of(run, 0), run.batch
    for d in range(run.space):
        worker.order[d] = d * (run.dim + 1) if run.columns > run.space else d
    for copy in range(run.copies):
        if copy:
            _next_ordering(worker.order, run.dim)
        for start in range(0, table.count, SEGMENT):
            count = min(SEGMENT, table.count - start)
            restart(worker, 0)
            for i in range(first, last):
                if back:
                    _requeue(run, worker, batch.shape[i], batch.shape[i - back])
                else:
                    queue_table(run, worker, table, batch.shape[i], start, count)
            flush(run, worker)
            if run.fault:
                return
            for i in range(first, last):
                at = (i - first) * count
                for c in range(run.components):
                    values, sums = worker.values[c] + at, batch.sums[i] + c * MEANS_WORDS
                    if copy == 0 and start == 0:
                        open_pair(run, values, sums)
                    weigh_pair(run, table.weights + start, 0, values, count, sums)
                    if not math.isfinite(sums[0] + sums[2]) and not worker.witnessed:
                        _find_flaw(run, worker, c, at, count)
    for i in range(first, last):
        for c in range(run.components):
            close_pair(run, batch.sums[i] + c * MEANS_WORDS)


@kernel
def _requeue(run: ThinningRun, worker: Worker, box: Floats, earlier: Floats) -> None:
    """Queue a box's nodes over those of an earlier box, rewriting the axes on which they differ."""
    table = table_of(run, 0)
    at = reserve(run, worker, table.count)
    for d in range(run.dim):
        lower, upper, out = box[d], box[run.dim + d], worker.points[d][0] + at
        if lower != earlier[d] or upper != earlier[run.dim + d]:
            beyond = load(out + table.count)
            points = worker.points[d] + at
            place_between(splat(lower), splat(upper), table.nodes[d], points, table.count)
            store(out + table.count, beyond)


@kernel
def _find_flaw(run: ThinningRun, worker: Worker, c: int, first: int, count: int) -> None:
    """Record the point at which a value is not finite or, if the sum overflowed, is largest."""
    values, worst = worker.values[c][0], first
    for j in range(first, first + count):
        if math.isfinite(values[worst]) and not abs(values[j]) <= abs(values[worst]):
            worst = j
    keep_evidence(run, worker, worst, 1)


@kernel
def _next_ordering(order: Ints, dim: int) -> None:
    """Step to the next assignment of the Kuhn simplex's coordinates to the box's axes.

    A tiling's vertices store coordinate u scaled to axis d in column u * dim + d.
    """
    for d in range(dim):
        order[d] //= dim
    pivot, partner = dim - 2, dim - 1
    while order[pivot] > order[pivot + 1]:
        pivot -= 1
    while order[partner] < order[pivot]:
        partner -= 1
    order[pivot], order[partner] = order[partner], order[pivot]
    for j in range(1, (dim - pivot + 1) // 2):
        order[pivot + j], order[dim - j] = order[dim - j], order[pivot + j]
    for d in range(dim):
        order[d] = order[d] * dim + d
