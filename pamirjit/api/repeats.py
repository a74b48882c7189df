"""Jobs on a finite box that are kept for the next call with the same options.

Checking the options and setting up a run cost more than a small integral does, and small integrals
come in loops. A job is taken out while it is in use, so threads and nested calls never share one.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

from pamirjit.api.goal import MET, Goal, judged
from pamirjit.api.job import Job, bind
from pamirjit.api.result import Result
from pamirjit.engine.state import ERROR, ESTIMATE, FINISHED, NFEV, Status
from pamirjit.integrand import as_args

_MOST = 8
_CONVERGED = int(Status.CONVERGED)
_new_result = partial(object.__new__, Result)
kept: dict[Hashable, "Repeat"] = {}


class Repeat:
    """A job that has ended, and holds nothing of the user's but its last box."""

    def __init__(self, key: Hashable, job: Job, goal: Goal) -> None:
        self.key, self.job, self.goal, self.options = key, job, goal, job.options
        self._run = run = job.space.run
        run.cells.seeds = run.cells.seeds.copy()
        self._seeds = memoryview(run.cells.seeds).cast("B")
        self._blank = job.functions[0].blank()
        job.functions, job.options.args = (), ()
        self._quick = not (job.reader.shape or job.reader.is_complex or job.options.progress)

    def run(self, f: Any, box: Any, args: Any) -> Result:
        """Integrate, and keep the job again. Every line here counts in the cost of a small call."""
        job, run, blank = self.job, self._run, self._blank
        args = args if type(args) is tuple else as_args(args)
        self._seeds[:], job.domain = box.bounds.tobytes(), box
        held = blank and blank.refill(f, args)
        if blank is None or held is None:
            return self._rebind(f, args)
        job.start(blank)
        event = job.space.advance(True)
        if event == FINISHED and run.status == _CONVERGED and self._quick:
            answer, sign = run.answer, box.sign
            estimate, error = answer.item(ESTIMATE) * sign + 0.0, answer.item(ERROR)
            if error <= self.goal.atol + self.goal.rtol * abs(estimate):
                result = _new_result()
                result.__dict__ = {
                    "_make_levels": job.levels(),
                    "estimate": estimate,
                    "error": error,
                    "success": True,
                    "status": "converged",
                    "message": MET,
                    "nfev": run.tally.item(NFEV),
                    "evaluator": blank.evaluator,
                }
                kept[self.key] = self
                return result
        blank.call = blank.call._replace(f=f, rows=[args])
        job.functions, job.options.args = (blank,), args
        job.go_on(event)
        return self._finish(job)

    def _rebind(self, f: Any, args: tuple[Any, ...]) -> Result:
        job, options = self.job, self.options
        options.args, box = args, job.domain
        integrand = bind(f, [args], box, options, False)
        if job.fits(integrand):
            job.functions, job.space.workers[0].portion = (integrand,), 0
            job.start(integrand)
        else:
            job.space.release()
            job = self.goal.job(box, self.goal.start(box, None, options), integrand, options)
        job.execute()
        return self._finish(job)

    def _finish(self, job: Job) -> Result:
        result = judged(job, self.goal)
        keep(self.key, job, self.goal)
        return result


def keep(key: Hashable, job: Job, goal: Goal) -> None:
    """Keep a job that has ended, or else its workspace."""
    box: Any = job.domain
    if key is None or not (box.finite and job.options.plain and job.space.is_small()):
        job.space.release()
        return
    kept[key] = Repeat(key, job, goal)
    for oldest in list(kept)[:-_MOST] if len(kept) > _MOST else ():
        if dropped := kept.pop(oldest, None):
            dropped.job.space.release()
