"""The thinning condition f(Ia, Ib) < eps, which every component must meet."""

import math

from pamirjit.engine import state
from pamirjit.engine.queue import flush, reserve, restart
from pamirjit.engine.selection import TOP
from pamirjit.engine.state import DONE, HUGE, RESTING, Worker, head_of, table_of
from pamirjit.engine.subdivision import child_count, divisible
from pamirjit.engine.thinning.fields import CUSTOM, RELATIVE, SQUARED, Means, ThinningRun, means_of
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fetch_add, fmax, fmin


@kernel
def judge(run: ThinningRun, worker: Worker, first: int, last: int) -> None:
    """Decide for each region whether it is harvested or carried forward."""
    if run.fault:
        return
    batch, gap = run.batch, table_of(run, 0).gap
    flawed = unmet = unresolved = 0
    for i in range(first, last):
        head, means, worst = head_of(batch, i), means_of(batch, i), 0.0
        head.state, head.bin, head.children = DONE, TOP, child_count(run)
        for c in range(0, run.components, run.parts):
            flawed += not _compare(run, worker, means[c])
            worst = fmax(worst, means[c].test)
        met = worst < run.eps
        if head.level == run.last_level:
            unmet += not met
        elif not (met and head.level > run.thin_after):
            if divisible(run, batch.shape[i], gap):
                head.state = RESTING
            else:
                unresolved += 1
    fetch_add(run.tally + state.FLAWED, flawed)
    fetch_add(run.tally + state.UNMET, unmet)
    fetch_add(run.tally + state.UNRESOLVED, unresolved)


@kernel
def _compare(run: ThinningRun, worker: Worker, means: Means) -> bool:
    """Fill in `gap` and `test` for one value, and say whether its means are finite."""
    gap, total = abs((means.a - means.b) + (means.a_low - means.b_low)), abs(means.a + means.b)
    if run.parts == 2:
        other = means[1]
        gap = math.hypot(gap, (other.a - other.b) + (other.a_low - other.b_low))
        total = math.hypot(total, other.a + other.b)
        other.gap = other.test = 0.0
    means.gap = means.test = gap
    if not math.isfinite(gap):
        return False
    if run.function == RELATIVE and gap:
        means.test = gap / total
    elif run.function == SQUARED:
        means.test = gap * gap
    elif run.function == CUSTOM:
        means.test = abs(_ask(run, worker, means))
    means.test = fmin(HUGE, means.test)
    return True


@kernel
def _ask(run: ThinningRun, worker: Worker, means: Means) -> float:
    """Call the user's thinning function, which is compiled as an integrand of (a, b)."""
    restart(worker, 0)
    reserve(run, worker, 1)
    rows, low = worker.rows, 2 * run.parts
    for part in range(run.parts):
        rows[2 * part][0], rows[2 * part + 1][0] = means[part].a, means[part].b
        rows[low + 2 * part][0] = means[part].a_low
        rows[low + 2 * part + 1][0] = means[part].b_low
    worker.evaluate, worker.request.args = run.custom, run.custom_args
    flush(run, worker)
    if not run.fault:
        worker.evaluate, worker.request.args = run.evaluate, run.args
    return worker.values[0][0][0]
