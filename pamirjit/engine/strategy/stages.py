"""The stages that may follow a call's first, each a method with the plan that led to it."""

import base64
import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pamirjit.domains import Box
from pamirjit.engine.adaptive.method import Adaptive
from pamirjit.engine.cells import orientation
from pamirjit.engine.coordinates import transport
from pamirjit.engine.coordinates.composition import Fitted, Rescaled
from pamirjit.engine.coordinates.maps import Axes, Chart, Map
from pamirjit.engine.fitting.fit import Fit
from pamirjit.engine.method import Controls, Method, Problem, Setup, default_max_eval
from pamirjit.engine.qmc.method import Evidence, Qmc, Sampled
from pamirjit.engine.strategy import forecast
from pamirjit.engine.strategy.plan import FITTED, GIVEN, LATTICE, UNDECIDED, Plan
from pamirjit.engine.strategy.root import Root
from pamirjit.engine.strategy.survey import evaluation_cost

# A box whose volume has a larger logarithm than this is sampled with logarithms for weights.
_PLAIN_VOLUME = 200.0
# Above this cost of a point, the default `max_eval` falls, so that it remains about a minute's.
_USUAL_COST = 12.0


class Stage(Method):
    """`threshold` is the evaluations at which it first reconsiders; 0 for never."""

    stage: str
    threshold = 0.0

    def join(self, root: Root, plan: Plan) -> tuple[float, float]:
        """Take a place in a call. Returns the tolerances, in the engine's numbers."""
        self.root, self.plan = root, plan
        if plan.log:
            known = plan.fit is not None and plan.fit.log_mass > -math.inf
            self.log_scale = plan.fit.log_mass if plan.fit and known else 0.0
        return root.tolerances(self.log_scale)

    @property
    def fit(self) -> Fit:
        assert self.plan.fit is not None
        return self.plan.fit

    def reconsider(self, job: Any) -> Method | None:
        return self.root.after(job, self.stage, self.plan)

    def settings(self, problem: Problem | None) -> dict[str, Any]:
        return self.root.settings(problem)

    def limits(self) -> dict[str, float]:
        return self.root.limits()

    def saved(self, space: Any) -> dict[str, Any]:
        plan = self.plan
        rest = plan.fit, plan.effort, plan.fits, list(plan.records.items()), plan.settled
        return {"stage": self.stage, "plan": _encoded(rest), "maxima": _encoded(space.maxima)}


class _Given(Stage, Adaptive):
    stage = GIVEN

    def __init__(self, root: Root, plan: Plan) -> None:
        Adaptive.__init__(self, *self.join(root, plan), root.points, root.rule, root.split)

    def setup(self, problem: Problem, controls: Controls, ranks: int) -> Setup:
        if self.log_scale is not None:
            rescaled = Rescaled(
                problem.integrand, problem.row, problem.domain.space, self.log_scale
            )
            problem = problem._replace(integrand=rescaled)
        setup = super().setup(problem, controls, ranks)
        setup.space.run.reconsider_at = self.threshold
        return setup


class _Fitted(Stage, Adaptive):
    stage, has_regions = FITTED, False

    def __init__(self, root: Root, plan: Plan) -> None:
        Adaptive.__init__(self, *self.join(root, plan), None, None, "auto")

    def setup(self, problem: Problem, controls: Controls, ranks: int) -> Setup:
        fit, dim = self.fit, problem.domain.dim
        smooth = Map(fit.axes, fit.modes, transport.ALGEBRAIC, reach=fit.mode_reach)
        integrand = Fitted(problem.integrand, problem.row, smooth, self.log_scale)
        box = Box([0.0] * dim, [float(len(fit.modes))] + [1.0] * (dim - 1))
        setup = super().setup(Problem(box, integrand, problem.row), controls, ranks)
        setup.space.run.reconsider_at = self.threshold
        return setup._replace(factor=orientation(problem.domain))

    def diagnosis(self, space: Any, problem: Problem) -> str:
        return ""


