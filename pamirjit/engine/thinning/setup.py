"""Preparing a run of the thinning method: its arrays and its seeds."""

import math
from fractions import Fraction

import numpy as np

from pamirjit.domains import Box, Domain, KuhnTiling, Mapped, Regions, Simplex, original_of
from pamirjit.domains.numbers import high_words, low_words
from pamirjit.engine.cells import exactly, flat_limbs, simplices_of, volumes_of
from pamirjit.engine.state import Cells, Head
from pamirjit.engine.subdivision import BOX
from pamirjit.engine.tabulation import make_table, rule_arrays
from pamirjit.engine.thinning import sampling, totals
from pamirjit.engine.thinning.fields import COLUMNS, MEANS_WORDS, QUANTITIES, ThinningRun
from pamirjit.engine.workspace import Dimensions, Workspace
from pamirjit.native.structs import words
from pamirjit.rules import Rule


class ThinningSpace(Workspace):
    run_type = ThinningRun
    quantities = QUANTITIES
    sums_by_level = True
    # Several regions to a call waste fewer lanes, and share more coordinates.
    pointwise_chunk = 2048

    def __init__(self, sizes: Dimensions, rule: Rule, splitting: int, tiled: bool) -> None:
        columns = sizes.space * (sizes.dim if tiled else 1)
        shape_words = sizes.limbs * (2 if splitting == BOX else sizes.dim + 1) * columns
        row_words = words(Head), shape_words, sizes.components * MEANS_WORDS
        super().__init__(
            sizes, row_words, (totals.seed, sampling.estimate, totals.settle, totals.review)
        )
        run = self.run
        run.answer = np.zeros((sizes.components, COLUMNS))
        run.splitting, run.columns = splitting, columns
        run.divisible = run.settles_in_parts = run.local = True
        run.copies = math.factorial(sizes.dim) if tiled else 1
        nodes, weights = rule_arrays(rule, sizes.limbs)
        if tiled:
            shares = exactly(weights) / run.copies
            weights = np.stack([high_words(shares), low_words(shares)])[: sizes.limbs]
        self.declare_tables([len(rule)])
        self.tables[0] = make_table(nodes, weights, splitting != BOX)


def thinning_cells(domain: Domain, limbs: int) -> tuple[Cells, Fraction]:
    """The seeds of a domain, each with its share of the volume; and that volume, with its sign."""
    original = original_of(domain)
    if isinstance(original, Box | Mapped):
        box = original if isinstance(original, Box) else original.box
        corners = exactly(np.stack([box.bounds, box.bounds_low]))[None]
        if isinstance(domain, Regions):
            corners = _boxes(domain, box, corners[0])
        volumes = np.prod(corners[:, 1] - corners[:, 0], axis=1)
        return _cells(flat_limbs(corners, limbs), volumes), volumes.sum() * int(box.sign)
    if isinstance(original, KuhnTiling):
        unit = (
            simplices_of(domain, limbs) if isinstance(domain, Regions) else Simplex.kuhn(domain.dim)
        )
        lower, upper = exactly(np.stack([original.box.bounds, original.box.bounds_low]))
        corners = lower + (upper - lower) * exactly(unit.corners[None])[..., None]
        cells = _cells(flat_limbs(corners, limbs), volumes_of(unit, limbs))
        return cells, np.prod(upper - lower) * int(original.box.sign)
    mesh = simplices_of(domain, limbs)
    volumes = volumes_of(mesh, limbs)
    rows = [mesh.corners] if limbs == 1 else [mesh.corners, mesh.corners_low]
    seeds = np.stack(rows, axis=1).reshape(len(volumes), -1 if len(volumes) else 0)
    return _cells(seeds, volumes), Fraction(volumes.sum())


def _boxes(regions: Regions, box: Box, bounds: np.ndarray) -> np.ndarray:
    """Kept boxes as exact numbers, those on the boundary with the domain's own limits."""
    assert regions.boxes is not None
    return np.where(regions.boxes == box.bounds, bounds, exactly(regions.boxes[None]))


def _cells(seeds: np.ndarray, volumes: np.ndarray) -> Cells:
    count = len(seeds)
    shares = flat_limbs(volumes[:, None] / (volumes.sum() or 1), 2)
    return Cells(volumes=shares, seeds=seeds, owners=np.arange(count), last=count, stride=1)
