"""What the user sees of a run while it lasts: the callback and the progress bar."""

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pamirjit.api.display import largest
from pamirjit.api.progress import Bar
from pamirjit.api.rounding import with_error
from pamirjit.engine import state
from pamirjit.engine.state import Status
from pamirjit.native.machine import clock

if TYPE_CHECKING:
    from pamirjit.api.job import Job


class Watcher:
    def __init__(self, job: "Job") -> None:
        self.job, self.reported = job, 0
        self.bar = Bar(job.options, "", job.started, self._nfev())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.bar.__exit__(*exception)

    def look(self) -> bool:
        """Report the levels that are complete. False if the callback asks to stop."""
        run = self.job.space.run
        # A level that has only just begun may not have its row of the history yet.
        if self.bar.due() and run.level < run.level_capacity:
            self._draw()
        return self._report(run.level - 1)

    def finish(self) -> None:
        run = self.job.space.run
        if run.status not in (Status.STOPPED, Status.NONFINITE) and self.job.options.callback:
            self.job.space.report()
            self._report(run.level_capacity)
        if self.bar.stays and run.level < run.level_capacity:
            self._draw()

    def _report(self, last: int) -> bool:
        callback, run = self.job.options.callback, self.job.space.run
        if callback is None or last <= self.reported:
            return True
        rows, self.reported = slice(self.reported + 1, last + 1), last
        try:
            for level in self.job.reader.levels(run.counts[rows], run.history[rows], rows.start):
                callback(level)
        except StopIteration:
            return False
        return True

    def _nfev(self) -> int:
        return int(self.job.space.run.tally[state.NFEV])

    def _draw(self) -> None:
        run, bar, nfev = self.job.space.run, self.bar, self._nfev()
        estimate, error = self._standing()
        at = largest(error)
        note = with_error(estimate[at], error[at]) if np.isfinite(error[at]) else "no estimate yet"
        bar.label = f"level {max(np.count_nonzero(run.counts[:, state.EVALUATED]), 1)}"
        limit = min(bar.seconds_left(nfev, run.max_eval), run.deadline - clock())
        if run.last_level:
            planned, exact = _planned(run)
            share, left = nfev / planned, min(bar.seconds_left(nfev, planned), limit)
            bound = "" if exact or left == limit else ">"
            bar.label += f"/{run.last_level}"
        else:
            share, left, bound = _digits_share(run, estimate, error), limit, "<"
        running = run.status == Status.RUNNING
        bar.draw(share, f"{list(at)} {note}" if at else note, left if running else 0.0, bound)

    def _standing(self) -> tuple[np.ndarray, np.ndarray]:
        """The estimate and its error, which is infinite until the whole domain has been sampled."""
        run, reader = self.job.space.run, self.job.reader
        if run.tally[state.SEEDS] or run.status == Status.NONFINITE:
            return np.array(math.nan), np.array(math.inf)
        self.job.space.report()
        with np.errstate(all="ignore"):
            estimate = reader.value(run.answer[:, state.ESTIMATE])
            return np.asarray(estimate), np.asarray(reader.size(run.answer[:, state.ERROR]))


def _planned(run: Any) -> tuple[float, bool]:
    """The evaluations that `pamir` is sure to make, and whether it will make no others."""
    unthinned = run.last_level if run.eps < 0 else min(run.thin_after + 1, run.last_level)
    regions = total = float(run.cells.last)
    exact = True
    for level in range(1, run.last_level):
        if level >= unthinned:
            done, carried, _ = run.counts[level].tolist() if level < len(run.counts) else (0, 0, 0)
            exact, regions = exact and done >= regions, carried
        if not regions:
            break
        regions *= 2.0**run.dim
        total += regions
    sampled, _, spent = run.counts[1].tolist()
    return (total * spent / sampled, exact) if sampled else (math.inf, False)


def _digits_share(run: Any, estimate: np.ndarray, error: np.ndarray) -> float:
    """The digits that `integrate` has reached over those it wants, in the worst component."""
    with np.errstate(all="ignore"):
        tolerance = run.atol + run.rtol * abs(estimate)
        size = np.maximum(abs(estimate), error)
        shares = np.log(size / error) / np.log(size / tolerance)
        return float(np.min(np.where(error <= tolerance, 1.0, np.nan_to_num(shares))))
