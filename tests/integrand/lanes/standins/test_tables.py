"""Tables on lanes give NumPy's and SciPy's values, follow their data, and name their knots."""

import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate

from pamirjit.integrand import prepare
from tests.integrand.harness import assert_matches, direct, evaluate, prepared

XS = np.array([0.1, 0.2, 0.45, 0.5, 0.7, 0.85, 0.9])
YS = np.array([1.0, -2.0, 0.5, 3.0, 2.0, 2.5, 1.0])


@st.composite
def tables(draw):
    """Knots, values, and points that include knots and lie beyond them."""
    gaps = draw(st.lists(st.floats(0.1, 1), min_size=7, max_size=20))
    xs = np.cumsum(gaps) - 1
    ys = np.array(draw(st.lists(st.floats(-9, 9), min_size=len(xs), max_size=len(xs)))).round(3)
    others = draw(st.lists(st.floats(-2, xs[-1] + 1), max_size=30))
    return xs, ys, np.array([*xs, *(xs[1:] + xs[:-1]) / 2, *others, math.nan])[:, None]


def assert_agrees(f, points, *args):
    integrand = prepared(f, points.shape[1], *args)
    assert integrand.evaluator == "simd"
    found, expected = evaluate(integrand, points), direct(f, points, *args)
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11)


def numpy_tables(x, xs, ys):
    t = x[0]
    return (
        np.interp(t, xs, ys),
        np.interp(t, xs, ys * 1j, left=-1, right=t),
        np.interp(t, xs, ys, period=xs[-1] + 2),
        np.searchsorted(xs, t),
        ys[np.searchsorted(xs, t, side="right") - 1],
    )


@settings(max_examples=20)
@given(tables())
def test_numpy(table):
    xs, ys, points = table
    assert_agrees(numpy_tables, points, xs, ys)


def all_of(x, tables):
    return [table(x[0]) for table in tables]


def by_kind(xs, ys):
    line = partial(interpolate.interp1d, xs, ys, bounds_error=False)
    kinds = ("linear", "nearest", "nearest-up", "previous", "next", "cubic")
    filled = [line(kind, fill_value=(1, 2)) for kind in kinds]
    return filled + [line(kind, fill_value="extrapolate") for kind in ("linear", "previous")]


def polynomials(xs, ys):
    return [
        interpolate.CubicSpline(xs, ys),
        interpolate.CubicSpline(xs, np.r_[ys[:-1], ys[0]], bc_type="periodic"),
        interpolate.PchipInterpolator(xs, ys, extrapolate=False),
        partial(interpolate.CubicSpline(xs, ys * 1j), nu=1),
    ]


def splines(xs, ys):
    return [
        interpolate.make_interp_spline(xs, ys, k=2),
        interpolate.BSpline.basis_element(xs[:3], extrapolate=False),
        partial(interpolate.splev, tck=interpolate.splrep(xs, ys, k=2), der=1, ext=1),
        interpolate.UnivariateSpline(xs, ys, s=0, ext="const"),
    ]


@pytest.mark.parametrize("make", [by_kind, polynomials, splines])
@settings(max_examples=10)
@given(tables())
def test_scipy(make, table):
    xs, ys, points = table
    # Of NaN, the step functions and FITPACK make what their searches happen to find.
    assert_agrees(all_of, points if make is polynomials else points[:-1], make(xs, ys))


def test_arrays_of_points_and_of_values():
    curve = interpolate.CubicSpline(XS, np.c_[YS, XS])
    line = interpolate.interp1d(XS, [YS, XS], bounds_error=False, fill_value=[7, 8])
    assert_matches(lambda x: curve(x) + line(x[0]) + np.interp(0.4, np.sort(x), x))


def on_grids(x, tables):
    return [table(x)[0] + table((x[0], 0.5)) for table in tables]


@settings(max_examples=10)
@given(tables())
def test_regular_grids(table):
    xs, ys, points = table
    grid = partial(
        interpolate.RegularGridInterpolator, (xs, XS[::-1]), np.outer(ys, YS), bounds_error=False
    )
    grids = [grid(fill_value=None), grid("nearest", fill_value=3), grid("cubic")]
    assert_agrees(on_grids, np.c_[points, np.resize([0.1, 0.33, 0.9, 1.2], len(points))], grids)


def test_bivariate_splines():
    surface = interpolate.RectBivariateSpline(XS, XS, np.outer(YS, YS[::-1]), kx=2, ky=1)
    assert_matches(lambda x: surface(x[0], x[1])[0, 0] + surface.ev(x[1], x[2]))


def test_data_that_change_need_no_new_code():
    ys, spline = YS.copy(), interpolate.CubicSpline(XS, YS)

    def f(x):
        return np.interp(x[0], XS[: len(ys)], ys) + spline(x[1])

    first = assert_matches(f)
    ys[2] = spline.c[1, 2] = 40.0
    assert assert_matches(f).address == first.address
    ys, spline = YS[:5], interpolate.CubicSpline(XS[:6], XS[:6] ** 4)
    assert assert_matches(f).address == first.address


def test_a_point_beyond_a_strict_table_raises():
    line = interpolate.interp1d(XS, YS)
    with pytest.raises(ValueError, match="beyond its range"):
        evaluate(prepared(lambda x: line(x[0]), 1), [[0.5], [0.95]])


def test_what_is_not_understood_is_left_to_the_libraries():
    class Doubled(interpolate.CubicSpline):
        def _evaluate(self, x, nu, extrapolate, out):
            super()._evaluate(x, nu, extrapolate, out)
            out *= 2

    for table in (Doubled(XS, YS), partial(np.interp, xp=YS, fp=XS)):
        f = partial(all_of, tables=(table,))
        assert prepare(f, [()], dim=1, probe=lambda: XS[:1], quiet=True).evaluator != "simd"


def test_knots_are_traced_back_to_the_coordinates():
    grid = interpolate.RegularGridInterpolator((XS, XS), np.outer(YS, YS), bounds_error=False)

    def f(x, a):
        u, v, w = x[:3]
        along = np.interp(a * (1 - u) + u, XS, YS) + np.interp(math.log(v), XS, YS)
        return along + grid((abs(w), u * v)) + np.sum(np.interp(2 * x[3:], XS, YS))

    integrand = prepare(f, [(3.0,), (5.0,)], dim=4, probe=None)
    for row, a in enumerate([3, 5]):
        knots = integrand.knots(row)
        expected = [(a - XS[::-1]) / (a - 1), np.exp(XS), np.r_[-XS[::-1], XS], XS / 2]
        assert sorted(knots) == [0, 1, 2, 3]
        for axis, places in enumerate(expected):
            np.testing.assert_allclose(knots[axis], places, rtol=1e-15)
