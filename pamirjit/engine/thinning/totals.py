"""The sums over regions: outa, outb and errsum, level by level."""

from pamirjit.engine import state
from pamirjit.engine.exact import DIGITS, add_product, read, two_sum
from pamirjit.engine.sharing import add_to_totals
from pamirjit.engine.state import Regions, Status, Worker, head_of, table_of
from pamirjit.engine.thinning import fields
from pamirjit.engine.thinning.fields import QUANTITIES, ThinningRun, means_of
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import move
from pamirjit.native.structs import Ints


@step
def seed(run: ThinningRun, region: int, which: int) -> int:
    head = head_of(run.pool, region)
    head.cost, head.extra, head.rule = table_of(run, 0).count * run.copies, 0, 0
    move(run.pool.shape[region], run.cells.seeds[which], run.pool.shape_words)
    return 0


@step
def settle(run: ThinningRun, worker: Worker, first: int, last: int) -> int:
    """Threads that share a batch each add up their own part of it, a level at a time."""
    while first < last:
        level, end = head_of(run.batch, first).level, first + 1
        while end < last and head_of(run.batch, end).level == level:
            end += 1
        for total in range(run.components * QUANTITIES):
            if run.threads == 1:
                _add_up(run, run.totals[level][total], total, first, end)
            else:
                _add_up(run, worker.digits, total, first, end)
                add_to_totals(run, run.totals[level][total], worker.digits)
        first = end
    return 0


@kernel
def _add_up(run: ThinningRun, digits: Ints, total: int, first: int, last: int) -> None:
    """Add each child, and take out as many 2^-dim parts of its parent as there are children."""
    batch, siblings = run.batch, 0
    for i in range(first, last):
        child = head_of(batch, i)
        shift, volume = -run.dim * (child.level - 1), run.cells.volumes[child.cell]
        add_product(digits, _term(batch, i, total), (volume[0], volume[1]), shift)
        siblings += 1
        if i + 1 == last or head_of(batch, i + 1).parent != child.parent:
            # Bit by bit, each term is exact however a family is divided.
            while siblings:
                if siblings & 1 and child.level > 1:
                    whole = _term(run.pool, child.parent, total)
                    add_product(digits, whole, (-volume[0], -volume[1]), shift)
                siblings, shift = siblings >> 1, shift + 1


@kernel
def _term(regions: Regions, i: int, total: int) -> tuple[float, float]:
    """What a region adds to one of the totals."""
    means, quantity = means_of(regions, i)[total // QUANTITIES], total % QUANTITIES
    if quantity == fields.SUM_A:
        return means.a, means.a_low
    if quantity == fields.SUM_B:
        return means.b, means.b_low
    return means.gap if quantity == fields.SUM_GAP else means.test, 0.0


@step
def review(run: ThinningRun, decide: int) -> int:
    """Read the totals as they stand after each level. Every region in the pool goes on."""
    levels = 1
    while levels + 1 < run.level_capacity and run.counts[levels + 1][state.EVALUATED]:
        levels += 1
    for c in range(run.components):
        _read_component(run, c, levels)
    if decide and run.tally[state.OPEN] == 0:
        if run.tally[state.UNRESOLVED]:
            run.status = Status.ROUNDOFF
        elif run.eps < 0.0:
            run.status = Status.COMPLETED
        else:
            run.status = Status.MAX_LEVELS if run.tally[state.UNMET] else Status.CONVERGED
    return 0


@kernel
def _read_component(run: ThinningRun, c: int, levels: int) -> None:
    # Slot 0 belongs to no level, and serves for the running sums.
    sums, at, answer = run.totals[0], c * QUANTITIES, run.answer[c]
    for level in range(1, levels + 1):
        digits, change = sums[at], run.totals[level][at]
        for j in range(QUANTITIES * DIGITS):
            digits[j] = change[j] + (digits[j] if level > 1 else 0)
        a, a_low = read(sums[at + fields.SUM_A])
        b, b_low = read(sums[at + fields.SUM_B])
        mean, low = two_sum(0.5 * a, 0.5 * b)
        answer[state.ESTIMATE], answer[state.ESTIMATE_LOW] = mean, low + 0.5 * (a_low + b_low)
        answer[state.ERROR] = read(sums[at + fields.SUM_GAP])[0]
        answer[fields.OUT_A], answer[fields.OUT_B] = a, b
        answer[fields.A_MINUS_B] = (a - b) + (a_low - b_low)
        answer[fields.ERRSUM] = read(sums[at + fields.SUM_TEST])[0]
        run.history[level][1 + c] = mean
        run.history[level][1 + run.components + c] = answer[state.ERROR]
