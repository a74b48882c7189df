"""The paper's guards against false positives, in one call."""

import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from pamirjit import rules
from pamirjit.api.added_function import added_function
from pamirjit.api.calls import bind
from pamirjit.api.comparison import CrossCheck, Trial
from pamirjit.api.options import Common, Options
from pamirjit.api.output.reading import Reader
from pamirjit.api.pamir import pamir, unthinned_count
from pamirjit.api.result import IntegrationWarning, Result
from pamirjit.domains import (
    Box,
    Domain,
    KuhnTiling,
    Mapped,
    Mesh,
    Regions,
    Simplex,
    bounding_box,
    original_of,
)
from pamirjit.domains.simplex import Simplicial
from pamirjit.engine.interface import exactly, simplices_of
from pamirjit.integrand import InterpretedWarning
from pamirjit.rules import Rule

_GIVEN = "as given"
# A guard may spend this many times the first run's evaluations, or if it is more, about a second's
# worth on the path in use.
_COST_RATIO = 16
_CHEAP = {"simd": 1e8, "scalar": 3e7, "batch": 1e7, "python": 3e5}
# |Ia - Ib| gives the order of magnitude of an error, and is no bound. In the paper's box rules a
# and b err alike on terms that mix many axes, so on exp(x + y + z) it is 4 to 100 times too small.
_SAFETY, _BLIND_SAFETY = 10.0, 100.0
# The error of one value of an integrand, in units of its last place.
_ULPS = 16
# Points from which the typical size of an integrand is judged.
_SAMPLES = 256


def cross_check(
    f: Any,
    domain: Domain,
    *,
    order: int = 7,
    levels: int = 5,
    eps: float | None = None,
    **options: Any,
) -> CrossCheck:
    """Run `pamir`, run it again with each of the paper's guards, and compare the results.

    The two samplings of a region can agree while both are wrong. The guards change what is
    sampled: another order, other parameters, later or no thinning, an added function of known
    integral and, on simplices, the other subdivision and permuted vertices.

    Parameters
    ----------
    f, domain, order, levels, eps, **options
        As for `pamir`. The limits hold for each run. `callback` and `keep_regions` apply to the
        first. The guards keep their checkpoints beside `checkpoint`, with their names appended.

    Returns
    -------
    CrossCheck
        With `results`, `estimate`, `spread` and `agree`. It prints as a table.

    Examples
    --------
    >>> def f(x):
    ...     return (x[0] * x[1] * x[2]) ** 2
    >>> cross_check(f, Box.centered(4), order=5, levels=2).agree
    False
    """
    given = {**(pamir.__kwdefaults__ or {}), "order": order, "levels": levels, "eps": eps}
    given |= options
    first = pamir(f, domain, **given)
    if not first.nfev or not np.isfinite(first.error).all():
        return CrossCheck({_GIVEN: Trial(first)}, _GIVEN)
    guards = _Guards(f, domain, given, first)
    trials = {_GIVEN: guards.trial(first, guards.rule)}
    with warnings.catch_warnings():
        # The first run has said these, and the table shows how each guard ended.
        warnings.simplefilter("ignore", IntegrationWarning)
        warnings.simplefilter("ignore", InterpretedWarning)
        trials.update(guards.trials())
    return CrossCheck(trials, guards.best)


