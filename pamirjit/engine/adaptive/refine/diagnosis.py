"""What each axis of a region needs: more nodes, a cut at an edge, a substitution, or halving."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.evidence import affords, off_axis_error, plain, record
from pamirjit.engine.adaptive.error.spectrum import is_rough
from pamirjit.engine.adaptive.error.witness import roughest_sample
from pamirjit.engine.adaptive.features.cancellation import CUTOFF_EVALUATIONS, find_cutoff
from pamirjit.engine.adaptive.features.edges import (
    ALIGNED,
    NARROW,
    NOISE,
    OBLIQUE,
    ZOOM_EVALUATIONS,
    zoom,
)
from pamirjit.engine.adaptive.features.faces import FACE_EVALUATIONS, face_power, is_noisy
from pamirjit.engine.adaptive.features.ladder import NO_LAW, OSCILLATING, PURE
from pamirjit.engine.adaptive.features.laws import LAW_EVALUATIONS, face_law
from pamirjit.engine.adaptive.features.overflow import overflows_at
from pamirjit.engine.adaptive.refine.cuts import leaves_room, middle
from pamirjit.engine.adaptive.rules.sampling import coordinate
from pamirjit.engine.adaptive.rules.substitutions import position, resolution
from pamirjit.engine.adaptive.state import LOWER, UPPER, Finding, Region, Sampler
from pamirjit.engine.adaptive.tails.choice import ask_for_windows
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin

DIAGNOSIS_EVALUATIONS = (
    2 * (FACE_EVALUATIONS + CUTOFF_EVALUATIONS + LAW_EVALUATIONS) + ZOOM_EVALUATIONS
)
# A tail that such an overflow cuts off may hold this many times more.
_BEYOND = 1000.0


@kernel
def diagnose(sampler: Sampler, region: Region, limit: float) -> None:
    """Fill in `rough` and `mended` for each axis, and follow any oblique edge."""
    lineage, roughest, oblique = region.lineage, -1, False
    due = lineage.oblique < P.FIRST_SEARCHES or lineage.oblique % P.SEARCH_PERIOD == 0
    for d in range(region.dim):
        finding, n = region.findings[d], region.axes[d].order
        finding.mended = 0
        finding.rough = finding.envelope[2 * n] > limit and is_rough(
            finding.envelope, P.LINE_POINTS[finding.size]
        )
        if not finding.rough:
            continue
        if roughest < 0 or finding.error > region.findings[roughest].error:
            roughest = d
        # A seed is searched however small its error, which may be only the wings of a peak.
        if lineage.level == 1:
            searched = affords(region, DIAGNOSIS_EVALUATIONS)
        else:
            worth = due and finding.error * region.dim > P.WORTH_SEARCHING
            searched = worth and region.budget >= DIAGNOSIS_EVALUATIONS
        if not searched:
            oblique |= lineage.oblique > 0
        elif not _mend_faces(sampler, region, d):
            oblique |= _mend_inside(sampler, region, d) == OBLIQUE
    if roughest >= 0 and not region.findings[roughest].mended:
        record(region, 0, roughest_sample(region, roughest))
    for c in range(region.components if lineage.oblique else 0):
        oblique |= off_axis_error(region, c) > 0.0
    lineage.oblique = lineage.oblique + 1 if oblique else 0
    for d in range(region.dim if oblique else 0):
        if region.findings[d].rough:
            region.axes[d].jitters = max(region.axes[d].jitters, 0)


@kernel
def needed_order(finding: Finding, limit: float) -> float:
    """The least order whose error is within `limit`, following the trend past the last entry."""
    envelope, m = finding.envelope, P.LINE_POINTS[finding.size]
    last = m - 4
    for n in range(1, last // 2 + 1):
        if envelope[2 * n] <= limit:
            return float(n)
    fall = math.log(envelope[m // 2] / envelope[last]) / (last - m // 2)
    return fmin(P.UNREACHABLE, 0.5 * (last + math.log(envelope[last] / limit) / fall) + 1.0)


@kernel
def _mend_faces(sampler: Sampler, region: Region, d: int) -> bool:
    """Say if a face is the cause of an axis's roughness, and plan its cure if there is one."""
    axis, finding = region.axes[d], region.findings[d]
    lower_lost = upper_lost = 0.0
    if finding.layered:
        lower_lost = 0.0 if axis.lower_grain else find_cutoff(sampler, region, d, -1.0)
        upper_lost = 0.0 if axis.upper_grain else find_cutoff(sampler, region, d, 1.0)
    for face, side, cutoff in ((LOWER, -1.0, axis.lower_grain), (UPPER, 1.0, axis.upper_grain)):
        suspect = finding.layered and not (axis.noisy & face or cutoff)
        if suspect and is_noisy(sampler, region, d, side):
            axis.noisy, finding.mended = axis.noisy | face, 1
    if not finding.mended:
        axis.lower_power, axis.lower_alpha = _treat_face(sampler, region, d, -1.0)
        axis.upper_power, axis.upper_alpha = _treat_face(sampler, region, d, 1.0)
    lost = lower_lost * (not axis.lower_power) + upper_lost * (not axis.upper_power)
    record(region, finding.component, plain(region, lost, evidence.UNREACHABLE))
    if not (axis.lower_power or axis.upper_power):
        return finding.mended != 0
    # An axis holds one substitution, so two singular ends need an axis each.
    kept = axis.power < 0.0 or (axis.power > 0.0 and axis.anchor in (axis.lower, axis.upper))
    below = (axis.anchor <= axis.lower) == (axis.power > 0.0)
    low = axis.lower_power != 0.0 or (kept and below)
    both = low and (axis.upper_power != 0.0 or (kept and not below))
    if both:
        axis.cut = middle(region, d, False)
    finding.mended = not (both and math.isnan(axis.cut))
    if not finding.mended:
        axis.lower_power = axis.upper_power = 0.0
    return True


