"""Strong powers, oscillating tails and divergence, with no option."""

import math
from math import gamma, inf, pi

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import pamirjit as pj
from pamirjit import Box, Iterated, Simplex

pytestmark = pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
UNIT, SQUARE, HALF_LINE, TAIL = Box(0, 1), Box.unit(2), Box(0, inf), Box(1, inf)
LINE, TRIANGLE = Box(-inf, inf), Simplex([[0, 0], [1, 0], [0, 1]])
UNDER_DIAGONAL = Iterated([(0, 1), (0, lambda x: x[0])])


def power(x, a, b=0.0, shift=0.0):
    return (x[0] + shift) ** a * abs(1 - x[0]) ** b


def two_powers(x, a, b):
    return x[0] ** a + x[0] ** b


def with_log(x, a, b):
    return x[0] ** a * abs(np.log(x[0])) ** b


def monomial(x, a, b, c):
    return x[0] ** a * x[1] ** b * abs(1 - x[0] - x[1]) ** c


def wave(x, w, a, squared=1):
    return np.sin(w * x[0]) ** squared * x[0] ** a


def fourier(x, w):
    return np.cos(w * x[0]) / (1 + x[0] ** 2)


def bessels(x, w, a, shift):
    return special.j0(shift * x[0]) * special.j1(w * x[0]) * x[0] ** a


def sinc_with(x, end, bump):
    return np.sin(x[0]) / x[0] * (x[0] < end) + np.exp(-25 * (x[0] / bump - 1) ** 2) / bump


def beat(x, e):
    return np.sin(x[0]) * np.sin((1 + e) * x[0]) / x[0] ** 2


def across(x, a, squared):
    return (np.sin(x[0] * x[1]) / x[1]) ** squared * x[0] ** a


def pole(x, at, p):
    return 1 / (x[0] - at) ** p


def radial(x, a, b, floor):
    return 1 / (floor + (x[0] - a) ** 2 + (x[1] - b) ** 2)


RIGHT = {
    "x^-0.99": (power, UNIT, (-0.99,), 100),
    "x^-0.9999": (power, UNIT, (-0.9999,), 1e4),
    "x^-1.01": (power, TAIL, (-1.01,), 100),
    "strong at one": (power, UNIT, (19.0, -0.8), special.beta(20, 0.2)),
    "strong at both ends": (power, UNIT, (-0.95, -0.99), special.beta(0.05, 0.01)),
    "narrow beside the power": (power, UNIT, (-0.99, 299.0), special.beta(0.01, 300)),
    "levels off below the probes": (power, UNIT, (-0.99, 0.0, 1e-30), 100 * (1 - 10**-0.3)),
    "levels off at 1e-100": (power, UNIT, (-0.99, 0.0, 1e-100), 90),
    "with a weaker power": (two_powers, UNIT, (-0.99, -0.5), 102),
    "with a power nearly as strong": (two_powers, UNIT, (-0.99, -0.9), 110),
    "with a logarithm": (with_log, UNIT, (-0.95, 1.0), 400),
    "overflows far out": (
        lambda x: x[0] ** 2 / (1 + x[0] ** 3.01),
        HALF_LINE,
        (),
        pi / 3.01 / math.sin(3 * pi / 3.01),
    ),
    "inside the range": (lambda x: abs(x[0] - 0.3) ** -0.9, UNIT, (), 10 * (0.3**0.1 + 0.7**0.1)),
    "components that differ": (
        lambda x: (x[0] ** -0.99, x[0] ** -0.95, 1.0, (x[0] + 1e-30) ** -0.99),
        UNIT,
        (),
        np.array([100, 20, 1, 100 * (1 - 10**-0.3)]),
    ),
    "on two axes": (monomial, SQUARE, (-0.99, -0.99, 0.0), 1e4),
    "Dirichlet": (
        monomial,
        TRIANGLE,
        (-0.95, -0.92, -0.8),
        gamma(0.05) * gamma(0.08) * gamma(0.2) / gamma(0.33),
    ),
    "a kink that lies at the face": (
        lambda x: x[0] ** -0.99 * np.exp(-30 * x[0]) * abs(x[1] - 0.3),
        SQUARE,
        (),
        0.29 * gamma(0.01) / 30**0.01,
    ),
    "at a variable limit": (lambda x: (x[0] - x[1]) ** -0.9, UNDER_DIAGONAL, (), 10 / 1.1),
    "sine integral": (wave, HALF_LINE, (1.0, -1.0), pi / 2),
    "slow sine": (wave, HALF_LINE, (1e-3, -1.0), pi / 2),
    "fast sine": (wave, HALF_LINE, (1000.0, -1.0), pi / 2),
    "hardly damped": (wave, HALF_LINE, (1.0, -0.1), gamma(0.9) * math.sin(0.45 * pi)),
    "squared": (wave, HALF_LINE, (1.0, -2.0, 2), pi / 2),
    "squared and slow": (
        wave,
        HALF_LINE,
        (1.0, -1.2, 2),
        -gamma(-0.2) * math.cos(0.1 * pi) * 2**-0.8,
    ),
    "Fourier": (fourier, HALF_LINE, (3.0,), pi / 2 * math.exp(-3)),
    "Fourier on the line": (fourier, LINE, (0.01,), pi * math.exp(-0.01)),
    "Hankel": (lambda x: x[0] * special.j0(x[0]) / (1 + x[0] ** 2), HALF_LINE, (), special.k0(1)),
    "two Bessel functions": (bessels, HALF_LINE, (1.7, 0.0, 1.0), 1 / 1.7),
    "squared Bessel function": (lambda x: special.j1(x[0]) ** 2 / x[0], HALF_LINE, (), 0.5),
    "Fresnel": (lambda x: np.sin(x[0] ** 2), HALF_LINE, (), math.sqrt(pi / 8)),
    "beats": (beat, HALF_LINE, (1e-3,), pi / 2),
    "ends far out": (sinc_with, HALF_LINE, (1e5, inf), float(mpmath.si(1e5))),
    "a bump far out": (sinc_with, HALF_LINE, (inf, 3e4), pi / 2 + math.sqrt(pi) / 5),
    "beside a finite axis": (across, Box([0, 0], [1, inf]), (0.0, 1), pi / 2),
    "beside a singular axis": (across, Box([0, 0], [1, inf]), (-0.5, 1), pi),
    "squared, beside a finite axis": (across, Box([1, 0], [2, inf]), (0.0, 2), 0.75 * pi),
}

