from fractions import Fraction
from math import inf, nan

import numpy as np
import pytest

from pamirjit.domains import Iterated


def test_limits_are_floats_or_functions():
    domain = Iterated([[Fraction(1, 2), inf], (np.int32(0), np.sum)])
    assert domain.limits == ((0.5, inf), (0.0, np.sum))
    assert type(domain.limits[1][0]) is float
    assert (domain.dim, domain.space) == (2, 2)
    assert repr(domain) == "Iterated([(0.5, inf), (0.0, sum)])"
    assert np.all(np.abs(domain.interior_point() - 0.5) < 0.5)


def test_functions_count_for_equality_but_not_for_the_fingerprint():
    first, second = Iterated([(0, 1), (0, np.sum)]), Iterated([(0, 1), (0, np.prod)])
    assert first != second
    assert first.fingerprint == second.fingerprint


@pytest.mark.parametrize(
    ("limits", "error", "message"),
    [
        (3, TypeError, "limits.*3"),
        ([], ValueError, "at least one"),
        ([0, 1], ValueError, r"limits\[0\].*pair"),
        ([(0, 1), (0, 1, 2)], ValueError, r"limits\[1\].*pair"),
        ([(0, nan)], ValueError, r"limits\[0\].*NaN"),
        ([(0, "x")], TypeError, r"limits\[0\].*'x'"),
        ([(0, [1, 2])], ValueError, r"limits\[0\].*\[1, 2\]"),
    ],
)
def test_bad_limits(limits, error, message):
    with pytest.raises(error, match=message):
        Iterated(limits)
