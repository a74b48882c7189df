"""Integration to a tolerance."""

import math
from collections.abc import Hashable
from typing import Any, Unpack

import numpy as np

from pamirjit.api import repeats
from pamirjit.api.job import (
    Job,
    bind,
    dimensions,
    empty_result,
    lacks_team,
    limits_of,
    together,
    warn,
)
from pamirjit.api.messages import integrate_message
from pamirjit.api.options import Common, Options, check_problem, choice, real
from pamirjit.api.result import Result
from pamirjit.domains import Box, Domain, KuhnTiling, Regions
from pamirjit.domains.numbers import exact_array, high_words
from pamirjit.engine.adaptive.seeds import Start, adaptive_start
from pamirjit.engine.adaptive.setup import AdaptiveSpace
from pamirjit.engine.state import EPSILON
from pamirjit.integrand import Integrand, as_args, iterated_unit
from pamirjit.rules import Rule

# About a minute's evaluations of a cheap integrand with one component, on each path.
_MAX_EVAL = {"simd": 1e10, "scalar": 3e9, "batch": 1e9, "python": 3e7}
_EXTENDED_COST = 20
# The share of those that may go to looking for something when the samples show nothing, in one
# or two dimensions; it is four times as much in three, and sixteen times in more.
_SEARCH_SHARE = 1e-4
_LEAST_SEARCH = 5e4


def integrate(
    f: Any,
    domain: Domain,
    *,
    rtol: float = 1e-8,
    atol: float = 0.0,
    points: Any = None,
    rule: Rule | None = None,
    split: str = "auto",
    **common: Unpack[Common],
) -> Result:
    """Integrate `f` over `domain` until ``error <= atol + rtol * abs(estimate)``.

    Parameters
    ----------
    f : callable
        ``f(x, *args)`` takes one point, a 1-D array, and returns a float, a complex number, a
        tuple or an array. It may be jitted or plain. It is never evaluated on the boundary.
    domain : Box, Simplex, Mesh, Iterated, KuhnTiling or Regions
    rtol, atol : float
        The tolerance, which every component must meet. An integral that may be zero needs `atol`.
    points : array_like, shape (n, dim), optional
        Places of trouble, one a row: narrow peaks, poles, corners of jumps.
    rule : Rule, optional
        A pair of rules from `pamirjit.rules`, in place of the automatic choice.
    split : {"auto", "all"}
        "all" halves every axis of a region at once, as the paper does.
    args : tuple
        Further arguments of `f`. New values never recompile.
    vectorized : bool
        Whether `f` maps an ``(n, dim)`` array to ``(n, ...)``.
    workers : int
        Threads; -1 for every core. The result has the same bits for any number.
    comm : mpi4py communicator, optional
        Every rank makes the same call, and gets the same result.
    precision : {"double", "double-double"}
    max_eval, max_time, max_memory : float, optional
        Limits in evaluations, seconds and bytes of regions. The defaults are about a minute's
        evaluations of a cheap integrand, no time limit, and an eighth of the memory.
    checkpoint : path, optional
        The run saves there, and resumes from it if it exists.
    progress : bool, optional
        Whether to draw a bar. By default one appears after two seconds in a terminal or notebook.
    callback : callable, optional
        Called with each level's record. It may raise `StopIteration` to end the run.
    keep_regions : bool
        Whether to keep the final regions, as ``result.regions``.

    Returns
    -------
    Result
        Without `success`, an `IntegrationWarning` says what to try.

    Notes
    -----
    No sampling method sees a feature that leaves no trace at any sample, such as a very narrow
    peak on a smooth background. Name such places in `points`.

    Examples
    --------
    >>> result = integrate(lambda x: x[0] * x[1], Box([0, 0], [1, 2]))
    >>> round(result.estimate, 12), result.success
    (1.0, True)
    """
    if "comm" in common and lacks_team(common):
        return together(integrate, locals())
    key = repeats.key_of(domain, (rtol, atol, rule, split), common) if points is None else None
    if kept := repeats.take(key):
        job, goal = kept
        options = job.options
        options.args = as_args(common.get("args", ()))
        result = _repeat(f, domain, job, goal, key)
    else:
        options = Options("integrate", common)
        result = run_integrate(f, domain, Goal(rtol, atol, rule, split), points, options, key)
    if not result.success:
        warn(result, options)
    return result


