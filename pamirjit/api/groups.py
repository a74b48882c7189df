"""Sorting the rows of a sweep into groups, each of which one run can serve row after row."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pamirjit.api.goal import Goal
from pamirjit.api.job import Job, bind, limits_of
from pamirjit.api.options import Options
from pamirjit.domains import Box, Domain
from pamirjit.engine import sweep
from pamirjit.engine.adaptive.seeds import Start
from pamirjit.engine.state import Cells
from pamirjit.integrand import FloatRows, Integrand

_CELL_ARRAYS = [name for name, hint in Cells.hints.items() if hint is not int]


class Group(NamedTuple):
    """Rows whose domains are alike in all but their coordinates."""

    domain: Domain  # the first row's
    start: Start  # with the cells of every row, and the first row's range of them
    integrand: Integrand


class Groups:
    """The rows of a sweep, bound to the integrand. Rows over an empty domain are in no group."""

    def __init__(
        self, f: Any, domains: Sequence[Domain], rows: Sequence[Any], goal: Goal, options: Options
    ) -> None:
        self.domains, self.rows, self.goal, self.options = domains, rows, goal, options
        self.places = np.full((len(rows), 3), -1, np.int64)
        self.signs = np.zeros(len(rows))
        self.groups: list[Group] = []
        self._f = f

    def sort(self, points: Any) -> None:
        domains, everything = self.domains, np.arange(len(self.rows))
        # Where a point lies in an iterated domain depends on the row's arguments.
        if len(domains) == 1 and (points is None or limits_of(domains[0]) is None):
            start = self.goal.start(domains[0], points, self.options)
            self.signs[:] = start.sign
            if start.sign and start.cells.last:
                self._add(everything, start, 0)
        elif points is None and self.options.limbs == 1 and _are_plain_boxes(domains):
            self._sort_boxes()
        else:
            self._sort_any(points)

    def _sort_boxes(self) -> None:
        boxes: Any = self.domains
        self.signs[:] = [box.sign for box in boxes]
        members, start = np.flatnonzero(self.signs), self.goal.start(boxes[0], None, self.options)
        start.cells.seeds = np.concatenate([box.bounds for box in boxes]).reshape(len(boxes), -1)
        start.cells.owners = np.zeros(len(boxes), np.int64)
        if len(members):
            self._add(members, start, members)

    def _sort_any(self, points: Any) -> None:
        starts: dict[Hashable, Start] = {}
        kinds: dict[Hashable, dict[int, Start]] = {}
        for row in range(len(self.rows)):
            domain = self.domain_of(row)
            limits = limits_of(domain)
            key = id(domain), None if points is None or limits is None else row
            if key not in starts:
                starts[key] = self.goal.start(domain, points, self._options_of(row))
            start = starts[key]
            self.signs[row], cells = start.sign, start.cells
            if start.sign and cells.last:
                kind = domain.dim, domain.space, start.simplex, start.whole, cells.last
                kinds.setdefault((*kind, cells.pinned, id(limits)), {})[row] = start
        for members in kinds.values():
            distinct = {id(start): start for start in members.values()}
            position = {key: index for index, key in enumerate(distinct)}
            start = _joined(list(distinct.values()))
            seeds = [position[id(own)] * start.cells.last for own in members.values()]
            self._add(np.array(list(members)), start, seeds)

    def _add(self, members: np.ndarray, start: Start, seeds: Any) -> None:
        domain, rows = self.domain_of(members[0]), self.rows
        if isinstance(rows, FloatRows):
            rows = FloatRows(rows.table[members], rows.kind)
        elif len(members) < len(rows):
            rows = [rows[row] for row in members.tolist()]
        self.places[members, sweep.GROUP] = len(self.groups)
        self.places[members, sweep.INDEX] = np.arange(len(members))
        self.places[members, sweep.SEED] = seeds
        self.groups.append(Group(domain, start, bind(self._f, rows, domain, self.options, False)))

    def integrands(self) -> list[Integrand]:
        bound = [group.integrand for group in self.groups]
        return bound or [bind(self._f, [self.rows[0]], self.domains[0], self.options, True)]

    def domain_of(self, row: int) -> Domain:
        return self.domains[row if len(self.domains) > 1 else 0]

    def _options_of(self, row: int) -> Options:
        options = copy.copy(self.options)
        options.args = self.rows[row]
        return options

    def job_for(self, row: int) -> Job:
        """A job for this row, which can be turned to any other of its group."""
        group, index, first = self.places[row].tolist()
        domain, start, integrand = self.groups[group]
        options = self._options_of(row)
        job = self.goal.job(domain, start._replace(sign=1.0), integrand, options)
        run = job.space.run
        run.row, run.cells.first, run.cells.last = index, first, first + start.cells.last
        return job


def _are_plain_boxes(domains: Sequence[Any]) -> bool:
    dim = domains[0].dim
    return all(type(box) is Box and box.finite and box.dim == dim for box in domains)


def _joined(starts: list[Start]) -> Start:
    """The first start, with the cells of the others after its own."""
    first = starts[0].cells
    cells = Cells(pinned=first.pinned, last=first.last, stride=1)
    used = [name for name in _CELL_ARRAYS if _is_set(first, name)]
    for name in used:
        setattr(cells, name, np.concatenate([getattr(start.cells, name) for start in starts]))
    if "corners" in used:
        sizes = np.array([len(start.cells.corners) for start in starts])
        cells.owners += (sizes.cumsum() - sizes).repeat(first.last)
    return starts[0]._replace(cells=cells)


def _is_set(cells: Cells, name: str) -> bool:
    try:
        return getattr(cells, name) is not None
    except ValueError:  # This is how ctypes reports a null pointer.
        return False