class _Lattice(Stage, Qmc):
    stage = LATTICE
    maxima: Any = 0.0  # from a checkpoint
    budget = math.inf  # the evaluations that are left for it

    def __init__(self, root: Root, plan: Plan) -> None:
        Qmc.__init__(self, *self.join(root, plan))

    def setup(self, problem: Problem, controls: Controls, ranks: int) -> Setup:
        fit, integrand, dim = self.fit, problem.integrand, problem.domain.dim
        axes, bounds = fit.map.axes, np.outer([0.0, 1.0], np.ones(dim))
        is_plain = fit.map.base == transport.GIVEN and axes.corners is None and not self.plan.log
        if is_plain and abs(np.log(np.diff(axes.bounds, axis=0))).sum() < _PLAIN_VOLUME:
            bounds = axes.bounds
        else:
            integrand = Fitted(integrand, problem.row, fit.map, self.log_scale)
        usual = lattice_max_eval(problem, fit)
        what = Sampled(integrand, bounds, len(fit.map.charts), orientation(problem.domain), usual)
        with np.errstate(all="ignore"):
            least = np.exp(fit.log_least - (self.log_scale or 0.0))
        zero_allowed = axes.finite and self.atol > 0
        evidence = Evidence(least, fit.fewest, fit.unsampled, fit.lost, fit.exact, zero_allowed)
        setup = self.start(what, evidence, stream(self.plan, 0), controls, self.budget)
        setup.space.maxima[:], setup.space.run.reconsider_at = self.maxima, self.threshold
        return setup

    def outlook(self, space: Any, evaluations: float) -> str:
        return forecast.advice(space.run, evaluations)

    def is_hopeless(self, space: Any, evaluations: float) -> bool:
        return forecast.is_hopeless(space.run, evaluations)


class _Undecided(Stage, Qmc):
    """It samples nothing, but lets the fitting be done once any checkpoint has been read."""

    stage = UNDECIDED

    def __init__(self, root: Root, plan: Plan) -> None:
        Qmc.__init__(self, *self.join(root, plan))

    def setup(self, problem: Problem, controls: Controls, ranks: int) -> Setup:
        cube = np.outer([0.0, 1.0], np.ones(problem.domain.dim))
        what = Sampled(problem.integrand, cube, 1, 1.0, default_max_eval(problem.integrand, 1))
        setup = self.start(what, Evidence(), 0, controls, math.inf)
        setup.space.run.reconsider_at = 1.0
        return setup


_STAGES: dict[str, Any] = {kind.stage: kind for kind in (_Given, _Fitted, _Lattice, _Undecided)}


def make_stage(root: Root, stage: str, plan: Plan) -> Any:
    return _STAGES[stage](root, plan)


def stream(plan: Plan, purpose: int) -> list[int]:
    """A seed for NumPy: purpose 0 is the lattice's shifts, and the others are the fits."""
    return [purpose, plan.seed < 0, abs(plan.seed)]


def lattice_max_eval(problem: Problem, fit: Fit | None) -> float:
    assert fit is not None
    usual, cost = default_max_eval(problem.integrand, 1), evaluation_cost(problem)
    if problem.integrand.evaluator == "simd":
        return usual * min(_USUAL_COST / (cost + fit.map.cost), 1.0)
    return usual * cost / (cost + fit.map.cost)


def restored_stage(root: Root, saved: Mapping[str, Any]) -> Method:
    fit, effort, fits, records, settled = _decoded(saved["plan"])
    records = {stage: forecast.Forecast(*record) for stage, record in records}
    plan = root.plan._replace(fit=fit, effort=effort, fits=fits, records=records, settled=settled)
    stage = make_stage(root, saved["stage"], plan)
    stage.maxima = _decoded(saved["maxima"])
    return stage


_RECORDS: dict[str, Any] = {kind.__name__: kind for kind in (Fit, Map, Axes, Chart)}


def _encoded(value: Any) -> Any:
    """JSON for the plain data of a plan, with every bit of its numbers."""
    if type(value).__name__ in _RECORDS:
        return {type(value).__name__: [_encoded(getattr(value, name)) for name in value._fields]}
    if isinstance(value, tuple | list):
        return list(map(_encoded, value))
    if isinstance(value, np.ndarray | float):
        np.save(buffer := io.BytesIO(), value)
        return {"array": base64.b64encode(buffer.getvalue()).decode()}
    return value


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decoded, value))
    if not isinstance(value, dict):
        return value
    [(kind, content)] = value.items()
    if kind in _RECORDS:
        return _RECORDS[kind](*map(_decoded, content))
    array = np.load(io.BytesIO(base64.b64decode(content)))
    return array if array.ndim else array.item()
