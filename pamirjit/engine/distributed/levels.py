"""The level loop of a run that outlasts its first spell of work, or that ranks share.

Each rank works through its own stack in compiled code. When all stacks are empty, the ranks survey
the summed ledger and mask by the summed histogram, so each level is that of a serial run.
"""

from typing import Self

import numpy as np

from pamirjit.engine import selection, state
from pamirjit.engine.distributed import balance
from pamirjit.engine.distributed.balance import Loads
from pamirjit.engine.distributed.coordinator import Coordinator
from pamirjit.engine.distributed.ledger import summed
from pamirjit.engine.job import Job
from pamirjit.engine.state import Status


class Observer:
    """Who is shown a run between spells of work, with the ledger of all ranks."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        raise NotImplementedError

    def due(self) -> bool:
        """Whether a look is worth adding up the ledgers for."""
        raise NotImplementedError

    def look(self) -> bool:
        """False to stop the run."""
        raise NotImplementedError

    def finish(self) -> None:
        """The last look, at a run that has ended."""
        raise NotImplementedError


def run_levels(job: Job, coordinator: Coordinator, observer: Observer) -> None:
    """Run to the end. Every rank is left with the same status, and its own ledger."""
    try:
        (_run_shared if job.team.size > 1 else _run_alone)(job, coordinator, observer)
    finally:
        job.dismiss_helpers()


def _run_alone(job: Job, coordinator: Coordinator, observer: Observer) -> None:
    while True:
        if job.run.status == Status.RUNNING:
            _look(job, coordinator, observer)
        coordinator.synchronize()
        if job.run.status != Status.RUNNING:
            return
        _work(job, coordinator)


def _run_shared(job: Job, coordinator: Coordinator, observer: Observer) -> None:
    restarts, before = job.restarts, job.run.tally.item(state.NFEV)
    fresh, seen = False, True
    while True:
        run, nfev = job.run, job.run.tally.item(state.NFEV)
        own = balance.own_loads(job.space, nfev - before * (job.restarts == restarts))
        news = coordinator.synchronize(run.status, observer.due(), nfev, *own)
        statuses, watching, spent, *columns = news.T
        loads = Loads(*columns)
        spare = run.max_eval - spent.sum() - loads.work.sum()
        if statuses.any() or (spare < 0 and loads.work.any()):
            run.status = _gravest(statuses)
            return
        if not loads.work.any():
            _next_level(job, loads)
            fresh, seen = True, False
        elif watching.any() and not seen:
            # A callback's wish to stop reaches all before any goes on.
            _look(job, coordinator, observer)
            seen = True
        else:
            if not fresh:
                coordinator.pace(uneven=not loads.work.all())
            balance.even_work(job.space, job.team, loads, fresh)
            run.allowance = balance.own_loads(job.space, 0)[0] + spare // job.team.size
            _work(job, coordinator)
            if run.status == Status.MAX_EVAL:
                run.status = Status.RUNNING  # Only this rank's part of the budget is spent.
            fresh = seen = False


def _next_level(job: Job, loads: Loads) -> None:
    space, run, team = job.space, job.run, job.team
    if run.keep or not run.local:
        balance.even_memory(space, team, loads)
    with summed(space, team):
        while (event := selection.survey.call(run)) == state.NEED_AUDIT:
            space.audit(team)
    if event != state.GO:
        return
    team.add(run.histogram)
    while selection.mask.call(run) == state.RECONSIDER:
        with summed(space, team):
            change = job.successor()
        if change:
            change()
        if run.status != Status.RUNNING or (change and not job.method.continues):
            return


def _work(job: Job, coordinator: Coordinator) -> None:
    coordinator.work(job, lambda: job.work(seconds=coordinator.slice))


def _look(job: Job, coordinator: Coordinator, observer: Observer) -> None:
    with summed(job.space, job.team), coordinator.guard():
        if coordinator.error is None and not observer.look():
            job.run.status = Status.STOPPED


def _gravest(statuses: np.ndarray) -> int:
    if Status.NONFINITE in statuses:
        return Status.NONFINITE
    return int(statuses.max()) or Status.MAX_EVAL
