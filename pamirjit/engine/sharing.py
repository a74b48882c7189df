"""Sharing a batch among threads.

Waking a thread costs as much as a small level does, so helpers stay in compiled code from one task
to the next. They pass a gate, which is 0 while it is shut and otherwise one more than the helpers
inside. The first thread opens it, works beside them, and shuts it once they have left.
"""

from collections.abc import Iterable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

from pamirjit.engine.exact import pour
from pamirjit.engine.pool import even_grain, store_children
from pamirjit.engine.state import CURSOR, DISMISSED, GATE, LOCK, PRESENT, Run, Worker
from pamirjit.native.jit import kernel, primitive, step
from pamirjit.native.machine import call, clock, compare_and_swap, fetch_add, yield_core
from pamirjit.native.structs import Ints
from pamirjit.parallel.threads import start

# The tasks.
SAMPLE, SETTLE, STORE = range(3)
# A thread waits in compiled code, where it keeps its core busy: from the first of these times on it
# offers the core to others, and after the second it sleeps. That outlasts a level's serial work.
_SPIN_SECONDS, _WAIT_SECONDS = 5e-5, 5e-3


@primitive(lambda builder, word: builder.load_atomic(word, "acquire", 8))
def _peek(word: Ints) -> int:
    """A word that other threads write."""
    raise NotImplementedError


@kernel
def sample(run: Run, worker: Worker) -> bool:
    """Sample what is left of the batch. False if helpers are still busy, and must be awaited."""
    run.task = SAMPLE
    return _share(run, worker, run.threads)


@kernel
def perform(run: Run, worker: Worker, task: int, threads: int) -> None:
    """Settle or store the whole batch. That is brief, and cannot be dropped half done."""
    run.task = task
    if threads == 1:
        _do(run, worker, 0, run.batch.count)
        return
    run.grain, run.shared[CURSOR] = even_grain(run.batch.count, threads), 0
    _share(run, worker, threads)


@kernel
def _share(run: Run, worker: Worker, threads: int) -> bool:
    if threads > 1:
        compare_and_swap(run.shared + GATE, 0, 1)
    _take_part(run, worker)
    since = clock() if threads > 1 else 0.0
    while threads > 1 and not (_peek(run.shared + GATE) == 1 and _shut(run)):
        if not _waits(since) and run.task == SAMPLE:
            return False
    return True


@kernel
def _waits(since: float) -> bool:
    """Pass a moment of a wait, and say whether it may go on."""
    waited = clock() - since
    if waited > _SPIN_SECONDS:
        yield_core()
    return waited < _WAIT_SECONDS


@kernel
def add_to_totals(run: Run, total: Ints, digits: Ints) -> None:
    """Empty a thread's own exact sum into one of the run's, one thread at a time."""
    while compare_and_swap(run.shared + LOCK, 0, 1):
        since = clock()
        while _peek(run.shared + LOCK):
            _waits(since)
    pour(total, digits)
    compare_and_swap(run.shared + LOCK, 1, 0)


@kernel
def _shut(run: Run) -> bool:
    return compare_and_swap(run.shared + GATE, 1, 0) == 1


@kernel
def _take_part(run: Run, worker: Worker) -> None:
    worker.evaluate, worker.request.args, worker.request.row = run.evaluate, run.args, run.row
    worker.ticked = run.started
    if not worker.portion:
        worker.portion, worker.unclocked = worker.first_portion, 0
    while not run.fault:
        first = fetch_add(run.shared + CURSOR, run.grain)
        last = min(first + run.grain, run.batch.count)
        if first >= last:
            return
        _do(run, worker, first, last)


@kernel
def _do(run: Run, worker: Worker, first: int, last: int) -> None:
    if run.task == STORE:
        store_children(run, first, last)
    else:
        address = run.steps.estimate if run.task == SAMPLE else run.steps.settle
        call(address, run, worker, first, last)


@step
def _assist(run: Run, worker: Worker) -> int:
    """Take part in tasks until dismissed, or until none has come for a while."""
    words, since = run.shared, clock()
    fetch_add(words + PRESENT, 1)
    while not _peek(words + DISMISSED) and _waits(since):
        gate = _peek(words + GATE)
        wanted = gate and _peek(words + CURSOR) < run.batch.count and not run.fault
        if wanted and compare_and_swap(words + GATE, gate, gate + 1) == gate:
            _take_part(run, worker)
            gate = _peek(words + GATE)
            while (seen := compare_and_swap(words + GATE, gate, gate - 1)) != gate:
                gate = seen
            since = clock()
    fetch_add(words + PRESENT, -1)
    return 0


class Helpers(dict[int, Future[Any]]):
    """The threads that assist a run."""

    def wake(self, run: Run, workers: Iterable[Worker]) -> None:
        for index, worker in enumerate(workers):
            if index not in self or (self[index].done() and not self[index].exception()):
                self[index] = start(partial(_assist.call, run, worker))

    def dismiss(self, run: Run) -> None:
        """Wait until all have left. If Ctrl-C comes meanwhile, they drop the batch."""
        run.shared[DISMISSED] = 1
        try:
            for future in self.values():
                future.result()
        except BaseException:
            run.fault = 1
            wait(self.values())
            raise
        finally:
            self.clear()
            run.shared[DISMISSED] = run.shared[GATE] = 0
