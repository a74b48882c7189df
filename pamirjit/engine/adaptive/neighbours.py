"""The audit of a run: a faint region, which saw next to nothing, beside one that holds a lot.

A peak or a ridge found on one side of a cut may go on across it, between the samples there. Such a
region is given a witness on the face that it shares with its neighbour, and is examined again,
with a climb along that face.
"""

import math
from collections import deque
from functools import partial
from typing import Any

import numpy as np

from pamirjit.engine.adaptive.adjacency import (
    DENSITY,
    DEPTH,
    FIRST,
    LIMITS,
    ORIGIN,
    OWN,
    Tree,
    build,
    precedes,
    search,
    shared_middle,
    tree_end,
)
from pamirjit.engine.adaptive.convergence import faint_regions
from pamirjit.engine.adaptive.parameters import SLIGHT
from pamirjit.engine.adaptive.state import (
    CLEAR,
    DOUBTFUL,
    GOAL,
    TOTAL_MASS,
    AdaptiveRun,
    interval_of,
    lineage_of,
    sums_of,
)
from pamirjit.engine.distributed.routing import destinations, divide_space
from pamirjit.engine.state import ERROR, HUGE
from pamirjit.native.jit import Step, kernel, step
from pamirjit.native.machine import fmax
from pamirjit.native.structs import Floats
from pamirjit.parallel.team import Team
from pamirjit.parallel.threads import run_together

# A neighbour is heavy if its mass is above this share of the goal, and this share of the whole.
_OF_GOAL, _OF_WHOLE = 0.01, 2.0**-40
# A neighbour's weight is its density in octaves, kept above zero, and this much for each halving,
# since a small one locates the feature better. A face is looked at again for this much more.
_BIAS, _FINER, _HIGHER = 2048.0, 4.0, 3.0
# A run with no more regions than this is audited without a return to Python.
_AT_ONCE = 1024
# Regions that a thread takes at a time, and its rows of the table, which keep it off others' lines.
_PIECE, _OWN_ROWS = 256, 4


def prepare_audit(run: Any) -> None:
    run.steps.audit = _audit_small.address
    _reserve(run, _AT_ONCE)


def _reserve(run: Any, boxes: int, further: int = 0) -> np.ndarray:
    """A table for so many boxes, with further rows, and at its end those of each thread."""
    rows = tree_end(boxes) + further + _OWN_ROWS * max(run.workers, 1)
    run.scratch = table = np.empty((rows, LIMITS + 2 * (run.dim + 1)))
    return table


