"""Making a region: a seed from the domain, or a child from its parent's plan."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error.evidence import forget_neighbours
from pamirjit.engine.adaptive.refine.pricing import price
from pamirjit.engine.adaptive.rules.substitutions import narrow, position
from pamirjit.engine.adaptive.state import (
    LOWER,
    UPPER,
    AdaptiveRun,
    Axis,
    Lineage,
    axes_of,
    lineage_of,
    sums_of,
)
from pamirjit.engine.pool import copy_shape
from pamirjit.engine.state import RESTING
from pamirjit.engine.subdivision import subdivide
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fmax, move
from pamirjit.native.structs import Floats


@step
def seed(run: AdaptiveRun, region: int, which: int) -> int:
    lineage, limits = lineage_of(run.pool, region), run.cells.seeds[which]
    lineage.rule, lineage.depth, lineage.noise, lineage.coherent = run.rules.first, 0.0, 0.0, 0.0
    lineage.audited = lineage.trials = lineage.raised = lineage.oblique = lineage.stalled = 0
    lineage.watched = lineage.refusals = lineage.setbacks = lineage.allowance = 0
    lineage.windowed = lineage.retreats = lineage.broad = lineage.tangled = 0
    lineage.witnessed = run.cells.pinned and not math.isnan(run.cells.points[which][0])
    lineage.hint = 1 + which if lineage.witnessed else 0
    if run.rules.vertices:
        move(run.pool.shape[region], limits, run.pool.shape_words)
    for d in range(0 if run.rules.vertices else run.dim):
        axis = axes_of(run.pool, region)[d]
        axis.lower, axis.upper, axis.next_order = (
            limits[d],
            limits[run.dim + d],
            run.rules.first_order,
        )
        axis.anchor = axis.power = axis.alpha = axis.skew = axis.lower_alpha = axis.upper_alpha = (
            0.0
        )
        axis.height_orders = 0
        axis.halvings, axis.noisy, axis.edges, axis.parted, axis.jitters = 0, 0, 0, 0, -1
        axis.lower_grain = axis.upper_grain = 0.0
        axis.lower_neighbour = axis.upper_neighbour = math.inf if run.seed_count == 1 else 0.0
        axis.cut, axis.lower_power, axis.upper_power = math.nan, 0.0, 0.0
        axis.witness = run.cells.points[which][d] if lineage.witnessed else 0.0
        if math.isinf(axis.lower) or math.isinf(axis.upper):
            edge, side = (axis.upper, -1.0) if math.isinf(axis.lower) else (axis.lower, 1.0)
            axis.anchor, axis.power = edge - side * fmax(P.TAIL_SCALE, 2.0**-20 * abs(edge)), -1.0
    price(run.rules, lineage, axes_of(run.pool, region))
    return 0


@kernel
def make_child(run: AdaptiveRun, i: int) -> None:
    child = lineage_of(run.batch, i)
    parent, shape = lineage_of(run.pool, child.parent), run.pool.shape[child.parent]
    child.level, child.state, child.bin, child.spent = run.level, RESTING, 0, 0
    child.table, child.depth, child.noise = parent.rule, parent.depth, parent.noise
    child.oblique, child.stalled, child.witnessed = parent.oblique, parent.stalled, parent.witnessed
    child.coherent = parent.coherent if parent.oblique else 0.0
    child.trials, child.audited = parent.trials, parent.audited
    child.watched, child.refusals, child.setbacks = parent.watched, parent.refusals, parent.setbacks
    child.broad, child.tangled = parent.broad, parent.tangled
    child.allowance, child.windowed, child.hint, child.retreats = 0, 0, 0, parent.retreats
    child.raised = parent.raised + 1 if parent.children == 1 and parent.level else 0
    if run.rules.vertices and parent.level:
        subdivide(run, shape, child.first, run.batch.shape[i])
        child.depth += run.dim
    else:
        copy_shape(run.batch, i, run.pool, child.parent)
    if not run.rules.vertices:
        axes, k = axes_of(run.batch, i), child.first
        for d in range(run.dim):
            if parent.children > 1:
                forget_neighbours(axes[d])
            k = _follow_plan(child, axes[d], k)
        child.hint = parent.hint
        if child.hint:
            _keep_hint(child, axes, run.cells.points[child.hint - 1], run.dim)
    # A bulge of width w holds w^(dim + 1); the rest of the power makes up for adding in quadrature.
    octaves = (parent.depth - child.depth) * (1.5 + 1.0 / run.dim)
    for c in range(run.components):
        sums, before = sums_of(run.batch, i)[c], sums_of(run.pool, child.parent)[c]
        sums.scatter = before.scatter if parent.level else 0.0
        if sums.scatter:
            sums.scatter *= P.INHERITED_SCATTER if parent.oblique else 2.0**octaves
        sums.lost = before.lost / parent.children if parent.level else 0.0


@kernel
def _keep_hint(child: Lineage, axes: Axis, point: Floats, dim: int) -> None:
    """The user's point stays with each child that holds it, as the witness if there is no other."""
    for d in range(dim):
        child.hint *= axes[d].lower <= point[d] <= axes[d].upper
    if child.hint and not child.witnessed:
        child.witnessed = 1
        for d in range(dim):
            axes[d].witness = point[d]


@kernel
def _follow_plan(child: Lineage, axis: Axis, k: int) -> int:
    """Turn a copy of the parent's axis into the child's. A cut uses up the low bit of k."""
    axis.order = axis.next_order
    if not math.isnan(axis.cut):
        side, beside = 1.0 if k & 1 else -1.0, math.inf if axis.parted else 0.0
        child.depth -= math.log2(0.5 - 0.5 * side * position(axis, axis.cut))
        axis.halvings += 1
        axis.noisy &= UPPER if k & 1 else LOWER
        axis.jitters += axis.jitters >= 0
        if k & 1:
            axis.lower_power, axis.lower_grain, axis.lower_neighbour = 0.0, 0.0, beside
            narrow(axis, axis.cut, axis.upper)
        else:
            axis.upper_power, axis.upper_grain, axis.upper_neighbour = 0.0, 0.0, beside
            narrow(axis, axis.lower, axis.cut)
        child.witnessed &= axis.lower <= axis.witness <= axis.upper
        k >>= 1
    if axis.lower_power:
        _substitute(axis, axis.lower, axis.lower_power, axis.lower_alpha)
    elif axis.upper_power:
        _substitute(axis, axis.upper, axis.upper_power, axis.upper_alpha)
    axis.cut, axis.parted, axis.lower_power, axis.upper_power = math.nan, 0, 0.0, 0.0
    return k


@kernel
def _substitute(axis: Axis, face: float, power: float, alpha: float) -> None:
    axis.power, axis.alpha = power, alpha
    if power > 0.0:
        axis.anchor = face
