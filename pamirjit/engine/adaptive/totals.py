"""The sums over all regions."""

import math

from pamirjit.engine import state
from pamirjit.engine.adaptive.state import (
    FLOOR,
    MASS,
    PLAIN_ERROR,
    QUANTITIES,
    SCATTER,
    VALUE,
    AdaptiveRun,
    sums_of,
)
from pamirjit.engine.exact import Window, add, add_square, joined, read, read_root, two_sum
from pamirjit.engine.state import ERROR, ESTIMATE, HUGE, Regions, Worker, head_of
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fmin


@step
def settle(run: AdaptiveRun, worker: Worker, first: int, last: int) -> int:
    while first < last:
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
        if not run.rules.own:
            claimed += before.error + run.dim * before.scatter
        if abs(change + low) > 2.0 * claimed:
            for i in range(first, last):
                child = sums_of(run.batch, i)[c]
                child.error = fmin(HUGE, child.error + 0.5 * abs(change + low) / (last - first))


@kernel
def _enter(run: AdaptiveRun, regions: Regions, i: int, sign: float) -> None:
    totals, window = run.totals[0], Window(run.first_digit, run.last_digit)
    for c in range(run.components):
        sums, at = sums_of(regions, i)[c], c * QUANTITIES
        window = joined(window, add(totals[at + VALUE], sign * sums.value, 0))
        window = joined(window, add(totals[at + VALUE], sign * sums.value_low, 0))
        window = joined(window, add(totals[at + PLAIN_ERROR], sign * sums.error, 0))
        window = joined(window, add_square(totals[at + SCATTER], sums.scatter, sign))
        window = joined(window, add(totals[at + FLOOR], sign * sums.floor, 0))
        window = joined(window, add(totals[at + MASS], sign * sums.mass, 0))
    run.first_digit, run.last_digit = window


@kernel
def read_totals(run: AdaptiveRun, c: int) -> tuple[float, float, float]:
    """Put one component in `run.answer`. Return its reducible error, its floor and its mass."""
    totals, at, answer = run.totals[0], c * QUANTITIES, run.answer[c]
    first, last = run.first_digit, run.last_digit
    answer[ESTIMATE], answer[state.ESTIMATE_LOW] = read(totals[at + VALUE], first, last)
    # The root of error / E + (scatter / E)^2 = 1, so that the regions' keys add up to 1 at E.
    half = 0.5 * read(totals[at + PLAIN_ERROR], first, last)[0]
    reducible = half + norm(read_root(totals[at + SCATTER], first, last), half)
    floor = read(totals[at + FLOOR], first, last)[0]
    answer[ERROR] = reducible + floor
    return reducible, floor, read(totals[at + MASS], first, last)[0]


@kernel
def norm(a: float, b: float) -> float:
    """As `math.hypot`, without its call where a is zero, as it mostly is."""
    return math.hypot(a, b) if a else abs(b)