def _on_threads(task: Step, run: Any, size: int, first: int, last: int) -> int:
    """The sum of `task(run, size, own row, start, stop)` over pieces of a range."""
    starts, sums = iter(range(first, last, _PIECE)), []

    def work(own: int) -> None:
        for at in starts:
            sums.append(task.call(run, size, own, at, min(at + _PIECE, last)))

    threads = range(1, min(run.workers, (last - first) // _PIECE + 1) + 1)
    tasks = [partial(work, len(run.scratch) - _OWN_ROWS * thread) for thread in threads]
    run_together(tasks, partial(deque, starts, 0))  # type: ignore[arg-type]
    return sum(sums)


@step
def _audit_small(run: AdaptiveRun) -> int:
    """The whole audit of a small run on one rank. Returns 0 if the run is not one."""
    if run.ranks > 1 or run.pool.count > _AT_ONCE:
        return 0
    tree = _tree(run, _tabulate(run, False, True))
    run.audit = DOUBTFUL if _alert(run, tree, OWN, 0, run.pool.count) else CLEAR
    return 1


def alert_neighbours(run: Any, team: Team) -> None:
    """Give witnesses to this rank's regions, and tell the run whether any rank has."""
    doubts = 0
    if team.gather([faint_regions.call(run)]).any():
        small, size = run.scratch, _list.call(run, False, False)
        _reserve(run, size)
        _list.call(run, False, True)
        if team.size > 1:
            neighbours = _from_all_ranks(run, team, run.scratch[FIRST : FIRST + size])
            size = len(neighbours)
            _reserve(run, size)[FIRST : FIRST + size] = neighbours
        _plant.call(run, size)
        doubts = _on_threads(_alert_some, run, size, 0, run.pool.count)
        run.scratch = small
    run.audit = DOUBTFUL if team.gather([doubts]).any() else CLEAR


def _from_all_ranks(run: Any, team: Team, heavy: np.ndarray) -> np.ndarray:
    """The densest neighbours of this rank's faint regions, wherever they lie, and a few more."""
    count = _list.call(run, True, False)
    faint = _reserve(run, 0, count)[FIRST : FIRST + count]
    _list.call(run, True, True)
    own, width = np.concatenate([heavy, faint]), heavy.shape[1]
    own[:, ORIGIN] = np.repeat([-1, team.rank], [len(heavy), count])
    boxes = own[:, LIMITS:].reshape(len(own), 2, run.dim + 1)
    routes = destinations(divide_space(boxes, team), boxes, np.arange(len(own)))
    here = team.exchange({rank: own[which] for rank, which in routes}, width)
    heavy, faint = here[here[:, ORIGIN] < 0], here[here[:, ORIGIN] >= 0]
    size, table = len(heavy), _reserve(run, len(heavy), len(faint))
    start = tree_end(size)
    table[FIRST : FIRST + size], table[start : start + len(faint)] = heavy, faint
    _plant.call(run, size)
    _on_threads(_search_rows, run, size, start, start + len(faint))
    found = table[start : start + len(faint), LIMITS:].astype(int)
    origins = np.broadcast_to(faint[:, ORIGIN, None].astype(int), found.shape)
    ranks, rows = np.divmod(np.unique((origins * len(table) + found)[found > 0]), len(table))
    targets, starts = np.unique(ranks, return_index=True)
    replies = dict(zip(targets.tolist(), np.split(table[rows], starts[1:]), strict=False))
    # A box that reached several ranks may come back from each.
    return np.unique(team.exchange(replies, width), axis=0)


@step
def _list(run: AdaptiveRun, faint: int, write: int) -> int:
    return _tabulate(run, faint > 0, write > 0)


@step
def _plant(run: AdaptiveRun, size: int) -> int:
    return _tree(run, size).size


@step
def _search_rows(run: AdaptiveRun, size: int, own: int, first: int, last: int) -> int:
    """Replace the limits in these rows by what a search finds there."""
    tree = Tree(run.scratch, size, run.dim + 1)
    for i in range(first, last):
        found = search(tree, tree.rows[i], tree.rows[own])
        for column in range(LIMITS, LIMITS + 2 * tree.n):
            tree.rows[i][column] = found[column]
    return 0


@step
def _alert_some(run: AdaptiveRun, size: int, own: int, first: int, last: int) -> int:
    return _alert(run, Tree(run.scratch, size, run.dim + 1), own, first, last)


@kernel
def _tree(run: AdaptiveRun, size: int) -> Tree:
    tree = Tree(run.scratch, size, run.dim + 1)
    if size:
        build(tree, 1, FIRST, FIRST + size)
    return tree


@kernel
def _tabulate(run: AdaptiveRun, faint: bool, write: bool) -> int:
    """Count the heavy regions, or the faint ones, and if asked write their rows."""
    # The goal changes, so it is taken out again of densities that regions will remember.
    scale, count = 0.0, 0
    for c in range(run.components):
        scale += math.log2(_least_mass(run.answer[c]))
    for i in range(run.pool.count):
        lineage, excess = lineage_of(run.pool, i), 1.0
        for c in range(run.components):
            excess = fmax(excess, sums_of(run.pool, i)[c].mass / _least_mass(run.answer[c]))
        if lineage.bin > 0 if faint else excess > 1.0:
            if write:
                row = _describe(run, i, run.scratch[FIRST + count])
                row[DENSITY] = math.log2(excess) + lineage.depth + scale / run.components + _BIAS
            count += 1
    return count


@kernel
def _least_mass(answer: Floats) -> float:
    goal = fmax(answer[GOAL], SLIGHT * answer[ERROR])
    return fmax(fmax(_OF_GOAL * goal, _OF_WHOLE * answer[TOTAL_MASS]), 1 / HUGE)


@kernel
def _describe(run: AdaptiveRun, i: int, row: Floats) -> Floats:
    lineage, n = lineage_of(run.pool, i), run.dim + 1
    row[DEPTH], row[LIMITS], row[LIMITS + n] = lineage.depth, lineage.cell, lineage.cell
    for d in range(run.dim):
        axis = interval_of(run.pool, i, d)
        row[LIMITS + 1 + d], row[LIMITS + 1 + n + d] = axis.lower, axis.upper
    return row


@kernel
def _alert(run: AdaptiveRun, tree: Tree, own: int, first: int, last: int) -> int:
    """Audit the faint ones among these regions, and count all that await a second look."""
    count = 0
    for i in range(first, last):
        if lineage_of(run.pool, i).bin:
            _give_witness(run, tree, own, i)
        count += lineage_of(run.pool, i).audited > 0
    return count


@kernel
def _give_witness(run: AdaptiveRun, tree: Tree, own: int, i: int) -> None:
    """Turn to the densest neighbour whose weight is well above the last on its face."""
    box, n = _describe(run, i, tree.rows[own + 1]), tree.n
    found, best, axis = search(tree, box, tree.rows[own]) + (LIMITS + 1), 0, 0
    for face in range(2 * run.dim):
        d, side = face % run.dim, face // run.dim
        row, own_axis = int(found[side * n + d]), interval_of(run.pool, i, d)
        last = own_axis.upper_neighbour if side else own_axis.lower_neighbour
        if not row or _weight(tree.rows[row]) < last + _HIGHER:
            found[side * n + d] = 0.0
        elif precedes(tree, row, best):
            best, axis = row, d
    if not best:
        return
    lineage_of(run.pool, i).audited = 1 + axis
    for d in range(run.dim):
        own_axis = interval_of(run.pool, i, d)
        own_axis.witness = shared_middle(box, tree.rows[best], 1 + d, n)
        # One that touches only at an edge or a corner is found on several faces.
        if found[d] == best:
            own_axis.lower_neighbour = _weight(tree.rows[best])
        if found[n + d] == best:
            own_axis.upper_neighbour = _weight(tree.rows[best])


@kernel
def _weight(row: Floats) -> float:
    return row[DENSITY] + _FINER * row[DEPTH]
