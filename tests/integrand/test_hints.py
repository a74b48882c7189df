"""The usual slips raise their own exception, with a note on what was expected."""

import math
import traceback

import numpy as np
import pytest
from numba import njit
from scipy.special import expit

import pamirjit as pj

LINE, SQUARE = pj.Box(0, 1), pj.Box.unit(2)


def report(kind, f, domain, **options):
    with pytest.raises(kind) as caught:
        pj.integrate(f, domain, **options)
    return "".join(traceback.format_exception_only(caught.value))


@pytest.mark.parametrize("wrap", [lambda f: f, njit])
def test_the_point_taken_for_a_number(wrap):
    assert "write x[0]" in report(Exception, wrap(lambda x: math.exp(-x)), SQUARE)


@pytest.mark.parametrize("f", [lambda x: x[:, 0], lambda x: expit(x[:, 0])])
def test_the_point_taken_for_a_batch(f):
    assert "pass vectorized=True" in report(IndexError, f, SQUARE)


def test_the_batch_taken_for_a_point():
    text = report(TypeError, lambda x: math.exp(x[0]), SQUARE, vectorized=True)
    assert "leave vectorized out" in text


@pytest.mark.filterwarnings("ignore::pamirjit.InterpretedWarning")
def test_overflow_in_the_interpreter_names_a_remedy_that_works():
    tail = pj.Box(0, math.inf)
    assert "np.exp" in report(OverflowError, lambda x: math.fsum(x) / (1 + math.exp(x[0])), tail)
    result = pj.integrate(lambda x: math.fsum(x) / (1 + np.exp(x[0])), tail)
    assert result.estimate == pytest.approx(math.pi**2 / 12, rel=1e-8)


@pytest.mark.parametrize("f", [lambda x: 1.0, lambda x: expit(x[0])])
def test_a_bad_index_in_a_limit_blames_the_limit(f):
    text = report(IndexError, f, pj.Iterated([(0, 1), (0, lambda x: x[1])]))
    assert "earlier coordinates" in text and "in the integrand" not in text


def test_a_bad_index_in_f_does_not():
    assert "limit" not in report(IndexError, lambda x: x[2], pj.Iterated([(0, 1), (0, 1)]))
