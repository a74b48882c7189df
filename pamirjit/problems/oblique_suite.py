"""Random integrands on the unit cube whose peaks, kinks and jumps follow no axis."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import partial

import numpy as np
from numba import njit

from .problem import Draw, Family, Problem, draw_problem, ridge_integral

# In five dimensions and more, a curved edge is left to halving or to a lattice, so the tolerances
# loosen quickly.
SMOOTH_TOLERANCES = {2: 1e-9, 3: 1e-7, 5: 1e-4, 8: 1e-2}
KINK_TOLERANCES = {2: 1e-9, 3: 1e-8, 5: 3e-3, 8: 5e-2}
JUMP_TOLERANCES = {2: 1e-9, 3: 1e-8, 5: 5e-2, 8: 2e-1}

CLEARANCE = 8.0  # standard deviations from a peak to the nearest face: 6e-16 of it lies beyond
ASPECT = 4.0  # a peak's longest axis over its shortest
GAUSSIAN_REACH = Decimal(15)  # exp(-u^2) is below 1e-97 beyond this


def oblique(family: str, dim: int = 3, seed: int = 0) -> Problem:
    """A random member of one of `OBLIQUE_FAMILIES`; the same arguments give the same problem."""
    return draw_problem("oblique", _FAMILIES, family, dim, seed)


def _centre(rng: np.random.Generator, dim: int) -> tuple[np.ndarray, float]:
    """A point well inside the cube, and its distance from the nearest face."""
    centre = rng.uniform(0.3, 0.7, dim)
    return centre, float(np.minimum(centre, 1 - centre).min())


@njit
def _peak(x: np.ndarray, axes: np.ndarray, centre: np.ndarray) -> float:
    total = 0.0
    for i in range(len(x)):
        along = 0.0
        for j in range(len(x)):
            along += axes[i, j] * (x[j] - centre[j])
        total += along**2
    return math.exp(-total / 2)


def _draw_peak(rng: np.random.Generator, dim: int) -> Draw:
    centre, room = _centre(rng, dim)
    deviations = room / CLEARANCE * np.geomspace(1, 1 / ASPECT, dim)
    rotation, _ = np.linalg.qr(rng.normal(size=(dim, dim)))
    axes = np.ascontiguousarray(rotation.T / deviations[:, None])
    return (axes, centre), float(np.prod(math.sqrt(2 * math.pi) * deviations))


@njit
def _height(x: np.ndarray, slopes: np.ndarray, offset: float) -> float:
    total = offset
    for i in range(len(x)):
        total += slopes[i] * x[i]
    return total


def _draw_plane(
    antiderivative: Callable[[Decimal, int], Decimal],
    steepness: float,
    rng: np.random.Generator,
    dim: int,
) -> Draw:
    """A function of the height above a plane through the cube that is parallel to no axis."""
    normal = rng.uniform(0.3, 1.0, dim) * rng.choice([-1.0, 1.0], dim)
    slopes = steepness * normal / np.linalg.norm(normal)
    offset = -float(slopes @ _centre(rng, dim)[0])
    return (slopes, offset), ridge_integral(antiderivative, slopes, offset)


@njit
def _ridge(x: np.ndarray, slopes: np.ndarray, offset: float) -> float:
    return math.exp(-(_height(x, slopes, offset) ** 2))


def _ridge_antiderivative(u: Decimal, n: int) -> Decimal:
    # G_1(v) = exp(-v^2) sum_k 2^k v^(2k+1) / (2k+1)!!, and k G_(k+1) = u G_k + G_(k-1) / 2.
    v = max(-GAUSSIAN_REACH, min(u, GAUSSIAN_REACH))
    series, term, odd = Decimal(0), v, 1
    while series + term != series:
        series, odd = series + term, odd + 2
        term *= 2 * v * v / odd
    previous, current = (-u * u).exp(), (-v * v).exp() * series
    for k in range(1, n):
        previous, current = current, (u * current + previous / 2) / k
    return current


@njit
def _kink(x: np.ndarray, slopes: np.ndarray, offset: float) -> float:
    return math.exp(-abs(_height(x, slopes, offset)))


def _kink_antiderivative(u: Decimal, n: int) -> Decimal:
    # exp(-|u|) is the jump's profile plus its mirror image.
    return _jump_antiderivative(u, n) + (-1) ** n * _jump_antiderivative(-u, n)


@njit
def _jump(x: np.ndarray, slopes: np.ndarray, offset: float) -> float:
    height = _height(x, slopes, offset)
    return math.exp(height) if height < 0 else 0.0


def _jump_antiderivative(u: Decimal, n: int) -> Decimal:
    # Past the jump, exp(u) goes on as its Taylor polynomial of degree n - 1.
    if u < 0:
        return u.exp()
    return sum((u**k / math.factorial(k) for k in range(1, n)), Decimal(1))


@njit
def _squared_distance(x: np.ndarray, centre: np.ndarray) -> float:
    total = 0.0
    for i in range(len(x)):
        total += (x[i] - centre[i]) ** 2
    return total


@njit
def _ball(x: np.ndarray, centre: np.ndarray, radius: float) -> float:
    return 1.0 if _squared_distance(x, centre) < radius**2 else 0.0


def _draw_ball(rng: np.random.Generator, dim: int) -> Draw:
    centre, room = _centre(rng, dim)
    radius = room * rng.uniform(0.7, 1.0)
    return (centre, radius), (math.sqrt(math.pi) * radius) ** dim / math.gamma(dim / 2 + 1)


@njit
def _cone(x: np.ndarray, centre: np.ndarray, radius: float) -> float:
    return max(0.0, 1 - math.sqrt(_squared_distance(x, centre)) / radius)


def _draw_cone(rng: np.random.Generator, dim: int) -> Draw:
    args, base = _draw_ball(rng, dim)
    return args, base / (dim + 1)


_FAMILIES = {
    "peak": Family(
        _peak,
        _draw_peak,
        {"smooth", "peak"},
        SMOOTH_TOLERANCES,
        "a narrow, elongated and rotated Gaussian",
    ),
    "ridge": Family(
        _ridge,
        partial(_draw_plane, _ridge_antiderivative, 15.0),
        {"smooth", "peak"},
        SMOOTH_TOLERANCES,
        "exp(-(15 s)^2) at a distance s from an oblique plane",
    ),
    "kink": Family(
        _kink,
        partial(_draw_plane, _kink_antiderivative, 5.0),
        {"kink"},
        KINK_TOLERANCES,
        "exp(-5 s) at a distance s from an oblique plane",
    ),
    "jump": Family(
        _jump,
        partial(_draw_plane, _jump_antiderivative, 2.0),
        {"jump"},
        JUMP_TOLERANCES,
        "exp(-2 s) at a depth s below an oblique plane, and 0 above it",
    ),
    "ball": Family(_ball, _draw_ball, {"jump"}, JUMP_TOLERANCES, "1 in a ball and 0 outside"),
    "cone": Family(_cone, _draw_cone, {"kink"}, KINK_TOLERANCES, "max(0, 1 - r / radius)"),
}

OBLIQUE_FAMILIES = tuple(_FAMILIES)
