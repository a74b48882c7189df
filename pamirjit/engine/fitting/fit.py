"""The fitting from start to end, and what it tells the method that follows."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pamirjit.engine.coordinates.maps import Axes, Chart, Map
from pamirjit.engine.coordinates.transport import BETWEEN, GIVEN, LINEAR, LOG_LIMIT
from pamirjit.engine.fitting import bends, candidates, modes, profiles, ridges
from pamirjit.engine.fitting.climbing import climb
from pamirjit.engine.fitting.pilot import EVEN, Aim, Pilot
from pamirjit.engine.fitting.target import OverBudget, Target
from pamirjit.engine.fitting.trials import Trials

# Adaptive rules may use the modes' charts up to this dimension.
ADAPTIVE_DIM = 6
# A short pilot of an integrand whose values vary less than the first of these foretells up to the
# second times the points that a lattice needs.
_MILD, _PESSIMISM = 2.0, 8.0
# A whole fitting takes about so many steps, and so many evaluations for each axis.
_STEPS, _PER_AXIS = 8, 300
# Laplace's approximation at a pole lacks at least this much of the logarithm of the mass.
_POLE = 7.0
# A point lies at the limit of doubles if it is within so many of their spacings of a face, or if f
# is less than this there.
_SPACINGS, _FAINT = 256, 1e-315


class Fit(NamedTuple):
    map: Map  # for the lattice
    axes: Axes  # those of the modes
    tolerance: float = 1.0  # as a share of the mass
    points: float = math.inf  # that the lattice is expected to need
    log_mass: float = -math.inf
    log_least: np.ndarray | float = -math.inf  # each component's mass is known to be this much
    positive: bool = False  # whether no value was negative
    hasty: bool = False  # whether no map was tried but the uniform one
    modes: tuple[Chart, ...] = ()
    mode_reach: float = math.inf  # as `Map.reach`, for the modes' own charts
    roughness: float = math.inf  # the variation of the weights in Laplace's approximation
    # As in the `Evidence` of quasi-Monte Carlo.
    fewest: float = 0.0
    unsampled: float = 0.0
    lost: float = 0.0
    exact: bool = False
    promised: float = math.inf  # the `points` that its pilot foretold
    uniform: float = 0.0  # as in its `Aim`

    @property
    def has_peaks(self) -> bool:
        """Whether the modes' charts hold a fair part of the mass, as those at a pole do not."""
        return any(mode.log_mass > self.log_mass - _POLE for mode in self.modes)


def fit_coordinates(target: Target, aim: Aim, hints: np.ndarray, seed: Any) -> Fit:
    """The best map that the budget finds. `hints` are points [axis, point] of the box."""
    trials = Trials(target, aim, np.random.Generator(np.random.PCG64(seed)))
    found: dict[str, Any] = {}
    with np.errstate(all="ignore"):
        with suppress(OverBudget, np.linalg.LinAlgError):
            _search(trials, hints, found)
        return _conclusion(trials, found)


