"""Singular faces: measure the exponent, and choose the substitution that makes it harmless."""

import math

from pamirjit.engine.adaptive.axes import TINY, place, resolution
from pamirjit.engine.adaptive.fields import AdaptiveRun, AdaptiveWorker, spare_axis
from pamirjit.engine.adaptive.spikes import scan
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import fill

FACE_EVALUATIONS = 6
# Higher powers would push nodes below the least double or, beside a face that is not at zero,
# to within rounding of the face.
_HIGHEST_POWER, _HIGHEST_ROUNDED = 12.0, 4.0
# Values below this may have lost digits on the way, inside the integrand.
_UNDERFLOWING = 1e-280


@kernel
def face_power(
    run: AdaptiveRun, worker: AdaptiveWorker, cell: int, base: Floats, d: int, c: int, side: float
) -> float:
    """The power for the lower (side -1) or upper face of the spare axis; 0 if it needs no new one.

    With g ~ distance^alpha, the substitution distance = u^power leaves u^(power (1 + alpha) - 1).
    """
    axis = spare_axis(worker)
    face = axis.upper if side > 0.0 else axis.lower
    anchored = math.isinf(face) or (axis.power > 0.0 and axis.anchor == face)
    current, grain, step = (abs(axis.power) if anchored else 0.0), TINY, 4
    if math.isinf(face):
        axis.power = -1.0
    else:
        axis.power = -1.0 if axis.power < 0.0 else 0.0
        grain = resolution(run, cell, d, face)
        reach = fmin(axis.upper - axis.lower, abs(face - axis.anchor) if axis.power else math.inf)
        step = min(int(math.log2(fmin(2.0**60, reach / grain)) - 14.0) // 8, 4)
    if step < 1:
        return 0.0
    fill(worker.nodes[run.limbs - 1], 0.0, FACE_EVALUATIONS)
    for k in range(FACE_EVALUATIONS):
        worker.nodes[0][k] = side * (1.0 - 2.0 / (1 << (step * (k + 3))))
    axis.skew = 0.0
    place(run, cell, d, axis, worker.nodes, FACE_EVALUATIONS, worker.placement)
    g = scan(run, worker, cell, base, d, c, FACE_EVALUATIONS)
    outer, inner = _exponent(g, step), _exponent(g + 3, step)
    # Only a high power can sink into rounding between the two.
    alpha = outer if math.isnan(inner) and outer > 1.1 else inner
    regular = alpha > 0.5 and abs(alpha - math.floor(alpha + 0.5)) < 0.005
    if regular or abs(g[0]) < _UNDERFLOWING or not (abs(outer - alpha) < 0.2 and -0.999 < alpha < 4.0):
        return 0.0
    highest = _HIGHEST_POWER if grain <= TINY else _HIGHEST_ROUNDED
    power = fmin(_best_power(alpha, abs(outer - alpha) < 0.004), highest)
    if run.limbs == 2:
        power = float(math.ceil(power))
    if power < 1.1 * current and (power > 0.9 * current or abs(outer - alpha) >= 0.004):
        return 0.0
    return -power if math.isinf(face) else power


@kernel
def _exponent(g: Floats, step: int) -> float:
    """alpha in g = a + b distance^alpha, from three values; 0 for a logarithm; NaN if unclear."""
    far, near = g[1] - g[0], g[2] - g[1]
    if not abs(near) > 1e4 * EPSILON * abs(g[2]):
        return math.nan
    return math.log2(far / near) / step


@kernel
def _best_power(alpha: float, pure: bool) -> float:
    """The least power that makes a pure exponent a whole number, or any other one large."""
    if abs(12.0 * alpha - math.floor(12.0 * alpha + 0.5)) < 1e-3:
        alpha = math.floor(12.0 * alpha + 0.5) / 12.0
    if not pure or alpha == 0.0:
        return fmax(float(math.ceil(5.0 / (1.0 + alpha))), 2.0)
    for power in range(2, 5):
        if abs(power * alpha - math.floor(power * alpha + 0.5)) < 1e-9:
            return float(power)
    return math.ceil(3.0 * (1.0 + alpha)) / (1.0 + alpha)
