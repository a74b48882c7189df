"""What every stage of a call knows of the call itself."""

import math
from typing import Any

import numpy as np

from pamirjit.domains import Domain, Regions
from pamirjit.engine.adaptive.method import Adaptive
from pamirjit.engine.method import Controls, Method, Problem
from pamirjit.engine.strategy.plan import ADAPTIVE_DIM, Plan, first_cost
from pamirjit.rules import Rule

# Regions can be kept if their first sampling takes no more than this.
_KEPT_COST = 1e7


class Root(Adaptive):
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

    def after(self, job: Any, stage: str, plan: Plan) -> Method | None:
        """`Method.reconsider`, for any stage."""
        raise NotImplementedError
