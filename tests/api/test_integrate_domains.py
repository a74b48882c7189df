"""`integrate` over each kind of domain, and in double-double."""

import math
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay

import pamirjit as pj
from pamirjit.problems import two_gaussians


def peak(x):
    return 1 / (1e-2 + np.sum((x - 0.3) ** 2)) ** 0.5


def exponential(x):
    return np.exp(np.sum(x))


@pytest.mark.parametrize(
    ("lower", "upper", "exact"),
    [
        (np.array([0]), np.array([1]), 0.5),
        (np.float32([0.5]), (2,), 1.875),
        (2, 0, -2.0),
        ([1, 2], [0, 0], 1.0),
    ],
)
def test_limits_of_any_type_and_order(lower, upper, exact):
    assert pj.integrate(lambda x: x[0], pj.Box(lower, upper)).estimate == pytest.approx(exact)


def test_equal_limits_never_call_f():
    def f(x):
        raise AssertionError

    for domain in (pj.Box([0, 0], [0, 1]), pj.Mesh([[0, 0], [1, 1], [2, 2]], [[0, 1, 2]])):
        result = pj.integrate(f, domain)
        assert (result.estimate, result.success, result.nfev) == (0, True, 0)


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_a_delaunay_grid_with_its_flat_cells(dim):
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, 4)] * dim), axis=-1).reshape(-1, dim)
    result = pj.integrate(exponential, pj.Mesh(points, Delaunay(points).simplices), rtol=1e-10)
    assert result.estimate == pytest.approx((math.e - 1) ** dim, rel=1e-10)


def test_a_pinned_peak_in_a_mesh():
    points = np.array([[0, 0], [1, 0], [0, 1], [1, 1], [0.4, 0.7]])
    mesh = pj.Mesh(points, Delaunay(points).simplices)
    result = pj.integrate(
        lambda x: 1 + 1e12 * np.exp(-1e12 * np.sum((x - 0.3) ** 2)), mesh, points=[0.3, 0.3]
    )
    assert result.estimate == pytest.approx(1 + math.pi, rel=1e-8)


def test_the_surface_of_a_cube():
    corners = np.array(list(np.ndindex(2, 2, 2)))
    result = pj.integrate(exponential, pj.Mesh(corners, ConvexHull(corners).simplices))
    assert result.estimate == pytest.approx(3 * (1 + math.e) * (math.e - 1) ** 2, rel=1e-8)


def test_iterated_limits_take_args():
    ball = pj.Iterated(
        [
            (lambda x, r: -r, lambda x, r: r),
            (0, lambda x, r: math.sqrt(r * r - x[0] ** 2)),
            (0, lambda x, r: math.sqrt(r * r - x[0] ** 2 - x[1] ** 2)),
        ]
    )
    result = pj.integrate(lambda x, r: np.sum(x * x), ball, args=2.0)
    assert result.estimate == pytest.approx(math.pi * 2**5 / 5, rel=1e-8)


def test_a_tiling_is_its_box():
    problem = two_gaussians(3)
    result = pj.integrate(problem.f, pj.KuhnTiling(problem.domain), args=problem.args)
    assert result.estimate == pytest.approx(problem.exact, rel=1e-8)


@pytest.mark.parametrize(
    ("domain", "f", "exact"),
    [
        (pj.Box([1, 0], [0, 1]), exponential, -((math.e - 1) ** 2)),
        (pj.Simplex.standard(2), exponential, 1.0),
        (pj.Mesh([[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 1, 2], [1, 2, 3]]), lambda x: x[0], 0.5),
        (pj.Iterated([(0, 1), (0, lambda x: 1 - x[0])]), exponential, 1.0),
    ],
)
@pytest.mark.parametrize("first", [pj.integrate, pj.pamir])
def test_kept_regions_serve_as_a_domain(domain, f, exact, first):
    options = {"levels": 3} if first is pj.pamir else {"rtol": 1e-13}
    coarse = first(peak, domain, keep_regions=True, **options)
    assert len(coarse.regions) > 2
    assert coarse.regions.estimates.sum() == pytest.approx(coarse.estimate, rel=1e-12)
    again = pj.integrate(f, coarse.regions, keep_regions=True)
    assert again.levels[0].regions == len(coarse.regions)
    assert again.estimate == pytest.approx(exact, rel=1e-8)
    assert pj.integrate(f, again.regions).estimate == pytest.approx(exact, rel=1e-8)


