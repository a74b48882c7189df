"""What a job does when it stops to reconsider: fit coordinates if that can pay, and choose."""

import math

import numpy as np

from pamirjit.engine import state
from pamirjit.engine.coordinates import transport
from pamirjit.engine.fitting.pilot import Aim
from pamirjit.engine.fitting.target import Exhausted
from pamirjit.engine.job import Job
from pamirjit.engine.method import Method, default_max_eval
from pamirjit.engine.qmc.confidence import FEWEST, SEARCH
from pamirjit.engine.state import Status
from pamirjit.engine.strategy import forecast
from pamirjit.engine.strategy.plan import (
    GIVEN,
    LATTICE,
    UNDECIDED,
    Contest,
    Plan,
    edged_patience,
    first_cost,
    leaving,
)
from pamirjit.engine.strategy.root import Root
from pamirjit.engine.strategy.stages import lattice_max_eval, make_stage, stream
from pamirjit.engine.strategy.survey import evaluation_cost, survey

# A stage reconsiders each time that its evaluations have grown by this factor.
_GROWTH = 3.0
# An adaptive run that promises to finish within this many times its evaluations is left alone.
_NEARLY = 8.0
# Coordinates are fitted again for this many times the effort, so often at most.
_GREATER, _MOST_FITS = 16.0, 4
# The share of the default `max_eval` after which a run with no limit of its own may give up.
_EARLY = 1 / 256
# The share of it that may go to finding any point where f is not zero.
_SEARCH_SHARE, _LEAST_SEARCH = 1e-4, 3e4
# A fit may hope to save so many times an adaptive run's work: before that has a digit, and after.
_EFFORTS = (64, 8)
# Up to this dimension, a strong power or an oscillating tail keeps a run in its own coordinates.
_IMPROPER_UP_TO = 4
# The work that the lattice does with a hasty fit before it reconsiders.
_HASTY_WORK = 1e7


def next_stage(job: Job, root: Root, stage: str, plan: Plan) -> Method | None:
    """As `Method.reconsider`."""
    run, problem = job.run, job.problem
    if stage == GIVEN and run.wanted < (allowed := _edged_patience(job, root)):
        run.reconsider_at, waiting = allowed, make_stage(root, stage, plan)
        waiting.continues = True
        return waiting
    whole = _reach(job, usual := default_max_eval(problem.integrand, 1))
    seen = forecast.lattice_forecast(run) if stage == LATTICE else forecast.forecast(run, 0.25, 3.0)
    cost, left = evaluation_cost(problem), whole - job.nfev
    if stage == LATTICE:
        left = _reach(job, lattice_max_eval(problem, plan.fit)) - job.nfev
    contest = Contest(plan, problem.domain, stage, seen, run.wanted, left, whole, usual, cost)
    chosen, afresh = stage, False
    is_improper = run.agreed[state.IMPROPER] and problem.domain.dim <= _IMPROPER_UP_TO
    if stage == GIVEN and (is_improper or run.agreed[state.HAIRLINES]):
        contest = contest._replace(plan=(plan := plan._replace(settled=True)))
    if not (plan.settled or _is_on_course(contest)):
        try:
            if stage == LATTICE:
                contest, afresh = _with_better_map(job, root, contest)
            if not afresh:
                contest, chosen = _with_choice(job, root, contest)
        except Exhausted as stop:
            run.status = stop.status
            return None
    plan = contest.plan
    if chosen == stage and not afresh:
        if stage == LATTICE and _gives_up(job):
            job.charge(run.earlier + contest.unbilled)
            run.status = Status.MAX_EVAL
            return None
        successor = make_stage(root, stage, plan)
        run.reconsider_at = 0.0 if plan.settled and stage != LATTICE else _next_look(contest)
        successor.continues = True
    else:
        if chosen != stage != UNDECIDED:
            plan = leaving(plan, stage, contest.seen, run.wanted)
        successor = make_stage(root, chosen, plan)
        if chosen == LATTICE:
            contest = contest._replace(whole=_reach(job, lattice_max_eval(problem, plan.fit)))
        successor.threshold = _first_threshold(contest._replace(plan=plan, stage=UNDECIDED), chosen)
        successor.budget = contest.left
    successor.spent = contest.unbilled
    return successor


def _edged_patience(job: Job, root: Root) -> float:
    """The evaluations before a run reconsiders if surfaces cross its seeds, and otherwise 0."""
    run, domain = job.run, job.problem.domain
    if run.agreed[state.CROSSED] and run.rules.first == run.rules.surfaces:
        return edged_patience(domain, root.rtol, job.problem.integrand.evaluator)
    return 0.0


def _with_choice(job: Job, root: Root, contest: Contest) -> tuple[Contest, str]:
    """Choose, after a fit if one is due; and fit more thoroughly if the lattice is chosen."""
    stage, plan = contest.stage, contest.plan
    effort = math.inf
    if stage != UNDECIDED:
        effort = _EFFORTS[contest.seen.relative < 0.1] * contest.planned * contest.weight(stage)
    # A fit that is in use, if only for its unit of logarithms, cannot be replaced.
    is_free = stage == UNDECIDED or (stage == GIVEN and not plan.log)
    if is_free and effort > _GREATER * plan.effort and plan.fits < _MOST_FITS:
        contest = _with_fit(job, root, contest, effort)
    contest = _doubting(contest, job.run.answer)
    chosen, settled = contest.choice()
    if root.is_pinned(contest.domain, job.controls):
        chosen, settled = GIVEN, True
    if chosen == LATTICE != stage and contest.work(LATTICE) > _GREATER * contest.plan.effort:
        contest = _with_fit(job, root, contest, math.inf)
    return contest._replace(
        plan=contest.plan._replace(settled=settled and chosen != LATTICE)
    ), chosen


