"""The step that applies the rule to a region: a Gauss rule of lines along its tail."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive import state
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import Evidence, plain, record
from pamirjit.engine.adaptive.error.targets import set_targets
from pamirjit.engine.adaptive.features.divergence import note_divergence
from pamirjit.engine.adaptive.refine.cuts import middle
from pamirjit.engine.adaptive.refine.pricing import price
from pamirjit.engine.adaptive.rules.moments import moment_factors
from pamirjit.engine.adaptive.rules.product import next_index
from pamirjit.engine.adaptive.rules.sampling import coordinate, scattered
from pamirjit.engine.adaptive.state import Region, Rules, Sampler, lineage_of
from pamirjit.engine.adaptive.tails.buffers import (
    DIVERGES,
    HIGHEST_ORDERS,
    SETTLED,
    Tail,
    limit_of,
)
from pamirjit.engine.adaptive.tails.choice import MOST_RETREATS, retreat
from pamirjit.engine.adaptive.tails.windows import integrate_line
from pamirjit.engine.state import DONE, OPEN
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import fill

_COORDINATE, _JACOBIAN, _WEIGHT = range(3)
# A line aims at this share of a region's even part of the goal, which may still shrink.
_AIM = 0.02
# An order that falls short is raised by this factor.
_RISE = 1.5
# One line in so many is searched far out, which takes longer than its windows do.
_THOROUGH_PERIOD = 7


@step
def apply_windows(worker: Sampler, region: Region, rules: Rules, tail: Tail) -> int:
    """Integrate a region, if it has the tail that its parent saw oscillating."""
    lineage = region.lineage
    d = tail.axis = lineage_of(worker.run.pool, lineage.parent).windowed - 1
    if math.isfinite(region.axes[d].upper - region.axes[d].lower):
        return state.DECLINED
    tail.side = 1.0 if region.axes[d].upper == math.inf else -1.0
    _lay_grid(worker, region, tail)
    outcome = _integrate_lines(worker, region, tail)
    if outcome == DIVERGES:
        _confirm_divergence(worker, region, tail)
    if outcome != SETTLED:
        lineage.retreats += 1
        return state.DECLINED
    set_targets(worker.run, region)
    for c in range(region.components):
        region.sums[c].scatter, errors = 0.0, tail.errors[c]
        for e in range(region.dim):
            # With no retreat left, the error along the tail is final.
            if e == d and lineage.retreats >= MOST_RETREATS:
                record(region, c, plain(region, errors[d], evidence.ROUNDING))
            else:
                error = errors[d] if e == d else _error_across(region, tail, c, e)
                record(region, c, Evidence(error, e, tail.x, evidence.TRUNCATION))
        record(region, c, plain(region, errors[region.dim], evidence.ROUNDING))
    _plan(region, rules, d)
    return state.PLANNED


@kernel
def _lay_grid(sampler: Sampler, region: Region, tail: Tail) -> None:
    """On each other axis, Gauss's nodes and then a probe beside each face that is not singular."""
    for e in range(region.dim):
        axis, rows = region.axes[e], tail.grid[e]
        n = axis.order = min(axis.order, HIGHEST_ORDERS[region.dim])
        t, weights = region.nodes.gauss[n][0][0], region.nodes.gauss[n][1][0]
        tail.counts[e], tail.index[e] = 1 if e == tail.axis else n if axis.power else n + 2, 0
        moment_factors(axis, t, n, rows[_WEIGHT])
        for j in range(tail.counts[e]):
            place = t[j] if j < n else (2 * (j - n) - 1) * (1.0 - 2.0 * P.CORNER_INSET)
            rows[_COORDINATE][j], rows[_JACOBIAN][j] = coordinate(sampler, region, e, place)
            rows[_WEIGHT][j] = rows[_WEIGHT][j] * weights[j] if j < n else 0.0
    tail.grid[tail.axis][_JACOBIAN][0] = tail.grid[tail.axis][_WEIGHT][0] = 1.0


