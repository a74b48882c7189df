"""Random integrals in any dimension, with closed forms, whose features follow no axis."""

import math
from typing import NamedTuple

import numpy as np

from pamirjit import Box

LOG_TWO_PI = math.log(2 * math.pi)


class Case(NamedTuple):
    f: object
    domain: Box
    args: tuple
    log_exact: float
    log: bool = False


def _space(dim):
    return Box([-math.inf] * dim, [math.inf] * dim)


def _rotation(rng, dim):
    return np.linalg.qr(rng.normal(size=(dim, dim)))[0]


def _frame(rng, dim, aspect=10.0, distance=8.0):
    """A centre, the matrix that whitens, and the logarithm of a standard deviation's cube.

    The origin is `distance` standard deviations away at most, so that a density is not zero there.
    """
    widths = aspect ** rng.uniform(-0.5, 0.5, dim)
    axes = _rotation(rng, dim) @ np.diag(1 / widths) @ _rotation(rng, dim)
    offset = _rotation(rng, dim)[0] * rng.uniform(0, distance)
    return np.linalg.solve(axes, offset), axes, np.log(widths).sum()


def _normal(x, centre, axes):
    return np.exp(-0.5 * np.sum((axes @ (x - centre)) ** 2))


def rotated(rng, dim):
    centre, axes, volume = _frame(rng, dim, 30.0, 20.0)
    return Case(_normal, _space(dim), (centre, axes), volume + dim * LOG_TWO_PI / 2)


def _log_student(x, centre, axes, freedom, level):
    square = np.sum((axes @ (x - centre)) ** 2)
    return level - 0.5 * (freedom + len(x)) * np.log1p(square / freedom)


def scaled(rng, dim):
    """Student's density, with scales from 1e-4 to 1e4 and far from the origin, as a logarithm."""
    centre, axes, volume = _frame(rng, dim, 100.0, 1e3)
    scales, freedom = 10 ** rng.uniform(-4, 4, dim), rng.uniform(2, 30)
    level, mass = (
        rng.uniform(-5e3, 5e3),
        math.lgamma(freedom / 2) - math.lgamma((freedom + dim) / 2),
    )
    mass += volume + np.log(scales).sum() + dim / 2 * math.log(freedom * math.pi)
    args = centre * scales, axes / scales, freedom, level
    return Case(_log_student, _space(dim), args, mass + level, log=True)


def _log_gammas(x, centre, axes, shapes):
    z = axes @ (x - centre)
    return np.exp(np.sum(shapes * (z + 1 - np.exp(z))))


def skewed(rng, dim):
    """The logarithms of gamma variates, mixed by a matrix."""
    (centre, axes, volume), shapes = _frame(rng, dim, distance=3.0), rng.uniform(1, 8, dim)
    mass = sum(k + math.lgamma(k) - k * math.log(k) for k in shapes)
    return Case(_log_gammas, _space(dim), (centre, axes, shapes), volume + mass)


def _gammas(x, shapes, rates):
    return np.exp(np.sum((shapes - 1) * np.log(x * rates) - x * rates))


def half_lines(rng, dim):
    shapes, rates = rng.uniform(0.5, 4, dim), 10 ** rng.uniform(-1.5, 1.5, dim)
    mass = sum(map(math.lgamma, shapes)) - np.log(rates).sum()
    return Case(_gammas, Box([0.0] * dim, [math.inf] * dim), (shapes, rates), mass)


def _pair(x, centre, axes, shift, scales, height):
    z = axes @ (x - centre)
    return np.exp(-0.5 * np.sum(z**2)) + height * np.exp(-0.5 * np.sum(((z - shift) / scales) ** 2))


def two_modes(rng, dim):
    centre, axes, volume = _frame(rng, dim, distance=4.0)
    shift, scales = _rotation(rng, dim)[0] * rng.uniform(3, 12), 1.3 ** rng.uniform(-1, 1, dim)
    ratio = 10 ** rng.uniform(-1, 1)
    args = centre, axes, shift, scales, ratio / scales.prod()
    return Case(_pair, _space(dim), args, volume + dim * LOG_TWO_PI / 2 + math.log1p(ratio))


def _kinked(x, centre, axes, strike):
    z = axes @ (x - centre)
    return max(z[0] - strike, 0.0) * np.exp(-abs(z[1]) - 0.5 * (np.sum(z**2) - z[1] ** 2))


