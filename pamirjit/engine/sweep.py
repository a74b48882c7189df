"""Many small integrals, one after another, without a return to Python between them."""

from pamirjit.engine import state
from pamirjit.engine.adaptive.fields import AdaptiveRun
from pamirjit.engine.state import Status, Worker
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import call, clock, fetch_add, move
from pamirjit.native.structs import Floats3, Ints, Ints2, Struct, struct

NEED_GROUP = -1  # an event: the lane's row needs another run than the lane has
NO_ROW = -1

# Columns of `sweep.places`: a row's group, its index there, and its first seed there.
GROUP, INDEX, SEED = range(3)
# Columns of `sweep.outcomes`.
STATUS, NFEV = range(2)
# How many columns of `run.answer` a sweep keeps: the estimate, its low word and the error.
KEPT_COLUMNS = state.ERROR + 1


@struct
class Sweep(Struct):
    """The rows, as all the threads of a rank share them."""

    advance: int  # the address of that step
    queue: Ints  # the rows that this rank is to start
    count: int
    cursor: Ints  # the next of them
    places: Ints2
    answers: Floats3  # [row, component, column of `run.answer`]
    outcomes: Ints2
    parts: int  # real components to a value in `answers`
    pause_at: float


@struct
class Claim(Struct):
    """What one thread is working on."""

    row: int
    group: int  # that of its run
    begun: int


@step
def proceed(run: AdaptiveRun, worker: Worker, sweep: Sweep, claim: Claim) -> int:
    """Go on with the claimed row, and with further ones for as long as each converges."""
    while True:
        if claim.row == NO_ROW:
            if clock() > sweep.pause_at:
                return state.PAUSE
            at = fetch_add(sweep.cursor, 1)
            if at >= sweep.count:
                return state.IDLE
            claim.row, claim.begun = sweep.queue[at], 0
        place = sweep.places[claim.row]
        if place[GROUP] != claim.group:
            return NEED_GROUP
        fresh, claim.begun, run.pause_at = 1 - claim.begun, 1, sweep.pause_at
        if fresh:
            run.row = place[INDEX]
            run.cells.first, run.cells.last = place[SEED], place[SEED] + run.seed_count
        event = call(sweep.advance, run, worker, fresh)
        if event != state.FINISHED or run.status != Status.CONVERGED:
            return event
        _record(run, sweep, claim.row)
        claim.row = NO_ROW


@step
def record(run: AdaptiveRun, sweep: Sweep, row: int) -> int:
    _record(run, sweep, row)
    return 0


@kernel
def _record(run: AdaptiveRun, sweep: Sweep, row: int) -> None:
    for c in range(run.components):
        move(sweep.answers[row][c * sweep.parts // run.parts], run.answer[c], KEPT_COLUMNS)
    sweep.outcomes[row][STATUS], sweep.outcomes[row][NFEV] = run.status, run.tally[state.NFEV]
