from fractions import Fraction

import numpy as np
import pytest

from pamirjit.rules import pair, paper
from tests.rules.reference import assert_degree

MIDPOINT = ([0], [1])
CENTROID = ([[1 / 3, 1 / 3]], [1])
THIRDS = [1 / 3] * 3


def test_shared_nodes_are_merged_and_unused_ones_dropped():
    simpson = ([-1, 0, 0, 1, 0.5], [1 / 6, 1 / 3, 1 / 3, 1 / 6, 0])
    rule = pair("box", a=simpson, b=MIDPOINT)
    assert (rule.shape, rule.dim, rule.order) == ("box", 1, None)
    assert rule.nodes.tolist() == [[-1], [0], [1]]
    assert rule.weights.tolist() == [[1 / 6, 2 / 3, 1 / 6], [0, 1, 0]]


def test_fractions_keep_their_digits():
    third = Fraction(1, 3)
    three_eighths = ([-1, -third, third, 1], [Fraction(n, 8) for n in (1, 3, 3, 1)])
    simpson = ([-1, 0, 1], [Fraction(n, 6) for n in (1, 4, 1)])
    rule = pair("box", three_eighths, simpson)
    assert_degree(rule, 0, 3)
    assert_degree(rule, 1, 3)


@pytest.mark.parametrize("a", [CENTROID, ([THIRDS], [1])])
@pytest.mark.parametrize("first", [0, 1])
def test_simplex_nodes_in_either_coordinates(a, first):
    midpoints = (1 - np.eye(3)) / 2
    rule = pair("simplex", a, (midpoints[:, first:], THIRDS))
    assert rule.dim == 2
    assert rule.nodes == pytest.approx(np.vstack([THIRDS, midpoints]), abs=2e-16)


def test_a_node_rounded_past_the_far_face_stays_on_it():
    rule = pair("simplex", CENTROID, ([[0.1 + 0.2, 0.7], [0, 0]], [0.5, 0.5]))
    assert rule.nodes[1, 0] == 0


@pytest.mark.parametrize("shape", ["box", "simplex"])
def test_the_rows_of_a_rule_make_the_same_pair(shape):
    source = paper(shape, 2, 9)
    rule = pair(shape, *((source.nodes, row) for row in source.weights))
    values = [np.exp(r.nodes[:, 1]) @ r.weights.T for r in (source, rule)]
    assert len(rule) == len(source)
    assert values[0] == pytest.approx(values[1], abs=1e-14 * source.amplification)


def test_the_callers_arrays_stay_their_own():
    nodes = np.array([[-0.5], [0.5]])
    rule = pair("box", (nodes, [0.5, 0.5]), MIDPOINT)
    nodes[0] = 0.25
    assert rule.nodes[0] == -0.5


@pytest.mark.parametrize(
    ("shape", "a", "b", "error", "message"),
    [
        ("ball", MIDPOINT, MIDPOINT, ValueError, "shape"),
        ("box", None, MIDPOINT, TypeError, r"a must be \(nodes, weights\)"),
        ("box", MIDPOINT, ([0], [1], [2]), TypeError, "b must be"),
        ("box", ([], []), MIDPOINT, ValueError, "a needs nodes"),
        ("box", ([-1, 1], [1]), MIDPOINT, ValueError, r"got \(2,\) and \(1,\)"),
        ("box", ([[0, 1], [1]], [0.5, 0.5]), MIDPOINT, TypeError, "nodes of a"),
        ("box", ([1j], [1]), MIDPOINT, TypeError, "nodes of a must hold real numbers"),
        ("box", ([np.nan], [1]), MIDPOINT, ValueError, "nodes of a must be finite"),
        ("box", MIDPOINT, ([1], [np.inf]), ValueError, "weights of b must be finite"),
        ("box", ([-1, 1], [1, 1]), MIDPOINT, ValueError, "weights of a must sum to 1.*2.0"),
        ("box", ([1.5], [1]), MIDPOINT, ValueError, r"\[1.5\] of a is outside"),
        ("box", CENTROID, MIDPOINT, ValueError, "differ in dimension"),
        ("box", MIDPOINT, ([0, 0], [0.5, 0.5]), ValueError, "same rule"),
        ("simplex", CENTROID, ([[0.7, 0.7]], [1]), ValueError, "of b is outside the simplex"),
        ("simplex", CENTROID, ([[-0.5, 1, 0.5]], [1]), ValueError, "of b is outside the simplex"),
        ("simplex", CENTROID, ([THIRDS], [1]), ValueError, "same rule"),
    ],
)
def test_refusals(shape, a, b, error, message):
    with pytest.raises(error, match=message):
        pair(shape, a, b)
