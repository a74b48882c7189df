"""Results printed in the paper. Its parameters are not, so digits and thinned counts may differ."""

import dataclasses
import math

import numpy as np
import pytest

import pamirjit as pj
from pamirjit import problems


def run(problem, **options):
    return pj.pamir(problem.f, problem.domain, args=problem.args, **options)


def assert_place(result, problem, place):
    """The paper's "place" is the significant digit at which a result first goes wrong."""
    assert abs(result.estimate / problem.exact - 1) < 10.0 ** (1 - place)


# Evaluations for each region in 3-D, from Tables VI and VIII. We merge points that coincide.
@pytest.mark.parametrize(
    ("shape", "costs"),
    [
        ("simplex", {1: 5, 2: 9, 3: 13, 4: 23, 5: 43, 7: 117, 9: 316}),
        ("box", {1: 7, 3: 13, 5: 46, 7: 153, 9: 501}),
    ],
)
def test_the_count_of_function_calls(shape, costs):
    cube = pj.Box.unit(3)
    copies = {cube: 1} if shape == "box" else {pj.Simplex.kuhn(3): 1, pj.KuhnTiling(cube): 6}
    for order, printed in costs.items():
        points = len(pj.rules.paper(shape, 3, order))
        assert points <= printed
        for domain, count in copies.items():
            problem = dataclasses.replace(problems.two_gaussians(3), domain=domain)
            for levels in (1, 2, 3):
                expected = count * points * (8**levels - 1) // 7
                assert run(problem, order=order, levels=levels).nfev == expected


@pytest.mark.parametrize(("order", "calls"), [(3, 0.2e5), (5, 0.5e5), (7, 0.9e5)])
def test_table_x(order, calls):
    result = run(problems.two_gaussians(1), order=order, levels=12)
    assert result.estimate == pytest.approx(0.9999987857663, abs=1e-13)
    assert 0.7 * calls < result.nfev < 1.05 * calls


@pytest.mark.parametrize(
    ("dim", "order", "levels", "eps", "calls", "place"),
    [
        (2, 3, 10, None, 0.31e7, 13),
        (2, 5, 10, None, 0.94e7, 13),
        (2, 5, 10, 1e-13, 0.59e7, 13),
        (2, 7, 10, 1e-13, 0.68e7, 13),
        (3, 3, 7, None, 0.39e7, 9),
        (3, 5, 7, 1e-9, 0.71e7, 9),
        (3, 5, 7, 1e-13, 0.11e8, 11),
        (3, 7, 7, 1e-12, 0.32e8, 13),
        (4, 7, 5, 1e-7, 0.83e7, 8),
        (5, 3, 5, 1e-13, 0.14e8, 7),
    ],
)
def test_table_xii(dim, order, levels, eps, calls, place):
    problem = problems.two_gaussians(dim)
    result = run(problem, order=order, levels=levels, eps=eps)
    # Which regions are harvested depends on the parameters, and may cost a few times eps.
    assert_place(result, problem, place if eps is None else min(place, -math.log10(eps)))
    assert result.nfev < 1.25 * calls


def test_table_xiv_in_fewer_dimensions():
    """Its rows take minutes. Their lesson is that at equal depth a tiling beats the box."""
    problem = problems.two_gaussians(3)
    tiled = dataclasses.replace(problem, domain=pj.KuhnTiling(problem.domain))
    errors = [abs(run(p, order=7, levels=5).estimate - p.exact) for p in (problem, tiled)]
    assert errors[1] < errors[0] / 10 < 1e-8


def test_table_xv():
    problem = problems.feynman_schwinger(5, 0.1)
    result = run(problem, order=7, levels=5)
    assert_place(result, problem, 5)
    assert result.outa == pytest.approx(1e5, rel=1e-4)
    assert result.nfev == pytest.approx(0.27e9, rel=0.02)
    assert result.errsum == pytest.approx(result.outdiff, rel=0.1)


def test_table_xvi():
    problem = problems.simplex_polynomial(4)
    result = run(problem, order=5, levels=6)
    assert_place(result, problem, 8)
    assert result.outa == pytest.approx(0.8809532619056e-8, rel=1e-7, abs=0)
    assert result.nfev == pytest.approx(0.63e8, rel=0.01)


def test_table_xvii():
    options = {"order": 5, "levels": 29, "eps": 1e-10, "thin_after": 0}
    names = "absolute", "relative", "squared"
    results = [run(problems.arcsine(), thinning=name, **options) for name in names]
    for result in results:
        assert_place(result, problems.arcsine(), 5)
    assert results[0].nfev > results[1].nfev > results[2].nfev


def test_the_false_positive_on_the_box():
    options = {"order": 5, "levels": 3, "eps": 1e-14, "thin_after": 0}
    result = run(problems.box_false_positive(), **options)
    assert (result.outa, result.outb, result.status, len(result.levels)) == (0, 0, "converged", 1)
    assert len(pj.pamir(lambda x: x[0] ** 6, pj.Box.centered(4), **options).levels) == 3


def test_adding_a_function_of_zero_integral_forces_subdivision():
    def f(x, q):
        return (x[0] * x[1] * x[2]) ** 2 + np.prod(1 / (q + x) ** 2 - 1 / (q * q - 1))

    result = pj.pamir(f, pj.Box.centered(4), args=3.0, order=5, levels=4, eps=1e-14, thin_after=0)
    assert result.outa == pytest.approx(1 / 27, rel=1e-5)


def test_the_false_positive_on_the_simplex():
    problem, options = problems.simplex_false_positive(), {"levels": 4, "eps": 1e-16}
    result = run(problem, order=5, thin_after=1, **options)
    assert (result.levels[1].regions, result.levels[1].carried) == (32, 31)
    assert math.isclose(abs(result.estimate / problem.exact - 1), 9.8e-5, rel_tol=0.05)
    assert result.error < 1e-5 * problem.exact
    assert (
        run(problem, order=5, thin_after=1, subdivision="recursive", **options).levels[1].carried
        == 32
    )
    assert_place(run(problem, order=7, thin_after=1, **options), problem, 13)
    for subdivision, harvested in [("symmetric", 34), ("recursive", 18)]:
        later = run(problem, order=5, thin_after=2, subdivision=subdivision, **options)
        assert later.levels[2].carried == 1024 - harvested
