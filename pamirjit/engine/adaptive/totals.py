"""The sums over all regions, the test of convergence, and each region's urgency."""

import math

from pamirjit.engine import state
from pamirjit.engine.adaptive import fields
from pamirjit.engine.adaptive.fields import (
    AIM,
    GOAL,
    QUANTITIES,
    AdaptiveRun,
    Axis,
    Lineage,
    axes_of,
    lineage_of,
    sums_of,
)
from pamirjit.engine.adaptive.planning import price
from pamirjit.engine.exact import add, add_square, read, read_root, two_sum
from pamirjit.engine.selection import TOP, bin_of
from pamirjit.engine.state import ERROR, ESTIMATE, HUGE, RESTING, Regions, Status, head_of
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fmax, fmin, move

# However loose the tolerance, an error above this share of the mass means that the samples have
# seen only the foot of something.
_RESOLVED = 0.05
# Half of a tail's nodes lie within this distance of its start. It suits a unit normal.
_TAIL_SCALE = 3.0
# An error this many times the mass is no bound on anything.
_UNFOUNDED = 10.0
# A level tries to cut the error at most this many times, since the estimate may still change.
_STRIDE = 256.0
# An audit takes about as long as this many evaluations.
_AUDIT_COST = 100_000
# One is due each time that the evaluations have grown by this factor.
_AUDIT_PERIOD = 4
# The search for a blank component among n gets 1 / (n times this) of the budget.
_INCIDENTAL = 2
# On the way, this share of the error stands in for the goal.
SLIGHT = 1 / 16
# Smaller regions beside an oblique edge are left to the doubt that they inherit from it.
_WATCHED_DEPTH = 16.0


@step
def seed(run: AdaptiveRun, region: int, which: int) -> int:
    lineage, limits = lineage_of(run.pool, region), run.cells.seeds[which]
    lineage.rule, lineage.depth, lineage.noise, lineage.coherent = run.first_rule, 0.0, 0.0, 0.0
    lineage.alerted = lineage.hunt = lineage.raised = lineage.oblique = lineage.stalled = 0
    lineage.witnessed = run.cells.pinned and not math.isnan(run.cells.points[which][0])
    if run.vertices:
        move(run.pool.shape[region], limits, run.pool.shape_words)
    for d in range(0 if run.vertices else run.dim):
        axis = axes_of(run.pool, region)[d]
        axis.lower, axis.upper, axis.next_order = limits[d], limits[run.dim + d], run.first_order
        axis.anchor = axis.power = axis.alpha = axis.skew = 0.0
        axis.halvings, axis.noisy, axis.sounded, axis.parted, axis.jitters = 0, 0, 0, 0, -1
        axis.lower_heard = axis.upper_heard = math.inf if run.seed_count == 1 else 0.0
        axis.cut, axis.lower_power, axis.upper_power = math.nan, 0.0, 0.0
        axis.witness = run.cells.points[which][d] if lineage.witnessed else 0.0
        if math.isinf(axis.lower) or math.isinf(axis.upper):
            edge, side = (axis.upper, -1.0) if math.isinf(axis.lower) else (axis.lower, 1.0)
            axis.anchor, axis.power = edge - side * fmax(_TAIL_SCALE, 2.0**-20 * abs(edge)), -1.0
    price(run, lineage, axes_of(run.pool, region))
    return 0


@step
def settle(run: AdaptiveRun) -> int:
    if run.tally[state.FLAWED]:
        return 0
    first = 0
    while first < run.batch.count:
        place = head_of(run.batch, first).parent
        parent = head_of(run.pool, place)
        if parent.level:
            _compare(run, place, first, first + parent.children)
            _enter(run, run.pool, place, -1.0)
        for i in range(first, first + parent.children):
            _enter(run, run.batch, i, 1.0)
        first += parent.children
    return 0


