"""Random integrands with curved edges, and with edges that meet, in two and three dimensions.

Each is a function of y = frame @ (x - centre), where `frame` rotates and stretches. The domain is
a box of random place, size and shape. They are plain functions, written as users write them.
"""

import cmath
import math
import zlib
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from ..domains import Box
from ..domains.numbers import dimension
from .problem import Draw, Family, Problem, draw_problem, ridge_integral

Random = np.random.Generator
# From a generator and the dimension to the last of `args`, and the integral with respect to y.
Profile = Callable[[Random, int], Draw]

DIMENSIONS = (2, 3)
ASPECT = 3.0  # an ellipsoid's longest axis over its shortest, at most
REACH = 1.1  # a curved integrand is below 1e-20 of its peak where |y| is larger


def curved(family: str, dim: int = 2, seed: int = 0) -> Problem:
    """A random member of one of `CURVED_FAMILIES`; the same arguments give the same problem."""
    if dimension(dim) not in DIMENSIONS:
        raise ValueError(f"dim must be 2 or 3, not {dim}")
    problem = draw_problem("curved", _FAMILIES, family, dim, seed)
    rng = np.random.default_rng([zlib.crc32(problem.name.encode()), 1])
    sides = 10 ** rng.uniform(-2, 2) * rng.uniform(0.5, 2, dim)
    lower = sides * rng.uniform(-3, 2, dim)
    frame, centre, *rest = problem.args
    return replace(
        problem,
        domain=Box(lower, lower + sides),
        args=(frame / sides, lower + sides * centre, *rest),
        exact=problem.exact * float(sides.prod()),
    )


def _unit_ball(dim: int) -> float:
    return math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)


def _small(rng: Random, least: float, most: float) -> float:
    return math.exp(rng.uniform(math.log(least), math.log(most)))


def _draw_curved(profile: Profile, rng: Random, dim: int, size: float = 1.0) -> Draw:
    """A frame in which the ball |y| < `REACH` lies inside the cube."""
    centre = rng.uniform(0.3, 0.7, dim)
    longest = size * np.minimum(centre, 1 - centre).min() / REACH * rng.uniform(0.6, 1.0)
    radii = longest * np.append(1.0, rng.uniform(1 / ASPECT, 1, dim - 1))
    rotation, _ = np.linalg.qr(rng.normal(size=(dim, dim)))
    rest, integral = profile(rng, dim)
    frame = np.ascontiguousarray(rotation.T / radii[:, None])
    return (frame, centre, *rest), integral * float(radii.prod())


def _draw_flat(
    antiderivative: Callable[..., float], draw: Callable[[Random], float], rng: Random, dim: int
) -> Draw:
    """A function of one y, the height above a plane that crosses the whole cube."""
    normal = rng.uniform(0.3, 1.0, dim) * rng.choice([-1.0, 1.0], dim)
    normal, centre, parameter = normal / math.hypot(*normal), rng.uniform(0.3, 0.7, dim), draw(rng)

    def in_decimal(u: Decimal, n: int) -> Decimal:
        return Decimal(antiderivative(float(u), n, parameter))

    return (normal, centre, parameter), ridge_integral(in_decimal, normal, -float(normal @ centre))


def _ellipsoid(x: Any, frame: Any, centre: Any) -> float:
    y = frame @ (x - centre)
    return 1 + y[0] + y[1] ** 2 if y @ y < 1 else 0.0


def _lens(x: Any, frame: Any, centre: Any, shift: Any, radius: float) -> float:
    y = frame @ (x - centre)
    return 1.0 if y @ y < 1 and np.sum((y - shift) ** 2) < radius**2 else 0.0


def _segment(dim: int, radius: float, distance: float) -> float:
    """The volume of a ball beyond a plane at this signed distance from its centre."""
    t = distance / radius
    unit = math.acos(t) - t * math.sqrt(1 - t * t) if dim == 2 else (1 - t) ** 2 * (2 + t)
    return radius**dim * unit * (1 if dim == 2 else math.pi / 3)


