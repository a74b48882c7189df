"""The rule on one level's panels: Gauss nodes, and a probe close to each end.

What a probe differs by from the polynomial through the nodes is a null rule. A jump or a kink
anywhere between the probes shows in one of the two, so the error is read from them as they are,
with no extrapolation to the rule's higher degree. Lanes run across the panels.
"""

import math

from pamirjit.engine.adaptive.surfaces import fields
from pamirjit.engine.adaptive.surfaces.fields import (
    CLEAR_GRAINS,
    TAIL_SAMPLES,
    Level,
    Work,
    Zone,
)
from pamirjit.engine.adaptive.surfaces.pieces import TAIL_RATIO
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats, Floats3
from pamirjit.native.vectors import (
    WIDTH,
    Vector,
    lane_sum,
    larger,
    leading,
    load,
    magnitude,
    muladd,
    smaller,
    splat,
    store,
    where_less,
)

# Rows of `level.units`. A panel that starts at a half-integer power keeps its first probe farther
# off, since the distance is the square of the inset.
_SIGMA, _SQUARED_SIGMA, SHARE, _LOWER, _SQUARED_LOWER, _UPPER = range(6)
UNIT_ROWS = 6
# What hides beyond the probes is at most this share of the accuracy, times the size of a jump.
_INSET, _WIDEST_INSET = 1 / 256, 2.0**-24
# The error of n nodes at a jump or a kink is below the two misses times 0.6 / sqrt(n). The rest
# allows for several of them, and for a weak singularity.
_SAFETY = 1.5
# A tail steeper than this is taken to have no integral.
STEEPEST = -0.98
_LOG_RATIO = math.log(TAIL_RATIO)


@kernel
def lay_rule(zone: Zone, gauss: Floats3, n: int, accuracy: float) -> None:
    """Fill in a zone's rule on [0, 1]. Order 0 is the midpoint alone, for counting panels."""
    units, nodes, weights = zone.units, gauss[n][0], gauss[n][1]
    zone.rows = samples_for(zone, n) if n else 1
    for j in range(zone.rows):
        units[_SIGMA][j] = units[_SQUARED_SIGMA][j] = 0.5 + 0.5 * nodes[j] if j < n else 0.5
        units[SHARE][j] = weights[j] if j < n else 1.0 * (j == n + 2)
    if n:
        inset, gap = fmin(_INSET * accuracy, _WIDEST_INSET), units[_SIGMA][0]
        units[_SIGMA][n], units[_SQUARED_SIGMA][n] = inset, 0.25 * gap
        units[_SIGMA][n + 1] = units[_SQUARED_SIGMA][n + 1] = 1.0 - inset
        # A probe has no part in the value, but the errors of its inner lines count for its gap.
        units[SHARE][n] = units[SHARE][n + 1] = 0.25 * gap
        _extrapolation(nodes, weights, n, 2.0 * inset - 1.0, units[_LOWER])
        _extrapolation(nodes, weights, n, 0.5 * gap - 1.0, units[_SQUARED_LOWER])
        _extrapolation(nodes, weights, n, 1.0 - 2.0 * inset, units[_UPPER])


@kernel
def _extrapolation(nodes: Floats, weights: Floats, n: int, t: float, out: Floats) -> None:
    """The barycentric weights that take values at the Gauss nodes to position t."""
    total = 0.0
    for j in range(n):
        size = math.sqrt((1.0 - nodes[j]) * (1.0 + nodes[j]) * weights[j])
        out[j] = (-size if j & 1 else size) / (t - nodes[j])
        total += out[j]
    for j in range(n):
        out[j] /= total


@kernel
def _sinh_cosh(u: Vector) -> tuple[Vector, Vector]:
    """For 0 <= u < 40, from exp(u / 64) - 1 by its series and six doublings."""
    one, two, x = splat(1.0), splat(2.0), u * splat(1 / 64)
    e = one
    for k in range(16, 1, -1):
        e = muladd(e, x * splat(1.0 / k), one)
    e *= x
    for _ in range(6):
        e *= e + two
    inverse = one / (e + one)
    sinh = splat(0.5) * e * (e + two) * inverse
    return sinh, sinh + inverse


@kernel
def samples_for(zone: Zone, n: int) -> int:
    return n + 2 + TAIL_SAMPLES * zone.tails