@kernel
def _compare(run: AdaptiveRun, parent: int, first: int, last: int) -> None:
    """Give children a share of their difference from the parent, if its error did not cover that.

    Such a parent shows that the checks can be fooled here. With the user's own rule, which has
    fewer checks, the share is always given.
    """
    for c in range(run.components):
        before = sums_of(run.pool, parent)[c]
        change, low, claimed = -before.value, -before.value_low, before.floor
        for i in range(first, last):
            child = sums_of(run.batch, i)[c]
            change, error = two_sum(change, child.value)
            low, claimed = low + error + child.value_low, claimed + child.floor
        if not run.own_rule:
            claimed += before.error + run.dim * before.scatter
        if abs(change + low) > 2.0 * claimed:
            for i in range(first, last):
                child = sums_of(run.batch, i)[c]
                child.error = fmin(HUGE, child.error + 0.5 * abs(change + low) / (last - first))


@kernel
def _enter(run: AdaptiveRun, regions: Regions, i: int, sign: float) -> None:
    totals = run.totals[0]
    for c in range(run.components):
        sums, at = sums_of(regions, i)[c], c * QUANTITIES
        add(totals[at + fields.VALUE], sign * sums.value, 0)
        add(totals[at + fields.VALUE], sign * sums.value_low, 0)
        add(totals[at + fields.ERROR], sign * sums.error, 0)
        add_square(totals[at + fields.SCATTER], sums.scatter, sign)
        add(totals[at + fields.FLOOR], sign * sums.floor, 0)
        add(totals[at + fields.MASS], sign * sums.mass, 0)


@step
def review(run: AdaptiveRun, decide: int) -> int:
    """Read the totals, and if asked decide how to go on. Returns 1 if an audit must come first."""
    met, blanks = True, 0
    resolved = run.tally[state.NFEV] > _AUDIT_COST
    run.unfounded = 0
    finished, history = True, run.history[run.level]
    for c in range(0, run.components, run.parts):
        size = error = floor = mass = reducible = 0.0
        for part in range(c, c + run.parts):
            answer, (own, own_floor, own_mass) = run.answer[part], _read(run, part)
            history[1 + part], history[1 + run.components + part] = answer[ESTIMATE], answer[ERROR]
            size, error = math.hypot(size, answer[ESTIMATE]), math.hypot(error, answer[ERROR])
            reducible, floor = math.hypot(reducible, own), math.hypot(floor, own_floor)
            mass += own_mass
            if decide:
                answer[fields.TOTAL_MASS] = own_mass
        tolerance = run.atol + run.rtol * size
        run.unfounded |= error > _UNFOUNDED * mass
        resolved &= error <= 0.5 * mass
        met, blanks = met and error <= tolerance, blanks + run.parts * (mass == error == 0.0)
        if run.tally[state.NFEV] < run.search_budget:
            tolerance = fmin(tolerance, _RESOLVED * mass)
        goal = fmax(tolerance - floor, (0.1 if floor < tolerance else 0.5) * floor)
        done = error <= tolerance or reducible <= goal
        finished &= done
        for part in range(c, c + run.parts if decide else c):
            run.answer[part][GOAL] = goal / math.sqrt(run.parts)
            run.answer[part][AIM] = (
                0.0 if done else fmax(goal, reducible / _STRIDE) / math.sqrt(run.parts)
            )
    if not decide:
        run.unfounded |= run.searching and finished
        return 0
    # Audits also come on the way, so that a run which a limit ends has had them too.
    run.cleared *= run.level > 1
    due = finished or (resolved and run.tally[state.NFEV] > _AUDIT_PERIOD * run.cleared)
    if due and blanks < run.components and _needs_audit(run):
        return 1
    _decide(run, finished, met, blanks)
    return 0


@kernel
def _needs_audit(run: AdaptiveRun) -> bool:
    if run.vertices or run.tally[state.OPEN] == 1:
        return False
    if run.audit == fields.PENDING and (run.ranks > 1 or _mark_blind(run)):
        return True
    if run.audit != fields.ALERTED:
        run.cleared = run.tally[state.NFEV]
    return False


