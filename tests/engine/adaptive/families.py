"""Random families, each of a kind that one of the checks is there for."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import pamirjit as pj

LINE, SQUARE, HALF_LINE = pj.Box(0, 1), pj.Box.unit(2), pj.Box(0, math.inf)


class Family(NamedTuple):
    f: Any
    domain: Any
    low: list[float]  # the range of the arguments
    high: list[float]
    exact: Any  # of the arguments' columns; infinite if there is no integral
    rtol: float

    def run(self, rows):
        """Which rows are false successes, and the result."""
        options = {"surfaces": (), "method": "adaptive", "max_eval": 2e6, "workers": 1}
        result = pj.integrate_many(self.f, self.domain, rows, rtol=self.rtol, **options)
        exact = self.exact(*rows.T)
        right = (abs(result.estimate - exact) <= self.rtol * abs(exact)) & np.isfinite(exact)
        return result.success & ~right.reshape(len(rows), -1).all(axis=1), result

    def draw(self, count):
        return np.random.default_rng(0).uniform(self.low, self.high, (count, len(self.low)))


def share(centre, width):
    return (special.erf((1 - centre) / width) + special.erf(centre / width)) / 2


def peak(x, a, b, digits, floor):
    w = 10**-digits
    return floor + math.exp(-((x[0] - a) ** 2 + (x[1] - b) ** 2) / w**2) / (math.pi * w**2)


def peak_mass(a, b, digits, floor):
    return floor + share(a, 10**-digits) * share(b, 10**-digits)


def wave_and_peak(x, a, b, digits, k):
    return 2 + math.cos(k * x[0]) * x[1], 1 + 1e-3 * peak(x, a, b, digits, 0.0)


def wave_and_peak_mass(a, b, digits, k):
    return np.c_[2 + np.sin(k) / k / 2, 1 + 1e-3 * peak_mass(a, b, digits, 0)]


def wave_and_stripe(x, a, b, k, w):
    return 2 + math.cos(k * x[0]) * x[1], (1 + 0.01 * abs(x[0] - a)) * math.exp(
        -(((x[1] - b) / w) ** 2)
    )


def wave_and_stripe_mass(a, b, k, w):
    along = 1 + 0.005 * (a**2 + (1 - a) ** 2)
    return np.c_[2 + np.sin(k) / k / 2, along * math.pi**0.5 * w * share(b, w)]


def pole(x, a, b, p):
    return (abs(x[0] - a) + abs(x[1] - b)) ** -p


def pole_mass(a, b, p):
    corners = [(u, v) for u in (a, 1 - a) for v in (b, 1 - b)]
    total = sum((u + v) ** (2 - p) - u ** (2 - p) - v ** (2 - p) for u, v in corners)
    return total / ((1 - p) * (2 - p))


def singular_line(x, c, p):
    return abs(x[0] - x[1] - c) ** -p


def singular_line_mass(c, p):
    return ((1 + c) ** (2 - p) + (1 - c) ** (2 - p) - 2 * c ** (2 - p)) / ((1 - p) * (2 - p))


def cancelling(x, k, p):
    return x[0] ** p / (math.exp(k * x[0]) - 1)


def cancelling_mass(k, p):
    return special.gamma(p + 1) * special.zeta(p + 1) / k ** (p + 1)


def two_scales(x, digits, width):
    centre = 10**digits
    return math.exp(-x[0]) + math.exp(-(((x[0] / centre - 1) / width) ** 2)) / (centre * width)


def needle_ridge(x, a, b, angle, digits):
    u, v = x[0] - a, x[1] - b
    along, across = (
        u * math.cos(angle) + v * math.sin(angle),
        v * math.cos(angle) - u * math.sin(angle),
    )
    w = 10**-digits
    return 1 + 0.05 * math.exp(-((along / 0.05) ** 2) - (across / w) ** 2) / (math.pi * 0.05 * w)


def faint_pole(x, digits):
    return 1 + 10**-digits / x[0]


def overflowing(x, k):
    return (1 + x[0] ** math.floor(k)) ** (-1 / math.floor(k))


def no_integral(*columns):
    return np.full(len(columns[0]), math.inf)


FAMILIES = {
    "peak": Family(peak, SQUARE, [0, 0, 1.5, 0], [1, 1, 2.2, 1], peak_mass, 1e-2),
    "faint floor": Family(peak, SQUARE, [0, 0, 1.8, 0], [1, 1, 2.6, 1e-30], peak_mass, 1e-4),
    "peak at a corner": Family(peak, SQUARE, [0, 0, 2.8, 1], [2e-3, 2e-3, 3.5, 1], peak_mass, 1e-2),
    "second component": Family(
        wave_and_peak, SQUARE, [0, 0, 1.5, 5], [1, 1, 2, 30], wave_and_peak_mass, 1e-4
    ),
    "stripe": Family(
        wave_and_stripe, SQUARE, [0, 0, 10, 0.05], [1, 0.7, 25, 0.15], wave_and_stripe_mass, 3e-6
    ),
    "pole": Family(pole, SQUARE, [0, 0, 1.5], [1, 1, 1.97], pole_mass, 1e-1),
    "singular line": Family(singular_line, SQUARE, [0, 0.2], [0.5, 0.6], singular_line_mass, 1e-2),
    "divergent pole": Family(pole, SQUARE, [0, 0, 2], [1, 1, 2.02], no_integral, 0.5),
    "second scale": Family(
        two_scales, HALF_LINE, [1, 0.005], [2.4, 0.02], lambda d, w: 1 + math.pi**0.5 + 0 * d, 1e-6
    ),
    "ridge": Family(
        needle_ridge, SQUARE, [0.3, 0.3, 0, 2], [0.7, 0.7, 3, 3], lambda a, *_: 1.05 + 0 * a, 2e-2
    ),
    "cancelling": Family(cancelling, HALF_LINE, [0.5, 0.1], [3, 0.7], cancelling_mass, 1e-7),
    "faint pole": Family(faint_pole, LINE, [6], [11], no_integral, 1e-4),
    "overflowing": Family(overflowing, HALF_LINE, [2], [40], no_integral, 1e-3),
}
