"""A table's nodes and weights, each as a few distinct vectors and a code for every place.

A symmetric rule of a million nodes has about two hundred distinct vectors. Coded, it stays in the
cache; read plainly, it takes longer to fetch than most integrands take to evaluate. The vectors
are also put in such an order that a segment shares most of its coordinates with the one before.
"""

import numpy as np

from pamirjit.engine.adaptive.state import Axis
from pamirjit.engine.queue import SEGMENT
from pamirjit.engine.state import Table
from pamirjit.native.jit import kernel
from pamirjit.native.structs import Floats3
from pamirjit.native.vectors import WIDTH, aligned, load, muladd, splat, store

_PLACES = 2**16
_SLOTS = SEGMENT // WIDTH


def coherent_order(nodes: np.ndarray) -> np.ndarray:
    """For [node, coordinate]: sort the vectors, and give each place in a segment a run of them."""
    whole, dim = len(nodes) // SEGMENT * SEGMENT, nodes.shape[1]
    if whole < 2 * SEGMENT:
        return np.arange(len(nodes))
    rows = nodes[:whole].reshape(-1, WIDTH, dim).swapaxes(1, 2).reshape(-1, WIDTH)
    vectors = np.lexsort(_coded(rows)[1].reshape(-1, dim).T).reshape(_SLOTS, -1).T
    return np.r_[(WIDTH * vectors[..., None] + np.arange(WIDTH)).ravel(), whole : len(nodes)]


def code_table(table: Table) -> None:
    vectors = -(-table.count // WIDTH)
    if not table.simplex:
        nodes = table.nodes[:, 0, : vectors * WIDTH]
        table.node_vectors, codes = _coded(nodes.reshape(-1, WIDTH))
        table.node_codes = codes.reshape(len(nodes), vectors)
        table.changes, table.first_changes = _changes(table.node_codes)
    if rows := len(table.weights):
        weights = table.weights[:, 0, : vectors * WIDTH].reshape(rows, vectors, WIDTH)
        table.weight_vectors, table.weight_codes = _coded(np.hstack(weights))


def _changes(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    padded = np.pad(codes, ((0, 0), (0, -codes.shape[1] % _SLOTS)), constant_values=-1)
    segments = padded.reshape(len(codes), -1, _SLOTS).swapaxes(0, 1)
    changed = (np.diff(segments, axis=0, prepend=-1) != 0) & (segments >= 0)
    entries = segments * _PLACES + WIDTH * np.arange(_SLOTS)
    return entries[changed], np.r_[0, changed.sum(axis=2).cumsum()]


def _coded(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, end to end, and where each of `rows` starts among them."""
    # Sorting one number a row is many times quicker than sorting the rows.
    hashes = np.einsum("ij,j", rows, np.sin(np.arange(1.0, rows.shape[1] + 1) ** 2))
    _, firsts, codes = np.unique(hashes, return_index=True, return_inverse=True)
    clashes = np.flatnonzero((rows[firsts][codes] != rows).any(axis=1))
    codes[clashes] = len(firsts) + np.arange(len(clashes))
    distinct = aligned((len(firsts) + len(clashes), rows.shape[1]))
    distinct[:] = rows[np.r_[firsts, clashes]]
    return distinct.ravel(), codes * rows.shape[1]


@kernel
def place_coded(
    table: Table, axes: Axis, dim: int, start: int, count: int, follows: bool, points: Floats3
) -> None:
    """Place nodes on even axes. If they are a segment that `follows` in `points`, what differs."""
    vectors, ends = table.node_vectors, table.first_changes + start // SEGMENT * dim
    for d in range(dim):
        half = splat(0.5 * axes[d].upper - 0.5 * axes[d].lower)
        middle = splat(0.5 * axes[d].upper + 0.5 * axes[d].lower)
        x, codes = points[d][0], table.node_codes[d] + start // WIDTH
        if follows:
            for k in range(ends[d], ends[d + 1]):
                code, at = divmod(table.changes[k], _PLACES)
                store(x + at, muladd(half, load(vectors + code), middle))
        else:
            for k in range((count + WIDTH - 1) // WIDTH):
                store(x + k * WIDTH, muladd(half, load(vectors + codes[k]), middle))
