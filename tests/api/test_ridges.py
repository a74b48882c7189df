"""Smooth ridges and steps count as edges only where they are narrow, and thin ones are not lost."""

import math

import numpy as np
import pytest
from scipy import special

import pamirjit as pj

INF, PI = math.inf, math.pi
SLOPES = np.random.default_rng(1).normal(size=(6, 4))


def space(dim, reach=INF):
    return pj.Box([-reach] * dim, [reach] * dim)


def normal(x):
    return np.exp(-0.5 * np.sum(x**2)) / (2 * PI) ** (len(x) / 2)


def logistic(x, slopes):
    return np.mean(2 / (1 + np.exp(slopes @ x))) * normal(x)


def probit(x, slopes):
    return special.ndtr(slopes[0] @ x) * 2 * normal(x)


def peak(x, slopes):
    axes = 300 * slopes[: len(x)]
    return normal(axes @ (x - 0.3)) * abs(np.linalg.det(axes))


def banana(x, slopes):
    u, v = 0.6 * x[0] + 0.8 * x[1], 0.8 * x[0] - 0.6 * x[1]
    return np.exp(-0.5 * (u**2 + (v - 0.5 * u**2) ** 2)) / (2 * PI)


@pytest.mark.parametrize(
    ("f", "domain", "rtol"),
    [
        (logistic, space(3), 1e-8),
        (logistic, space(3, 9.0), 1e-8),
        (probit, space(4), 1e-5),
        (peak, space(3, 1.0), 1e-8),
        (banana, space(2), 1e-8),
    ],
)
def test_a_broad_ridge_or_a_peak_costs_no_more_than_without_surfaces(f, domain, rtol):
    options = {"args": (SLOPES[:, : domain.dim].copy(),), "rtol": rtol, "max_eval": 2e7}
    result = pj.integrate(f, domain, **options)
    assert result.success
    assert result.estimate == pytest.approx(1, rel=rtol)
    assert result.nfev < 1.2 * pj.integrate(f, domain, surfaces=(), **options).nfev


def likelihood(x, slopes):
    """A product of Gaussian ridges, each far narrower than the box."""
    return np.prod(np.exp(-0.5 * (slopes @ (x - 0.1)) ** 2))


@pytest.mark.parametrize("reach", [3.0, INF])
def test_many_narrow_ridges_may_make_one_peak(reach):
    slopes = 100 * SLOPES[:, :3]
    result = pj.integrate(likelihood, space(3, reach), args=(slopes,), rtol=1e-6, max_eval=5e7)
    assert result.success
    exact = math.sqrt((2 * PI) ** 3 / np.linalg.det(slopes.T @ slopes))
    assert result.estimate == pytest.approx(exact, rel=1e-6)


def test_many_narrow_ridges_may_lie_apart():
    def rings(x, radii):
        return 1 + np.sum(np.exp(-(((np.sqrt(x @ x) - radii) / 1e-6) ** 2))) / 1e-6

    radii = np.array([0.3, 0.5, 0.7, 0.9])
    result = pj.integrate(rings, space(2, 1.0), args=(radii,), rtol=1e-6)
    assert result.success
    assert result.estimate == pytest.approx(4 + 2 * PI**1.5 * radii.sum(), rel=1e-6)


def test_one_steep_square_among_several_is_a_ridge():
    def needle(x):
        return np.exp(-(((x[0] - x[1]) / 1e-6) ** 2) - (10 * (x[0] + x[1])) ** 2)

    result = pj.integrate(needle, space(2, 1.0), max_eval=3e5)
    assert result.success
    assert result.estimate == pytest.approx(PI * 1e-7 / 2, rel=1e-8)


def gaussian_shell(x, width):
    r = np.sqrt(np.sum(x**2))
    return np.exp(-r * r) + np.exp(-(((r - 0.7) / width) ** 2)) / (width * math.sqrt(PI))


def flat_shell(x, width):
    r = np.sqrt(np.sum(x**2))
    return np.exp(-r * r) + (1 / width if abs(r - 0.7) < width / 2 else 0.0)


@pytest.mark.parametrize("f", [gaussian_shell, flat_shell])
def test_a_thin_shell_is_not_left_to_methods_that_cannot_see_it(f):
    result = pj.integrate(f, space(3), args=1e-7, rtol=1e-3)
    assert result.success
    assert result.estimate == pytest.approx(PI**1.5 + 4 * PI * 0.49, rel=1e-3)
    with pytest.warns(pj.IntegrationWarning):
        assert not pj.integrate(f, space(5, 6.0), args=1e-7, rtol=1e-3, max_eval=1e7).success
