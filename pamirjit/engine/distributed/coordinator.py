"""What the ranks of a call attend to between spells of work: errors, signals and saving."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from traceback import walk_stack
from types import FrameType
from typing import Any, Self

import numpy as np

from pamirjit.engine import state
from pamirjit.engine.job import Job
from pamirjit.engine.state import SLICE_SECONDS, Status
from pamirjit.integrand import interpreted
from pamirjit.native.machine import clock
from pamirjit.parallel.holding import HeldSignals
from pamirjit.parallel.team import Team

# Ranks meet this often: seldom while all are busy, since at each meeting some wait for a batch.
_SHORTEST_SLICE, _LONGEST_SLICE = 0.02, 0.4


class Coordinator:
    """It holds `signals` back until the next `synchronize`. `checkpoint.saving` adds a file."""

    # The blocks to save, or None if nothing is sound. All ranks call this together.
    contents: Callable[[], Iterable[Any] | None]

    def __init__(self, team: Team, deadline: float, signals: Iterable[int]) -> None:
        self.team, self.deadline = team, deadline
        self.slice = SLICE_SECONDS
        self.error: BaseException | None = None
        self._jobs: list[Job] = []
        self._save_at = math.inf
        self._signals = HeldSignals(signals, self._notice)

    def __enter__(self) -> Self:
        self._signals.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._signals.__exit__()

    def _notice(self, frame: FrameType | None) -> None:
        self.halt()
        # One call of an interpreted integrand may take any time, and is safe to break off.
        if frame and any(f.f_globals is vars(interpreted) for f, _ in walk_stack(frame)):
            raise KeyboardInterrupt

    def halt(self) -> None:
        """Make every job that is at work drop its batch."""
        for job in list(self._jobs):
            job.run.deadline = -math.inf

    def work(self, job: Job, step: Callable[[], int]) -> int:
        """Take a step of a job and return its event, which is PAUSE if it was halted or raised."""
        job.run.deadline, event = self.deadline, state.PAUSE
        self._jobs.append(job)
        try:
            if not self._signals.pending and self.error is None:
                event = step()
        except BaseException as error:
            self.error = self.error or error
            self.halt()
        self._jobs.remove(job)
        run = job.run
        if event == state.FINISHED and run.status == Status.MAX_TIME and clock() < self.deadline:
            event = state.PAUSE
        if event != state.FINISHED:
            run.status = Status.RUNNING
        job.drop_batch()
        run.fault = 0
        return event

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Keep an exception of this rank's for the next meeting, so that none is left waiting."""
        try:
            yield
        except BaseException as error:
            self.error = self.error or error

    def synchronize(self, *numbers: float) -> np.ndarray:
        """Raise, save or pass on a signal as any rank needs. Returns their numbers, a row each."""
        due = self.team.rank == 0 and clock() > self._save_at
        flags = self.error is not None, bool(self._signals.pending), due
        table = self.team.gather([*flags, *numbers])
        failed, signalled, due = table[:, : len(flags)].max(axis=0).tolist()
        if failed or signalled or due:
            self.save()
        if signalled:
            try:
                self._signals.deliver()
            except BaseException as error:
                self.error = error
        if failed or signalled:
            self.team.agree(self.error)
        return table[:, len(flags) :]

    def pace(self, uneven: bool) -> None:
        """Meet sooner if some ranks had to wait for others, and later if none had."""
        if self.team.size > 1:
            wanted = self.slice * (0.5 if uneven else 2.0)
            self.slice = min(max(wanted, _SHORTEST_SLICE), _LONGEST_SLICE)

    def save(self) -> None:
        """Write the checkpoint, if there is one."""

    def load(self, accept: Callable[[Any], None]) -> None:
        """Give `accept` each block of the checkpoint, if there is one."""