@kernel
def lay_nodes(level: Level, zone: Zone, rounding: float, t: Floats) -> None:
    """Find the positions of the group's samples, and their `density` and `noise`."""
    panels, group, units, density = zone.panels + zone.next, zone.group, zone.units, level.density
    zero, half, grain = splat(0.0), splat(0.5), splat(rounding)
    anchors, reaches, graded = panels[fields.ANCHOR], panels[fields.REACH], zone.graded
    for row in range(min(zone.rows, zone.order + 2)):
        sigma, squared_sigma = splat(units[_SIGMA][row]), splat(units[_SQUARED_SIGMA][row])
        for p in range(0, group, WIDTH):
            at, reach = row * group + p, load(reaches + p)
            distance, slope, scale = reach * sigma, reach, reach
            if graded:
                scale, span = load(panels[fields.SCALE] + p), load(panels[fields.SPAN] + p)
                squared = load(panels[fields.SQUARED] + p)
                u = span * where_less(zero, squared, squared_sigma, sigma)
                sinh, cosh = _sinh_cosh(u + load(panels[fields.FIRST] + p))
                factor = magnitude(scale) * where_less(zero, squared, sinh, splat(1.0))
                distance, slope = factor * sinh, muladd(factor, squared, factor) * cosh * span
                nearest = distance + where_less(zero, squared, zero, magnitude(scale))
                store(level.noise + at, smaller(splat(1.0), grain / nearest))
            clear = smaller(splat(CLEAR_GRAINS) * grain, half * reach)
            distance = smaller(larger(distance, clear), reach - clear)
            store(t + at, load(anchors + p) + where_less(scale, zero, zero - distance, distance))
            store(density + at, half * slope)
    for row in range(zone.order + 2, zone.rows):
        steps = TAIL_RATIO ** (row - zone.order - 2) - 1.0
        for p in range(group):
            tail, at = panels[fields.TAIL][p], row * group + p
            shift = math.copysign(tail * steps, panels[fields.SCALE][p])
            t[at], density[at] = anchors[p] + shift if tail else t[p], 0.5 * tail


@kernel
def sum_panels(work: Work, level: Level, zone: Zone, c: int, samples: Floats) -> None:
    """Add one component's integrals over the group to its lines, and their errors to the zone."""
    panels, group, n, units = zone.panels + zone.next, zone.group, zone.order, zone.units
    shares, lowers, uppers, graded = units[SHARE], units[_LOWER], units[_UPPER], zone.graded
    integrals, density, zero = work.jacobian, level.density, splat(0.0)
    errors = masses = noises = slacks = zero
    for p in range(0, group, WIDTH):
        total = mass = lower = upper = noise = slack = zero
        squared = load(panels[fields.SQUARED] + p)
        for row in range(n):
            at = row * group + p
            value = load(samples + at) * load(density + at)
            part = splat(shares[row]) * value
            total, mass = total + part, mass + magnitude(part)
            upper = muladd(splat(uppers[row]), value, upper)
            null = splat(lowers[row])
            if graded:
                null = where_less(zero, squared, splat(units[_SQUARED_LOWER][row]), null)
                noise = muladd(magnitude(part), load(level.noise + at), noise)
            lower = muladd(null, value, lower)
        at = n * group + p
        first = load(samples + at) * load(density + at)
        last = load(samples + (at + group)) * load(density + (at + group))
        if graded:
            slack = magnitude(first) * load(level.noise + at)
        else:
            # Rounding moves each end of a piece by a grain.
            ends = (magnitude(first) + magnitude(last)) / load(panels[fields.REACH] + p)
            noise = ends * splat(0.5 * work.grain[level.axis])
        weight, count = load(panels[fields.WEIGHT] + p), group - p
        error = magnitude(first - lower) + magnitude(last - upper)
        errors += leading(weight * error, count, 0.0)
        masses += leading(weight * mass, count, 0.0)
        noises += leading(weight * noise, count, 0.0)
        slacks += leading(weight * slack, count, 0.0)
        store(integrals + p, total)
    zone.error[c] += lane_sum(errors) * _SAFETY / math.sqrt(n)
    zone.mass[c] += lane_sum(masses)
    work.noise[c] += lane_sum(noises)
    work.slack[c] += lane_sum(slacks)
    if zone.tails:
        _add_tails(work, level, zone, c, samples)
    lines, out = panels[fields.LINE], level.integral[c]
    for p in range(group):
        out[int(lines[p])] += integrals[p]


@kernel
def _add_tails(work: Work, level: Level, zone: Zone, c: int, samples: Floats) -> None:
    """Add what lies between each singularity and its core. Two fits give the error."""
    v, panels, integrals = work.point[0], zone.panels + zone.next, work.jacobian
    for p in range(zone.group):
        tail, weight = panels[fields.TAIL][p], panels[fields.WEIGHT][p]
        if not tail:
            continue
        for k in range(TAIL_SAMPLES):
            at = (zone.order + 2 + k) * zone.group + p
            v[k] = samples[at] * level.density[at]
        excess = _excess(v[1] - v[0], v[2] - v[1])
        other = _excess(v[1] - v[0], (v[1] - v[0]) * (v[3] - v[2]) / (v[2] - v[1]))
        integrals[p] += v[0] + excess
        work.unfitted[c] += weight * abs(excess - other)
        zone.mass[c] += weight * abs(v[0] + excess)
        work.noise[c] += weight * abs(excess) * work.grain[level.axis] / tail


@kernel
def _excess(first: float, second: float) -> float:
    """The mean of a + b d^alpha over [0, 1], less its value at 1, from successive differences.

    It is -b alpha / (1 + alpha), and the limit at alpha = 0 is that for a logarithm.
    """
    ratio = second / first
    if not 0.0 < ratio < math.inf:
        return 0.0 * first
    alpha = math.log(ratio) / _LOG_RATIO
    slope = alpha / (ratio - 1.0) if ratio != 1.0 else 1.0 / _LOG_RATIO
    return -first * slope / (1.0 + fmax(alpha, STEEPEST))