@kernel
def _treat_face(sampler: Sampler, region: Region, d: int, side: float) -> tuple[float, float]:
    """The power and alpha for the lower (side -1) or upper face; 0 for no change."""
    axis, finding, law, alpha = region.axes[d], region.findings[d], NO_LAW, 0.0
    tail = math.isinf(axis.upper if side > 0.0 else axis.lower)
    if tail or finding.layered:
        law, alpha = face_law(sampler, region, d, side)
    if law == PURE:
        return -1.0 if tail else 1.0, alpha
    if law == OSCILLATING and ask_for_windows(region, sampler.run.rules, d):
        finding.mended = 1
        return 0.0, 0.0
    return face_power(sampler, region, d, side)


@kernel
def _mend_inside(sampler: Sampler, region: Region, d: int) -> int:
    """Name the cause of an axis's roughness, and plan a cut there if it is narrow."""
    axis, finding = region.axes[d], region.findings[d]
    kind, where, anomaly, several = zoom(sampler, region, d)
    c, anomaly = finding.component, anomaly * finding.line.jacobian
    if region.lineage.level == 1:
        record(region, c, plain(region, anomaly, evidence.ANOMALY))
    if kind == ALIGNED and axis.power < 0.0 and overflows_at(where):
        record(region, c, plain(region, _BEYOND * region.sums[c].mass, evidence.UNREACHABLE))
    if kind == NARROW:
        t = fmin(fmax(-P.NARROW_REACH, position(axis, where)), P.NARROW_REACH)
        where = coordinate(sampler, region, d, t)[0]
    finding.mended = kind == NOISE
    if kind in (NARROW, ALIGNED) and leaves_room(region, d, where):
        axis.cut, finding.mended = where, kind == ALIGNED
    if kind == ALIGNED and finding.mended:
        axis.edges = min(axis.edges + 1 + several, 127)
        # A jump lies somewhere between two doubles. The anomaly is 1 / (2 SCAN) of its height.
        width = abs(where - axis.anchor) if axis.power < 0.0 else axis.upper - axis.lower
        lost = 2.0 * P.SCAN * anomaly * resolution(region, d, where) / width
        record(region, c, plain(region, lost, evidence.UNREACHABLE))
    return kind
