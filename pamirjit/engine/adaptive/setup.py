"""Preparing a run of the adaptive method: which rules it may use, and its buffers."""

from typing import NamedTuple

import numpy as np

from pamirjit.engine.adaptive import examination, splitting, totals, verdict
from pamirjit.engine.adaptive.coding import code_table
from pamirjit.engine.adaptive.constants import Constants, chord_count, chord_nodes, constants
from pamirjit.engine.adaptive.fields import (
    LONGEST,
    MAX_ORDER,
    MOST_LINES,
    PRODUCT,
    QUANTITIES,
    AdaptiveRun,
    AdaptiveWorker,
    Axis,
    Finding,
    Line,
    Lineage,
    Slot,
    Sums,
)
from pamirjit.engine.adaptive.neighbours import alert_neighbours
from pamirjit.engine.adaptive.product import TAIL_COLUMNS
from pamirjit.engine.adaptive.retirement import retire
from pamirjit.engine.adaptive.tabulated import SUM_COLUMNS, apply_table
from pamirjit.engine.queue import SEGMENT
from pamirjit.engine.state import EPSILON
from pamirjit.engine.subdivision import BOX, SYMMETRIC
from pamirjit.engine.workspace import Dimensions, Workspace, limbed, padded
from pamirjit.native.structs import words
from pamirjit.native.vectors import aligned
from pamirjit.parallel.team import Team
from pamirjit.rules import Rule
from pamirjit.rules.embedded import HIGHEST_T, embedded, embedded_count


class Orders(NamedTuple):
    """Gauss points on an axis."""

    first: int  # for a lone seed: in few dimensions a call costs more than these nodes
    rough: int  # beside an oblique edge, and for each of many seeds
    least: int


# By dimension, from 1; the last entry serves all higher ones. Measured by benchmarks/genz.py.
_ORDERS = [
    Orders(24, 8, 8),
    Orders(16, 8, 6),
    Orders(10, 6, 4),
    Orders(6, 4, 3),
    Orders(4, 4, 3),
    Orders(4, 3, 2),
    Orders(3, 3, 2),
]
# From these dimensions on a run starts with tables, whose cost grows as a power of the dimension.
_BOX_TABLES_FROM, _SIMPLEX_TABLES_FROM = 7, 4
_LOWEST_T = 3
_FEW_SEEDS, _MANY_SEEDS = 16, 4096
# The most nodes in a rule, and the most values that a product rule may hold over all components.
_MOST_NODES, _MOST_VALUES = 2**20, 2**22
# Nodes on a face move this far towards the centre.
_INSIDE = 2.0**-26
_GROUP, _SLOTS = 4096, 32
# A gather reads up to 7 lines past the end of a rule.
_OVERREAD = 8 * 8 * MAX_ORDER


