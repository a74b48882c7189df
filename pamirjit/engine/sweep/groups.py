"""Sorting the rows of a sweep into groups, each of which one job can serve row after row."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pamirjit.domains import Box, Domain
from pamirjit.engine.job import Job
from pamirjit.engine.method import Controls, Method, Problem
from pamirjit.engine.sweep.loop import GROUP, INDEX, SEED
from pamirjit.integrand import Integrand
from pamirjit.parallel.team import Team


class Groups:
    """The rows of a sweep, with one domain or one each. A row that is never added has no group."""

    def __init__(
        self, method: Method, domains: Sequence[Domain], count: int, controls: Controls
    ) -> None:
        self.method, self.domains, self.controls = method, domains, controls
        self.places = np.full((count, 3), -1, np.int64)
        self.integrands: list[Integrand] = []
        # For each group: its integrand, and a table of boxes if those are what its rows differ in.
        self._groups: list[tuple[Integrand, np.ndarray | None]] = []

    def add(self, rows: np.ndarray, integrand: Integrand) -> None:
        """Add rows whose arguments are the integrand's, in order."""
        labels, boxes = np.zeros(len(rows), np.int64), None
        variants = self.method.variants(Problem(self.domain_of(rows[0]), integrand), len(rows))
        self.places[rows, INDEX], self.places[rows, SEED] = np.arange(len(rows)), 0
        if len(self.domains) > 1:
            domains: list[Any] = [self.domains[row] for row in rows.tolist()]
            if variants is None and self._are_interchangeable(domains):
                boxes = np.concatenate([box.bounds for box in domains]).reshape(len(rows), -1)
                self.places[rows, SEED] = np.arange(len(rows))
            else:
                labels = np.unique(list(map(id, domains)), return_inverse=True)[1]
        if variants is not None:
            labels = np.unique(labels * len(rows) + variants, return_inverse=True)[1]
        self.places[rows, GROUP] = len(self._groups) + labels
        self._groups += [(integrand, boxes)] * (labels.max() + 1)
        self.integrands.append(integrand)

    def _are_interchangeable(self, domains: Sequence[Any]) -> bool:
        plain = self.method.takes_any_box and self.controls.limbs == 1
        return plain and all(type(box) is Box and box.finite for box in domains)

    def domain_of(self, row: int) -> Domain:
        return self.domains[row if len(self.domains) > 1 else 0]

    def first_and_last(self) -> list[Problem]:
        rows = np.flatnonzero(self.places[:, GROUP] >= 0).tolist()
        places = {row: self.places[row].tolist() for row in rows[:1] + rows[-1:]}
        return [
            Problem(self.domain_of(row), self._groups[group][0], index)
            for row, (group, index, _) in places.items()
        ]

    def job_for(self, row: int, team: Team) -> Job:
        """A job for this row, which can be turned to any other of its group."""
        group, index, first = self.places[row].tolist()
        integrand, boxes = self._groups[group]
        job = Job(self.method, Problem(self.domain_of(row), integrand, index), self.controls, team)
        if boxes is not None:
            cells = job.run.cells
            cells.seeds, cells.owners = boxes, np.zeros(len(boxes), np.int64)
            cells.first, cells.last = first, first + 1
        return job
