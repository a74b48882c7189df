"""Curved ridges, such as the banana of two parameters that are known only in combination.

In a whitened frame, a term b u^2 v in the logarithm of a density says that its ridge follows
v = b u^2. Moving v by that much straightens the ridge and keeps all volumes, so it is the simplest
triangular transport map. The terms are read from third differences at the mode.
"""

import numpy as np

from pamirjit.engine.coordinates.maps import Chart
from pamirjit.engine.fitting import candidates
from pamirjit.engine.fitting.climbing import climb, hessian, stencil
from pamirjit.engine.fitting.pilot import EVEN
from pamirjit.engine.fitting.target import Target
from pamirjit.engine.fitting.trials import Trials

_MOST_BENDS, _ASCENTS = 8, 4
# In standard deviations: the steps of second differences, and those of third ones.
_FINE, _COARSE = 1e-3, 1e-2
# A smaller b leaves the weights nearly even.
_SLIGHT = 0.03
# Where a curvature in the mode's own frame is outside these limits, the density is not smooth.
_CURVATURES = 1e-4, 10.0


def _curvatures(target: Target, place: np.ndarray, frame: np.ndarray) -> np.ndarray:
    height = float(target.heights(place[:, None])[0])
    return np.nan_to_num(hessian(target, stencil(target, place, height, _FINE * frame)) / _FINE**2)


def _on_ridge(target: Target, mode: Chart) -> np.ndarray:
    """A climb takes wide steps, so it ends beside a curved ridge, where curvatures mislead."""
    place, lengths = mode.centre, np.array([0.0, 0.25, 0.5, 1.0])
    for _ in range(_ASCENTS):
        sides = target.along(place, _FINE * mode.matrix, np.array([1.0, -1.0]))
        move = mode.matrix @ np.nan_to_num(sides @ [0.5, -0.5], posinf=0.0, neginf=0.0) / _FINE
        place = place + move * lengths[target.along(place, move[:, None], lengths).argmax()]
    return place


def _plane(target: Target, chart: Chart, rng: np.random.Generator) -> np.ndarray:
    """Two directions [axis, 2] that hold the largest third derivatives, by the power method."""
    turn = rng.standard_normal((target.dim, 1))
    for _ in range(2):
        step = _COARSE * chart.frame @ turn[:, 0] / np.linalg.norm(turn[:, 0])
        ahead, behind = (_curvatures(target, chart.centre + s, chart.frame) for s in (step, -step))
        sizes, turn = np.linalg.eigh(ahead - behind)
        turn = turn[:, np.argsort(-abs(sizes))]
    return turn[:, :2]


def _harmonics(angles: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.outer(angles, [1, 3]))


def _steepest(target: Target, chart: Chart, plane: np.ndarray) -> tuple[float, float]:
    """The angle of u in a plane at which b is largest, and that b."""
    angles = np.pi * np.arange(8) / 8
    lines = chart.frame @ plane @ [np.cos(angles), np.sin(angles)]
    heights = target.along(chart.centre, lines, _COARSE * np.array([-2.0, -1, 1, 2]))
    # A cubic form has two harmonics in the angle, and its slope there is 6 b.
    thirds = np.nan_to_num(heights @ [-0.5, 1, -1, 0.5]) / _COARSE**3
    slopes, best = thirds @ _harmonics(angles).conj() / 4 * [1j, 3j], 0.0
    for width in (np.pi / 2, 1e-2, 1e-4):
        angles = best + width * np.linspace(-1, 1, 201)
        bends = (_harmonics(angles) @ slopes).real / 6
        best = float(angles[abs(bends).argmax()])
    return best, float(bends[abs(bends).argmax()])


def straightened(target: Target, mode: Chart, rng: np.random.Generator) -> Target:
    """The target in coordinates that follow the bends at its mode; itself if it has none."""
    centre = _on_ridge(target, mode)
    sizes, turn = np.linalg.eigh(_curvatures(target, centre, mode.matrix))
    if not (_CURVATURES[0] < abs(sizes).min() and abs(sizes).max() < _CURVATURES[1]):
        return target
    chart = Chart(centre, mode.matrix @ turn / np.sqrt(abs(sizes)))
    for _ in range(min(_MOST_BENDS, target.dim - 1)):
        if not target.affords(10 * target.dim**2):
            break
        plane = _plane(target, chart, rng)
        angle, bend = _steepest(target, chart, plane)
        if not _SLIGHT < abs(bend) < 1 / _FINE:
            break
        along = np.linalg.solve(chart.frame.T, plane @ [np.cos(angle), np.sin(angle)])
        across = bend * chart.frame @ plane @ [-np.sin(angle), np.cos(angle)]
        axes = target.axes.with_bend(chart.centre, along, across)
        target = Target(target.evaluator, axes, target.logarithmic)
    return target


def try_bends(trials: Trials) -> None:
    target, mode, dim = trials.target, trials.modes[0], trials.target.dim
    if dim == 1 or trials.best.variation < EVEN:
        return
    if not trials.pays(10 * dim**2 + trials.size, steps=4):
        return
    if (other := straightened(target, mode, trials.rng)) is not target:
        origin = other.axes.bends[0, 0]
        chart = climb(other, origin, float(other.heights(origin[:, None])[0]), trials.rng)[0]
        candidates.try_other_axes(trials, other, chart)
