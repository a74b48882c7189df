"""The user's points of trouble are not displaced by what the checks find."""

import math

import numpy as np

import pamirjit as pj


def needle_and_peak(x, width, mass, a, b, other):
    needle = math.exp(-((x[0] - 0.3) ** 2 + (x[1] - 0.4) ** 2) / width**2) / (math.pi * width**2)
    peak = math.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2) / other**2) / (math.pi * other**2)
    return 1 + mass * needle, peak


def test_a_named_needle_is_kept_beside_another_peak():
    low, high = [-7, -4, 0.15, 0.15, -2.3], [-5, -1, 0.85, 0.85, -2]
    rows = np.random.default_rng(0).uniform(low, high, (150, 5))
    rows[:, [0, 1, 4]] = 10 ** rows[:, [0, 1, 4]]
    result = pj.integrate_many(needle_and_peak, pj.Box.unit(2), rows, points=[0.3, 0.4], rtol=1e-6)
    assert result.success.all()
    assert np.allclose(result.estimate[:, 0], 1 + rows[:, 1], rtol=1e-6, atol=0)


def test_splitting_all_of_64_axes_stops_at_the_limit(recwarn):
    def kinked(x):
        return np.sum(np.abs(x - 0.3))

    result = pj.integrate(kinked, pj.Box.unit(64), split="all", max_eval=1e6)
    assert result.status == "max_eval" and result.nfev <= 1e6
