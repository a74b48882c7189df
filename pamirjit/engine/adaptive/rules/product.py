"""The product Gauss rule, with its own number of nodes on each axis. Axis 0 varies fastest."""

from pamirjit.engine.adaptive.rules.placing import place, unfold
from pamirjit.engine.adaptive.state import JACOBIAN, Frame, Region, Sampler, X
from pamirjit.engine.exact import two_sum
from pamirjit.engine.queue import SEGMENT, reserve
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import call
from pamirjit.native.structs import Floats, Floats4, Ints
from pamirjit.native.vectors import (
    WIDTH,
    copy,
    fill,
    lane_max,
    lane_sum,
    larger,
    magnitude,
    splat,
)
from pamirjit.native.wide import (
    Number,
    entry,
    fold,
    get,
    high,
    leading,
    number,
    put,
    widened,
)

# Reading back what overlapping stores have only just written would stall the processor.
_DIRECT = 64


@kernel
def queue_product(sampler: Sampler, region: Region) -> None:
    """The first few axes make a block of nodes, which is repeated for each node of the others."""
    counts, index, placed = sampler.counts, sampler.index, region.grid
    for d in range(region.dim):
        n = counts[d] = region.axes[d].order
        place(region, d, region.axes[d], region.nodes.gauss[n][0], n, placed[d])
    region.start, stride = sampler.stored + sampler.queued, 1
    inner, block = _block(region.dim, counts, index)
    is_lone = inner == region.dim
    at = reserve(sampler.run, sampler, block) if is_lone else 0
    pattern = sampler.points + at if is_lone else sampler.pattern
    for d in range(inner):
        for limb in range(region.limbs):
            _tile(pattern[d][limb], placed[d][X][limb], counts[d], stride, block)
        stride *= counts[d]
    if is_lone:
        unfold(sampler, region, at, block)
    else:
        _repeat_block(sampler, region, placed, inner, block)


@kernel
def _repeat_block(sampler: Sampler, frame: Frame, placed: Floats4, inner: int, block: int) -> None:
    counts, index = sampler.counts, sampler.index
    standing = 0
    while True:
        at = reserve(sampler.run, sampler, block)
        # Once the blocks start at the front of the queue, their inner axes are already in place.
        first_stale = inner if at < standing else 0
        if at == standing and not frame.collapsed:
            standing += block
        for d in range(first_stale, frame.dim):
            for limb in range(frame.limbs):
                row = sampler.points[d][limb] + at
                if d < inner:
                    copy(row, sampler.pattern[d][limb], block)
                    continue
                # So may an outer one be, unless the last block's stores have run into it.
                x = placed[d][X][limb][index[d]]
                if not (first_stale and row[0] == x == row[block - 1]):
                    fill(row, x, block)
        unfold(sampler, frame, at, block)
        if not next_index(index, counts, inner, frame.dim):
            return


@kernel
def _tile(row: Floats, nodes: Floats, n: int, stride: int, block: int) -> None:
    """Fill a row of `block` entries with the n nodes over and over, each `stride` times."""
    done = 0
    while done < min(block, _DIRECT):
        if stride == 1:
            copy(row + done, nodes, n)
        else:
            for j in range(n):
                fill(row + (done + j * stride), nodes[j], stride)
        done += stride * n
    while done < block:
        copy(row + done, row, min(done, block - done))
        done *= 2


@kernel
def _block(dim: int, counts: Ints, index: Ints) -> tuple[int, int]:
    """How many axes make a block, and its size. Starts `index` at the first block."""
    inner, block = 0, 1
    while inner < dim and block * counts[inner] <= SEGMENT:
        block *= counts[inner]
        inner += 1
    for d in range(dim):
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
def weigh(sampler: Sampler, region: Region) -> None:
    """Multiply the values, in place, by their weights and Jacobians, and sum them."""
    if region.limbs == 2:
        call(region.extended.weigh, sampler, region)
    else:
        _weigh(splat(0.0), sampler, region)


@step
def weigh_wide(sampler: Sampler, region: Region) -> int:
    _weigh(widened(0.0), sampler, region)
    return 0


@kernel
def _weigh(zero: Number, sampler: Sampler, region: Region) -> None:
    counts, index, gauss = sampler.counts, sampler.index, region.nodes.gauss
    for d in range(region.dim):
        counts[d] = region.axes[d].order
    inner, block = _block(region.dim, counts, index)
    weights, length, whole = sampler.row[0], counts[0], block & -WIDTH
    for j in range(0, length, WIDTH):
        put(weights, j, get(zero, gauss[length][1], j) * get(zero, region.grid[0][JACOBIAN], j))
    for d in range(1, inner):
        before, weights = weights, sampler.row[d & 1]
        for j in range(counts[d]):
            factor = _weight(zero, region, d, j)
            for k in range(0, length, WIDTH):
                put(weights, j * length + k, get(zero, before, k) * factor)
        length *= counts[d]
    for c in range(region.components):
        values, total, carry = sampler.values[c] + region.start, 0.0, 0.0
        mass = peak = splat(0.0)
        while True:
            outer, part = number(zero, 1.0), zero
            for d in range(inner, region.dim):
                outer = outer * _weight(zero, region, d, index[d])
            for j in range(0, whole, WIDTH):
                weighted = get(zero, values, j) * (get(zero, weights, j) * outer)
                put(values, j, weighted)
                part, size = part + weighted, magnitude(high(weighted))
                mass, peak = mass + size, larger(peak, size)
            if whole < block:
                value, beyond = get(zero, values, whole), get(zero, values, block)
                weighted = leading(value * (get(zero, weights, whole) * outer), block - whole)
                put(values, whole, weighted)
                put(values, block, beyond)
                part, size = part + weighted, magnitude(high(weighted))
                mass, peak = mass + size, larger(peak, size)
            hi, lo = fold(part)
            total, error = two_sum(total, hi)
            carry += error + lo
            values = values + block
            if not next_index(index, counts, inner, region.dim):
                break
        store_sum(region, c, total, carry)
        region.sums[c].mass, region.parts[c].peak = lane_sum(mass), lane_max(peak)


@kernel
def store_sum(region: Region, c: int, total: float, carry: float) -> None:
    sums = region.sums[c]
    sums.value, low = two_sum(total, carry)
    sums.value_low = low if region.limbs == 2 else 0.0


@kernel
def _weight(like: Number, region: Region, d: int, j: int) -> Number:
    weights = region.nodes.gauss[region.axes[d].order][1]
    return entry(like, weights, j) * entry(like, region.grid[d][JACOBIAN], j)


@kernel
def node_position(region: Region, node: int, t: Floats) -> None:
    """The position of a node of the product rule, given by its place in the rule."""
    for d in range(region.dim):
        n = region.axes[d].order
        t[d] = region.nodes.gauss[n][0][0][node % n]
        node //= n
