"""Trouble at a face: cancellation, or a singularity and the substitution that makes it harmless."""

import math

from pamirjit.engine.adaptive.parameters import TINY
from pamirjit.engine.adaptive.rules.sampling import open_bracket, place_nodes, scan, scattered
from pamirjit.engine.adaptive.rules.substitutions import is_weighted, resolution, weighted_side
from pamirjit.engine.adaptive.state import Region, Sampler
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin
from pamirjit.native.structs import Floats

_STEPS = 6
# Noise is looked for in this many clusters of points, each 16 times nearer to the face.
_CLUSTERS, _CLUSTER = 5, 12
_CLUSTERED = tuple(
    1.0 - (1.0 + (j % _CLUSTER + 0.5 * scattered(j, 0)) / 512.0) / (128 << 4 * (j // _CLUSTER))
    for j in range(_CLUSTERS * _CLUSTER)
)
FACE_EVALUATIONS = _STEPS + _CLUSTERS * _CLUSTER
# Higher powers would push nodes below the least double. Beside a face that is not at zero they
# leave much of the axis to the power law, which only an exponent known exactly can bear.
_HIGHEST_POWER, _HIGHEST_ROUNDED = 12.0, 4.0
# Values below this may have lost digits on the way, inside the integrand.
_UNDERFLOWING = 1e-280
# A singular term below this share of the integrand is as likely to be noise.
_SLIGHT = 1e-5


@kernel
def is_noisy(sampler: Sampler, region: Region, d: int, side: float) -> bool:
    """Whether values scatter more and more towards the lower (side -1) or upper face.

    In a tight cluster a singularity or a layer bends one way, and noise bends both ways.
    """
    t, count, before = sampler.nodes[0], _CLUSTERS * _CLUSTER, math.inf
    for j in range(count):
        t[j] = side * _CLUSTERED[j]
    place_nodes(sampler, region, d, open_bracket(sampler, region.axes[d]), count)
    g = scan(sampler, region, region.findings[d].line.x, d, region.findings[d].component, count)
    for first in range(0, count, _CLUSTER):
        bend = scatter = 0.0
        for j in range(first + 1, first + _CLUSTER - 1):
            share = (t[j] - t[j - 1]) / (t[j + 1] - t[j - 1])
            miss = g[j] - g[j - 1] - share * (g[j + 1] - g[j - 1])
            bend, scatter = bend + miss, scatter + abs(miss)
        least = fmax(fmax(2.0 * abs(bend), 4.0 * before), 1024.0 * EPSILON * abs(g[first]))
        if least < scatter < 0.5 * abs(g[first]):
            return True
        before = scatter
    return False


@kernel
def face_power(sampler: Sampler, region: Region, d: int, side: float) -> tuple[float, float]:
    """The power and alpha for the lower (side -1) or upper face of the spare axis; 0 for no change.

    With g ~ distance^alpha, the substitution distance = u^power leaves u^(power (1 + alpha) - 1).
    """
    axis = open_bracket(sampler, region.axes[d])
    if is_weighted(axis) and weighted_side(axis) == side:
        return 0.0, 0.0
    face = axis.upper if side > 0.0 else axis.lower
    anchored = math.isinf(face) or (axis.power > 0.0 and axis.anchor == face)
    current, grain, step = (abs(axis.power) if anchored else 0.0), TINY, 4
    axis.alpha = 0.0
    if math.isinf(face):
        axis.power = -1.0
    else:
        axis.power = -1.0 if axis.power < 0.0 else 0.0
        cutoff = axis.upper_grain if side > 0.0 else axis.lower_grain
        grain = fmax(resolution(region, d, face), cutoff)
        reach = fmin(axis.upper - axis.lower, abs(face - axis.anchor) if axis.power else math.inf)
        step = min(int(math.log2(fmin(2.0**60, reach / grain)) - 14.0) // 8, 4)
    if step < 1:
        return 0.0, 0.0
    for k in range(_STEPS):
        sampler.nodes[0][k] = side * (1.0 - 2.0 / (1 << (step * (k + 3))))
    place_nodes(sampler, region, d, axis, _STEPS)
    g = scan(sampler, region, region.findings[d].line.x, d, region.findings[d].component, _STEPS)
    outer, inner = _exponent(g, step), _exponent(g + 3, step)
    # Only a high power can sink into rounding between the two.
    alpha = outer if math.isnan(inner) and outer > 1.1 else inner
    regular = alpha > 0.5 and abs(alpha - math.floor(alpha + 0.5)) < 0.03
    steady = abs(outer - alpha) < 0.2 and -0.999 < alpha < 4.0
    term = abs(g[1] - g[0]) * 2.0 ** (3 * step * alpha)
    if regular or not steady or term < fmax(_SLIGHT * abs(g[0]), _UNDERFLOWING):
        return 0.0, 0.0
    pure = abs(outer - alpha) < 0.004
    alpha, exact = _recognise(alpha - (outer - alpha) / (1 << 3 * step)) if pure else (alpha, False)
    highest = _HIGHEST_POWER if grain <= TINY or exact else _HIGHEST_ROUNDED
    power = fmin(_best_power(alpha, pure, highest), highest)
    if region.limbs == 2:
        power = float(math.ceil(power))
    if power < 1.1 * current and (power > 0.9 * current or not pure):
        return 0.0, 0.0
    return -power if math.isinf(face) else power, alpha


@kernel
def _recognise(alpha: float) -> tuple[float, bool]:
    """The simple fraction that a measured exponent is, if it is one; and whether it is."""
    for parts, slack in ((12.0, 1e-4), (200.0, 1e-5)):
        nearest = math.floor(parts * alpha + 0.5) / parts
        if abs(alpha - nearest) < slack:
            return nearest, nearest != 0.0
    return alpha, False


@kernel
def _exponent(g: Floats, step: int) -> float:
    """alpha in g = a + b distance^alpha, from three values; 0 for a logarithm; NaN if unclear."""
    far, near = g[1] - g[0], g[2] - g[1]
    if not abs(near) > 1e4 * EPSILON * abs(g[2]):
        return math.nan
    return math.log2(far / near) / step


@kernel
def _best_power(alpha: float, pure: bool, highest: float) -> float:
    """The least power that makes a pure exponent a whole number, or any other one large."""
    if not pure or alpha == 0.0:
        return fmax(float(math.ceil(5.0 / (1.0 + alpha))), 2.0)
    for power in range(2, 5):
        if abs(power * alpha - math.floor(power * alpha + 0.5)) < 1e-9:
            return float(power)
    # A fractional power roughens the regular part of g, the less so the higher it is.
    whole = min(math.ceil(3.0 * (1.0 + alpha)), math.floor(highest * (1.0 + alpha)))
    return max(whole, 1) / (1.0 + alpha)
