"""Genz's six families on the unit cube. ``c`` sets the difficulty and ``w`` the position."""

import math
from decimal import Decimal

import numpy as np
from numba import njit

from .problem import Draw, Family, Problem, draw_problem, ridge_integral

SMOOTH_TOLERANCES = {2: 1e-10, 3: 1e-9, 5: 1e-6, 8: 1e-4}
ROUGH_TOLERANCES = {2: 1e-6, 3: 1e-6, 5: 1e-4, 8: 1e-3}


def genz(family: str, dim: int = 3, seed: int = 0) -> Problem:
    """A random member of one of `GENZ_FAMILIES`; the same arguments give the same problem."""
    return draw_problem("genz", _FAMILIES, family, dim, seed)


def _parameters(
    rng: np.random.Generator, dim: int, difficulty: float
) -> tuple[np.ndarray, np.ndarray]:
    c = rng.uniform(0.05, 1.0, dim)
    return c * (difficulty / c.sum()), rng.uniform(0.05, 0.95, dim)


@njit
def _oscillatory(x: np.ndarray, c: np.ndarray, phase: float) -> float:
    angle = phase
    for i in range(len(x)):
        angle += c[i] * x[i]
    return math.cos(angle)


def _draw_oscillatory(rng: np.random.Generator, dim: int) -> Draw:
    c, w = _parameters(rng, dim, difficulty=12.0)
    phase = 2 * math.pi * float(w[0])
    terms = [phase, *(c / 2)]
    angle = math.fsum(terms)
    # Near a zero of the cosine, the rounding of the angle would cost digits.
    cosine = math.cos(angle) - math.fsum([*terms, -angle]) * math.sin(angle)
    return (c, phase), cosine * np.prod(np.sin(c / 2) / (c / 2))


@njit
def _product_peak(x: np.ndarray, inverse_squares: np.ndarray, w: np.ndarray) -> float:
    product = 1.0
    for i in range(len(x)):
        product *= inverse_squares[i] + (x[i] - w[i]) ** 2
    return 1 / product


def _draw_product_peak(rng: np.random.Generator, dim: int) -> Draw:
    c, w = _parameters(rng, dim, difficulty=18.0)
    return (c**-2, w), float(np.prod(c * (np.arctan(c * w) + np.arctan(c * (1 - w)))))


@njit
def _corner_peak(x: np.ndarray, c: np.ndarray) -> float:
    total = 1.0
    for i in range(len(x)):
        total += c[i] * x[i]
    return 1 / total ** (len(x) + 1)


def _draw_corner_peak(rng: np.random.Generator, dim: int) -> Draw:
    def antiderivative(u: Decimal, n: int) -> Decimal:
        return (-1) ** n / (math.factorial(n) * u)

    c, _ = _parameters(rng, dim, difficulty=2.2)
    return (c,), ridge_integral(antiderivative, c, 1.0)


@njit
def _gaussian(x: np.ndarray, c: np.ndarray, w: np.ndarray) -> float:
    total = 0.0
    for i in range(len(x)):
        total += (c[i] * (x[i] - w[i])) ** 2
    return math.exp(-total)


def _draw_gaussian(rng: np.random.Generator, dim: int) -> Draw:
    c, w = _parameters(rng, dim, difficulty=15.2)
    erf = np.vectorize(math.erf)
    return (c, w), np.prod(math.sqrt(math.pi) / (2 * c) * (erf(c * w) + erf(c * (1 - w))))


@njit
def _kink(x: np.ndarray, c: np.ndarray, w: np.ndarray) -> float:
    total = 0.0
    for i in range(len(x)):
        total += c[i] * abs(x[i] - w[i])
    return math.exp(-total)


def _draw_kink(rng: np.random.Generator, dim: int) -> Draw:
    c, w = _parameters(rng, dim, difficulty=16.1)
    return (c, w), float(np.prod(-(np.expm1(-c * w) + np.expm1(-c * (1 - w))) / c))


@njit
def _jump(x: np.ndarray, c: np.ndarray, w: np.ndarray) -> float:
    for i in range(min(2, len(x))):
        if x[i] > w[i]:
            return 0.0
    total = 0.0
    for i in range(len(x)):
        total += c[i] * x[i]
    return math.exp(total)


def _draw_jump(rng: np.random.Generator, dim: int) -> Draw:
    c, w = _parameters(rng, dim, difficulty=16.4)
    ends = np.where(np.arange(dim) < 2, w, 1.0)
    return (c, w), float(np.prod(np.expm1(c * ends) / c))


_FAMILIES = {
    "oscillatory": Family(
        _oscillatory, _draw_oscillatory, {"smooth"}, SMOOTH_TOLERANCES, "cos(2 pi w1 + c.x)"
    ),
    "product-peak": Family(
        _product_peak,
        _draw_product_peak,
        {"smooth", "peak"},
        SMOOTH_TOLERANCES,
        "1 / prod(c^-2 + (x - w)^2)",
    ),
    "corner-peak": Family(
        _corner_peak, _draw_corner_peak, {"smooth", "peak"}, SMOOTH_TOLERANCES, "(1 + c.x)^-(dim+1)"
    ),
    "gaussian": Family(
        _gaussian, _draw_gaussian, {"smooth", "peak"}, SMOOTH_TOLERANCES, "exp(-sum(c^2 (x - w)^2))"
    ),
    "kink": Family(_kink, _draw_kink, {"kink"}, ROUGH_TOLERANCES, "exp(-sum(c |x - w|))"),
    "jump": Family(
        _jump, _draw_jump, {"jump"}, ROUGH_TOLERANCES, "exp(c.x) where x1 < w1 and x2 < w2"
    ),
}

GENZ_FAMILIES = tuple(_FAMILIES)
