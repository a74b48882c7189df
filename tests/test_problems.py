import dataclasses
import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

from pamirjit import problems
from pamirjit.domains import Simplex
from pamirjit.domains.regions import collapsed
from pamirjit.problems import GENZ_FAMILIES, OBLIQUE_FAMILIES, SAMPLES, genz, oblique


def gauss(edges, count):
    """A composite Gauss-Legendre rule between the given edges."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    starts, halves = np.array(edges[:-1])[:, None], np.diff(edges)[:, None] / 2
    return (starts + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def product_rule(rules):
    nodes, weights = zip(*rules, strict=True)
    points = np.array(list(itertools.product(*nodes)))
    return points, np.prod(list(itertools.product(*weights)), axis=1)


def quadrature(problem, points, weights):
    return math.fsum(weights * [problem.f.py_func(x, *problem.args) for x in points])


def close(value, rel=2e-14):
    return pytest.approx(float(value), rel=rel, abs=0)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("family", GENZ_FAMILIES)
def test_genz_integrands_have_their_exact_values(family, dim):
    problem = genz(family, dim, seed=4)
    breaks = problem.args[1] if family in ("kink", "jump") else [0.4] * dim
    edges = np.linspace(0, 1, 1 + 10 // dim)
    rule = product_rule(gauss(np.union1d(edges, w), 22) for w in breaks)
    assert quadrature(problem, *rule) == close(problem.exact, 1e-13)


@pytest.mark.parametrize("family", ["product-peak", "gaussian", "kink", "jump"])
def test_genz_products_factorise_in_eight_dimensions(family):
    problem = genz(family, 8, seed=1)
    base = problem.args[1] / 2
    value = problem.f.py_func(base, *problem.args)
    expected = value
    for axis, w in enumerate(problem.args[1]):
        nodes, weights = gauss([0, w, 1], 30)
        line = np.where(np.arange(8) == axis, nodes[:, None], base)
        expected *= quadrature(problem, line, weights) / value
    assert problem.exact == close(expected, 1e-13)


@pytest.mark.parametrize("seed", range(10))
def test_oscillatory_keeps_its_digits(seed):
    problem = genz("oscillatory", 8, seed)
    c, phase = problem.args
    with mp.workdps(40):
        expected = mp.expj(phase) * mp.fprod((mp.expj(a) - 1) / mp.mpc(0, a) for a in c)
    assert problem.exact == close(expected.real)


@pytest.mark.parametrize("dim", [5, 12])
def test_corner_peak_survives_cancellation(dim):
    problem = genz("corner-peak", dim)
    (c,) = problem.args
    # u^-(n+1) is the Laplace transform of t^n / n!, and under it the axes separate.
    t, weights = gauss(np.linspace(0, 100, 26), 20)
    factors = -np.expm1(-np.outer(t, c)) / c
    assert problem.exact == close(weights @ (np.exp(-t) * factors.prod(1)) / math.factorial(dim))


def test_genz_parameters_and_tolerances():
    c, w = genz("gaussian", 8).args
    assert c.sum() == pytest.approx(15.2)
    assert np.all((w > 0.05) & (w < 0.95))
    assert [genz("gaussian", dim).rtol for dim in (2, 3, 5, 8)] == [1e-10, 1e-9, 1e-6, 1e-4]
    assert [genz("jump", dim).rtol for dim in (1, 3, 4, 12)] == [1e-6, 1e-6, 1e-4, 1e-3]


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
@pytest.mark.parametrize("family", ["ridge", "kink", "jump"])
def test_functions_of_one_height_against_its_density(family, dim):
    problem = oblique(family, dim, seed=2)
    slopes, offset = problem.args
    corners = np.array(list(itertools.product([0, 1], repeat=dim)))
    with mp.workdps(40):
        knots = [mp.fdot(corner.tolist(), slopes) + offset for corner in corners]
        signs = ((-1) ** corners.sum(axis=1)).tolist()
        scale = mp.fprod(slopes) * math.factorial(dim - 1)
        breaks = np.union1d(np.array(knots, float), np.linspace(-4, 4, 5) if dim < 5 else 0)
        heights, weights = gauss(breaks, 20 if dim < 5 else 16)
        density = [
            sum(s * (u - k) ** (dim - 1) for s, k in zip(signs, knots, strict=True) if u > k)
            / scale
            for u in heights.tolist()
        ]
    points = np.outer(heights - offset, slopes) / (slopes @ slopes)
    expected = quadrature(problem, points, weights * np.array(density, float))
    assert problem.exact == close(expected, 1e-13)


def test_rotated_peak_by_quadrature():
    problem = oblique("peak", 2)
    rule = product_rule([(np.linspace(0, 1, 161), np.full(161, 1 / 160))] * 2)
    assert quadrature(problem, *rule) == close(problem.exact)


@pytest.mark.parametrize("dim", [3, 5, 8])
def test_rotated_peak_is_a_whole_normal_density(dim):
    problem = oblique("peak", dim)
    axes, centre = problem.args
    covariance = np.linalg.inv(axes.T @ axes)
    x = centre + 0.01
    density = stats.multivariate_normal(centre, covariance).pdf(x)
    assert problem.f.py_func(x, *problem.args) / problem.exact == close(density, 1e-12)
    outside = stats.norm.sf([centre, 1 - centre], scale=np.sqrt(covariance.diagonal()))
    assert outside.sum() < 1e-14


@pytest.mark.parametrize("dim", [1, 2, 3, 6])
@pytest.mark.parametrize("family", ["ball", "cone"])
def test_radial_functions_by_shells(family, dim):
    problem = oblique(family, dim)
    centre, radius = problem.args
    assert radius < min(centre.min(), 1 - centre.max())
    r, weights = gauss([0, radius, 1], 8)
    area = float(2 * mp.pi ** (dim / 2) / mp.gamma(dim / 2)) * r ** (dim - 1)
    ray = centre + r[:, None] / math.sqrt(dim)
    assert quadrature(problem, ray, weights * area) == close(problem.exact)


@pytest.mark.parametrize("spelling", ["loop", "array"])
def test_two_gaussians(spelling):
    problem = problems.two_gaussians(2, spelling=spelling)
    rule = product_rule([gauss([0, 0.5, 1], 28)] * 2)
    assert quadrature(problem, *rule) == close(problem.exact)
    assert problems.two_gaussians(4).exact == close(0.9999951430740, 2e-13)  # Table XI


@pytest.mark.parametrize(
    ("problem", "count"),
    [
        (problems.feynman_schwinger(2), 40),
        (problems.feynman_schwinger(3, a=0.5), 16),
        (problems.simplex_polynomial(3), 6),
        (problems.simplex_false_positive(), 6),
        (problems.dirichlet(2, [2, 1, 4]), 6),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_simplex_problems_by_quadrature(problem, count):
    dim = problem.domain.dim
    t, weights = product_rule([gauss([0, 1], count)] * dim)
    jacobian = np.prod(t ** np.arange(dim - 1, -1, -1), axis=1)
    points = collapsed(t) @ problem.domain.vertices
    assert quadrature(problem, points, weights * jacobian) == close(problem.exact, 2e-13)


def test_means_printed_in_the_paper():
    volume = Simplex.standard(5).volume
    assert problems.feynman_schwinger(5, 0.01).exact / volume == close(1e10)
    assert problems.simplex_polynomial(5).exact / volume == close(0.2159199171337e-10, 1e-12)


def test_box_false_positive():
    problem = problems.box_false_positive()
    assert quadrature(problem, *product_rule([gauss([-1, 1], 2)] * 4)) == close(problem.exact)


def test_singular_problems():
    problem = problems.arcsine()
    value, _ = integrate.quad(lambda x: problem.f.py_func([x]), 0, 1)
    assert value == close(problem.exact, 1e-9)
    problem = problems.dirichlet(2, [0.5, 0.7, 2.5])
    density = stats.dirichlet.pdf([0.5, 0.2, 0.3], [0.5, 0.7, 2.5])
    assert problem.f.py_func([0.2, 0.3], *problem.args) == close(density)
    assert "singular" in problem.tags


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_take_a_dimension(name):
    problem = SAMPLES[name]()
    assert SAMPLES[name](problem.domain.dim).exact == problem.exact
    assert problem.name.startswith(name.removesuffix("-array"))


@pytest.mark.parametrize(
    ("suite", "families"), [(genz, GENZ_FAMILIES), (oblique, OBLIQUE_FAMILIES)]
)
def test_draws_differ_but_share_their_integrand(suite, families):
    for family in families:
        first, second = suite(family, 2, 0), suite(family, 2, 1)
        assert first.f is second.f
        assert first.exact != second.exact
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.exact = 0.0


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: genz("ridge"), ValueError, "family.*oscillatory.*'ridge'"),
        (lambda: genz("kink", 0), ValueError, "dim.*0"),
        (lambda: oblique("ball", 2, -1), ValueError, "seed.*-1"),
        (lambda: oblique("ball", 2, 0.5), TypeError, "seed.*0.5"),
        (lambda: problems.two_gaussians(2.5), TypeError, "dim.*2.5"),
        (lambda: problems.two_gaussians(width=0), ValueError, "width.*0"),
        (lambda: problems.two_gaussians(spelling="C"), ValueError, "spelling.*'C'"),
        (lambda: problems.dirichlet(2, [1, 1]), ValueError, "alpha.*3"),
        (lambda: problems.arcsine(2), ValueError, "dim.*2"),
        (lambda: problems.box_false_positive(2), ValueError, "dim.*2"),
        (lambda: problems.simplex_false_positive(4), ValueError, "dim.*4"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
