"""The error bound, and the test of convergence.

The replicates' spread measures what the points have seen. The rest of the bound is for what they
may have missed: a small set on which f differs, or the far end of a heavy tail.
"""

import math

from pamirjit.engine import state
from pamirjit.engine.exact import read
from pamirjit.engine.qmc.confidence import (
    FACTOR,
    FEW_LAYERS,
    FEWEST,
    HEAVY,
    LAYERED,
    MISSED,
    MOST_LAYERED,
    REPLICATES,
    RESOLVED,
    SEARCH,
)
from pamirjit.engine.qmc.sampling import GROUPS, MASS, QUANTITIES, QmcRun
from pamirjit.engine.state import EPSILON, ERROR, ESTIMATE, Status
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats

# Further columns of `run.answer`: the integral of |f|, and the part of the error that never falls.
TOTAL_MASS, FIXED = ERROR + 1, ERROR + 2
# Hill's estimator uses this many of the largest values. Its result is raised by two of its
# standard deviations.
TAIL_COUNT = 32
_CAUTION = 1 + 2 / math.sqrt(TAIL_COUNT)
# From this estimate of 1 / alpha on, the values count fully as unbounded.
_UNBOUNDED = 0.125
# An error above this share of the integral of |f| rests on a few points, and is no bound.
_DOMINATED = 0.5
# Relative errors of the normal quantile and of rounding, for each axis.
_ROUNDING = 64 * EPSILON


@kernel
def _rank_largest(values: Floats, count: int, ranked: Floats) -> None:
    """Leave the TAIL_COUNT + 1 largest in `ranked`, in falling order."""
    for k in range(TAIL_COUNT + 1):
        ranked[k] = 0.0
    for j in range(count):
        k = TAIL_COUNT + 1
        while k and values[j] > ranked[k - 1]:
            ranked[k] = ranked[k - 1]
            k -= 1
        ranked[k] = values[j]


@kernel
def _tail(ranked: Floats, mean: float) -> float:
    """Hill's estimate of 1 / alpha, where a share t^-alpha of the values exceeds t."""
    total = 0.0
    for k in range(TAIL_COUNT if mean else 0):
        total += math.log((ranked[k] + mean) / (ranked[TAIL_COUNT] + mean))
    return total / TAIL_COUNT


@kernel
def _spread(run: QmcRun, c: int, count: float) -> tuple[float, float]:
    """The mean of the replicates' means, and its standard error.

    Their deviations are left in `run.ranked`, in units of their root mean square.
    """
    totals, means, mean, largest = run.totals[0], run.ranked, 0.0, 0.0
    first = read(totals[c * QUANTITIES])[0] / count
    for r in range(REPLICATES):
        means[r] = read(totals[c * QUANTITIES + r])[0] / count - first
        mean, largest = mean + means[r] / REPLICATES, fmax(largest, abs(means[r]))
    squares = 0.0
    for r in range(REPLICATES if largest else 0):
        squares += ((means[r] - mean) / largest) ** 2
    for r in range(REPLICATES if squares else 0):
        means[r] = (means[r] - mean) / largest / math.sqrt(squares / REPLICATES)
    return first + mean, largest * math.sqrt(squares / (REPLICATES * (REPLICATES - 1)))


@kernel
def _largest(values: Floats, count: int) -> float:
    found = 0.0
    for j in range(count):
        found = fmax(found, values[j])
    return found


@kernel
def _skewed(deviations: Floats, ranges: Floats) -> float:
    """From 0 to 1, how plainly the replicates' means are skewed by their extreme values.

    There are two signs of it, each too noisy alone: the means' own skewness, and their correlation
    with each replicate's widest range.
    """
    unit = _largest(ranges, REPLICATES * GROUPS)
    total = squares = products = skewness = 0.0
    for r in range(REPLICATES if unit else 0):
        gap = _largest(ranges + r * GROUPS, GROUPS) / unit - 1
        total, squares, products = total + gap, squares + gap * gap, products + gap * deviations[r]
        skewness += deviations[r] ** 3 / REPLICATES
    scatter = math.sqrt(fmax(REPLICATES * squares - total * total, 0.0))
    correlation = products / scatter if scatter else 0.0
    return fmin(2 * (correlation + skewness / 2) ** 2, 1.0)


