"""Telling an overflow inside the integrand, as in exp(x) / (1 + exp(x))^2, from a true fault.

It lies beyond a stretch in which the integrand has died away. That is looked for on the ray from
the domain's point nearest the origin through the bad point.
"""

import math

from pamirjit.engine.adaptive.axes import TINY, queue_point
from pamirjit.engine.adaptive.fields import AdaptiveRun, AdaptiveWorker
from pamirjit.engine.queue import flush, restart
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats

# Steps back along the ray, each to a quarter; then halvings towards the last finite value.
_RETREATS, _HALVINGS = 80, 24
# Samples that close in on each end of the finite stretch.
_SAMPLES = 32
# Before an overflow little or nothing is left. Where more is, the NaN is the user's own.
_DEAD = 1e-40
RETREAT_EVALUATIONS = 2 * (_RETREATS + _HALVINGS + _SAMPLES) + 1


@kernel
def dies_away(run: AdaptiveRun, worker: AdaptiveWorker, cell: int, c: int, x: Floats) -> bool:
    """Whether component c has become negligible, for good, before it stops being finite at x."""
    unbounded, good = _find_home(run, x, worker.spot[3]), 1.0
    for _ in range(_RETREATS):
        good *= 0.25
        if math.isfinite(_size_at(run, worker, cell, c, x, good)):
            break
    end = _last_above(run, worker, cell, c, x, good, 4.0 * good, -1.0)
    mass = size = previous = alive = dead = 0.0
    for k in range(-_SAMPLES, _SAMPLES):
        gap = 0.3 * (4.0 ** (k + 1) if k < 0 else 2.0 ** (1.0 - 0.5 * k))
        share = end * (gap if k < 0 else 1.0 - gap)
        previous, size = size, _size_at(run, worker, cell, c, x, share)
        if 0.0 < size < math.inf:
            mass, alive, dead = fmax(mass, size * gap), share, end
        else:
            dead = fmin(dead, share)
    # A root or a power that ends where its base turns negative never levels off.
    if not (abs(size - previous) <= 0.1 * size and size <= _DEAD * mass):
        return False
    if not mass:
        return unbounded
    last = _last_above(run, worker, cell, c, x, alive, dead, 0.0)
    return _size_at(run, worker, cell, c, x, last) < 4.0 * run.epsilon * mass


@kernel
def overflows_at(x: float) -> bool:
    """Whether a whole power of x overflows just here, which turns 1 / (1 + x^k) to zero."""
    k = 1024.0 / math.log2(abs(x))
    return 1.0 < k < 200.0 and abs(k - math.floor(k + 0.5)) < 1e-6


@kernel
def starts_small(run: AdaptiveRun, worker: AdaptiveWorker, cell: int, c: int, x: Floats) -> bool:
    """Whether x is in a negligible start of a tail, where a small denominator rounds to zero."""
    share, first, mass = 1.0, 0.0, 0.0
    for _ in range(_RETREATS if _find_home(run, x, worker.spot[3]) else 0):
        share *= 4.0
        size = _size_at(run, worker, cell, c, x, share) * share
        if size < math.inf:
            first, mass = first if first else size, fmax(mass, size)
        if size == 0.0 or math.isnan(size):
            break
    return first < run.epsilon * mass


@kernel
def _last_above(
    run: AdaptiveRun,
    worker: AdaptiveWorker,
    cell: int,
    c: int,
    x: Floats,
    good: float,
    bad: float,
    least: float,
) -> float:
    """The share of the ray, from `good` to `bad`, up to which |f| is finite and over `least`."""
    for _ in range(_HALVINGS):
        middle = 0.5 * (good + bad)
        above = least < _size_at(run, worker, cell, c, x, middle) < math.inf
        good, bad = (middle, bad) if above else (good, middle)
    return good


@kernel
def _find_home(run: AdaptiveRun, x: Floats, home: Floats) -> bool:
    """Find the ray's other end. Say if there are infinite axes: it then runs along those alone."""
    unbounded = False
    for d in range(run.dim):
        lower, upper = _domain_limits(run, d)
        unbounded |= math.isinf(lower) or math.isinf(upper)
    for d in range(run.dim):
        lower, upper = _domain_limits(run, d)
        # The boundary itself is never sampled.
        nearest = fmin(fmax(lower, 0.0), upper)
        nearest += math.copysign(fmax(EPSILON * abs(nearest), TINY), x[d] - nearest)
        moves = not unbounded or math.isinf(lower) or math.isinf(upper)
        home[d] = nearest if moves else x[d]
    return unbounded


@kernel
def _domain_limits(run: AdaptiveRun, d: int) -> tuple[float, float]:
    lower, upper = math.inf, -math.inf
    for seed in range(run.cells.last - run.seed_count, run.cells.last):
        limits = run.cells.seeds[seed]
        lower, upper = fmin(lower, limits[d]), fmax(upper, limits[run.dim + d])
    return lower, upper


@kernel
def _size_at(
    run: AdaptiveRun, worker: AdaptiveWorker, cell: int, c: int, x: Floats, share: float
) -> float:
    home, point = worker.spot[3], worker.spot[4]
    for d in range(run.dim):
        point[d] = home[d] + share * (x[d] - home[d])
    return abs(value_at(run, worker, cell, c, point))


@kernel
def value_at(run: AdaptiveRun, worker: AdaptiveWorker, cell: int, c: int, x: Floats) -> float:
    start = queue_point(run, worker, cell, x)
    flush(run, worker)
    restart(worker, start)
    return worker.values[c][0][start]
