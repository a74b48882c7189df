"""What a line does far beyond its windows, which would give sin(x) an integral too.

The swing of the partial integrals is the amplitude over the frequency. It must die away, and
steadily: the windows know nothing of a change that lies beyond them.
"""

import math

from pamirjit.engine.adaptive.rules.sampling import evaluate, queue_line, scattered
from pamirjit.engine.adaptive.state import Region, Sampler, X
from pamirjit.engine.adaptive.tails.buffers import (
    DIVERGES,
    MOST_STAGES,
    SETTLED,
    UNSETTLED,
    Tail,
    limit_of,
)
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin

_AMPLITUDE, _SWING = range(2)
# Each stage has so many pairs of points, this share of x apart, in an octave this many times
# farther out than the last.
_PAIRS, _GAP, _STRIDE = 32, 2.0**-44, 8.0
# A local mean is taken from so many points, so many radians apart, under a Gaussian of this width.
# That leaves nothing of an oscillation at the fastest frequency, nor at half or twice it.
_LOCAL_POINTS, _LOCAL_RADIANS, _LOCAL_WIDTH = 128, 2.0, 11.0
# So many near the start show what is usual, and one farther out is new if it is this many times
# that. There are so many to an octave.
_USUAL_MEANS, _UNUSUAL, _MEANS_BY_OCTAVE = 4, 8.0, 2
_MOST_MEANS = 3 * _MEANS_BY_OCTAVE * MOST_STAGES
ENVELOPE_EVALUATIONS = 2 * _PAIRS * (MOST_STAGES + 1) + _LOCAL_POINTS * (_USUAL_MEANS + _MOST_MEANS)
# A pair that differs by this share of the amplitude no longer measures the frequency.
_SATURATED = 0.1
# The trend is that of at least, and at most, so many stages.
_LEAST_STAGES, _TREND_STAGES = 3, 5
# From stage to stage a swing that keeps less than the first share dies away, as that of
# sin(x) / x^0.05 does. One that keeps the second does not.
_DYING, _LASTING = 0.9, 0.95
# That share may change by this factor from one stage to the next, by chance or with a logarithm.
_STEADY = 4.0


@kernel
def check_envelope(sampler: Sampler, region: Region, tail: Tail) -> int:
    """Add what the windows may have missed to each component's error, and judge the line."""
    for stage in range(MOST_STAGES):
        if not _measure(sampler, region, tail, stage):
            break
    outcome, fewest = SETTLED, MOST_STAGES
    for c in range(region.components):
        swings, stages = tail.envelope[c][_SWING], 0
        while stages < MOST_STAGES and swings[stages] >= 0.0:
            stages += 1
        if stages < _LEAST_STAGES:
            return UNSETTLED
        span = min(stages, _TREND_STAGES) - 1
        kept = (swings[stages - 1] / swings[stages - 1 - span]) ** (1.0 / span)
        if swings[stages - 1] and not kept < _DYING:
            tail.culprit, outcome = c, max(outcome, DIVERGES if kept >= _LASTING else UNSETTLED)
        limit_of(tail, c).error += _unforeseen(tail, c, stages)
        fewest = min(fewest, stages)
    # A chirp has no spacing that suits it everywhere.
    radian = _radian(region, tail, 0)
    if (
        tail.thorough
        and outcome == SETTLED
        and _STEADY * _radian(region, tail, fewest - 1) > radian
    ):
        _seek_means(sampler, region, tail, fewest, radian)
    return outcome


@kernel
def shortest_radian(sampler: Sampler, region: Region, tail: Tail) -> float:
    """The length in which the fastest component turns by a radian, at the onset."""
    if region.budget < ENVELOPE_EVALUATIONS:
        return math.inf
    _measure(sampler, region, tail, 0)
    return _radian(region, tail, 0)


@kernel
def _radian(region: Region, tail: Tail, stage: int) -> float:
    least = math.inf
    for c in range(region.components):
        length = tail.envelope[c][_SWING][stage] / tail.envelope[c][_AMPLITUDE][stage]
        least = length if 0.0 < length < least else least
    return least


