"""Between levels: the test of convergence, the call for a search, and each region's urgency."""

import math

from pamirjit.engine import state
from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.refine.pricing import price
from pamirjit.engine.adaptive.state import (
    AIM,
    DOUBTFUL,
    GOAL,
    PENDING,
    TOTAL_MASS,
    AdaptiveRun,
    Axis,
    Lineage,
    axes_of,
    interval_of,
    lineage_of,
    sums_of,
)
from pamirjit.engine.adaptive.totals import norm, read_totals
from pamirjit.engine.pool import copy_shape
from pamirjit.engine.selection import TOP, bin_of
from pamirjit.engine.state import ERROR, ESTIMATE, RESTING, UNBOUNDED, Status
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fmax, fmin


@step
def review(run: AdaptiveRun, decide: int) -> int:
    """Read the totals, and if asked decide how to go on. Returns 1 if an audit must come first."""
    met, blanks = True, 0
    resolved = run.tally[state.NFEV] > P.AUDIT_COST
    run.unfounded = 0
    finished, history = True, run.history[run.level]
    for c in range(0, run.components, run.parts):
        size = error = floor = mass = reducible = 0.0
        for part in range(c, c + run.parts):
            answer, (own, own_floor, own_mass) = run.answer[part], read_totals(run, part)
            history[1 + part], history[1 + run.components + part] = answer[ESTIMATE], answer[ERROR]
            size, error = norm(size, answer[ESTIMATE]), norm(error, answer[ERROR])
            reducible, floor = norm(reducible, own), norm(floor, own_floor)
            mass += own_mass
            if decide:
                answer[TOTAL_MASS] = own_mass
        # An error that has been cut off must not pass.
        tolerance = fmin(run.atol + run.rtol * size, UNBOUNDED)
        run.unfounded |= error > P.UNFOUNDED * mass
        resolved &= error <= P.AUDIT_FROM * mass
        met, blanks = met and error <= tolerance, blanks + run.parts * (mass == error == 0.0)
        if run.tally[state.NFEV] < run.search_budget:
            tolerance = fmin(tolerance, P.RESOLVED * mass)
        goal = fmax(
            tolerance - floor, (P.ABOVE_FLOOR if floor < tolerance else P.BELOW_FLOOR) * floor
        )
        done = error <= tolerance or reducible <= goal
        finished &= done
        for part in range(c, c + run.parts if decide else c):
            run.answer[part][GOAL] = goal / math.sqrt(run.parts)
            run.answer[part][AIM] = (
                0.0 if done else fmax(goal, reducible / P.STRIDE) / math.sqrt(run.parts)
            )
    if not decide:
        # Only the last checks keep a run going once its error is small enough.
        run.unfounded |= finished
        return 0
    # Audits also come on the way, so that a run which a limit ends has had them too.
    if run.level == 1:
        run.cleared = run.sought = run.sought_at = 0
    due = finished or (resolved and run.tally[state.NFEV] > P.AUDIT_PERIOD * run.cleared)
    if due and blanks < run.components and _needs_audit(run):
        return 1
    _decide(run, finished, met, blanks)
    return 0


@kernel
def _needs_audit(run: AdaptiveRun) -> bool:
    if run.rules.vertices or run.tally[state.OPEN] == 1:
        return False
    if run.audit == PENDING and (run.ranks > 1 or _mark_faint(run)):
        return True
    if run.audit != DOUBTFUL:
        run.cleared = run.tally[state.NFEV]
    return False


