"""One thread's way through the rows of a sweep."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from pamirjit.engine import state
from pamirjit.engine.checkpoint import snapshot
from pamirjit.engine.checkpoint.archive import Block
from pamirjit.engine.distributed.coordinator import Coordinator
from pamirjit.engine.job import ALONE, Job
from pamirjit.engine.state import Status
from pamirjit.engine.sweep import loop
from pamirjit.engine.sweep.loop import NO_ROW, Claim
from pamirjit.engine.sweep.outcomes import Outcomes
from pamirjit.native.machine import clock
from pamirjit.parallel.signals import poll_address

_LIMITS = (Status.MAX_EVAL, Status.MAX_TIME, Status.MAX_MEMORY)


class Suspended:
    """This rank's blocks of the rows that are begun and not at work."""

    def __init__(self) -> None:
        self.blocks: dict[int, list[Block]] = {}
        self.resumable: list[int] = []  # those for this rank's threads to take up
        self._bytes = 0

    def put(self, row: int, blocks: Iterable[Block]) -> None:
        for block in blocks:
            self.blocks.setdefault(row, []).append(block)
            self._bytes += _size(block)

    def take(self, row: int) -> list[Block]:
        blocks = self.blocks.pop(row, [])
        self._bytes -= sum(map(_size, blocks))
        return blocks

    def put_if_limited(self, job: Job, row: int, blocks: Callable[[], Iterable[Block]]) -> None:
        """Keep a row that met a limit for the checkpoint, while such rows fit in `max_memory`."""
        if job.run.resumable and job.run.status in _LIMITS:
            full = self._bytes > job.space.max_memory and job.run.status != Status.MAX_TIME
            if not job.team.gather([full]).any():
                self.put(row, blocks())


class RowWorker:
    """It takes row after row, beside `peers` - 1 others. Between spells it may be inside one."""

    job: Job

    def __init__(
        self, outcomes: Outcomes, suspended: Suspended, coordinator: Coordinator, peers: int
    ) -> None:
        self.outcomes, self.suspended, self.coordinator = outcomes, suspended, coordinator
        self.claim, self._peers = Claim(row=NO_ROW, group=-1), peers
        self.cramped = False  # whether its row needs more than its share of the memory

    @property
    def busy(self) -> bool:
        return self.claim.row != NO_ROW

    def work(self) -> None:
        """Work until the sweep's time to pause, or until no row is left."""
        coordinator, table, claim = self.coordinator, self.outcomes.table, self.claim
        while not self.cramped and coordinator.error is None and clock() < table.pause_at:
            if not self.busy:
                self._resume_any()
            if claim.group < 0:
                event = loop.proceed.call(None, None, table, claim)
            else:
                self.job.space.workers[0].poll = poll_address()
                event = coordinator.work(self.job, self._proceed)
            if event == loop.NEED_GROUP:
                self._turn_to(claim.row)
            elif event == state.FINISHED and self.job.run.status != Status.MAX_TIME:
                self.finish()
            elif event != state.IDLE or not self.suspended.resumable:
                return

    def _proceed(self) -> int:
        job, claim, table = self.job, self.claim, self.outcomes.table
        while True:
            claim.handed_over = not job.is_as_made
            event = loop.proceed.call(job.run, job.space.workers[0], table, claim)
            if event in (state.NEED_POOL, state.NEED_BATCH) and self._peers > 1:
                share = job.space.max_memory // job.space.row_bytes // self._peers
                self.cramped = job.run.wanted > share
            with naming(claim.row):
                event = state.PAUSE if self.cramped else job.resolve(event)
            if event != state.GO:
                return event

    def _turn_to(self, row: int) -> None:
        self.close()
        with naming(row):
            self.job = job = self.outcomes.groups.job_for(row, ALONE)
        job.use_threads(1)
        self.claim.group = self.outcomes.groups.places.item(row, loop.GROUP)
        self.claim.seeds = job.run.cells.last - job.run.cells.first

    def _resume_any(self) -> None:
        try:
            row = self.suspended.resumable.pop()
        except IndexError:
            return
        self._turn_to(row)
        for block in self.suspended.blocks[row]:
            snapshot.restore(self.job, block)
        self.suspended.take(row)
        self.claim.row, self.claim.begun = row, 1

    def blocks(self) -> list[Block]:
        """The row in hand as it stands; nothing if it is not begun."""
        begun = self.busy and self.claim.begun
        return list(snapshot.capture(self.job, row=self.claim.row) or ()) if begun else []

    def finish(self) -> None:
        job = self.job
        self.suspended.put_if_limited(job, self.claim.row, self.blocks)
        job.conclude()
        self.outcomes.record(job, self.claim.row)
        self.claim.row = NO_ROW
        if not job.is_as_made:
            self.close()

    def give_up(self) -> None:
        """Leave the row in hand to others, and free its memory."""
        self.suspended.put(self.claim.row, self.blocks())
        self.close()
        self.claim.row, self.cramped = NO_ROW, False

    def close(self) -> None:
        if self.claim.group >= 0:
            self.claim.group = -1
            self.job.space.release()
            del self.job


@contextmanager
def naming(row: int) -> Iterator[None]:
    """Name the row on any exception."""
    try:
        yield
    except Exception as error:
        error.add_note(f"In row {row} of integrate_many.")
        raise


def _size(block: Block) -> int:
    return sum(array.nbytes for array in block.arrays.values())
