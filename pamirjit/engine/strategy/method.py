"""The method of `integrate`: adaptive rules, which give way if another course promises more."""

from collections.abc import Mapping
from typing import Any

from pamirjit.engine.method import Controls, Method, Problem, Setup
from pamirjit.engine.strategy.plan import (
    ADAPTIVE_DIM,
    GIVEN,
    MAX_DIM,
    UNDECIDED,
    Plan,
    fits_first,
    patience,
)
from pamirjit.engine.strategy.root import Root

__all__ = ["ADAPTIVE_DIM", "MAX_DIM", "Strategy"]


class Strategy(Root):
    """The first stage of a call. The others are in `stages`, which a small call never loads."""

    def _patience(self, problem: Problem, controls: Controls) -> float:
        count = patience(problem.domain, self.rtol, problem.integrand.evaluator)
        if problem.domain.dim > 4 and controls.max_eval and not controls.checkpoint:
            return min(count, max(controls.max_eval / 4, 1e4))
        return count

    def first_stage(self, problem: Problem, controls: Controls) -> Method:
        plan = self.plan
        if plan.method != "qmc" and not plan.log:
            if problem.domain.dim < 5 or self.is_pinned(problem.domain, controls):
                return self
            if not fits_first(plan, problem.domain, self._patience(problem, controls)):
                return self
        from pamirjit.engine.strategy.stages import make_stage

        return make_stage(self, UNDECIDED, plan)

    def setup(self, problem: Problem, controls: Controls, ranks: int) -> Setup:
        setup = super().setup(problem, controls, ranks)
        if not self.is_pinned(problem.domain, controls):
            setup.space.run.reconsider_at = self._patience(problem, controls)
        return setup

    def reconsider(self, job: Any) -> Method | None:
        return self.after(job, GIVEN, self.plan)

    def after(self, job: Any, stage: str, plan: Plan) -> Method | None:
        from pamirjit.engine.strategy.course import next_stage

        return next_stage(job, self, stage, plan)

    def resumed(self, saved: Mapping[str, Any]) -> Method:
        if "stage" not in saved:
            return self
        from pamirjit.engine.strategy.stages import restored_stage

        return restored_stage(self, saved)