@kernel
def _decide(run: AdaptiveRun, finished: bool, met: bool, blanks: int) -> None:
    """End the run or rank its regions. `blanks` components have been zero at every sample."""
    # A run that can be resumed must search alike whatever its `max_eval`.
    budget = run.search_budget if run.resumable else fmin(run.search_budget, 0.5 * run.max_eval)
    # Beside others that are not zero, a blank component is less of a surprise.
    share = 1.0 if blanks == run.components else P.INCIDENTAL
    # Regions given by vertices are searched by splitting them all. Others, while that finds any.
    if run.rules.vertices:
        untried = 2.0**run.dim * run.tally[state.NFEV] < share * budget
    else:
        # A limit may have ended the run between the call for a search and the search.
        untried = blanks != run.sought or run.level == run.sought_at
    searching = blanks > 0 and untried and finished and run.audit != DOUBTFUL
    if searching:
        run.sought, run.sought_at = blanks, run.level
    run.searching, run.audit = searching or run.audit == DOUBTFUL, PENDING
    if finished and not run.searching:
        run.status = Status.CONVERGED if met else Status.ROUNDOFF
    else:
        _rank(run, int(share * budget / run.tally[state.OPEN]) + 1 if searching else 0)


@step
def faint_regions(run: AdaptiveRun) -> int:
    return _mark_faint(run)


@kernel
def _mark_faint(run: AdaptiveRun) -> int:
    """Set `bin` to whether a region has seen no more than traces of some component. Count them."""
    count = 0
    for i in range(run.pool.count):
        lineage, sums, is_faint = lineage_of(run.pool, i), sums_of(run.pool, i), False
        for c in range(run.components):
            slight = fmax(run.answer[c][GOAL], P.SLIGHT * run.answer[c][ERROR])
            # A first look by the rule for surfaces is crude, and its next is planned already.
            slight = run.answer[c][GOAL] if lineage.allowance else slight
            faint = (
                sums[c].mass <= fmin(P.TRACES * sums[c].error, slight) and sums[c].error <= slight
            )
            watched = sums[c].scatter > 0.0 and lineage.depth > P.WATCHED_DEPTH
            is_faint |= faint and not watched and run.answer[c][TOTAL_MASS] > 0.0
        # While only second looks are taken, the other regions have nothing new to hear.
        is_faint &= lineage.level == run.level or not run.searching
        open_face = False
        for d in range(run.dim if is_faint else 0):
            axis = interval_of(run.pool, i, d)
            open_face |= fmin(axis.lower_neighbour, axis.upper_neighbour) < math.inf
        lineage.bin = open_face and lineage.state == RESTING and not lineage.audited
        count += lineage.bin + lineage.audited
    return count


@kernel
def _rank(run: AdaptiveRun, trials: int) -> None:
    """Set each region's bin. In a wider search, each may try `trials` points."""
    for i in range(run.pool.count):
        lineage = lineage_of(run.pool, i)
        if lineage.state != RESTING:
            continue
        if not run.searching:
            lineage.bin = bin_of(key_of(run, i, AIM))
        else:
            lineage.bin = TOP * (trials + lineage.audited > 0)
            if lineage.bin and not run.rules.vertices:
                copy_shape(run.batch, 0, run.pool, i)
                _plan_second_look(run, lineage, axes_of(run.batch, 0), trials)
                copy_shape(run.pool, i, run.batch, 0)


@kernel
def _plan_second_look(run: AdaptiveRun, lineage: Lineage, axes: Axis, trials: int) -> None:
    # The rule for surfaces leaves a second look to the product rule, but must know of it.
    if lineage.rule >= run.rules.special and lineage.rule != run.rules.surfaces:
        lineage.rule = run.rules.box
    lineage.allowance = 0
    for d in range(run.dim):
        axes[d].cut, axes[d].lower_power, axes[d].upper_power = math.nan, 0.0, 0.0
        if lineage.table == lineage.rule:
            # A region that saw next to nothing loses little by a cheap rule.
            axes[d].next_order = (
                axes[d].order if trials else min(axes[d].order, run.rules.first_order)
            )
    lineage.witnessed |= lineage.audited > 0
    price(run.rules, lineage, axes)
    lineage.trials = trials
    lineage.cost += trials


@kernel
def key_of(run: AdaptiveRun, i: int, column: int) -> float:
    """A region's error as a share of a column of `run.answer`, in the worst component."""
    sums, key = sums_of(run.pool, i), 0.0
    for c in range(run.components):
        whole = run.answer[c][column]
        if whole:
            key = fmax(key, sums[c].error / whole + (sums[c].scatter / whole) ** 2)
    return key
