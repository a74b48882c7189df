"""A dense scan of an axis on which edges have been found: they often come in a series.

Between the pulses of a square wave the integrand is smooth, so a line that misses one sees nothing.
"""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import NO_AXIS, Evidence, affords, record
from pamirjit.engine.adaptive.error.lines import allowed_miss, fit_line
from pamirjit.engine.adaptive.error.spectrum import interpolate
from pamirjit.engine.adaptive.rules.sampling import evaluate, place_nodes, queue_line, scattered
from pamirjit.engine.adaptive.state import JACOBIAN, Region, Sampler, X
from pamirjit.engine.queue import SEGMENT
from pamirjit.native.jit import kernel
from pamirjit.native.vectors import WIDTH, load, store

SERIES_EVALUATIONS = SEGMENT


@kernel
def check_series(sampler: Sampler, region: Region, d: int) -> None:
    """Record the most that each component strays from the polynomial of the worst line."""
    # In one dimension a scan costs little. In more, it takes a second edge to suggest a series.
    if region.axes[d].edges < min(region.dim, 2) or not affords(region, SEGMENT):
        return
    line, t, spectrum = region.findings[d].line, sampler.nodes[0], sampler.spectrum
    for j in range(SEGMENT):
        t[j] = P.SERIES_REACH * (2.0 * (j + scattered(j, 0)) / SEGMENT - 1.0)
    place_nodes(sampler, region, d, region.axes[d], SEGMENT)
    start = queue_line(sampler, region, line.x, d, sampler.placement[X], SEGMENT)
    evaluate(sampler, start)
    region.budget -= SEGMENT
    fitted, jacobian = sampler.pattern[0][0], sampler.placement[JACOBIAN][0]
    for c in range(region.components):
        fit_line(region, line, c, spectrum)
        for j in range(0, SEGMENT, WIDTH):
            store(fitted + j, interpolate(spectrum, load(t + j)))
        values, worst = sampler.values[c][0] + start, 0.0
        for j in range(SEGMENT):
            miss = abs(values[j] * jacobian[j] - fitted[j])
            if worst < miss < math.inf:
                worst, line.x[d] = miss, sampler.placement[X][0][j]
        if worst > allowed_miss(spectrum):
            error = worst * line.jacobian / region.size
            record(region, c, Evidence(error, NO_AXIS, line.x, evidence.SERIES))