@kernel
def _seek_means(sampler: Sampler, region: Region, tail: Tail, stages: int, radian: float) -> None:
    """Add the error from any mean that sets in far out, which the amplitude need not show."""
    x = sampler.placement[X][0]
    spacing = fmin(_LOCAL_RADIANS * radian, tail.onset / _LOCAL_POINTS)
    for j in range(_LOCAL_POINTS):
        tail.weights[0][j] = math.exp(-(((j - 0.5 * _LOCAL_POINTS) / _LOCAL_WIDTH) ** 2))
    for k in range(-_USUAL_MEANS, 3 * _MEANS_BY_OCTAVE * (stages - 1)):
        distance = tail.onset * 2.0 ** ((k + 1) / _MEANS_BY_OCTAVE)
        if k < 0:
            distance = tail.onset + scattered(k * k, 0) * _LOCAL_POINTS * spacing
        for j in range(_LOCAL_POINTS):
            x[j] = tail.centre + tail.side * (distance + j * spacing)
        noise = _UNUSUAL * EPSILON * (1.0 + abs(x[0]) / spacing)
        start = queue_line(sampler, region, tail.x, tail.axis, sampler.placement[X], _LOCAL_POINTS)
        evaluate(sampler, start)
        region.budget -= _LOCAL_POINTS
        for c in range(region.components):
            limit, f, mean, size = limit_of(tail, c), sampler.values[c][0] + start, 0.0, 0.0
            for j in range(_LOCAL_POINTS):
                mean, size = mean + f[j] * tail.weights[0][j], size + abs(f[j]) * tail.weights[0][j]
            if k < 0:
                usual = limit.usual_mean if k > -_USUAL_MEANS else 0.0
                limit.usual_mean = fmax(usual, abs(mean) / size if size else 0.0)
            elif abs(mean) > (_UNUSUAL * limit.usual_mean + noise) * size:
                limit.error += abs(mean) / _LOCAL_WIDTH * distance


@kernel
def _measure(sampler: Sampler, region: Region, tail: Tail, stage: int) -> bool:
    """Find each component's amplitude and swing, or -1. Say if any component still has them."""
    x, distance, measured = sampler.placement[X][0], tail.onset * _STRIDE**stage, False
    for j in range(_PAIRS):
        # Evenly spaced points could all meet the same phase.
        x[j] = tail.centre + tail.side * distance * (1.0 + scattered(j * j, 0))
        x[_PAIRS + j] = x[j] + _GAP * fmax(distance, abs(x[j]))
    gap = _GAP * fmax(distance, abs(x[0]))
    start = queue_line(sampler, region, tail.x, tail.axis, sampler.placement[X], 2 * _PAIRS)
    evaluate(sampler, start)
    region.budget -= 2 * _PAIRS
    for c in range(region.components):
        f, rows = sampler.values[c][0] + start, tail.envelope[c]
        amplitude = change = total = 0.0
        for j in range(_PAIRS):
            amplitude, change = fmax(amplitude, abs(f[j])), fmax(change, abs(f[_PAIRS + j] - f[j]))
            total += f[j]
        valid = change <= _SATURATED * amplitude and math.isfinite(total)
        valid &= not stage or rows[_SWING][stage - 1] >= 0.0
        swing = amplitude * fmin(gap * amplitude / change, distance) if amplitude else 0.0
        rows[_AMPLITUDE][stage], rows[_SWING][stage] = amplitude, swing if valid else -1.0
        measured |= valid
    return measured


@kernel
def _unforeseen(tail: Tail, c: int, stages: int) -> float:
    """What may lie where the amplitude leaves its trend."""
    amplitudes, swings, limit = (
        tail.envelope[c][_AMPLITUDE],
        tail.envelope[c][_SWING],
        limit_of(tail, c),
    )
    most = 0.0
    for stage in range(2, stages):
        before, distance = amplitudes[stage - 1], tail.onset * _STRIDE**stage
        expected = before * (before / amplitudes[stage - 2]) if before else 0.0
        if amplitudes[stage] > _STEADY * expected:
            most = fmax(most, amplitudes[stage] * distance)
        elif _STEADY * amplitudes[stage] < expected:
            most = fmax(most, before * distance / _STRIDE if limit.has_mean else swings[stage - 1])
    return most
