"""When a call saves itself, and how its blocks travel between the ranks and the file."""

import math
import os
import signal
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain

from pamirjit.engine.checkpoint import archive
from pamirjit.engine.checkpoint.archive import Block
from pamirjit.engine.checkpoint.identity import Identity
from pamirjit.engine.distributed.coordinator import Coordinator
from pamirjit.engine.job import ALONE
from pamirjit.engine.method import Controls
from pamirjit.native.machine import clock
from pamirjit.parallel.team import Team

# The least time between saves, and its least ratio to the time that a save takes (under 5%).
_SAVE_SECONDS, _SAVE_RATIO = 2.0, 25.0


def coordinate(
    controls: Controls, identity: Identity | None, started: float, hold: bool
) -> Coordinator:
    """A call's coordinator, once its ranks agree on the call. With `hold`, Ctrl-C waits for it."""
    team, deadline = controls.comm or ALONE, started + (controls.max_time or math.inf)
    if identity is not None:
        team.agree(None, identity.facts())
        # Ranks may have worked out different times left, and the first to end ends all.
        controls.max_time = float(team.gather([controls.max_time or math.inf]).min())
        if controls.checkpoint is not None:
            return Checkpointer(team, deadline, os.path.realpath(controls.checkpoint), identity)
    return Coordinator(team, deadline, [signal.SIGINT] * hold)


class Checkpointer(Coordinator):
    """The file at `path` holds the identity's block, and then those of `contents`."""

    def __init__(self, team: Team, deadline: float, path: str, identity: Identity) -> None:
        super().__init__(team, deadline, [signal.SIGINT, signal.SIGTERM])
        self.path, self.identity = path, identity
        self._save_at, self._saved, self._warned = -math.inf, False, False

    def save(self) -> None:
        """A failure is raised if it is the first save's. Later the run goes on, with a warning."""
        started = clock()
        if (blocks := self.contents()) is None:
            return
        first = self.team.rank == 0
        pieces = self.team.funnel(map(Block.encode, chain([self.identity.block] * first, blocks)))
        failure: BaseException | None = None
        try:
            if first:
                self._write(pieces)
        except BaseException as error:
            failure = error
        deque(pieces, 0)
        self.team.agree(failure)
        self._saved, now = True, clock()
        self._save_at = now + max(_SAVE_SECONDS, _SAVE_RATIO * (now - started))

    def _write(self, pieces: Iterator[bytes]) -> None:
        try:
            archive.write(self.path, pieces)
        except OSError as error:
            if not self._saved:
                reason = f"cannot write the checkpoint: {error.strerror}"
                raise OSError(error.errno, reason, self.path) from None
            if not self._warned:
                self._warned = True
                message = f"cannot write checkpoint {self.path!r} ({error.strerror}); it keeps its"
                warnings.warn(f"{message} last good state", RuntimeWarning, stacklevel=2)

    def load(self, accept: Callable[[Block], None]) -> None:
        for index, piece in enumerate(self.team.spread(self._read())):
            with self.guard():
                if self.error is None:
                    block = Block.decode(piece)
                    accept(block) if index else self.identity.check(block)
        self.team.agree(self.error)

    def _read(self) -> Iterator[bytes]:
        try:
            yield from archive.read(self.path)
        except Exception as error:
            self.error = error
