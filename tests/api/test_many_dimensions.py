"""Densities on all of space and integrals in many dimensions succeed with no option but rtol."""

import math

import numpy as np
import pytest

import pamirjit as pj
from pamirjit import problems

INF, PI = math.inf, math.pi
LINE, UNIT = (-INF, INF), (0, 1)


def normal(x, mean, precision):
    d = x - mean
    return np.exp(-0.5 * (d @ precision @ d))


def student(x, mean, precision):
    d = x - mean
    return (1 + d @ precision @ d / 5) ** (-(5 + len(x)) / 2)


def correlated(dim):
    """A mean, the precision matrix of an AR(1) chain, and the root of its covariance's volume."""
    steps = np.arange(dim)
    covariance = 0.8 ** np.abs(steps[:, None] - steps) * np.outer(1 + steps / 4, 1 + steps / 4)
    return (3.0 - steps / 2, np.linalg.inv(covariance)), math.sqrt(np.linalg.det(covariance))


def normal_case(dim, rtol, most):
    args, root = correlated(dim)
    return normal, LINE, dim, args, (2 * PI) ** (dim / 2) * root, rtol, most


def student_case():
    args, root = correlated(8)
    exact = (5 * PI) ** 4 * root * math.gamma(2.5) / math.gamma(6.5)
    return student, LINE, 8, args, exact, 1e-3, 1e8


def keister(x):
    square = np.sum(x**2)
    return np.cos(np.sqrt(square)) * np.exp(-square)


def bump(x):
    return np.exp(-2 * np.sum((x - 0.4) ** 2))


def sobol_g(x):
    value = 1.0
    for i in range(len(x)):
        value *= (abs(4 * x[i] - 2) + i / 2) / (1 + i / 2)
    return value


def coulomb(x):
    half = len(x) // 2
    return 1 / np.linalg.norm(x[:half] - x[half:])


def asian_call(z):
    """On the geometric mean of a price: spot and strike 1, volatility 0.3, a year, no interest."""
    n = len(z)
    logs = np.cumsum(0.3 * z / math.sqrt(n) - 0.045 / n)
    density = np.exp(-0.5 * np.sum(z**2)) / (2 * PI) ** (n / 2)
    return max(np.exp(np.mean(logs)) - 1, 0.0) * density


def asian_value(n):
    mean, spread = -0.045 * (n + 1) / (2 * n), 0.3 * math.sqrt((n + 1) * (2 * n + 1) / 6) / n
    below = [math.erfc(-(mean / spread + shift) / math.sqrt(2)) / 2 for shift in (spread, 0)]
    return math.exp(mean + spread**2 / 2) * below[0] - below[1]


def banana(x, a, b, shift):
    return np.exp(-a * (x[0] - shift) ** 2 - b * (x[1] - x[0] ** 2) ** 2 - np.sum(x[2:] ** 2))


