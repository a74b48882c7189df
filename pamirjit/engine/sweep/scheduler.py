"""Running a sweep on threads and ranks.

Each thread takes whole rows. Rows that nobody has begun are dealt round the ranks afresh at every
meeting. A row that outlasts the others, or outgrows its share of memory, is finished by all.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from pamirjit.engine.checkpoint import snapshot
from pamirjit.engine.checkpoint.archive import Block
from pamirjit.engine.checkpoint.identity import Identity, functions_of
from pamirjit.engine.checkpoint.saving import coordinate
from pamirjit.engine.distributed import ledger
from pamirjit.engine.distributed.coordinator import Coordinator
from pamirjit.engine.distributed.levels import Observer, run_levels
from pamirjit.engine.job import Job
from pamirjit.engine.state import Status
from pamirjit.engine.sweep.loop import GROUP, NO_ROW
from pamirjit.engine.sweep.outcomes import Outcomes
from pamirjit.engine.sweep.worker import RowWorker, Suspended, naming
from pamirjit.native.machine import clock
from pamirjit.parallel.threads import run_together

# A sweep that ends within this time wakes no other thread. One of so many rows never does.
_SOLO_SECONDS, _SOLO_ROWS = 5e-4, 500
# Finishing a row with all threads costs about this long in meetings.
_SHARING_SECONDS = 0.01


def run_sweep(
    outcomes: Outcomes, objects: Mapping[str, Any], observe: Callable[["Scheduler"], Observer]
) -> None:
    """Fill in the outcomes, on every rank. `objects` are the user's function and rows, by name."""
    groups, identity = outcomes.groups, None
    controls, method = groups.controls, groups.method
    if controls.comm is not None or controls.checkpoint is not None:
        settings = {
            **objects,
            "domain": [domain.fingerprint for domain in groups.domains],
            "limits": list(filter(None, map(functions_of, groups.domains))),
            **method.settings(None),
            "call": "integrate_many",
        }
        limits = method.limits() | {"max_eval": controls.max_eval or 0.0}
        identity = Identity(settings, limits, controls, groups.first_and_last())
    with coordinate(controls, identity, clock(), hold=True) as coordinator:
        scheduler = Scheduler(outcomes, coordinator)
        if identity is not None:
            scheduler.load(identity)
        with observe(scheduler) as observer:
            scheduler.run(observer)
        outcomes.collect(coordinator.team)


