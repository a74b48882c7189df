"""The final regions of a run of the thinning method."""

import numpy as np

from pamirjit.domains import Domain, KuhnTiling, original_of
from pamirjit.engine.method import Partition
from pamirjit.engine.state import EPSILON, Head, Run
from pamirjit.engine.subdivision import BOX, make_child
from pamirjit.engine.thinning.fields import Means
from pamirjit.engine.workspace import Workspace
from pamirjit.native.structs import records


def partition(space: Workspace, domain: Domain) -> Partition | None:
    """None if the run stopped inside a family too large to list."""
    run, original = space.run, original_of(domain)
    head, shape, sums = (
        a[: run.pool.count] for a in (run.pool.head, run.pool.shape, run.pool.sums)
    )
    head = records(head, Head)[:, 0]
    if _half_split(run, head).any():
        counts = np.where(_half_split(run, head), head["children"] - head["first"], 1)
        if counts.sum(dtype=float) * space.row_bytes > space.buffer_memory:
            return None
        head, shape, sums = _with_unborn(run, counts, head, shape, sums)
    corners = shape.reshape(len(shape), run.limbs, -1, run.columns)[:, 0]
    if isinstance(original, KuhnTiling):
        corners = _in_kuhn_simplex(corners[:, :, :: run.dim], *original.box.bounds[:, 0])
    boxes, simplices = (corners, None) if run.splitting == BOX else (None, corners)
    means, shares = records(sums, Means), run.cells.volumes[head["cell"], :1]
    shares = np.ldexp(shares, run.dim * (1 - head["level"][:, None]))
    estimates, errors = shares * (means["a"] + means["b"]) / 2, shares * means["gap"]
    return Partition(original, boxes, simplices, head["cell"], head["level"], estimates, errors)


def _half_split(run: Run, head: np.ndarray) -> np.ndarray:
    """Which regions stand for only some of their children."""
    return np.asarray(head["children"] - head["first"] < 1 << min(run.dim, 62))


def _with_unborn(run: Run, counts: np.ndarray, *rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """Replace each half-split parent by the children it has yet to make, which share its means."""
    parents, ends = rows[0], counts.cumsum()
    head, shape, sums = (array.repeat(counts, axis=0) for array in rows)
    for parent in np.flatnonzero(_half_split(run, parents)):
        family = slice(ends[parent] - counts[parent], ends[parent])
        head["level"][family] += 1
        for k, child in enumerate(shape[family], parents["first"][parent]):
            make_child.call(run, parent, k)
            child[:] = run.batch.shape[0]
    return head, shape, sums


def _in_kuhn_simplex(corners: np.ndarray, lower: float, upper: float) -> np.ndarray:
    """Undo the scaling to one axis of a box, and its rounding: vertices lie on a binary lattice."""
    unit = (corners - lower) / (upper - lower)
    side = 2.0 ** np.round(np.log2(np.ptp(unit, axis=1, keepdims=True).max(axis=2, keepdims=True)))
    lattice = np.round(unit / side) * side
    slack = 16 * EPSILON * max(abs(lower), abs(upper)) / (upper - lower)
    return np.where(abs(lattice - unit) <= slack, lattice, unit)