@kernel
def _bound(run: QmcRun, c: int, count: float) -> None:
    """Fill in a component's answer, from `count` points of each sequence."""
    points, answer, volume = REPLICATES * count, run.answer[c], run.volume
    mean, spread = _spread(run, c, count)
    skewed = _skewed(run.ranked, run.ranges[c])
    mass = read(run.totals[0][c * QUANTITIES + MASS])[0] / points
    _rank_largest(run.ranges[c], REPLICATES * GROUPS, run.ranked)
    tail = _tail(run.ranked, mass)
    run.tail = fmax(run.tail, tail)
    # Beyond its largest sample, a power's tail holds 1 / (1 - 1 / alpha) times that value. The
    # value is inferred from a lower rank, where it is steadier.
    power, height = _CAUTION * tail, run.ranked[int(MISSED) - 1]
    height = height * fmax(1.0, MISSED ** (power - 1) / (1 - power)) if power < 1 else math.inf
    if points < SEARCH or not run.exact:
        height = fmax(height, mass / run.lattice.charts)
    layers = MOST_LAYERED * FACTOR * spread * fmax(tail / HEAVY, 1.0) ** 8
    if points >= FEW_LAYERS:
        layers = fmin(layers, LAYERED * skewed * MISSED * height / points)
    layers *= fmin(tail / _UNBOUNDED, 1.0)
    # What was seen only once may be as common as what was not seen at all.
    floor, fixed = MISSED * fmax(height, run.ranked[0]) / points, 0.0
    error = math.hypot(math.hypot(FACTOR * spread, floor), layers)
    if mass:
        fixed = (run.lost + _ROUNDING * run.dim) * mass
        error += fixed + (run.unsampled * mass if run.tally[state.NFEV] < run.fewest else 0.0)
    error, mass = error * volume, mass * volume
    # What a pilot has seen and these points have not is part of the error.
    error += 2 * fmax(0.0, run.least[c] - mass - error)
    answer[ESTIMATE], answer[ERROR], answer[TOTAL_MASS] = mean * volume, error, mass
    answer[FIXED] = fixed * volume


@kernel
def _of_value(run: QmcRun, c: int, column: int) -> float:
    first = run.answer[c][column]
    return math.hypot(first, run.answer[c + 1][column]) if run.parts == 2 else abs(first)


@kernel
def _judge(run: QmcRun, searched: bool) -> int:
    """The run's status. An error that rests on a few points becomes infinite."""
    met, stuck, blank, founded = run.tally[state.NFEV] >= FEWEST, False, True, False
    for c in range(0, run.components, run.parts):
        blank &= _of_value(run, c, TOTAL_MASS) == 0.0
        founded |= _of_value(run, c, ERROR) < RESOLVED * _of_value(run, c, TOTAL_MASS)
    for c in range(0, run.components, run.parts):
        error, mass = _of_value(run, c, ERROR), _of_value(run, c, TOTAL_MASS)
        tolerance, fixed = (
            run.atol + run.rtol * _of_value(run, c, ESTIMATE),
            _of_value(run, c, FIXED),
        )
        excused = searched and (founded or (blank and run.zero_allowed == 1))
        met &= error <= tolerance and (error < RESOLVED * mass or excused)
        stuck |= fixed > tolerance and error <= 1.5 * fixed
        if not (error < _DOMINATED * mass or excused):
            run.answer[c][ERROR] = math.inf
    if met:
        return Status.CONVERGED
    return Status.ROUNDOFF if stuck or (blank and searched) else Status.RUNNING


@step
def review(run: QmcRun, decide: int) -> int:
    """Read the totals. Within a level they are no lattice's, so the last answer stands."""
    count, nfev = run.first_count << max(run.level - 1, 0), run.tally[state.NFEV]
    if nfev == count * REPLICATES * run.lattice.charts and not run.tally[state.FLAWED]:
        run.tail = 0.0
        for c in range(run.components):
            _bound(run, c, float(count))
        status = _judge(run, nfev >= SEARCH)
        if decide:
            run.status = status
    history = run.history[run.level]
    for c in range(run.components):
        history[1 + c] = run.answer[c][ESTIMATE]
        history[1 + run.components + c] = run.answer[c][ERROR]
    return 0
