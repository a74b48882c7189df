"""An embedded rule's nodes reach the integrand whole, though only their changes are written."""

import math

import numpy as np
import pytest

import pamirjit as pj
from pamirjit.engine.adaptive.rules.coding import coherent_order
from pamirjit.engine.queue import SEGMENT
from pamirjit.rules.embedded import embedded


def test_the_order_keeps_every_node_and_lets_segments_share_most_coordinates():
    nodes = embedded("box", 8, 7).nodes
    order = coherent_order(nodes)
    assert np.array_equal(np.sort(order), np.arange(len(nodes)))
    segments = nodes[order][: len(nodes) // SEGMENT * SEGMENT].reshape(-1, SEGMENT // 8, 8, 8)
    assert (segments[1:] == segments[:-1]).all(axis=2).mean() > 0.6


RATES = np.linspace(0.5, 1.9, 8)


def growth(x, hole):
    """With a `hole`, it is NaN at the nodes that have two coordinates at the centre."""
    value = math.exp(RATES @ x)
    return math.nan if hole and x[0] == 0.5 and x[1] == 0.5 and x[2] > 0.9 else value


@pytest.mark.parametrize("hole", [0, 1])
def test_a_search_between_segments_spoils_none(hole):
    result = pj.integrate(growth, pj.Box.unit(8), args=hole, rtol=1e-9, method="adaptive")
    assert result.success and result.nfev > 20 * SEGMENT
    assert result.estimate == pytest.approx(np.prod(np.expm1(RATES) / RATES), rel=1e-9)
