"""From positions t on an axis to working coordinates, and from those to the integrand's."""

import math

from pamirjit.engine.adaptive.fields import INSETS, JACOBIAN, AdaptiveRun, AdaptiveWorker, Axis, X
from pamirjit.engine.queue import reserve
from pamirjit.engine.state import EPSILON
from pamirjit.engine.subdivision import NARROWEST
from pamirjit.engine.tables import combine
from pamirjit.native.jit import kernel
from pamirjit.native.machine import call, fmax, fmin
from pamirjit.native.structs import Floats, Floats2, Floats3, Ints
from pamirjit.native.vectors import (
    WIDTH,
    Vector,
    copy,
    fill,
    larger,
    load,
    muladd,
    smaller,
    splat,
    store,
    where_less,
)

TINY = 1e-300
# Substituted nodes keep this many units of resolution from their face.
CLEARANCE = 64.0
_QUIET = 2.0**-26


@kernel
def resolution(run: AdaptiveRun, cell: int, d: int, x: float) -> float:
    """The least step from working coordinate x that the integrand can be sure to see."""
    step = fmax(EPSILON * abs(x), run.grain_floor)
    if run.collapsed:
        margins = run.cells.margins[cell]
        if x > 0.5:
            step = fmax(step, margins[d])
        else:
            for face in range(d + 1, run.dim + 1):
                step = fmax(step, margins[face])
    return fmax(step * (run.epsilon / EPSILON), TINY)


@kernel
def anchor_grain(run: AdaptiveRun, cell: int, d: int, axis: Axis) -> float:
    """The resolution at a substitution's anchor, which a horizon makes coarser."""
    horizon = axis.lower_grain if axis.anchor <= axis.lower else axis.upper_grain
    return fmax(resolution(run, cell, d, axis.anchor), horizon if axis.power > 0.0 else 0.0)


@kernel
def place(
    run: AdaptiveRun, cell: int, d: int, axis: Axis, nodes: Floats2, count: int, out: Floats3
) -> None:
    """Find the coordinates of `count` nodes, strictly inside the axis, and the Jacobian there."""
    if run.limbs == 2:
        call(run.extended.place_axis, run, cell, d, axis, nodes, count, out)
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
        _substitute(axis, anchor_grain(run, cell, d, axis), t, out, count)
    if run.collapsed:
        factor = splat(run.cells.volumes[cell][0] if d == 0 else 1.0)
        for j in range(0, count, WIDTH):
            product = load(jacobian + j) * factor
            for _ in range(run.dim - 1 - d):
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
    low, high = fmax(EPSILON * abs(lower), TINY), fmax(EPSILON * abs(upper), TINY)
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
    x, jacobian, nearest = out[X][0], out[JACOBIAN][0], CLEARANCE * grain
    quiet = fmax(nearest, fmin(_QUIET * (axis.upper - axis.lower), grain / _QUIET))
    side, power = (1.0 if axis.anchor <= axis.lower else -1.0), axis.power
    low = axis.lower + EPSILON * abs(axis.lower) if axis.lower > -math.inf else -1.0 / NARROWEST
    high = axis.upper - EPSILON * abs(axis.upper) if axis.upper < math.inf else 1.0 / NARROWEST
    for j in range(count):
        u = x[j]
        distance = u * u if power == 2.0 else 1.0 / u if power == -1.0 else u**power
        least = quiet if abs(t[j]) < 1.0 - INSETS[0] else nearest
        x[j] = fmin(fmax(axis.anchor + side * fmax(distance, least), low), high)
        actual = abs(x[j] - axis.anchor)
        if actual != distance:
            moved = actual ** (1.0 / power)
            u = moved * (moved / u) ** (power * (1.0 + axis.alpha) - 1.0) if power > 0.0 else moved
        jacobian[j] = jacobian[j] / u * abs(power) * actual


@kernel
def coordinate(
    run: AdaptiveRun, worker: AdaptiveWorker, cell: int, d: int, axis: Axis, t: float
) -> tuple[float, float]:
    """The working coordinate of one position, and the Jacobian there."""
    fill(worker.nodes[0], t, 1)
    fill(worker.nodes[run.limbs - 1], t if run.limbs == 1 else 0.0, 1)
    place(run, cell, d, axis, worker.nodes, 1, worker.placement)
    return worker.placement[X][0][0], worker.placement[JACOBIAN][0][0]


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
    if near > (0.5 if axis.power > 0.0 else 0.125) * far:
        axis.power = 0.0


@kernel
def queue_line(
    run: AdaptiveRun,
    worker: AdaptiveWorker,
    cell: int,
    base: Floats,
    d: int,
    x: Floats2,
    count: int,
) -> int:
    """Queue points that differ from `base` only along axis d. Return the place of their values."""
    at = reserve(run, worker, count)
    for e in range(run.dim):
        for limb in range(run.limbs):
            if e == d:
                copy(worker.points[e][limb] + at, x[limb], count)
            else:
                fill(worker.points[e][limb] + at, 0.0 if limb else base[e], count)
    unfold(run, worker, cell, at, count)
    return worker.stored + at


@kernel
def queue_point(run: AdaptiveRun, worker: AdaptiveWorker, cell: int, x: Floats) -> int:
    along = worker.placement[X]
    along[run.limbs - 1][0] = 0.0
    along[0][0] = x[0]
    return queue_line(run, worker, cell, x, 0, along, 1)


@kernel
def unfold(run: AdaptiveRun, worker: AdaptiveWorker, cell: int, at: int, count: int) -> None:
    """Turn queued points from a simplex's collapsed coordinates into the integrand's, in place.

    The barycentric coordinates are lambda_k = t_0 ... t_(k-1) (1 - t_k), with t_dim = 0. They are
    drawn in by the cell's margins, so that rounding puts no point on a face.
    """
    if not run.collapsed:
        return
    if run.limbs == 2:
        call(run.extended.collapse, run, worker, cell, at, count)
        return
    points, weights = worker.points + at, worker.row
    margins, corners, inner = run.cells.margins[cell], run.cells.corners[cell], 1.0
    for k in range(run.dim + 1):
        inner -= margins[k]
    for j in range(0, count, WIDTH):
        rest = splat(inner)
        for k in range(run.dim):
            t = load(points[k][0] + j)
            store(weights[k][0] + j, muladd(rest, splat(1.0) - t, splat(margins[k] + TINY)))
            rest *= t
        store(weights[run.dim][0] + j, rest + splat(margins[run.dim] + TINY))
    for e in range(run.space):
        terms = 0
        for k in range(run.dim + 1):
            worker.terms[terms], worker.factors[terms] = k, corners[k * run.space + e]
            terms += worker.factors[terms] != 0.0
        combine(points[e][0], count, 0.0, weights, worker.terms, worker.factors, terms)
