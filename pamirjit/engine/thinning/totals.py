"""The sums over regions: outa, outb and errsum, level by level."""

from pamirjit.engine import state
from pamirjit.engine.exact import DIGITS, add_product, read, two_sum
from pamirjit.engine.state import Regions, Status, head_of, table_of
from pamirjit.engine.thinning import fields
from pamirjit.engine.thinning.fields import QUANTITIES, ThinningRun, means_of
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import move


@step
def seed(run: ThinningRun, region: int, which: int) -> int:
    head = head_of(run.pool, region)
    head.cost, head.extra, head.rule = table_of(run, 0).count * run.copies, 0, 0
    move(run.pool.shape[region], run.cells.seeds[which], run.pool.shape_words)
    return 0


@step
def settle(run: ThinningRun) -> int:
    """Add each child, and take out as many 2^-dim parts of its parent as there are children."""
    if run.tally[state.FLAWED]:
        return 0
    batch, siblings = run.batch, 0
    for i in range(batch.count):
        child = head_of(batch, i)
        shift = -run.dim * (child.level - 1)
        _enter(run, child.level, batch, i, 1.0, shift)
        siblings += 1
        if i + 1 == batch.count or head_of(batch, i + 1).parent != child.parent:
            # Bit by bit, each term is exact however a family is divided between batches.
            while siblings:
                if siblings & 1 and child.level > 1:
                    _enter(run, child.level, run.pool, child.parent, -1.0, shift)
                siblings, shift = siblings >> 1, shift + 1
    return 0


@kernel
def _enter(run: ThinningRun, level: int, regions: Regions, i: int, sign: float, shift: int) -> None:
    volume = run.cells.volumes[head_of(regions, i).cell]
    share = sign * volume[0], sign * volume[1]
    for c in range(run.components):
        means, totals, at = means_of(regions, i)[c], run.totals[level], c * QUANTITIES
        add_product(totals[at + fields.SUM_A], (means.a, means.a_low), share, shift)
        add_product(totals[at + fields.SUM_B], (means.b, means.b_low), share, shift)
        add_product(totals[at + fields.SUM_GAP], (means.gap, 0.0), share, shift)
        add_product(totals[at + fields.SUM_TEST], (means.test, 0.0), share, shift)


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
