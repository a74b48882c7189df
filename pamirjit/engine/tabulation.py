"""Laying out a rule's nodes and weights as a `Table`, for kernels to read."""

import numpy as np

from pamirjit.engine.state import Table
from pamirjit.native.vectors import aligned, padded
from pamirjit.rules import Rule


def rule_arrays(rule: Rule, limbs: int) -> tuple[np.ndarray, np.ndarray]:
    if limbs == 1:
        return rule.nodes[None], rule.weights[None]
    return np.stack([rule.nodes, rule.nodes_low]), np.stack([rule.weights, rule.weights_low])


def make_table(nodes: np.ndarray, weights: np.ndarray, simplex: bool) -> Table:
    """From arrays [limb, node, coordinate] and [limb, row, node]."""
    table = Table(count=nodes.shape[1], simplex=simplex, ready=1)
    nearest = nodes[0].min() if simplex else 0.5 - 0.5 * np.abs(nodes[0]).max()
    table.nodes = _padded((_sums_to_the_end(nodes) if simplex else nodes).transpose(2, 0, 1))
    table.weights = _padded(weights.swapaxes(0, 1))
    # A rule with nodes on its faces loses nothing when others join them.
    table.gap = nearest or 1 / 16
    table.amplification = np.abs(weights[0]).sum(axis=1).max(initial=0.0)
    return table


def table_bytes(nodes: int, dim: int, limbs: int) -> int:
    """While a table is made, its nodes are held in several forms."""
    return 4 * 8 * nodes * (dim + 3) * limbs


def _sums_to_the_end(nodes: np.ndarray) -> np.ndarray:
    """Each coordinate plus all later ones. A second limb gathers the errors of rounding too."""
    sums = nodes[..., ::-1].cumsum(axis=-1)
    if len(nodes) == 2:
        before, term, total = sums[0, :, :-1], nodes[0, :, -2::-1], sums[0, :, 1:]
        part = total - before
        sums[1, :, 1:] += ((before - (total - part)) + (term - part)).cumsum(axis=-1)
    return sums[..., ::-1]


def _padded(array: np.ndarray) -> np.ndarray:
    out = aligned((*array.shape[:-1], padded(array.shape[-1])))
    out[..., : array.shape[-1]], out[..., array.shape[-1] :] = array, 0.0
    return out
