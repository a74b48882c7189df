"""What the user sees of a run while it lasts: the callback and the progress bar."""

from typing import TYPE_CHECKING, Self

from pamirjit.engine.state import Status

if TYPE_CHECKING:
    from pamirjit.api.job import Job


class Watcher:
    def __init__(self, job: "Job") -> None:
        self.job, self.reported = job, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def look(self) -> bool:
        """Report the levels that are complete. False if the callback asks to stop."""
        return self._report(self.job.space.run.level - 1)

    def finish(self) -> None:
        run = self.job.space.run
        if run.status not in (Status.STOPPED, Status.NONFINITE) and self.job.options.callback:
            self.job.space.report()
            self._report(run.level_capacity)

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
