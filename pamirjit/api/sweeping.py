"""Running a sweep on threads and ranks.

Each thread, a lane, takes whole rows. Rows that nobody has begun are dealt round the ranks afresh
at every meeting. A row that outlasts the others, or outgrows its lane, is finished by all together.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from pamirjit.api.goal import Goal
from pamirjit.api.groups import Groups
from pamirjit.api.identity import Identity
from pamirjit.api.job import Job, limits_of, thread_count
from pamirjit.api.lane import Lane, noting
from pamirjit.api.long import conclude, open_session
from pamirjit.api.options import Options
from pamirjit.api.outcomes import Outcomes
from pamirjit.api.progress import Bar
from pamirjit.api.result import Result
from pamirjit.domains import Domain
from pamirjit.engine import snapshot, sweep
from pamirjit.engine.archive import Block
from pamirjit.engine.course import Audience, Course, seed
from pamirjit.engine.driver import Driver
from pamirjit.engine.session import Session
from pamirjit.engine.state import Status
from pamirjit.engine.sweep import NO_ROW
from pamirjit.native.machine import clock
from pamirjit.parallel.team import Team
from pamirjit.parallel.threads import run_together

# A sweep that ends within this time wakes no other thread.
_SOLO_SECONDS = 5e-4
# Finishing a row with all lanes costs about this long in meetings.
_SHARING_SECONDS = 0.01
_LIMITS = (Status.MAX_EVAL, Status.MAX_TIME, Status.MAX_MEMORY)


def run_sweep(
    f: Any,
    domains: Sequence[Domain],
    rows: Sequence[Any],
    goal: Goal,
    points: Any,
    options: Options,
) -> Result:
    if not rows:
        return _no_rows(options)
    groups = Groups(f, domains, rows, goal, options)
    groups.sort(points)
    outcomes, deadline = Outcomes(groups), clock() + (options.max_time or math.inf)
    if options.comm is None and options.checkpoint is None:
        identity, session = None, Session(Team(), None, Block("call", {}, {}), deadline)
    else:
        identity = _identity(f, groups, points)
        session = open_session(identity, options, deadline)
    with session:
        sweeper = Sweeper(outcomes, session)
        if identity is not None:
            sweeper.load(identity)
        sweeper.run()
        return outcomes.result(session.team)


def _no_rows(options: Options) -> Result:
    return Result(
        tuple,
        estimate=np.zeros(0),
        error=np.zeros(0),
        success=np.zeros(0, bool),
        status=np.zeros(0, str),
        nfev=np.zeros(0, np.int64),
        message="There are no rows.",
        evaluator="python",
        precise=np.zeros(0, object) if options.limbs == 2 else None,
    )


def _identity(f: Any, groups: Groups, points: Any) -> Identity:
    goal, options = groups.goal, groups.options
    settings = goal.settings() | {"call": "integrate_many"}
    del settings["points"]
    objects = {
        "integrand": f,
        "rows": getattr(groups.rows, "table", groups.rows),
        "domain": [domain.fingerprint for domain in groups.domains],
        "limits": [limits for limits in map(limits_of, groups.domains) if limits],
        "points": None if points is None else np.asarray(points, float),
    }
    limits = {"rtol": goal.rtol, "atol": goal.atol, "max_eval": options.max_eval or 0.0}
    return Identity(settings, objects, limits, options)


class Sweeper:
    def __init__(self, outcomes: Outcomes, session: Session) -> None:
        self.outcomes, self.session, self.team = outcomes, session, session.team
        self.groups = groups = outcomes.groups
        compiled = all(group.integrand.compiled for group in groups.groups)
        self.threads = thread_count(groups.options) if compiled else 1
        self.lanes = [Lane(self) for _ in range(self.threads)]
        kinds = groups.places[:, sweep.GROUP]
        self.waiting = np.argsort(kinds, kind="stable")[np.count_nonzero(kinds < 0) :]
        # This rank's blocks of the rows that are begun and not at work.
        self.parked: dict[int, list[Block]] = {}
        self._parked_bytes = self._done = 0
        self.resumable: list[int] = []  # parked rows for this rank's lanes to take up
        self._spread: list[int] = []  # and those for all ranks together
        self._shared: tuple[Job, int] | None = None
        session.contents = self._contents

    def load(self, identity: Identity) -> None:
        team, goal, dealer = self.team, self.groups.goal, snapshot.Dealer(self.team)
        fresh, limits = np.ones(len(self.groups.rows), bool), {}

        def check(saved: Any) -> None:
            identity.check(saved)
            limits.update(saved["limits"])

        def accept(block: Block) -> None:
            if block.kind == "rows":
                same = (limits["rtol"], limits["atol"]) == (goal.rtol, goal.atol)
                standing = self.outcomes.standing(block, same)
                fresh[block.arrays["row"][standing]] = False
                if team.rank == 0:
                    self.outcomes.adopt(block, standing)
                return
            row, shared = block.values["row"], block.values.get("shared", False)
            own = shared or row % team.size == team.rank
            fresh[row] = False
            if own and block.kind == "state":
                (self._spread if shared else self.resumable).append(row)
            if own and not (shared and block.kind == "state" and team.rank):
                self.parked.setdefault(row, []).append(dealer.share_of(block) if shared else block)

        self.session.load(check, accept)
        self.waiting = self.waiting[fresh[self.waiting]]
        self._done = len(fresh) - len(self.waiting)
        self._parked_bytes = sum(map(_size, self.parked.values()))

    def run(self) -> None:
        with Bar(self.groups.options, "integrate_many", done=self._done) as self._bar:
            self._work_in_lanes()
            for lane in self.lanes:
                if lane.busy and lane.claim.begun:
                    lane.job.space.run.status = Status.MAX_TIME
                    lane.finish()
                lane.claim.row = NO_ROW
                lane.close()
            for row in self._spread:
                self._finish_together(row)
                self._done += 1
            self.session.save()
            if self._bar.stays:
                self._bar.count(self._done, len(self.groups.rows), "rows")

    def _work_in_lanes(self) -> None:
        """Work until no row is left, or no time."""
        table, session = self.outcomes.table, self.session
        seconds, dry_since = _SOLO_SECONDS, math.inf
        while True:
            claimed = min(table.cursor[0], table.count)
            busy = [lane for lane in self.lanes if lane.busy]
            own = len(busy), sum(lane.cramped for lane in busy), len(self.resumable), self.threads
            news = session.confer(claimed, clock() > session.deadline, clock() - dry_since, *own)
            late, _, working, cramped, resumable, lanes = news[:, 1:].sum(axis=0)
            self._deal(news[:, 0])
            left = len(self.waiting) + resumable
            self._done = len(self.groups.rows) - int(left + working) - len(self._spread)
            with session.guard():
                self._look()
            if late or not left + working:
                return
            dry_since = math.inf if left else min(dry_since, clock())
            straggling = 2 * working <= lanes and news[0, 2] > working * _SHARING_SECONDS
            if cramped or (straggling and not left):
                self._share_rows([lane for lane in busy if lane.cramped or not cramped])
                continue
            session.pace(uneven=not news[:, 3].all())
            table.pause_at = clock() + (
                seconds if left else min(seconds, _SHARING_SECONDS * working)
            )
            active = self.lanes[: 1 if seconds == _SOLO_SECONDS else None]
            with session.guard():
                run_together([lane.work for lane in active], session.halt)
            seconds = session.slice

    def _deal(self, claimed: np.ndarray) -> None:
        """Strike out the rows that each rank has claimed, and deal the rest round."""
        table, size = self.outcomes.table, self.team.size
        least, most = int(claimed.min()) * size, int(claimed.max()) * size
        at = np.arange(least, min(most, len(self.waiting)))
        skipped = self.waiting[at[at // size >= claimed[at % size]]]
        self.waiting = np.concatenate([skipped, self.waiting[most:]])
        table.queue = np.ascontiguousarray(self.waiting[self.team.rank :: size])
        table.count, table.cursor[0] = len(table.queue), 0

    def _share_rows(self, lanes: list[Lane]) -> None:
        rows = [lane.claim.row for lane in lanes]
        for row, lane in zip(rows, lanes, strict=True):
            self._park(row, lane.give_up())
        for row in chain.from_iterable(self.team.share(rows)):
            self._finish_together(row)

    def _finish_together(self, row: int) -> None:
        team, session, job = self.team, self.session, self.groups.job_for(row)
        blocks, space = self.unpark(row), job.space
        summaries = team.share([block for block in blocks if block.kind == "state"])
        seed(space, team)
        with session.guard():
            for block in chain(*summaries, (b for b in blocks if b.kind == "regions")):
                snapshot.restore(space, team, block)
        team.agree(session.error)
        del blocks
        self._shared = job, row
        driver = Driver(space, job.functions, self.threads)
        noting(row, Course(driver, session, Audience(self._bar.due, self._look)).follow)
        self.park_if_limited(job, row, self._shared_blocks)
        self._shared = None
        conclude(job, team)
        if team.rank == 0:
            self.outcomes.record(job, row)

    def _look(self) -> bool:
        if self._bar.due():
            self._bar.count(self._done, len(self.groups.rows), "rows")
        return True

    def _shared_blocks(self) -> Iterable[Block]:
        if self._shared is None:
            return ()
        job, row = self._shared
        return snapshot.capture(job.space, self.team, row=row, shared=True) or ()

    def park_if_limited(self, job: Job, row: int, blocks: Callable[[], Iterable[Block]]) -> None:
        """Keep a row that met a limit for the checkpoint, while such rows fit in `max_memory`."""
        space = job.space
        if self.session.path is None or space.run.status not in _LIMITS:
            return
        full = self._parked_bytes > space.max_memory and space.run.status != Status.MAX_TIME
        if not (self.team.gather([full]).any() if self._shared else full):
            self._park(row, list(blocks()))

    def _park(self, row: int, blocks: list[Block]) -> None:
        self.parked[row] = blocks
        self._parked_bytes += _size(blocks)

    def unpark(self, row: int) -> list[Block]:
        blocks = self.parked.pop(row, [])
        self._parked_bytes -= _size(blocks)
        return blocks

    def _contents(self) -> Iterator[Block]:
        at_work = chain.from_iterable(lane.blocks() for lane in self.lanes)
        return chain(self._shared_blocks(), self.outcomes.blocks(), *self.parked.values(), at_work)


def _size(blocks: list[Block]) -> int:
    return sum(array.nbytes for block in blocks for array in block.arrays.values())
