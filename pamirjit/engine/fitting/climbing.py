"""Climbing to a mode by Newton's method, with differences taken at the density's own scale.

Each iteration works in the frame that the last one whitened, so neither the place of the mode nor
the condition of its Hessian matters. Steps as wide as the density also pass over kinks.
"""

import math
from typing import NamedTuple

import numpy as np

from pamirjit.engine.coordinates.maps import Chart
from pamirjit.engine.coordinates.transport import LOG_ROOT_TWO_PI
from pamirjit.engine.fitting.target import Target

# Differences are taken over this many standard deviations.
STEP = 0.5
_ITERATIONS, _CALIBRATIONS = 50, 14
# A step is rescaled by at most this factor at a time, and a frame by at most the next.
_RESCALING, _RESHAPING = 64.0, 1e3
# A gain in the logarithm below this is none.
_SLIGHT = 0.02
# A climb along which the mass has not risen for so many iterations leads into a pole or a funnel.
_FRUITLESS = 4
# Newton's step is tried at these lengths, and with these dampings (Levenberg and Marquardt).
_LENGTHS, _DAMPINGS = 2.0 ** np.arange(-6, 9), 4.0 ** np.arange(-8, 9)
# Above this dimension a Hessian is dear, and the axes must interact plainly to call for one.
_DEAR = 150


class Stencil(NamedTuple):
    """The heights one step to either side of a point, along each column of `steps`."""

    place: np.ndarray
    height: float
    steps: np.ndarray
    sides: np.ndarray  # [column, side]

    @property
    def slopes(self) -> np.ndarray:
        return np.asarray(0.5 * (self.sides[:, 0] - self.sides[:, 1]))

    @property
    def curvatures(self) -> np.ndarray:
        return np.asarray(2 * self.height - self.sides.sum(axis=1))


def _sides(target: Target, place: np.ndarray, height: float, steps: np.ndarray) -> np.ndarray:
    """Outside the support, a height is continued from the other side: straight, or as a mirror."""
    sides = target.along(place, steps, np.array([1.0, -1.0]))
    other = sides[:, ::-1]
    return np.where(sides > -math.inf, sides, np.minimum(other, 2 * height - other))


def stencil(target: Target, place: np.ndarray, height: float, steps: np.ndarray) -> Stencil:
    return Stencil(place, height, steps, _sides(target, place, height, steps))


def calibrated(target: Target, place: np.ndarray, height: float, steps: np.ndarray) -> Stencil:
    """Rescale each step until its second difference is about STEP^2, or its slope is steep."""
    dim, steepest = target.dim, 4 + 2 * math.sqrt(abs(height))
    scales, short, long = np.ones(dim), np.zeros(dim), np.full(dim, math.inf)
    found, active = Stencil(place, height, steps.copy(), np.empty((dim, 2))), np.arange(dim)
    for _ in range(_CALIBRATIONS):
        found.steps[:, active] = steps[:, active] * scales[active]
        found.sides[active] = _sides(target, place, height, found.steps[:, active])
        sizes = np.maximum(np.sqrt(abs(found.curvatures)) / STEP, abs(found.slopes) / steepest)
        sizes[~(sizes < math.inf)] = 8.0
        short, long = np.where(sizes < 0.5, scales, short), np.where(sizes > 2, scales, long)
        active = np.flatnonzero(((sizes < 0.5) | (sizes > 2)) & (long > 1.5 * short))
        if not len(active):
            break
        wanted = scales / np.clip(sizes, 1 / _RESCALING, _RESCALING)
        bracketed = (short > 0) & (long < math.inf)
        scales[active] = np.where(bracketed, np.sqrt(short * long), wanted)[active]
    found.sides[~np.isfinite(found.sides)] = height - STEP**2 / 2
    return found


def _interaction(target: Target, at: Stencil, signs: np.ndarray) -> float:
    """How far the heights at some corners of the stencil are from the sums of its arms'."""
    corners = target.heights(at.place[:, None] + at.steps @ signs)
    gaps = abs(corners - (at.height + at.slopes @ signs - 0.5 * at.curvatures.sum()))
    return float(gaps[gaps < math.inf].max(initial=0.0))


