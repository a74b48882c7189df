import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pamirjit.rules.embedded import HIGHEST_T, embedded, embedded_count
from tests.rules.reference import precise_errors

SHAPES = pytest.mark.parametrize("shape", ["box", "simplex"])


@SHAPES
@pytest.mark.parametrize(("dim", "t"), [(1, 3), (1, 11), (2, 7), (3, 4), (3, 11), (5, 6), (7, 3)])
def test_each_row_has_its_degree(shape, dim, t):
    rule = embedded(shape, dim, t)
    assert (rule.shape, rule.dim, rule.order) == (shape, dim, 2 * t + 1)
    assert rule.weights.shape == (4, len(rule))
    degrees = 2 * t + 1 - 2 * np.arange(4)
    assert precise_errors(rule, degrees).diagonal().max() < 1e-30 * rule.amplification
    if shape == "simplex" or dim >= 3:
        assert precise_errors(rule, degrees + 1).diagonal().min() > 1e-26 * rule.amplification


@SHAPES
@given(dim=st.integers(1, 4), data=st.data())
def test_the_count_is_exact_and_every_node_is_new_used_and_interior(shape, dim, data):
    t = data.draw(st.integers(3, HIGHEST_T[shape]))
    rule = embedded(shape, dim, t)
    assert len(rule) == len(np.unique(rule.nodes, axis=0)) == embedded_count(shape, dim, t)
    assert rule.weights.any(axis=0).all()
    assert np.abs(rule.nodes).max() < 1
    assert shape == "box" or rule.nodes.min() > 0


@SHAPES
def test_twenty_dimensions(shape):
    rule = embedded(shape, 20, 3)
    assert len(rule) == embedded_count(shape, 20, 3)
    exact = 1 / 15 if shape == "box" else 4 * 3 * 2 * 2 / np.prod(np.arange(21.0, 27))
    values = rule.nodes[:, 3] ** 4 * rule.nodes[:, 19] ** 2
    assert rule.weights[0] @ values == pytest.approx(exact, rel=1e-11)


def test_the_box_drops_the_orbits_without_weight():
    assert [embedded_count("box", 5, t) for t in (3, 4, 5)] == [151, 391, 903]


def test_one_axis_holds_the_gauss_rule_and_its_extension():
    rule = embedded("box", 1, 3)
    gauss = rule.weights[1] != 0
    nodes, weights = np.polynomial.legendre.leggauss(3)
    assert np.sort(rule.nodes[gauss, 0]) == pytest.approx(nodes, abs=1e-15)
    assert np.sort(rule.weights[1, gauss]) == pytest.approx(np.sort(weights) / 2)
    assert precise_errors(rule, [11])[0, 0] < 1e-30


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("box", 3, 2), "t must be at least 3"),
        (("box", 3, 12), "t must be at most 11"),
        (("simplex", 3, 13), "t must be at most 12"),
        (("simplex", 20, 12), r"takes [\d,]{11} points"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        embedded(*arguments)
