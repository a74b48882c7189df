"""Choosing the regions to split: one threshold a level, found from a histogram without a sort.

A region's key is its error as a share of what the regions left alone may have in all. The
histogram counts keys by their logarithm, so it adds up over ranks, and the choice is the same
however the regions are spread.
"""

import math

from pamirjit.engine import state
from pamirjit.engine.pool import copy_region
from pamirjit.engine.state import CHOSEN, GO, RESTING, Run, Status, head_of
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import bits_of, call, fmin, from_bits

# Four bins an octave, from 2^-40. Bin 0 is never chosen, and the top bin always.
BINS = 256
TOP = BINS - 1
_FIRST_BIN = (1023 - 40) * 4
# Rows of the histogram: regions, evaluations to split them, and that with all searches.
_COUNT, _COST, _BOUND = range(3)
# The rest of the tolerance is for the errors of the new regions.
_LEFT_ALONE = 0.75


@kernel
def bin_of(key: float) -> int:
    return min(max((bits_of(key) >> 50) - _FIRST_BIN, 1), TOP) if key > 0.0 else 0


@kernel
def upper_key(place: int) -> float:
    return from_bits((place + 1 + _FIRST_BIN) << 50) if place else 0.0


@step
def survey(run: Run) -> int:
    """Review the totals, which must cover every rank, and make this rank's histogram."""
    for j in range(state.TALLIES):
        # Regions that have waited are examined as if their level had not been interrupted.
        if j != state.OPEN or not run.tally[state.WAITING]:
            run.agreed[j] = run.tally[j]
    wanted = CHOSEN if run.tally[state.WAITING] else RESTING
    run.status = Status.RUNNING
    while wanted == RESTING and not run.tally[state.SEEDS] and call(run.steps.review, run, 1):
        if not (run.steps.audit and call(run.steps.audit, run)):
            return state.NEED_AUDIT
    if run.status != Status.RUNNING:
        for c in range(run.components):
            if not math.isfinite(run.answer[c][state.ESTIMATE] * run.factor):
                run.status = Status.NONFINITE
        return state.FINISHED
    histogram = run.histogram
    for row in range(3):
        for place in range(run.first_bin, run.last_bin):
            histogram[row][place] = 0.0
    first, last = BINS, 0
    for i in range(run.pool.count):
        head = head_of(run.pool, i)
        if head.state == wanted and head.bin:
            first, last = min(first, head.bin), max(last, head.bin + 1)
            histogram[_COUNT][head.bin] += 1.0
            histogram[_COST][head.bin] += float(head.children) * head.cost
            histogram[_BOUND][head.bin] += float(head.children) * (head.cost + head.extra)
    run.first_bin, run.last_bin = (first, last) if run.ranks == 1 else (1, BINS)
    return GO


@step
def mask(run: Run) -> int:
    """Choose regions by the histogram of all ranks, and stack those that the budget admits.

    The choice itself ignores `max_eval`: chosen regions wait, and a run that is resumed with a
    larger budget goes on exactly as if it had never stopped.
    """
    nfev, waiting = run.agreed[state.NFEV], run.agreed[state.WAITING]
    threshold = 1 if waiting else _threshold(run)
    if threshold == BINS:
        run.status = Status.MAX_MEMORY if run.agreed[state.RETIRED] else Status.ROUNDOFF
        return state.FINISHED
    if run.reconsider_at and nfev + _cost(run, _COST, threshold) > run.reconsider_at:
        run.wanted = int(fmin(nfev + _cost(run, _COST, threshold), 2.0**62))
        return state.RECONSIDER
    cutoff = _affordable(run, _BOUND, threshold, run.max_eval - nfev)
    thorough = cutoff < BINS
    if cutoff == BINS and 2 * nfev < run.max_eval and not run.resumable:
        cutoff = _affordable(run, _COST, threshold, run.max_eval - nfev)
    if cutoff == BINS:
        run.status = Status.MAX_EVAL
        return state.FINISHED
    run.search_share = 1.0
    if not thorough:
        cost = _cost(run, _COST, cutoff)
        run.search_share = (run.max_eval - nfev - cost) / (_cost(run, _BOUND, cutoff) - cost)
    run.level += not waiting
    _compact(run, BINS if waiting else threshold, cutoff)
    return GO


@kernel
def _threshold(run: Run) -> int:
    """The lowest bin to split, or BINS if there is nothing to split."""
    counts, highest = run.histogram[_COUNT], BINS
    total = run.agreed[state.RETIRED] * state.RETIRED_UNIT
    for place in range(run.first_bin, run.last_bin):
        if counts[place]:
            total += counts[place] * upper_key(place)
            highest = place
            if total > _LEFT_ALONE:
                break
    return highest


@kernel
def _cost(run: Run, row: int, lowest: int) -> float:
    total = 0.0
    for place in range(lowest, run.last_bin):
        total += run.histogram[row][place]
    return total


@kernel
def _affordable(run: Run, row: int, threshold: int, budget: float) -> int:
    """The lowest bin such that all from it up fit in the budget, or BINS."""
    costs, cutoff = run.histogram[row], BINS
    for place in range(run.last_bin - 1, threshold - 1, -1):
        if costs[place]:
            budget -= costs[place]
            if budget < 0.0:
                break
            cutoff = place
    return cutoff


@kernel
def _compact(run: Run, threshold: int, cutoff: int) -> None:
    """Mark the regions from `threshold` up, and move marked ones from `cutoff` up to the stack."""
    pool = run.pool
    for i in range(pool.count - 1, -1, -1):
        head = head_of(pool, i)
        if head.state == RESTING and head.bin >= threshold:
            head.state = CHOSEN
            run.tally[state.WAITING] += 1
            run.counts[run.level - 1][state.CARRIED] += not run.local
        if head.state == CHOSEN and head.bin >= cutoff:
            run.tally[state.WAITING] -= 1
            run.resting -= 1
            if i != run.resting:
                copy_region(run.batch, 0, pool, i)
                copy_region(pool, i, pool, run.resting)
                copy_region(pool, run.resting, run.batch, 0)
