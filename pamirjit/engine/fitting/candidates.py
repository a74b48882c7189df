"""The maps to try, from the cheapest on, each for as long as it can pay."""

import math

import numpy as np

from pamirjit.engine.coordinates.maps import Chart, Map
from pamirjit.engine.coordinates.transport import GIVEN, LINEAR, MARGINAL, RADIAL, UNSHAPED
from pamirjit.engine.fitting import moments, profiles
from pamirjit.engine.fitting.climbing import STEP, calibrated, climb, independent_frame
from pamirjit.engine.fitting.pilot import EVEN, Pilot
from pamirjit.engine.fitting.target import Target
from pamirjit.engine.fitting.trials import Trials

MOST_CHARTS = 16
# The share of the points that go to wider tails: where a profile is exact, and where it is not.
_TOKEN_DEFENCE, _DEFENCE = 1e-5, 0.1
# An axis whose faces are this many standard deviations from the mode may do without its logarithm.
_CLEAR = 3.0
# Evaluations for one slice.
_SLICE = 80
# Slices through so many places are averaged, so many times over.
_PLACES, _AVERAGINGS = 24, 2
# Refitting ends after so many rounds that each gained less than this in the logarithm of the work.
_FAILURES, _GAIN = 3, 0.2
_MOST_REFITS, _MOST_ENLARGEMENTS = 40, 12


def try_laplace(trials: Trials, charts: list[Chart]) -> Pilot:
    pilot = trials.run(Map(trials.target.axes, charts))
    if not pilot.variation < EVEN:
        trials.distrust(pilot)
    return pilot


def without_logarithms(trials: Trials, pilot: Pilot) -> Pilot:
    """A logarithm bends a correlated peak, so one far from the faces is also tried as it is.

    If that is better, the trials go on with the new axes.
    """
    target, chart, axes = trials.target, pilot.map.charts[0], trials.target.axes
    if not axes.kinds.any() or chart.frame.ndim == 1 or pilot.variation < 1e-6:
        return pilot
    x, slopes = (row[:, 0] for row in axes.from_line(chart.centre[:, None]))
    spreads = abs(slopes) * np.linalg.norm(chart.matrix, axis=1)
    clear = (abs(axes.bounds - x).min(axis=0) > _CLEAR * spreads) & (axes.kinds != LINEAR)
    if not clear.any():
        return pilot
    other = Target(target.evaluator, axes.with_kinds(axes.kinds * ~clear), target.logarithmic)
    place = np.where(clear, x, chart.centre)
    chart = climb(other, place, float(other.heights(place[:, None])[0]), trials.rng)[0]
    before, trials.target = list(trials.pilots), other
    rival = try_laplace(trials, [chart])
    if trials.log_work(rival) < trials.log_work(pilot):
        trials.pilots = [p for p in trials.pilots if p.map.base == GIVEN or p.map is rival.map]
        return rival
    trials.target, trials.pilots = target, before
    return pilot


def try_profiles(trials: Trials, laplace: Pilot) -> None:
    """Profiles for one mode: along the radius, and along the axes of several frames."""
    target, dim, [chart] = trials.target, trials.target.dim, laplace.map.charts
    dense, slices = chart.frame.ndim == 2, _SLICE * dim + trials.size
    if laplace.variation < EVEN and not trials.pays(slices):
        return
    sliced: list[tuple[Chart, Pilot]] = []
    if dense:
        _try_radii(trials, laplace.map)
    if not dense or (trials.best.variation > EVEN / 3 and trials.pays(slices)):
        sliced += _try_marginals(trials, chart)
    if not dense and trials.best.variation > EVEN / 3 and trials.pays(slices):
        _try_radii(trials, laplace.map)
    turns = dense and trials.best.variation > EVEN / 3 and trials.pays(2 * dim**2 + slices, steps=2)
    if turns and (turned := independent_frame(target, chart, trials.rng)) is not None:
        sliced += _try_marginals(trials, turned)
    if dense and target.axes.kinds.any() and trials.pays(slices, steps=2):
        height = float(target.heights(chart.centre[:, None])[0])
        steps = calibrated(target, chart.centre, height, np.eye(dim)).steps
        sliced += _try_marginals(trials, chart._replace(frame=steps.diagonal() / STEP))
    if sliced:
        _try_mean_marginals(trials, *min(sliced, key=lambda pair: trials.log_work(pair[1])))
    if trials.best.variation > 2 * EVEN:
        trials.run(tailed(trials, [chart]))


def _with_marginals(trials: Trials, chart: Chart, logs: np.ndarray, defence: float) -> Pilot | None:
    if (shaped := profiles.with_marginals(chart, logs, defence)) is None:
        return None
    return trials.run(Map(trials.target.axes, [shaped], shaping=MARGINAL))


