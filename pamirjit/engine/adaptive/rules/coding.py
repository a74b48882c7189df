"""A table's nodes and weights, each as a few distinct vectors and a code for every place.

A symmetric rule of a million nodes has about two hundred distinct vectors. Coded, it stays in the
cache; read plainly, it takes longer to fetch than most integrands take to evaluate.
"""

import numpy as np

from pamirjit.engine.state import Table
from pamirjit.native.vectors import WIDTH, aligned


def code_table(table: Table) -> None:
    vectors = -(-table.count // WIDTH)
    if not table.simplex:
        nodes = table.nodes[:, 0, : vectors * WIDTH]
        table.node_vectors, codes = _coded(nodes.reshape(-1, WIDTH))
        table.node_codes = codes.reshape(len(nodes), vectors)
    if rows := len(table.weights):
        weights = table.weights[:, 0, : vectors * WIDTH].reshape(rows, vectors, WIDTH)
        table.weight_vectors, table.weight_codes = _coded(np.hstack(weights))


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
