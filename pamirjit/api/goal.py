"""What `integrate` and `integrate_many` are asked to reach, and the run that goes for it."""

import math
from typing import Any

import numpy as np

from pamirjit.api.job import Job, dimensions, limits_of
from pamirjit.api.messages import integrate_message
from pamirjit.api.options import Options, choice, optional_rule, real
from pamirjit.api.result import Result
from pamirjit.domains import Box, Domain, KuhnTiling, original_of
from pamirjit.domains.numbers import exact_array, high_words
from pamirjit.engine.adaptive.seeds import Start, adaptive_start
from pamirjit.engine.adaptive.setup import AdaptiveSpace
from pamirjit.engine.state import EPSILON
from pamirjit.integrand import Integrand, iterated_unit

MET = "The error is within the tolerance."
# About a minute's evaluations of a cheap integrand with one component, on each path.
_MAX_EVAL = {"simd": 1e10, "scalar": 3e9, "batch": 1e9, "python": 3e7}
_EXTENDED_COST = 20
# The share of those that may go to looking for something when the samples show nothing, in one
# or two dimensions; it is four times as much in three, and sixteen times in more.
_SEARCH_SHARE = 1e-4
_LEAST_SEARCH = 5e4


class Goal:
    """The checked arguments that say what to reach, and how."""

    points: np.ndarray | None = None

    def __init__(self, rtol: Any, atol: Any, rule: Any, split: Any) -> None:
        self.rtol, self.atol = real("rtol", rtol), real("atol", atol, finite=False)
        self.rule, self.split = optional_rule(rule), choice("split", split, ("auto", "all"))

    def start(self, domain: Domain, points: Any, options: Options) -> Start:
        rule = self.rule
        if points is not None:
            points = self.points = _checked_points(points, domain, options)
        vertices = rule is not None and rule.shape == "simplex"
        start = adaptive_start(domain, points, options.limbs, vertices)
        if rule is not None and (rule.dim != domain.dim or vertices != start.simplex):
            raise ValueError(f"rule {rule!r} does not fit the domain {domain!r}")
        if vertices and points is not None:
            raise ValueError("points cannot be given with a simplex rule; leave out one of them")
        return start

    def _workspace(
        self, domain: Domain, start: Start, integrand: Integrand, options: Options
    ) -> AdaptiveSpace:
        sizes = dimensions(domain, integrand, options.limbs)
        space = AdaptiveSpace.take(sizes, start.simplex, self.rule, self.split == "all")
        run, seeds = space.run, start.cells.last
        run.rtol, run.atol, run.seed_count = self.rtol, self.atol, seeds
        run.first_rule = 0 if start.whole and run.simplex_end else run.box_rule
        run.grain_floor = 0.0 if limits_of(domain) is None else 2 * EPSILON
        budget = max(_SEARCH_SHARE * _default_max_eval(integrand, options), _LEAST_SEARCH)
        run.search_budget = budget * (1 if sizes.dim < 3 else 4 if sizes.dim == 3 else 16)
        run.first_order = space.first_order(seeds)
        if options.max_eval is not None and options.max_eval < 1e7 and options.checkpoint is None:
            affordable = int((options.max_eval / seeds / 4) ** (1 / sizes.dim))
            run.first_order = max(min(run.first_order, affordable), 2)
        return space

    def job(self, domain: Domain, start: Start, integrand: Integrand, options: Options) -> Job:
        space = self._workspace(domain, start, integrand, options)
        job = Job(space, (integrand,), domain, options, start.sign, self.settings)
        job.load(start.cells, _default_max_eval(integrand, options))
        return job

    def settings(self) -> dict[str, Any]:
        rule = "automatic" if self.rule is None else self.rule.fingerprint
        return {"call": "integrate", "rule": rule, "split": self.split, "points": self.points}

    def tolerance(self, estimate: Any) -> Any:
        return self.atol + self.rtol * abs(estimate)


def _default_max_eval(integrand: Integrand, options: Options) -> float:
    cost = (1 + integrand.components / 4) / 1.25 * (_EXTENDED_COST if options.limbs == 2 else 1)
    return _MAX_EVAL[integrand.evaluator] / cost


def judged(job: Job, goal: Goal) -> Result:
    """The result of a run that has ended, with its success and its message."""
    result = job.result()
    tolerance = goal.tolerance(result.estimate)
    met = (result.error <= tolerance) & (result.error < math.inf)
    result.success = met if type(met) is bool else bool(met.all())
    if result.success:
        result.status, result.message = "converged", MET
    else:
        result.message = integrate_message(job, result, tolerance)
    return result


def _checked_points(points: Any, domain: Domain, options: Options) -> np.ndarray | None:
    array = high_words(exact_array("points", points))
    if not array.size:
        return None
    if array.ndim < 2:
        array = array.reshape((-1, 1) if domain.space == 1 else (1, -1))
    if array.ndim != 2 or array.shape[1] != domain.space or not np.isfinite(array).all():
        raise ValueError(
            f"points must be finite, one a row, in shape (n, {domain.space}), not {points!r}"
        )
    if (limits := limits_of(domain)) is not None:
        return np.array([iterated_unit(limits, point, options.args) for point in array])
    original = original_of(domain)
    box = original.box if isinstance(original, KuhnTiling) else original
    if isinstance(box, Box):
        outside = ((array < box.bounds[0]) | (array > box.bounds[1])).any(axis=1)
        if outside.any():
            raise ValueError(f"points holds {array[outside][0].tolist()}, which is outside {box!r}")
    return array
