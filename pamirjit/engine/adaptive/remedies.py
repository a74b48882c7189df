"""What each axis of a region needs: more nodes, a cut at an edge, a substitution, or halving."""

import math

from pamirjit.engine.adaptive.axes import coordinate, position, resolution, span
from pamirjit.engine.adaptive.edges import ALIGNED, BROAD, NARROW, NOISE, OBLIQUE, zoom
from pamirjit.engine.adaptive.errors import witness_roughness
from pamirjit.engine.adaptive.faces import face_power, is_noisy
from pamirjit.engine.adaptive.fields import (
    LINE_POINTS,
    LOWER,
    UPPER,
    AdaptiveRun,
    AdaptiveWorker,
    Axis,
    Lineage,
    axes_of,
    finding_of,
    line_of,
    lineage_of,
    slot_of,
    sums_of,
)
from pamirjit.engine.adaptive.holes import scattered
from pamirjit.engine.adaptive.horizons import sound
from pamirjit.engine.adaptive.lines import position_of, size_for
from pamirjit.engine.adaptive.overflow import overflows_at
from pamirjit.engine.adaptive.spectrum import is_rough
from pamirjit.engine.subdivision import NARROWEST
from pamirjit.native.jit import kernel
from pamirjit.native.machine import bits_of, fmax, fmin, move
from pamirjit.native.structs import Floats, words

_AXIS = words(Axis)
# Along an oblique edge the searches would find the same again, so after the first few generations
# they run once in this many.
_SEARCH_PERIOD = 12
# A child keeps this many units of resolution across, or its nodes would merge.
_LEAST_WIDTH = 256.0
# The volume, 2^-depth, must stay a normal double.
_DEEPEST = 950.0
# Farther out, x^6 would overflow inside the integrand, and a divergent tail could seem to end.
_FARTHEST = 1e45
# A tail that such an overflow cuts off may hold this many times more.
_BEYOND = 1000.0
_UNREACHABLE = 1000.0


@kernel
def diagnose(run: AdaptiveRun, worker: AdaptiveWorker, s: int, limit: float) -> bool:
    """Fill in `rough`, `mended` and `need` for each axis. Say if an oblique edge is there."""
    slot = slot_of(worker, s)
    axes, lineage = axes_of(run.batch, slot.region), lineage_of(run.batch, slot.region)
    searching = run.thorough and (lineage.oblique < 3 or lineage.oblique % _SEARCH_PERIOD == 0)
    oblique, roughest = False, -1
    for d in range(run.dim):
        finding, envelope, n = finding_of(worker, d), worker.envelope[d], axes[d].order
        m = LINE_POINTS[size_for(run, slot.size, n)]
        finding.need, finding.mended = needed_order(envelope, m, limit), 0
        finding.rough = envelope[2 * n] > limit and is_rough(envelope, m)
        if not finding.rough:
            continue
        if roughest < 0 or finding.error > finding_of(worker, roughest).error:
            roughest = d
        # A seed is searched however small its error, which may be only the wings of a peak.
        if searching and (finding.error * run.dim > 0.25 or lineage.level == 1):
            oblique |= _search(run, worker, s, d) == OBLIQUE
        else:
            oblique |= lineage.oblique > 0
    if roughest >= 0 and not slot.kept_witness and not finding_of(worker, roughest).mended:
        witness_roughness(run, worker, s, roughest)
    return oblique


