"""The final regions of a run, as a `Regions`."""

from typing import Any

import numpy as np

from pamirjit.api.job import Job
from pamirjit.domains import Domain, KuhnTiling, Mesh, Regions, original_of
from pamirjit.engine.adaptive.fields import Axis, Sums
from pamirjit.engine.state import EPSILON, Head, Run
from pamirjit.engine.subdivision import BOX, make_child
from pamirjit.engine.thinning.fields import Means
from pamirjit.native.structs import records, words

# The children that a stopped run had yet to make may take this much, even above `max_memory`.
_SPARE_BYTES = 2**26


def kept_regions(job: Job) -> Regions | None:
    """None if the run stopped inside a family too large to list."""
    run, domain, reader = job.space.run, job.domain, job.reader
    head, shape, sums = (
        a[: run.pool.count] for a in (run.pool.head, run.pool.shape, run.pool.sums)
    )
    head = records(head[:, : words(Head)], Head)[:, 0]
    if run.last_level and _half_split(run, head).any():
        counts = np.where(_half_split(run, head), head["children"] - head["first"], 1)
        if counts.sum(dtype=float) * job.space.row_bytes > job.space.max_memory + _SPARE_BYTES:
            return None
        head, shape, sums = _with_unborn(run, counts, head, shape, sums)
    original = original_of(domain)
    if isinstance(original, KuhnTiling) and not run.last_level:
        original = original.box
    estimates, errors = _integrals(run, head, sums)
    cells, (boxes, simplices) = head["cell"], _geometry(run, shape, original)
    if isinstance(domain, Regions) and domain.simplices is not None and run.splitting != BOX:
        # Each kept simplex became a cell of its own.
        if boxes is None:
            cells = domain.cells[cells]
        else:
            points = domain.simplices.reshape(-1, run.space)
            original = Mesh(points, np.arange(len(points)).reshape(len(domain), -1))
    # The pool's own order depends on the timing of batches, and on the ranks.
    places = np.asarray(simplices if boxes is None else boxes)
    order = np.lexsort([*places.reshape(len(cells), -1).T[::-1], cells])
    return Regions(
        original,
        boxes=None if boxes is None else boxes[order],
        simplices=None if simplices is None else simplices[order],
        cells=cells[order] if isinstance(original, Mesh) else np.zeros_like(cells),
        levels=head["level"][order],
        estimates=reader.value(estimates[order]),
        errors=reader.size(errors[order]),
    )


def _integrals(run: Any, head: np.ndarray, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each region's estimate and error, in the engine's units."""
    if not run.last_level:
        sums = records(sums, Sums)
        return sums["value"], sums["error"] + sums["scatter"] + sums["floor"]
    means, shares = records(sums, Means), run.cells.volumes[head["cell"], :1]
    shares = np.ldexp(shares, run.dim * (1 - head["level"][:, None]))
    return shares * (means["a"] + means["b"]) / 2, shares * means["gap"]


def _geometry(run: Any, shape: np.ndarray, domain: Domain) -> tuple[Any, Any]:
    """The regions' boxes and their simplices, of which one is None."""
    if not (run.last_level or run.vertices):
        axes = records(shape, Axis)
        return np.stack([axes["lower"], axes["upper"]], axis=1), None
    corners = shape.reshape(len(shape), run.limbs, -1, run.columns)[:, 0]
    if isinstance(domain, KuhnTiling):
        corners = _in_kuhn_simplex(corners[:, :, :: run.dim], *domain.box.bounds[:, 0])
    return (corners, None) if run.splitting == BOX else (None, corners)


def _half_split(run: Run, head: np.ndarray) -> np.ndarray:
    """Which of `pamir`'s regions stand for only some of their children."""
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
