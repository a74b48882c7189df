"""What the ranks of a call attend to between spells of work: errors, signals and saving."""

import math
import os
import signal
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from traceback import walk_stack
from types import FrameType
from typing import Any, Self

import numpy as np

from pamirjit.engine import archive, state
from pamirjit.engine.archive import Block
from pamirjit.engine.driver import SLICE_SECONDS
from pamirjit.engine.state import Run, Status
from pamirjit.integrand import interpreted
from pamirjit.native.machine import clock
from pamirjit.parallel.holding import HeldSignals
from pamirjit.parallel.team import Team

# The least time between saves, and its least ratio to the time that a save takes (under 5%).
_SAVE_SECONDS, _SAVE_RATIO = 2.0, 25.0
# Ranks meet this often: seldom while all are busy, since at each meeting some wait for a batch.
_SHORTEST_SLICE, _LONGEST_SLICE = 0.02, 0.4


class Session:
    """The checkpoint at `path`, if any, holds the block `call` and then those of `contents`.

    All ranks call `contents` together. It gives None if there is nothing sound to save.
    """

    contents: Callable[[], Iterable[Block] | None]

    def __init__(self, team: Team, path: str | None, call: Block, deadline: float) -> None:
        self.team, self.call, self.deadline = team, call, deadline
        self.path = path and os.path.realpath(path)
        self.slice = SLICE_SECONDS
        self.error: BaseException | None = None
        self._runs: list[Run] = []
        self._save_at, self._saved, self._warned = -math.inf, False, False
        numbers = [signal.SIGINT, signal.SIGTERM] if path else [signal.SIGINT]
        self._signals = HeldSignals(numbers, self._notice)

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
        """Make every run that is at work drop its batch."""
        for run in list(self._runs):
            run.deadline = -math.inf

    def work(self, run: Run, step: Callable[[], int]) -> int:
        """Take a step of a run and return its event, which is PAUSE if it was halted or raised."""
        run.deadline, event = self.deadline, state.PAUSE
        self._runs.append(run)
        try:
            if not self._signals.pending and self.error is None:
                event = step()
        except BaseException as error:
            self.error = self.error or error
            self.halt()
        self._runs.remove(run)
        if event == state.FINISHED and run.status == Status.MAX_TIME and clock() < self.deadline:
            event = state.PAUSE
        if event != state.FINISHED:
            run.status = Status.RUNNING
        if run.batch.count:
            run.tally[:], run.batch.count = run.before, 0
        run.fault = 0
        return event

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Keep an exception of this rank's for the next `confer`, so that none is left waiting."""
        try:
            yield
        except BaseException as error:
            self.error = self.error or error

    def confer(self, *numbers: float) -> np.ndarray:
        """Raise, save or pass on a signal as any rank needs. Returns their numbers, a row each."""
        due = self.path is not None and self.team.rank == 0 and clock() > self._save_at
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
        """A failure is raised if it is the first save's. Later the run goes on, with a warning."""
        started = clock()
        if self.path is None or (blocks := self.contents()) is None:
            return
        first = self.team.rank == 0
        pieces = self.team.funnel(map(Block.encode, chain([self.call] * first, blocks)))
        failure: BaseException | None = None
        try:
            if first:
                self._write(self.path, pieces)
        except BaseException as error:
            failure = error
        deque(pieces, 0)
        self.team.agree(failure)
        self._saved, now = True, clock()
        self._save_at = now + max(_SAVE_SECONDS, _SAVE_RATIO * (now - started))

    def _write(self, path: str, pieces: Iterator[bytes]) -> None:
        try:
            archive.write(path, pieces)
        except OSError as error:
            if not self._saved:
                reason = f"cannot write the checkpoint: {error.strerror}"
                raise OSError(error.errno, reason, path) from None
            if not self._warned:
                self._warned = True
                message = f"cannot write checkpoint {path!r} ({error.strerror}); it keeps its last"
                warnings.warn(f"{message} good state", RuntimeWarning, stacklevel=2)

    def load(self, check: Callable[[Any], None], accept: Callable[[Block], None]) -> None:
        """If there is a checkpoint, `check` the values of its call, then `accept` each block."""
        if self.path is None:
            return
        for index, piece in enumerate(self.team.spread(self._read(self.path))):
            with self.guard():
                if self.error is None:
                    block = Block.decode(piece)
                    accept(block) if index else check(block.values)
        self.team.agree(self.error)

    def _read(self, path: str) -> Iterator[bytes]:
        try:
            yield from archive.read(path)
        except Exception as error:
            self.error = error
