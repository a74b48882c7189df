"""The change of coordinates, in vector code, from a point u of the unit cube to a point x.

    u -> z       a normal quantile, or an algebraic map of each axis onto the line
    z -> v       a spline on each axis, or on the radius
    v -> y       a chart's centre and frame
    y -> x       any bends; each axis onto its interval, or tied to others; the cube onto a simplex

Every stage works on a tile [axis, TILE] and returns the logarithm of its Jacobian.
"""

import math

from pamirjit.engine.coordinates.rows import (
    TILE,
    Row,
    clipped,
    every,
    exp,
    get,
    log,
    lookup,
    magnitude,
    muladd,
    put,
    quantile_ratio,
    spline,
    sqrt,
    where_less,
)
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats, Floats2, Floats3, Ints, Struct, struct

# How z comes from u.
GIVEN, NORMAL, ALGEBRAIC = range(3)
# How v comes from z.
UNSHAPED, MARGINAL, RADIAL = range(3)
# How x comes from y: unchanged, as lower + exp(y), as upper - exp(y), or by the logistic function.
LINEAR, ABOVE, BELOW, BETWEEN = range(4)
# Beyond this |y|, exp(y) or its reciprocal is about to overflow, and a point has no weight.
LOG_LIMIT = 690.0
# The algebraic map is z = _SPREAD s / sqrt(1 - s^2), for s = 2u - 1. With this spread a Gauss rule
# needs the fewest nodes for a standard normal density.
_SPREAD = 5.0
# So many slopes are multiplied before a logarithm is taken, which cannot overflow.
_FACTORS = 8
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_TINY, _LEAST_GAP = 1e-300, 2.0**-51


@struct
class Transport(Struct):
    dim: int
    space: int
    base: int
    shaping: int
    charts: int
    dense: int  # if not, a frame is one row, its diagonal
    centres: Floats2  # [chart, axis]
    frames: Floats3  # [chart, row, column]
    log_volumes: Floats  # [chart]: of the frame
    splines: Floats3  # [chart, axis]; or [chart, 0] for log |v| and [chart, 1] for the log density
    inverse_centres: Floats2  # from y back to v, if there are several charts
    inverse_frames: Floats3
    log_shares: Floats
    bend_count: int
    bends: Floats3  # [bend, origin or along or across, axis]
    kinds: Ints  # [axis]
    logistic: int  # whether any is BETWEEN
    order: Ints  # the axes, of which the first so many are `free` and the rest tied to those
    free: int
    ties: Floats2  # [tied axis, free axis]
    limits: Floats2  # [lower, upper, least x, greatest x; axis]
    cells: int  # simplices, if the domain is made of them
    corners: Floats3  # [vertex, coordinate, cell]
    ends: Floats  # [cell + 1]: the share of the volume in the cells before each
    log_volume: float  # what no stage's Jacobian holds: widths of logistic axes, simplices' volume
    reach: float  # the |v| beyond which the integrand was seen to be negligible


@kernel
def _leave_cube(base: int, dim: int, v: Floats) -> Row:
    one, total = every(1.0), every(0.0)
    for d in range(dim):
        u = get(v + d * TILE)
        s, gap = u + u - one, clipped(every(4.0) * u * (one - u), _LEAST_GAP, 1.0)
        w = every(0.0) - log(gap)
        if base == NORMAL:
            z = s * quantile_ratio(w)
            total = muladd(z, z, total)
        else:
            z = every(_SPREAD) * s / sqrt(gap)
            total += w
        put(v + d * TILE, z)
    if base == NORMAL:
        return muladd(every(0.5), total, every(dim * LOG_ROOT_TWO_PI))
    return muladd(every(1.5), total, every(dim * math.log(2 * _SPREAD)))


@kernel
def _shape_axes(tables: Floats2, dim: int, v: Floats) -> Row:
    total = every(0.0)
    for first in range(0, dim, _FACTORS):
        product = every(1.0)
        for d in range(first, min(first + _FACTORS, dim)):
            value, slope = spline(tables[d], get(v + d * TILE))
            put(v + d * TILE, value)
            product *= slope
        total += log(product)
    return total


@kernel
def _squared_length(dim: int, v: Floats) -> Row:
    total = every(_TINY)
    for d in range(dim):
        total = muladd(get(v + d * TILE), get(v + d * TILE), total)
    return total


@kernel
def _shape_radius(table: Floats, dim: int, v: Floats) -> Row:
    before = every(0.5) * log(_squared_length(dim, v))
    after, slope = spline(table, before)
    factor = exp(after - before)
    for d in range(dim):
        put(v + d * TILE, factor * get(v + d * TILE))
    return muladd(every(dim), after - before, log(slope))


@kernel
def _affine(dense: int, dim: int, centre: Floats, frame: Floats2, v: Floats, y: Floats) -> None:
    for d in range(0 if dense else dim):
        put(y + d * TILE, muladd(every(frame[0][d]), get(v + d * TILE), every(centre[d])))
    for d in range(dim if dense else 0):
        factors, total = frame[d], every(0.0)
        for k in range(dim):
            total = muladd(every(factors[k]), get(v + k * TILE), total)
        put(y + d * TILE, total + every(centre[d]))


@kernel
def _log_density(t: Transport, chart: int, square: Row) -> Row:
    """A chart's density times its share, where |v|^2 is `square` in it."""
    own = every(-0.5) * square
    if t.shaping == RADIAL:
        own = spline(t.splines[chart][1], every(0.5) * log(square))[0]
    return own + every(t.log_shares[chart] - t.log_volumes[chart])