@kernel
def needed_order(envelope: Floats, m: int, limit: float) -> float:
    """The least order whose error is within `limit`, following the trend past the last entry."""
    last = m - 4
    for n in range(1, last // 2 + 1):
        if envelope[2 * n] <= limit:
            return float(n)
    fall = math.log(envelope[m // 2] / envelope[last]) / (last - m // 2)
    return fmin(_UNREACHABLE, 0.5 * (last + math.log(envelope[last] / limit) / fall) + 1.0)


@kernel
def _search(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int) -> int:
    """Look for the cause of an axis's roughness, plan its cure if there is one, and name it."""
    region, finding = slot_of(worker, s).region, finding_of(worker, d)
    axis, cell = axes_of(run.batch, region)[d], lineage_of(run.batch, region).cell
    base, stored = (
        position_of(worker, s, finding.line) + run.dim,
        run.batch.shape[region] + d * _AXIS,
    )
    lower_lost = upper_lost = 0.0
    if finding.slivered:
        lower_lost = 0.0 if axis.lower_grain else sound(run, worker, s, d, -1.0)
        upper_lost = 0.0 if axis.upper_grain else sound(run, worker, s, d, 1.0)
    move(worker.spare, stored, _AXIS)
    for face, side, horizon in ((LOWER, -1.0, axis.lower_grain), (UPPER, 1.0, axis.upper_grain)):
        suspect = finding.slivered and not (axis.noisy & face or horizon)
        if suspect and is_noisy(run, worker, cell, base, d, finding.component, side):
            axis.noisy, finding.mended = axis.noisy | face, 1
    sums = sums_of(run.batch, region)[finding.component]
    if finding.mended:
        sums.lost += lower_lost + upper_lost
        return NOISE
    axis.lower_power, axis.lower_alpha = face_power(
        run, worker, cell, base, d, finding.component, -1.0
    )
    move(worker.spare, stored, _AXIS)
    axis.upper_power, axis.upper_alpha = face_power(
        run, worker, cell, base, d, finding.component, 1.0
    )
    sums.lost += lower_lost * (not axis.lower_power) + upper_lost * (not axis.upper_power)
    if axis.lower_power or axis.upper_power:
        # An axis holds one substitution, so two singular ends need an axis each.
        kept = axis.power < 0.0 or (axis.power > 0.0 and axis.anchor in (axis.lower, axis.upper))
        low = axis.lower_power != 0.0 or (
            kept and (axis.anchor <= axis.lower) == (axis.power > 0.0)
        )
        high = axis.upper_power != 0.0 or (
            kept and (axis.anchor <= axis.lower) != (axis.power > 0.0)
        )
        if low and high:
            axis.cut = middle(run, worker, s, d, False)
        finding.mended = not (low and high and math.isnan(axis.cut))
        if not finding.mended:
            axis.lower_power = axis.upper_power = 0.0
        return NARROW
    move(worker.spare, stored, _AXIS)
    return _search_inside(run, worker, s, d)


@kernel
def _search_inside(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int) -> int:
    """As `_search`, for a cause that is at neither face."""
    region, finding = slot_of(worker, s).region, finding_of(worker, d)
    axis, cell = axes_of(run.batch, region)[d], lineage_of(run.batch, region).cell
    sums = sums_of(run.batch, region)[finding.component]
    kind, where = zoom(run, worker, s, d)
    if kind == BROAD and axis.power < 0.0:
        # A smooth tail's first coefficients fall slowly, but more nodes do cure it.
        finding.rough = 0
    if lineage_of(run.batch, region).level == 1:
        sums.error = fmax(sums.error, finding.anomaly * line_of(worker, s, finding.line).jacobian)
    if kind == ALIGNED and axis.power < 0.0 and overflows_at(where):
        sums.lost += _BEYOND * sums.mass
    if kind == NARROW:
        t = fmin(fmax(-0.75, position(axis, where)), 0.75)
        where = coordinate(run, worker, cell, d, axis, t)[0]
    if kind in (NARROW, ALIGNED) and _leaves_room(
        run, lineage_of(run.batch, region), d, axis, where
    ):
        axis.cut, finding.mended = where, kind == ALIGNED
        if finding.mended:
            axis.edges += 1 + finding.several
            # A jump lies somewhere between two doubles. The anomaly is 1 / 64 of its height.
            width = abs(where - axis.anchor) if axis.power < 0.0 else axis.upper - axis.lower
            height = 64.0 * finding.anomaly * line_of(worker, s, finding.line).jacobian
            sums.lost += height * resolution(run, cell, d, where) / width
    elif kind == NOISE:
        finding.mended = 1
    return kind


@kernel
def trouble_spot(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int) -> float:
    """Where to cut a smooth axis that needs too many nodes, or NaN if doubles cannot.

    A nearby pole slows a rule least when it faces an end, so the cut goes to the centre of the
    worst line's fourth differences.
    """
    slot, finding = slot_of(worker, s), finding_of(worker, d)
    region = slot.region
    axis, cell = axes_of(run.batch, region)[d], lineage_of(run.batch, region).cell
    size, moment, total = size_for(run, slot.size, axis.order), 0.0, 0.0
    g = worker.values[finding.component][0] + line_of(worker, s, finding.line).start
    for j in range(2, LINE_POINTS[size] - 2):
        weight = abs(g[j - 2] + g[j + 2] - 4.0 * (g[j - 1] + g[j + 1]) + 6.0 * g[j])
        moment, total = moment + weight * run.line_nodes[size][0][j], total + weight
    t = moment / total
    if not axis.power and abs(t) > 0.1 and not (finding.rough and run.limbs == 2):
        cut = coordinate(run, worker, cell, d, axis, fmin(fmax(-0.6, t), 0.6))[0]
        if _leaves_room(run, lineage_of(run.batch, region), d, axis, cut):
            return cut
    return middle(run, worker, s, d, False)


@kernel
def middle(run: AdaptiveRun, worker: AdaptiveWorker, s: int, d: int, jitter: bool) -> float:
    """Where to halve an axis, or NaN if doubles cannot.

    Jitter moves the cut by a hash of the region. An edge then meets each child at its own place,
    which makes their errors independent.
    """
    region = slot_of(worker, s).region
    axes, lineage = axes_of(run.batch, region), lineage_of(run.batch, region)
    axis, share = axes[d], 0.5
    if jitter:
        seed = d
        for e in range(run.dim):
            seed = (
                seed ^ bits_of(axes[e].lower) ^ (bits_of(axes[e].upper) >> 7)
            ) * 0x2545F4914F6CDD1D
            seed ^= seed >> 29
        share = 0.35 + 0.3 * scattered(seed & 0xFFFFF, 0)
    first, last = span(axis)
    cut, side = first * (1.0 - share) + last * share, 1.0 if axis.anchor <= axis.lower else -1.0
    if axis.power > 0.0:
        cut = axis.anchor + side * cut**axis.power
    elif axis.power < 0.0:
        near, far = (axis.lower, axis.upper) if side > 0.0 else (axis.upper, axis.lower)
        reach = fmin(8.0 * share, math.sqrt((far - axis.anchor) / (near - axis.anchor)))
        cut = axis.anchor + (near - axis.anchor) * reach
    return cut if _leaves_room(run, lineage, d, axis, cut) else math.nan


@kernel
def _leaves_room(run: AdaptiveRun, lineage: Lineage, d: int, axis: Axis, cut: float) -> bool:
    # The limits themselves are doubles in either precision.
    grain = fmax(
        resolution(run, lineage.cell, d, cut), 2.0**-52 * abs(cut) * (run.limbs - 1) / _LEAST_WIDTH
    )
    least = fmax(_LEAST_WIDTH * grain, NARROWEST)
    low = axis.lower + fmax(least, _LEAST_WIDTH * axis.lower_grain)
    inside = low <= cut <= axis.upper - fmax(least, _LEAST_WIDTH * axis.upper_grain)
    near = axis.power >= 0.0 or abs(cut) < _FARTHEST * fmax(1.0, abs(axis.anchor))
    return inside and near and lineage.depth < _DEEPEST
