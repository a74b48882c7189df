"""From positions t on an axis to working coordinates, and from those to the integrand's."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.rules.substitutions import (
    anchor_grain,
    is_weighted,
    span,
    weighted_side,
)
from pamirjit.engine.adaptive.state import JACOBIAN, Axis, Frame, Sampler, X
from pamirjit.engine.state import EPSILON
from pamirjit.engine.subdivision import NARROWEST
from pamirjit.engine.tables import add_term, combine
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import call, fmax, fmin
from pamirjit.native.structs import Floats, Floats2, Floats3
from pamirjit.native.vectors import (
    WIDTH,
    Vector,
    lane_max,
    lane_numbers,
    load,
    magnitude,
    splat,
    store,
)
from pamirjit.native.wide import (
    Number,
    Wide,
    entry,
    get,
    high,
    larger,
    leading,
    muladd,
    number,
    put,
    raised,
    smaller,
    spread,
    where_less,
    widened,
)

# A node that has moved by less than this share of its distance is corrected to first order.
_SLIGHT_MOVE = 2.0**-27


@kernel
def place(frame: Frame, d: int, axis: Axis, nodes: Floats2, count: int, out: Floats3) -> None:
    """Find the coordinates of `count` nodes, strictly inside the axis, and the Jacobian there."""
    if frame.limbs == 2:
        call(frame.extended.place, frame, d, axis, nodes, count, out)
    elif is_even(frame, axis):
        x, jacobian, t = out[X][0], out[JACOBIAN][0], nodes[0]
        lower, upper = splat(axis.lower), splat(axis.upper)
        for j in range(0, count, WIDTH):
            coordinates, width = evenly(lower, upper, load(t + j))
            store(x + j, coordinates)
            store(jacobian + j, width)
    else:
        _place(splat(1.0), frame, d, axis, nodes, count, out)


@kernel
def is_even(frame: Frame, axis: Axis) -> bool:
    """Whether an axis is mapped by nothing but a shift and a scale, in doubles, as most are."""
    return frame.limbs == 1 and not (axis.power or axis.skew or frame.collapsed)


@kernel
def evenly(lower: Vector, upper: Vector, t: Vector) -> tuple[Vector, Vector]:
    """What `_place` comes to on such an axis."""
    half = upper * splat(0.5) - lower * splat(0.5)
    x = where_less(t, splat(0.0), lower, upper) + half * where_less(
        t, splat(0.0), t + splat(1.0), t - splat(1.0)
    )
    return smaller(larger(x, _inside(lower, 1.0)), _inside(upper, -1.0)), half + half


@step
def place_wide(frame: Frame, d: int, axis: Axis, nodes: Floats2, count: int, out: Floats3) -> int:
    _place(widened(1.0), frame, d, axis, nodes, count, out)
    return 0


@kernel
def _place(
    one: Number, frame: Frame, d: int, axis: Axis, nodes: Floats2, count: int, out: Floats3
) -> None:
    # Each half of the axis is measured from its own face, which keeps small distances exact.
    start, end = span(axis)
    first, last = (
        _end(one, frame, d, axis, axis.lower, start),
        _end(one, frame, d, axis, axis.upper, end),
    )
    half, skew = last * splat(0.5) - first * splat(0.5), number(one, axis.skew)
    width = half * splat(math.copysign(2.0, end - start))
    low, top = _inside(smaller(first, last), 1.0), _inside(larger(first, last), -1.0)
    for j in range(0, count, WIDTH):
        t = get(one, nodes, j)
        above, below = one + t, one - t
        rising = muladd(half * above, muladd(skew, below, one), first)
        falling = last - half * below * (one - skew * above)
        put(out[X], j, smaller(larger(where_less(high(t), splat(0.0), rising, falling), low), top))
        put(out[JACOBIAN], j, width * (one - skew * (above - below)))
    if axis.power:
        _substitute(one, frame, d, axis, nodes[0], out, count)
    for j in range(count if is_weighted(axis) else 0):
        share = 0.5 - 0.5 * weighted_side(axis) * nodes[0][j]
        out[JACOBIAN][0][j] *= share**-axis.alpha / (1.0 + axis.alpha)
    if frame.collapsed:
        factor = spread(one, frame.volumes, 1) if d == 0 else one
        for j in range(0, count, WIDTH):
            product = get(one, out[JACOBIAN], j) * factor
            for _ in range(frame.dim - 1 - d):
                product = product * get(one, out[X], j)
            put(out[JACOBIAN], j, product)


@kernel
def _limit(like: Number, frame: Frame, d: int, x: float) -> Number:
    """A region's limit. Cuts are doubles; only the domain's own limits have low words."""
    if isinstance(like, Wide):
        for at in range(d, 0 if frame.collapsed else 2 * frame.dim, frame.dim):
            if frame.corners[at] == x:
                return spread(like, frame.corners + at, 2 * frame.dim)
    return number(like, x)


@kernel
def _end(one: Number, frame: Frame, d: int, axis: Axis, x: float, u: float) -> Number:
    """The end u of an axis, whose limit is x, in full precision: by Newton's steps for a root."""
    root = number(one, u)
    if isinstance(one, Wide):
        limit, anchor = _limit(one, frame, d, x), _limit(one, frame, d, axis.anchor)
        if not axis.power:
            return limit
        distance = limit - anchor if x > axis.anchor else anchor - limit
        for _ in range(2 if u else 0):
            root = root + root * (distance / raised(root, axis.power) - one) / splat(axis.power)
    return root


