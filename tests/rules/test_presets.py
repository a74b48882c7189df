import numpy as np
import pytest

from pamirjit.rules import alternative, paper, point_count
from pamirjit.rules.orbits import Region
from pamirjit.rules.parameters import checked, groups
from pamirjit.rules.presets import preset
from tests.rules.reference import ORDERS, fixed_point

BUILDERS = pytest.mark.parametrize("build", [paper, alternative])
SHAPES = pytest.mark.parametrize("shape", ["box", "simplex"])


@pytest.mark.parametrize(("shape", "order"), [*ORDERS, ("box", 41), ("simplex", 29)])
def test_presets_pass_the_checks_on_a_users_parameters(shape, order):
    for dim in (*range(1, 12), 14, 50) if order <= 13 else (1, 4):
        default, other = (preset(Region(shape, dim), order, variant) for variant in (0, 1))
        assert default.keys() == other.keys() == groups(shape, order).keys()
        assert checked(shape, order, default) == default
        assert checked(shape, order, other) == other
        assert all(default[name] != other[name] for name in default)


@BUILDERS
@SHAPES
@pytest.mark.parametrize("dim", [1, 2, 5, 8])
def test_order_13_has_small_weights_and_shares_few_points(build, shape, dim):
    rule = build(shape, dim, 13)
    assert rule.amplification < 1e6
    assert rule.weights.all(axis=0).mean() < 0.05
    assert 0.8 * point_count(shape, dim, 13) < len(rule) <= point_count(shape, dim, 13)


@BUILDERS
def test_high_orders_see_the_cross_terms_that_the_published_ones_miss(build):
    for order, blind in [(5, True), (7, True), (9, True), (11, False), (13, False)]:
        t = order // 2
        rule = build("box", t, order)
        a, b = rule.weights @ (rule.nodes[:, 0] ** 2 * np.prod(rule.nodes**2, axis=1))
        error = abs((a + b) / 2 - 1 / (5 * 3 ** (t - 1)))
        assert abs(a - b) < 1e-9 * error if blind else abs(a - b) > error / 2


@BUILDERS
@pytest.mark.parametrize("order", [11, 13, 15, 17, 21, 27, 33, 41])
def test_the_difference_covers_the_error_along_an_axis_of_a_box(build, order):
    rule = build("box", 1, order)
    nodes, unit = fixed_point(rule.nodes[:, 0], rule.nodes_low[:, 0])
    a, b = fixed_point(rule.weights, rule.weights_low)[0] @ nodes ** (order + 1)
    exact = unit ** (order + 2) // (order + 2)
    assert 2 * abs(a - b) >= abs(a + b - 2 * exact)
    assert rule.amplification < 100


@pytest.mark.parametrize("dim", [2, 3, 5, 7, 9])
@pytest.mark.parametrize("order", [4, 5, 7, 9, 11])
def test_the_difference_is_near_the_error_of_a_feynman_integral(dim, order):
    rule = paper("simplex", dim, order)
    a, b = rule.weights @ (1 - 0.3 * (1 - rule.nodes[:, 0])) ** -(dim + 1.0)
    assert abs(a - b) > abs((a + b) / 2 - 0.7**-dim) / 3