def _lens_profile(rng: Random, dim: int) -> Draw:
    radius = rng.uniform(0.5, 1.5)
    gap = abs(1 - radius) + 2 * min(1, radius) * rng.uniform(0.15, 0.85)
    plane = (gap**2 + 1 - radius**2) / (2 * gap)
    direction = rng.normal(size=dim)
    volume = _segment(dim, 1, plane) + _segment(dim, radius, gap - plane)
    return (gap * direction / math.hypot(*direction), radius), volume


def _wedge(x: Any, frame: Any, centre: Any, angle: float) -> float:
    y = frame @ (x - centre)
    if y @ y > 1 or y[1] < 0:
        return 0.0
    return float(y[1] * math.cos(angle) < y[0] * math.sin(angle))


def _wedge_profile(rng: Random, dim: int) -> Draw:
    angle = rng.uniform(0.3, 2.8)
    return (angle,), _unit_ball(dim) * angle / math.tau


def _brick(x: Any, frame: Any, centre: Any) -> float:
    return float(np.max(np.abs(frame @ (x - centre))) < 0.5)


def _dome(x: Any, frame: Any, centre: Any) -> float:
    return max(1 - np.sum((frame @ (x - centre)) ** 2), 0.0)


def _hinge(x: Any, normal: Any, centre: Any, slope: float) -> float:
    height = normal @ (x - centre)
    return max(height, -slope * height)


def _hinge_antiderivative(u: float, n: int, slope: float) -> float:
    return u ** (n + 1) / math.factorial(n + 1) * (1 if u > 0 else -slope)


def _shell(x: Any, frame: Any, centre: Any, width: float) -> float:
    return 1.0 if abs(np.linalg.norm(frame @ (x - centre)) - 1) < width else 0.0


def _shell_profile(rng: Random, dim: int) -> Draw:
    width = _small(rng, 1e-5, 1e-2)
    return (width,), _unit_ball(dim) * (2 * dim * width + 2 * (dim - 2) * width**3)


def _island(x: Any, frame: Any, centre: Any, height: float) -> float:
    return 1 + height * (np.sum((frame @ (x - centre)) ** 2) < 1)


def _draw_island(rng: Random, dim: int) -> Draw:
    args, volume = _draw_curved(lambda *_: ((), _unit_ball(dim)), rng, dim, _small(rng, 3e-4, 3e-2))
    share = _small(rng, 1e-3, 1.0)
    return (*args, share / volume), 1 + share


def _root(x: Any, frame: Any, centre: Any, power: float) -> float:
    depth = 1 - np.sum((frame @ (x - centre)) ** 2)
    return depth**power if depth > 0 else 0.0


def _root_profile(rng: Random, dim: int) -> Draw:
    power = rng.uniform(-0.4, 1.5)
    return (power,), math.pi ** (dim / 2) * math.gamma(power + 1) / math.gamma(power + 1 + dim / 2)


def _power(x: Any, normal: Any, centre: Any, power: float) -> float:
    return abs(normal @ (x - centre)) ** power


def _power_antiderivative(u: float, n: int, power: float) -> float:
    return abs(u) ** power * u**n / math.prod(power + k for k in range(1, n + 1))


def _logarithm(x: Any, frame: Any, centre: Any, radius: float) -> float:
    square = np.sum((frame @ (x - centre)) ** 2)
    return -np.log(abs(square - radius**2)) if square < 1 else 0.0


def _logarithm_profile(rng: Random, dim: int) -> Draw:
    a = rng.uniform(0.4, 0.8)
    if dim == 2:
        return (a,), math.pi * (1 - (1 - a * a) * math.log(1 - a * a) - a * a * math.log(a * a))
    mean = math.log(1 - a * a) - 2 / 3 - 2 * a * a + 2 * a**3 * math.atanh(a)
    return (a,), -_unit_ball(3) * mean


def _lorentzian(x: Any, normal: Any, centre: Any, width: float) -> float:
    return width / ((normal @ (x - centre)) ** 2 + width**2)


def _lorentzian_antiderivative(u: float, n: int, width: float) -> float:
    z = complex(u, -width)  # The integrand is the imaginary part of 1 / z.
    return (z ** (n - 1) * cmath.log(z)).imag / math.factorial(n - 1)


