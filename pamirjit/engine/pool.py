"""Moving regions: parents are dealt from the pool to a batch, and their children come back."""

from pamirjit.engine import state
from pamirjit.engine.state import DONE, GO, Head, Regions, Run, Status, head_of, table_of
from pamirjit.native.jit import kernel
from pamirjit.native.machine import clock, move

# A batch is sized to take this long, once the first has shown the integrand's pace.
_BATCH_SECONDS = 0.02
_FIRST_BATCH = 2048
# Waking threads costs about 0.1 ms, so a shorter batch than this stays on one.
_SHARED_SECONDS = 6e-4
# Evaluations that a thread takes at a time.
_GRAIN = 16384


@kernel
def copy_region(target: Regions, to: int, source: Regions, at: int) -> None:
    move(target.head[to], source.head[at], source.head_words)
    move(target.shape[to], source.shape[at], source.shape_words)
    move(target.sums[to], source.sums[at], source.sums_words)


@kernel
def deal(run: Run) -> int:
    """List in the batch the next children of the parents on top of the stack.

    The pool does not change, so a batch can be dropped at any time before it is absorbed.
    """
    pool, batch = run.pool, run.batch
    quantum = _BATCH_SECONDS * run.workers / run.pace if run.pace else _FIRST_BATCH
    cost, event = 0.0, GO
    for at in range(pool.count - 1, run.resting - 1, -1):
        parent = head_of(pool, at)
        count = parent.children - parent.first
        if run.divisible:
            count = min(count, _stage(run, parent), int((quantum - cost) / parent.cost) + 1)
        event = _obstacle(run, parent, count, cost)
        if event != GO:
            break
        for k in range(count):
            child = head_of(batch, batch.count + k)
            child.parent, child.first, child.cell = at, parent.first + k, parent.cell
        batch.count += count
        cost += float(count) * parent.cost
        if cost >= quantum or parent.first + count < parent.children:
            break
    if batch.count == 0:
        run.status = Status.MAX_EVAL if event == state.FINISHED else Status.RUNNING
        return event
    shared = batch.count > 1 and cost * run.pace > _SHARED_SECONDS
    run.threads = min(run.workers, batch.count) if shared else 1
    run.grain = int(batch.count * _GRAIN / cost) + 1
    if run.threads > 1:
        run.grain = min(run.grain, batch.count // (8 * run.threads) + 1)
    for j in range(state.TALLIES):
        run.before[j] = run.tally[j]
    run.cursor[0], run.started = 0, clock()
    return state.SHARE if run.threads > 1 else GO


@kernel
def _stage(run: Run, parent: Head) -> int:
    """How many children may join the batch and leave room to finish them depth first."""
    room = min(run.batch.capacity, int((run.allowance + 0.5) / parent.cost))
    deeper = min(run.last_level - parent.level - 1, 64)
    if deeper > 0:
        room = min(room, max((run.pool_limit - run.pool.count) // (deeper + 1), 1))
    return max(room - run.batch.count, 0 if run.batch.count else 1)


@kernel
def _obstacle(run: Run, parent: Head, count: int, cost: float) -> int:
    """What, if anything, keeps `count` more children out of a batch that costs `cost` so far."""
    if count == 0 or cost + float(count) * parent.cost > run.allowance:
        return state.FINISHED
    # One row is kept spare, for the level that is opened before the next deal.
    if max(parent.level + 1, run.level) + 1 >= run.level_capacity:
        return state.NEED_LEVELS
    if parent.rule >= 0 and not table_of(run, parent.rule).ready:
        run.wanted = parent.rule
        return state.NEED_RULE
    run.wanted = run.batch.count + count
    if run.wanted > run.batch.capacity:
        return state.NEED_BATCH
    run.wanted += run.pool.count
    stored = run.keep or parent.level + 1 != run.last_level
    return state.NEED_POOL if stored and run.wanted > run.pool.capacity else GO


@kernel
def absorb(run: Run, seconds: float) -> None:
    """Take the batch's parents off the stack, and store the children that have a future."""
    pool, batch, spent = run.pool, run.batch, 0
    for i in range(batch.count):
        child = head_of(batch, i)
        parent, counts = head_of(pool, child.parent), run.counts[child.level]
        counts[state.EVALUATED] += 1
        counts[state.SPENT] += child.spent
        spent += child.spent
        parent.first += 1
        if parent.first == parent.children:
            run.tally[state.SEEDS] -= parent.level == 0
            run.tally[state.OPEN] -= 1
            pool.count -= 1
    for i in range(batch.count):
        if head_of(batch, i).state != DONE or run.keep:
            _store(run, i)
    run.history[head_of(batch, 0).level][0] += seconds
    run.pace = seconds * run.threads / spent
    run.tally[state.NFEV] += spent
    run.allowance -= spent
    batch.count = 0


@kernel
def _store(run: Run, i: int) -> None:
    """Let a child rest until the next level or, when memory is short, put it on the stack."""
    pool, child = run.pool, head_of(run.batch, i)
    child.first, to = 0, pool.count
    run.tally[state.OPEN] += child.state != DONE
    run.counts[child.level][state.CARRIED] += run.local and child.state != DONE
    if not run.local or child.state == DONE or 2 * pool.count < run.pool_limit:
        to = run.resting
        run.resting += 1
        if to < pool.count:
            copy_region(pool, pool.count, pool, to)
    copy_region(pool, to, run.batch, i)
    pool.count += 1
