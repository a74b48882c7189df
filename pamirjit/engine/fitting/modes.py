"""Looking for the mass: a first place to climb from, and modes that a map leaves out."""

import math
from collections.abc import Sequence

import numpy as np

from pamirjit.engine.coordinates.maps import Chart
from pamirjit.engine.coordinates.transport import GIVEN, LINEAR
from pamirjit.engine.fitting.candidates import MOST_CHARTS
from pamirjit.engine.fitting.climbing import climb
from pamirjit.engine.fitting.pilot import Aim, Pilot
from pamirjit.engine.fitting.target import Target
from pamirjit.engine.fitting.trials import Trials

_FIRST_SCALES = np.geomspace(0.03, 30, 128)
# Where all those points are zero, the search spans this many powers of ten to either side of 1.
_DECADES = 4.0
# Around a mode, lines are followed this many standard deviations beyond its typical radius.
_DISTANCES = np.array([0.0, 2, 4, 7, 11, 16, 23, 32, 64, 256])
# A point is worth climbing from if its weight is exp of this times the usual one.
_SURPRISE = 2.0
_ASCENTS, _LENGTHS = 4, 2.0 ** np.arange(-9, 2.1, 0.5)
# Places on a segment at which to look for a valley, and the least depth of one.
_BETWEEN, _VALLEY = np.linspace(0, 1, 17), 0.5
# The search for modes ends after so many climbs that found none.
_VAIN_CLIMBS = 2
# The lines from each mode: at least, and where more can pay. So many suspects are followed too.
_LINES, _SUSPECTS = (32, 256), 4
# A random line points less well at a far mode as the dimension grows. So there are this many for
# each entry of the Hessian, which makes them cost about as much as that does.
_LINES_BY_PAIR, _MOST_LINES = 1 / 24, 512
# A mode with less than this share of the tolerance is of no account.
_SLIGHT = 1e-3


def _scattered(target: Target, y: np.ndarray) -> np.ndarray:
    """An axis that is mapped through exp is scattered by the logarithm of the scale."""
    return np.where(target.axes.kinds[:, None] == LINEAR, y, 1.5 * np.arcsinh(y))


