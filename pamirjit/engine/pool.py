"""Moving regions: parents are dealt from the pool to a batch, and their children come back."""

from pamirjit.engine import state
from pamirjit.engine.state import DONE, GO, Head, Regions, Run, Status, head_of, table_of
from pamirjit.native.jit import kernel
from pamirjit.native.machine import bits_of, clock, move

# A batch is sized to take this long, once the first has shown the integrand's pace.
_BATCH_SECONDS = 0.02
_FIRST_BATCH = 2048
# Waking a thread costs about 0.1 ms. It is done for a batch that takes this long, counting a share
# of the run so far, since a long run is likely to go on.
_WAKE_SECONDS, _WAKING_SHARE = 4e-4, 0.5
# The least work for a thread that is awake, in sampling and in going through rows.
_SHARE_SECONDS, _SHARE_WORDS = 1e-5, 4096
# Evaluations that a thread takes at a time.
_GRAIN = 65536
# Each thread has at least this many turns, so that all finish at about the same time.
_TURNS = 16


@kernel
def copy_region(target: Regions, to: int, source: Regions, at: int) -> None:
    move(target.head[to], source.head[at], source.head_words)
    copy_shape(target, to, source, at)
    move(target.sums[to], source.sums[at], source.sums_words)


@kernel
def copy_shape(target: Regions, to: int, source: Regions, at: int) -> None:
    """What a packed pool leaves out of each item is zero."""
    if target.item_words == source.item_words:
        move(target.shape[to], source.shape[at], source.shape_words)
        return
    shared = min(target.item_words, source.item_words)
    for k in range(source.items):
        item = target.shape[to] + k * target.item_words
        move(item, source.shape[at] + k * source.item_words, shared)
        for j in range(shared, target.item_words):
            item[j] = 0.0


@kernel
def outgrows_pool(run: Run) -> bool:
    """Whether the batch has words that are not zero, where the pool has none."""
    pool, batch, bits = run.pool, run.batch, 0
    for k in range(batch.count * batch.items if pool.item_words < batch.item_words else 0):
        item = batch.shape[0] + k * batch.item_words
        for j in range(pool.item_words, batch.item_words):
            bits |= bits_of(item[j])
    return bits != 0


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
    for j in range(state.TALLIES):
        run.before[j] = run.tally[j]
    run.started = clock()
    return _share_out(run, cost)


@kernel
def _share_out(run: Run, cost: float) -> int:
    """Decide how many threads sample the batch, and how much each takes at a time."""
    count, present, seconds = run.batch.count, 1 + run.shared[state.PRESENT], cost * run.pace
    wanted = min(run.workers, count, 1 + int(seconds / _SHARE_SECONDS))
    if seconds + _WAKING_SHARE * run.pace * run.tally[state.NFEV] < _WAKE_SECONDS:
        wanted = min(wanted, present)
    run.threads, run.grain, run.shared[state.CURSOR] = wanted, int(count * _GRAIN / cost) + 1, 0
    if wanted > 1:
        run.grain = min(run.grain, even_grain(count, wanted))
    return state.WAKE if wanted > present else GO


@kernel
def even_grain(count: int, threads: int) -> int:
    """The most regions that a thread may take at a time."""
    return count // (_TURNS * threads) + 1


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
def absorb(run: Run, seconds: float) -> int:
    """Take the batch's parents off the stack, and find places for the children with a future.

    Returns how many threads should store them, or 0 if there are none.
    """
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
    run.history[head_of(batch, 0).level][0] += seconds
    run.pace = seconds * run.threads / spent
    run.tally[state.NFEV] += spent
    run.allowance -= spent
    words = _place_children(run) * (pool.head_words + pool.shape_words + pool.sums_words)
    return threads_for(run, words) if words else 0


@kernel
def threads_for(run: Run, words: int) -> int:
    """How many of the threads that sampled a batch should go through so many words of it."""
    return min(run.threads, 1 + words // _SHARE_WORDS)


@kernel
def _place_children(run: Run) -> int:
    """Let each child rest until the next level or, when memory is short, put it on the stack.

    Those that rest take the rows at the bottom of the stack, whose parents move to its top.
    """
    pool, batch, top, bottom = run.pool, run.batch, run.pool.count, run.resting
    for i in range(batch.count):
        child = head_of(batch, i)
        goes_on, child.first, child.parent = child.state != DONE, 0, -1
        run.tally[state.OPEN] += goes_on
        run.counts[child.level][state.CARRIED] += run.local and goes_on
        if (not run.local or 2 * pool.count < run.pool_limit) if goes_on else run.keep:
            child.parent = run.resting
            run.resting += 1
            pool.count += 1
    run.vacated, run.shift = top, max(top, run.resting) - bottom
    for i in range(batch.count if run.local else 0):
        child = head_of(batch, i)
        if child.state != DONE and child.parent < 0:
            child.parent = pool.count
            pool.count += 1
    return pool.count - top


@kernel
def store_children(run: Run, first: int, last: int) -> None:
    for i in range(first, last):
        to = head_of(run.batch, i).parent
        if to >= 0:
            if to < run.vacated:
                copy_region(run.pool, to + run.shift, run.pool, to)
            copy_region(run.pool, to, run.batch, i)
