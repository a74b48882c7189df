"""Sharing a batch among threads.

Waking a thread costs as much as a small level does, so helpers stay in compiled code from one task
to the next. They pass a gate, which is 0 while it is shut and otherwise one more than the helpers
inside. The first thread opens it, works beside them, and shuts it once they have left.
"""

from collections.abc import Iterable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

from pamirjit.engine.pool import store_children
from pamirjit.engine.state import CURSOR, DISMISSED, GATE, PRESENT, Run, Worker
from pamirjit.native.jit import kernel, primitive, step
from pamirjit.native.machine import call, clock, compare_and_swap, fetch_add
from pamirjit.native.structs import Ints
from pamirjit.parallel.threads import start

# The tasks.
SAMPLE, STORE = range(2)
# A thread waits this long in compiled code, where it keeps its core busy, and then sleeps.
_SPIN_SECONDS = 5e-4


@primitive(lambda builder, word: builder.load_atomic(word, "acquire", 8))
def _peek(word: Ints) -> int:
    """A word that other threads write."""
    raise NotImplementedError


@kernel
def perform(run: Run, worker: Worker, task: int, threads: int) -> bool:
    """Do a task on the whole batch. False if helpers are still sampling, and must be waited for."""
    run.task = task
    if threads > 1:
        compare_and_swap(run.shared + GATE, 0, 1)
    _take_part(run, worker)
    until = clock() + _SPIN_SECONDS if threads > 1 else 0.0
    while threads > 1 and not (_peek(run.shared + GATE) == 1 and _shut(run)):
        # Storing is brief, and a batch cannot be dropped in the middle of it.
        if task == SAMPLE and clock() > until:
            return False
    return True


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
        if run.task == SAMPLE:
            call(run.steps.estimate, run, worker, first, last)
        else:
            store_children(run, first, last)


@step
def _assist(run: Run, worker: Worker) -> int:
    """Take part in tasks until dismissed, or until none has come for a while."""
    words, until = run.shared, clock() + _SPIN_SECONDS
    fetch_add(words + PRESENT, 1)
    while not _peek(words + DISMISSED) and clock() < until:
        gate = _peek(words + GATE)
        wanted = gate and _peek(words + CURSOR) < run.batch.count and not run.fault
        if wanted and compare_and_swap(words + GATE, gate, gate + 1) == gate:
            _take_part(run, worker)
            gate = _peek(words + GATE)
            while (seen := compare_and_swap(words + GATE, gate, gate - 1)) != gate:
                gate = seen
            until = clock() + _SPIN_SECONDS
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
