"""The final regions of a run, as a `Regions`."""

import numpy as np

from pamirjit.api.job import Job
from pamirjit.domains import KuhnTiling, Mesh, Regions
from pamirjit.engine.adaptive.fields import Axis, Sums
from pamirjit.engine.state import Head
from pamirjit.engine.subdivision import BOX
from pamirjit.engine.thinning.fields import Means
from pamirjit.native.structs import words


def kept_regions(job: Job) -> Regions:
    run, domain, reader = job.space.run, job.domain, job.reader
    head, shape, sums = (
        a[: run.pool.count] for a in (run.pool.head, run.pool.shape, run.pool.sums)
    )
    head = np.ascontiguousarray(head[:, : words(Head)]).view(np.dtype(Head))[:, 0]
    original = domain.domain if isinstance(domain, Regions) else domain
    if run.last_level:
        means = sums.view(np.dtype(Means))
        shares = np.ldexp(run.cells.volumes[head["cell"], 0], run.dim * (1 - head["level"]))[
            :, None
        ]
        estimates, errors = shares * (means["a"] + means["b"]) / 2, shares * means["gap"]
    else:
        sums = sums.view(np.dtype(Sums))
        estimates, errors = sums["value"], sums["error"] + sums["scatter"] + sums["floor"]
        original = original.box if isinstance(original, KuhnTiling) else original
    cells, boxes, simplices = head["cell"], None, None
    if run.last_level or run.vertices:
        corners = shape.reshape(len(head), run.limbs, -1, run.columns)[:, 0]
        if isinstance(original, KuhnTiling):
            lower, upper = original.box.bounds[:, 0]
            corners = (corners[:, :, :: run.dim] - lower) / (upper - lower)
        boxes, simplices = (corners, None) if run.splitting == BOX else (None, corners)
    else:
        axes = shape.view(np.dtype(Axis))
        boxes = np.stack([axes["lower"], axes["upper"]], axis=1)
    if isinstance(domain, Regions) and domain.simplices is not None and run.splitting != BOX:
        # Each kept simplex became a cell of its own.
        if boxes is None:
            cells = domain.cells[cells]
        else:
            points = domain.simplices.reshape(-1, run.space)
            original = Mesh(points, np.arange(len(points)).reshape(len(domain), -1))
    return Regions(
        original,
        boxes=boxes,
        simplices=simplices,
        cells=cells if isinstance(original, Mesh) else np.zeros_like(cells),
        levels=head["level"],
        estimates=reader.value(estimates),
        errors=reader.size(errors),
    )
