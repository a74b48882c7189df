"""The tables that `embedded` applies. They never change, so all runs of a process share them."""

from functools import lru_cache

import numpy as np

from pamirjit.engine.adaptive import parameters as P
from pamirjit.engine.adaptive.rules.coding import code_table, coherent_order
from pamirjit.engine.adaptive.rules.nodes import chord_nodes
from pamirjit.engine.state import Table
from pamirjit.engine.tabulation import make_table, rule_arrays
from pamirjit.rules import Rule
from pamirjit.rules.embedded import embedded

# Nodes on a face move this far towards the centre.
_INSIDE = 2.0**-26
# About two ladders. The highest table of one takes some 100 MB, and half a second to make.
_KEPT = 16


@lru_cache(maxsize=_KEPT)
def ladder_table(shape: str, dim: int, t: int, limbs: int) -> Table:
    nodes, weights = rule_arrays(embedded(shape, dim, t), limbs)
    if shape == "box":
        order = coherent_order(nodes[0])
        nodes, weights = nodes[:, order], weights[:, :, order]
    return _table(nodes, weights, shape == "simplex", dim)


def own_table(rule: Rule, limbs: int) -> Table:
    return _table(*rule_arrays(rule, limbs), rule.shape == "simplex", rule.dim)


@lru_cache(maxsize=_KEPT)
def chord_table(dim: int, simplex: bool, limbs: int) -> Table:
    table = make_table(chord_nodes(dim, simplex, limbs), np.zeros((limbs, 0, 0)), simplex)
    code_table(table)
    return table


def _table(nodes: np.ndarray, weights: np.ndarray, simplex: bool, dim: int) -> Table:
    if simplex and not nodes[0].all():
        nodes = nodes * (1 - _INSIDE)
        nodes[0] += _INSIDE / (dim + 1)
    table = make_table(nodes, weights, simplex)
    table.gap = min(table.gap, P.INSETS[0] / dim)
    code_table(table)
    return table