class _Guards:
    """The runs that check a first one, which `pamir` made with the options `given`."""

    def __init__(self, f: Any, domain: Domain, given: dict[str, Any], first: Result) -> None:
        self.f, self.domain, self.given, self.best = f, domain, given, _GIVEN
        self.original = original_of(domain)
        common = {name: given[name] for name in given if name in Common.__annotations__}
        self.options = Options("cross_check", common | {"args": given["args"]})
        shape = "box" if isinstance(self.original, Box | Mapped) else "simplex"
        self.rule: Rule = given["rule"] or rules.paper(shape, domain.dim, given["order"])
        self.order = self.rule.order or given["order"]
        # An integral over a mapped domain is one over its box.
        self.frame = self.original.box if isinstance(self.original, Mapped) else self.original
        size = np.maximum(self._typical_size(), abs(first.outa))
        self.size = size if size.ndim else float(size)
        self.starts = first.levels[0].nfev // len(self.rule)
        wanted = max(_COST_RATIO * first.nfev, _CHEAP[first.evaluator])
        self.budget = min(self.options.max_eval or math.inf, wanted)

    def trials(self) -> Iterator[tuple[str, Trial]]:
        yield from self._other_order()
        yield from self._other_parameters()
        if self.given["eps"] is not None and self.given["thin_after"] + 1 < self.given["levels"]:
            yield from self._later_thinning()
        if self.rule.shape == "simplex" and self.domain.dim > 1 and self.given["levels"] > 1:
            other = "recursive" if self.given["subdivision"] == "symmetric" else "symmetric"
            yield self._run(f"{other} subdivision", subdivision=other)
            # The symmetric subdivision of a triangle is the same for any order of its vertices.
            if self.domain.dim > 2 or other == "symmetric":
                yield self._run("permuted vertices", domain=_permuted(self.domain))
        if self.frame is self.original:
            yield self._with_added_function()

    def trial(self, result: Result, rule: Rule) -> Trial:
        blind = rule.shape == "box" and rule.dim > 1 and rule.order in (3, 5, 7, 9)
        return Trial(result, _BLIND_SAFETY if blind else _SAFETY, self._rounding(rule))

    def _rounding(self, rule: Rule) -> Any:
        """What rounding the nodes and the values could do to an estimate."""
        lower, upper = bounding_box(self.frame)
        remoteness = np.maximum(abs(lower), abs(upper)).max() / (upper - lower).max()
        unit = sys.float_info.epsilon**self.options.limbs * (_ULPS + remoteness)
        return unit * rule.amplification * self.size * self.frame.volume

    def _run(self, name: str, **changes: Any) -> tuple[str, Trial]:
        options: dict[str, Any] = dict(self.given, f=self.f, domain=self.domain, rule=self.rule)
        options |= {"max_eval": self.budget, "callback": None, "keep_regions": False} | changes
        if self.options.checkpoint:
            options["checkpoint"] = f"{self.options.checkpoint}.{name.replace(' ', '-')}"
        return name, self.trial(pamir(**options), options["rule"])

    def _fits(self, rule: Rule, thin_after: int) -> bool:
        levels = self.given["levels"]
        levels = levels if self.given["eps"] is None else min(levels, thin_after + 1)
        return unthinned_count(self.starts * len(rule), rule.dim, levels) <= self.budget

    def _rule(self, make: Any, order: int) -> Rule | None:
        """The rule, if it exists and can be afforded."""
        with suppress(ValueError):
            rule = make(self.rule.shape, self.rule.dim, order)
            return rule if self._fits(rule, self.given["thin_after"]) else None
        return None

    def _other_order(self) -> Iterator[tuple[str, Trial]]:
        """The next odd order above or, failing that, the next below."""
        for order in ((self.order + 1) | 1, (self.order - 2) | 1):
            if rule := self._rule(rules.paper, order):
                self.best = f"order {order}" if order > self.order else _GIVEN
                yield self._run(f"order {order}", rule=rule)
                return

    def _other_parameters(self) -> Iterator[tuple[str, Trial]]:
        preset = rules.alternative if self.rule.name == "paper" else rules.paper
        if rule := self._rule(preset, self.order):
            yield self._run("other parameters", rule=rule)

    def _later_thinning(self) -> Iterator[tuple[str, Trial]]:
        """No thinning if the budget allows, or else as late as it does."""
        last, later = self.given["levels"] - 1, self.given["thin_after"] + 1
        # One more level is always tried, even if it is the most costly run of all.
        cost = unthinned_count(self.starts * len(self.rule), self.rule.dim, later + 1)
        budget = min(self.options.max_eval or math.inf, self.budget + cost)
        if cost > budget:
            return
        while later < last and self._fits(self.rule, later + 1):
            later += 1
        name = "no thinning" if later == last else f"thinning after level {later}"
        name, trial = self._run(name, thin_after=later, max_eval=budget)
        whole = trial.result.status in ("converged", "max_levels")
        yield name, trial._replace(harvested=self._harvested() if whole else None)

    def _harvested(self) -> Any:
        """The most that |Ia - Ib| adds up to over regions that met the thinning test."""
        eps, thinning = float(self.given["eps"]), self.given["thinning"]
        gaps = {"absolute": eps, "relative": 2 * eps * self.size, "squared": math.sqrt(eps)}
        return None if callable(thinning) else gaps[thinning] * self.frame.volume

    def _with_added_function(self) -> tuple[str, Trial]:
        added = added_function(self.frame, self.options.limbs)
        total, leading = added.to(self.f, self.size, self.options.vectorized)
        name, trial = self._run("added function", f=total, args=leading + self.options.args)
        added.remove(trial.result, self.size)
        return name, trial._replace(rounding=2 * trial.rounding)

    def _typical_size(self) -> Any:
        """The mean of |f| at random points. Unlike the integral, it cannot cancel."""
        integrand = bind(self.f, [self.options.args], self.domain, self.options)
        values = integrand.sample(_random_points(self.frame), 0)
        if values is None:
            return 0.0
        means = np.where(np.isfinite(values), abs(values) / _SAMPLES, 0.0).sum(axis=0)
        return Reader(integrand.shape, integrand.is_complex, 1.0).size(means)


def _random_points(domain: Box | KuhnTiling | Simplicial) -> np.ndarray:
    random = np.random.default_rng(0)
    if not isinstance(domain, Simplicial):
        lower, upper = bounding_box(domain)
        return random.uniform(lower, upper, (_SAMPLES, domain.dim))
    cells = random.choice(domain.corners, _SAMPLES, p=domain.volumes / domain.volume)
    return (random.dirichlet(np.ones(domain.dim + 1), (_SAMPLES, 1)) @ cells)[:, 0]


def _permuted(domain: Domain) -> Domain:
    """The same simplices, each with its first two vertices exchanged.

    A rotation or a reversal would not do, as neither changes the symmetric subdivision.
    """
    order = [1, 0, *range(2, domain.dim + 1)]
    cells = Simplex.kuhn(domain.dim) if isinstance(domain, KuhnTiling) else simplices_of(domain)
    corners = cells.corners
    if cells.corners_low.any():
        corners = exactly(np.stack([corners, cells.corners_low]))
    original = original_of(domain)
    if isinstance(original, KuhnTiling):
        blank = np.zeros(len(corners), int)
        columns = dict.fromkeys(("cells", "levels", "estimates", "errors"), blank)
        return Regions(original, simplices=corners[:, order], **columns)
    points = corners.reshape(-1, domain.space)
    return Mesh(points, np.arange(len(points)).reshape(len(corners), -1)[:, order])
