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
from pamirjit.engine.adaptive.tails.envelope import ENVELOPE_EVALUATIONS, check_envelope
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
# Grids that differ by more than this share of the mass may agree by chance. Below the second, a
# difference that so many finer grids do not remove comes from kinks or noise, and is accepted.
_RESOLVED, _ROUGHLY, _MOST_REFINEMENTS = 1e-6, 1e-4, 4
# A stretch may use this share of the line's aim, and one with less mass than that need not resolve.
_STRETCH_SHARE = 1 / 64
# So many stretches in a row that add at least this share of the last one's are a divergence.
_GROWTHS, _UNDIMINISHED = 4, 0.999


@kernel
def integrate_line(sampler: Sampler, region: Region, tail: Tail) -> int:
    """Fill in each component's `Limit` for the line through `tail.x`, and say how that went."""
    axis, panels = region.axes[tail.axis], _LEAST_PANELS
    length = abs((axis.lower if tail.side > 0.0 else axis.upper) - axis.anchor)
    tail.onset, settled = 0.0, False
    for c in range(region.components):
        limit = limit_of(tail, c)
        limit.head = limit.noise = limit.miss = limit.value = limit.floor = 0.0
        limit.error, limit.growths = math.inf, 0
    for k in range(MOST_STRETCHES):
        panels = _resolve(sampler, region, tail, length, panels)
        if not panels:
            break
        tail.onset = length if not tail.onset and panels >= _MANY_PANELS else tail.onset
        settled = True
        for c in range(region.components):
            settled &= _extend(tail, c, k, panels)
            if limit_of(tail, c).growths >= _GROWTHS:
                tail.culprit = c
                return DIVERGES
        if settled:
            break
        length, panels = 2.0 * length, panels if panels == _LEAST_PANELS else 2 * panels
    for c in range(region.components):
        if not limit_of(tail, c).error < math.inf:
            return UNSETTLED
    tail.onset = tail.onset if tail.onset else length
    return check_envelope(sampler, region, tail) if not sampler.run.fault else SETTLED


@kernel
def _extend(tail: Tail, c: int, k: int, panels: int) -> bool:
    """Add stretch k to component c, and say whether further ones would be of no use."""
    stretch, limit, partials = stretch_of(tail, c), limit_of(tail, c), tail.partials[c]
    partials[k], limit.head = limit.head + stretch.windowed, limit.head + stretch.whole
    limit.mass = limit.mass if k else stretch.mass
    noise = _rounding(stretch.mass, panels)
    limit.noise = math.hypot(limit.noise, noise + EPSILON * abs(limit.head))
    limit.miss += stretch.miss if stretch.miss > noise else 0.0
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
def _rounding(mass: float, panels: int) -> float:
    """Each phase is off by about as many roundings as there are samples, with random signs."""
    return EPSILON * mass * (8.0 + 2.0 * math.sqrt(panels * MAX_ORDER))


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
            wanted = fmax(fmin(aim, _RESOLVED * stretch.mass), _rounding(stretch.mass, finer))
            if stretch.miss > wanted and stretch.mass <= aim:
                stretch.miss = stretch.mass
            else:
                agree &= stretch.miss <= wanted
                near &= stretch.miss <= _ROUGHLY * stretch.mass
        refinements += near
        if agree or refinements > _MOST_REFINEMENTS:
            return panels
        panels = finer


@kernel
def _sum_stretch(sampler: Sampler, region: Region, tail: Tail, length: float, panels: int) -> bool:
    """Integrate from `length` to twice that from the anchor. False if that cannot be done."""
    if region.budget < panels * MAX_ORDER + ENVELOPE_EVALUATIONS:
        return False
    for c in range(region.components):
        stretch = stretch_of(tail, c)
        stretch.last_whole, stretch.last_windowed = stretch.whole, stretch.windowed
        stretch.whole = stretch.windowed = stretch.mass = 0.0
    for first in range(0, panels, SEGMENT // MAX_ORDER):
        count = _place(sampler, region, tail, length, first, panels)
        start = queue_line(sampler, region, tail.x, tail.axis, sampler.placement[X], count)
        evaluate(sampler, start)
        region.budget -= count
        for c in range(region.components):
            stretch, f = stretch_of(tail, c), sampler.values[c][0] + start
            whole = windowed = mass = 0.0
            for j in range(count):
                term = f[j] * tail.weights[0][j]
                whole, mass = whole + term, mass + abs(term)
                windowed += term * tail.weights[1][j]
            stretch.whole, stretch.windowed = stretch.whole + whole, stretch.windowed + windowed
            stretch.mass += mass
            if sampler.run.fault or not math.isfinite(mass):
                return False
    for c in range(region.components):
        stretch = stretch_of(tail, c)
        stretch.miss = abs(stretch.whole - stretch.last_whole)
        stretch.miss = fmax(stretch.miss, abs(stretch.windowed - stretch.last_windowed))
    return True


@kernel
def _place(
    sampler: Sampler, region: Region, tail: Tail, length: float, first: int, panels: int
) -> int:
    """The nodes, weights and window of as many panels as fit, from `first` on. Counts the nodes."""
    nodes, weights = region.nodes.gauss[MAX_ORDER][0][0], region.nodes.gauss[MAX_ORDER][1][0]
    x, anchor, count = sampler.placement[X][0], region.axes[tail.axis].anchor, 0
    for panel in range(first, min(first + SEGMENT // MAX_ORDER, panels)):
        for j in range(MAX_ORDER):
            t = (panel + (0.5 + 0.5 * nodes[j])) / panels
            x[count] = (anchor + tail.side * length) + tail.side * length * t
            tail.weights[0][count] = weights[j] * length / panels
            tail.weights[1][count] = 0.5 * math.erfc(_STEEPNESS * (t - 0.5))
            count += 1
    return count
