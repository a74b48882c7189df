"""Random densities on all of space, whose mass lies far from the origin and crosses the cuts."""

import math

import numpy as np
from numba import njit

from pamirjit import Box
from pamirjit.problems import Problem

# By dimension: the tolerance, the farthest centre, and the longest axis over the shortest.
_SETTINGS = {2: (1e-8, 20.0, 100.0), 3: (1e-6, 10.0, 30.0), 5: (1e-3, 3.0, 4.0)}
_FREEDOM = 9.0


@njit
def _distance(x, centre, axes):
    """The squared distance from the centre, in standard deviations."""
    total = 0.0
    for i in range(len(x)):
        total += np.sum(axes[i] * (x - centre)) ** 2
    return total


@njit
def _normal(x, centre, axes):
    return math.exp(-0.5 * _distance(x, centre, axes))


@njit
def _student(x, centre, axes):
    return (1 + _distance(x, centre, axes) / _FREEDOM) ** (-0.5 * (_FREEDOM + len(x)))


@njit
def _banana(x, a, b, shift):
    return math.exp(-a * (x[0] - shift) ** 2 - b * (x[1] - x[0] ** 2) ** 2 - np.sum(x[2:] ** 2))


@njit
def _rectangle(x, lower, upper):
    inside = np.all(x > lower) and np.all(x < upper)
    return math.exp(-np.sum(x * x)) if inside else 0.0


def _ellipsoid(rng, dim):
    """A centre and axes, and the volume of a standard deviation's cube."""
    _, reach, aspect = _SETTINGS[dim]
    widths = np.geomspace(1.5, 1.5 / aspect ** rng.uniform(0.5, 1), dim)
    axes = np.linalg.qr(rng.normal(size=(dim, dim)))[0] / widths[:, None]
    return (rng.uniform(-reach, reach, dim), axes), widths.prod()


def _draw_normal(rng, dim):
    args, volume = _ellipsoid(rng, dim)
    return _normal, args, volume * (2 * math.pi) ** (dim / 2)


def _draw_student(rng, dim):
    args, volume = _ellipsoid(rng, dim)
    ratio = math.gamma(_FREEDOM / 2) / math.gamma((_FREEDOM + dim) / 2)
    return _student, args, volume * ratio * (_FREEDOM * math.pi) ** (dim / 2)


def _draw_banana(rng, dim):
    a, b = 2 * 40 ** -rng.random(), _SETTINGS[dim][2] ** rng.random()
    return _banana, (a, b, rng.uniform(-2, 2)), math.pi ** (dim / 2) / math.sqrt(a * b)


def _draw_rectangle(rng, dim):
    lower = rng.uniform(-2, 1, dim)
    upper = lower + rng.uniform(0.5, 3, dim)
    sides = (math.erf(b) - math.erf(a) for a, b in zip(lower, upper, strict=True))
    return _rectangle, (lower, upper), math.prod(sides) * (math.pi / 4) ** (dim / 2)


_DRAWS = {
    "normal": _draw_normal,
    "student": _draw_student,
    "banana": _draw_banana,
    "rectangle": _draw_rectangle,
}
DENSITY_FAMILIES = tuple(_DRAWS)


def density(family, dim, seed):
    """A member of one of `DENSITY_FAMILIES`, in 2, 3 or 5 dimensions."""
    rng = np.random.default_rng([DENSITY_FAMILIES.index(family), dim, seed])
    f, args, exact = _DRAWS[family](rng, dim)
    space, name = Box([-math.inf] * dim, [math.inf] * dim), f"{family}-{dim}d-{seed}"
    return Problem(name, f, space, args, float(exact), frozenset(), _SETTINGS[dim][0], family)