def _resonance(x: Any, frame: Any, centre: Any, radius: float, width: float) -> float:
    r = np.linalg.norm(frame @ (x - centre))
    return (1 / (r - radius - 1j * width)).imag if r < 1 else 0.0


def _resonance_profile(rng: Random, dim: int) -> Draw:
    pole = complex(rng.uniform(0.4, 0.8), _small(rng, 1e-6, 1e-2))
    radial = pole ** (dim - 1) * (cmath.log(1 - pole) - cmath.log(-pole)) + (dim - 2) * pole
    return (pole.real, pole.imag), dim * _unit_ball(dim) * radial.imag


def _step(x: Any, frame: Any, centre: Any, temperature: float) -> float:
    energy = np.sum((frame @ (x - centre)) ** 2)
    return (1 - np.tanh((energy - 1) / (2 * temperature))) / 2


def _step_profile(rng: Random, dim: int) -> Draw:
    temperature = _small(rng, 1e-6, 2e-3)
    t = (math.pi * temperature) ** 2  # Sommerfeld's expansion; its next term is below 1e-15.
    return (temperature,), _unit_ball(dim) * (1 + (dim - 2) * (t / 8 + 7 * t * t / 640))


def _ring(x: Any, frame: Any, centre: Any, width: float) -> float:
    return np.exp(-(((np.linalg.norm(frame @ (x - centre)) - 1) / width) ** 2))


def _ring_profile(rng: Random, dim: int) -> Draw:
    width = _small(rng, 1e-5, 1e-2)
    radial = math.sqrt(math.pi) * width * (1 + (dim - 2) * width**2 / 2)
    return (width,), dim * _unit_ball(dim) * radial


def _family(f: Any, draw: Any, nature: str, description: str) -> Family:
    return Family(f, draw, {nature}, dict.fromkeys(DIMENSIONS, 1e-8), description)


def _round(f: Any, profile: Profile, nature: str, description: str) -> Family:
    return _family(f, partial(_draw_curved, profile), nature, description)


_FAMILIES = {
    "ellipsoid": _round(
        _ellipsoid,
        lambda _, dim: ((), _unit_ball(dim) * (dim + 3) / (dim + 2)),
        "jump",
        "a quadratic in an ellipsoid",
    ),
    "lens": _round(_lens, _lens_profile, "jump", "1 where two ellipsoids overlap"),
    "wedge": _round(_wedge, _wedge_profile, "jump", "1 in an ellipsoid, between two planes"),
    "brick": _round(_brick, lambda *_: ((), 1.0), "jump", "1 in a parallelepiped"),
    "shell": _round(_shell, _shell_profile, "jump", "1 in a thin shell"),
    "island": _family(_island, _draw_island, "jump", "1, and far more in a small ellipsoid"),
    "hinge": _family(
        _hinge,
        partial(_draw_flat, _hinge_antiderivative, lambda rng: rng.uniform(0, 2)),
        "kink",
        "two slopes that meet on a plane",
    ),
    "dome": _round(
        _dome, lambda _, dim: ((), _unit_ball(dim) * 2 / (dim + 2)), "kink", "max(1 - r^2, 0)"
    ),
    "root": _round(_root, _root_profile, "singular", "a power of 1 - r^2, in an ellipsoid"),
    "power": _family(
        _power,
        partial(_draw_flat, _power_antiderivative, lambda rng: rng.uniform(-0.4, 0.9)),
        "singular",
        "a power of the distance from a plane",
    ),
    "logarithm": _round(_logarithm, _logarithm_profile, "singular", "-log |r^2 - a^2|, for r < 1"),
    "lorentzian": _family(
        _lorentzian,
        partial(_draw_flat, _lorentzian_antiderivative, lambda rng: _small(rng, 1e-6, 1e-2)),
        "peak",
        "a narrow Lorentzian of the distance from a plane",
    ),
    "resonance": _round(_resonance, _resonance_profile, "peak", "Im 1 / (r - a - iw), for r < 1"),
    "step": _round(_step, _step_profile, "peak", "a Fermi function of r^2, when it is cold"),
    "ring": _round(_ring, _ring_profile, "peak", "a narrow Gaussian of r - 1"),
}

CURVED_FAMILIES = tuple(_FAMILIES)
