"""`Ball` and `Implicit`, through the public calls."""

import math
import pickle
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pamirjit as pj
from pamirjit.integrand import to_box, to_domain

SQUARE = pj.Box.centered(2)


def moments(x, centre):
    y = x - centre
    return 1.0, y @ y, y[-1] ** 2


def one(x, *args):
    return 1.0


def circle(x, radius):
    return x @ x - radius**2


def unit_circle(x):
    return x[0] ** 2 + x[1] ** 2 - 1


@pytest.mark.parametrize(("dim", "rtol"), [(1, 1e-12), (2, 1e-12), (3, 1e-11), (4, 1e-8)])
def test_moments_of_a_ball(dim, rtol):
    ball = pj.Ball(np.arange(dim) / 7, 1.5)
    volume = float((mp.sqrt(mp.pi) * 1.5) ** dim / mp.gamma(dim / 2 + 1))
    result = pj.integrate(moments, ball, args=(ball.centre,), rtol=rtol)
    expected = volume * np.array([1, 2.25 * dim / (dim + 2), 2.25 / (dim + 2)])
    assert result.success and ball.volume == pytest.approx(volume, rel=1e-14)
    np.testing.assert_allclose(result.estimate, expected, rtol=rtol)


@given(st.integers(1, 12), st.integers(0, 99))
def test_a_balls_map_has_an_inverse_and_stays_inside(dim, seed):
    random = np.random.default_rng(seed)
    ball, u = pj.Ball(random.normal(size=dim) * 30, 0.7), random.uniform(0.01, 0.99, dim)
    np.testing.assert_allclose(to_box(ball, to_domain(ball, u)), u, atol=1e-8)
    for u[0] in (0.0, 1.0):
        assert 0 < np.sum((to_domain(ball, u) - ball.centre) ** 2) < 0.7**2


def test_a_ball_with_singularities_at_its_centre_and_its_sphere():
    def f(x):
        square = (x[0] - 3) ** 2 + x[1] ** 2
        return 1 / math.sqrt(square), math.log(1 - square)

    result = pj.integrate(f, pj.Ball([3, 0], 1), points=[3, 0])
    np.testing.assert_allclose(result.estimate, [2 * math.pi, -math.pi], rtol=1e-8)


def test_a_ball_keeps_the_digits_of_a_double_double():
    ball = pj.Ball([Fraction(1, 3), 0], Fraction(1, 7))
    result = pj.pamir(one, ball, levels=1, precision="double-double")
    with mp.workdps(40):
        assert abs(mp.mpf(str(result.precise)) - mp.pi / 49) < 1e-30


def test_a_volume_beyond_the_range_of_doubles_needs_logarithms():
    ball = pj.Ball(np.zeros(500), 1)
    with pytest.raises(ValueError, match="log=True"):
        pj.integrate(one, ball)


def test_sweeps_over_radii():
    radii = [0.0, 0.3, 0.9]
    balls = pj.integrate_many(one, [pj.Ball([0, 0], radius) for radius in radii], radii)
    discs = pj.integrate_many(one, pj.Implicit(SQUARE, circle), radii[1:], rtol=1e-4)
    np.testing.assert_allclose(balls.estimate, math.pi * np.square(radii), rtol=1e-8)
    np.testing.assert_allclose(discs.estimate, math.pi * np.square(radii[1:]), rtol=1e-4)


def test_f_is_not_called_outside():
    def f(x):
        if x @ x > 1 or x[1] < 0:
            raise ValueError("outside")
        return x[1], 1j

    result = pj.integrate(f, pj.Implicit(SQUARE, [unit_circle, lambda x: -x[1]]), rtol=1e-4)
    np.testing.assert_allclose(result.estimate, [2 / 3, 0.5j * math.pi], rtol=1e-4)


@pytest.mark.parametrize("g", [unit_circle, lambda x: x[:, 0] ** 2 + x[:, 1] ** 2 - 1])
def test_a_vectorized_f_takes_either_kind_of_g(g):
    def f(x):
        assert (np.sum(x**2, axis=1) <= 1 + 1e-15).all()
        return x**2

    result = pj.integrate(f, pj.Implicit(pj.Box([0, 0], [9, 9]), g), vectorized=True, rtol=1e-3)
    np.testing.assert_allclose(result.estimate, math.pi / 16, rtol=1e-3)


@pytest.mark.parametrize("domain", [pj.Ball([0, 0], 1), pj.Implicit(SQUARE, unit_circle)])
def test_regions_are_kept_pickled_and_used_again(domain):
    first = pickle.loads(pickle.dumps(pj.integrate(one, domain, rtol=1e-3, keep_regions=True)))
    assert first.regions.domain == domain and hash(first.regions.domain) == hash(domain)
    assert first.regions.estimates.sum() == pytest.approx(first.estimate)
    assert pj.integrate(one, first.regions, rtol=1e-4).estimate == pytest.approx(math.pi, rel=1e-4)


def test_a_checkpoint_knows_its_domain(tmp_path):
    options = {"rtol": 1e-3, "checkpoint": tmp_path / "run"}
    first = pj.integrate(one, pj.Implicit(SQUARE, unit_circle), **options)
    assert pj.integrate(one, pj.Implicit(SQUARE, unit_circle), **options).estimate == first.estimate
    for other in (pj.Implicit(SQUARE, lambda x: x @ x - 0.5), pj.Ball([0, 0], 1)):
        with pytest.raises(ValueError, match="differs"):
            pj.integrate(one, other, **options)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: pj.Ball([0, 0], -1), ValueError, "radius.*-1"),
        (lambda: pj.Ball([0, 0], math.inf), ValueError, "radius.*inf"),
        (lambda: pj.Ball([0, 0], [1, 2]), ValueError, "radius must be one number"),
        (lambda: pj.Ball([0, math.nan], 1), ValueError, "centre.*NaN"),
        (lambda: pj.Ball([0, math.inf], 1), ValueError, "centre must be finite"),
        (lambda: pj.Ball([], 1), ValueError, "centre"),
        (lambda: pj.Ball([[0, 0]], 1), ValueError, "centre.*shape"),
        (lambda: pj.Ball("ab", 1), TypeError, "centre"),
        (lambda: pj.integrate(one, pj.Ball([1e20, 0], 1)), ValueError, "rounding"),
        (lambda: pj.integrate(one, pj.Ball([0, 0], 1), points=[1, 1]), ValueError, "outside"),
        (lambda: pj.Implicit([0, 1], circle), TypeError, "box must be a Box"),
        (lambda: pj.Implicit(SQUARE, 0.5), TypeError, "g must be a function"),
        (lambda: pj.Implicit(SQUARE, []), ValueError, "at least one"),
        (lambda: pj.integrate(one, pj.Implicit(SQUARE, circle)), TypeError, "circle.*0 args"),
        (lambda: pj.integrate(one, pj.Implicit(SQUARE, lambda x: x[0] < 0)), TypeError, "truth"),
        (lambda: pj.integrate(one, pj.Implicit(SQUARE, lambda x: 1j)), TypeError, "real number"),
        (lambda: pj.integrate(one, pj.Implicit(SQUARE, lambda x: x[2])), IndexError, "Implicit"),
        (lambda: pj.integrate(one, SQUARE, surfaces=[0.5]), TypeError, "surfaces must be"),
        (lambda: pj.integrate(one, SQUARE, surfaces=circle), TypeError, "surfaces.*0 args"),
        (lambda: pj.integrate(one, SQUARE, surfaces=lambda x: None), TypeError, "real number"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