def _try_marginals(trials: Trials, chart: Chart) -> list[tuple[Chart, Pilot]]:
    """Slices through a chart's centre. Returns it with its pilot, if they make a map."""
    logs = profiles.slices(trials.target, chart)
    if (pilot := _with_marginals(trials, chart, logs, _DEFENCE)) is None:
        return []
    if pilot.variation < 2 * EVEN and trials.pays(trials.size):
        bold = _with_marginals(trials, chart, logs, _TOKEN_DEFENCE)
        if bold is not None and bold.variation > EVEN:
            trials.discard(bold)
    return [(chart, pilot)]


def _try_mean_marginals(trials: Trials, chart: Chart, pilot: Pilot | None) -> None:
    """Where the density is no product, the slices through its mode are not its marginals."""
    target = trials.target
    for _ in range(_AVERAGINGS):
        if pilot is None or pilot.sample is None or pilot.log_mass == -math.inf:
            return
        if trials.best.variation < EVEN or not trials.pays(_PLACES * _SLICE * target.dim, steps=4):
            return
        logs = profiles.mean_slices(target, chart, moments.representatives(pilot, _PLACES))
        pilot = _with_marginals(trials, chart, logs, _DEFENCE)


def _try_radii(trials: Trials, start: Map) -> None:
    charts = [
        profiles.with_radial_profile(trials.target, start, k, _DEFENCE / 4, trials.rng)
        for k in range(len(start.charts))
    ]
    if all(chart is not None for chart in charts):
        trials.run(start.but(charts=charts, shaping=RADIAL))


def tailed(trials: Trials, charts: list[Chart]) -> Map:
    widened = [profiles.with_tails(chart, _DEFENCE) for chart in charts]
    return Map(trials.target.axes, widened, shaping=RADIAL)


def try_mixture(trials: Trials) -> None:
    """One chart for each mode."""
    charts = sorted(trials.modes, key=lambda mode: -mode.log_mass)[:MOST_CHARTS]
    if not try_laplace(trials, charts).variation < EVEN:
        _try_radii(trials, trials.run(tailed(trials, charts)).map)


def _with_points(trials: Trials, pilot: Pilot, size: int) -> Pilot:
    if pilot.map.shaping == UNSHAPED:
        return trials.run(tailed(trials, pilot.map.charts), size)
    return trials.run(pilot.map, size) if pilot.sample is None or size > trials.size else pilot


def try_refits(trials: Trials) -> None:
    """Match one chart to weighted moments, from larger pilots when smaller ones gain nothing."""
    pilot, size, failures = trials.best_fitted(1), trials.size, 0
    for count in range(_MOST_REFITS):
        if failures == _FAILURES or trials.best.variation < 2 * EVEN or not trials.pays(2 * size):
            return
        if not count:
            pilot = _with_points(trials, pilot, size)
            record = trials.log_work(pilot)
        if pilot.log_mass == -math.inf:
            return
        typical = pilot.log_typical
        pilot = trials.run(pilot.map.but(charts=[moments.refitted(pilot)]), size)
        if trials.log_work(pilot) > record - _GAIN and not pilot.log_typical > typical + _GAIN:
            failures, size = failures + 1, min(4 * size, trials.target.most)
        record = min(record, trials.log_work(pilot))


def try_other_axes(trials: Trials, other: Target, mode: Chart) -> None:
    """The maps for one mode in other coordinates. The trials then go on in their own."""
    target, trials.target = trials.target, other
    try:
        try_profiles(trials, try_laplace(trials, [mode]))
        if trials.best.map.axes is other.axes:
            try_refits(trials)
    finally:
        trials.target = target


def try_enlarged_mixtures(trials: Trials) -> None:
    """Add charts where the weights are largest, for a density that is curved or lumpy."""
    pilot, size, failures = trials.best_fitted(), 4 * trials.size, 0
    for count in range(_MOST_ENLARGEMENTS):
        charts = len(pilot.map.charts)
        price = size * (2 + charts * (1 + trials.target.dim / 10)), 4 + 2 * charts
        if failures == _FAILURES or trials.best.variation < 4 * EVEN or not trials.pays(*price):
            return
        if not count:
            pilot = _with_points(trials, pilot, size)
            record = trials.log_work(pilot)
        if pilot.log_mass == -math.inf:
            return
        extra = min(max(charts // 2, 2), MOST_CHARTS - charts)
        pilot = trials.run(tailed(trials, moments.enlarged_mixture(pilot, extra)), size)
        if trials.log_work(pilot) > record - _GAIN:
            failures, size = failures + 1, min(2 * size, trials.target.most)
        record = min(record, trials.log_work(pilot))
