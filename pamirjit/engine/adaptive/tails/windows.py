"""One line's integral under windows that fall smoothly from 1 at L to 0 at 2 L, as L doubles.

The window's Fourier transform falls as a Gaussian, so what oscillates is gone from the result once
a stretch holds some dozens of periods, whatever they are (compare Ooura's continuous Euler
transformation). What does not oscillate leaves a series in 1 / L.
"""

import math

from pamirjit.engine.adaptive.parameters import MAX_ORDER
from pamirjit.engine.adaptive.rules.sampling import evaluate, queue_line
from pamirjit.engine.adaptive.state import Region, Sampler, X
from pamirjit.engine.adaptive.tails.buffers import (
    DIVERGES,
    MOST_STRETCHES,
    SETTLED,
    UNSETTLED,
    Tail,
    limit_of,
    stretch_of,
)
from pamirjit.engine.adaptive.tails.choice import centre_of
from pamirjit.engine.adaptive.tails.envelope import (
    ENVELOPE_EVALUATIONS,
    check_envelope,
    shortest_radian,
)
from pamirjit.engine.adaptive.tails.extrapolation import extrapolate
from pamirjit.engine.queue import SEGMENT
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin

# The window is erfc(_STEEPNESS (t - 1/2)) / 2, which is within rounding of 1 and 0 at its ends.
_STEEPNESS = 12.0
# Gauss panels that resolve the window itself; and so many mean that it covers many periods.
_LEAST_PANELS, _MANY_PANELS = 2, 8
# Each grid has this many times the panels of the last.
_FINER = 1.4
# Grids that differ by more than this share of the mass may agree by chance. A difference that so
# many finer grids do not remove comes from kinks or noise, and is accepted.
_RESOLVED, _MOST_REFINEMENTS = 1e-6, 4
# Roundings in a sum.
_SUMMING = 8.0
# A stretch may use this share of the line's aim, and one with less mass than that need not resolve.
_STRETCH_SHARE = 1 / 64
# Panels whose null rules show more than this share of the mass do not resolve the oscillation.
_ALIASED = 0.004
# So many stretches in a row that add at least this share of the last one's are a divergence, once
# they have this many panels. Until then they may be the start of a slow beat.
_GROWTHS, _UNDIMINISHED, _PATIENT_PANELS = 4, 0.999, 4096
# A fast oscillation is first tried with so many stretches, from one of so many radians, if that is
# this many times shorter than usual.
_SHORT_STRETCHES, _SHORT_RADIANS, _SHORTER = 3, 512.0, 32.0


@kernel
def integrate_line(sampler: Sampler, region: Region, tail: Tail) -> int:
    """Fill in each component's `Limit` for the line through `tail.x`, and say how that went."""
    (tail.centre, start), settled = centre_of(region.axes[tail.axis]), False
    length = tail.onset = abs(start - tail.centre)
    short = _SHORT_RADIANS * shortest_radian(sampler, region, tail)
    if 0.0 < _SHORTER * short < length:
        tail.origin = start - tail.side * short
        _widen(sampler, region, tail, short, _SHORT_STRETCHES)
        settled = _worst_error(region, tail) == 0.0
    if not settled:
        tail.origin, tail.onset = tail.centre, 0.0
        if _widen(sampler, region, tail, length, MOST_STRETCHES):
            return DIVERGES
    if sampler.run.fault:
        return SETTLED
    if not _worst_error(region, tail) < math.inf:
        return UNSETTLED
    return check_envelope(sampler, region, tail)


@kernel
def _worst_error(region: Region, tail: Tail) -> float:
    worst = 0.0
    for c in range(region.components):
        worst = worst if limit_of(tail, c).error <= worst else limit_of(tail, c).error
    return worst


@kernel
def _widen(sampler: Sampler, region: Region, tail: Tail, length: float, most: int) -> bool:
    """Add stretches, from one of this length, until all components settle. True if one diverges."""
    panels = _LEAST_PANELS
    for c in range(region.components):
        limit = limit_of(tail, c)
        limit.head = limit.noise = limit.miss = limit.value = limit.floor = 0.0
        limit.error, limit.growths = math.inf, 0
    for k in range(most):
        panels = _resolve(sampler, region, tail, length, panels)
        if not panels:
            break
        tail.onset = length if not tail.onset and panels >= _MANY_PANELS else tail.onset
        settled = True
        for c in range(region.components):
            settled &= _extend(tail, c, k, panels) and (k > 1 or not limit_of(tail, c).error)
            if limit_of(tail, c).growths >= _GROWTHS and panels >= _PATIENT_PANELS:
                tail.culprit = c
                return most == MOST_STRETCHES
        if settled:
            break
        length, panels = 2.0 * length, panels if panels == _LEAST_PANELS else 2 * panels
    tail.onset = tail.onset if tail.onset else length
    return False


