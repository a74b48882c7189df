"""The adaptive method's nodes, sums and spectra in double-double."""

import math

from pamirjit.engine.adaptive.parameters import CLEARANCE, PROBES, TINY
from pamirjit.engine.adaptive.rules.product import next_index
from pamirjit.engine.adaptive.rules.substitutions import resolution
from pamirjit.engine.adaptive.state import JACOBIAN, Axis, Frame, Region, Sampler, Spectrum, X
from pamirjit.engine.extended.arithmetic import (
    Wide,
    get,
    minus,
    over,
    plus,
    power,
    put,
    root,
    scaled,
    times,
)
from pamirjit.engine.state import EPSILON
from pamirjit.engine.subdivision import NARROWEST
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats2, Floats3

_ONE = 1.0, 0.0


@step
def multiply(out: Floats2, a: Floats2, b: Floats2, count: int) -> int:
    for j in range(count):
        put(out, j, times(get(a, j), get(b, j)))
    return 0


@kernel
def _limit(frame: Frame, d: int, x: float) -> Wide:
    """A region's limit. Cuts are doubles; only the domain's own limits have low words."""
    corners = frame.corners
    for at in range(d, 0 if frame.collapsed else 2 * frame.dim, frame.dim):
        if corners[at] == x:
            return x, corners[2 * frame.dim + at]
    return x, 0.0


@step
def place_axis(frame: Frame, d: int, axis: Axis, nodes: Floats2, count: int, out: Floats3) -> int:
    """As `axes.place`, for whole powers."""
    first, last = _limit(frame, d, axis.lower), _limit(frame, d, axis.upper)
    anchor, m = _limit(frame, d, axis.anchor), int(axis.power)
    side = 1.0 if axis.anchor <= axis.lower else -1.0
    if m:
        first = (
            root(scaled(minus(first, anchor), side), m) if math.isfinite(first[0]) else (0.0, 0.0)
        )
        last = root(scaled(minus(last, anchor), side), m) if math.isfinite(last[0]) else (0.0, 0.0)
    half = scaled(minus(last, first), 0.5)
    nearest = (CLEARANCE * resolution(frame, d, axis.anchor)) ** (1.0 / m) if m > 0 else 0.0
    for j in range(count):
        t = get(nodes, j)
        t = (fmin(fmax(t[0], EPSILON - 1.0), 1.0 - EPSILON), 0.0) if abs(t[0]) == 1.0 else t
        above, below = plus(_ONE, t), minus(_ONE, t)
        if t[0] < 0.0:
            x = plus(first, times(times(half, above), plus(_ONE, scaled(below, axis.skew))))
        else:
            x = minus(last, times(times(half, below), minus(_ONE, scaled(above, axis.skew))))
        slope = minus(_ONE, scaled(t, 2.0 * axis.skew))
        jacobian = times(scaled(half, math.copysign(2.0, half[0])), slope)
        if m:
            least = nearest if m > 0 else NARROWEST ** (1.0 / (1 - m))
            u = x if x[0] > least else (least, 0.0)
            distance = power(u, m)
            x = plus(anchor, scaled(distance, side))
            jacobian = times(jacobian, scaled(over(distance, u), abs(m)))
        if frame.collapsed:
            jacobian = times(jacobian, power(x, frame.dim - 1 - d))
            if d == 0:
                jacobian = times(jacobian, (frame.volumes[0], frame.volumes[1]))
        put(out[X], j, x)
        put(out[JACOBIAN], j, jacobian)
    return 0


@step
def collapse(sampler: Sampler, frame: Frame, at: int, count: int) -> int:
    """As `axes.unfold`."""
    points, weights, low = sampler.points + at, sampler.row, (frame.dim + 1) * frame.space
    margins, corners, inner = frame.margins, frame.corners, _ONE
    for k in range(frame.dim + 1):
        inner = minus(inner, (EPSILON * margins[k], 0.0))
    for j in range(count):
        rest = inner
        for k in range(frame.dim + 1):
            t = get(points[k], j) if k < frame.dim else (0.0, 0.0)
            margin = EPSILON * margins[k] + TINY, 0.0
            put(weights[k], j, plus(times(rest, minus(_ONE, t)), margin))
            rest = times(rest, t)
    for e in range(frame.space):
        for j in range(count):
            put(points[e], j, (0.0, 0.0))
        for k in range(frame.dim + 1):
            corner = corners[k * frame.space + e], corners[low + k * frame.space + e]
            for j in range(count if corner[0] else 0):
                put(points[e], j, plus(get(points[e], j), times(corner, get(weights[k], j))))
    return 0


@step
def weigh_product(sampler: Sampler, region: Region) -> int:
    """The product rule's value, leaving out any values that are not finite."""
    counts, index, weights = sampler.counts, sampler.index, sampler.row
    for d in range(region.dim):
        index[d], jacobian = 0, region.grid[d][JACOBIAN]
        for j in range(counts[d]):
            put(weights[d], j, times(get(region.nodes.gauss[counts[d]][1], j), get(jacobian, j)))
    for c in range(region.components):
        values, total = sampler.values[c] + region.start, (0.0, 0.0)
        while True:
            line = 0.0, 0.0
            for j in range(counts[0]):
                if math.isfinite(values[0][j]):
                    line = plus(line, times(get(weights[0], j), get(values, j)))
            for d in range(1, region.dim):
                line = times(line, get(weights[d], index[d]))
            total, values = plus(total, line), values + counts[0]
            if not next_index(index, counts, 1, region.dim):
                break
        sums = region.sums[c]
        sums.value, sums.value_low = total
    return 0


@step
def expand(transform: Floats3, spectrum: Spectrum) -> int:
    """The transform of `spectrum.expand`. Only the high words of the result are used."""
    m, samples, out = spectrum.length, spectrum.samples, spectrum.coefficients
    for k in range(m + PROBES):
        put(out, k, (0.0, 0.0))
    for j in range(m // 2):
        row, lower, upper = transform[j], get(samples, j), get(samples, m - 1 - j)
        for k in range(0, m + PROBES, 2):
            put(out, k, plus(get(out, k), times(get(row, k), plus(lower, upper))))
            put(out, k + 1, plus(get(out, k + 1), times(get(row, k + 1), minus(lower, upper))))
    for k in range(m, m + PROBES, 2):
        even, odd = get(out, k), get(out, k + 1)
        put(out, k, minus(get(samples, k), minus(even, odd)))
        put(out, k + 1, minus(get(samples, k + 1), plus(even, odd)))
    return 0
