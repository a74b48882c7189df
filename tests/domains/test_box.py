from decimal import Decimal
from fractions import Fraction
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pamirjit.domains import Box, KuhnTiling


@pytest.mark.parametrize(
    "spell",
    [
        list,
        tuple,
        np.array,
        np.float32,
        np.uint8,
        np.longdouble,
        lambda x: list(np.array(x)),
        lambda x: [Fraction(a) for a in x],
        lambda x: [Decimal(a) for a in x],
    ],
)
def test_spellings(spell):
    box = Box(spell([0, 5]), spell([2, 1]))
    assert box.lower.dtype == box.upper.dtype == box.bounds.dtype == np.float64
    assert (box.lower.tolist(), box.upper.tolist()) == ([0, 5], [2, 1])
    assert box.bounds.tolist() == [[0, 1], [2, 5]]
    assert (box.dim, box.space, box.sign, box.volume, box.finite) == (2, 2, -1.0, 8.0, True)
    assert not box.bounds_low.any()


def test_named_boxes_and_scalars():
    assert Box.unit(3) == Box([0, 0, 0], [1, 1, 1])
    assert Box.centered(1) == Box(-1, np.float64(1))
    assert repr(Box([0, 0.5], [1, inf])) == "Box([0, 0.5], [1, inf])"


@pytest.mark.parametrize(
    ("lower", "upper", "sign", "volume", "finite"),
    [
        ([1, 1], [0, -1], 1.0, 2.0, True),
        ([1, 1, 1], [0, 1, 0], 0.0, 0.0, True),
        ([0, 2], [inf, 2], 0.0, 0.0, False),
        (inf, inf, 0.0, 0.0, False),
        (0, Decimal("-inf"), -1.0, inf, False),
        (-1e308, 1e308, 1.0, inf, True),
        ([0, 0, 0], [2.0**600, 2.0**600, 2.0**-600], 1.0, 2.0**600, True),
        ([2**60 + 1, 0.5], [2**60, 1], -1.0, 0.5, True),
    ],
)
def test_sign_and_volume(lower, upper, sign, volume, finite):
    box = Box(lower, upper)
    assert (box.sign, box.volume, box.finite) == (sign, volume, finite)


def test_exact_limits_keep_a_second_word():
    box = Box([Fraction(1, 3), 0], [Decimal("0.1"), inf])
    for row, exact in enumerate([Fraction(1, 10), Fraction(1, 3)]):
        assert abs(Fraction(box.bounds[row, 0]) + Fraction(box.bounds_low[row, 0]) - exact) < 1e-32
    assert not box.bounds_low[:, 1].any()


LIMITS = st.sampled_from([-inf, -1e300, -3.0, 0.0, 1e-300, 1.0, 1.001, 1e20, inf])


@given(st.lists(st.lists(LIMITS, min_size=2, max_size=2, unique=True), min_size=1, max_size=15))
def test_interior_point_is_strictly_inside(pairs):
    box = Box(*zip(*pairs, strict=True))
    x = box.interior_point()
    assert np.all((box.bounds[0] < x) & (x < box.bounds[1]))


def test_interior_point_has_no_symmetry():
    sizes = np.sort(np.abs(Box.centered(15).interior_point()))
    assert np.diff(sizes, prepend=0).min() > 1e-3


@pytest.mark.parametrize(
    ("lower", "upper", "error", "message"),
    [
        ([0, nan], [1, 1], ValueError, "lower.*NaN"),
        (0, Decimal("nan"), ValueError, "upper.*NaN"),
        ([0], np.array([nan]), ValueError, "upper.*NaN"),
        ([0, 0], [1], ValueError, "same length.*2 and 1"),
        (0, [1, 1], ValueError, "same length.*1 and 2"),
        ([], [], ValueError, "at least 1"),
        ([[0, 1], [0, 1]], [1, 1], ValueError, r"lower.*\(2, 2\)"),
        ([0, [0, 1]], [1, 1], ValueError, "lower.*unequal"),
        (0, 10**400, ValueError, "upper.*too large"),
        (0, Decimal("1e400"), ValueError, "upper.*too large"),
        ([0], [1j], TypeError, "upper.*1j"),
        ([0, "1"], [1, 2], TypeError, "lower.*'1'"),
        (None, 1, TypeError, "lower.*None"),
        (0, lambda x: x, TypeError, "upper.*lambda"),
    ],
)
def test_bad_limits(lower, upper, error, message):
    with pytest.raises(error, match=message):
        Box(lower, upper)


def test_bad_dimension():
    with pytest.raises(ValueError, match=r"dim.*0"):
        Box.unit(0)
    with pytest.raises(TypeError, match=r"dim.*2\.0"):
        Box.centered(2.0)


def test_tiling_takes_a_finite_box():
    tiling = KuhnTiling(Box([0, 3], [2, 0]))
    assert (tiling.dim, tiling.space, tiling.volume, tiling.box.sign) == (2, 2, 6.0, -1.0)
    with pytest.raises(ValueError, match=r"finite.*inf"):
        KuhnTiling(Box(0, inf))
    with pytest.raises(TypeError, match=r"box.*3"):
        KuhnTiling(3)