class Goal:
    """The checked arguments that say what to reach, and how."""

    points: np.ndarray | None = None

    def __init__(self, rtol: Any, atol: Any, rule: Any, split: Any) -> None:
        self.rtol, self.atol = real("rtol", rtol), real("atol", atol, finite=False)
        if rule is not None and not isinstance(rule, Rule):
            raise TypeError(f"rule must come from pamirjit.rules, not be {rule!r}")
        self.rule, self.split = rule, choice("split", split, ("auto", "all"))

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

    def workspace(
        self, domain: Domain, start: Start, integrand: Integrand, options: Options
    ) -> AdaptiveSpace:
        sizes = dimensions(domain, integrand, options.limbs)
        space = AdaptiveSpace.take(sizes, start.simplex, self.rule, self.split == "all")
        run, seeds = space.run, start.cells.last
        run.rtol, run.atol, run.seed_count = self.rtol, self.atol, seeds
        run.first_rule = 0 if start.whole and run.simplex_end else run.box_rule
        run.grain_floor = 0.0 if limits_of(domain) is None else 2 * EPSILON
        budget = max(_SEARCH_SHARE * default_max_eval(integrand, options), _LEAST_SEARCH)
        run.search_budget = budget * (1 if sizes.dim < 3 else 4 if sizes.dim == 3 else 16)
        run.first_order = space.first_order(seeds)
        if options.max_eval is not None and options.max_eval < 1e7 and options.checkpoint is None:
            affordable = int((options.max_eval / seeds / 4) ** (1 / sizes.dim))
            run.first_order = max(min(run.first_order, affordable), 2)
        return space

    def settings(self) -> dict[str, Any]:
        rule = "automatic" if self.rule is None else self.rule.fingerprint
        return {"call": "integrate", "rule": rule, "split": self.split, "points": self.points}

    def tolerance(self, estimate: Any) -> Any:
        return self.atol + self.rtol * abs(estimate)


def default_max_eval(integrand: Integrand, options: Options) -> float:
    cost = (1 + integrand.components / 4) / 1.25 * (_EXTENDED_COST if options.limbs == 2 else 1)
    return _MAX_EVAL[integrand.evaluator] / cost


def run_integrate(
    f: Any, domain: Domain, goal: Goal, points: Any, options: Options, key: Hashable = None
) -> Result:
    """`integrate`, without its warning. With a `key`, the job is kept for the next call."""
    check_problem(f, domain)
    start = goal.start(domain, points, options)
    empty = not (start.sign and start.cells.last)
    integrand = bind(f, [options.args], domain, options, empty)
    if empty:
        return empty_result(integrand, options.limbs, "converged")
    return _finish(_new_job(integrand, domain, start, goal, options), goal, key)


def _new_job(
    integrand: Integrand, domain: Domain, start: Start, goal: Goal, options: Options
) -> Job:
    space = goal.workspace(domain, start, integrand, options)
    job = Job(space, (integrand,), domain, options, start.sign, goal.settings)
    job.load(start.cells, default_max_eval(integrand, options))
    return job


def _repeat(f: Any, box: Any, job: Job, goal: Goal, key: Hashable) -> Result:
    """Run a kept job on another box and integrand, if that is of the same kind."""
    options = job.options
    integrand = bind(f, [options.args], box, options, False)
    if job.fits(integrand):
        job.functions, job.domain = (integrand,), box
        job.space.run.cells.seeds = box.bounds
        job.start()
    else:
        job.space.release()
        job = _new_job(integrand, box, goal.start(box, None, options), goal, options)
    return _finish(job, goal, key)


def _finish(job: Job, goal: Goal, key: Hashable) -> Result:
    job.execute()
    result = judged(job, goal)
    repeats.keep(key, job, goal)
    return result


def judged(job: Job, goal: Goal) -> Result:
    """The result of a run that has ended, with its success and its message."""
    result = job.result()
    tolerance = goal.tolerance(result.estimate)
    met = (result.error <= tolerance) & (result.error < math.inf)
    result.success = met if type(met) is bool else bool(met.all())
    if result.success:
        result.status, result.message = "converged", "The error is within the tolerance."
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
    original = domain.domain if isinstance(domain, Regions) else domain
    box = original.box if isinstance(original, KuhnTiling) else original
    if isinstance(box, Box):
        outside = ((array < box.bounds[0]) | (array > box.bounds[1])).any(axis=1)
        if outside.any():
            raise ValueError(f"points holds {array[outside][0].tolist()}, which is outside {box!r}")
    return array
