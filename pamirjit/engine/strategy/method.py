"""The method of `integrate`: adaptive rules, which give way if another course promises more."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pamirjit.domains import Domain, Regions
from pamirjit.engine.adaptive.method import Adaptive
from pamirjit.engine.method import Controls, Method, Problem, Setup
from pamirjit.engine.strategy.plan import (
    ADAPTIVE_DIM,
    GIVEN,
    MAX_DIM,
    UNDECIDED,
    Plan,
    first_cost,
    fits_first,
    patience,
)
from pamirjit.rules import Rule

__all__ = ["ADAPTIVE_DIM", "MAX_DIM", "Strategy"]
# Regions can be kept if their first sampling takes no more than this.
_KEPT_COST = 1e7


class Strategy(Adaptive):
    """The first stage of a call. The others are in `stages`, which a small call never loads."""

    def __init__(
        self,
        rtol: float,
        atol: float,
        points: np.ndarray | None,
        rule: Rule | None,
        split: str,
        method: str = "auto",
        seed: int = 0,
        log: bool = False,
    ) -> None:
        super().__init__(rtol, atol, points, rule, split)
        self.plan = Plan(method, seed, log)
        if method == "qmc":
            self.name = method

    def is_pinned(self, domain: Domain, controls: Controls) -> bool:
        """Whether the call asks for what only adaptive rules in its own coordinates can give."""
        if self.plan.method == "qmc":
            return False
        if self.rule is not None or self.split != "auto" or controls.limbs == 2:
            return True
        has_regions = controls.keep_regions or isinstance(domain, Regions)
        return has_regions and domain.dim <= ADAPTIVE_DIM and first_cost(domain) < _KEPT_COST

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
        from pamirjit.engine.strategy.course import next_stage

        return next_stage(job, self, GIVEN, self.plan)

    def resumed(self, saved: Mapping[str, Any]) -> Method:
        if "stage" not in saved:
            return self
        from pamirjit.engine.strategy.stages import restored_stage

        return restored_stage(self, saved)

    def settings(self, problem: Problem | None) -> dict[str, Any]:
        method, seed, log = self.plan[:3]
        own = {"method": "qmc"} if method == "qmc" else {}
        own |= {"seed": str(seed)} if seed else {}
        return super().settings(problem) | own | ({"log": "True"} if log else {})

    def tolerances(self, offset: float | None) -> tuple[float, float]:
        """Those for an integrand that is divided by exp(offset), if it gives logarithms."""
        if offset is None:
            return self.rtol, self.atol
        atol = math.exp(min(math.log(self.atol) - offset, 700.0)) if self.atol else 0.0
        return -math.expm1(-self.rtol), atol
