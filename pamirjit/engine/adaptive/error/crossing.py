"""Crossing lines: a feature that has shown itself anywhere is examined along every axis.

On an axis of few nodes a smooth background outweighs any feature in the null rules, so the line
that ranks worst there may miss it. An axis with more nodes has left the background behind, and so
has the polynomial through all the nodes, which the corner probes test.
"""

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error.evidence import affords
from pamirjit.engine.adaptive.error.lines import crossing_line, queue_crossing
from pamirjit.engine.adaptive.error.truncation import check_line
from pamirjit.engine.adaptive.state import Region, Sampler
from pamirjit.engine.queue import flush
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats
from pamirjit.native.vectors import WIDTH, load, muladd, splat, store

# The most for each axis: lines through the sharpest node and a corner; the samples of the second.
CROSSINGS, CORNER_EVALUATIONS = 2, P.LONGEST


@kernel
def is_outranked(order: int, highest: int, oblique: int) -> bool:
    """Whether an axis of a product rule gets a crossing line, given the rule's highest order."""
    return highest >= order + P.OUTRANKED and not oblique


@kernel
def queue_crossings(sampler: Sampler, region: Region) -> None:
    """Queue lines through the sharpest node of the axis with the most nodes."""
    axes, top, node = region.axes, 0, -1
    for d in range(region.dim):
        top = d if axes[d].order > axes[top].order else top
    for d in range(region.dim):
        if is_outranked(axes[d].order, axes[top].order, region.lineage.oblique):
            node = _sharpest_node(region, top, sampler.nodes[0]) if node < 0 else node
            queue_crossing(sampler, region, d, node)


@kernel
def cross_at_corner(sampler: Sampler, region: Region, corner: int) -> None:
    """Sample and read the lines through the node at a corner. Their values stay, for the plan."""
    if not affords(region, region.dim * CORNER_EVALUATIONS):
        return
    node, first, spent = 0, region.crossing_count, sampler.spent
    for d in range(region.dim):
        node += ((corner >> d) & 1) * (region.axes[d].order - 1) * region.findings[d].stride
    for d in range(region.dim):
        queue_crossing(sampler, region, d, node)
    flush(sampler.run, sampler)
    region.budget -= sampler.spent - spent
    check_crossings(sampler, region, first)


@kernel
def check_crossings(sampler: Sampler, region: Region, first: int) -> None:
    for k in range(first, region.crossing_count):
        check_line(sampler, region, crossing_line(region, k))


@kernel
def _sharpest_node(region: Region, d: int, scratch: Floats) -> int:
    """The node of axis d's worst line that strays most from a polynomial of half the degree."""
    part, n, stride = region.parts[0], region.axes[d].order, region.findings[d].stride
    for c in range(1, region.components):
        other = region.parts[c]
        if other.tails[d].worst * other.scale > part.tails[d].worst * part.scale:
            part = other
    first, sharpest = part.tails[d].node, 0
    values, rows = part.values[0] + (region.start + first), region.nodes.high_pass[n]
    for k in range(0, n, WIDTH):
        rest = splat(0.0)
        for j in range(n):
            rest = muladd(splat(values[j * stride]), load(rows[j] + k), rest)
        store(scratch + k, rest)
    for j in range(n):
        sharpest = j if abs(scratch[j]) > abs(scratch[sharpest]) else sharpest
    return first + sharpest * stride