def first_points(
    target: Target, hints: np.ndarray, aim: Aim, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points at many scales and their heights, of which one is finite if the budget finds any."""
    dim, count, budget = target.dim, 1024, aim.search_budget
    y = _scattered(target, _FIRST_SCALES * rng.standard_normal((dim, len(_FIRST_SCALES))))
    y = np.hstack([hints, y])
    heights = target.heights(y)
    while heights.max() == -math.inf and (budget := budget - count) > 0 and target.affords(count):
        scales = 10 ** rng.uniform(-_DECADES, _DECADES, (2, count))
        y = scales[0] * rng.standard_normal((dim, count))
        # Parameters are often alike: all positive, or all of one size.
        y[:, 1::4] = abs(y[:, 1::4])
        y[:, 2::4] = scales[1, 2::4] * (np.sign(y[0, 2::4]) + y[:, 2::4] / (50 * scales[0, 2::4]))
        y = _scattered(target, y)
        heights, count = target.heights(y), min(2 * count, target.most)
    return y, heights


def _shells(
    target: Target, chart: Chart, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points [axis, line, distance] on lines from a mode, and their heights."""
    dim = target.dim
    count = max(min(count, target.most // (2 * len(_DISTANCES))), 1)
    lines = rng.standard_normal((dim, count))
    # Second modes often differ in few coordinates, or mirror the first.
    special = np.column_stack([chart.centre, np.ones(dim), np.eye(dim)[:, :count]])
    lines = np.hstack([lines, chart.inward(chart.centre[:, None] + special)])
    lines = lines[:, lines.any(axis=0)]
    lines = chart.matrix @ (lines / np.linalg.norm(lines, axis=0))
    steps = np.hstack([lines, -lines])[:, :, None] * (math.sqrt(dim) + _DISTANCES)
    y = chart.centre[:, None, None] + steps
    return y, target.heights(y)


def _surprising(y: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    """At each distance the point of greatest weight, if that stands out. The usual one is 1."""
    usual = np.maximum(np.sort(log_weights, axis=0)[len(log_weights) // 4], 0.0)
    distances = np.flatnonzero(log_weights.max(axis=0) > usual + _SURPRISE)
    return y[:, log_weights.argmax(axis=0)[distances], distances]


def _ascend(target: Target, chart: Chart, y: np.ndarray) -> np.ndarray:
    """One step of steepest ascent for each point, in the chart's frame."""
    frame, radii = chart.matrix, np.linalg.norm(chart.inward(y), axis=0)
    arms = np.column_stack([1e-3 * frame, np.zeros(target.dim)])
    heights = np.array([target.heights(point[:, None] + arms) for point in y.T]).T
    slopes = np.nan_to_num(heights[:-1] - heights[-1], posinf=0.0, neginf=0.0)
    moves = frame @ np.nan_to_num(slopes / np.linalg.norm(slopes, axis=0)) * (radii + 1)
    trials = y[:, :, None] + moves[:, :, None] * np.append(0.0, _LENGTHS)
    return trials[:, np.arange(y.shape[1]), target.heights(trials).argmax(axis=1)]


def _apart(target: Target, modes: Sequence[Chart], y: np.ndarray) -> np.ndarray:
    """Whether a valley lies between each point and every mode (Ursem's hill-valley test)."""
    centres = np.array([mode.centre for mode in modes]).T[:, :, None, None]
    heights = target.heights(centres + (y[:, None, :, None] - centres) * _BETWEEN)
    rising = np.maximum.accumulate(heights, axis=2)
    falling = np.maximum.accumulate(heights[:, :, ::-1], axis=2)[:, :, ::-1]
    return np.asarray((np.minimum(rising, falling) > heights + _VALLEY).any(axis=2).all(axis=0))


def _is_neglected(trials: Trials, pilot: Pilot, mode: Chart) -> bool:
    """Whether a mode may matter, and has far fewer of a pilot's points than its due."""
    target, centre = trials.target, mode.centre[:, None]
    slight = mode.log_mass < trials.log_typical + math.log(_SLIGHT * pilot.tolerance + 1e-300)
    if slight and target.evaluator.integrand.components == 1:
        return False
    return bool(trials.log_weights(pilot, centre, target.heights(centre))[0] > 1)


def _follow(trials: Trials, pilot: Pilot, starts: np.ndarray) -> None:
    """Add the neglected modes to which these points lead."""
    target, vain = trials.target, 0
    for _ in range(_ASCENTS):
        if not starts.shape[1]:
            return
        starts = _ascend(target, trials.modes[0], starts)
        while starts.shape[1] and (apart := _apart(target, trials.modes, starts)).any():
            heights = np.where(apart, target.heights(starts), -math.inf)
            best = int(heights.argmax())
            mode = climb(target, starts[:, best], float(heights[best]), trials.rng)[0]
            starts = np.delete(starts, best, axis=1)
            is_new = _apart(target, trials.modes, mode.centre[:, None])[0]
            if is_new and _is_neglected(trials, pilot, mode):
                trials.add_mode(mode)
            elif (vain := vain + 1) == _VAIN_CLIMBS:
                return


def _surprise(trials: Trials, pilot: Pilot, y: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """How far these heights are above what a pilot's map and each known mode would give."""
    weights = trials.log_weights(pilot, y, heights)
    for mode, peak in zip(trials.modes, trials.peaks, strict=True):
        weights = np.minimum(weights, heights - peak + 0.5 * (mode.inward(y) ** 2).sum(axis=0))
    return np.where(heights > -math.inf, weights, -math.inf)


def _suspects(trials: Trials, pilot: Pilot) -> np.ndarray:
    """The highest points met so far that the known mode does not explain, and its mirror image."""
    axes = trials.target.axes
    mirrored = -axes.from_line(trials.modes[0].centre[:, None])[0]
    y = axes.to_line(np.hstack([trials.scouts, mirrored]))
    y = np.hstack([y, *(p.heaviest for p in trials.pilots if p.map.base != GIVEN)])
    heights = trials.target.heights(y)
    chosen = np.flatnonzero(_surprise(trials, pilot, y, heights) > _SURPRISE)
    return y[:, chosen[np.argsort(-heights[chosen])[:_SUSPECTS]]]


def add_other_modes(trials: Trials, laplace: Pilot, hints: np.ndarray) -> bool:
    """Climb from points that have far more density than the best map expects.

    Returns whether Laplace's approximation was exact at every point where it has any mass.
    """
    target, pilot, searched, exact = trials.target, trials.best, 0, False
    while searched < len(trials.modes) <= MOST_CHARTS:
        mode = trials.modes[searched]
        count = max(_LINES[trials.pays(5000, steps=2)], int(_LINES_BY_PAIR * target.dim**2))
        y, heights = _shells(target, mode, min(count, _MOST_LINES), trials.rng)
        flat = y.reshape(target.dim, -1)
        starts = _surprising(
            y, _surprise(trials, pilot, flat, heights.ravel()).reshape(heights.shape)
        )
        if not searched:
            near, radii = _DISTANCES < 8, math.sqrt(target.dim) + _DISTANCES
            gaps = abs(heights - trials.peaks[0] + 0.5 * radii**2)[:, near]
            exact = laplace.variation < 1e-6 and bool((gaps < 1e-4).all())
            starts = np.hstack([target.axes.to_line(hints), _suspects(trials, pilot), starts])
        _follow(trials, pilot, starts)
        searched += 1
    return exact
