import decimal
import math
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pamirjit.api.output.rounding import rounded, with_error


@pytest.mark.parametrize(
    ("estimate", "error", "text"),
    [
        (math.pi, 1.23e-5, "3.141593 +/- 1.2e-05"),
        (math.pi, 9.99e-5, "3.14159 +/- 1.0e-04"),
        (0.5, 1e-3, "0.5000 +/- 1.0e-03"),
        (-123456.0, 1200.0, "-123500 +/- 1.2e+03"),
        (math.pi * 1e-60, 2e-63, "3.1416e-60 +/- 2.0e-63"),
        (-1e-20, 3e-9, "0 +/- 3.0e-09"),
        (math.pi, 1e-300, "3.141592653589793 +/- 1.0e-300"),
        (100.0, 0.0, "100 +/- 0"),
        (math.pi, math.inf, "3.1 +/- inf"),
        (math.nan, math.inf, "nan +/- inf"),
        (-math.inf, math.nan, "-inf +/- nan"),
        (complex(math.pi, -math.e), 0.05, "(3.142 - 2.718j) +/- 5.0e-02"),
    ],
)
def test_digits_end_with_those_of_the_error(estimate, error, text):
    assert with_error(estimate, error) == text


def test_double_double_digits_survive_the_users_decimal_context():
    third = Decimal("0." + "3" * 32)
    with decimal.localcontext(prec=3):
        assert rounded(1 / 3, 4e-25, third) == "0." + "3" * 26
        assert rounded(1j / 3, 4e-25, (Decimal(0), third)) == f"(0 + 0.{'3' * 26}j)"


@given(st.floats(allow_nan=False, allow_infinity=False), st.floats(0, 1e308))
def test_rounding_moves_an_estimate_by_little_of_its_error(estimate, error):
    moved = abs(Fraction(rounded(estimate, error)) - Fraction(estimate))
    assert moved <= Fraction(error) / 19 + Fraction(math.ulp(estimate))
