"""The contest between three ways to an integral: which to start with, and when to change.

Work is counted in evaluations, weighted by a fixed model of what each costs, so the same call
always takes the same course.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pamirjit.domains import Domain
from pamirjit.engine.cells import box_of
from pamirjit.engine.strategy.forecast import NOTHING, Forecast

if TYPE_CHECKING:
    from pamirjit.engine.fitting.fit import Fit

# The contenders: adaptive rules in the given coordinates or in fitted ones, and the lattice.
GIVEN, FITTED, LATTICE = "given", "fitted", "lattice"
# The stage of a call that fits its coordinates before it samples anything.
UNDECIDED = "undecided"
MAX_DIM = 1000
# The adaptive rules exist up to the first of these dimensions, and go first up to the second.
ADAPTIVE_DIM, _ADAPTIVE_FIRST_DIM = 64, 19
_FITTED_DIM = 6
# A contender is taken up only if it promises to need this many times less work.
_MARGIN = 4.0
# When none promises to finish, each adaptive one has this share of the budget to prove that wrong,
# and the given coordinates are kept unless another's error will be so many times smaller.
_TRIAL, _LOYALTY = 1 / 64, 30.0
# On a finite domain the adaptive rules often gain their digits in a few late levels, so they may
# spend this share of the work that a rival promises, or of a small budget if none promises.
_HOME_TRIAL = 0.5
# An adaptive run whose error is more than this share of its estimate has no digit yet.
_LOST = 0.5


class Plan(NamedTuple):
    """What a call was asked, and what it has learnt so far."""

    method: str
    seed: int
    log: bool
    fit: "Fit | None" = None
    effort: float = 0.0  # the work that the fit was meant to save
    fits: int = 0
    records: Mapping[str, Forecast] = MappingProxyType({})  # of the contenders that were left
    settled: bool = False  # whether the present contender is the last


def _is_finite(domain: Domain) -> bool:
    return (box := box_of(domain)) is None or box.finite


def first_cost(domain: Domain) -> float:
    """About the evaluations with which the adaptive rules first sample a domain."""
    box, dim = box_of(domain), domain.dim
    nodes = min(6.0**dim, 4096.0) if dim < 7 else 4 / 3 * dim**3 + 100 * dim
    if box is None or box.finite:
        return nodes
    lower, upper = box.bounds
    return float(nodes * 2.0 ** np.sum((lower < 0) & (upper > 0) & np.isinf(upper - lower)))


def patience(domain: Domain, rtol: float, evaluator: str) -> float:
    """The evaluations that the adaptive rules may spend before anything else is considered."""
    dim = domain.dim
    if not _is_finite(domain):
        count = 1.4e6 if dim <= 4 else 3e5  # The first takes about a third as long as a fit does.
    else:
        count = 2e7 if dim < 4 else 4e6 if rtol < 1e-4 else 1e6  # The last is about a fit's time.
    return count / (10 if evaluator == "python" else 1)


def edged_patience(domain: Domain, rtol: float, evaluator: str) -> float:
    """The same once surfaces are seen to cross the domain, if that is longer.

    Their rule gains all its digits in the last levels, so the early ones foretell nothing.
    """
    count = 3e8 if domain.dim <= 4 and rtol < 1e-4 else 0.0
    return count / (10 if evaluator == "python" else 1)


def fits_first(plan: Plan, domain: Domain, patient: float) -> bool:
    if plan.log or domain.dim > _ADAPTIVE_FIRST_DIM:
        return plan.log or plan.method == "auto"
    return domain.dim > 4 and first_cost(domain) > patient


class Contest(NamedTuple):
    """The state of a call, at a moment when it may change course."""

    plan: Plan
    domain: Domain
    stage: str
    seen: Forecast  # of the present stage
    planned: float  # its evaluations after its next level
    left: float  # evaluations within reach
    whole: float  # the same when the call began
    usual: float  # the default limit on them
    cost: float  # of one evaluation
    unbilled: int = 0  # evaluations of fits that the job does not yet count

    def weight(self, stage: str) -> float:
        """The work for one of a contender's evaluations."""
        fit = self.plan.fit
        if stage == GIVEN or fit is None:
            return self.cost + 1.0
        if stage == LATTICE:
            return self.cost + fit.map.cost
        return self.cost + 4.0 * self.domain.dim * max(len(fit.modes), 1) ** 0.5

    def is_at_home(self, stage: str) -> bool:
        return stage == GIVEN and _is_finite(self.domain) and self.domain.dim <= _ADAPTIVE_FIRST_DIM

    def trial(self, stage: str) -> float:
        """The evaluations in which an adaptive contender may prove its forecast wrong."""
        least = min(_HOME_TRIAL * self.whole, _TRIAL * self.usual) * self.is_at_home(stage)
        return max(_TRIAL * self.whole, least)

    def contenders(self) -> list[str]:
        plan, dim, box = self.plan, self.domain.dim, box_of(self.domain)
        if plan.method == "qmc":
            return [LATTICE]
        found = [LATTICE] * (plan.method == "auto")
        # Adaptive rules would take a density whose support nobody has found for zero.
        unseen = plan.log and plan.fit is not None and plan.fit.log_mass == -math.inf
        if found and unseen and not _is_finite(self.domain):
            return found
        if plan.fit and plan.fit.has_peaks and box is not None and dim <= _FITTED_DIM:
            found.append(FITTED)
        # With logarithms, the given coordinates have no way to a peak that lies far out.
        lost = plan.log and FITTED in found and not _is_finite(self.domain)
        if (
            dim <= ADAPTIVE_DIM and first_cost(self.domain) < self.whole / 4 and not lost
        ) or not found:
            found.append(GIVEN)
        return found

    def record(self, stage: str) -> Forecast:
        """What a contender has shown, or else what it may be expected to."""
        fit = self.plan.fit
        if stage == self.stage or stage in self.plan.records:
            return self.seen if stage == self.stage else self.plan.records[stage]
        if fit is None or stage == GIVEN or fit.log_mass == -math.inf:
            return NOTHING
        if stage == LATTICE:
            return Forecast(fit.points, 1.0, fit.tolerance, 0.65)
        # A Gauss rule's nodes on each axis, for a normal density through the algebraic map.
        nodes = (8 - 2.2 * math.log10(max(fit.tolerance, 1e-15))) * (1 + min(fit.roughness, 1) / 2)
        return Forecast(
            2 * len(fit.modes) * nodes ** min(self.domain.dim, ADAPTIVE_DIM),
            1.0,
            fit.tolerance,
            2.0,
        )

    def needs(self, stage: str) -> float:
        """The evaluations that a contender has yet to make."""
        if stage == self.stage:
            return max(self.seen.needs(), self.planned) - self.seen.spent
        record = self.record(stage)
        return max(record.needs(), _MARGIN * record.spent * (stage in self.plan.records))

    def work(self, stage: str) -> float:
        """Infinite if the budget does not allow it."""
        needs = self.needs(stage)
        return needs * self.weight(stage) if needs <= self.left else math.inf

    def choice(self) -> tuple[str, bool]:
        """The stage to go on with, and whether it is the last."""
        stages, stage = self.contenders(), self.stage
        rivals = [other for other in stages if other != stage]
        if not rivals:
            return stage, True
        best = min(rivals, key=self.work)
        own, other = (self.work(stage) if stage in stages else math.inf), self.work(best)
        if other < math.inf:
            spent = self.planned * self.weight(stage)
            if stage == UNDECIDED:
                # The given coordinates get a turn if it costs little beside the alternative.
                cheap = first_cost(self.domain) * self.weight(GIVEN) < _TRIAL * other
                return GIVEN if GIVEN in stages and cheap else best, False
            if stage != LATTICE and self.domain.dim > 4 and not self.seen.relative < _LOST:
                own = math.inf  # Its error falls quickly only while it is absurdly large.
            # Forecasts err, so the work already done has a say (as in the ski-rental problem).
            better = other * (1 if spent > other else _MARGIN) < own
            share = _HOME_TRIAL if self.is_at_home(stage) else _TRIAL
            return best if better and spent > share * other else stage, False
        if own < math.inf and (self.seen.relative < _LOST or self.planned < _TRIAL * self.whole):
            return stage, False
        return self._without_promise(stages)

    def _without_promise(self, stages: list[str]) -> tuple[str, bool]:
        if self.stage in (GIVEN, FITTED) and self.planned < self.trial(self.stage):
            return self.stage, False
        if (waiting := self._due_a_trial(stages)) is not None:
            return waiting, False
        return min(stages, key=self._final_error), True

    def _due_a_trial(self, stages: list[str]) -> str | None:
        # A contender that is left starts afresh, so another's trial must leave room for that.
        if self.is_at_home(self.stage) and 2 * self.planned > self.left:
            return None
        brief = _TRIAL * self.whole
        # Fitted coordinates are worth a trial only if its budget allows about half the digits.
        for stage, least in (
            (FITTED, self.needs(FITTED) / 3**self.domain.dim),
            (GIVEN, first_cost(self.domain)),
        ):
            spent = self.plan.records.get(stage, NOTHING).spent
            untried = stage != self.stage and spent < brief / 16 and least < brief
            # A trial that was broken off for the promise of fitted coordinates is owed in full.
            is_owed = self.stage == FITTED and self.is_at_home(stage)
            is_owed &= spent < min(self.trial(stage), self.left / _MARGIN)
            if stage in stages and (untried or is_owed):
                return stage
        return None

    def _final_error(self, stage: str) -> float:
        record = self.record(stage)
        if stage == FITTED and stage != self.stage and stage not in self.plan.records:
            return math.inf
        error = record.excess * (record.spent / max(self.left, 1.0)) ** record.rate
        dim = self.domain.dim
        is_lost = dim > 4 and not record.relative < _LOST
        if stage == GIVEN and is_lost and dim > _ADAPTIVE_FIRST_DIM:
            return math.inf
        if not error < math.inf:
            # With nothing to go by, the adaptive rules are best in few dimensions.
            adapts = dim < 5 or (self.stage == GIVEN and dim <= _ADAPTIVE_FIRST_DIM)
            return 1e300 if stage == (GIVEN if adapts else LATTICE) else math.inf
        is_kept = stage == GIVEN and not is_lost
        return float(error / (_LOYALTY ** (3 if dim < 4 else 1) if is_kept else 1.0))


def leaving(plan: Plan, stage: str, seen: Forecast, planned: float) -> Plan:
    """The plan once a contender is left. It counts as having had the level that it was denied."""
    fall = seen.fall(planned)
    record = Forecast(max(planned, seen.spent), seen.excess * fall, seen.relative * fall, seen.rate)
    records: Any = {**plan.records, stage: record}
    return plan._replace(records=records)
