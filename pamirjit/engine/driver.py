"""The Python side of the loop: it meets the needs that compiled code cannot."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pamirjit.engine import loop, state
from pamirjit.engine.state import Status
from pamirjit.engine.workspace import Workspace
from pamirjit.integrand import Integrand
from pamirjit.native.machine import clock
from pamirjit.parallel.signals import raise_caught
from pamirjit.parallel.team import Team
from pamirjit.parallel.threads import run_together

# Compiled code pauses about this often.
SLICE_SECONDS = 0.05


class Driver:
    """Runs this process's share of a run, on up to `threads` threads."""

    def __init__(self, space: Workspace, functions: Sequence[Integrand], threads: int) -> None:
        self.space, self.functions, self.threads = space, functions, threads
        space.run.workers = threads
        for worker in space.workers[1:]:
            worker.witnessed = worker.portion = 0

    def work(self, event: int = state.GO, seconds: float = SLICE_SECONDS) -> int:
        """Go on from `event` for about `seconds`. Returns FINISHED, PAUSE or IDLE."""
        self.space.run.pause_at = clock() + seconds
        while (event := self.resolve(event)) == state.GO:
            event = self.space.advance()
        return event

    def resolve(self, event: int) -> int:
        """Deal with an event, and return GO if compiled code can go on."""
        space, run = self.space, self.space.run
        match event:
            case state.SHARE:
                workers = map(space.worker, range(min(run.threads, self.threads)))
                run_together([partial(loop.assist.call, run, w) for w in workers], self.abort)
            case state.NEED_LEVELS:
                space.reserve_levels(2 * run.level_capacity)
            case state.NEED_RULE:
                space.fill_table(run.wanted)
            case state.NEED_AUDIT:
                space.audit(Team())
            case state.NEED_BATCH:
                if not space.reserve_batch(run.wanted):
                    return self.stop(Status.MAX_MEMORY)
            case state.NEED_POOL:
                if not (space.reserve_pool(run.wanted) or space.make_room()):
                    return self.stop(Status.MAX_MEMORY)
            case state.EXPIRED:
                return self.stop(Status.MAX_TIME)
            case state.INTERRUPTED:
                raise_caught()
            case state.RAISED:
                worker = next(w for w in space.workers if w.raised)
                function = next(f for f in self.functions if f.address == worker.evaluate)
                function.reraise(_evidence(worker, function.call.dim), run.row)
            case _:
                return event
        return state.GO

    def abort(self) -> None:
        """Make every thread drop the batch."""
        self.space.run.fault = state.INTERRUPTED

    def stop(self, status: Status) -> int:
        self.space.run.status = status
        return state.FINISHED


def flawed_point(space: Workspace) -> np.ndarray | None:
    """A point at which this process found the integrand not finite."""
    found = (_evidence(w, space.sizes.space)[0] for w in space.workers if w.witnessed)
    return next(found, None)


def _evidence(worker: state.Worker, dim: int) -> np.ndarray:
    return np.ascontiguousarray(worker.evidence[:dim, : worker.witnessed].T)
