"""An axis's change of variable, x = anchor + u^power, and how finely doubles resolve it."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.state import Axis, Frame
from pamirjit.engine.state import EPSILON
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin


@kernel
def resolution(frame: Frame, d: int, x: float) -> float:
    """The least step from working coordinate x that the integrand can be sure to see."""
    step = fmax(EPSILON * abs(x), frame.grain_floor)
    if frame.collapsed:
        for face in range(d if x > 0.5 else d + 1, d + 1 if x > 0.5 else frame.dim + 1):
            step = fmax(step, frame.margins[face])
    return fmax(step * (frame.epsilon / EPSILON), P.TINY)


@kernel
def anchor_grain(frame: Frame, d: int, axis: Axis) -> float:
    """The resolution at a substitution's anchor, which cancellation makes coarser."""
    cutoff = axis.lower_grain if axis.anchor <= axis.lower else axis.upper_grain
    return fmax(resolution(frame, d, axis.anchor), cutoff if axis.power > 0.0 else 0.0)


@kernel
def is_weighted(axis: Axis) -> bool:
    return axis.alpha != 0.0 and abs(axis.power) == 1.0


@kernel
def weighted_side(axis: Axis) -> float:
    """Whether a weighted axis is singular at its lower (-1) or its upper face."""
    return -1.0 if (axis.anchor <= axis.lower) == (axis.power > 0.0) else 1.0


@kernel
def span(axis: Axis) -> tuple[float, float]:
    """The two ends of an axis in the variable in which its nodes are even."""
    if not axis.power:
        return axis.lower, axis.upper
    return _root(axis, axis.lower), _root(axis, axis.upper)


@kernel
def _root(axis: Axis, x: float) -> float:
    distance = abs(x - axis.anchor)
    if axis.power == -1.0:
        return 1.0 / distance
    return math.sqrt(distance) if axis.power == 2.0 else distance ** (1.0 / axis.power)


@kernel
def position(axis: Axis, x: float) -> float:
    """The position t of a working coordinate."""
    first, last = span(axis)
    u = _root(axis, x) if axis.power else x
    skewed = 2.0 * (u - first) / (last - first) - 1.0
    shifted = skewed - axis.skew
    return 2.0 * shifted / (1.0 + math.sqrt(1.0 - 4.0 * axis.skew * shifted))


@kernel
def narrow(axis: Axis, lower: float, upper: float) -> None:
    """Shrink an axis, and drop a substitution that it no longer needs."""
    axis.lower, axis.upper = lower, upper
    near = fmin(abs(lower - axis.anchor), abs(upper - axis.anchor))
    far = fmax(abs(lower - axis.anchor), abs(upper - axis.anchor))
    if is_weighted(axis) and (near > 0.0 if axis.power > 0.0 else far < math.inf):
        axis.alpha, axis.power = 0.0, fmin(axis.power, 0.0)
    if near > (P.POWER_NEEDLESS if axis.power > 0.0 else P.TAIL_NEEDLESS) * far:
        axis.power = 0.0