def kinked(rng, dim):
    """A hinge along one direction, and Laplace's density along another."""
    (centre, axes, volume), strike = _frame(rng, dim, distance=3.0), rng.uniform(-1, 2)
    hinge = math.exp(-(strike**2) / 2) - strike * math.sqrt(math.pi / 2) * math.erfc(
        strike / 2**0.5
    )
    mass = volume + (dim - 2) * LOG_TWO_PI / 2 + math.log(2 * hinge)
    return Case(_kinked, _space(dim), (centre, axes, strike), mass)


def _creases(x, rates):
    return np.exp(-np.sum(rates * np.abs(x[0:-1:2] - x[1::2])))


def creases(rng, dim):
    """A kink along the diagonal of each pair of axes of the unit cube."""
    rates = rng.uniform(0.2, 1, dim // 2) * 12 / math.sqrt(dim)
    mass = np.log(2 * (rates + np.expm1(-rates)) / rates**2).sum()
    return Case(_creases, Box.unit(dim), (rates,), mass)


def _slopes(rng, dim):
    """The rates of a smooth factor on all axes but two, and the logarithm of its integral."""
    rates = rng.uniform(-3, 3, dim - 2) / math.sqrt(dim)
    return rates, np.log(np.expm1(rates) / rates).sum()


def _pole(x, power, rates):
    return abs(x[0] - x[-1]) ** -power * np.exp(np.sum(rates * x[1:-1]))


def singular_ridge(rng, dim):
    power, (rates, mass) = rng.uniform(0.1, 0.5), _slopes(rng, dim)
    return Case(
        _pole, Box.unit(dim), (power, rates), mass + math.log(2 / (1 - power) / (2 - power))
    )


def _ridge(x, width, rates):
    return np.exp(np.sum(rates * x[1:-1]) - ((x[0] - x[-1]) / width) ** 2)


def narrow_ridge(rng, dim):
    width, (rates, mass) = 10 ** rng.uniform(-3, -1), _slopes(rng, dim)
    across = width * math.sqrt(math.pi) * math.erf(1 / width) + width**2 * math.expm1(-(width**-2))
    return Case(_ridge, Box.unit(dim), (width, rates), mass + math.log(across))


def _cusp(x, power, width):
    along = np.sum(x) / math.sqrt(len(x))
    return np.exp(-0.5 * np.sum(x**2)) * abs(along) ** -power / (1 + ((x[0] - x[1]) / width) ** 2)


def diagonals(rng, dim):
    """A normal density with a pole across its main diagonal, and a Lorentzian ridge along it."""
    power, width = rng.uniform(0.1, 0.5), 10 ** rng.uniform(-3, 0)
    pole = (1 - power) / 2 * math.log(2) + math.lgamma((1 - power) / 2)
    ridge = math.pi * width / 2**0.5 * math.exp(width**2 / 4) * math.erfc(width / 2)
    mass = pole + math.log(ridge) + (dim - 2) * LOG_TWO_PI / 2
    return Case(_cusp, _space(dim), (power, width), mass)


def peak_in_box(rng, dim):
    """A narrow correlated peak, at least eight standard deviations from every face."""
    _, axes, volume = _frame(rng, dim, 5.0)
    scale = rng.uniform(0.5, 1) * 0.05 / np.linalg.norm(np.linalg.inv(axes), axis=1).max()
    args = rng.uniform(0.4, 0.6, dim), axes / scale
    return Case(_normal, Box.unit(dim), args, volume + dim * (math.log(scale) + LOG_TWO_PI / 2))


def _banana(x, centre, axes, bend):
    z = axes @ (x - centre)
    return np.exp(-0.5 * (np.sum(z**2) - z[1] ** 2 + (z[1] - bend * z[0] ** 2) ** 2))


def banana(rng, dim):
    centre, axes, volume = _frame(rng, dim, distance=3.0)
    args = centre, axes, rng.uniform(0.1, 0.7)
    return Case(_banana, _space(dim), args, volume + dim * LOG_TWO_PI / 2)


_ALL = [rotated, scaled, skewed, half_lines, two_modes, kinked, creases, singular_ridge]
_ALL += [narrow_ridge, diagonals, peak_in_box, banana]
FAMILIES = {family.__name__: family for family in _ALL}


def draw(family, dim, seed):
    return FAMILIES[family](np.random.default_rng([list(FAMILIES).index(family), dim, seed]), dim)
