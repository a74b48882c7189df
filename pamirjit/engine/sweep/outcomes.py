"""The outcomes of a sweep's rows: recording them, saving them, and adding up those of all ranks."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pamirjit.engine import loop, state
from pamirjit.engine.checkpoint.archive import VERSION, Block
from pamirjit.engine.job import SUCCESSES, Job
from pamirjit.engine.state import Status
from pamirjit.engine.sweep import loop as sweep
from pamirjit.engine.sweep.groups import Groups
from pamirjit.engine.sweep.loop import NFEV, STATUS, Rows
from pamirjit.parallel.team import Team

_BLOCK_BYTES = 2**22


class Outcomes:
    """Each row is recorded on one rank, and is all zeros on the others until `collect`.

    `answers` leave out the domain's sign. `describe` gives the message of a row that failed. A
    method's `log_scale` takes the place of the low word.
    """

    def __init__(self, groups: Groups, values: int, parts: int, describe: Callable[[Job], str]):
        count = len(groups.places)
        self.groups, self._describe = groups, describe
        self.answers = np.zeros((count, values * parts, sweep.KEPT_COLUMNS))
        self._outcomes = np.zeros((count, 2), np.int64)
        self.status, self.nfev = self._outcomes[:, STATUS], self._outcomes[:, NFEV]
        self.table = table = Rows(advance=loop.advance.address, parts=parts)
        table.places, table.answers, table.outcomes = groups.places, self.answers, self._outcomes
        table.cursor = np.zeros(1, np.int64)
        self.messages: dict[int, str] = {}
        self.methods: dict[int, str] = {}  # of the rows that the first method did not finish

    def record(self, job: Job, row: int) -> None:
        """Record a row that has ended, in whatever way."""
        sweep.record.call(job.run, self.table, row)
        if job.method.log_scale is not None:
            self.answers[row, :, state.ESTIMATE_LOW] = job.method.log_scale
        if job.method.name != self.groups.method.name:
            self.methods[row] = job.method.name
        if not SUCCESSES[job.run.status]:
            job.domain = self.groups.domain_of(row)
            self.messages[row] = self._describe(job)

    def blocks(self) -> Iterator[Block]:
        """This rank's rows, but for those that time cut short."""
        ended = np.flatnonzero(~np.isin(self.status, (Status.RUNNING, Status.MAX_TIME)))
        step = max(_BLOCK_BYTES // self.answers[0].nbytes, 1)
        for at in range(0, len(ended), step):
            rows = ended[at : at + step]
            values = {
                name: [[row, text] for row, text in texts.items() if rows[0] <= row <= rows[-1]]
                for name, texts in (("messages", self.messages), ("methods", self.methods))
            }
            status, nfev = self._outcomes[rows].T
            arrays = {"row": rows, "status": status, "nfev": nfev, "answer": self.answers[rows]}
            yield Block("rows", {"format": VERSION, **values}, arrays)

    def adopt(self, block: Block, which: np.ndarray) -> None:
        saved = {name: array[which] for name, array in block.arrays.items()}
        rows = saved["row"]
        self.answers[rows] = saved["answer"]
        self.status[rows], self.nfev[rows] = saved["status"], saved["nfev"]
        for name, texts in (("messages", self.messages), ("methods", self.methods)):
            texts |= {row: text for row, text in block.values.get(name, ()) if self.status[row]}

    def collect(self, team: Team) -> None:
        """Give every rank all the rows, and the message of the first that failed."""
        team.add(self.answers.view(np.int64))
        team.add(self._outcomes)
        waiting = self.status == Status.RUNNING
        unreached = waiting & (self.groups.places[:, sweep.GROUP] >= 0)
        self.status[waiting] = Status.CONVERGED  # The integral over an empty domain is zero.
        self.status[unreached], self.answers[unreached, :, state.ERROR] = Status.MAX_TIME, math.inf
        first = {row: self.messages[row] for row in sorted(self.messages)[:1]}
        for messages, methods in team.share((first, self.methods)):
            self.messages, self.methods = self.messages | messages, self.methods | methods

    def method_names(self) -> Any:
        """The name of the method that made every row, or else an array with each row's."""
        first, rows = self.groups.method.name, range(len(self.answers))
        names = [self.methods.get(row, first) for row in rows] if self.methods else [first]
        return names[0] if len(set(names)) == 1 else np.array(names)
