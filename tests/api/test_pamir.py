"""The algorithm's outputs, over every kind of domain and value."""

import cmath
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from scipy.spatial import Delaunay

import pamirjit as pj
from pamirjit import problems

E1 = math.e - 1
RATES = np.array([1.0, -0.5, 0.25, 0.75])
CLOUD = np.vstack([[[0, 0], [1, 0], [0, 1], [1, 1]], np.random.default_rng(0).random((30, 2))])


def exponential(x):
    return math.exp(x @ RATES[: len(x)])


def over_box(lower, upper):
    rates = RATES[: len(lower)]
    return np.prod((np.exp(rates * upper) - np.exp(rates * lower)) / rates)


def over_simplex(vertices, volume):
    """Hermite-Genocchi: the mean is dim! times the divided difference of exp at the vertices."""
    z = np.array(vertices) @ RATES[: len(vertices[0])]
    terms = [math.exp(a) / math.prod(a - b for b in z if b != a) for a in z]
    return volume * math.factorial(len(z) - 1) * math.fsum(terms)


LOWER, UPPER = [0.1, -1, 2], [1.3, 0.5, 2.5]
TETRAHEDRON = [[1, 0, 0], [3, 0, 0], [1, 1, 0], [1, 0.5, 3]]
SAIL = [[0, 0, 0], [1, 0, 0], [0, 3, 4]]
DOMAINS = {
    "box": (pj.Box(LOWER, UPPER), over_box(LOWER, UPPER)),
    "reversed": (pj.Box(UPPER, LOWER), -over_box(LOWER, UPPER)),
    "tiling": (pj.KuhnTiling(pj.Box(LOWER, UPPER)), over_box(LOWER, UPPER)),
    "reversed tiling": (pj.KuhnTiling(pj.Box(UPPER, LOWER)), -over_box(LOWER, UPPER)),
    "1-D tiling": (pj.KuhnTiling(pj.Box(0, 1)), E1),
    "segment": (pj.Simplex([[1], [0]]), E1),
    "tetrahedron": (pj.Simplex(TETRAHEDRON), over_simplex(TETRAHEDRON, 1)),
    "embedded": (pj.Simplex(SAIL), over_simplex(SAIL, 2.5)),
    "level": (pj.Simplex([[0, 0, 0.1], [3, 4, 0.1]]), 5 * E1 * math.exp(0.025)),
    "mesh": (pj.Mesh(CLOUD, Delaunay(CLOUD).simplices), over_box([0, 0], [1, 1])),
    "flat cell": (pj.Mesh([[0], [0.25], [1]], [[0, 1], [1, 1], [1, 2]]), E1),
    "iterated": (pj.Iterated([(0, 1), (0, lambda x: x[0])]), 2 * E1 - 4 * (math.exp(0.5) - 1)),
}


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize("options", [{}, {"subdivision": "recursive"}, {"eps": 1e-13}])
def test_domains(name, options):
    domain, exact = DOMAINS[name]
    result = pj.pamir(exponential, domain, levels=4, **options)
    assert result.estimate == pytest.approx(exact, rel=1e-10)
    volume = math.copysign(1 if name == "iterated" else domain.volume, exact)
    assert result.estimate == pytest.approx(volume * (result.outa + result.outb) / 2, rel=1e-15)
    assert result.error == pytest.approx(abs(volume) * result.errsum, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize(
    ("domain", "options"),
    [(pj.Box.unit(4), {}), (pj.KuhnTiling(pj.Box.unit(4)), {"order": 9})],
    ids=["box", "tiling"],
)
def test_four_dimensions(domain, options):
    result = pj.pamir(exponential, domain, levels=3, **options)
    assert result.estimate == pytest.approx(over_box([0] * 4, [1] * 4), rel=1e-9)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 7, 9, 11, 13, 17])
