"""Families on which one line, or its last coefficients, would understate the error."""

import math

import mpmath
import numpy as np
import pytest

import pamirjit as pj


def conditional_exponential(x, a, p, k):
    rate = k * (1 + x[0] ** 2) ** p
    return a * math.exp(-a * x[0]) * rate * math.exp(-rate * x[1])


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8, 1e-10])
def test_lines_of_unlike_shapes_give_no_false_success(rtol):
    rows = np.random.default_rng(1).uniform([0.4, 0.2, 0.4], [2.5, 1.0, 2.5], (500, 3))
    quadrant = pj.Box([0, 0], [math.inf, math.inf])
    result = pj.integrate_many(conditional_exponential, quadrant, rows, rtol=rtol)
    assert result.success.all() and abs(result.estimate - 1).max() <= rtol


def rippled_layer(x, a, p, k):
    rate = k * (1 + x[1] ** 2) ** p
    return a * math.exp(-a * x[1] - rate * x[0]) * rate * (2 + math.cos(3 * rate * x[0]))


@pytest.mark.parametrize("rtol", [1e-4, 1e-8])
def test_ripples_on_a_narrowing_layer_give_no_false_success(rtol):
    rows = np.random.default_rng(7).uniform([0.4, 0.2, 0.4], [2.5, 1.0, 2.5], (3000, 3))
    quadrant = pj.Box([0, 0], [math.inf, math.inf])
    result = pj.integrate_many(rippled_layer, quadrant, rows, rtol=rtol)
    assert result.success.all() and abs(result.estimate / 2.1 - 1).max() <= rtol


def test_a_weak_kink_is_covered_wherever_it_lies():
    c = np.linspace(0.01, 0.99, 5001)
    result = pj.integrate_many(lambda x, c: 1 + 1e-3 * abs(x[0] - c), pj.Box(0, 1), c, rtol=1e-6)
    exact = 1 + 5e-4 * (c**2 + (1 - c) ** 2)
    assert np.all(abs(result.estimate - exact) <= result.error + 4e-16)


def test_a_background_does_not_hide_the_narrowest_layer():
    w = np.geomspace(1e-3, 0.05, 100)
    tetrahedron = pj.Simplex.standard(3)
    result = pj.integrate_many(lambda x, w: 1 + np.exp(-x[2] / w) / w, tetrahedron, w)
    assert np.allclose(result.estimate, 2 / 3 - w - w**2 * np.expm1(-1 / w), rtol=1e-8, atol=0)


def chirp(x, background):
    squared = np.sum((x - 0.4) ** 2)
    return background + math.cos(150 * squared)


def test_lines_that_differ_by_phase_cost_no_more_on_a_background():
    side = mpmath.quad(lambda t: mpmath.expj(150 * t**2), mpmath.linspace(-0.4, 0.6, 40))
    runs = [pj.integrate(chirp, pj.Box.unit(3), args=(b,), rtol=0, atol=1e-8) for b in (0.0, 2.0)]
    assert runs[1].success and abs(runs[1].estimate - 2 - (side**3).real) <= 1e-8
    assert runs[1].nfev < 2 * runs[0].nfev


def test_seeds_that_were_left_without_a_plan_are_refined_if_they_cancel():
    def f(x):
        return (x[0] + 1e-5) / (1 + x[0] ** 2) ** 2

    result = pj.integrate(f, pj.Box(-math.inf, math.inf), rtol=1e-7)
    assert result.success and result.estimate == pytest.approx(1e-5 * math.pi / 2, rel=1e-7)


@pytest.mark.parametrize("rtol", [1e-2, 1e-5])
@pytest.mark.parametrize("scale", [1e-305, 1e305, 3e307])
def test_an_integral_near_an_end_of_the_doubles_is_checked_like_any_other(scale, rtol):
    def peak(x, scale):
        return scale * math.exp(-100 * np.sum((x - 0.5) ** 2))

    result = pj.integrate(peak, pj.Box.unit(3), args=scale, rtol=rtol)
    exact = (math.sqrt(math.pi) / 10 * math.erf(5)) ** 3
    assert result.success and result.estimate / scale == pytest.approx(exact, rel=rtol)
