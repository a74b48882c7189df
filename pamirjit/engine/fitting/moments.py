"""Refitting charts to a pilot's weighted points (population Monte Carlo)."""

import math

import numpy as np

from pamirjit.engine.coordinates.maps import Axes, Chart, Map, log_sum
from pamirjit.engine.fitting.pilot import Pilot
from pamirjit.engine.qmc.lattice import unit_points

_EM_ITERATIONS = 6


def tempered(heights: np.ndarray, effective: float) -> np.ndarray:
    """Shares from the highest power of the weights, up to 1, that leaves so many points a say."""
    logs, power = heights - heights.max(), 1.0
    while True:
        shares = np.exp(power * logs)
        shares /= shares.sum()
        if effective * (shares @ shares) < 1 or power < 1e-12:
            return np.asarray(shares)
        power *= 0.7 if power > 0.01 else 0.1


def representatives(pilot: Pilot, count: int) -> np.ndarray:
    """Places [axis, point] that stand half for a pilot's mass, and half for its variance."""
    assert pilot.sample is not None
    weights = np.exp(pilot.sample.heights - pilot.sample.heights.max())
    ends = (weights / weights.sum() + weights**2 / (weights @ weights)).cumsum()
    return np.asarray(pilot.sample.places[:, ends.searchsorted((2 * np.arange(count) + 1) / count)])


def _shrunk(changes: np.ndarray, noise: float) -> np.ndarray:
    """James and Stein's estimate, which spares a change that stands clear of the noise."""
    clear = abs(changes) > noise * math.sqrt(2 * math.log(len(changes)) + 4)
    rest = changes[~clear]
    keep = max(1 - len(rest) * noise**2 / (rest @ rest or 1.0), 0.0)
    return np.where(clear, changes, keep * changes)


def refitted(pilot: Pilot) -> Chart:
    """The pilot's one chart, moved and reshaped so that its normal variates match the weights."""
    assert pilot.sample is not None
    chart, (dim, count) = pilot.map.charts[0], pilot.sample.places.shape
    u = unit_points(pilot.shifts, count // len(pilot.shifts))
    lines = Axes(np.outer([-math.inf, math.inf], np.ones(dim)))
    z = Map(lines, [Chart(np.zeros(dim), np.ones(dim))]).place(u).places
    shares = tempered(pilot.sample.heights, max(count / 32, min(4 * dim, count / 4)))
    # Measured against the same points with equal weights, the noise vanishes as the map improves.
    excess = shares - 1 / count
    noise, mean = math.sqrt(excess @ excess), z @ excess
    covariance = np.eye(dim) + (z * excess) @ z.T - np.outer(mean, mean)
    logs = np.log(np.maximum(covariance.diagonal(), 0.05))
    correlations, turn = np.linalg.eigh(covariance * np.exp(-0.5 * (logs + logs[:, None])))
    # Marchenko and Pastur's band holds the eigenvalues that noise alone would give.
    band = 1.2 * math.sqrt(dim) * noise + noise
    clear = abs(np.sqrt(abs(correlations)) - 1) > band
    scales = np.exp(0.5 * (logs.mean() + _shrunk(logs - logs.mean(), math.sqrt(2) * noise)))
    # Too wide a map costs less than one too narrow.
    scales *= 1 + 0.2 * min(pilot.variation, 1.0) / math.sqrt(dim)
    frame = chart.frame * scales
    if clear.any():
        gains = np.sqrt(np.maximum(correlations[clear], 0.05)) - 1
        frame = chart.matrix * scales @ (np.eye(dim) + turn[:, clear] * gains @ turn[:, clear].T)
    return chart._replace(centre=chart.outward(_shrunk(mean, noise)[:, None])[:, 0], frame=frame)


def enlarged_mixture(pilot: Pilot, extra: int) -> list[Chart]:
    """The pilot's charts and some more where its weights are largest, after a few steps of EM."""
    assert pilot.sample is not None
    y, heights = pilot.sample.places, pilot.sample.heights
    dim, count = y.shape
    shares, charts = tempered(heights, count / 64), list(pilot.map.charts)
    total = log_sum(np.array([chart.log_mass for chart in charts]))
    charts = [Chart(c.centre, c.matrix, log_mass=c.log_mass - total) for c in charts]
    left = heights.copy()
    for _ in range(extra):
        at = int(left.argmax())
        parent = charts[at * len(pilot.map.charts) // count]
        new = Chart(y[:, at], parent.frame * 0.5 ** (2 / dim), log_mass=-math.log(4 * len(charts)))
        left -= np.logaddexp(0.0, 6 + new.log_density(y) - new.log_density(y[:, at : at + 1]))
        charts.append(new)
    # The variance of the estimate lies where the weights are large, so those points count extra.
    shares = shares * (1 + np.sqrt(shares * count))
    used = shares > 1e-3 * shares.mean()
    y, shares = y[:, used], shares[used] / shares.sum()
    for _ in range(_EM_ITERATIONS):
        logs = np.array([chart.log_density(y) + chart.log_mass for chart in charts])
        parts = np.exp(logs - log_sum(logs)) * shares
        charts = [_matched(chart, y, part) for chart, part in zip(charts, parts, strict=True)]
    return [chart._replace(frame=chart.frame * (1 + 0.3 / math.sqrt(dim))) for chart in charts]


def _matched(chart: Chart, y: np.ndarray, shares: np.ndarray) -> Chart:
    """Matched to the moments of weighted points. With few of them, it stays near what it was."""
    mass, dim = shares.sum(), len(y)
    if not mass > 1e-100:
        return chart
    v, shares = chart.inward(y), shares / mass
    trust = 1 / (1 + 2 * dim * (shares @ shares))
    mean = v @ shares
    v -= mean[:, None]
    root = np.linalg.cholesky(trust * (v * shares) @ v.T + (1 - trust) * np.eye(dim))
    return Chart(chart.outward(mean[:, None])[:, 0], chart.frame @ root, log_mass=math.log(mass))
