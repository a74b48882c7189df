"""Ridges that run across bounded axes.

The logarithms that take such axes onto lines bend a straight ridge and vary its width, so that no
chart fits it. An axis that the others determine is therefore tied to them: its coordinate becomes
the residual of its regression on them, which is the distance from the ridge.
"""

import numpy as np

from pamirjit.engine.coordinates.maps import Axes, Chart
from pamirjit.engine.fitting import candidates
from pamirjit.engine.fitting.climbing import climb
from pamirjit.engine.fitting.pilot import EVEN
from pamirjit.engine.fitting.target import Target
from pamirjit.engine.fitting.trials import Trials

# An axis is tied if its variance is this many times what the others leave of it.
_INFLATION = 10.0
# Each regression is made in the coordinates of the last, in which the ridge is straighter.
_REGRESSIONS = 2


def _spreads(axes: Axes, chart: Chart) -> tuple[np.ndarray, np.ndarray]:
    """A chart's centre in the box, and its frame there."""
    x, slopes = axes.from_line(chart.centre[:, None])
    frame = slopes * chart.matrix
    return x, frame if axes.ties is None else frame + axes.ties @ frame


def determined(frame: np.ndarray) -> np.ndarray:
    """Which axes to tie: in turn, the one with the largest variance inflation factor."""
    columns = np.linalg.inv(frame / np.linalg.norm(frame, axis=1, keepdims=True))
    tied = np.zeros(len(frame), bool)
    while (inflations := (columns * columns).sum(axis=0) * ~tied).max() > _INFLATION:
        axis = inflations.argmax()
        columns -= np.outer(columns[:, axis], columns[:, axis] @ columns / inflations[axis])
        tied[axis] = True
    return tied


def _regressed(axes: Axes, frame: np.ndarray, tied: np.ndarray) -> Axes:
    ties, sizes = np.zeros_like(frame), np.linalg.norm(frame[~tied], axis=1)
    ties[np.ix_(tied, ~tied)] = np.linalg.lstsq(frame[~tied].T / sizes, frame[tied].T)[0].T / sizes
    return axes.with_kinds(axes.kinds * ~tied, ties)


def try_ties(trials: Trials) -> None:
    target, chart, dim = trials.target, trials.modes[0], trials.target.dim
    if not target.axes.kinds.any() or chart.frame.ndim == 1:
        return
    if trials.best.variation < EVEN or not trials.pays(8 * dim**2 + trials.size, 4):
        return
    if not (tied := determined(_spreads(target.axes, chart)[1])).any():
        return
    other = target
    for _ in range(_REGRESSIONS):
        x, frame = _spreads(other.axes, chart)
        other = Target(target.evaluator, _regressed(target.axes, frame, tied), target.logarithmic)
        place = other.axes.to_line(x)
        if (height := float(other.heights(place)[0])) == -np.inf:
            return
        chart = climb(other, place[:, 0], height, trials.rng)[-1]
    candidates.try_other_axes(trials, other, chart)
