"""One thread's way through the rows of a sweep."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pamirjit.api.job import Job
from pamirjit.api.long import conclude
from pamirjit.engine import snapshot, state, sweep
from pamirjit.engine.archive import Block
from pamirjit.engine.driver import Driver
from pamirjit.engine.state import Status
from pamirjit.engine.sweep import NO_ROW, Claim
from pamirjit.native.machine import clock
from pamirjit.parallel.signals import poll_address
from pamirjit.parallel.team import Team

if TYPE_CHECKING:
    from pamirjit.api.sweeping import Sweeper

ALONE = Team()


class Lane:
    """A run that takes row after row. Between spells it may be in the middle of one."""

    job: Job

    def __init__(self, sweeper: "Sweeper") -> None:
        self.sweeper, self.outcomes = sweeper, sweeper.outcomes
        self.claim = Claim(row=NO_ROW, group=-1)
        self.cramped = False  # whether its row needs more than a lane's share of the memory

    @property
    def busy(self) -> bool:
        return self.claim.row != NO_ROW

    def work(self) -> None:
        """Work until the sweep's time to pause, or until no row is left."""
        session, table, claim = self.sweeper.session, self.outcomes.table, self.claim
        while not self.cramped and session.error is None and clock() < table.pause_at:
            if not self.busy:
                self._resume_any()
            if claim.group < 0:
                event = sweep.proceed.call(None, None, table, claim)
            else:
                self.job.space.workers[0].poll = poll_address()
                event = session.work(self.job.space.run, self._proceed)
            if event == sweep.NEED_GROUP:
                self._turn_to(claim.row)
            elif event == state.FINISHED and self.job.space.run.status != Status.MAX_TIME:
                self.finish()
            elif event != state.IDLE or not self.sweeper.resumable:
                return

    def _proceed(self) -> int:
        space, table = self.job.space, self.outcomes.table
        run, driver = space.run, Driver(space, self.job.functions, 1)
        share = space.max_memory // space.row_bytes // len(self.sweeper.lanes)
        event = state.GO
        while event == state.GO:
            event = sweep.proceed.call(run, space.workers[0], table, self.claim)
            if event in (state.NEED_POOL, state.NEED_BATCH) and len(self.sweeper.lanes) > 1:
                self.cramped = run.wanted > share
            event = state.PAUSE if self.cramped else noting(self.claim.row, driver.resolve, event)
        return event

    def _turn_to(self, row: int) -> None:
        self.close()
        self.job = self.outcomes.groups.job_for(row)
        self.claim.group = self.outcomes.groups.places.item(row, sweep.GROUP)

    def _resume_any(self) -> None:
        try:
            row = self.sweeper.resumable.pop()
        except IndexError:
            return
        self._turn_to(row)
        for block in self.sweeper.parked[row]:
            snapshot.restore(self.job.space, ALONE, block)
        self.sweeper.unpark(row)
        self.claim.row, self.claim.begun = row, 1

    def blocks(self) -> list[Block]:
        """The row in hand as it stands; nothing if it is not begun."""
        begun = self.busy and self.claim.begun
        return (
            list(snapshot.capture(self.job.space, ALONE, row=self.claim.row) or ()) if begun else []
        )

    def finish(self) -> None:
        self.sweeper.park_if_limited(self.job, self.claim.row, self.blocks)
        conclude(self.job, ALONE)
        self.outcomes.record(self.job, self.claim.row)
        self.claim.row = NO_ROW

    def give_up(self) -> list[Block]:
        """Leave the row in hand to others, and free its memory."""
        blocks = self.blocks()
        self.close()
        self.claim.row, self.cramped = NO_ROW, False
        return blocks

    def close(self) -> None:
        if self.claim.group >= 0:
            self.job.space.run.row, self.claim.group = 0, -1
            self.job.space.release()
            del self.job


def noting(row: int, step: Callable[..., Any], *arguments: int) -> Any:
    """Take a step, and name the row on any exception that it raises."""
    try:
        return step(*arguments)
    except Exception as error:
        error.add_note(f"In row {row} of integrate_many.")
        raise
