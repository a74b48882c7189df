"""Sampling the integrand at single points and along lines, for the checks and the searches."""

import math

from pamirjit.engine.adaptive.rules.placing import evenly, is_even, place, unfold
from pamirjit.engine.adaptive.state import JACOBIAN, Axis, Frame, Region, Sampler, X
from pamirjit.engine.queue import flush, reserve, restart
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats, Floats2
from pamirjit.native.vectors import copy, fill, lane, splat

_PRIMES = (2, 3, 7, 11, 13, 19, 23, 29, 31, 41, 43, 53)
_STRIDES = tuple(math.sqrt(prime + k * math.pi) % 1 for k in range(6) for prime in _PRIMES)[:64]


@kernel
def stride_of(d: int) -> float:
    """The fraction of a square root, unrelated to those of the other coordinates."""
    return _STRIDES[d & 63]


@kernel
def scattered(i: int, d: int) -> float:
    """Coordinate d, in (0, 1), of point i of a Kronecker sequence, which favours no plane."""
    share = 0.5 + (i + 1) * stride_of(d)
    return share - math.floor(share)


@kernel
def place_nodes(sampler: Sampler, frame: Frame, d: int, axis: Axis, count: int) -> None:
    """Place the positions in `sampler.nodes[0]`, into `sampler.placement`."""
    if frame.limbs == 2:
        fill(sampler.nodes[1], 0.0, count)
    place(frame, d, axis, sampler.nodes, count, sampler.placement)


@kernel
def coordinate(sampler: Sampler, region: Region, d: int, t: float) -> tuple[float, float]:
    """The working coordinate of one position, and the Jacobian there."""
    axis = region.axes[d]
    if is_even(region, axis):
        x, width = evenly(splat(axis.lower), splat(axis.upper), splat(t))
        return lane(x, 0), lane(width, 0)
    fill(sampler.nodes[0], t, 1)
    place_nodes(sampler, region, d, axis, 1)
    return sampler.placement[X][0][0], sampler.placement[JACOBIAN][0][0]


@kernel
def queue_line(sampler: Sampler, frame: Frame, base: Floats, d: int, x: Floats2, count: int) -> int:
    """Queue points that differ from `base` only along axis d. Return the place of their values."""
    at = reserve(sampler.run, sampler, count)
    for limb in range(frame.limbs):
        for e in range(frame.dim):
            fill(sampler.points[e][limb] + at, 0.0 if limb else base[e], count)
        copy(sampler.points[d][limb] + at, x[limb], count)
    unfold(sampler, frame, at, count)
    return sampler.stored + at


@kernel
def queue_point(sampler: Sampler, frame: Frame, x: Floats) -> int:
    along = sampler.placement[X]
    along[frame.limbs - 1][0] = 0.0
    along[0][0] = x[0]
    return queue_line(sampler, frame, x, 0, along, 1)


@kernel
def evaluate(sampler: Sampler, start: int) -> None:
    """Evaluate what is queued. The values from `start` on last until the next points are."""
    flush(sampler.run, sampler)
    restart(sampler, start)


@kernel
def value_at(sampler: Sampler, region: Region, c: int, x: Floats) -> float:
    """Component c at one point, at the expense of the region's budget."""
    start = queue_point(sampler, region, x)
    evaluate(sampler, start)
    region.budget -= 1
    return sampler.values[c][0][start]


@kernel
def scan(sampler: Sampler, region: Region, base: Floats, d: int, c: int, count: int) -> Floats:
    """Component c times the Jacobian along d, at the nodes last placed; likewise."""
    start = queue_line(sampler, region, base, d, sampler.placement[X], count)
    evaluate(sampler, start)
    region.budget -= count
    values, jacobian = sampler.values[c][0] + start, sampler.placement[JACOBIAN][0]
    for j in range(count):
        values[j] *= jacobian[j]
    return values


@kernel
def scan_exactly(sampler: Sampler, region: Region, d: int, count: int) -> Floats:
    """The integrand itself on the worst line of axis d, at the doubles in `sampler.placement`."""
    if region.limbs == 2:
        fill(sampler.placement[X][1], 0.0, count)
    fill(sampler.placement[JACOBIAN][0], 1.0, count)
    finding = region.findings[d]
    return scan(sampler, region, finding.line.x, d, finding.component, count)


@kernel
def open_bracket(sampler: Sampler, axis: Axis) -> Axis:
    """A copy of an axis with even nodes, which a search may narrow."""
    bracket = sampler.bracket
    bracket.lower, bracket.upper, bracket.skew = axis.lower, axis.upper, 0.0
    bracket.anchor, bracket.power, bracket.alpha = axis.anchor, axis.power, axis.alpha
    bracket.lower_grain, bracket.upper_grain = axis.lower_grain, axis.upper_grain
    return bracket
