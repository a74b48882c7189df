"""The sums over regions: outa, outb and errsum, level by level."""

from pamirjit.engine import state
from pamirjit.engine.exact import DIGITS, add_product, read, two_sum
from pamirjit.engine.sharing import add_to_totals
from pamirjit.engine.state import Status, Worker, head_of, table_of
from pamirjit.engine.thinning import fields
from pamirjit.engine.thinning.fields import MEANS_WORDS, QUANTITIES, Means, ThinningRun
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import move
from pamirjit.native.structs import Floats, Ints

# For each quantity, its word in `Means`. The first two are followed by their low words.
_PLACES = tuple(getattr(Means, name).offset // 8 for name in ("a", "b", "gap", "test"))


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
    quantity, shift = total % QUANTITIES, -run.dim * (head_of(run.batch, first).level - 1)
    at, paired = total // QUANTITIES * MEANS_WORDS + _PLACES[quantity], quantity <= fields.SUM_B
    while first < last:
        child = head_of(run.batch, first)
        siblings = min(head_of(run.pool, child.parent).children - child.first, last - first)
        volume = run.cells.volumes[child.cell]
        for i in range(first, first + siblings):
            term = _term(run.batch.sums[i] + at, paired)
            add_product(digits, term, (volume[0], volume[1]), shift)
        first, part = first + siblings, shift
        # Bit by bit, each term is exact however a family is divided.
        while siblings and child.level > 1:
            if siblings & 1:
                whole = _term(run.pool.sums[child.parent] + at, paired)
                add_product(digits, whole, (-volume[0], -volume[1]), part)
            siblings, part = siblings >> 1, part + 1


@kernel
def _term(word: Floats, paired: bool) -> tuple[float, float]:
    return word[0], word[1] if paired else 0.0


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
