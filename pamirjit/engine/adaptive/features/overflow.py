"""Telling an overflow inside the integrand, as in exp(x) / (1 + exp(x))^2, from a true fault.

It lies beyond a stretch in which the integrand has died away. That is looked for on the ray from
the domain's point nearest the origin through the bad point.
"""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.rules.sampling import value_at
from pamirjit.engine.adaptive.state import Region, Sampler
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats

RAY_EVALUATIONS = 3 * (P.RETREATS + P.HALVINGS) + 2 * P.RAY_SAMPLES + 2


@kernel
def dies_away(sampler: Sampler, region: Region, c: int, x: Floats) -> bool:
    """Whether component c has become negligible, for good, before it stops being finite at x."""
    unbounded, good = _find_home(sampler, region.dim, x), 1.0
    for _ in range(P.RETREATS):
        good *= 0.25
        if math.isfinite(_size_at(sampler, region, c, x, good)):
            break
    end = _last_above(sampler, region, c, x, good, 4.0 * good, -1.0)
    mass = size = previous = alive = dead = 0.0
    for k in range(-P.RAY_SAMPLES, P.RAY_SAMPLES):
        gap = 0.3 * (4.0 ** (k + 1) if k < 0 else 2.0 ** (1.0 - 0.5 * k))
        share = end * (gap if k < 0 else 1.0 - gap)
        previous, size = size, _size_at(sampler, region, c, x, share)
        if 0.0 < size < math.inf:
            mass, alive, dead = fmax(mass, size * gap), share, end
        else:
            dead = fmin(dead, share)
    # A root or a power that ends where its base turns negative never levels off.
    if not (abs(size - previous) <= P.LEVEL * size and size <= P.DEAD * mass):
        return False
    if not mass:
        return unbounded
    last = _last_above(sampler, region, c, x, alive, dead, 0.0)
    return _size_at(sampler, region, c, x, last) < 4.0 * region.epsilon * mass


@kernel
def outgrows(sampler: Sampler, region: Region, c: int, x: Floats) -> bool:
    """Whether component c itself grows past the largest double, on the way out to x in a tail.

    If so, `sampler.spots[3]` is the end of that ray.
    """
    good = 1.0
    for _ in range(P.RETREATS if _find_home(sampler, region.dim, x) else 0):
        good *= 0.25
        if math.isfinite(_size_at(sampler, region, c, x, good)):
            end = _last_above(sampler, region, c, x, good, 4.0 * good, -1.0)
            grown = _size_at(sampler, region, c, x, end) > P.OVERGROWN
            home, point = sampler.spots[2], sampler.spots[3]
            for d in range(region.dim):
                point[d] = x[d] if x[d] == home[d] else math.copysign(math.inf, x[d] - home[d])
            return grown
    return False


@kernel
def overflows_at(x: float) -> bool:
    """Whether a whole power of x overflows just here, which turns 1 / (1 + x^k) to zero."""
    k = 1024.0 / math.log2(abs(x))
    return 1.0 < k < 200.0 and abs(k - math.floor(k + 0.5)) < 1e-6


@kernel
def starts_small(sampler: Sampler, region: Region, c: int, x: Floats) -> bool:
    """Whether x is in a negligible start of a tail, where a small denominator rounds to zero."""
    share, first, mass = 1.0, 0.0, 0.0
    for _ in range(P.RETREATS if _find_home(sampler, region.dim, x) else 0):
        share *= 4.0
        size = _size_at(sampler, region, c, x, share) * share
        if size < math.inf:
            first, mass = first if first else size, fmax(mass, size)
        if size == 0.0 or math.isnan(size):
            break
    return first < region.epsilon * mass


@kernel
def _last_above(
    sampler: Sampler, region: Region, c: int, x: Floats, good: float, bad: float, least: float
) -> float:
    """The share of the ray, from `good` to `bad`, up to which |f| is finite and over `least`."""
    for _ in range(P.HALVINGS):
        middle = 0.5 * (good + bad)
        above = least < _size_at(sampler, region, c, x, middle) < math.inf
        good, bad = (middle, bad) if above else (good, middle)
    return good


@kernel
def _find_home(sampler: Sampler, dim: int, x: Floats) -> bool:
    """Find the ray's other end. Say if there are infinite axes: it then runs along those alone."""
    home, infinite, unbounded = sampler.spots[2], sampler.spots[3], False
    for d in range(dim):
        lower, upper = math.inf, -math.inf
        for seed in range(sampler.seed_count):
            limits = sampler.limits[sampler.first_seed + seed]
            lower, upper = fmin(lower, limits[d]), fmax(upper, limits[dim + d])
        # The boundary itself is never sampled.
        nearest = fmin(fmax(lower, 0.0), upper)
        home[d] = nearest + math.copysign(fmax(EPSILON * abs(nearest), P.TINY), x[d] - nearest)
        infinite[d] = 1.0 if math.isinf(lower) or math.isinf(upper) else 0.0
        unbounded |= infinite[d] > 0.0
    for d in range(dim if unbounded else 0):
        home[d] = home[d] if infinite[d] else x[d]
    return unbounded


@kernel
def _size_at(sampler: Sampler, region: Region, c: int, x: Floats, share: float) -> float:
    home, point = sampler.spots[2], sampler.spots[3]
    for d in range(region.dim):
        point[d] = home[d] + share * (x[d] - home[d])
    return abs(value_at(sampler, region, c, point))
