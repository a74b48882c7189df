"""From positions t on an axis to working coordinates, and from those to the integrand's."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.state import JACOBIAN, Axis, Frame, Sampler, X
from pamirjit.engine.state import EPSILON
from pamirjit.engine.subdivision import NARROWEST
from pamirjit.engine.tables import combine
from pamirjit.native.jit import kernel
from pamirjit.native.machine import call, fmax, fmin
from pamirjit.native.structs import Floats, Floats2, Floats3, Ints
from pamirjit.native.vectors import (
    WIDTH,
    Vector,
    larger,
    load,
    muladd,
    smaller,
    splat,
    store,
    where_less,
)


@kernel
def resolution(frame: Frame, d: int, x: float) -> float:
    """The least step from working coordinate x that the integrand can be sure to see."""
    step = fmax(EPSILON * abs(x), frame.grain_floor)
    if frame.collapsed:
        for face in range(d if x > 0.5 else d + 1, d + 1 if x > 0.5 else frame.dim + 1):
            step = fmax(step, frame.margins[face])
    return fmax(step * (frame.epsilon / EPSILON), P.TINY)


@kernel
def anchor_grain(frame: Frame, d: int, axis: Axis) -> float:
    """The resolution at a substitution's anchor, which cancellation makes coarser."""
    cutoff = axis.lower_grain if axis.anchor <= axis.lower else axis.upper_grain
    return fmax(resolution(frame, d, axis.anchor), cutoff if axis.power > 0.0 else 0.0)


@kernel
def is_weighted(axis: Axis) -> bool:
    return axis.alpha != 0.0 and abs(axis.power) == 1.0


@kernel
def weighted_side(axis: Axis) -> float:
    """Whether a weighted axis is singular at its lower (-1) or its upper face."""
    return -1.0 if (axis.anchor <= axis.lower) == (axis.power > 0.0) else 1.0


@kernel
def place(frame: Frame, d: int, axis: Axis, nodes: Floats2, count: int, out: Floats3) -> None:
    """Find the coordinates of `count` nodes, strictly inside the axis, and the Jacobian there."""
    if frame.limbs == 2:
        call(frame.extended.place_axis, frame, d, axis, nodes, count, out)
        return
    t, x, jacobian = nodes[0], out[X][0], out[JACOBIAN][0]
    # Each half of the axis is measured from its own face, which keeps small distances exact.
    one, zero, skew = splat(1.0), splat(0.0), splat(axis.skew)
    first, last = span(axis)
    half, width = splat(0.5 * last - 0.5 * first), splat(abs(last - first))
    low, high = _interior(fmin(first, last), fmax(first, last))
    for j in range(0, count, WIDTH):
        above, below = one + load(t + j), one - load(t + j)
        rising = muladd(half * above, muladd(skew, below, one), splat(first))
        falling = splat(last) - half * below * (one - skew * above)
        store(x + j, smaller(larger(where_less(load(t + j), zero, rising, falling), low), high))
        store(jacobian + j, width * (one - skew * (above - below)))
    if axis.power:
        _substitute(axis, anchor_grain(frame, d, axis), t, out, count)
    for j in range(count if is_weighted(axis) else 0):
        jacobian[j] *= (0.5 - 0.5 * weighted_side(axis) * t[j]) ** -axis.alpha / (1.0 + axis.alpha)
    if frame.collapsed:
        factor = splat(frame.volumes[0] if d == 0 else 1.0)
        for j in range(0, count, WIDTH):
            product = load(jacobian + j) * factor
            for _ in range(frame.dim - 1 - d):
                product *= load(x + j)
            store(jacobian + j, product)


