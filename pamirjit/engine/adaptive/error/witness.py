"""The witness: a point that was out of line once, and is sampled until its feature is resolved."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import NO_AXIS, Evidence, plain
from pamirjit.engine.adaptive.error.lines import allowed_miss, fit_line, witness_line
from pamirjit.engine.adaptive.error.spectrum import interpolate, is_rough, last_bound
from pamirjit.engine.adaptive.features.peaks import note_line_outlier, note_outlier, witness_sample
from pamirjit.engine.adaptive.state import JACOBIAN, Region, Spectrum, X
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax
from pamirjit.native.vectors import lane_max, splat


@kernel
def check_witness(region: Region, k: int, c: int, spectrum: Spectrum) -> Evidence:
    """By how much g at witness k differs from what the line through it shows."""
    line, sample = witness_line(region, k), witness_sample(region, k, c)
    fit_line(region, line, c, spectrum)
    note_line_outlier(region, line, c, spectrum)
    if not math.isfinite(sample):
        return plain(region, 0.0, evidence.NOTHING)
    note_outlier(region, c, abs(sample) * line.jacobian / region.size, line.t)
    miss = abs(sample - lane_max(interpolate(spectrum, splat(line.t[0]))))
    miss = miss if miss > allowed_miss(spectrum) else 0.0
    # A feature that the line resolves poorly is narrow on the other axes too, for all we know.
    if last_bound(spectrum) > spectrum.noise and is_rough(spectrum.bounds, spectrum.length):
        miss = fmax(miss, last_bound(spectrum) * spectrum.length)
    error = line.jacobian * miss
    kind = evidence.WITNESS if error > 0.0 else evidence.NOTHING
    return Evidence(error / region.size, NO_AXIS, line.x + region.dim, kind)


@kernel
def roughest_sample(region: Region, d: int) -> Evidence:
    """The sample of a rough axis that differs most from its neighbours."""
    finding, x, jacobian = region.findings[d], region.along[d][X][0], region.along[d][JACOBIAN][0]
    line, m, worst = finding.line, P.LINE_POINTS[finding.size], 0.0
    values, line.x[d] = region.parts[finding.component].values[0] + line.start, x[m // 2]
    for j in range(1, m - 1):
        around = values[j - 1] * jacobian[j - 1] + values[j + 1] * jacobian[j + 1]
        if abs(2.0 * values[j] * jacobian[j] - around) > worst:
            worst, line.x[d] = abs(2.0 * values[j] * jacobian[j] - around), x[j]
    return Evidence(0.0, NO_AXIS, line.x, evidence.ROUGHNESS)