@given(st.lists(st.integers(0, 2), min_size=17, max_size=17))
def test_monomials_are_exact_up_to_the_order(order, factors):
    def monomial(x, powers):
        return np.prod(x**powers)

    powers = np.bincount(factors[:order], minlength=3).astype(float)
    cases = {pj.Simplex.standard(3): special.gamma(powers + 1).prod() / math.factorial(order + 3)}
    if order % 2:
        cases[pj.Box.unit(3)] = 1 / np.prod(powers + 1)
    for domain, exact in cases.items():
        result = pj.pamir(monomial, domain, args=(powers,), order=order, levels=2)
        assert result.estimate == pytest.approx(exact, rel=1e-9, abs=0)
        assert result.error < 1e-9 * exact


@pytest.mark.parametrize("domain", [pj.Box.unit(2), pj.Simplex.kuhn(2)], ids=["box", "simplex"])
@pytest.mark.parametrize("order", [11, 13])
def test_higher_orders_converge_at_their_rate(domain, order):
    def cosine(x):
        return math.cos(14 * (x[0] + x[1]))

    exact = -(((cmath.exp(14j) - 1) / 14) ** 2).real * domain.volume
    coarse, fine = (pj.pamir(cosine, domain, order=order, levels=levels) for levels in (3, 4))
    assert fine.error < coarse.error / 2 ** (order - 1)
    assert 0 < abs(fine.estimate - exact) < 10 * fine.error


@given(
    st.sampled_from(["box", "tetrahedron", "mesh"]),
    st.floats(-30, 30),
    st.sampled_from([1, 3, 5]),
    st.sampled_from([None, 1e-2, 1e-6]),
)
def test_errsum_is_at_least_outdiff(name, frequency, order, eps):
    def wave(x, k):
        return math.sin(k * x[0] * x[1])

    options = {"order": order, "levels": 3, "eps": eps, "thin_after": 0}
    result = pj.pamir(wave, DOMAINS[name][0], args=frequency, **options)
    assert result.errsum >= result.outdiff == abs(result.outa - result.outb)
    assert result.status != "converged" or result.errsum < eps


def test_errsum_is_outdiff_when_all_regions_err_alike():
    result = pj.pamir(exponential, pj.Box(0, 1), order=1, levels=4)
    assert result.errsum == pytest.approx(result.outdiff, rel=1e-10)


def test_the_trapezoid_against_the_midpoint():
    """The paper's introductory example, on x^2: the errors are h^2 / 6 and -h^2 / 12."""
    rule = pj.rules.pair("box", a=([-1, 1], [0.5, 0.5]), b=([0], [1]))
    result = pj.pamir(lambda x: x[0] ** 2, pj.Box(0, 1), rule=rule, levels=3)
    assert (result.outa, result.outb, result.errsum) == (11 / 32, 21 / 64, 1 / 64)


def test_the_record_of_levels():
    result = pj.pamir(exponential, pj.Box.unit(2), order=3, levels=4)
    rows = [(row.level, row.regions, row.carried, row.nfev) for row in result.levels]
    assert rows == [(1, 1, 1, 9), (2, 4, 4, 36), (3, 16, 16, 144), (4, 64, 0, 576)]
    assert (result.status, result.success, result.evaluator) == ("completed", True, "simd")
    for row in result.levels:
        shorter = pj.pamir(exponential, pj.Box.unit(2), order=3, levels=row.level)
        assert (row.estimate, row.error) == (shorter.estimate, shorter.error)
        assert row.seconds > 0
    assert pickle.loads(pickle.dumps(result)).levels == result.levels


def test_a_constant_is_exact_at_any_amplification():
    result = pj.pamir(lambda x: 0.1, pj.Box.unit(5), order=9, levels=1)
    assert (result.estimate, result.error) == (0.1, 0)


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_extreme_values(size):
    result = pj.pamir(lambda x, size: size * x[0], pj.Box(0, 1), args=size, thinning="squared")
    assert result.estimate == pytest.approx(size / 2, rel=1e-13, abs=0)