# Each has an integral, which doubles or the windows cannot reach.
OUT_OF_REACH = {
    "a logarithm beside x^-0.99": (with_log, UNIT, (-0.99, 1.0), 1e4),
    "1 / (x log^2 x)": (with_log, Box(2, inf), (-1.0, -2.0), 1 / math.log(2)),
    "a beat beyond the windows": (beat, HALF_LINE, (1e-7,), pi / 2),
    "an exponent that varies": (
        lambda x: x[0] ** (0.01 * x[1] - 0.99),
        SQUARE,
        (),
        100 * math.log(2),
    ),
}

DIVERGENT = {
    "1 / x": (power, UNIT, (-1.0,), "x[0] = 0.0"),
    "1 / x^2": (power, UNIT, (-2.0,), "x[0] = 0.0"),
    "at one": (power, UNIT, (0.0, -1.0), "x[0] = 1.0"),
    "in the tail": (power, TAIL, (-1.0,), "x[0] = inf"),
    "growing": (power, TAIL, (3.0,), "x[0] = inf"),
    "1 / (x log x)": (with_log, Box(2, inf), (-1.0, -1.0), "x[0] = inf"),
    "exponential": (lambda x: np.exp(x[0]), HALF_LINE, (), "x = [inf]"),
    "a heavy tail's mean": (
        lambda x: x[0] * stats.burr.pdf(x[0], 0.95, 4.4),
        HALF_LINE,
        (),
        "x[0] = inf",
    ),
    "sine": (wave, HALF_LINE, (1.0, 0.0), "x[0] = inf"),
    "growing sine": (wave, HALF_LINE, (1.0, 1.0), "x[0] = inf"),
    "sin^2 / x": (wave, HALF_LINE, (1.0, -1.0, 2), "x[0] = inf"),
    "an odd pole inside": (pole, UNIT, (0.3, 1), "x[0] = 0.3"),
    "an odd pole in the middle": (pole, Box(-1, 1), (0.0, 1), "x[0] = 0.0"),
    "an even pole inside": (pole, UNIT, (0.3, 2), "x[0] = 0.3"),
    "a face": (monomial, SQUARE, (1.0, -1.0, 0.0), "x[1] = 0.0"),
    "a point": (radial, SQUARE, (0.3, 0.4, 0.0), "x = [0.3, 0.4]"),
    "a far corner": (radial, Box([0, 0], [inf, inf]), (0.0, 0.0, 1.0), "x = [inf, inf]"),
    "an oblique line": (monomial, SQUARE, (0.0, 0.0, -1.0), "]"),
    "a triangle's edge": (monomial, TRIANGLE, (0.0, -1.0, 0.0), ", 0.0]"),
}