class Scheduler:
    def __init__(self, outcomes: Outcomes, coordinator: Coordinator) -> None:
        self.outcomes, self.coordinator, self.team = outcomes, coordinator, coordinator.team
        self.groups = groups = outcomes.groups
        self.count, self.done = len(groups.places), 0
        compiled = all(integrand.compiled for integrand in groups.integrands)
        threads, self.suspended = groups.controls.threads() if compiled else 1, Suspended()
        self.workers = [
            RowWorker(outcomes, self.suspended, coordinator, threads) for _ in range(threads)
        ]
        kinds = groups.places[:, GROUP]
        self.waiting = np.argsort(kinds, kind="stable")[np.count_nonzero(kinds < 0) :]
        self._spread: list[int] = []  # suspended rows for all ranks to take up together
        self._shared: tuple[Job, int] | None = None
        coordinator.contents = self._contents

    def load(self, identity: Identity) -> None:
        team, dealer, fresh = self.team, snapshot.Dealer(self.team), np.ones(self.count, bool)

        def accept(block: Block) -> None:
            if block.kind == "rows":
                standing = _standing(block, identity.saved_limits, self.groups.method.limits())
                fresh[block.arrays["row"][standing]] = False
                if team.rank == 0:
                    self.outcomes.adopt(block, standing)
                return
            row, shared = block.values["row"], block.values.get("shared", False)
            own = shared or row % team.size == team.rank
            fresh[row] = False
            if own and block.kind == "state":
                (self._spread if shared else self.suspended.resumable).append(row)
            if own and not (shared and block.kind == "state" and team.rank):
                self.suspended.put(row, [dealer.share_of(block) if shared else block])

        self.coordinator.load(accept)
        self.waiting = self.waiting[fresh[self.waiting]]
        self.done = self.count - len(self.waiting)

    def run(self, observer: Observer) -> None:
        self._work_apart(observer)
        for worker in self.workers:
            if worker.busy and worker.claim.begun:
                worker.job.run.status = Status.MAX_TIME
                worker.finish()
            worker.claim.row = NO_ROW
            worker.close()
        for row in self._spread:
            self._finish_together(row, observer)
            self.done += 1
        self.coordinator.save()
        observer.finish()

    def _work_apart(self, observer: Observer) -> None:
        """Work until no row is left, or no time."""
        table, coordinator = self.outcomes.table, self.coordinator
        seconds = _SOLO_SECONDS if self.count < _SOLO_ROWS else coordinator.slice
        dry_since = math.inf
        while True:
            busy = [worker for worker in self.workers if worker.busy]
            news = coordinator.synchronize(
                min(table.cursor[0], table.count),
                clock() > coordinator.deadline,
                clock() - dry_since,
                len(busy),
                sum(worker.cramped for worker in busy),
                len(self.suspended.resumable),
                len(self.workers),
            )
            late, _, working, cramped, resumable, threads = news[:, 1:].sum(axis=0)
            self._deal(news[:, 0])
            left = len(self.waiting) + resumable
            self.done = self.count - int(left + working) - len(self._spread)
            with coordinator.guard():
                observer.look()
            if late or not left + working:
                return
            dry_since = math.inf if left else min(dry_since, clock())
            straggling = 2 * working <= threads and news[0, 2] > working * _SHARING_SECONDS
            if cramped or (straggling and not left):
                self._share_rows([w for w in busy if w.cramped or not cramped], observer)
                continue
            coordinator.pace(uneven=not news[:, 3].all())
            active = self.workers[: 1 if seconds == _SOLO_SECONDS else None]
            table.pause_at = clock() + min(seconds, seconds if left else _SHARING_SECONDS * working)
            with coordinator.guard():
                run_together([worker.work for worker in active], coordinator.halt)
            seconds = coordinator.slice

    def _deal(self, claimed: np.ndarray) -> None:
        """Strike out the rows that each rank has claimed, and deal the rest round."""
        table, size = self.outcomes.table, self.team.size
        least, most = int(claimed.min()) * size, int(claimed.max()) * size
        at = np.arange(least, min(most, len(self.waiting)))
        skipped = self.waiting[at[at // size >= claimed[at % size]]]
        self.waiting = np.concatenate([skipped, self.waiting[most:]])
        table.queue = np.ascontiguousarray(self.waiting[self.team.rank :: size])
        table.count, table.cursor[0] = len(table.queue), 0

    def _share_rows(self, workers: list[RowWorker], observer: Observer) -> None:
        rows = [worker.claim.row for worker in workers]
        for worker in workers:
            worker.give_up()
        for row in chain.from_iterable(self.team.share(rows)):
            self._finish_together(row, observer)

    def _finish_together(self, row: int, observer: Observer) -> None:
        team, coordinator = self.team, self.coordinator
        job, blocks = self.groups.job_for(row, team), self.suspended.take(row)
        summaries = team.share([block for block in blocks if block.kind == "state"])
        job.seed()
        with coordinator.guard():
            for block in chain(*summaries, (b for b in blocks if b.kind == "regions")):
                snapshot.restore(job, block)
        team.agree(coordinator.error)
        del blocks
        self._shared = job, row
        job.use_threads(len(self.workers))
        with naming(row):
            run_levels(job, coordinator, observer)
        self.suspended.put_if_limited(job, row, self._shared_blocks)
        self._shared = None
        ledger.add_up(job.space, team)
        job.conclude()
        if team.rank == 0:
            self.outcomes.record(job, row)

    def _shared_blocks(self) -> Iterable[Block]:
        if self._shared is None:
            return ()
        job, row = self._shared
        return snapshot.capture(job, row=row, shared=True) or ()

    def _contents(self) -> Iterator[Block]:
        at_work = chain.from_iterable(worker.blocks() for worker in self.workers)
        suspended = self.suspended.blocks.values()
        return chain(self._shared_blocks(), self.outcomes.blocks(), *suspended, at_work)


def _standing(block: Block, old: Mapping[str, float], new: Mapping[str, float]) -> np.ndarray:
    """Which saved rows need no more work. A row's checks hold only for its own tolerance."""
    final = [Status.NONFINITE]
    final += [Status.CONVERGED] * all(new[name] >= old[name] for name in new)
    final += [Status.ROUNDOFF] * all(new[name] == old[name] for name in new)
    return np.isin(block.arrays["status"], final)