@pytest.mark.parametrize("domain", [pj.Box([0, 1], [1, 1]), pj.KuhnTiling(pj.Box([0, 1], [1, 1]))])
def test_an_empty_domain_never_calls_f(domain):
    result = pj.pamir(lambda x: x[7], domain)
    assert (result.estimate, result.outa, result.errsum, result.nfev) == (0, 0, 0, 0)
    assert result.success


def test_complex_values():
    result = pj.pamir(lambda x: cmath.exp(1j * x[0]), pj.Box(0, 2), order=3, levels=3)
    parts = pj.pamir(lambda x: (math.cos(x[0]), math.sin(x[0])), pj.Box(0, 2), order=3, levels=3)
    assert abs(result.estimate - (cmath.exp(2j) - 1) / 1j) < result.error < 1e-3
    assert result.outa == pytest.approx(complex(*parts.outa), rel=1e-15)
    assert math.hypot(*parts.error) <= result.error <= parts.error.sum()


def test_array_values_of_many_components_and_scales():
    scales = np.logspace(-60, 60, 1200).reshape(3, 400)
    result = pj.pamir(lambda x: scales * x[0] * x[1], pj.Simplex.standard(2), levels=3)
    np.testing.assert_allclose(result.estimate, scales / 24, rtol=1e-13)
    for field in (result.error, result.outa, result.outdiff, result.errsum):
        assert field.shape == scales.shape


@pytest.mark.parametrize("name", ["box", "tiling", "embedded"])
def test_batch_and_interpreted_integrands_follow_the_same_path(name):
    options = {"domain": DOMAINS[name][0], "order": 3, "levels": 3, "eps": 1e-4, "thin_after": 0}
    compiled = pj.pamir(exponential, **options)
    batch = pj.pamir(lambda x: np.exp(x @ RATES[:3]), vectorized=True, **options)
    with pytest.warns(pj.InterpretedWarning):
        interpreted = pj.pamir(lambda x: math.exp(math.fsum(x * RATES[:3])), **options)
    assert (batch.evaluator, interpreted.evaluator) == ("batch", "python")
    for result in (batch, interpreted):
        assert result.nfev == compiled.nfev
        assert result.estimate == pytest.approx(compiled.estimate, rel=1e-13)


def test_nfev_counts_the_points_that_f_is_given():
    def f(x):
        sizes.append(len(x))
        return np.exp(-30 * x.prod(axis=1))

    sizes = []
    result = pj.pamir(f, pj.KuhnTiling(pj.Box.unit(3)), eps=1e-6, levels=4, vectorized=True)
    # The first call only learns the shape of the value.
    assert result.nfev == sum(sizes[1:]) == sum(row.nfev for row in result.levels)


def test_singular_faces_are_never_touched_however_deep():
    problem = problems.arcsine()
    options = {"order": 5, "eps": 1e-10, "thinning": "squared"}
    shallow, deep = (pj.pamir(problem.f, problem.domain, levels=n, **options) for n in (29, 40))
    assert len(deep.levels) == 40
    assert abs(deep.estimate - math.pi / 2) < abs(shallow.estimate - math.pi / 2) / 30


@pytest.mark.parametrize("domain", [pj.Box(0, 1), pj.Simplex.standard(1), DOMAINS["1-D tiling"][0]])
def test_depth_is_bounded_only_by_what_doubles_resolve(domain):
    options = {"eps": 1e-9, "thinning": "relative"}
    result = pj.pamir(lambda x: x[0] ** -0.5, domain, levels=200, **options)
    assert (len(result.levels), result.status) == (200, "max_levels")
    assert result.estimate == pytest.approx(2, rel=1e-8)
    with pytest.warns(pj.IntegrationWarning, match="too small to divide"):
        result = pj.pamir(lambda x: (1 - x[0]) ** -0.5, domain, levels=200, eps=1e-3)
    assert result.status == "roundoff" and 40 < len(result.levels) < 54
    assert result.estimate == pytest.approx(2, rel=1e-4)