def _with_better_map(job: Job, root: Root, contest: Contest) -> tuple[Contest, bool]:
    """Fit again if the last fit was hasty, or promised far too much. Says whether that gained."""
    old, needs = contest.plan.fit, contest.needs(LATTICE)
    assert old is not None
    is_late = needs > _GREATER * old.points and contest.planned > min(
        old.points, contest.left * _EARLY
    )
    # An estimate that cannot be told from zero is late through no fault of the map.
    is_late &= not 1 < contest.seen.relative < math.inf
    if contest.plan.fits >= _MOST_FITS or not (old.hasty or is_late):
        return contest, False
    work = min(needs, contest.left) * contest.weight(LATTICE)
    fresh = _with_fit(job, root, contest, work, care=1 if old.hasty else 4**contest.plan.fits)
    new = fresh.plan.fit
    assert new is not None
    is_same = new.map.base == old.map.base == transport.GIVEN
    price, weight = new.points * fresh.weight(LATTICE), contest.weight(LATTICE)
    # A fitted map's pilot has promised too much, so its successor's must promise more.
    is_better = old.map.base == transport.GIVEN or price < old.promised * weight
    if not is_same and is_better and 2 * price < needs * weight:
        return fresh, True
    kept = old._replace(hasty=False, points=max(needs, old.points), modes=new.modes, axes=new.axes)
    return fresh._replace(plan=fresh.plan._replace(fit=kept)), False


def _reach(job: Job, usual: float) -> float:
    """The evaluations to plan for. A run that can be resumed plans alike for any smaller limit."""
    given = job.controls.max_eval
    return max(given or 0.0, usual) if job.controls.checkpoint else min(given or usual, 2.0**62)


def _is_on_course(contest: Contest) -> bool:
    needs, sure = contest.seen.needs(), contest.seen.relative < 0.1
    return (
        sure and needs <= _NEARLY * contest.seen.spent and needs - contest.seen.spent < contest.left
    )


def _with_fit(job: Job, root: Root, contest: Contest, effort: float, care: int = 1) -> Contest:
    plan = contest.plan
    search = max(_SEARCH_SHARE * default_max_eval(job.integrand, 1), _LEAST_SEARCH)
    is_first = contest.stage != LATTICE
    aim = Aim(root.rtol, root.atol, contest.left, effort, contest.cost, search, is_first, care)
    if plan.fit is not None:
        is_uniform = not is_first and plan.fit.map.base == transport.GIVEN
        shown = min(contest.seen.needs(), contest.left) if is_uniform else plan.fit.uniform
        aim = aim._replace(uniform=shown)
    spent = contest.unbilled
    fit, more = survey(job, aim, spent, root.points, plan.log, stream(plan, plan.fits + 1))
    if not job.controls.max_eval and fit.points > lattice_max_eval(job.problem, fit) - job.nfev:
        # The lattice's own default limit is lower than that of the adaptive rules.
        fit = fit._replace(points=max(fit.points, contest.whole))
    plan = plan._replace(fit=fit._replace(uniform=aim.uniform), effort=effort, fits=plan.fits + 1)
    return contest._replace(plan=plan, left=contest.left - more, unbilled=spent + more)


def _doubting(contest: Contest, answer: np.ndarray) -> Contest:
    """An adaptive run promises nothing if the fit has seen mass that it has not."""
    fit = contest.plan.fit
    if fit is None or contest.stage != GIVEN or contest.plan.log or not fit.positive:
        return contest
    with np.errstate(all="ignore"):
        most = np.log(abs(answer[:, state.ESTIMATE]) + answer[:, state.ERROR])
    if (fit.log_least > most + 0.01).any():
        return contest._replace(seen=forecast.NOTHING._replace(spent=contest.seen.spent))
    return contest


def _next_look(contest: Contest) -> float:
    """The evaluations at which a stage that goes on reconsiders: before its trial is over."""
    later, trial = _GROWTH * contest.planned, contest.trial(contest.stage)
    is_on_trial = contest.is_at_home(contest.stage) and contest.planned < trial
    return min(later, trial) if is_on_trial else later


def _first_threshold(contest: Contest, chosen: str) -> float:
    if chosen == LATTICE and contest.plan.fit and contest.plan.fit.hasty:
        return max(_HASTY_WORK / contest.weight(LATTICE), 2 * FEWEST)
    if chosen == LATTICE:
        return min(max(4 * contest.record(LATTICE).spent, SEARCH), _EARLY * contest.whole)
    if contest.plan.settled:
        return 0.0
    if chosen in contest.plan.records:
        return _GROWTH * contest.plan.records[chosen].spent
    if chosen == GIVEN:
        return 4 * first_cost(contest.domain) + 1e5
    return 2 * contest.needs(chosen) if contest.work(chosen) < math.inf else contest.trial(chosen)


def _gives_up(job: Job) -> bool:
    """With no limit but the default, a lattice that will not meet the tolerance says so early."""
    if job.controls.max_eval or job.controls.max_time or job.run.wanted < _EARLY * job.max_eval:
        return False
    return forecast.is_hopeless(job.run, job.run.max_eval)
