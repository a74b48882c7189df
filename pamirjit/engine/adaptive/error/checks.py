"""The checks on a box that a rule has sampled. A new check is a file, and a line here."""

from pamirjit.engine.adaptive.error import evidence
from pamirjit.engine.adaptive.error.corners import (
    check_corners,
    check_vertices,
    corner_count,
    queue_corners,
    screen_corners,
)
from pamirjit.engine.adaptive.error.crossing import (
    check_crossings,
    cross_at_corner,
    queue_crossings,
)
from pamirjit.engine.adaptive.error.evidence import record
from pamirjit.engine.adaptive.error.lines import queue_lines
from pamirjit.engine.adaptive.error.series import check_series
from pamirjit.engine.adaptive.error.truncation import check_axes
from pamirjit.engine.adaptive.error.witness import check_witness
from pamirjit.engine.adaptive.features.peaks import check_peak, note_entry
from pamirjit.engine.adaptive.features.search import search
from pamirjit.engine.adaptive.state import PRODUCT, Region, Sampler
from pamirjit.native.jit import kernel


@kernel
def queue_checks(sampler: Sampler, region: Region) -> None:
    """Queue the samples that every region needs, so that many regions share one call."""
    queue_lines(sampler, region)
    if region.lineage.table == PRODUCT:
        queue_crossings(sampler, region)
        if corner_count(region.dim, region.size):
            queue_corners(sampler, region)


@kernel
def run_checks(sampler: Sampler, region: Region) -> None:
    """Record all the evidence. The peak search starts from an outlier that another has noted."""
    lineage, layered = region.lineage, 0
    check_axes(sampler, region)
    check_crossings(sampler, region, 0)
    for d in range(region.dim):
        layered |= region.findings[d].layered
    for c in range(region.components):
        for k in range(region.witness_count):
            record(region, c, check_witness(region, k, c, sampler.spectrum))
        if region.deep_start >= 0 and not layered:
            record(region, c, check_vertices(sampler, region, c))
        if region.corner_start >= 0:
            screen_corners(sampler, region, c)
    # A region with a witness is refined anyway, and its children are scanned.
    for d in range(0 if region.witness_kind >= evidence.WITNESS else region.dim):
        check_series(sampler, region, d)
    if lineage.audited and region.dim > 1:
        note_entry(sampler, region)
    if lineage.trials:
        search(sampler, region)
    if region.outlier:
        record(region, region.outlier_component, check_peak(sampler, region))
    for c in range(region.components if region.corner_start >= 0 else 0):
        record(region, c, check_corners(sampler, region, c))
    if region.odd_corner >= 0 and not lineage.oblique:
        cross_at_corner(sampler, region, region.odd_corner)