@kernel
def _decide(run: AdaptiveRun, finished: bool, met: bool, blanks: int) -> None:
    """End the run or rank its regions. `blanks` components have been zero at every sample."""
    # Regions given by vertices are searched by splitting them all.
    growth = 2.0**run.dim if run.vertices else 2.0
    # Beside others that are not zero, a blank component is less of a surprise.
    # A run that can be resumed must search alike whatever its `max_eval`.
    budget = run.search_budget if run.resumable else fmin(run.search_budget, 0.5 * run.max_eval)
    budget /= 1 if blanks == run.components else _INCIDENTAL * run.components
    idle = finished and run.audit != fields.ALERTED
    hunting = blanks > 0 and idle and growth * run.tally[state.NFEV] < budget
    run.searching, run.audit = hunting or run.audit == fields.ALERTED, fields.PENDING
    run.unfounded |= run.searching and finished
    if finished and not run.searching:
        run.status = Status.CONVERGED if met else Status.ROUNDOFF
    else:
        _rank(run, int(budget / run.tally[state.OPEN]) + 1 if hunting else 0)


@step
def blind_regions(run: AdaptiveRun) -> int:
    return _mark_blind(run)


@kernel
def _mark_blind(run: AdaptiveRun) -> int:
    """Set `bin` to whether a region has seen no more than traces of some component. Count them."""
    count = 0
    for i in range(run.pool.count):
        lineage, sums, blind = lineage_of(run.pool, i), sums_of(run.pool, i), False
        for c in range(run.components):
            slight = fmax(run.answer[c][GOAL], SLIGHT * run.answer[c][ERROR])
            faint = sums[c].mass <= fmin(10.0 * sums[c].error, slight) and sums[c].error <= slight
            watched = sums[c].scatter > 0.0 and lineage.depth > _WATCHED_DEPTH
            blind |= faint and not watched and run.answer[c][fields.TOTAL_MASS] > 0.0
        axes, open_face = axes_of(run.pool, i), False
        for d in range(run.dim if blind else 0):
            open_face |= fmin(axes[d].lower_heard, axes[d].upper_heard) < math.inf
        lineage.bin = open_face and lineage.state == RESTING and not lineage.alerted
        count += lineage.bin + lineage.alerted
    return count


@kernel
def _read(run: AdaptiveRun, c: int) -> tuple[float, float, float]:
    """Put one component in `run.answer`. Return its reducible error, its floor and its mass."""
    totals, at, answer = run.totals[0], c * QUANTITIES, run.answer[c]
    answer[ESTIMATE], answer[state.ESTIMATE_LOW] = read(totals[at + fields.VALUE])
    # The root of error / E + (scatter / E)^2 = 1, so that the regions' keys add up to 1 at E.
    half = 0.5 * read(totals[at + fields.ERROR])[0]
    reducible = half + math.hypot(half, read_root(totals[at + fields.SCATTER]))
    floor = read(totals[at + fields.FLOOR])[0]
    answer[ERROR] = reducible + floor
    return reducible, floor, read(totals[at + fields.MASS])[0]


@kernel
def _rank(run: AdaptiveRun, hunt: int) -> None:
    """Set each region's bin. In a wider search, each may try `hunt` points."""
    for i in range(run.pool.count):
        lineage = lineage_of(run.pool, i)
        if lineage.state != RESTING:
            continue
        if not run.searching:
            lineage.bin = bin_of(key_of(run, i, AIM))
        else:
            lineage.bin = TOP * (hunt + lineage.alerted > 0)
            if lineage.bin and not run.vertices:
                _plan_second_look(run, lineage, axes_of(run.pool, i), hunt)


@kernel
def _plan_second_look(run: AdaptiveRun, lineage: Lineage, axes: Axis, hunt: int) -> None:
    for d in range(run.dim):
        axes[d].cut, axes[d].lower_power, axes[d].upper_power = math.nan, 0.0, 0.0
        if lineage.table == lineage.rule:
            # A region that saw next to nothing loses little by a cheap rule.
            axes[d].next_order = axes[d].order if hunt else min(axes[d].order, run.first_order)
    lineage.witnessed |= lineage.alerted > 0
    price(run, lineage, axes)
    lineage.hunt = hunt
    lineage.cost += hunt


@kernel
def key_of(run: AdaptiveRun, i: int, column: int) -> float:
    """A region's error as a share of a column of `run.answer`, in the worst component."""
    sums, key = sums_of(run.pool, i), 0.0
    for c in range(run.components):
        whole = run.answer[c][column]
        if whole:
            key = fmax(key, sums[c].error / whole + (sums[c].scatter / whole) ** 2)
    return key