BUMP = math.sqrt(PI / 8) * (math.erf(0.4 * math.sqrt(2)) + math.erf(0.6 * math.sqrt(2)))
PLATES = 4 * (math.asinh(1) - (math.sqrt(2) - 1) / 3)
# The function, each axis's limits, the dimension, args, the integral, rtol and a budget.
CASES = {
    "normal 4": normal_case(4, 1e-9, 3e6),
    "normal 6": normal_case(6, 1e-6, 3e7),
    "normal 8": normal_case(8, 1e-4, 1e7),
    "normal 12": normal_case(12, 1e-4, 4e7),
    "normal 30": normal_case(30, 1e-3, 1e8),
    "student": student_case(),
    "keister": (keister, LINE, 9, (), -71.633234280225081, 1e-3, 1e7),
    "bump": (bump, UNIT, 20, (), BUMP**20, 1e-4, 2e7),
    "sobol g": (sobol_g, UNIT, 50, (), 1.0, 1e-3, 2e7),
    "coulomb": (coulomb, UNIT, 6, (), 1.88231264438966016, 1e-3, 2e7),
    "plates": (coulomb, UNIT, 4, (), PLATES, 1e-3, 1e8),
    "asian call": (asian_call, LINE, 16, (), asian_value(16), 1e-3, 1e8),
    "banana": (banana, LINE, 5, (1 / 16, 4.0, 1.5), 2 * PI**2.5, 1e-3, 1e6),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_right_within_its_budget(name):
    f, (lower, upper), dim, args, exact, rtol, most = CASES[name]
    result = pj.integrate(f, pj.Box([lower] * dim, [upper] * dim), args=args, rtol=rtol)
    assert result.success and result.nfev <= most
    assert abs(result.estimate - exact) <= result.error <= rtol * abs(result.estimate)


def batch(f, limits, dim, **options):
    domain = pj.Box([limits[0]] * dim, [limits[1]] * dim)
    return pj.integrate(f, domain, vectorized=True, **{"rtol": 1e-3, "max_eval": 2e6, **options})


def assert_logarithm(result, exact):
    assert result.success and abs(result.log_estimate - exact) <= result.log_error <= 1e-3


@pytest.mark.parametrize("level", [-5000, 0, 5000])
@pytest.mark.parametrize("dim", [1, 3, 10])
def test_a_logarithm_at_any_level_with_its_mode_far_out(dim, level):
    centre, widths = 700.0 * np.arange(1, dim + 1), np.geomspace(1e-3, 1e3, dim)
    result = batch(lambda x: level - (((x - centre) / widths) ** 2).sum(1), LINE, dim, log=True)
    assert_logarithm(result, exact := level + np.log(widths * math.sqrt(PI)).sum())
    assert result.estimate == {-5000: 0, 5000: INF}.get(
        level, pytest.approx(math.exp(exact - level), rel=1e-3)
    )


def test_skew_on_half_lines():
    shapes = np.linspace(0.5, 9, 12)
    result = batch(lambda x: ((shapes - 1) * np.log(x) - x).sum(1), (0, INF), 12, log=True)
    assert_logarithm(result, sum(map(math.lgamma, shapes)))


def test_tails_with_no_variance():
    result = batch(lambda x: -5.5 * np.log1p((x * x).sum(1)), LINE, 10, log=True)
    assert_logarithm(result, 5.5 * math.log(PI) - math.lgamma(5.5))


def test_a_narrow_peak_within_bounded_axes():
    result = batch(lambda x: -(((x - 0.3) / 1e-4) ** 2).sum(1), UNIT, 25, log=True)
    assert_logarithm(result, 25 * math.log(1e-4 * math.sqrt(PI)))


@pytest.mark.parametrize(("place", "width"), [(1, 0.2), (2, 0.3), (20, 1)])
def test_two_modes(place, width):
    def f(x):
        second = -(((x - place) / width) ** 2).sum(1) - 10 * math.log(width)
        return np.logaddexp(-(x * x).sum(1), second)

    assert_logarithm(batch(f, LINE, 10, log=True), math.log(2 * PI**5))


@pytest.mark.parametrize("seed", range(6))
def test_a_far_mode_in_a_random_direction_of_a_hundred(seed):
    place = np.random.default_rng(seed).normal(size=100)
    place *= 16 / np.linalg.norm(place)

    def f(x):
        return np.exp(-0.5 * (x * x).sum(1)) + np.exp(-0.5 * ((x - place) ** 2).sum(1))

    result = batch(f, LINE, 100, rtol=1e-2)
    assert result.success and abs(result.estimate - 2 * (2 * PI) ** 50) <= result.error


def test_a_map_that_suits_one_lobe_and_misses_the_other_is_not_taken():
    result = batch(lambda x: (x[:, 0] - 0.05) ** 3 * np.exp(-(x * x).sum(1)), LINE, 25, rtol=1e-2)
    assert result.success and abs(result.estimate + 0.075125 * PI**12.5) <= result.error


def test_points_lead_to_a_peak_that_underflows_elsewhere():
    centre = 30.0 * np.arange(10)

    def f(x):
        return np.exp(-(((x - centre) / 0.01) ** 2).sum(1))

    with pytest.warns(pj.IntegrationWarning, match="zero at every point.*log=True.*points"):
        assert batch(f, LINE, 10).error == INF
    found = batch(f, LINE, 10, points=[centre + 0.01])
    assert found.success and found.estimate == pytest.approx(1e-20 * PI**5, rel=1e-3, abs=0)


@pytest.mark.parametrize("offset", [0.0, 0.2])
def test_a_narrow_ridge_across_a_box(offset):
    width = 1e-3
    result = batch(lambda x: np.exp(-(((x[:, 0] - x[:, -1] - offset) / width) ** 2)), UNIT, 24)
    exact = width * math.sqrt(PI) * (1 - offset) - (0 if offset else width**2)
    assert result.success and abs(result.estimate - exact) <= result.error


def test_a_simplex_whose_volume_underflows():
    domain, options = pj.Simplex.standard(180), {"log": True, "vectorized": True, "rtol": 1e-3}
    result = pj.integrate(lambda x: np.log1p(x.sum(1)), domain, **options)
    assert_logarithm(result, math.log1p(180 / 181) - math.lgamma(181))


def test_a_thousand_dimensions_and_no_more():
    result = batch(lambda x: (x * x).sum(1), UNIT, 1000)
    assert result.success and abs(result.estimate - 1000 / 3) <= result.error
    with pytest.raises(ValueError, match="1,001 dimensions, and the most is 1,000"):
        batch(pytest.fail, UNIT, 1001)


@pytest.mark.parametrize("dim", [2, 7, 24])
def test_what_suits_the_adaptive_rules_stays_with_them(dim):
    auto, adaptive = (
        batch(lambda x: (x * x).sum(1), UNIT, dim, rtol=1e-12, method=method)
        for method in ("auto", "adaptive")
    )
    assert auto.method == "adaptive" and auto.estimate == adaptive.estimate
    assert auto.estimate == pytest.approx(dim / 3, rel=1e-12)
    assert auto.nfev == adaptive.nfev or dim > 19


@pytest.mark.parametrize(("family", "seed"), [("product-peak", 1), ("kink", 0)])
def test_adaptive_rules_that_gain_their_digits_late_are_left_to_finish(family, seed):
    problem = problems.genz(family, 8, seed)
    result = pj.integrate(problem.f, problem.domain, args=problem.args, rtol=1e-6)
    assert result.method == "adaptive"
    assert result.estimate == pytest.approx(problem.exact, rel=1e-6)


def test_an_axis_that_no_table_resolves_is_halved_before_the_degree_is_raised():
    problem = problems.genz("product-peak", 8, 2)
    result = pj.integrate(problem.f, problem.domain, args=problem.args, rtol=1e-4)
    assert result.estimate == pytest.approx(problem.exact, rel=1e-4)
    assert result.nfev < 4e5  # The three highest tables alone have 1.35e6 nodes.


def ripple(x, k):
    return 1 + math.cos(np.sum(k * x))


@pytest.mark.parametrize("max_eval", [5e7, 3e8, None])
def test_a_small_budget_leaves_adaptive_rules_the_time_to_resolve_a_wave(max_eval):
    k = np.linspace(12.0, 18.0, 6)
    result = pj.integrate(ripple, pj.Box.unit(6), args=(k,), max_eval=max_eval)
    exact = 1 + np.prod(np.expm1(1j * k) / (1j * k)).real
    assert result.success and result.estimate == pytest.approx(exact, rel=1e-8)


def test_a_change_of_course_counts_every_evaluation():
    counts = []

    def f(x):
        counts.append(len(x))
        return np.sqrt(abs(x[:, 0] - x[:, 1])) + x.sum(1)

    result = batch(lambda x: f(x) * np.prod(1 + np.cos(6 * PI * x[:, 2:]) / 2, axis=1), UNIT, 8)
    assert result.method == "qmc" and abs(result.estimate - (8 / 15 + 4)) <= result.error
    # A few trial calls show the shape of the value.
    assert 0 <= sum(counts) - result.nfev <= 16
    assert sum(level.nfev for level in result.levels) == result.nfev