def hessian(target: Target, at: Stencil) -> np.ndarray:
    """Minus the second differences, in units of the stencil's steps."""
    rows, columns = np.triu_indices(target.dim, 1)
    arms, matrix = at.curvatures, np.diag(at.curvatures)
    for first in range(0, len(rows), target.most):
        i, j = rows[first : first + target.most], columns[first : first + target.most]
        sides = target.along(at.place, at.steps[:, i] + at.steps[:, j], np.array([1.0, -1.0]))
        mixed = 0.5 * (2 * at.height - sides.sum(axis=1) - arms[i] - arms[j])
        matrix[i, j] = matrix[j, i] = np.where(np.isfinite(mixed), mixed, 0.0)
    return matrix


def _chart(place: np.ndarray, height: float, frame: np.ndarray, dense: bool) -> Chart:
    chart = Chart(place, frame if dense else frame.diagonal().copy())
    return chart._replace(log_mass=height + chart.log_volume + len(place) * LOG_ROOT_TWO_PI)


def climb(
    target: Target, place: np.ndarray, height: float, rng: np.random.Generator
) -> list[Chart]:
    """Laplace's approximation where the climb ends; after it, any on the way with far more mass."""
    dim, dense, stalls, fruitless = target.dim, False, 0, 0
    steps, signs = STEP * np.eye(dim), rng.integers(0, 2, (dim, 6)) * 2.0 - 1
    heaviest = Chart(place, np.ones(dim), log_mass=-math.inf)
    for _ in range(_ITERATIONS):
        at = calibrated(target, place, height, steps)
        here = _chart(place, height, at.steps / STEP, dense)
        heaviest, fruitless = (
            (here, 0) if here.log_mass > heaviest.log_mass else (heaviest, fruitless + 1)
        )
        steps, slopes, curvatures = at.steps, at.slopes, at.curvatures
        slight = 0.1 if dim > _DEAR else 1e-10 * (10 + abs(height))
        if dim > 1 and target.affords(3 * dim**2) and _interaction(target, at, signs) > slight:
            curvatures, turn = np.linalg.eigh(hessian(target, at))
            steps, slopes, dense = steps @ turn, slopes @ turn, True
        sizes = np.maximum(abs(curvatures), (STEP / _RESHAPING) ** 2)
        newton = slopes / sizes
        moves = np.hstack(
            [np.outer(newton, _LENGTHS), slopes[:, None] / (sizes[:, None] + _DAMPINGS)]
        )
        trials = place[:, None] + steps @ moves
        heights = target.heights(trials)
        best, gain = heights.argmax(), heights.max() - height
        if gain > 0:
            place, height = trials[:, best], float(heights[best])
        settled = bool((abs(np.log(sizes / STEP**2)) < 1.5).all())
        stalls = stalls + 1 if gain < _SLIGHT else 0
        if (stalls and settled) or stalls == 3 or fruitless == _FRUITLESS:
            break
        steps = steps * (STEP / np.sqrt(sizes))
    last = _chart(place, height, steps / np.sqrt(sizes), dense) if settled else here
    return [last, heaviest] if heaviest.log_mass > last.log_mass + 1 else [last]


def independent_frame(target: Target, chart: Chart, rng: np.random.Generator) -> Chart | None:
    """The frame in which two Hessians are both diagonal, those that differ most coming first.

    If the density is a product in any frame, it is one in this.
    """
    matrices, small = [], chart.matrix / 32
    for spread in (0.05, 0.6):
        place = chart.outward(spread * rng.standard_normal((target.dim, 1)))
        if (height := float(target.heights(place)[0])) == -math.inf:
            return None
        matrices.append(32**2 * hessian(target, stencil(target, place[:, 0], height, small)))
    if not np.isfinite(matrices).all():
        return None
    sizes, turn = np.linalg.eigh(matrices[0])
    white = turn / np.sqrt(np.clip(abs(sizes), 1e-3, 1e3))
    changes, turn = np.linalg.eigh(white.T @ (matrices[1] - matrices[0]) @ white)
    frame = (white @ turn)[:, np.argsort(-abs(changes))]
    return chart._replace(frame=chart.matrix @ (frame / np.linalg.norm(frame, axis=0)))
