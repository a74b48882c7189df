"""The level loop of a run that ranks share, or that saves itself.

Each rank works through its own stack in compiled code. When all stacks are empty, the ranks survey
the summed ledger and mask by the summed histogram, so each level is that of a serial run.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pamirjit.engine import balance, selection, state
from pamirjit.engine.balance import Loads
from pamirjit.engine.driver import Driver
from pamirjit.engine.ledger import summed
from pamirjit.engine.session import Session
from pamirjit.engine.state import Status
from pamirjit.engine.workspace import Workspace
from pamirjit.parallel.team import Team


def seed(space: Workspace, team: Team) -> None:
    """Start a run with this rank's share of the seeds, and sample nothing yet."""
    run = space.run
    run.cells.first += team.rank
    run.cells.stride = team.size
    run.ranks = 2  # With company, `advance` leaves each level's start to its caller.
    space.advance(True)
    run.ranks = team.size


class Audience(NamedTuple):
    """Who is shown the run between spells of work."""

    waiting: Callable[[], bool]  # whether a look is worth adding up the ledgers for
    look: Callable[[], bool]  # False to stop the run


class Course:
    def __init__(self, driver: Driver, session: Session, audience: Audience) -> None:
        self.driver, self.session, self.audience = driver, session, audience
        self.space, self.run, self.team = driver.space, driver.space.run, session.team
        self.run.ranks = self.team.size
        self._before = self.run.tally.item(state.NFEV)

    def follow(self) -> None:
        """Run to the end. Every rank is left with the same status, and its own ledger."""
        self._alone() if self.team.size == 1 else self._together()

    def _alone(self) -> None:
        while True:
            self.session.confer()
            if self.run.status != Status.RUNNING:
                return
            if self._work() != state.FINISHED:
                self._look()

    def _together(self) -> None:
        run, fresh, seen = self.run, False, True
        while True:
            nfev = run.tally.item(state.NFEV)
            own = balance.own_loads(self.space, nfev - self._before)
            news = self.session.confer(run.status, self.audience.waiting(), nfev, *own)
            statuses, watching, spent, *columns = news.T
            loads = Loads(*columns)
            spare = run.max_eval - spent.sum() - loads.work.sum()
            if statuses.any() or (spare < 0 and loads.work.any()):
                run.status = _gravest(statuses)
                return
            if not loads.work.any():
                self._next_level(loads)
                fresh, seen = True, False
            elif watching.any() and not seen:
                # A callback's wish to stop is heard by all before any goes on.
                self._look()
                seen = True
            else:
                self._share_work(loads, spare, fresh)
                fresh = seen = False

    def _next_level(self, loads: Loads) -> None:
        run = self.run
        if run.keep or not run.last_level:
            balance.even_memory(self.space, self.team, loads)
        with summed(self.space, self.team):
            while (event := selection.survey.call(run)) == state.NEED_AUDIT:
                self.space.audit(self.team)
        if event == state.GO:
            self.team.add(run.histogram)
            selection.mask.call(run)

    def _share_work(self, loads: Loads, spare: float, fresh: bool) -> None:
        run = self.run
        if not fresh:
            self.session.pace(uneven=not loads.work.all())
        balance.even_work(self.space, self.team, loads, fresh)
        run.allowance = balance.own_loads(self.space, 0)[0] + spare // self.team.size
        self._work()
        if run.status == Status.MAX_EVAL:
            run.status = Status.RUNNING  # Only this rank's part of the budget is spent.

    def _work(self) -> int:
        return self.session.work(self.run, lambda: self.driver.work(seconds=self.session.slice))

    def _look(self) -> None:
        with summed(self.space, self.team), self.session.guard():
            if self.session.error is None and not self.audience.look():
                self.run.status = Status.STOPPED


def _gravest(statuses: np.ndarray) -> int:
    if Status.NONFINITE in statuses:
        return Status.NONFINITE
    return int(statuses.max()) or Status.MAX_EVAL
