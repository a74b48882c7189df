"""Preparing a run of the adaptive method: which rules it may use, and its buffers."""

import ctypes
from typing import Any, cast

import numpy as np

from pamirjit.engine.adaptive import convergence, examination, totals
from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.error.crossing import CROSSINGS
from pamirjit.engine.adaptive.error.evidence import KINDS
from pamirjit.engine.adaptive.error.lines import WITNESS_LINES
from pamirjit.engine.adaptive.error.null_rules import STRIP
from pamirjit.engine.adaptive.error.spectrum import expand_wide, multiply_wide
from pamirjit.engine.adaptive.features.ladder import RUNGS
from pamirjit.engine.adaptive.neighbours import alert_neighbours
from pamirjit.engine.adaptive.parameters import LONGEST, MAX_ORDER
from pamirjit.engine.adaptive.refine import splitting
from pamirjit.engine.adaptive.retirement import retire
from pamirjit.engine.adaptive.rules.embedded import SUM_COLUMNS, apply_table
from pamirjit.engine.adaptive.rules.nodes import chord_count, nodes_for
from pamirjit.engine.adaptive.rules.placing import place_wide, unfold_wide
from pamirjit.engine.adaptive.rules.product import weigh_wide
from pamirjit.engine.adaptive.rules.special import SPECIAL_RULES, SURFACES, TAILS
from pamirjit.engine.adaptive.rules.tables import chord_table, ladder_table, own_table
from pamirjit.engine.adaptive.state import (
    PRODUCT,
    QUANTITIES,
    AdaptiveRun,
    AdaptiveWorker,
    Axis,
    Component,
    Finding,
    Interval,
    Ladder,
    Line,
    Lineage,
    Region,
    Spectrum,
    Sums,
    Tails,
)
from pamirjit.engine.adaptive.surfaces.buffers import bind
from pamirjit.engine.adaptive.surfaces.fields import Work
from pamirjit.engine.adaptive.surfaces.planning import plan_declined
from pamirjit.engine.queue import SEGMENT
from pamirjit.engine.state import EPSILON
from pamirjit.engine.subdivision import BOX, SYMMETRIC
from pamirjit.engine.workspace import Dimensions, Workspace, limbed
from pamirjit.integrand.kernel import Surfaces
from pamirjit.native.structs import Struct, words
from pamirjit.native.vectors import WIDTH, aligned, padded
from pamirjit.parallel.team import Team
from pamirjit.rules import Rule
from pamirjit.rules.embedded import HIGHEST_T, embedded_count

# Regions are examined in groups of up to so many evaluations, and so many regions.
_GROUP, _SLOTS = 4096, 32


