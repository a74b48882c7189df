"""`pamir` in double-double, against mpmath and exact fractions."""

import cmath
import math
from decimal import Decimal
from fractions import Fraction

import mpmath
import pytest

import pamirjit as pj

A, B = Fraction(1, 3), Decimal("0.7")
BOX = pj.Box([A, 0], [1, B])
TRIANGLE = pj.Simplex([[A, 0], [1, 0], [A, B]])


@pytest.fixture(autouse=True)
def forty_digits():
    with mpmath.workdps(40):
        yield


def number(x):
    return mpmath.mpf(Fraction(x).numerator) / Fraction(x).denominator


def run(f, domain, **options):
    return pj.pamir(f, domain, precision="double-double", **options)


def pointwise(x, rate):
    return math.exp(rate * x[0]) * math.sin(x[1]) + math.log(2 + x[0]) * math.sqrt(2 + x[1])


def exact(top):
    """The integral of `pointwise` over A < x < 1, 0 < y < top(x), with rate 1/7."""

    def inner(x):
        y = top(x)
        roots = (2 + y) ** 1.5 - mpmath.sqrt(8)
        return mpmath.exp(x / 7) * (1 - mpmath.cos(y)) + mpmath.log(2 + x) * roots * 2 / 3

    return mpmath.quad(inner, [number(A), 1])


@pytest.mark.parametrize(
    ("domain", "options"),
    [
        (BOX, {"order": 9, "levels": 7}),
        (BOX, {"order": 15, "levels": 4}),
        (BOX, {"order": 13, "levels": 9, "eps": 1e-27}),
        (pj.KuhnTiling(BOX), {"order": 13, "levels": 5}),
        (TRIANGLE, {"order": 9, "levels": 7}),
        (TRIANGLE, {"order": 13, "levels": 5, "subdivision": "recursive"}),
        (pj.Mesh([[A, 0], [1, 0], [A, B], [1, B]], [[0, 1, 2], [1, 2, 3]]), {"order": 13}),
    ],
)
def test_a_smooth_integrand_to_24_digits(domain, options):
    result = run(pointwise, domain, args=Fraction(1, 7), **options)
    value = exact(lambda x: number(B) * (1.5 * (1 - x) if domain is TRIANGLE else 1))
    assert abs(number(result.precise) - value) < 1e-24
    assert result.error < 1e-23 and result.estimate == pytest.approx(float(value), rel=3e-16)


def test_an_embedded_simplex_has_its_area_in_full():
    result = run(lambda x: x[0], pj.Simplex([[0, 0, 0], [A, 0, 0], [0, 1, 1]]), levels=2)
    assert abs(number(result.precise) - mpmath.sqrt(2) / 54) < 1e-29


def test_outdiff_goes_below_the_rounding_of_doubles():
    """The trapezoid and the midpoint differ by h^2 / 4 on x^2."""
    rule = pj.rules.pair("box", a=([-1, 1], [0.5, 0.5]), b=([0], [1]))
    result = run(lambda x: 1 + 1e-20 * x[0] ** 2, pj.Box(0, 1), rule=rule, levels=3)
    assert result.outa == result.outb
    assert result.errsum >= result.outdiff == pytest.approx(1e-20 / 64, rel=1e-8, abs=0)


def test_variable_limits():
    result = run(lambda x: x[1], pj.Iterated([(0, 1), (0, lambda x: x[0] / 3)]), levels=2)
    assert abs(Fraction(result.precise) - Fraction(1, 54)) < 1e-29


def test_complex_and_array_values():
    result = run(lambda x: (cmath.exp(1j * x[0]), x[0] ** 2), pj.Box(A, 0), order=13, levels=6)
    third = number(A)
    expected = [-mpmath.sin(third), mpmath.cos(third) - 1, -(third**3) / 3, 0]
    assert result.precise.shape == (2, 2)
    for ours, value in zip(result.precise.flat, expected, strict=True):
        assert abs(number(ours) - value) < 1e-28


def test_regions_shrink_below_the_spacing_of_doubles():
    options = {"order": 13, "levels": 85, "eps": 1e-6, "thinning": "relative"}
    result = run(lambda x: (1 - x[0]) ** -0.5, pj.Box(0, 1), **options)
    assert len(result.levels) == 85 and abs(result.precise - 2) < 1e-7


def test_the_digits_survive_threads_and_staging():
    settings = {"workers": 1}, {"workers": 3}, {"max_memory": 2**13}
    results = [run(pointwise, TRIANGLE, args=A, levels=6, **options) for options in settings]
    assert len({result.precise for result in results}) == 1


@pytest.mark.parametrize("domain", [BOX, pj.KuhnTiling(BOX), pj.Simplex.standard(2)], ids=repr)
def test_kept_regions_lose_no_digits(domain):
    first = run(lambda x: x[0] * x[1], domain, levels=4, keep_regions=True)
    again = run(lambda x: x[0] * x[1], first.regions, levels=1)
    assert abs(again.precise - first.precise) < 1e-28


def test_kept_simplices_that_doubles_cannot_hold_are_refused():
    regions = run(lambda x: x[0], TRIANGLE, levels=3, keep_regions=True).regions
    with pytest.raises(ValueError, match=r"regions\.domain"):
        run(lambda x: x[0], regions)


@pytest.mark.parametrize(
    ("f", "options", "error"),
    [(lambda x: math.gamma(x[0]), {}, TypeError), (lambda x: x, {"vectorized": True}, ValueError)],
)
def test_it_never_drops_to_double(f, options, error):
    with pytest.raises(error, match="double-double"):
        run(f, BOX, **options)
