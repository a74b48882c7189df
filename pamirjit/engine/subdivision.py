"""The paper's 2^p splits, of regions given by vertices: a box has two, its lower and upper corner.

A region's row holds [limb, vertex, column].
"""

from pamirjit.engine.exact import two_sum
from pamirjit.engine.state import EPSILON, Run
from pamirjit.native.jit import kernel, step
from pamirjit.native.machine import fmax
from pamirjit.native.structs import Floats

BOX, SYMMETRIC, RECURSIVE = range(3)
# A narrower region beside zero would have nodes among the subnormal numbers.
NARROWEST = 1e-250


@kernel
def vertex_words(run: Run) -> int:
    """The words in one limb of a region."""
    return (2 if run.splitting == BOX else run.dim + 1) * run.columns


@kernel
def child_count(run: Run) -> int:
    return 1 << min(run.dim, 62)


@kernel
def subdivide(run: Run, parent: Floats, k: int, child: Floats) -> None:
    """Write the vertices of child number k, as in the paper's Tables I to V."""
    if run.splitting == BOX:
        for d in range(run.dim):
            kept = d if (k >> d) & 1 else run.dim + d
            other = run.dim + 2 * d - kept
            _midpoint(run, child + kept, parent + kept, parent + kept, 1)
            _midpoint(run, child + other, parent + kept, parent + other, 1)
        return
    # Moore: each vertex is the midpoint V(k1, k2) of two of the parent's.
    ones = 0
    for j in range(run.dim):
        ones += (k >> j) & 1
    k1, k2, stride = (0 if run.splitting == SYMMETRIC else ones), ones, run.columns
    for j in range(run.dim + 1):
        _midpoint(run, child + j * stride, parent + k1 * stride, parent + k2 * stride, stride)
        if (k >> j) & 1:
            k1 += 1 if run.splitting == SYMMETRIC else -1
        else:
            k2 += 1


@step
def make_child(run: Run, parent: int, k: int) -> int:
    """Write child number k of a region of the pool in the first row of the batch."""
    subdivide(run, run.pool.shape[parent], k, run.batch.shape[0])
    return 0


@kernel
def _midpoint(run: Run, out: Floats, a: Floats, b: Floats, count: int) -> None:
    low = vertex_words(run)
    for j in range(count):
        out[j], error = two_sum(0.5 * a[j], 0.5 * b[j])
        if run.limbs == 2:
            out[j], out[low + j] = two_sum(out[j], error + 0.5 * (a[low + j] + b[low + j]))


@kernel
def divisible(run: Run, shape: Floats, gap: float) -> bool:
    """Whether nodes at `gap` from the faces of a region's children can be told from those faces."""
    grain = 2.0 * EPSILON * (1.0 if run.limbs == 1 else EPSILON) / gap
    words = vertex_words(run)
    for column in range(run.columns):
        extent = 0.0
        for at in range(column + run.columns, words, run.columns):
            low = shape[words + at] - shape[words + column] if run.limbs == 2 else 0.0
            extent = fmax(extent, abs(shape[at] - shape[column] + low))
        # A simplex in a larger space may have no extent along some coordinates.
        flat = run.space > run.dim and extent < 16.0 * EPSILON * abs(shape[column])
        if extent and not flat and extent < fmax(grain * abs(shape[column]), NARROWEST):
            return False
    return True
