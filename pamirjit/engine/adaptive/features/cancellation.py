"""A singularity that cancels, as in (1 - cos x) / x^2.5 or sqrt(x) / (exp(x) - 1).

Towards the face its values turn noisy and then zero or infinite. A substitution keeps its nodes
clear of that cutoff. Without one, what lies beyond is estimated by the power law and is `lost`.
"""

import math

from pamirjit.engine.adaptive.parameters import LONGEST, SCAN, TINY
from pamirjit.engine.adaptive.rules.sampling import scan_exactly
from pamirjit.engine.adaptive.state import Region, Sampler, X
from pamirjit.engine.state import EPSILON, HUGE
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats

CUTOFF_EVALUATIONS = LONGEST + SCAN
# Each sample is this many times nearer to the face. A power of two would hide the rounding.
_RATIO = 3.7
# Exponents within this of a whole number count as it, and those as near to -1 as divergent.
_SLACK = 1e-3
_SAFETY = 2.0


@kernel
def find_cutoff(sampler: Sampler, region: Region, d: int, side: float) -> float:
    """Follow the worst line to the lower (side -1) or upper face, and note any cutoff's distance.

    Returns the integral that lies beyond it.
    """
    axis = region.axes[d]
    face = axis.upper if side > 0.0 else axis.lower
    if region.collapsed or math.isinf(face):
        return 0.0
    reach = 0.3 * (axis.upper - axis.lower)
    reach = reach if reach < math.inf else abs(face - axis.anchor)
    steps = math.log(reach) - math.log(fmax(TINY, 2.0 * EPSILON * abs(face)))
    count = min(int(steps / math.log(_RATIO)), LONGEST)
    if count < 8:
        return 0.0
    f = _approach(sampler, region, d, face, -side * reach, _RATIO, count)
    last = count - 1
    while last > 0 and not 0.0 < abs(f[last]) < math.inf:
        last -= 1
    if not 6 < last < count - 2:
        return 0.0
    # The exponent is cleanest between the regular terms and the noise.
    bend, alpha, size = math.inf, 0.0, 0.0
    for k in range(1, last):
        far, near = math.log(f[k - 1] / f[k]), math.log(f[k] / f[k + 1])
        if abs(far - near) < bend:
            bend, alpha = abs(far - near), near / math.log(_RATIO)
            size = abs(f[k]) * _RATIO ** (alpha * (k - last))
    if bend > _SLACK or (alpha > -_SLACK and abs(alpha - math.floor(alpha + 0.5)) < _SLACK):
        return 0.0
    cutoff = reach * _RATIO**-last
    f = _approach(sampler, region, d, face, -side * cutoff * _RATIO**2, _RATIO ** (2 / SCAN), SCAN)
    if not _is_ragged(f):
        return 0.0
    lost = _SAFETY * size * cutoff / fmax(1.0 + alpha, _SLACK)
    axis.lower_grain = cutoff if side < 0.0 else axis.lower_grain
    axis.upper_grain = cutoff if side > 0.0 else axis.upper_grain
    return fmin(HUGE, lost * region.findings[d].line.jacobian)


@kernel
def _approach(
    sampler: Sampler,
    region: Region,
    d: int,
    face: float,
    offset: float,
    ratio: float,
    count: int,
) -> Floats:
    """The integrand at face + offset / ratio^k."""
    for k in range(count):
        sampler.placement[X][0][k], offset = face + offset, offset / ratio
    return scan_exactly(sampler, region, d, count)


@kernel
def _is_ragged(f: Floats) -> bool:
    """Whether log f bends both ways, again and again. Before a true threshold it does not."""
    turns, before = 0, 0.0
    for k in range(1, SCAN - 1):
        bend = f[k - 1] / f[k] * (f[k + 1] / f[k]) - 1.0
        if abs(bend) > 1e-6:
            turns, before = turns + (bend * before < 0.0), bend
    return turns >= 4