class AdaptiveSpace(Workspace):
    run_type = AdaptiveRun
    worker_type = AdaptiveWorker
    quantities = QUANTITIES
    sums_by_level = False

    def __init__(
        self, sizes: Dimensions, simplex: bool, rule: Rule | None, split_all: bool
    ) -> None:
        vertices = simplex and rule is not None
        shape_words = sizes.dim * words(Axis)
        if vertices:
            shape_words = sizes.limbs * (sizes.dim + 1) * sizes.space
        row_words = words(Lineage), shape_words, sizes.components * words(Sums)
        super().__init__(
            sizes, row_words, (splitting.seed, examination.estimate, totals.settle, verdict.review)
        )
        run, self.rule = self.run, rule
        run.collapsed, run.vertices, run.split_all = simplex, vertices, split_all
        run.splitting, run.columns = SYMMETRIC if simplex else BOX, sizes.space
        run.epsilon = EPSILON if sizes.limbs == 1 else 16 * EPSILON**2
        run.largest = min(_MOST_NODES, _MOST_VALUES // sizes.components, MAX_ORDER**sizes.dim)
        self.orders = _ORDERS[min(sizes.dim, len(_ORDERS)) - 1]
        run.rough_order, run.least_order = self.orders.rough, self.orders.least
        for name, array in zip(Constants._fields, constants(sizes.limbs), strict=True):
            setattr(run, name, array)
        self._declare_rules(simplex)
        if sizes.limbs == 2:
            from pamirjit.engine.extended import boxes

            for name in ("multiply", "place_axis", "collapse", "weigh_product", "expand"):
                setattr(run.extended, name, getattr(boxes, name).address)

    def _declare_rules(self, simplex: bool) -> None:
        """List the tables: the user's, or a ladder for simplices and one for boxes; then chords."""
        run, dim = self.run, self.sizes.dim
        self.ladders: list[tuple[str, int]] = []
        if self.rule is None and simplex and dim >= _SIMPLEX_TABLES_FROM and not run.split_all:
            self.ladders += _ladder("simplex", dim)
        run.simplex_end = run.ladder = len(self.ladders)
        if self.rule is None and (dim >= _BOX_TABLES_FROM or self.orders.first**dim > run.largest):
            self.ladders += _ladder("box", dim)
        run.ladder_end, run.own_rule = len(self.ladders), self.rule is not None
        run.box_rule = run.ladder if run.own_rule or run.ladder < run.ladder_end else PRODUCT
        kinds = [(shape, 2 * t + 1, embedded_count(shape, dim, t)) for shape, t in self.ladders]
        if self.rule is not None:
            kinds = [(self.rule.shape, self.rule.order or 1, len(self.rule))]
        run.chords = len(kinds)
        run.apply_table = apply_table.address if kinds else 0
        kinds += [(s, 0, chord_count(dim, s == "simplex") * LONGEST) for s in ("box", "simplex")]
        self.declare_tables([count for _, _, count in kinds])
        for table, (shape, degree, _) in zip(self.tables, kinds, strict=True):
            table.simplex, table.degree = shape == "simplex", degree
            # Along one axis the embedded box rules are Patterson's of 7 and then of 15 points.
            along = (degree + 1) // 2 if run.own_rule else 6 if degree < 13 else 12
            table.axis_order = min(along, MAX_ORDER)

    def first_order(self, seeds: int) -> int:
        """The more seeds there are, the smaller each is, and the cheaper its first rule."""
        if seeds <= _FEW_SEEDS:
            return self.orders.first
        return self.orders.rough if seeds < _MANY_SEEDS else min(self.orders.rough, 4)

    def fill_table(self, index: int) -> None:
        dim, limbs = self.sizes.dim, self.sizes.limbs
        rule = self.rule or embedded(self.ladders[index][0], dim, self.ladders[index][1])
        nodes, weights = self.rule_arrays(rule)
        simplex = rule.shape == "simplex"
        if simplex and not nodes[0].all():
            nodes = nodes * (1 - _INSIDE)
            nodes[0] += _INSIDE / (dim + 1)
        chords = chord_nodes(dim, simplex, limbs)
        code_table(self.set_table(self.run.chords + simplex, chords, np.zeros((limbs, 0, 0))))
        table = self.set_table(index, nodes, weights)
        table.gap = min(table.gap, 2.0**-11 / dim)
        code_table(table)

    def audit(self, team: Team) -> None:
        alert_neighbours(self.run, team)

    def make_room(self) -> bool:
        run = self.run
        return not run.keep and run.level > 1 and 16 * retire.call(run) > run.pool.count

    def new_worker(self, value_count: int) -> AdaptiveWorker:
        dim, _, components, _, limbs, _ = self.sizes
        largest = 0 if self.run.own_rule else self.run.largest
        room = max(self.chunk, min(_GROUP, _MOST_VALUES // components))
        checks = (
            (dim * MOST_LINES + 2) * LONGEST + 2 * min(2**dim, largest) + _OVERREAD + self.chunk
        )
        worker = super().new_worker(max(room, largest) + checks)
        worker.room = room
        slots = worker.slot_count = _SLOTS * room // _GROUP + 1
        worker.slots = np.empty((slots, words(Slot)))
        worker.placed, worker.lined, worker.cornered = (
            aligned((slots * dim, 2, limbs, length)) for length in (MAX_ORDER, LONGEST, 8)
        )
        worker.lines = np.empty((slots, dim * MOST_LINES + 1, words(Line) + 2 * dim))
        worker.tails = np.empty((slots, components, 3 + TAIL_COLUMNS * dim))
        worker.scales = np.empty((slots, components))
        worker.findings, worker.envelope = np.empty((dim, words(Finding))), aligned((dim, LONGEST))
        worker.spot, worker.spare = np.empty((5, dim)), np.empty(words(Axis))
        worker.nodes = limbed(1, limbs, SEGMENT)[0]
        worker.placement, worker.pattern = limbed(2, limbs, SEGMENT), limbed(dim, limbs, SEGMENT)
        worker.row = limbed(max(dim + 1, 4), limbs, SEGMENT)
        worker.layers = aligned((4, padded(largest)))
        worker.sums = np.empty((components, SUM_COLUMNS))
        worker.digits = np.empty((2, dim), np.int64)
        return worker


def _ladder(shape: str, dim: int) -> list[tuple[str, int]]:
    degrees = range(_LOWEST_T, HIGHEST_T[shape] + 1)
    return [
        (shape, t)
        for t in degrees
        if t == _LOWEST_T or embedded_count(shape, dim, t) <= _MOST_NODES
    ]
