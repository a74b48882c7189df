"""Making room when memory is short, by dropping the regions that are least likely to be split.

Their sums stay in the totals, so their errors are spent for good.
"""

from pamirjit.engine import state
from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.convergence import key_of
from pamirjit.engine.adaptive.state import GOAL, AdaptiveRun
from pamirjit.engine.pool import copy_region
from pamirjit.engine.selection import BINS, bin_of, upper_key
from pamirjit.engine.state import RESTING, head_of
from pamirjit.native.jit import step
from pamirjit.native.vectors import fill


@step
def retire(run: AdaptiveRun) -> int:
    """Drop up to half of the pool, and return how many regions went."""
    pool, counts = run.pool, run.histogram[0]
    fill(counts, 0.0, BINS)
    run.first_bin, run.last_bin = 0, BINS
    for i in range(run.resting):
        counts[bin_of(key_of(run, i, GOAL))] += head_of(pool, i).state == RESTING
    # Half of what is left is spent at a time.
    budget = 0.5 * (P.RETIRED_SHARE / run.ranks - run.tally[state.RETIRED] * state.RETIRED_UNIT)
    cutoff, spent, regions = 0, 0.0, 0.0
    while cutoff < BINS and 2.0 * regions < pool.count:
        if spent + counts[cutoff] * upper_key(cutoff) > budget:
            break
        spent, regions = spent + counts[cutoff] * upper_key(cutoff), regions + counts[cutoff]
        cutoff += 1
    kept = 0
    for i in range(pool.count):
        if head_of(pool, i).state != RESTING or bin_of(key_of(run, i, GOAL)) >= cutoff:
            copy_region(pool, kept, pool, i)
            kept += 1
    dropped = pool.count - kept
    pool.count, run.resting = kept, run.resting - dropped
    run.tally[state.RETIRED] += int(spent / state.RETIRED_UNIT) + 1
    # A batch may be waiting for room. Its parents have moved down, and dropping it undoes nothing.
    run.before[state.RETIRED] = run.tally[state.RETIRED]
    for i in range(run.batch.count):
        head_of(run.batch, i).parent -= dropped
    return dropped
