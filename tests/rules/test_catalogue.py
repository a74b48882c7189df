import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from pamirjit.rules import alternative, paper, point_count
from pamirjit.rules.parameters import groups
from tests.rules.reference import EPS, ORDERS, PAPER_ORDERS, assert_degree, power_mean

# Function calls a region for dimensions 1 to 9: Tables VI and VIII of the paper.
CALLS = {
    ("simplex", 1): [3, 4, 5, 6, 7, 8, 9, 10, 11],
    ("simplex", 2): [5, 7, 9, 11, 13, 15, 17, 19, 21],
    ("simplex", 3): [7, 10, 13, 16, 19, 22, 25, 28, 31],
    ("simplex", 4): [10, 16, 23, 31, 40, 50, 61, 73, 86],
    ("simplex", 5): [20, 31, 43, 56, 70, 85, 101, 118, 136],
    ("simplex", 7): [37, 71, 117, 176, 249, 337, 441, 562, 701],
    ("simplex", 9): [74, 168, 316, 531, 827, 1219, 1723, 2356, 3136],
    ("box", 1): [3, 5, 7, 9, 11, 13, 15, 17, 19],
    ("box", 3): [5, 9, 13, 17, 21, 25, 29, 33, 37],
    ("box", 5): [12, 27, 46, 69, 96, 127, 162, 201, 244],
    ("box", 7): [21, 69, 153, 281, 461, 701, 1009, 1393, 1861],
    ("box", 9): [48, 192, 501, 1059, 1966, 3338, 5307, 8021, 11644],
}


@pytest.mark.parametrize("build", [paper, alternative])
@pytest.mark.parametrize(("shape", "order"), [*ORDERS, ("box", 21), ("simplex", 15)])
def test_presets_are_exact_to_their_order_and_no_further(build, shape, order):
    for dim in (1, 2, 3, 5) if order <= 9 else (1, 2, 3) if order <= 13 else (2,):
        rule = build(shape, dim, order)
        assert (rule.shape, rule.dim, rule.order) == (shape, dim, order)
        # An interval's symmetry adds a degree to an even order.
        degree = order | 1 if dim == 1 else order
        assert_degree(rule, 0, degree)
        assert_degree(rule, 1, degree)


@st.composite
def own_rules(draw, shape, order):
    dim = draw(st.integers(1, 6 if order <= 9 else 3))
    parameters = {}
    for name, (size, reach) in groups(shape, order).items():
        shares = st.lists(st.integers(20, 100), min_size=size, max_size=size, unique=True)
        parameters[name] = [Fraction(n, 101 * reach) for n in draw(shares)]
    try:
        return paper(shape, dim, order, **parameters)
    except ValueError as refusal:
        assert "degenerate" in str(refusal) or "same rule" in str(refusal)
        assume(False)


@pytest.mark.parametrize(("shape", "order"), ORDERS)
@settings(max_examples=5)
@given(data=st.data())
def test_any_parameters_are_exact_to_the_order_and_no_further(shape, order, data):
    rule = data.draw(own_rules(shape, order))
    assert len(rule) <= point_count(shape, rule.dim, order)
    for row in (0, 1):
        assert_degree(rule, row, order, sharp=rule.dim > 1 and rule.amplification < 1e12)


def integer_arrays(*shape):
    entries = st.lists(st.integers(-4, 4), min_size=math.prod(shape), max_size=math.prod(shape))
    return entries.map(lambda flat: np.reshape(flat, shape))


@pytest.mark.parametrize(("shape", "order"), ORDERS)
@settings(max_examples=6)
@given(dim=st.integers(1, 5), data=st.data())
def test_random_polynomials_over_random_regions(shape, order, dim, data):
    rule = paper(shape, dim, order)
    origin = data.draw(integer_arrays(dim))
    if shape == "box":
        edges = np.diag(data.draw(integer_arrays(dim)))
    else:
        edges = data.draw(integer_arrays(dim + 1, dim))
    points = origin + rule.nodes @ edges
    values, exact, size = 0, 0, 0
    for degree in (order, data.draw(st.integers(0, order))):
        shift, *slopes = data.draw(integer_arrays(dim + 1))
        values = values + (shift + points @ slopes) ** degree
        at_origin = int(shift + origin @ slopes)
        exact += power_mean(shape, (edges @ slopes).tolist(), degree, at_origin)
        size += (abs(shift) + np.abs(points) @ np.abs(slopes)).max() ** degree
    rounding = 8 * order * EPS * rule.amplification * (1 + size)
    assert rule.weights @ values == pytest.approx([float(exact)] * 2, rel=0, abs=rounding)


@pytest.mark.parametrize(("shape", "order"), PAPER_ORDERS)
def test_a_region_costs_no_more_than_in_the_paper(shape, order):
    for dim, calls in enumerate(CALLS[shape, order], start=1):
        rule = paper(shape, dim, order)
        assert len(rule) == point_count(shape, dim, order) <= calls
        if order <= 3 or (shape == "simplex" and dim >= 4):
            assert len(rule) == calls


@pytest.mark.parametrize(("shape", "order"), ORDERS)
def test_nodes_are_distinct_and_inside(shape, order):
    for dim in (1, 2, 4):
        rule = paper(shape, dim, order)
        assert len(np.unique(rule.nodes, axis=0)) == len(rule)
        assert rule.weights.shape == (2, len(rule))
        assert rule.weights.any(axis=0).all()
        if shape == "box":
            assert np.abs(rule.nodes).max() < 1
        else:
            assert rule.nodes.min() > 0 or (order == 4 and rule.nodes.min() == 0)
            assert rule.nodes.sum(axis=1) == pytest.approx(1, abs=4 * EPS)


