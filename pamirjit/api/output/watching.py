"""What the user sees of a run while it lasts: the callback and the progress bar."""

import math
import warnings
from typing import Any

import numpy as np

from pamirjit.api.output.display import largest
from pamirjit.api.output.messages import early_word
from pamirjit.api.output.progress import Bar
from pamirjit.api.output.reading import logarithms, reader_of
from pamirjit.api.output.rounding import with_error
from pamirjit.api.result import IntegrationWarning
from pamirjit.engine.interface import ERROR, ESTIMATE, STATUS_NAMES, Job, Observer, Scheduler
from pamirjit.integrand.interpreted import user_stack_level
from pamirjit.native.machine import clock

# After the first of these times, a run that will go on in vain for more than the second says so.
_WARNING_SECONDS, _LONG_SECONDS = 1.0, 10.0


class Watcher(Observer):
    def __init__(self, job: Job) -> None:
        options: Any = job.controls
        level, nfev = job.restored
        self.job, self.callback, self.restarts = job, options.callback, job.restarts
        # A run with a limit of the user's goes on to it, but says early if that will not do.
        self.warn_at = job.started + _WARNING_SECONDS if options.speaks else math.inf
        self.reported, self.bar = max(level - 1, 0), Bar(options, "", job.started, nfev)

    def __exit__(self, *exception: object) -> None:
        self.bar.__exit__(*exception)

    def due(self) -> bool:
        return self.callback is not None or self.bar.due() or clock() > self.warn_at

    def look(self) -> bool:
        """Report the levels that are complete. False if the callback asks to stop."""
        if self.bar.due():
            self._draw()
        if clock() > self.warn_at:
            self._warn()
        return self._report(self.job.run.level - 1)

    def _warn(self) -> None:
        job, now = self.job, clock()
        self.warn_at = 2 * now - job.started
        pace = (job.nfev - job.restored[1]) / (now - job.started)
        reach = min(job.max_eval, job.nfev + pace * (job.deadline - now)) - job.run.earlier
        is_limited = job.controls.max_eval or job.controls.max_time
        if is_limited and reach - job.nfev > _LONG_SECONDS * pace:
            job.standing()
            if word := early_word(job, reach):
                self.warn_at = math.inf
                warnings.warn(word, IntegrationWarning, stacklevel=user_stack_level())

    def finish(self) -> None:
        run = self.job.run
        if self.callback and STATUS_NAMES[run.status] not in ("stopped", "nonfinite"):
            self.job.space.report()
            self._report(run.level_capacity)
        if self.bar.stays:
            self._draw()

    def _report(self, last: int) -> bool:
        job, run = self.job, self.job.run
        if job.restarts != self.restarts:
            self.restarts, self.reported = job.restarts, 0
        if self.callback is None or last <= self.reported:
            return True
        rows, self.reported = slice(self.reported + 1, last + 1), last
        counts = run.counts[rows].copy()
        counts[0, 2] += run.earlier * (rows.start == 1)
        try:
            for level in reader_of(job).levels(counts, run.history[rows], rows.start):
                self.callback(level)
        except StopIteration:
            return False
        return True

    def _draw(self) -> None:
        job, run, bar = self.job, self.job.run, self.bar
        estimate, error = self._standing()
        at = largest(error)
        note = with_error(estimate[at], error[at]) if np.isfinite(error[at]) else "no estimate yet"
        if job.method.log_scale is not None and np.isfinite(error[at]):
            answer = job.run.answer[0]
            logs = logarithms(answer[ESTIMATE], answer[ERROR], job.method.log_scale)
            note = "log " + with_error(logs["log_estimate"], logs["log_error"])
        level = max(np.count_nonzero(run.counts[:, 0]), 1)
        bar.label = f"level {level}" + f"/{run.last_level}" * (run.last_level > 0)
        share, planned, exact = job.method.progress(job.space, estimate, error)
        left = limit = min(bar.seconds_left(job.nfev, job.max_eval), job.deadline - clock())
        bound = "<"
        if planned is not None:
            left = min(bar.seconds_left(job.nfev, planned), limit)
            bound = "" if exact or left == limit else ">"
        bar.draw(share, f"{list(at)} {note}" if at else note, 0.0 if run.status else left, bound)

    def _standing(self) -> tuple[np.ndarray, np.ndarray]:
        """The estimate and its error, which is infinite until the whole domain has been sampled."""
        answer, reader = self.job.standing(), reader_of(self.job)
        if answer is None:
            return np.array(math.nan), np.array(math.inf)
        with np.errstate(all="ignore"):
            estimate, error = reader.value(answer[:, ESTIMATE]), reader.size(answer[:, ERROR])
        return np.asarray(estimate), np.asarray(error)


class SweepWatcher(Observer):
    def __init__(self, sweep: Scheduler) -> None:
        options: Any = sweep.groups.controls
        self.sweep, self.bar = sweep, Bar(options, "integrate_many", done=sweep.done)

    def __exit__(self, *exception: object) -> None:
        self.bar.__exit__(*exception)

    def due(self) -> bool:
        return self.bar.due()

    def look(self) -> bool:
        if self.bar.due():
            self.bar.count(self.sweep.done, self.sweep.count, "rows")
        return True

    def finish(self) -> None:
        if self.bar.stays:
            self.bar.count(self.sweep.done, self.sweep.count, "rows")