def _search(trials: Trials, hints: np.ndarray, found: dict[str, Any]) -> None:
    """Fields of the fit go into `found` as they become known."""
    dim, rng = trials.target.dim, trials.rng
    if trials.target.axes.finite:
        pilot = trials.run(Map.uniform(trials.target.axes), trials.size // 2)
        hope = _PESSIMISM if trials.aim.is_first and pilot.variation < _MILD else 1.0
        blank = pilot.log_mass == -math.inf
        if not (hints.size or blank or trials.pays(hope * _PER_AXIS * dim, hope * _STEPS)):
            found["hasty"] = True
            return
    if (laplace := _first_mode(trials, hints)) is None:
        return
    found["roughness"] = laplace.variation
    exact = modes.add_other_modes(trials, laplace, hints)
    found["exact"] = exact and trials.best.variation < 1e-6
    if len(trials.modes) > 1:
        candidates.try_mixture(trials)
    ridges.try_ties(trials)
    bends.try_bends(trials)
    if trials.best.map.axes.ties is None:
        if len(trials.best.map.charts) == 1:
            candidates.try_refits(trials)
        candidates.try_enlarged_mixtures(trials)
    target = trials.target
    if trials.best.map.base != GIVEN:
        found["reach"] = profiles.reach(target, trials.best.map, rng)
    if dim <= ADAPTIVE_DIM:
        found["mode_reach"] = profiles.reach(target, Map(target.axes, trials.modes), rng)


def _first_mode(trials: Trials, hints: np.ndarray) -> Pilot | None:
    """Climb from the highest point that can be found, and try the maps for that one mode."""
    target = trials.target
    for pilot in trials.pilots:
        hints = np.hstack([hints, pilot.heaviest])
    y, heights = modes.first_points(target, target.axes.to_line(hints), trials.aim, trials.rng)
    if heights.max() == -math.inf:
        return None
    trials.scouts = target.axes.from_line(y[:, np.argsort(-heights)[:32]])[0]
    top, *heavier = climb(target, y[:, heights.argmax()], float(heights.max()), trials.rng)
    laplace = candidates.without_logarithms(trials, candidates.try_laplace(trials, [top]))
    trials.add_mode(laplace.map.charts[0])
    candidates.try_profiles(trials, laplace)
    if heavier and trials.target is target and trials.best.variation > 2 * EVEN:
        candidates.try_profiles(trials, candidates.try_laplace(trials, heavier))
    return laplace


def _conclusion(trials: Trials, found: dict[str, Any]) -> Fit:
    axes = trials.target.axes
    if not trials.pilots:
        unit = Chart(np.zeros(axes.dim), np.ones(axes.dim))
        return Fit(Map.uniform(axes) if axes.finite else candidates.tailed(trials, [unit]), axes)
    best = trials.best
    fewest, unsampled = trials.unsampled(best)
    if unsampled and len(trials.modes) > candidates.MOST_CHARTS:
        unsampled = math.inf  # The search ended before the modes did.
    found["exact"] = found.get("exact", False) or best.map.base == GIVEN
    return Fit(
        best.map.but(reach=found.pop("reach", math.inf)),
        axes,
        best.tolerance,
        trials.points(best),
        max(best.log_mass, trials.log_typical),
        trials.log_least,
        trials.positive,
        modes=tuple(trials.modes),
        promised=trials.points(best),
        fewest=fewest,
        unsampled=unsampled,
        lost=_lost(trials.target, best),
        **found,
    )


def _lost(target: Target, pilot: Pilot) -> float:
    """About the share of the mass that lies too near a face, or where f is too small, for doubles.

    A power's tail that holds some share just short of that limit may hold several times as much
    beyond it, and any amount if that share is large.
    """
    if pilot.sample is None or pilot.log_mass == -math.inf:
        return 0.0
    axes, sample = pilot.map.axes, pilot.sample
    edge = np.zeros(len(sample.heights), bool)
    if axes.kinds.any():
        y, kinds, farthest = axes.bent(sample.places), axes.kinds[:, None], 0.8 * LOG_LIMIT
        widths = np.where(axes.kinds == BETWEEN, axes.bounds[1] - axes.bounds[0], 1.0)
        spacings = _SPACINGS * np.nan_to_num(np.spacing(abs(axes.bounds))) / widths
        least = np.maximum(np.log(spacings), -farthest)[:, :, None]
        near = np.where(kinds == BETWEEN, (y < least[0]) | (-y < least[1]), y < least.max(axis=0))
        edge = ((near | (y > farthest)) & (kinds != LINEAR)).any(axis=0)
    if not target.logarithmic:
        edge |= abs(sample.values).max(axis=0) < _FAINT
    shares = np.exp(sample.heights - sample.heights.max())
    share = float(shares[edge].sum() / shares.sum())
    return math.inf if share > 0.1 else 3 * share