@kernel
def _inside(limit: Number, way: float) -> Number:
    """The nearest number above (way 1) or below a finite limit that surely differs from it."""
    epsilon = EPSILON**2 if isinstance(limit, Wide) else EPSILON
    return limit + splat(way) * larger(magnitude(high(limit)) * splat(epsilon), splat(P.TINY))


@kernel
def _substitute(
    one: Number, frame: Frame, d: int, axis: Axis, t: Floats, out: Floats3, count: int
) -> None:
    """x = anchor + u^power, in place of u.

    Beside a face that is not at zero, rounding makes the integrand noisy, so only probes go near.
    Where that or rounding moves a node, the Jacobian takes its value back along the power law.
    """
    grain, power = anchor_grain(frame, d, axis), axis.power
    nearest, half_digits = P.CLEARANCE * grain, P.HALF_DIGITS * math.sqrt(frame.epsilon / EPSILON)
    quiet = fmax(nearest, fmin(half_digits * (axis.upper - axis.lower), grain / half_digits))
    side, anchor = (
        splat(1.0 if axis.anchor <= axis.lower else -1.0),
        _limit(one, frame, d, axis.anchor),
    )
    low = _inside(_limit(one, frame, d, fmax(axis.lower, -1.0 / NARROWEST)), 1.0)
    top = _inside(_limit(one, frame, d, fmin(axis.upper, 1.0 / NARROWEST)), -1.0)
    exponent = 1.0 + axis.alpha if power > 0.0 else 1.0 / power
    for j in range(0, count, WIDTH):
        u = where_less(lane_numbers(), splat(count - j), get(one, out[X], j), entry(one, out[X], j))
        wanted, is_node = raised(u, power), splat(1.0 - P.INSETS[0])
        least = where_less(magnitude(load(t + j)), is_node, splat(quiet), splat(nearest))
        x = smaller(larger(anchor + larger(wanted, one * least) * side, low), top)
        actual = (x - anchor) * side
        move = leading(wanted / actual - one, count - j)
        back, size = muladd(move, splat(exponent), one), magnitude(high(move))
        if lane_max(size) > _SLIGHT_MOVE:
            far = raised(high(u) / raised(high(actual), 1.0 / power), power * exponent)
            back = where_less(size, splat(_SLIGHT_MOVE), back, one * far)
        put(out[X], j, x)
        put(out[JACOBIAN], j, get(one, out[JACOBIAN], j) / u * splat(abs(power)) * actual * back)


@kernel
def unfold(sampler: Sampler, frame: Frame, at: int, count: int) -> None:
    """Turn queued points from a simplex's collapsed coordinates into the integrand's, in place.

    The barycentric coordinates are lambda_k = t_0 ... t_(k-1) (1 - t_k), with t_dim = 0. They are
    drawn in by the cell's margins, so that rounding puts no point on a face.
    """
    if frame.collapsed and frame.limbs == 2:
        call(frame.extended.unfold, sampler, frame, at, count)
    elif frame.collapsed:
        _unfold(splat(1.0), sampler, frame, at, count)


@step
def unfold_wide(sampler: Sampler, frame: Frame, at: int, count: int) -> int:
    _unfold(widened(1.0), sampler, frame, at, count)
    return 0


@kernel
def _unfold(one: Number, sampler: Sampler, frame: Frame, at: int, count: int) -> None:
    points, weights, inner = sampler.points + at, sampler.row, one
    scale, low = EPSILON if isinstance(one, Wide) else 1.0, (frame.dim + 1) * frame.space
    for k in range(frame.dim + 1):
        inner = inner - splat(scale * frame.margins[k])
    for j in range(0, count, WIDTH):
        rest = inner
        for k in range(frame.dim):
            t, margin = get(one, points[k], j), number(one, scale * frame.margins[k] + P.TINY)
            put(weights[k], j, muladd(rest, one - t, margin))
            rest = rest * t
        put(weights[frame.dim], j, rest + splat(scale * frame.margins[frame.dim] + P.TINY))
    for e in range(frame.space):
        terms = 0
        for k in range(frame.dim + 1):
            corner = spread(one, frame.corners + (k * frame.space + e), low)
            terms = add_term(sampler, terms, k, corner)
        combine(sampler, points[e], count, number(one, 0.0), weights, terms)
