"""Measuring how the integrand behaves towards a surface or a face, from its values on a line.

The samples close in by a constant ratio. A filter takes the terms 1, d and d^2 out of them, and
what is left falls as d^3 if the integrand is smooth, as d^alpha at a power, and not at all at a
logarithm. Outside a ridge it does not fall either, but within the ridge's width it does.
"""

import math

from pamirjit.engine.adaptive.error.evidence import NO_AXIS
from pamirjit.engine.adaptive.features.divergence import note_divergence
from pamirjit.engine.adaptive.rules.sampling import coordinate
from pamirjit.engine.adaptive.surfaces.fields import (
    ANY_POWER,
    HALF_POWER,
    RIDGE,
    SMOOTH,
    Grading,
    Site,
    breaks_of,
    face_of,
    surface_of,
)
from pamirjit.engine.adaptive.surfaces.sampling import sample_line, values
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmin
from pamirjit.native.structs import Floats

MOST_SAMPLES = 22
_RATIO = 4.0
_LEAST_SAMPLES = 7  # for four filtered values, which show two slopes and an end
_NEAREST_GRAINS = 1024.0
# A filtered value counts if it is this many times its rounding, which fixes a slope to 1%.
_SIGNIFICANT = 1024.0
# Beyond this power, the Gauss rule converges fast enough with no grading.
_SMOOTH_POWER = 2.7
# Below this one, which is -1 as nearly as it is measured, there is no integral.
_DIVERGENT = -0.9999
# The slopes of a power agree this well.
_STEADY = 0.25
# A slope counts as a half-integer if it is within this many times its uncertainty, and this near.
_DOUBTS, _HALF = 4.0, 0.02


@kernel
def measure_line(site: Site, point: Floats, axis: int) -> None:
    """Raise the gradings of the surfaces and faces that bound the pieces of a scanned line."""
    work, breaks, count = site.work, breaks_of(site.work, 0), site.work.break_count[0]
    for k in range(count + 1):
        a, b = breaks[k - 1].t if k else -1.0, breaks[k].t if k < count else 1.0
        for side in range(2):
            at, way = k - 1 + side, 1.0 - 2.0 * side
            law, width = _measure(site, point, axis, b if side else a, 0.5 * way * (b - a))
            if not 0 <= at < count:
                _raise(face_of(work, axis, side), law, width)
                continue
            surface = surface_of(work, breaks[at].surface)
            known = work.kinds[surface.row] == RIDGE
            _raise(surface, law, math.inf if known else width * breaks[at].slope)


@kernel
def _raise(grading: Grading, law: int, width: float) -> None:
    grading.law, grading.width = max(grading.law, law), fmin(grading.width, width)


@kernel
def _measure(
    site: Site, point: Floats, axis: int, anchor: float, reach: float
) -> tuple[int, float]:
    """The law and the width on one side of a position, in the worst component."""
    work, count, distance = site.work, 0, reach
    while count < MOST_SAMPLES and abs(distance) > _NEAREST_GRAINS * work.grain[axis]:
        work.t[axis][count], count, distance = anchor + distance, count + 1, distance / _RATIO
    law, width = SMOOTH, math.inf
    if count < _LEAST_SAMPLES:
        return law, width
    sample_line(site, point, axis, count)
    for c in range(0 if work.failed else site.region.components):
        grain = work.grain[axis] / abs(reach)
        alpha, share = read_profile(values(site, c), count, grain, work.jacobian)
        width = fmin(width, share * abs(reach))
        if alpha < _SMOOTH_POWER:
            law = max(law, HALF_POWER if alpha - math.floor(alpha) == 0.5 else ANY_POWER)
            work.exponent = fmin(work.exponent, alpha)
        if alpha < _DIVERGENT and abs(anchor) < 1.0:
            _note_pole(site, c, point, axis, anchor)
    return law, width


@kernel
def _note_pole(site: Site, c: int, point: Floats, axis: int, anchor: float) -> None:
    """One line may run through a pole that is a mere point, and has only two sides."""
    site.work.poles += 1
    if site.work.poles > 2 * site.region.components:
        x = site.sampler.spots[0]
        for d in range(site.work.dim):
            x[d] = coordinate(site.sampler, site.region, d, anchor if d == axis else point[d])[0]
        note_divergence(site.sampler, site.region, c, x, NO_AXIS)


@kernel
def read_profile(f: Floats, count: int, grain: float, rest: Floats) -> tuple[float, float]:
    """The exponent and the width of a ridge, each infinite if there is none.

    `f[k]` is the value at the distance 4^-k, and `rest` is scratch.
    """
    last, floor, below, best, doubt = -1, 0.0, 0.0, math.nan, math.inf
    for k in range(count - 3):
        grain *= _RATIO
        rest[k] = f[k + 3] - 21 / 16 * f[k + 2] + 21 / 64 * f[k + 1] - f[k] / 64
        rounding = EPSILON * abs(f[k + 3]) + _RATIO**2 * grain * abs(f[k + 3] - f[k + 2])
        floor = _SIGNIFICANT * rounding
        if abs(rest[k]) > floor:
            last, below = k, math.inf
            slope = _slope(rest, k) if k > 1 else math.nan
            drift = abs(slope - _slope(rest, max(k - 1, 1))) + rounding / abs(rest[k])
            if drift < doubt:
                best, doubt = slope, drift
        elif last == k - 1:
            below = floor
    if last < 2:
        return math.inf, math.inf
    fall, alpha = rest[last - 1] / rest[last], _slope(rest, last)
    steady = abs(_slope(rest, last - 1) - alpha) < _STEADY
    # A power goes on until rounding hides it. One that stops short was the wing of a ridge.
    if steady and alpha < _SMOOTH_POWER and abs(rest[last] / fall) < _RATIO * below:
        half = math.floor(alpha) + 0.5
        is_half = abs(alpha - half) < _HALF and abs(best - half) < _DOUBTS * doubt
        return half if is_half else alpha, math.inf
    while last and abs(rest[last - 1]) > _RATIO**2 * abs(rest[last]):
        last -= 1
    # A single small value may be an accident, where two terms of a smooth function cancel.
    if last < 2 or abs(rest[last - 2]) > _RATIO**4 * abs(rest[last]):
        return math.inf, math.inf
    return math.inf, _RATIO ** (-1.0 - last)


@kernel
def _slope(rest: Floats, k: int) -> float:
    """The exponent that two successive filtered values show."""
    fall = rest[k - 1] / rest[k]
    return math.log(fall) / math.log(_RATIO) if fall > 0.0 else math.inf
