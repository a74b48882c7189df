"""Skew and tails: splines that carry a normal variate to the density's profile along lines.

Each profile is mixed with a wider density (Hesterberg's defensive mixture), so that no place is
left out because one line missed it.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from pamirjit.engine.coordinates.maps import Chart, Map, log_sum
from pamirjit.engine.coordinates.rows import KNOTS
from pamirjit.engine.coordinates.transport import GIVEN, UNSHAPED
from pamirjit.engine.fitting.target import Target

# The lattice reaches no further than this into the tails of a normal variate.
_FARTHEST = 7.4
_Z = np.linspace(-_FARTHEST, _FARTHEST, KNOTS)
# A line is sampled at the sinh of these. The far ones are asked only while it has not died away.
_NEAR, _FAR = np.arange(-3.5, 3.6, 0.125), np.arange(4.0, 32.1, 0.5)
_PLACES = np.concatenate([-_FAR[::-1], _NEAR, _FAR])
# A density this far below its peak, in the logarithm, is negligible.
NEGLIGIBLE = 36.0
# So many slices are taken at once.
_LINES = 512
# The weight of the central slice, beside that of all the others.
_CENTRAL = 0.5
_LOG_RADII = np.arange(-6.0, 30.0, 0.5)


def _cumulative(grid: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """The integrals up to each node, of densities whose logarithms are straight between nodes."""
    rises = np.maximum(abs(np.diff(logs)), 1e-9)
    cells = (
        np.exp(np.maximum(logs[:, 1:], logs[:, :-1])) * np.diff(grid) * -np.expm1(-rises) / rises
    )
    return np.concatenate([np.zeros((len(logs), 1)), cells.cumsum(axis=1)], axis=1)


def _lower_quantiles(grid: np.ndarray, logs: np.ndarray, shares: np.ndarray) -> np.ndarray:
    sums = _cumulative(grid, logs)
    wanted, rows = sums[:, -1:] * shares, np.arange(len(logs))[:, None]
    cells = np.array([own.searchsorted(masses) for own, masses in zip(sums, wanted, strict=True)])
    cells = np.clip(cells, 1, len(grid) - 1) - 1
    part = (wanted - sums[rows, cells]) / (sums[rows, cells + 1] - sums[rows, cells])
    rise = logs[rows, cells + 1] - logs[rows, cells]
    within = np.where(abs(rise) > 1e-9, np.log1p(part * np.expm1(rise)) / rise, part)
    return np.asarray(grid[cells] + np.diff(grid)[cells] * np.clip(np.nan_to_num(within), 0, 1))


def quantiles(
    grid: np.ndarray, logs: np.ndarray, below: np.ndarray, above: np.ndarray
) -> np.ndarray:
    """For each row of `logs`, the places with these shares of its mass below and above them."""
    logs, low = np.maximum(logs - logs.max(axis=1, keepdims=True), -300.0), below < above
    lower = _lower_quantiles(grid, logs, below[low])
    return np.hstack([lower, -_lower_quantiles(-grid[::-1], logs[:, ::-1], above[~low])])


def _mixed(grid: np.ndarray, logs: np.ndarray, wider: np.ndarray, share: float) -> np.ndarray:
    widths = np.log(np.gradient(grid))
    logs, wider = (part - log_sum(part + widths, 1)[:, None] for part in (logs, wider))
    return np.asarray(np.logaddexp(logs, wider + math.log(share)))


def _widened(logs: np.ndarray) -> np.ndarray:
    """A jump lies anywhere between two nodes, so the lower one is raised to the higher."""
    padded = np.pad(logs, ((0, 0), (1, 1)), "edge")
    return np.where(logs > -math.inf, logs, np.maximum(padded[:, 2:], padded[:, :-2]))


def _tables(first: float, last: float, coefficients: np.ndarray) -> np.ndarray:
    heads = np.broadcast_to([first, (KNOTS - 1) / (last - first)], (len(coefficients), 2))
    return np.hstack([heads, coefficients])


def _rising(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum.accumulate(values, axis=-1) + 1e-10 * np.arange(KNOTS))


@cache
def _normal_shares() -> np.ndarray:
    return np.array([0.5 * math.erfc(-z / math.sqrt(2)) for z in _Z])


def slices(target: Target, chart: Chart) -> np.ndarray:
    """The heights along each axis of a chart's frame, as densities in the asinh of the distance."""
    return _slices(target, np.tile(chart.centre[:, None], target.dim), chart.matrix)