@pytest.mark.parametrize(("shape", "order"), [("box", 5), ("simplex", 5), ("simplex", 4)])
def test_many_dimensions(shape, order):
    rule = paper(shape, 40, order)
    slopes = [Fraction(i % 7, 100) for i in range(rule.nodes.shape[1])]
    exact = float(power_mean(shape, slopes, order, 1))
    values = (1 + rule.nodes @ np.array(slopes, dtype=float)) ** order
    assert rule.weights @ values == pytest.approx([exact] * 2, rel=50 * EPS * rule.amplification)


def test_numbers_of_any_kind_give_the_same_cached_rule():
    rule = paper("box", 2, 3, lam1_a=0.6, lam1_b=0.9)
    assert paper("box", 2, 3, lam1_b=[Decimal("0.9")], lam1_a=Fraction(3, 5)) is rule
    assert paper("box", np.int64(2), 3, lam1_a=np.array(0.6), lam1_b=np.float32(0.9)) is rule
    assert rule.parameters == {"lam1_a": (Fraction(3, 5),), "lam1_b": (Fraction(9, 10),)}


@pytest.mark.parametrize(("shape", "order"), ORDERS)
def test_the_parameters_rebuild_the_rule(shape, order):
    rule = alternative(shape, 2, order)
    assert paper(shape, 2, order, **rule.parameters).fingerprint == rule.fingerprint
    assert paper(shape, 2, order).fingerprint != rule.fingerprint


def test_parameters_left_out_keep_their_presets():
    changed = paper("box", 3, 7, lam=0.3).parameters
    assert changed == {**paper("box", 3, 7).parameters, "lam": (Fraction(3, 10),)}


@pytest.mark.parametrize("build", [paper, alternative, point_count])
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("cube", 2, 3), ValueError, "shape.*'cube'"),
        (("box", 0, 3), ValueError, "dim.*0"),
        (("box", 2.0, 3), TypeError, r"dim.*2\.0"),
        (("box", 2, True), TypeError, "order.*True"),
        (("box", 2, -1), ValueError, "order.*-1"),
        (("box", 2, 4), ValueError, "order.*1, 3, 5, 7, 9.*got 4"),
        (("simplex", 2, 6), ValueError, "order.*got 6"),
        (("simplex", 2, 12), ValueError, "order.*got 12"),
    ],
)
def test_rules_that_do_not_exist(build, arguments, error, message):
    with pytest.raises(error, match=message):
        build(*arguments)


@pytest.mark.parametrize(
    "arguments",
    [("box", 20, 13), ("simplex", 100, 9), ("box", 10**6, 1), ("simplex", 3, 10**9 + 1)],
)
def test_a_rule_too_large_is_refused_with_its_count(arguments):
    with pytest.raises(ValueError, match=f"{point_count(*arguments):,} points"):
        paper(*arguments)


@pytest.mark.parametrize(("shape", "order"), [("box", 43), ("simplex", 31)])
def test_an_order_too_slow_to_derive_is_refused(shape, order):
    with pytest.raises(ValueError, match=f"order must be at most {order - 2}, got {order}"):
        paper(shape, 1, order)


@pytest.mark.parametrize(
    ("shape", "order", "parameters", "error", "message"),
    [
        ("box", 5, {"lam2_a": 0.3}, TypeError, "no parameter 'lam2_a'.*lam, lam1_a, lam1_b"),
        ("box", 5, {"lam": "0.3"}, TypeError, "lam.*'0.3'"),
        ("box", 5, {"lam": math.nan}, ValueError, "lam must be finite"),
        ("box", 5, {"lam": 0.5}, ValueError, r"lam must lie in \(0, 1/2\), got 0.5"),
        ("box", 5, {"lam": 0}, ValueError, "lam must lie in"),
        ("box", 5, {"lam": 1e-200}, ValueError, "nearly degenerate"),
        ("box", 5, {"lam1_a": 0.3}, ValueError, "lam1_a takes 2"),
        ("box", 5, {"lam1_a": (0.3, 0.3)}, ValueError, "lam1_a is degenerate"),
        ("box", 5, {"lam1_a": (0.3, 0.1 + 0.2)}, ValueError, "nearly degenerate"),
        ("box", 5, {"lam1_a": (0.3, 0.8), "lam1_b": (0.8, 0.3)}, ValueError, "same rule"),
        ("box", 7, {"lam1_a": 0.6, "lam2_a": (0.3, 0.4)}, ValueError, r"Sigma_1\(0.6\) twice"),
        ("box", 9, {"lam2_a": 0.4}, ValueError, r"lam2_a must lie in \(0, 1/3\)"),
        ("box", 11, {"generators_a": (0.2, 0.4, 0.6, 0.8, 1.1)}, ValueError, r"\(0, 1\]"),
        ("simplex", 3, {"lam1_b": (0.4, 0.9)}, ValueError, "same rule"),
        ("simplex", 4, {"lam": 0.5, "lam1_b": 0.5}, ValueError, "degenerate"),
        ("simplex", 9, {"lam3_a": (0.05, 0.1, 0.15, 0.2)}, ValueError, r"Sigma_1\(0.3\) twice"),
        ("simplex", 11, {"lam5_b": (0.1, 0.21)}, ValueError, r"lam5_b must lie in \(0, 1/5\]"),
    ],
)
def test_bad_parameters(shape, order, parameters, error, message):
    with pytest.raises(error, match=message):
        paper(shape, 2, order, **parameters)