@kernel
def _integrate_lines(sampler: Sampler, region: Region, tail: Tail) -> int:
    """Fill in the region's sums, unless a line fails."""
    run, line = sampler.run, 0
    for c in range(region.components):
        region.sums[c].value = region.sums[c].value_low = region.sums[c].mass = 0.0
        fill(tail.errors[c], 0.0, region.dim + 1)
    while True:
        jacobian, weight, probes = 1.0, 1.0, 0
        for e in range(region.dim):
            rows, j = tail.grid[e], tail.index[e]
            tail.x[e], probes = rows[_COORDINATE][j], probes + (j >= region.axes[e].order)
            jacobian, weight = jacobian * rows[_JACOBIAN][j], weight * rows[_WEIGHT][j]
        for c in range(region.components):
            aim = _AIM * run.answer[c][state.GOAL] / run.agreed[OPEN]
            # The goal is crude while the tail is unknown, since the estimate then is.
            aim = fmin(aim, _AIM * (run.atol + run.rtol * region.parts[c].parent_mass))
            limit_of(tail, c).aim = aim / (jacobian * region.gain)
        tail.thorough = line % _THOROUGH_PERIOD == 0
        outcome = integrate_line(sampler, region, tail) if probes < 2 else SETTLED
        if outcome != SETTLED:
            return outcome
        for c in range(region.components):
            limit, sums, errors = limit_of(tail, c), region.sums[c], tail.errors[c]
            tail.values[c][line], size = limit.value * jacobian, abs(weight) * jacobian
            sums.value += weight * tail.values[c][line]
            sums.mass += size * fmax(limit.mass, abs(limit.value))
            errors[tail.axis] += size * limit.error
            errors[region.dim] += size * limit.floor
        line += 1
        if not next_index(tail.index, tail.counts, 0, region.dim):
            return SETTLED


@kernel
def _confirm_divergence(sampler: Sampler, region: Region, tail: Tail) -> None:
    """One line may run along a resonance that the other axes integrate over."""
    for e in range(region.dim):
        tail.x[e] = coordinate(sampler, region, e, 1.6 * scattered(region.lineage.level, e) - 0.8)[
            0
        ]
    if region.dim == 1 or integrate_line(sampler, region, tail) == DIVERGES:
        tail.x[tail.axis] = tail.side * math.inf
        note_divergence(sampler, region, tail.culprit, tail.x, tail.axis)


@kernel
def _error_across(region: Region, tail: Tail, c: int, e: int) -> float:
    """The error along axis e, from the null rules and the probes of every row of lines."""
    stride, line, error = 1, 0, 0.0
    for k in range(e):
        stride *= tail.counts[k]
    noise = tail.errors[c][tail.axis] + tail.errors[c][region.dim]
    while True:
        weight = 1.0 if tail.index[e] == 0 else 0.0
        for k in range(region.dim):
            weight *= 1.0 if k == e else abs(tail.grid[k][_WEIGHT][tail.index[k]])
        if weight:
            error += weight * _row_error(region, e, tail.values[c] + line, stride, tail.counts[e])
        line += 1
        if not next_index(tail.index, tail.counts, 0, region.dim):
            # The lines' own errors show in the null rules too.
            return error if error > noise else 0.0


@kernel
def _row_error(region: Region, e: int, values: Floats, stride: int, count: int) -> float:
    n, error = region.axes[e].order, 0.0
    weights = region.nodes.gauss[n][1][0]
    for k in range(2):
        null = 0.0
        for j in range(n):
            null += region.nodes.nulls[n][k][j] * weights[j] * values[j * stride]
        error += n * abs(null)
    for side in range(count - n):
        miss = values[(n + side) * stride]
        for j in range(n):
            miss -= region.nodes.ends[n][0][side][j] * weights[j] * values[j * stride]
        error += weights[0] * abs(miss)
    return error


@kernel
def _plan(region: Region, rules: Rules, d: int) -> None:
    """Refine the worst axes: the tail by cutting off its start, others by more nodes or halving."""
    lineage, worst, changed = region.lineage, 0.0, False
    for e in range(region.dim):
        worst = fmax(worst, region.findings[e].error)
    for e in range(region.dim):
        axis, error = region.axes[e], region.findings[e].error
        if error < P.COMPARABLE * worst:
            continue
        if e != d and axis.order < HIGHEST_ORDERS[region.dim]:
            axis.next_order = min(math.ceil(_RISE * axis.order), HIGHEST_ORDERS[region.dim])
            changed = True
        else:
            axis.cut = retreat(region, d) if e == d else middle(region, e, False)
            changed |= not math.isnan(axis.cut)
            lineage.retreats += e == d and error > 0.0
    if not changed:
        lineage.state = DONE
    lineage.rule, lineage.windowed, lineage.oblique, lineage.witnessed = rules.tails, 1 + d, 0, 0
    price(rules, lineage, region.axes)