@kernel
def place_plainly(axis: Axis, vectors: Floats, codes: Ints, count: int, x: Floats) -> None:
    """The coordinates of coded nodes, on an axis with no substitution and no skew."""
    low, high = _interior(axis.lower, axis.upper)
    half, lower = splat(0.5 * axis.upper - 0.5 * axis.lower), splat(axis.lower)
    for k in range((count + WIDTH - 1) // WIDTH):
        above = load(vectors + codes[k]) + splat(1.0)
        store(x + k * WIDTH, smaller(larger(muladd(half, above, lower), low), high))


@kernel
def _interior(lower: float, upper: float) -> tuple[Vector, Vector]:
    low, high = fmax(EPSILON * abs(lower), P.TINY), fmax(EPSILON * abs(upper), P.TINY)
    return splat(lower + low), splat(upper - high)


@kernel
def span(axis: Axis) -> tuple[float, float]:
    """The two ends of an axis in the variable in which its nodes are even."""
    if not axis.power:
        return axis.lower, axis.upper
    root = 1.0 / axis.power
    return abs(axis.lower - axis.anchor) ** root, abs(axis.upper - axis.anchor) ** root


@kernel
def _substitute(axis: Axis, grain: float, t: Floats, out: Floats3, count: int) -> None:
    """x = anchor + u^power, in place of u.

    Beside a face that is not at zero, rounding makes the integrand noisy, so only probes go near.
    Where that or rounding moves a node, the Jacobian takes its value back along the power law.
    """
    x, jacobian, nearest = out[X][0], out[JACOBIAN][0], P.CLEARANCE * grain
    quiet = fmax(nearest, fmin(P.HALF_DIGITS * (axis.upper - axis.lower), grain / P.HALF_DIGITS))
    side, power = (1.0 if axis.anchor <= axis.lower else -1.0), axis.power
    low = axis.lower + EPSILON * abs(axis.lower) if axis.lower > -math.inf else -1.0 / NARROWEST
    high = axis.upper - EPSILON * abs(axis.upper) if axis.upper < math.inf else 1.0 / NARROWEST
    for j in range(count):
        u = x[j]
        distance = u * u if power == 2.0 else 1.0 / u if power == -1.0 else u**power
        least = quiet if abs(t[j]) < 1.0 - P.INSETS[0] else nearest
        x[j] = fmin(fmax(axis.anchor + side * fmax(distance, least), low), high)
        actual = abs(x[j] - axis.anchor)
        if actual != distance:
            moved = actual ** (1.0 / power)
            u = moved * (moved / u) ** (power * (1.0 + axis.alpha) - 1.0) if power > 0.0 else moved
        jacobian[j] = jacobian[j] / u * abs(power) * actual


@kernel
def position(axis: Axis, x: float) -> float:
    """The position t of a working coordinate."""
    first, last = span(axis)
    u = abs(x - axis.anchor) ** (1.0 / axis.power) if axis.power else x
    skewed = 2.0 * (u - first) / (last - first) - 1.0
    shifted = skewed - axis.skew
    return 2.0 * shifted / (1.0 + math.sqrt(1.0 - 4.0 * axis.skew * shifted))


@kernel
def narrow(axis: Axis, lower: float, upper: float) -> None:
    """Shrink an axis, and drop a substitution that it no longer needs."""
    axis.lower, axis.upper = lower, upper
    near = fmin(abs(lower - axis.anchor), abs(upper - axis.anchor))
    far = fmax(abs(lower - axis.anchor), abs(upper - axis.anchor))
    if is_weighted(axis) and (near > 0.0 if axis.power > 0.0 else far < math.inf):
        axis.alpha, axis.power = 0.0, fmin(axis.power, 0.0)
    if near > (P.POWER_NEEDLESS if axis.power > 0.0 else P.TAIL_NEEDLESS) * far:
        axis.power = 0.0


@kernel
def unfold(sampler: Sampler, frame: Frame, at: int, count: int) -> None:
    """Turn queued points from a simplex's collapsed coordinates into the integrand's, in place.

    The barycentric coordinates are lambda_k = t_0 ... t_(k-1) (1 - t_k), with t_dim = 0. They are
    drawn in by the cell's margins, so that rounding puts no point on a face.
    """
    if not frame.collapsed:
        return
    if frame.limbs == 2:
        call(frame.extended.collapse, sampler, frame, at, count)
        return
    points, weights, margins, inner = sampler.points + at, sampler.row, frame.margins, 1.0
    for k in range(frame.dim + 1):
        inner -= margins[k]
    for j in range(0, count, WIDTH):
        rest = splat(inner)
        for k in range(frame.dim):
            t = load(points[k][0] + j)
            store(weights[k][0] + j, muladd(rest, splat(1.0) - t, splat(margins[k] + P.TINY)))
            rest *= t
        store(weights[frame.dim][0] + j, rest + splat(margins[frame.dim] + P.TINY))
    for e in range(frame.space):
        terms = 0
        for k in range(frame.dim + 1):
            sampler.terms[terms], sampler.factors[terms] = k, frame.corners[k * frame.space + e]
            terms += sampler.factors[terms] != 0.0
        combine(points[e][0], count, 0.0, weights, sampler.terms, sampler.factors, terms)
