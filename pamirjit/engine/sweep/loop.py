"""Many small integrals, one after another, without a return to Python between them."""

from pamirjit.engine import state
from pamirjit.engine.state import Run, Status, Worker
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import call, fetch_add
from pamirjit.native.structs import Floats3, Ints, Ints2, Struct, struct

NEED_GROUP = -1  # an event: the claimed row needs another run than the thread has
NO_ROW = -1

# Columns of `rows.places`: a row's group, its index there, and its first seed there.
GROUP, INDEX, SEED = range(3)
# Columns of `rows.outcomes`.
STATUS, NFEV = range(2)
# How many columns of `run.answer` a sweep keeps: the estimate, its low word and the error.
KEPT_COLUMNS = state.ERROR + 1


@struct
class Rows(Struct):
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
    seeds: int  # how many each row of the group has
    handed_over: int  # whether the row has changed the run, which can then serve no other


@step
def proceed(run: Run, worker: Worker, rows: Rows, claim: Claim) -> int:
    """Go on with the claimed row, and with further ones for as long as each converges."""
    while True:
        if claim.row == NO_ROW:
            at = fetch_add(rows.cursor, 1)
            if at >= rows.count:
                return state.IDLE
            claim.row, claim.begun = rows.queue[at], 0
        place = rows.places[claim.row]
        if place[GROUP] != claim.group:
            return NEED_GROUP
        entry = state.GO_ON if claim.begun else state.BEGIN
        claim.begun, run.pause_at = 1, rows.pause_at
        if entry == state.BEGIN:
            run.row = place[INDEX]
            run.cells.first, run.cells.last = place[SEED], place[SEED] + claim.seeds
        event = call(rows.advance, run, worker, entry)
        if event != state.FINISHED or run.status != Status.CONVERGED or claim.handed_over:
            return event
        _record(run, rows, claim.row)
        claim.row = NO_ROW


@step
def record(run: Run, rows: Rows, row: int) -> int:
    _record(run, rows, row)
    return 0


@kernel
def _record(run: Run, rows: Rows, row: int) -> None:
    for c in range(run.components):
        answer = rows.answers[row][c * rows.parts // run.parts]
        for column in range(KEPT_COLUMNS):
            answer[column] = run.answer[c][column] * abs(run.factor)
    outcome = rows.outcomes[row]
    outcome[STATUS], outcome[NFEV] = run.status, run.tally[state.NFEV] + run.earlier
