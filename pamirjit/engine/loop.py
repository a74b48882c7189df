"""The level loop:  regions -> sample -> estimate -> mask -> compact -> split -> regions."""

from pamirjit.engine import state
from pamirjit.engine.exact import DIGITS
from pamirjit.engine.pool import absorb, deal, outgrows_pool, threads_for
from pamirjit.engine.selection import TOP
from pamirjit.engine.sharing import SETTLE, STORE, perform, sample
from pamirjit.engine.state import GO, Run, Status, Worker, head_of
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import call, clock


@step
def advance(run: Run, worker: Worker, entry: int) -> int:
    """Run levels until Python is needed, and return the event that says why."""
    if entry == state.REPLAY:
        run.began = clock()
        run.pause_at = worker.poll_at = run.began + state.SLICE_SECONDS
        run.deadline = run.began + run.max_time
    if entry != state.GO_ON:
        _begin(run, worker)
    event = _run_levels(run, worker)
    succeeded = event == state.FINISHED and run.status <= Status.COMPLETED
    return state.SUCCEEDED if succeeded and entry == state.REPLAY else event


@kernel
def _run_levels(run: Run, worker: Worker) -> int:
    while True:
        if run.batch.count == 0:
            event = GO if run.resting < run.pool.count else _next_level(run)
            if event == GO:
                event = deal(run)
            if event != GO:
                return event
        if not sample(run, worker):
            return state.JOIN
        if run.fault:
            for j in range(state.TALLIES):
                run.tally[j] = run.before[j]
            run.batch.count = 0
            return state.FAULT
        if outgrows_pool(run):
            return state.NEED_WIDTH
        if not run.tally[state.FLAWED]:
            words = run.batch.count * run.batch.sums_words * run.settles_in_parts
            perform(run, worker, SETTLE, threads_for(run, words))
        now = clock()
        if threads := absorb(run, now - run.started):
            perform(run, worker, STORE, threads)
        run.batch.count = 0
        if run.tally[state.FLAWED]:
            run.status = Status.NONFINITE
            return state.FINISHED
        if now > run.pause_at:
            return state.PAUSE


@kernel
def _next_level(run: Run) -> int:
    if run.ranks > 1:
        return state.IDLE
    event = call(run.steps.survey, run)
    if event == GO:
        event = call(run.steps.mask, run)
    return state.PAUSE if event == GO and run.stepwise else event


@kernel
def _begin(run: Run, worker: Worker) -> None:
    """Clear what the last run left in these arrays, and put the seeds in the pool."""
    for level in range(run.level_capacity):
        counts = run.counts[level]
        if level > 1 and counts[state.EVALUATED] == 0:
            break
        counts[state.EVALUATED] = counts[state.CARRIED] = counts[state.SPENT] = 0
        run.history[level][0] = 0.0
        for total in range(run.components * run.quantities if level < run.slots else 0):
            digits = run.totals[level][total]
            for j in range(run.first_digit, run.last_digit):
                digits[j] = 0
    if run.narrows:
        run.first_digit, run.last_digit = DIGITS, 0
    for j in range(state.TALLIES):
        run.tally[j] = 0
    cells, pool = run.cells, run.pool
    pool.count = run.batch.count = run.level = run.fault = run.status = worker.witnessed = 0
    run.searching = 0
    for seed in range(cells.first, cells.last, cells.stride):
        head = head_of(pool, pool.count)
        head.level, head.cell, head.state, head.bin = 0, cells.owners[seed], state.RESTING, TOP
        head.children, head.first = 1, 0
        call(run.steps.seed, run, pool.count, seed)
        pool.count += 1
    run.resting = run.tally[state.SEEDS] = run.tally[state.OPEN] = pool.count
    run.pace, run.allowance = 0.0, run.max_eval