class AdaptiveSpace(Workspace):
    run_type = AdaptiveRun
    worker_type = AdaptiveWorker
    quantities = QUANTITIES
    sums_by_level = False
    values_by_axis = (P.MOST_LINES + CROSSINGS) * LONGEST
    surfaces: Surfaces | None = None

    def __init__(
        self, sizes: Dimensions, simplex: bool, rule: Rule | None, split_all: bool
    ) -> None:
        vertices = simplex and rule is not None
        shape_words = sizes.dim * words(Axis)
        if vertices:
            shape_words = sizes.limbs * (sizes.dim + 1) * sizes.space
        row_words = words(Lineage), shape_words, sizes.components * words(Sums)
        steps = splitting.seed, examination.estimate, totals.settle, convergence.review
        super().__init__(sizes, row_words, steps, 1 if vertices else sizes.dim)
        self.packed_words = 0 if vertices else words(Interval)
        run, rules, self.rule = self.run, self.run.rules, rule
        run.splitting, run.columns = SYMMETRIC if simplex else BOX, sizes.space
        run.epsilon = EPSILON if sizes.limbs == 1 else 16 * EPSILON**2
        run.nodes, run.narrows = nodes_for(sizes.limbs), True
        rules.dim, rules.components = sizes.dim, sizes.components
        rules.collapsed, rules.vertices, rules.split_all = simplex, vertices, split_all
        rules.largest = min(P.MOST_NODES, P.MOST_VALUES // sizes.components, MAX_ORDER**sizes.dim)
        self._lone_order, rules.rough_order, rules.least_order = P.ORDERS[: sizes.dim][-1]
        self._declare_rules(simplex)
        if sizes.limbs == 2:
            extended = run.extended
            extended.place, extended.unfold = place_wide.address, unfold_wide.address
            extended.multiply, extended.expand = multiply_wide.address, expand_wide.address
            extended.weigh = weigh_wide.address

    def _declare_rules(self, simplex: bool) -> None:
        """List the tables: the user's, or a ladder for simplices and one for boxes; and so on."""
        rules, dim, automatic = self.run.rules, self.sizes.dim, self.rule is None
        self.ladders: list[tuple[str, int]] = []
        if automatic and simplex and dim >= P.SIMPLEX_TABLES_FROM and not rules.split_all:
            self.ladders += _ladder("simplex", dim)
        rules.ladder = len(self.ladders)
        if automatic and (dim >= P.BOX_TABLES_FROM or self._lone_order**dim > rules.largest):
            self.ladders += _ladder("box", dim)
        rules.ladder_end, rules.own = len(self.ladders), not automatic
        rules.box = rules.ladder if rules.own or rules.ladder < rules.ladder_end else PRODUCT
        kinds = [(shape, 2 * t + 1, embedded_count(shape, dim, t)) for shape, t in self.ladders]
        if self.rule is not None:
            kinds = [(self.rule.shape, self.rule.order or 1, len(self.rule))]
        rules.chords = len(kinds)
        kinds += [(s, 0, chord_count(dim, s == "simplex") * LONGEST) for s in ("box", "simplex")]
        rules.special = len(kinds)
        kinds += [("box", 0, special.budget(dim)) for special in SPECIAL_RULES]
        if rules.box == PRODUCT and self.sizes.limbs == 1 and TAILS.budget(dim):
            rules.tails = rules.special + SPECIAL_RULES.index(TAILS)
        self._buffers: list[Struct] = []
        self.declare_tables([count for _, _, count in kinds])
        rules.tables, rules.steps = self.run.tables, np.zeros(len(kinds), np.int64)
        for table, (shape, degree, _) in zip(self.tables, kinds, strict=True):
            table.simplex, table.degree = shape == "simplex", degree
            # Along one axis the embedded box rules are Patterson's of 7 and then of 15 points.
            along = (degree + 1) // 2 if rules.own else 6 if degree < 13 else 12
            table.axis_order = min(along, MAX_ORDER)

    def first_order(self, seeds: int) -> int:
        if seeds <= P.FEW_SEEDS:
            return self._lone_order
        order = self.run.rules.rough_order
        return min(order, P.MANY_SEEDS_ORDER) if seeds >= P.MANY_SEEDS else order

    def use_surfaces(self, surfaces: Surfaces | None) -> None:
        """Let regions ask for the rule for these surfaces. Nothing is compiled until one does."""
        rules = self.run.rules
        index = rules.special + SPECIAL_RULES.index(SURFACES)
        self.surfaces, rules.surfaces = surfaces, index if surfaces else 0
        self.tables[index].ready = 0

    def release(self) -> None:
        self.use_surfaces(None)  # They hold the user's objects.
        super().release()

    def reserve_table(self, index: int) -> bool:
        rules = self.run.rules
        if index < rules.special:
            return super().reserve_table(index)
        rules.steps[index] = SPECIAL_RULES[index - rules.special].step.address
        if index == rules.surfaces:
            rules.plan_surfaces = plan_declined.address
        self.tables[index].ready = 1
        for worker in self.workers:
            self._equip(worker)
        return True

    def _equip(self, worker: Any) -> None:
        """Give a worker the buffers of the special rules that are in use."""
        for index, special in enumerate(SPECIAL_RULES, self.run.rules.special):
            if self.tables[index].ready and not worker.buffers[index]:
                self._buffers.append(special.buffers(self.sizes, worker))
                worker.buffers[index] = ctypes.addressof(self._buffers[-1])
            if self.tables[index].ready and special is SURFACES and self.surfaces:
                address = worker.buffers[index]
                work = next(each for each in self._buffers if ctypes.addressof(each) == address)
                bind(cast(Work, work), self.surfaces)

    def fill_table(self, index: int) -> None:
        dim, limbs, rules = self.sizes.dim, self.sizes.limbs, self.run.rules
        if self.rule is None:
            shape, t = self.ladders[index]
            made = ladder_table(shape, dim, t, limbs)
        else:
            made = own_table(self.rule, limbs)
        self.tables[rules.chords + made.simplex] = chord_table(dim, bool(made.simplex), limbs)
        rules.steps[index], table = apply_table.address, self.tables[index]
        declared = table.degree, table.axis_order
        self.tables[index] = made
        table.degree, table.axis_order = declared

    def audit(self, team: Team) -> None:
        alert_neighbours(self.run, team)

    def make_room(self) -> bool:
        run = self.run
        return not run.keep and run.level > 1 and 16 * retire.call(run) > run.pool.count

    def new_worker(self, value_count: int) -> AdaptiveWorker:
        dim, _, components, _, limbs, _ = self.sizes
        largest = 0 if self.run.rules.own else self.run.rules.largest
        room = max(self.chunk, min(_GROUP, P.MOST_VALUES // components))
        lines = dim * (P.MOST_LINES + CROSSINGS)
        checks = (lines + WITNESS_LINES + 1) * LONGEST + 2 * min(2**dim, largest)
        worker = super().new_worker(max(room, largest) + checks + STRIP + self.chunk)
        worker.room = room
        slots = worker.slot_count = _SLOTS * room // _GROUP + 1
        worker.regions = np.empty((slots, words(Region)))
        worker.grids, worker.alongs, worker.cornereds = (
            aligned((slots, dim, 2, limbs, length)) for length in (MAX_ORDER, LONGEST, WIDTH)
        )
        worker.lines = np.empty((slots, (lines + WITNESS_LINES) * words(Line)))
        worker.line_points = np.empty((slots, lines + WITNESS_LINES, 3 * dim))
        worker.parts = np.empty((slots, components * words(Component)))
        worker.notes = np.empty((slots, components, KINDS + dim * words(Tails)))
        worker.findings = np.empty((slots, dim * words(Finding)))
        worker.outliers, worker.envelopes = np.empty((slots, dim)), aligned((dim, LONGEST))
        worker.spots, worker.nodes = np.empty((4, dim)), limbed(1, limbs, SEGMENT)[0]
        worker.placement, worker.pattern = limbed(2, limbs, SEGMENT), limbed(dim, limbs, SEGMENT)
        worker.row = limbed(dim + 1, limbs, SEGMENT)
        worker.layers = aligned((5, padded(max(largest, STRIP))))
        worker.sums = np.zeros((components, SUM_COLUMNS))
        worker.counts, worker.index = np.empty((2, dim), np.int64)
        samples, coefficients, bounds, grains = limbed(4, limbs, LONGEST)
        worker.spectrum = Spectrum(samples, coefficients, bounds[0], grains[0])
        worker.ladder = Ladder(*np.empty((3, RUNGS)))
        worker.divergence = np.zeros(1 + self.sizes.space)
        worker.buffers = np.zeros(len(self.tables), np.int64)
        self._equip(worker)
        return worker


def _ladder(shape: str, dim: int) -> list[tuple[str, int]]:
    degrees = range(P.LOWEST_TABLE, HIGHEST_T[shape] + 1)
    return [
        (shape, t)
        for t in degrees
        if t == P.LOWEST_TABLE or embedded_count(shape, dim, t) <= P.MOST_NODES
    ]
