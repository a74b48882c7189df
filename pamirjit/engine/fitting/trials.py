"""The maps that have been tried, the work that each would take, and whether to try another."""

import math

import numpy as np

from pamirjit.engine.coordinates.maps import Chart, Map
from pamirjit.engine.coordinates.transport import GIVEN
from pamirjit.engine.fitting.pilot import EVEN, Aim, Pilot, run_pilot
from pamirjit.engine.fitting.target import Target
from pamirjit.engine.qmc.confidence import FEWEST

_PILOT = 2048
# In the units of `Map.cost`: what Python adds to one step of the fitting, and to each coordinate.
_OVERHEAD, _HANDLING = 5e5, 5.0
# A step is taken if the run that it may shorten costs this many times as much.
_RETURN = 3.0
# A mode counts as sampled once so many points are expected in it. That is in doubt only where its
# weight is more than the second of these times the mean.
_HITS, _SPARSE = 30.0, 10.0
# What is added to the logarithm of a map's work if it is sure to miss mass that another has seen.
_BLIND = 10.0
# The pilots whose points are held, in case their maps are refitted.
_LEADERS = 3


class Trials:
    def __init__(self, target: Target, aim: Aim, rng: np.random.Generator) -> None:
        self.target, self.aim, self.rng = target, aim, rng
        self.size = aim.care * max(_PILOT, 16 * target.dim)
        self.pilots: list[Pilot] = []
        self.modes: list[Chart] = []
        self.home = target  # in whose coordinates they lie, while other ones are tried
        self.peaks: list[float] = []  # the height of each mode
        # The highest points of the first search, in the box.
        self.scouts = np.empty((target.dim, 0))
        # What all the pilots together have seen of the integrand.
        self.log_typical, self.log_least, self.positive = -math.inf, np.array(-math.inf), True

    def run(self, candidate: Map, size: int = 0) -> Pilot:
        evaluator = self.target.evaluator
        size = int(min(size or self.size, (evaluator.budget - evaluator.nfev) / 2))
        pilot = run_pilot(self.target, candidate, size, self.aim, self.rng)
        self.log_typical = max(self.log_typical, pilot.log_typical)
        self.log_least = np.maximum(self.log_least, pilot.log_least)
        self.positive &= pilot.positive
        self.pilots.append(pilot)
        if len(self.pilots) > _LEADERS and size > self.size:
            self.pilots.sort(key=self.log_work)
            self.pilots[_LEADERS:] = [p._replace(sample=None) for p in self.pilots[_LEADERS:]]
        return pilot

    def discard(self, pilot: Pilot) -> None:
        self.pilots = [other for other in self.pilots if other.map is not pilot.map]

    def distrust(self, pilot: Pilot) -> None:
        """Keep a map only as a last resort, since its tails are too light for a pilot to judge."""
        self.discard(pilot)
        self.pilots.append(pilot._replace(points=1e3 * max(pilot.points, FEWEST)))

    def add_mode(self, mode: Chart) -> None:
        self.home = self.target
        self.modes.append(mode)
        self.peaks.append(float(self.target.heights(mode.centre[:, None])[0]))

    @property
    def best(self) -> Pilot:
        return min(self.pilots, key=self.log_work)

    def best_fitted(self, most_charts: float = math.inf) -> Pilot:
        """The best of the maps that have charts on the present axes."""
        own = (p for p in self.pilots if p.map.axes is self.target.axes)
        fitted = (p for p in own if len(p.map.charts) <= most_charts)
        return min(fitted, key=self.log_work)

    def log_weights(self, pilot: Pilot, y: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """The weights that a pilot's map gives these points, over their mean."""
        if pilot.map.base == GIVEN:
            density = self.home.identity.place(y).log_weights
            density = density - pilot.map.place(np.full((len(y), 1), 0.5)).log_weights
        elif (axes := pilot.map.axes) is self.home.axes:
            density = pilot.map.log_density(y)
        else:
            own = axes.to_line(self.home.axes.from_line(y)[0])
            density = pilot.map.log_density(own) + self.home.identity.place(y).log_weights
            density -= Map.identity(axes).place(own).log_weights
        return np.asarray(heights - density - max(pilot.log_mass, self.log_typical))

    def unsampled(self, pilot: Pilot) -> tuple[float, float]:
        """The points that it takes to sample the known modes that matter, and their mass."""
        if not self.modes or (len(self.modes) == 1 and pilot.map.base != GIVEN):
            return 0.0, 0.0
        key = len(self.modes), self.log_typical
        if key not in pilot.unsampled:
            pilot.unsampled[key] = self._unsampled(pilot)
        return pilot.unsampled[key]

    def _unsampled(self, pilot: Pilot) -> tuple[float, float]:
        if len(self.modes) not in pilot.coverage:
            centres = np.array([mode.centre for mode in self.modes]).T
            pilot.coverage[len(self.modes)] = self.log_weights(pilot, centres, np.array(self.peaks))
        weights = np.exp(pilot.coverage[len(self.modes)])
        masses = np.exp([mode.log_mass - self.log_typical for mode in self.modes])
        if self.target.evaluator.integrand.components > 1:
            masses = np.maximum(masses, pilot.tolerance)  # It may be all of a small component.
        matters = (masses > 0.1 * pilot.tolerance) & (weights > _SPARSE)
        points = np.nan_to_num(np.where(matters, _HITS * weights / masses, 0.0), nan=math.inf)
        return float(points.max()), float(masses[points > FEWEST].sum())

    def points(self, pilot: Pilot) -> float:
        shown = self.aim.uniform if pilot.map.base == GIVEN else 0.0
        return max(pilot.points, shown, self.unsampled(pilot)[0], FEWEST)

    def log_work(self, pilot: Pilot) -> float:
        """A map that misses mass shows small errors, so what it misses counts against it."""
        missed = self.log_typical - pilot.log_typical if pilot.log_typical > -math.inf else 1e300
        work = min(self.points(pilot), 1e300) * (pilot.map.cost + self.aim.cost)
        is_blind = bool((pilot.log_most + pilot.tolerance < self.log_least).any())
        return math.log(work) + 4 * max(missed, 0.0) + _BLIND * is_blind

    def pays(self, evaluations: float, steps: float = 1) -> bool:
        """Whether so many evaluations, in so many steps, cost little beside what they may save."""
        best, aim = self.best, self.aim
        each = best.map.cost + aim.cost
        most = min(aim.max_eval * each, aim.effort)
        # Greater care is asked for once a pilot has promised far too much, as this one may.
        work = math.inf if aim.care > 1 and best.variation > EVEN else self.log_work(best)
        saving = math.exp(min(work, math.log(most + 1))) - FEWEST * each
        price = steps * _OVERHEAD + evaluations * (each + _HANDLING * self.target.dim)
        return bool(saving > _RETURN * price) and self.target.affords(2 * evaluations)