def mean_slices(target: Target, chart: Chart, places: np.ndarray) -> np.ndarray:
    """As `slices`, but the mean of the conditional densities through points [axis, point].

    That is Rao and Blackwell's estimate of the marginals, which has no noise on an axis that is
    independent of the rest. The slices through the centre keep a share, since no other point's
    come near a pole there.
    """
    dim, frame, widths = target.dim, chart.matrix, np.log(np.gradient(_PLACES))
    total = np.full((dim, len(_PLACES)), -math.inf)
    for some in np.array_split(places, -(-places.shape[1] // max(_LINES // dim, 1)), axis=1):
        starts = some[:, :, None] - frame[:, None] * chart.inward(some).T
        logs = _slices(target, starts.reshape(dim, -1), np.tile(frame, some.shape[1]))
        logs = logs - np.maximum(log_sum(logs + widths, 1), -1e308)[:, None]
        total = np.logaddexp(total, log_sum(logs.reshape(-1, dim, len(_PLACES))))
    return _mixed(_PLACES, total, slices(target, chart), _CENTRAL)


def _slices(target: Target, starts: np.ndarray, frame: np.ndarray) -> np.ndarray:
    logs, near = np.full((frame.shape[1], len(_PLACES)), -math.inf), slice(len(_FAR), -len(_FAR))
    logs[:, near] = target.along(starts, frame, np.sinh(_NEAR)) + np.log(np.cosh(_NEAR))
    for side, row in ((1, logs), (-1, logs[:, ::-1])):
        for first in range(0, len(_FAR), 8):
            at, places = len(_PLACES) - len(_FAR) + first, _FAR[first : first + 8]
            alive = np.flatnonzero(row[:, at - 1] > logs.max(axis=1) - NEGLIGIBLE)
            if not len(alive):
                break
            heights = target.along(starts[:, alive], frame[:, alive], side * np.sinh(places))
            row[alive, at : at + len(places)] = heights + np.log(np.cosh(places))
    return logs


def with_marginals(chart: Chart, logs: np.ndarray, defence: float) -> Chart | None:
    """A chart whose axes follow these slices. `defence` is the share of points in wider tails."""
    if not ((logs.max(axis=1) > logs[:, [0, -1]].max(axis=1) + NEGLIGIBLE / 2).all()):
        return None
    logs, t = _widened(logs), np.sinh(_PLACES)
    shares = np.exp(logs - logs.max(axis=1, keepdims=True)) * np.gradient(_PLACES)
    shares /= shares.sum(axis=1, keepdims=True)
    centres = np.sinh(shares @ _PLACES)[:, None]
    spreads = np.sinh((shares * np.arcsinh(abs(t - centres))).sum(axis=1, keepdims=True)) + 0.05
    wider = np.log(np.cosh(_PLACES)) - np.hypot(1.0, (t - centres) / (2 * spreads))
    logs, below = _mixed(_PLACES, logs, wider, defence / len(logs)), _normal_shares()
    values = _rising(np.sinh(quantiles(_PLACES, logs, below, below[::-1])))
    # The frame takes over each spline's centre and scale, so that v stays close to z.
    low, middle, high = (values[:, _Z.searchsorted(z)] for z in (-1, 0, 1))
    scales = 0.5 * (high - low)
    splines = _tables(_Z[0], _Z[-1], (values - middle[:, None]) / scales[:, None])
    return Chart(
        chart.outward(middle[:, None])[:, 0], chart.frame * scales, splines, chart.log_mass
    )


@cache
def _normal_radii(dim: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Knots in the logarithm of a normal vector's length, with the shares below and above each."""
    fine = np.linspace(-30 / dim - 1, 2.3, 4097) + 0.5 * math.log(dim)
    logs = (dim * fine - 0.5 * np.exp(2 * fine))[None]
    logs -= logs.max()
    extreme = np.array([max(NormalDist().cdf(-_FARTHEST), math.exp(-5.0 * dim)), 1.0])
    ends = quantiles(fine, logs, extreme, np.array([1.0, NormalDist().cdf(-_FARTHEST)]))[0]
    knots = np.linspace(ends[0], ends[1], KNOTS)
    below, above = _cumulative(fine, logs)[0], _cumulative(-fine[::-1], logs[:, ::-1])[0, ::-1]
    shares = (
        np.exp(np.interp(knots, fine, np.log(s / below[-1] + 1e-300))) for s in (below, above)
    )
    return knots, *shares  # type: ignore[return-value]


def radial_profile(
    target: Target, through: Map, index: int, directions: np.ndarray, grid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean density of log |v| in one chart, and whether the integrand is finite at each."""
    v = (directions[:, :, None] * np.exp(grid)).reshape(target.dim, -1)
    sample = target.sample(through, v, index)
    heights = log_sum(sample.heights.reshape(-1, len(grid))) + target.dim * grid
    sound = (sample.values < math.inf).all(axis=0) | (sample.log_weights == -math.inf)
    return heights, sound.reshape(-1, len(grid)).all(axis=0)


def _directions(target: Target, count: int, rng: np.random.Generator) -> np.ndarray:
    lines = rng.standard_normal((target.dim, max(min(count, target.most // 256), 1)))
    return np.asarray(np.hstack([lines, -lines]) / np.tile(np.linalg.norm(lines, axis=0), 2))


def _extent(
    target: Target, through: Map, index: int, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """A coarse radial profile, followed outwards until it has died away, and whether it did so
    with the integrand finite all the way."""
    grid = _LOG_RADII + 0.5 * math.log(target.dim)
    logs, finite = np.empty(0), True
    for last in (17, 21, 29, 45, len(grid)):
        more, sound = radial_profile(target, through, index, directions, grid[len(logs) : last])
        for height, is_sound in zip(more, sound, strict=True):
            logs, finite = np.append(logs, height), finite and is_sound
            if len(logs) > 13 and height < logs.max() - NEGLIGIBLE:
                return grid[: len(logs)], logs, bool(finite)
    return grid, logs, False


def reach(target: Target, fitted: Map, rng: np.random.Generator) -> float:
    """The |v| beyond which the integrand is seen to be negligible."""
    through, directions = fitted.but(base=GIVEN), _directions(target, 4, rng)
    extents = [_extent(target, through, k, directions) for k in range(len(fitted.charts))]
    return max(math.exp(grid[-1]) if ended else math.inf for grid, _, ended in extents)


def with_radial_profile(
    target: Target, fitted: Map, index: int, defence: float, rng: np.random.Generator
) -> Chart | None:
    """One of a map's charts, with the radii of its part of the density."""
    through = fitted.but(base=GIVEN, shaping=fitted.shaping if len(fitted.charts) > 1 else UNSHAPED)
    directions = _directions(target, 8, rng)
    coarse, logs, _ = _extent(target, through, index, directions)
    if not logs.max() > logs[-1] + NEGLIGIBLE / 2:
        return None
    core = coarse[logs > logs.max() - NEGLIGIBLE / 3]
    fine = np.linspace(core[0] - 0.5, core[-1] + 0.5, 96)
    before, after = coarse < fine[0] - 0.1, coarse > fine[-1] + 0.1
    middle = radial_profile(target, through, index, directions, fine)[0]
    grid = np.concatenate([coarse[before], fine, coarse[after], coarse[-1] + np.arange(2, 8) / 2])
    logs = np.concatenate([logs[before], middle, logs[after], np.full(6, -math.inf)])
    return _with_radii(fitted.charts[index], grid, _widened(logs[None]), defence)


def with_tails(chart: Chart, defence: float) -> Chart:
    """A normal chart, but for a share of its points in wider tails."""
    return chart._replace(splines=_normal_tails(len(chart.centre), defence))


@cache
def _normal_tails(dim: int, defence: float) -> np.ndarray:
    grid = np.sinh(np.linspace(-3, 2.5, 400)) + 0.5 * math.log(dim)
    logs = dim * grid - 0.5 * np.exp(2 * grid)
    return _with_radii(Chart(np.zeros(dim), np.ones(dim)), grid, logs[None], defence, 0.0).splines


def _with_radii(
    chart: Chart, grid: np.ndarray, logs: np.ndarray, defence: float, shift: float | None = None
) -> Chart:
    dim = len(chart.centre)
    knots, below, above = _normal_radii(dim)
    if shift is None:
        half = np.array([0.5])
        shift = float(quantiles(grid, logs, half, half + 1)[0, 0]) - 0.5 * math.log(dim - 0.65)
    # Student's density, with more degrees of freedom in more dimensions, where width costs more.
    freedom, grid = 4 + dim / 2, grid - shift
    widened = np.exp(2 * grid) / (1 + 3 / math.sqrt(dim))
    wider = dim * grid - 0.5 * (freedom + dim) * np.log1p(widened / freedom)
    radii = _rising(quantiles(grid, _mixed(grid, logs, wider[None], defence), below, above)[0])
    density = dim * (knots - radii) - 0.5 * np.exp(2 * knots) - np.log(np.gradient(radii, knots))
    even = np.interp(np.linspace(radii[0], radii[-1], KNOTS), radii, density)
    even[0], even[-1] = even[1], min(even[-1], even[-2] - dim * (radii[-1] - radii[0]) / KNOTS)
    splines = [_tables(knots[0], knots[-1], radii[None]), _tables(radii[0], radii[-1], even[None])]
    return chart._replace(frame=chart.frame * math.exp(shift), splines=np.vstack(splines))
