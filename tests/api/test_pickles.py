"""What users pickled with release 0.1 still loads. `released.pickle` was made by that release."""

import math
import pickle
from pathlib import Path

import pytest

import pamirjit as pj

STORED = pickle.loads(Path(__file__).with_name("released.pickle").read_bytes())
CONE = math.pi * 0.75**3 / 12


@pytest.mark.parametrize("call", ["integrate", "integrate_many", "pamir"])
def test_an_old_result_has_the_new_fields(call):
    result = STORED[call]
    assert result.method == ("pamir" if call == "pamir" else "adaptive")
    assert result.log_estimate is result.log_error is None
    assert result.evaluator in repr(result) and all(
        type(level) is pj.Level for level in result.levels
    )


def test_other_results_keep_their_values():
    assert STORED["integrate"].regions.estimates.sum() == pytest.approx(CONE, rel=1e-3)
    assert STORED["cubature"].estimate == pytest.approx(0.5) and STORED["cubature"].regions
    assert isinstance(STORED["cross_check"], pj.CrossCheck) and "agree" in repr(
        STORED["cross_check"]
    )


def test_old_domains_can_be_integrated_over():
    volumes = [pj.integrate(lambda x: 1.0, domain).estimate for domain in STORED["domains"]]
    assert volumes == pytest.approx([1, 0.5, 1, 2, 0.5])


def test_old_exceptions_have_their_types():
    kinds = [pj.CheckpointError, pj.IntegrationWarning, pj.InterpretedWarning]
    assert list(map(type, STORED["exceptions"])) == kinds
