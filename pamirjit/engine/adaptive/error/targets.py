"""The error at which a region may rest."""

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive import state
from pamirjit.engine.adaptive.state import AdaptiveRun, Region
from pamirjit.engine.state import HUGE, OPEN
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin


@kernel
def set_targets(run: AdaptiveRun, region: Region) -> None:
    """Find each component's target, from its value and mass. A seed knows only its own estimate."""
    sums, ratio = region.sums, 1.0
    for c in range(region.components):
        mass, answer, other = sums[c].mass, run.answer[c], c ^ (run.parts - 1)
        if run.level == 1:
            size = abs(sums[c].value) + abs(sums[other].value) * (run.parts - 1)
            target = 2.0 * fmin(run.atol / run.seed_count + run.rtol * size, P.RESOLVED * mass)
            size *= run.seed_count
        else:
            share = mass / answer[state.TOTAL_MASS] if answer[state.TOTAL_MASS] else 0.0
            target = answer[state.GOAL] * (share + 1.0 / run.agreed[OPEN])
            size = answer[state.TOTAL_MASS] + run.answer[other][state.TOTAL_MASS]
        target = fmax(fmax(P.TARGET * target, run.epsilon * mass), 1.0 / HUGE)
        region.parts[c].scale, ratio = region.gain / target, fmax(ratio, mass / target)
        region.parts[c].tolerance = run.atol + run.rtol * size
    region.demand = ratio * region.dim
