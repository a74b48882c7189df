"""Two separate claims over one table: the error is honest, and the run converged."""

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