@pytest.mark.parametrize("name", RIGHT)
def test_it_is_right(name):
    f, domain, args, exact = RIGHT[name]
    result = pj.integrate(f, domain, args=args)
    assert result.success
    assert np.all(abs(result.estimate - exact) <= result.error + 4e-16 * exact)


@pytest.mark.parametrize("name", OUT_OF_REACH)
def test_what_is_out_of_reach_is_no_success_and_no_divergence(name):
    f, domain, args, exact = OUT_OF_REACH[name]
    result = pj.integrate(f, domain, args=args, max_eval=3e7 if domain is SQUARE else 1e7)
    assert not result.success and "seems to diverge" not in result.message
    assert abs(result.estimate - exact) <= result.error


@pytest.mark.parametrize("name", DIVERGENT)
def test_a_divergence_is_named_first_and_soon(name):
    f, domain, args, place = DIVERGENT[name]
    result = pj.integrate(f, domain, args=args)
    assert not result.success and result.error == inf and result.nfev < 1e6
    assert result.message.startswith("The integral seems to diverge at")
    assert result.message.split(":")[0].endswith(place)


def test_a_line_through_a_pole_with_an_integral_is_no_divergence():
    result = pj.integrate(lambda x: (x[0] ** 2 + (x[1] - 0.5) ** 2) ** -0.6, SQUARE)
    corner = mpmath.atan(0.5)
    exact = mpmath.quad(
        lambda t: max(mpmath.cos(t), 2 * mpmath.sin(t)) ** -0.8 / 0.4, [0, corner, pi / 2]
    )
    assert result.success and math.isclose(result.estimate, exact, rel_tol=1e-8)


def test_a_sweep_names_the_row_that_diverges_and_no_other():
    rows = [-0.99, -1.0, -0.5, -0.999]
    result = pj.integrate_many(power, UNIT, rows)
    assert result.success.tolist() == [True, False, True, True]
    assert "Row 1: The integral seems to diverge" in result.message
    assert np.allclose(result.estimate[[0, 2, 3]], [100, 2, 1000], rtol=1e-8)


@pytest.mark.parametrize("name", ["on two axes", "squared", "beside a finite axis"])
def test_threads_and_a_checkpoint_leave_the_bits_alone(name, tmp_path):
    f, domain, args, _ = RIGHT[name]
    whole = pj.integrate(f, domain, args=args, workers=1, checkpoint=tmp_path / "whole")
    options = {"args": args, "checkpoint": tmp_path / "parts"}
    assert not pj.integrate(f, domain, max_eval=0.7 * whole.nfev, **options).success
    resumed = pj.integrate(f, domain, workers=2, **options)
    assert (resumed.estimate, resumed.error) == (whole.estimate, whole.error)


@pytest.mark.parametrize("max_eval", [700, 3000, 2e4, 1e5])
def test_the_windows_keep_within_max_eval(max_eval):
    result = pj.integrate(wave, HALF_LINE, args=(7.0, -2.0, 2), max_eval=max_eval)
    assert result.nfev <= max_eval
    assert not abs(result.estimate - 3.5 * pi) > result.error


@pytest.mark.parametrize(
    ("f", "lower", "upper", "exact"),
    [
        (lambda x: x**-0.99, 0, 1, 100),
        (lambda x: x**2 / (1 + x**3.1), 0, inf, pi / 3.1 / math.sin(3 * pi / 3.1)),
        (lambda x: math.sin(x) / x, 0, inf, pi / 2),
    ],
)
def test_quad_has_them_too(f, lower, upper, exact):
    assert math.isclose(pj.quad(f, lower, upper)[0], exact, rel_tol=2e-8)


def test_a_strong_power_among_many_axes_is_no_false_success():
    def f(x):
        return x[0] ** -0.99 * np.exp(-np.sum(x[1:]))

    for dim in (5, 8):
        result = pj.integrate(f, Box.unit(dim), rtol=1e-4, max_eval=1e7)
        assert abs(result.estimate - 100 * (1 - 1 / math.e) ** (dim - 1)) <= result.error
