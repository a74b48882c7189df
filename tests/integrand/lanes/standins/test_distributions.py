"""`scipy.stats` on lanes gives SciPy's values, however it is called."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants, stats

from pamirjit.integrand.lanes.tracing.contexts import without_contexts
from tests.integrand.harness import assert_matches, evaluate, prepared

COMMON = "norm lognorm expon gamma beta t chi2 uniform cauchy laplace logistic weibull_min"
INVALID = st.sampled_from([0.0, -1.0, math.nan])
PLACES = st.sampled_from([0.0, 1.0, 0.5, math.inf, -math.inf, math.nan]) | st.floats(1e-6, 1)
PLACES |= st.floats(-30, 30).map(lambda t: round(t, 6))
SIZES = st.floats(0.1, 20) | st.sampled_from([1.0, 2.0]) | INVALID
ROWS = st.tuples(PLACES, st.sampled_from([0.0, -1.5, math.nan]), SIZES, SIZES, SIZES)


def five_methods(dist):
    count = dist.numargs

    def f(x):
        frozen = dist(*x[3 : 3 + count], x[1], x[2])
        t = x[0]
        return frozen.pdf(t), frozen.logpdf(t), frozen.cdf(t), frozen.sf(t), frozen.ppf(t)

    return f


@cache
def kernel(name):
    integrand = prepared(five_methods(getattr(stats, name)), 5)
    assert integrand.evaluator == "simd"
    return integrand


@pytest.mark.parametrize("name", COMMON.split())
@settings(max_examples=8)
@given(st.lists(ROWS, min_size=20, max_size=40))
def test_values_at_the_ends_and_for_invalid_parameters_too(name, rows):
    points, dist = np.array(rows), getattr(stats, name)
    x, loc, scale, *shapes = points.T
    methods = (dist.pdf, dist.logpdf, dist.cdf, dist.sf, dist.ppf)
    with np.errstate(all="ignore"):
        expected = [each(x, *shapes[: dist.numargs], loc, scale) for each in methods]
    found = evaluate(kernel(name), points).T
    # An exponent of size s carries a relative error of s roundings into the value.
    np.testing.assert_allclose(found[::2], expected[::2], rtol=1e-12, atol=1e-300)
    np.testing.assert_allclose(found[1::2], expected[1::2], rtol=1e-12, atol=1e-13)


def test_new_parameters_need_no_new_code():
    def f(x, frozen, method, a):
        own = stats.gamma.cdf(x[1], a=a, scale=2) + stats.norm.logsf(x=x[2], loc=a)
        return frozen.pdf(x[0]) + method(x[1]) + own

    rows = [(stats.beta(2, b=a), stats.expon(scale=a).isf, a) for a in (0.5, 3.0)]
    assert len({assert_matches(f, *row).address for row in rows}) == 1


def test_a_likelihood_over_data():
    data = np.linspace(-1, 3, 40)
    assert_matches(lambda x: np.sum(stats.t.logpdf(data, 4, x[0], x[1])) + stats.norm.pdf(x).prod())


def test_other_distributions_by_the_same_means():
    def f(x):
        continuous = stats.triang.pdf(x[0], 0.3) + stats.truncnorm.pdf(x[1], 0.2, 3.0)
        return continuous + stats.poisson.pmf(3, x[2]) + stats.binom.cdf(9 * x[0] - 1, 5, x[1])

    assert_matches(f)


class Wedge(stats.rv_continuous):
    def _pdf(self, x, slope):
        with np.errstate(divide="ignore"):
            return 1 + slope * (x - 0.5)


def test_the_users_own_distribution():
    assert_matches(lambda x, dist: dist.pdf(2 * x[0] - 0.5, x[1]), Wedge(a=0.0, b=1.0))


def test_an_edited_source_file_is_not_believed():
    code = Wedge._pdf.__code__
    assert without_contexts(code) is not code
    edited = code.replace(co_consts=tuple(0.25 if c == 0.5 else c for c in code.co_consts))
    assert without_contexts(edited) is edited


MEAN, COVARIANCE = np.array([0.1, 0.5, 0.9]), np.array([[2, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 1]])


def test_frozen_densities_of_several_variables():
    def f(x, normal, student):
        return normal.pdf(x), normal.logpdf([x[2], 1, x[0]]), student.pdf(x), student.logpdf(x)

    rows = [
        (stats.multivariate_normal(MEAN, cov), stats.multivariate_t(MEAN, cov, df=df))
        for cov, df in ((COVARIANCE, 3), (0.5, 7.5))
    ]
    assert len({assert_matches(f, *row).address for row in rows}) == 1


def test_densities_of_several_variables_with_parameters_from_x():
    data = np.linspace(0, 1, 12).reshape(4, 3)

    def f(x):
        cov = [[1, x[2]], [x[2], 1]]
        return (
            stats.multivariate_normal.pdf(x, cov=COVARIANCE),
            stats.multivariate_normal.logpdf(data, x, [1, 2, 3]).sum(),
            stats.multivariate_normal([0, 1], cov).pdf(x[:2]),
            stats.multivariate_t.logpdf(x, MEAN, COVARIANCE, df=1 + x[0]),
        )

    assert_matches(f)


def test_constants():
    def f(x):
        mass = constants.physical_constants["electron mass"][0] / constants.value("proton mass")
        return (
            x[0] * constants.c * constants.mu_0 + mass + constants.convert_temperature(3, "C", "K")
        )

    assert_matches(f)


def test_double_double_refuses_them():
    with pytest.raises(TypeError, match=r"scipy\.stats have only double precision"):
        prepared(lambda x: stats.norm.pdf(x[0]), 1, extended=True)