@kernel
def _share(t: Transport, chart: int, square: Row, y: Floats, spare: Floats) -> Row:
    """A chart's part of the mixture's density (Veach's balance heuristic)."""
    own, total = _log_density(t, chart, square), every(1.0)
    for other in range(t.charts):
        if other != chart:
            _affine(t.dense, t.dim, t.inverse_centres[other], t.inverse_frames[other], y, spare)
            gap = _log_density(t, other, _squared_length(t.dim, spare)) - own
            total += exp(clipped(gap, -LOG_LIMIT, LOG_LIMIT))
    return every(0.0) - log(total)


@kernel
def _bend(t: Transport, y: Floats, bent: Floats) -> None:
    copy_tile(t.dim, bent, TILE, y, TILE)
    for k in range(t.bend_count):
        origin, along, across, total = t.bends[k][0], t.bends[k][1], t.bends[k][2], every(0.0)
        for d in range(t.dim):
            total = muladd(every(along[d]), get(bent + d * TILE) - every(origin[d]), total)
        total *= total
        for d in range(t.dim):
            put(bent + d * TILE, muladd(every(across[d]), total, get(bent + d * TILE)))


@kernel
def _bound(t: Transport, y: Floats, x: Floats, stride: int) -> Row:
    """A point that leaves the domain stays at its edge, with no weight."""
    zero, one, nothing, limit = every(0.0), every(1.0), every(-math.inf), every(LOG_LIMIT)
    total, product = zero, one
    for k in range(t.dim):
        d = t.order[k]
        kind, lower, upper = t.kinds[d], every(t.limits[0][d]), every(t.limits[1][d])
        place = get(y + d * TILE)
        for j in range(0 if k < t.free else t.free):
            place = muladd(every(t.ties[k - t.free][j]), get(x + t.order[j] * stride), place)
        if kind == LINEAR:
            total = where_less(place, lower, nothing, where_less(upper, place, nothing, total))
        elif kind == BETWEEN:
            size = magnitude(place)
            tail = exp(clipped(zero - size, -LOG_LIMIT, 0.0))
            gap = (upper - lower) * tail / (one + tail)
            total, product = where_less(size, limit, total - size, nothing), product * (one + tail)
            place = where_less(place, zero, lower + gap, upper - gap)
        else:
            total = where_less(magnitude(place), limit, total + place, nothing)
            gap = exp(clipped(place, -LOG_LIMIT, LOG_LIMIT))
            place = lower + gap if kind == ABOVE else upper - gap
        put(x + d * stride, clipped(place, t.limits[2][d], t.limits[3][d]))
    return muladd(every(-2.0), log(product), total) if t.logistic else total


@kernel
def _choose_cell(t: Transport, first: Floats) -> Row:
    """The cell that a point's first coordinate falls in. That becomes its place within the cell."""
    u, cell, span = get(first), every(0.0), t.cells
    while span > 1:
        trial = cell + every(span // 2)
        cell, span = where_less(u, lookup(t.ends, trial), cell, trial), span - span // 2
    start = lookup(t.ends, cell)
    put(first, clipped((u - start) / (lookup(t.ends + 1, cell) - start), 2.0**-53, t.limits[3][0]))
    return cell


@kernel
def _enter_simplex(t: Transport, cube: Floats, x: Floats, stride: int) -> None:
    """Break a stick: each vertex in turn takes its share of the weight, so points stay even."""
    zero, left = every(0.0), every(1.0)
    cell = _choose_cell(t, cube) if t.cells > 1 else zero
    for k in range(t.dim + 1):
        weight = left
        if k < t.dim:
            power = log(get(cube + k * TILE)) / every(t.dim - k)
            kept = exp(power)
            # The weight taken is 1 - kept, which must not round to zero.
            weight *= where_less(power, every(-1e-8), every(1.0) - kept, zero - power)
            left *= kept
        for d in range(t.space):
            row, corners = x + d * stride, t.corners[k][d]
            corner = lookup(corners, cell) if t.cells > 1 else every(corners[0])
            put(row, muladd(weight, corner, get(row) if k else zero))


@kernel
def place(t: Transport, chart: int, tiles: Floats, x: Floats, stride: int, logs: Floats) -> None:
    """Carry the u in the first of two tiles to x, and leave y in the second.

    `logs[j]` becomes the logarithm of a point's weight, and `logs[stride + j]` its |v|^2.
    """
    dim, v, y = t.dim, tiles, tiles + t.dim * TILE
    total = every(t.log_volume + t.log_volumes[chart])
    if t.base != GIVEN:
        total += _leave_cube(t.base, dim, v)
    if t.base == NORMAL and t.shaping == MARGINAL:
        total += _shape_axes(t.splines[chart], dim, v)
    if t.base == NORMAL and t.shaping == RADIAL:
        total += _shape_radius(t.splines[chart][0], dim, v)
    square = _squared_length(dim, v)
    _affine(t.dense, dim, t.centres[chart], t.frames[chart], v, y)
    if t.charts > 1:
        total += _share(t, chart, square, y, v)
    if t.bend_count:
        _bend(t, y, v)
    total += _bound(t, v if t.bend_count else y, v if t.cells else x, TILE if t.cells else stride)
    if t.cells:
        _enter_simplex(t, v, x, stride)
    put(logs, total)
    put(logs + stride, square)


@kernel
def copy_tile(dim: int, target: Floats, target_stride: int, source: Floats, stride: int) -> None:
    for d in range(dim):
        put(target + d * target_stride, get(source + d * stride))
