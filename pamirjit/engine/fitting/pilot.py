"""A short run through a map, which tells how many points the real one would need."""

import math
from typing import Any, NamedTuple

import numpy as np

from pamirjit.engine.coordinates.maps import Map
from pamirjit.engine.fitting.target import Sample, Target
from pamirjit.engine.qmc import confidence
from pamirjit.engine.qmc.lattice import random_shifts, unit_points

REPLICATES = 8
# Weights whose standard deviation is less than this share of their mean show an exact profile.
EVEN = 0.15
# The error is taken to fall as this power of the number of points: between Monte Carlo's 1/2 and
# the 1 of an integrand that suits a lattice.
_RATE = 0.65
# A component whose signs cancel further than this does not set the effort.
_CANCELLATION = 1e-3


class Aim(NamedTuple):
    """What the fitting is for. Work is in the units of `Map.cost`."""

    rtol: float
    atol: float
    max_eval: float
    effort: float  # the most work that a better map could save
    cost: float  # of an evaluation
    search_budget: float  # evaluations in which to find any point where f is not zero
    is_first: bool = True  # whether a hasty fit would get a second chance
    care: int = 1  # pilots are this many times their usual size
    uniform: float = 0.0  # the points that a real run has shown the uniform map to need


class Pilot(NamedTuple):
    map: Map
    shifts: np.ndarray
    sample: Sample | None  # by chart, replicate and point
    heaviest: np.ndarray  # the place y of the greatest weight, as a column
    coverage: dict[int, np.ndarray]  # by the number of known modes, the logarithms of their weights
    unsampled: dict[tuple[int, float], tuple[float, float]]  # what `Trials.unsampled` has found
    positive: bool
    log_mass: float  # of the integrand's size
    log_typical: float  # the same from the median replicate, which no lucky point raises
    log_least: np.ndarray  # for each component, a lower bound on its mass
    log_most: np.ndarray  # and an upper bound on the mass that this map's points reach
    variation: float  # the weights' standard deviation over their mean
    tolerance: float  # as a share of the mass, in the most demanding component
    points: float  # needed to meet it


def _joined(samples: list[Sample]) -> Sample:
    if len(samples) == 1:
        return samples[0]
    return Sample(*(np.concatenate(parts, axis=-1) for parts in zip(*samples, strict=True)))


def run_pilot(target: Target, through: Map, size: int, aim: Aim, rng: np.random.Generator) -> Pilot:
    """A run of about `size` points."""
    charts, (rtol, atol) = len(through.charts), aim[:2]
    count = 2 ** max(int(math.log2(min(size, target.most) / (REPLICATES * charts) + 1)), 3)
    shifts = random_shifts(rng.bit_generator, charts * REPLICATES, target.dim)
    u = unit_points(shifts, count)
    sample = _joined([target.sample(through, own, k) for k, own in enumerate(np.hsplit(u, charts))])
    top = float(sample.heights.max())
    heaviest = sample.places[:, [sample.heights.argmax()]]
    memos: tuple[Any, Any] = {}, {}
    facts = through, shifts, sample, heaviest, *memos, not (sample.values < 0).any()
    if top == -math.inf:
        nothing = np.full(len(sample.values), -math.inf)
        return Pilot(*facts, top, top, nothing, nothing, math.inf, rtol, math.inf)
    sizes = charts * np.exp(sample.heights - top)
    weights = sizes[None]
    if len(sample.values) == 1 and not target.logarithmic:
        weights = np.copysign(weights, sample.values)
    elif not target.logarithmic:
        largest = abs(sample.values).max(axis=0)
        units = sample.values / largest
        weights = np.where(sizes > 0, sizes * units / np.sqrt((units * units).sum(axis=0)), 0.0)
    weights = weights.reshape(-1, charts, REPLICATES, count)
    means, masses = weights.mean(axis=(1, 3)), abs(weights).mean(axis=(1, 3))
    mass = masses.mean(axis=1)
    tolerance = np.exp(np.log(atol) - top) + rtol * abs(means.mean(axis=1))
    tolerance = np.clip(tolerance, _CANCELLATION * rtol * mass, confidence.RESOLVED * mass)
    # The spread of a few replicates is itself uncertain, so Monte Carlo's has a say.
    plain = np.sqrt(weights.var(axis=(2, 3)).mean(axis=1) / (charts * count))
    bound = confidence.FACTOR * means.std(axis=1, ddof=1) ** 0.6 * plain**0.4
    points = charts * count * confidence.REPLICATES
    points = points * (bound / math.sqrt(confidence.REPLICATES) / tolerance) ** (1 / _RATE)
    floor = confidence.MISSED * np.ptp(weights, axis=(2, 3)).max(axis=1) / tolerance
    seen = mass > 0
    margin = 2 * confidence.FACTOR * masses.std(axis=1, ddof=1) / math.sqrt(REPLICATES)
    sizes = sizes.reshape(charts, REPLICATES, count)
    return Pilot(
        *facts,
        log_mass=top + math.log(sizes.mean()),
        log_typical=top + float(np.log(np.sort(sizes.mean(axis=(0, 2)))[REPLICATES // 2])),
        log_least=top + np.log(np.maximum(mass - margin, 0.0)),
        log_most=top + np.log(mass + margin),
        variation=float(np.sqrt(sizes.var(axis=(1, 2)).mean()) / sizes.mean()),
        tolerance=float((tolerance / mass)[seen].min()),
        points=float(np.nan_to_num(np.maximum(points, floor)[seen], nan=math.inf).max()),
    )
