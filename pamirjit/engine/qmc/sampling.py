"""Sampling. A region is one shifted sequence, whose children are the blocks that double it.

The last block stands for the sequence at the next level, so the pool never grows.
"""

import math

from pamirjit.engine import state
from pamirjit.engine.exact import add
from pamirjit.engine.qmc.confidence import REPLICATES
from pamirjit.engine.qmc.lattice import SEGMENT, Lattice, make_points
from pamirjit.engine.queue import flush, keep_evidence, reserve, restart
from pamirjit.engine.selection import TOP
from pamirjit.engine.state import DONE, RESTING, Head, Run, Worker, head_of
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fetch_add, fmax, fmin
from pamirjit.native.structs import Floats, Floats2, Struct, struct
from pamirjit.native.vectors import (
    WIDTH,
    lane_max,
    lane_sum,
    larger,
    load,
    magnitude,
    smaller,
    splat,
)

# The totals of a component: the sum of each replicate's values, and then that of all their sizes.
MASS = REPLICATES
QUANTITIES = REPLICATES + 1
# Each replicate's blocks fall in this many groups, of which each keeps its widest range of values.
GROUPS = 16
_LARGEST_BLOCK = 4096


@struct
class QmcRun(Run):
    lattice: Lattice
    rtol: float
    atol: float
    first_count: int  # points of each sequence at level 1
    volume: float  # that turns a mean into an integral
    ranges: Floats2  # [component, group]; over ranks these combine by their maximum
    ranked: Floats  # room to sort them
    # What the fitting has found: see `Evidence`.
    least: Floats
    fewest: float
    unsampled: float
    lost: float
    exact: int
    zero_allowed: int
    tail: float  # the largest estimate of 1 / (the tail index) among the components


@struct
class Block(Struct):
    """One component on one block of points."""

    total: float
    mass: float
    lowest: float
    highest: float


@kernel
def _blocks_of(run: Run, i: int) -> Block:
    return run.batch.sums[i]


@kernel
def _plan(head: Head, count: int) -> None:
    head.cost = min(max(count // GROUPS, 4 * WIDTH), count, _LARGEST_BLOCK)
    head.children, head.extra, head.rule, head.bin = count // head.cost, 0, -1, TOP


@step
def seed(run: QmcRun, region: int, which: int) -> int:
    _plan(head_of(run.pool, region), run.first_count)
    return 0


@step
def estimate(run: QmcRun, worker: Worker, first: int, last: int) -> int:
    parent = head_of(run.pool, head_of(run.batch, first).parent)
    level, size = parent.level, parent.cost
    made, piece = run.first_count << (level - 1) if level else 0, min(size, SEGMENT)
    for i in range(first, last):
        child = head_of(run.batch, i)
        _plan(child, run.first_count << level)
        child.level, child.spent = level + 1, size
        is_last = made + (child.first + 1) * size == run.first_count << level
        child.state = RESTING if is_last else DONE
        for c in range(run.components):
            block = _blocks_of(run, i)[c]
            block.total, block.mass, block.lowest, block.highest = 0.0, 0.0, math.inf, -math.inf
    pieces, group = size // piece, worker.chunk // piece
    for start in range(first * pieces, last * pieces, group):
        end = min(start + group, last * pieces)
        restart(worker, 0)
        for p in range(start, end):
            child, out = (
                head_of(run.batch, p // pieces),
                worker.points[0][0] + reserve(run, worker, piece),
            )
            index = made + child.first * size + p % pieces * piece
            make_points(run.lattice, child.cell, index, piece, out, worker.request.point_stride)
        flush(run, worker)
        if run.fault:
            return 0
        for p in range(start, end):
            for c in range(run.components):
                values, at = worker.values[c][0], (p - start) * piece
                if not _gather(_blocks_of(run, p // pieces)[c], values + at, piece):
                    _report_flaw(run, worker, values, at, piece)
    return 0


@kernel
def _gather(block: Block, values: Floats, count: int) -> bool:
    """Add values to a block, and say whether its sums are still finite."""
    total = mass = splat(0.0)
    lowest, highest = splat(block.lowest), splat(block.highest)
    for j in range(0, count, WIDTH):
        value = load(values + j)
        total, mass = total + value, mass + magnitude(value)
        lowest, highest = smaller(lowest, value), larger(highest, value)
    block.total += lane_sum(total)
    block.mass += lane_sum(mass)
    block.lowest, block.highest = -lane_max(splat(0.0) - lowest), lane_max(highest)
    return math.isfinite(block.mass)


@kernel
def _report_flaw(run: Run, worker: Worker, values: Floats, first: int, count: int) -> None:
    """Record the point at which a value is not finite or, if the sum overflowed, is largest."""
    worst = first
    for j in range(first, first + count):
        worst = j if fmin(math.inf, abs(values[j])) > fmin(math.inf, abs(values[worst])) else worst
    if not worker.witnessed:
        keep_evidence(run, worker, worst, 1)
    fetch_add(run.tally + state.FLAWED, 1)


@step
def settle(run: QmcRun, worker: Worker, first: int, last: int) -> int:
    for i in range(first, last):
        child = head_of(run.batch, i)
        replicate = child.cell // run.lattice.charts
        group = replicate * GROUPS + (child.first + child.cell) % GROUPS
        for c in range(run.components):
            block, totals, ranges = _blocks_of(run, i)[c], run.totals[0], run.ranges[c]
            add(totals[c * QUANTITIES + replicate], block.total, 0)
            add(totals[c * QUANTITIES + MASS], block.mass, 0)
            ranges[group] = fmax(ranges[group], block.highest - block.lowest)
    return 0
