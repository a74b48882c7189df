"""The outcomes of a sweep's rows: recording them, saving them, and making the result."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from pamirjit.api.goal import judged
from pamirjit.api.groups import Groups
from pamirjit.api.job import STATUS_NAMES, Job
from pamirjit.api.reading import Reader
from pamirjit.api.result import Result
from pamirjit.engine import loop, state, sweep
from pamirjit.engine.archive import Block
from pamirjit.engine.state import Status
from pamirjit.engine.sweep import NFEV, STATUS, Sweep
from pamirjit.integrand.kernel import CHANGED_SHAPE, slowest
from pamirjit.parallel.team import Team

_BLOCK_BYTES = 2**22
_ROWS_NAMED = 5


class Outcomes:
    """Each row is recorded on one rank, and is all zeros on the others. Its sign comes last."""

    def __init__(self, groups: Groups) -> None:
        integrands, count = groups.integrands(), len(groups.rows)
        shapes = sorted({integrand.shape for integrand in integrands})
        if len(shapes) > 1:
            raise ValueError(f"{CHANGED_SHAPE}: got {' and '.join(map(str, shapes))}")
        self.groups, self.reader = (
            groups,
            Reader(shapes[0], any(i.is_complex for i in integrands), 1.0),
        )
        self.evaluator = slowest(integrands)
        parts = 1 + self.reader.is_complex
        self.answers = np.zeros((count, math.prod(shapes[0]) * parts, sweep.KEPT_COLUMNS))
        self.outcomes = np.zeros((count, 2), np.int64)
        self.table = table = Sweep(advance=loop.advance.address, parts=parts)
        table.places, table.answers, table.outcomes = groups.places, self.answers, self.outcomes
        table.cursor = np.zeros(1, np.int64)
        self.messages: dict[int, str] = {}

    def record(self, job: Job, row: int) -> None:
        """Record a row that has ended, in whatever way."""
        job.domain, job.options.args = self.groups.domain_of(row), self.groups.rows[row]
        result = judged(job, self.groups.goal)
        sweep.record.call(job.space.run, self.table, row)
        if not result.success:
            self.messages[row] = result.message

    def blocks(self) -> Iterator[Block]:
        """This rank's rows, but for those that time cut short."""
        ended = np.flatnonzero(
            ~np.isin(self.outcomes[:, STATUS], (Status.RUNNING, Status.MAX_TIME))
        )
        step = max(_BLOCK_BYTES // self.answers[0].nbytes, 1)
        for at in range(0, len(ended), step):
            rows = ended[at : at + step]
            failed = rows[self.outcomes[rows, STATUS] != Status.CONVERGED].tolist()
            messages = [[row, self.messages[row]] for row in failed if row in self.messages]
            status, nfev = self.outcomes[rows].T
            arrays = {"row": rows, "status": status, "nfev": nfev, "answer": self.answers[rows]}
            yield Block("rows", {"messages": messages}, arrays)

    def standing(self, block: Block, same_tolerance: bool) -> np.ndarray:
        """Which rows of a saved block need no more work. Those that met a limit may get further."""
        status, answer = block.arrays["status"], block.arrays["answer"]
        stuck = (status == Status.NONFINITE) | ((status == Status.ROUNDOFF) & same_tolerance)
        return stuck | ((status == Status.CONVERGED) & (same_tolerance | self._met(answer)))

    def adopt(self, block: Block, which: np.ndarray) -> None:
        saved = {name: array[which] for name, array in block.arrays.items()}
        rows = saved["row"]
        self.answers[rows] = saved["answer"]
        self.outcomes[rows] = np.column_stack([saved["status"], saved["nfev"]])
        messages = block.values["messages"]
        self.messages |= {row: text for row, text in messages if self.outcomes[row, STATUS]}

    def _met(self, answers: np.ndarray) -> np.ndarray:
        estimate, error = (
            self.reader.value(answers[..., 0]),
            self.reader.size(answers[..., state.ERROR]),
        )
        with np.errstate(invalid="ignore"):
            met = (error <= self.groups.goal.tolerance(estimate)) & (error < math.inf)
        return np.asarray(met.reshape(len(answers), -1).all(axis=1))

    def result(self, team: Team) -> Result:
        team.add(self.answers.view(np.int64))
        team.add(self.outcomes)
        answers, reader, status = self.answers, self.reader, self.outcomes[:, STATUS]
        unreached = (status == Status.RUNNING) & (self.groups.places[:, sweep.GROUP] >= 0)
        status[unreached], answers[unreached, :, state.ERROR] = Status.MAX_TIME, math.inf
        answers[..., : state.ERROR] *= self.groups.signs[:, None, None]
        success = self._met(answers)
        status[success] = Status.CONVERGED
        result = Result(
            tuple,
            estimate=reader.value(answers[..., state.ESTIMATE]),
            error=reader.size(answers[..., state.ERROR]),
            success=success,
            status=np.array(STATUS_NAMES)[status],
            nfev=self.outcomes[:, NFEV].copy(),
            evaluator=self.evaluator,
        )
        if self.groups.options.limbs == 2:
            result.precise = reader.precise(answers[..., 0], answers[..., state.ESTIMATE_LOW], 1)
        result.message = self._message(result, team)
        return result

    def _message(self, result: Result, team: Team) -> str:
        failed = np.flatnonzero(~result.success).tolist()
        if not failed:
            return "Every error is within the tolerance."
        counts = Counter(result.status[failed].tolist())
        kinds = ", ".join(f"{count:,} {name}" for name, count in sorted(counts.items()))
        named = ", ".join(map(str, failed[:_ROWS_NAMED])) + ", ..." * (len(failed) > _ROWS_NAMED)
        reasons: list[Any] = team.share(self.messages.get(failed[0]))
        reason = next(filter(None, reasons), "The call reached max_time first. Raise max_time.")
        return (
            f"{len(failed):,} of {len(result.success):,} integrals did not meet the tolerance "
            f"({kinds}): row{'s' * (len(failed) > 1)} {named}. Row {failed[0]}: {reason}"
        )
