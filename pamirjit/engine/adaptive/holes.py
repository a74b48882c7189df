"""Values that are not finite: stepped around where they are isolated, and fatal where not."""

import math

from pamirjit.engine import state
from pamirjit.engine.adaptive.axes import coordinate, resolution
from pamirjit.engine.adaptive.fields import (
    TOTAL_MASS,
    AdaptiveRun,
    AdaptiveWorker,
    axes_of,
    lineage_of,
    sums_of,
)
from pamirjit.engine.adaptive.overflow import RETREAT_EVALUATIONS, dies_away, starts_small, value_at
from pamirjit.engine.queue import keep_evidence
from pamirjit.engine.state import head_of
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fetch_add, fmax, fmin
from pamirjit.native.structs import Floats

_PRIMES = (2.0, 3.0, 7.0, 11.0, 13.0, 19.0, 23.0, 29.0, 31.0, 41.0, 43.0, 53.0)
# How far the neighbours of a bad point are from it, in t.
_NEIGHBOUR = 2.0**-17
# Where f is this many times its mean, infinity is a pole's denominator rounding to zero.
_POLAR = 2.0**10
ISOLATED, OVERFLOW, POLE, REGION = range(4)
HOLE_EVALUATIONS = RETREAT_EVALUATIONS + 4


@kernel
def stride_of(d: int) -> float:
    """The fraction of a square root, unrelated to those of the other coordinates."""
    root = math.sqrt(_PRIMES[d % len(_PRIMES)] + d // len(_PRIMES) * math.pi)
    return root - math.floor(root)


@kernel
def scattered(i: int, d: int) -> float:
    """Coordinate d, in (0, 1), of point i of an even sequence that favours no plane."""
    share = 0.5 + (i + 1) * stride_of(d)
    return share - math.floor(share)


@kernel
def clear(values: Floats, count: int) -> tuple[int, int]:
    """Put zeros for the values that are not finite. Return their number and the first's place."""
    holes = first = 0
    for j in range(count - 1, -1, -1):
        if not math.isfinite(values[j]):
            values[j], holes, first = 0.0, holes + 1, j
    return holes, first


@kernel
def vet(run: AdaptiveRun, worker: AdaptiveWorker, region: int, c: int, t: Floats) -> int:
    """Find out why component c is not finite at position t. A REGION ends the run."""
    if run.tally[state.FLAWED]:
        return REGION
    axes, cell = axes_of(run.batch, region), head_of(run.batch, region).cell
    x = worker.spot[2]
    for side in (-1.0, 1.0):
        for d in range(run.dim):
            axis = axes[d]
            coarse = 16.0 * resolution(run, cell, d, axis.upper) / (axis.upper - axis.lower)
            shift = side * fmax(_NEIGHBOUR, coarse) * (0.5 + scattered(0, d))
            x[d] = coordinate(run, worker, cell, d, axis, fmin(fmax(t[d] + shift, -1.0), 1.0))[0]
        if math.isfinite(value_at(run, worker, cell, c, x)):
            return ISOLATED
    for d in range(run.dim):
        x[d] = coordinate(run, worker, cell, d, axes[d], t[d])[0]
    if math.isinf(value_at(run, worker, cell, c, x)):
        if beside_pole(run, region, c):
            return POLE
        if not run.collapsed and starts_small(run, worker, cell, c, x):
            return OVERFLOW
    if not run.collapsed and dies_away(run, worker, cell, c, x):
        return OVERFLOW
    value_at(run, worker, cell, c, x)
    condemn(run, worker, 0)
    return REGION


@kernel
def beside_pole(run: AdaptiveRun, region: int, c: int) -> bool:
    place = head_of(run.batch, region).parent
    parent, mass = lineage_of(run.pool, place), sums_of(run.pool, place)[c].mass
    return parent.level > 1 and mass * 2.0**parent.depth > _POLAR * run.answer[c][TOTAL_MASS]


@kernel
def condemn(run: AdaptiveRun, worker: AdaptiveWorker, point: int) -> None:
    """End the run, naming a point of the last flush."""
    if not run.fault:
        keep_evidence(run, worker, point, 1)
        fetch_add(run.tally + state.FLAWED, 1)