def test_kept_regions_of_an_infinite_box():
    plane = pj.Box([-math.inf, 0], [math.inf] * 2)
    kept = pj.integrate(lambda x: np.exp(-np.sum(x * x)), plane, keep_regions=True).regions
    result = pj.integrate(lambda x: np.exp(-np.sum((x - 1) ** 2)), kept)
    assert result.estimate == pytest.approx(math.pi * (1 + math.erf(1)) / 2, rel=1e-8)


def test_values_keep_their_shape():
    def f(x):
        return np.array([[1.0, x[0], x[1]], [x[0] * x[1], 1j * x[0], 0.0]])

    result = pj.integrate(f, pj.Box.unit(2))
    np.testing.assert_allclose(result.estimate, [[1, 0.5, 0.5], [0.25, 0.5j, 0]], rtol=1e-12)
    assert result.error.shape == (2, 3)
    assert result.error.dtype == float


def mixture(x):
    return np.exp(x[0]) * np.sin(x[1]) + np.log(1 + x[0]) * np.sqrt(1 + x[1])


with mpmath.workdps(40):
    E, PI = +mpmath.e, +mpmath.pi
    MIXTURE = (E - 1) * (1 - mpmath.cos(1)) + (mpmath.log(4) - 1) * 2 * (mpmath.sqrt(8) - 1) / 3
    SOFTENED = 2 * mpmath.sqrt(1 + mpmath.mpf(2) ** -70) - 2.0**-34
    EXTENDED = [
        (mixture, pj.Box.unit(2), (), MIXTURE),
        (mixture, pj.KuhnTiling(pj.Box.unit(2)), (), MIXTURE),
        (lambda x, c: c * x[0], pj.Box(0, Fraction(1, 3)), Decimal("1.8"), mpmath.mpf(1) / 10),
        (lambda x, a: abs(x[0] - a), pj.Box(0, 1), Fraction(1, 3), mpmath.mpf(5) / 18),
        (lambda x: np.log(x[0]), pj.Box(0, 1), (), -1),
        (lambda x: (1 - x[0]) ** 0.3, pj.Box(0, 1), (), 1 / (1 + mpmath.mpf(0.3))),
        (lambda x: 1 / np.sqrt(x[0] + 2.0**-70), pj.Box(0, 1), (), SOFTENED),
        (lambda x: 1 / np.sqrt(1 - x[0] ** 2), pj.Box(0, 1), (), PI / 2),
        (lambda x: np.exp(-(x[0] ** 2)), pj.Box(-math.inf, math.inf), (), mpmath.sqrt(PI)),
        (exponential, pj.Simplex.standard(3), (), (E - 2) / 2),
        (exponential, pj.Simplex.standard(5), (), (9 * E - 24) / 24),
        (lambda x: x[0], pj.Simplex([[0, 0], [Fraction(1, 3), 0], [0, 1]]), (), mpmath.mpf(1) / 54),
    ]


@pytest.mark.parametrize(("f", "domain", "args", "exact"), EXTENDED)
def test_double_double(f, domain, args, exact):
    result = pj.integrate(f, domain, args=args, precision="double-double", rtol=1e-24)
    with mpmath.workdps(40):
        assert abs(mpmath.mpf(str(result.precise)) - exact) <= result.error


def test_a_jump_between_two_doubles_is_owned_up_to():
    with pytest.warns(pj.IntegrationWarning):
        result = pj.integrate(
            lambda x, a: 1.0 * (x[0] < a),
            pj.Box(0, 1),
            args=Fraction(1, 3),
            precision="double-double",
            rtol=1e-24,
        )
    assert abs(Fraction(result.precise) - Fraction(1, 3)) <= result.error < 1e-12
