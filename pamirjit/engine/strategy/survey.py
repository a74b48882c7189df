"""Fitting coordinates for a job: its domain, its limits and its ranks."""

import math
from typing import Any

import numpy as np

from pamirjit.domains import Domain, Mapped, original_of
from pamirjit.domains.simplex import Simplicial
from pamirjit.engine import state
from pamirjit.engine.cells import box_of, simplices_of
from pamirjit.engine.coordinates.maps import Axes
from pamirjit.engine.fitting.fit import Fit, fit_coordinates
from pamirjit.engine.fitting.pilot import Aim
from pamirjit.engine.fitting.target import Evaluator, Exhausted, Target
from pamirjit.engine.job import Job
from pamirjit.engine.method import Problem
from pamirjit.engine.strategy.plan import ADAPTIVE_DIM
from pamirjit.integrand import to_box
from pamirjit.native.machine import clock

# The share of the evaluations left that the fitting may take.
_SHARE = 0.5
# By evaluator: the work for an evaluation, and for each of its axes.
_COSTS = {"simd": (1.0, 0.4), "scalar": (10.0, 2.0), "batch": (20.0, 4.0), "python": (2e3, 10.0)}


def axes_of(domain: Domain) -> Axes:
    if (box := box_of(domain)) is not None:
        return Axes(np.array(box.bounds))
    mesh = simplices_of(original_of(domain))
    cube = np.outer([0.0, 1.0], np.ones(mesh.dim))
    return Axes(cube, mesh.corners, _log_volumes(mesh))


def _log_volumes(mesh: Simplicial) -> np.ndarray:
    """In many dimensions the volumes themselves underflow, and are slow to find exactly."""
    if mesh.dim <= ADAPTIVE_DIM and ((mesh.volumes > 1e-300) & (mesh.volumes < 1e300)).all():
        return np.asarray(np.log(mesh.volumes))
    edges = (mesh.corners[:, 1:] - mesh.corners[:, :1]).transpose(0, 2, 1)
    if mesh.dim < mesh.space:
        edges = np.linalg.qr(edges, "r")
    return np.asarray(np.linalg.slogdet(edges)[1] - math.lgamma(mesh.dim + 1))


def _hints(problem: Problem, axes: Axes, points: np.ndarray | None) -> np.ndarray:
    """The user's places of trouble, as columns in the coordinates of the box."""
    if points is None or (axes.corners is not None and len(axes.corners) > 1):
        return np.empty((axes.dim, 0))
    if isinstance(original_of(problem.domain), Mapped):
        points = np.array([to_box(problem.domain, point, problem.args) for point in points])
    if axes.corners is None:
        return points.T
    first, *others = axes.corners[0]
    weights = np.linalg.lstsq((others - first).T, (points - first).T)[0]
    left = np.vstack([np.ones(len(points)), np.clip(weights[::-1].cumsum(axis=0)[::-1], 1e-9, 1)])
    return np.asarray((left[1:] / left[:-1]) ** np.arange(axes.dim, 0, -1)[:, None])


def survey(
    job: Job, aim: Aim, spent: int, points: np.ndarray | None, log: bool, seed: Any
) -> tuple[Fit, int]:
    """A fit, and the evaluations that it took. A limit that forbids one raises `Exhausted`.

    The budget follows from the aim, which for a run that can be resumed ignores its `max_eval`.
    The job does not yet count `spent` evaluations.
    """
    run, team, problem = job.run, job.team, job.problem
    left = run.max_eval - run.tally[state.NFEV] - spent
    evaluator = Evaluator(problem.integrand, problem.row, _SHARE * aim.max_eval, left)
    evaluator.team, evaluator.threads = team, job.threads or job.controls.threads()
    evaluator.halted = lambda: clock() > run.deadline
    outcome: Any = None
    error: BaseException | None = None
    if team.rank:
        evaluator.serve()
    else:
        try:
            axes = axes_of(problem.domain)
            target, hints = Target(evaluator, axes, log), _hints(problem, axes, points)
            outcome = fit_coordinates(target, aim, hints, seed), evaluator.nfev
        except Exhausted as stop:
            outcome = stop.status
        except BaseException as raised:
            error = raised
        evaluator.dismiss()
    team.agree(error)
    outcome = team.share(outcome)[0]
    if not isinstance(outcome, tuple):
        raise Exhausted(outcome)
    return outcome


def evaluation_cost(problem: Problem) -> float:
    """A guess at the work for one evaluation, in the units of `Map.cost`."""
    fixed, by_axis = _COSTS[problem.integrand.evaluator]
    return fixed + by_axis * problem.domain.dim + 0.3 * problem.integrand.components
