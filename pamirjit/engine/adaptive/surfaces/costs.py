"""The orders with which the rule starts, and the evaluations that it takes."""

import math

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.surfaces.fields import (
    OUTER,
    PLAIN,
    SHORT,
    ZONES,
    Work,
    level_of,
    zone_of,
)
from pamirjit.engine.adaptive.surfaces.panels import samples_for
from pamirjit.native.jit import kernel

# In more dimensions a nested rule of the least order already has too many nodes.
MOST_DIMENSIONS = 6
# The tuples are by dimension, from 0. The nodes along an axis of the survey's grid:
GRID_SIDES = (0, 33, 9, 7, 5, 4, 3)
# What a survey may spend beyond its grid. In few dimensions, a first look at the region fits in it.
SURVEY_EVALUATIONS = (0, 6_000, 12_000, 24_000, 24_000, 48_000, 96_000)
# With its two probes, a panel has about as many samples as the product rule has beside an edge.
_LEAST_ORDERS = (0, 12, 8, 5, 3, 2, 2)
# Up to two dimensions a second look costs more than nodes do, so the first aims at the tolerance.
_ORDER_PER_DIGIT = 1.25
# Evaluations of the switching functions for each panel, and for each system of equations.
_ROOT_COST, _VERTEX_COST = 4.0, 24.0
# The count of panels varies a little with the lines that are sampled.
_MARGIN = 1.75


def survey_budget(dim: int) -> int:
    return GRID_SIDES[dim] ** dim + SURVEY_EVALUATIONS[dim] if dim <= MOST_DIMENSIONS else 0


@kernel
def first_order(dim: int, depth: int, z: int, accuracy: float) -> int:
    aims = dim <= 2 or (z != PLAIN and (depth == 0 or z in (SHORT, OUTER)))
    wanted = int(-_ORDER_PER_DIGIT * math.log10(accuracy)) + 2 if aims else 0
    return min(max(wanted, _LEAST_ORDERS[dim] if z in (PLAIN, SHORT, OUTER) else 3), P.MAX_ORDER)


@kernel
def pass_cost(work: Work) -> int:
    """A bound on the evaluations that the nested integrals take at the zones' present orders."""
    cost = innermost = 1.0
    for depth in range(work.dim):
        level, samples, panels = level_of(work, depth), 0.0, 0.0
        for z in range(ZONES):
            zone = zone_of(level, z)
            samples += zone.seen / level.seen * samples_for(zone, zone.order)
            panels += zone.seen / level.seen
        cost = samples * cost + _ROOT_COST * (panels + (1 << depth)) + _VERTEX_COST * level.systems
        innermost = innermost if depth else cost
    # The line through a witness has more pieces than most.
    return int(_MARGIN * (cost + 4.0 * innermost))
