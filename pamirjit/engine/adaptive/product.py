"""The product Gauss rule, with its own number of nodes on each axis. Axis 0 varies fastest."""

from pamirjit.engine.adaptive.axes import place, unfold
from pamirjit.engine.adaptive.fields import (
    JACOBIAN,
    AdaptiveRun,
    AdaptiveWorker,
    X,
    axes_of,
    slot_of,
    sums_of,
)
from pamirjit.engine.exact import two_sum
from pamirjit.engine.queue import SEGMENT, reserve
from pamirjit.engine.state import head_of
from pamirjit.native.jit import kernel
from pamirjit.native.machine import call
from pamirjit.native.structs import Floats, Floats2, Floats4, Ints
from pamirjit.native.vectors import (
    WIDTH,
    Vector,
    copy,
    fill,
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
    store,
    where_less,
)

# `worker.tails[slot, component]` holds the largest weighted value, and the size of the terms that
# the polynomial through the nodes leaves out, also relative to the worst lines' values; then the
# last two of these for each axis.
PEAK, UNFITTED, UNFITTED_SHARE, TAIL_SUM, TAIL_SCORE = range(5)
TAIL_COLUMNS = 2
# Reading back what overlapping stores have only just written would stall the processor.
_DIRECT = 64


@kernel
def queue_product(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    slot = slot_of(worker, s)
    axes, cell = axes_of(run.batch, slot.region), head_of(run.batch, slot.region).cell
    counts = worker.digits[0]
    for d in range(run.dim):
        n = counts[d] = axes[d].order
        place(run, cell, d, axes[d], run.gauss[n][0], n, worker.placed[s * run.dim + d])
    slot.start = queue_grid(run, worker, cell, worker.placed, s * run.dim)


@kernel
def queue_grid(
    run: AdaptiveRun, worker: AdaptiveWorker, cell: int, placed: Floats4, first: int
) -> int:
    """Queue the grid of `worker.digits[0]` nodes an axis. Return the place of its values.

    The first few axes make a block, which is repeated for each node of the others.
    """
    counts, index, start = worker.digits[0], worker.digits[1], worker.stored + worker.queued
    inner, block = _block(run, counts, index)
    stride = 1
    for d in range(inner):
        for limb in range(run.limbs):
            _tile(worker.pattern[d][limb], placed[first + d][X][limb], counts[d], stride, block)
        stride *= counts[d]
    standing = 0
    while True:
        at = reserve(run, worker, block)
        # Once the blocks start at the front of the queue, their inner axes are already in place.
        first_stale = inner if at < standing else 0
        if at == standing and not run.collapsed:
            standing += block
        for d in range(first_stale, run.dim):
            for limb in range(run.limbs):
                if d < inner:
                    copy(worker.points[d][limb] + at, worker.pattern[d][limb], block)
                else:
                    fill(worker.points[d][limb] + at, placed[first + d][X][limb][index[d]], block)
        unfold(run, worker, cell, at, block)
        if not next_index(index, counts, inner, run.dim):
            return start


@kernel
def _tile(row: Floats, nodes: Floats, n: int, stride: int, block: int) -> None:
    """Fill a row of `block` entries with the n nodes over and over, each `stride` times."""
    period = stride * n
    for at in range(0, block, period):
        if stride == 1:
            copy(row + at, nodes, n)
        elif at < _DIRECT:
            for j in range(n):
                fill(row + (at + j * stride), nodes[j], stride)
        else:
            copy(row + at, row, period)


@kernel
def _block(run: AdaptiveRun, counts: Ints, index: Ints) -> tuple[int, int]:
    """How many axes make a block, and its size. Starts `index` at the first block."""
    inner, block = 0, 1
    while inner < run.dim and block * counts[inner] <= SEGMENT:
        block *= counts[inner]
        inner += 1
    for d in range(run.dim):
        index[d] = 0
    return inner, block


@kernel
def next_index(index: Ints, counts: Ints, first: int, last: int) -> bool:
    for d in range(first, last):
        index[d] += 1
        if index[d] < counts[d]:
            return True
        index[d] = 0
    return False


@kernel
def weigh(run: AdaptiveRun, worker: AdaptiveWorker, s: int) -> None:
    """Multiply the values, in place, by their weights and Jacobians, and sum them."""
    slot, counts, index = slot_of(worker, s), worker.digits[0], worker.digits[1]
    axes, sums = axes_of(run.batch, slot.region), sums_of(run.batch, slot.region)
    for d in range(run.dim):
        counts[d] = axes[d].order
    if run.limbs == 2:
        call(run.extended.weigh_product, run, worker, s)
    inner, block = _block(run, counts, index)
    weights, length = worker.row[0][0], counts[0]
    _multiply(weights, run.gauss[length][1][0], worker.placed[s * run.dim][JACOBIAN][0], length)
    for d in range(1, inner):
        before, weights = weights, worker.row[d & 1][0]
        for j in range(counts[d]):
            factor = splat(_weight(run, worker, s, d, j))
            for k in range(0, length, WIDTH):
                store(weights + (j * length + k), load(before + k) * factor)
        length *= counts[d]
    for c in range(run.components):
        values, total, carry = worker.values[c][0] + slot.start, 0.0, 0.0
        mass = peak = splat(0.0)
        while True:
            outer = 1.0
            for d in range(inner, run.dim):
                outer *= _weight(run, worker, s, d, index[d])
            part = splat(0.0)
            for j in range(0, block, WIDTH):
                weighted = load(values + j) * (load(weights + j) * splat(outer))
                if j + WIDTH > block:
                    weighted = leading(weighted, block - j, 0.0)
                    store(values + j, _blend(weighted, load(values + j), block - j))
                else:
                    store(values + j, weighted)
                part += weighted
                mass, peak = mass + magnitude(weighted), larger(peak, magnitude(weighted))
            total, error = two_sum(total, lane_sum(part))
            carry += error
            values = values + block
            if not next_index(index, counts, inner, run.dim):
                break
        if run.limbs == 1:
            sums[c].value, sums[c].value_low = total + carry, 0.0
        sums[c].mass, worker.tails[s][c][PEAK] = lane_sum(mass), lane_max(peak)


@kernel
def _weight(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int, j: int) -> float:
    return run.gauss[worker.digits[0][d]][1][0][j] * worker.placed[s * run.dim + d][JACOBIAN][0][j]


@kernel
def _blend(new: Vector, old: Vector, count: int) -> Vector:
    return where_less(lane_numbers(), splat(count), new, old)


@kernel
def _multiply(target: Floats, a: Floats, b: Floats, count: int) -> None:
    for j in range(0, count, WIDTH):
        store(target + j, load(a + j) * load(b + j))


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
def sweep_tails(values: Floats, size: int, step: int, n: int, nulls: Floats2, out: Floats) -> int:
    """Sum the tails of all lines along the axis of `n` nodes, `step` apart; return the worst line.

    A line's tail is the size of its two highest Legendre coefficients. Its score, tail^2 / mass,
    is what they would fall to by twice the degree, and so ranks the lines by their errors.
    """
    layers = size // (step * n)
    # Lanes run along the faster axes if there are enough of those nodes, else the slower ones.
    across = step < WIDTH and step < layers
    lanes, lane_step = (layers, step * n) if across else (step, 1)
    rounds, round_step = (step, 1) if across else (layers, step * n)
    highs, seconds = nulls[0], nulls[1]
    total = best = where = splat(0.0)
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
            total += tail
            line = muladd(lane_numbers(), splat(lane_step), splat(start))
            best, where = larger(best, score), where_less(best, score, line, where)
    out[TAIL_SUM], out[TAIL_SCORE] = lane_sum(total), lane_max(best)
    return int(lane_max(where_less(best, splat(out[TAIL_SCORE]), splat(0.0), where)))


@kernel
def node_position(run: AdaptiveRun, worker: AdaptiveWorker, s: int, node: int, t: Floats) -> None:
    """The position of a node of the product rule, given by its place in the rule."""
    axes = axes_of(run.batch, slot_of(worker, s).region)
    for d in range(run.dim):
        n = axes[d].order
        t[d] = run.gauss[n][0][0][node % n]
        node //= n
