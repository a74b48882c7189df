"""Separate claims over one table: the error is honest, the run converged, and at what cost."""

import statistics
import warnings
from functools import cache

import numpy as np
import pytest

import pamirjit as pj
from tests.api.integrals import TABLE

BUDGET, HARD_BUDGET = 1e8, 5e6


@cache
def outcome(index):
    case = TABLE[index]
    budget = HARD_BUDGET if "hard" in case.tags else BUDGET
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pj.IntegrationWarning)
        return pj.integrate(case.f, case.domain, max_eval=budget, **case.options)


def cases(keep):
    return [pytest.param(i, id=case.name) for i, case in enumerate(TABLE) if keep(case.tags)]


@pytest.mark.parametrize("index", cases(lambda tags: True))
def test_the_error_is_honest(index):
    case, result = TABLE[index], outcome(index)
    # The exact values are rounded too, those of the random suites to 1e-14.
    slack = (1e-14 if {"genz", "oblique"} & set(case.tags) else 4e-16) * np.abs(case.exact)
    assert np.all(np.abs(result.estimate - case.exact) <= result.error + slack)
    tolerance = case.options.get("atol", 0) + case.options["rtol"] * np.abs(result.estimate)
    assert result.success == np.all(result.error <= tolerance)


@pytest.mark.parametrize("index", cases(lambda tags: not {"hard", "floor"} & set(tags)))
def test_it_converged(index):
    result = outcome(index)
    assert (result.success, result.status) == (True, "converged")


@pytest.mark.parametrize("index", cases(lambda tags: "floor" in tags))
def test_it_stops_promptly_at_the_rounding_floor(index):
    result = outcome(index)
    assert result.status == "roundoff"
    assert result.nfev < 1e5


# The geometric mean of `nfev` for each tag. A change that moves one should mean to.
COSTS = {
    "components": 10_300,
    "corner": 121_000,
    "crossing": 445_000,
    "face": 1_300,
    "genz": 13_800,
    "hidden": 6_830,
    "infinite": 6_930,
    "interior": 2_620,
    "iterated": 2_620,
    "jump": 94_000,
    "kink": 35_200,
    "many": 59_600,
    "noise": 428,
    "oblique": 13_200,
    "overflow": 4_280,
    "peak": 19_700,
    "polynomial": 9_190,
    "scale": 4_460,
    "search": 242_000,
    "simplex": 5_690,
    "smooth": 13_500,
}


@pytest.mark.parametrize("tag", COSTS)
def test_the_costs_are_as_pinned(tag):
    chosen = cases(lambda tags: tag in tags and not {"hard", "floor"} & set(tags))
    cost = statistics.geometric_mean(outcome(*case.values).nfev for case in chosen)
    # Rounding differs between processors, and may tip a decision.
    assert cost == pytest.approx(COSTS[tag], rel=0.15)