@kernel
def _extend(tail: Tail, c: int, k: int, panels: int) -> bool:
    """Add stretch k to component c, and say whether further ones would be of no use."""
    stretch, limit, partials = stretch_of(tail, c), limit_of(tail, c), tail.partials[c]
    partials[k], limit.head = limit.head + stretch.windowed, limit.head + stretch.whole
    limit.mass = limit.mass if k else stretch.mass
    limit.noise = math.hypot(limit.noise, stretch.noise + EPSILON * abs(limit.head))
    limit.miss += stretch.miss if stretch.miss > stretch.noise else 0.0
    if k >= 2 and panels >= _MANY_PANELS:
        step, before = partials[k] - partials[k - 1], partials[k - 1] - partials[k - 2]
        grows = step / before >= _UNDIMINISHED and abs(step) > 1e3 * (limit.noise + limit.miss)
        limit.growths = limit.growths + 1 if grows else 0
    limit.value, error, floor = extrapolate(partials, k + 1, limit.noise + limit.miss, tail.column)
    limit.has_mean = limit.value != partials[k]
    share = limit.miss / (limit.noise + limit.miss) if limit.miss else 0.0
    limit.error, limit.floor = error + share * floor, (1.0 - share) * floor
    return error <= limit.aim


@kernel
def _resolve(sampler: Sampler, region: Region, tail: Tail, length: float, panels: int) -> int:
    """Refine a stretch until two grids agree. Return the coarser one's panels; 0 for failure."""
    refinements = 0
    if not _sum_stretch(sampler, region, tail, length, panels):
        return 0
    while True:
        finer, agree, near = math.ceil(_FINER * panels), True, True
        if not _sum_stretch(sampler, region, tail, length, finer):
            return 0
        for c in range(region.components):
            stretch, aim = stretch_of(tail, c), _STRETCH_SHARE * limit_of(tail, c).aim
            wanted = fmax(fmin(aim, _RESOLVED * stretch.mass), stretch.noise)
            resolved = stretch.null <= _ALIASED * stretch.mass
            if not (resolved and stretch.miss <= wanted) and stretch.mass <= aim:
                stretch.miss = stretch.mass
            else:
                agree &= resolved and stretch.miss <= wanted
                near &= resolved
        refinements += near
        if agree or refinements > _MOST_REFINEMENTS:
            return panels
        panels = finer


@kernel
def _sum_stretch(sampler: Sampler, region: Region, tail: Tail, length: float, panels: int) -> bool:
    """Integrate from `length` to twice that from the origin. False if that cannot be done."""
    if region.budget < panels * MAX_ORDER + ENVELOPE_EVALUATIONS:
        return False
    for c in range(region.components):
        stretch = stretch_of(tail, c)
        stretch.last_whole, stretch.last_windowed = stretch.whole, stretch.windowed
        stretch.whole = stretch.windowed = stretch.mass = stretch.null = 0.0
    for first in range(0, panels, SEGMENT // MAX_ORDER):
        count = _place(sampler, region, tail, length, first, panels)
        start = queue_line(sampler, region, tail.x, tail.axis, sampler.placement[X], count)
        evaluate(sampler, start)
        region.budget -= count
        for c in range(region.components):
            stretch, f = stretch_of(tail, c), sampler.values[c][0] + start
            whole = windowed = mass = 0.0
            for panel in range(0, count, MAX_ORDER):
                null = 0.0
                for j in range(MAX_ORDER):
                    term = f[panel + j] * tail.weights[0][panel + j]
                    whole, mass = whole + term, mass + abs(term)
                    windowed += term * tail.weights[1][panel + j]
                    null += term * region.nodes.nulls[MAX_ORDER][0][j]
                stretch.null += abs(null)
            stretch.whole, stretch.windowed = stretch.whole + whole, stretch.windowed + windowed
            stretch.mass += mass
            if sampler.run.fault or not math.isfinite(mass):
                return False
    # There is about a radian to a sample. Rounding x moves each phase, with random signs.
    phase = math.sqrt(panels * MAX_ORDER) * (2.0 + abs(tail.origin) / length)
    for c in range(region.components):
        stretch = stretch_of(tail, c)
        stretch.noise = EPSILON * stretch.mass * (_SUMMING + phase)
        stretch.miss = abs(stretch.whole - stretch.last_whole)
        stretch.miss = fmax(stretch.miss, abs(stretch.windowed - stretch.last_windowed))
    return True


@kernel
def _place(
    sampler: Sampler, region: Region, tail: Tail, length: float, first: int, panels: int
) -> int:
    """The nodes, weights and window of as many panels as fit, from `first` on. Counts the nodes."""
    nodes, weights = region.nodes.gauss[MAX_ORDER][0][0], region.nodes.gauss[MAX_ORDER][1][0]
    x, count = sampler.placement[X][0], 0
    for panel in range(first, min(first + SEGMENT // MAX_ORDER, panels)):
        for j in range(MAX_ORDER):
            t = (panel + (0.5 + 0.5 * nodes[j])) / panels
            x[count] = (tail.origin + tail.side * length) + tail.side * length * t
            tail.weights[0][count] = weights[j] * length / panels
            tail.weights[1][count] = 0.5 * math.erfc(_STEEPNESS * (t - 0.5))
            count += 1
    return count
