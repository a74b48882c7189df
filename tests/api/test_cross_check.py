import cmath
import itertools
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from numba import njit
from scipy import special

import pamirjit as pj
from pamirjit import problems

SQUARE = pj.Mesh([[0, 0], [1, 0], [0, 1], [1, 1], [0.3, 0]], [[0, 4, 2], [4, 1, 2], [1, 2, 3]])
# Each with the integral of exp(sum(x)).
DOMAINS = {
    "interval": (pj.Box(-1, 2), math.e**2 - 1 / math.e),
    "box": (pj.Box([0, 1, 0], [1, 0, 1]), -((math.e - 1) ** 3)),
    "triangle": (pj.Simplex.standard(2), 1.0),
    "tetrahedron": (pj.Simplex.standard(3), math.e / 2 - 1),
    "embedded": (pj.Simplex([[0, 0, 1], [1, 0, 1], [0, 1, 1]]), math.e),
    "tiling": (pj.KuhnTiling(pj.Box([0, 0, 0], [1, 1, 1])), (math.e - 1) ** 3),
    "mesh": (SQUARE, (math.e - 1) ** 2),
    "iterated": (pj.Iterated([(0, 1), (0, lambda x: x[0])]), (math.e - 1) ** 2 / 2),
}


def exponential(x):
    return math.exp(np.sum(x))


def check(problem, **options):
    return pj.cross_check(problem.f, problem.domain, args=problem.args, **options)


def assert_sound(outcome, exact, rel):
    assert outcome.agree, outcome
    assert outcome.estimate == pytest.approx(exact, rel=rel)
    for result in outcome.results.values():
        assert result.estimate == pytest.approx(exact, rel=rel), outcome
        assert np.all(abs(result.estimate - outcome.estimate) <= outcome.spread + 1e-15)


@pytest.mark.parametrize("levels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("eps", "thin_after"), [(None, 2), (1e-3, 0), (1e-8, 1), (1e-12, 2), (1e-12, 9)]
)
def test_the_box_false_positive_is_caught(levels, eps, thin_after):
    problem = problems.box_false_positive()
    outcome = check(problem, order=5, levels=levels, eps=eps, thin_after=thin_after)
    assert not outcome.agree and ("as given", "order 7") in outcome.conflicts
    assert outcome.estimate == pytest.approx(16 / 27, rel=1e-12)
    assert outcome.spread >= abs(outcome.results["as given"].estimate - 16 / 27) - 1e-12


@pytest.mark.parametrize(
    ("levels", "eps", "thin_after"),
    [(3, 1e-12, 0), (3, 1e-18, 1), (4, 1e-10, 0), (4, 1e-14, 1), (4, 1e-14, 2), (7, 1e-9, 1)],
)
def test_the_simplex_false_positive_is_caught(levels, eps, thin_after):
    problem = problems.simplex_false_positive()
    options = {"levels": levels, "eps": eps, "thin_after": thin_after, "max_eval": 2e7}
    outcome = check(problem, order=5, **options)
    assert not outcome.agree
    assert outcome.estimate == pytest.approx(problem.exact, rel=1e-12)


def test_the_simplex_example_is_sound_when_nothing_is_harvested():
    assert check(problems.simplex_false_positive(), order=5, levels=3).agree


def test_the_added_function_catches_what_every_order_misses():
    problem = problems.box_false_positive(3)
    outcome = check(problem, order=3, levels=3, eps=1e-12, thin_after=0)
    assert outcome.results["order 5"].estimate == outcome.results["as given"].estimate == 0
    assert ("as given", "added function") in outcome.conflicts


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize(("order", "rel"), [(3, 1e-4), (5, 1e-6), (7, 1e-8), (9, 1e-9)])
@pytest.mark.parametrize("eps", [None, 1e-9])
def test_sound_runs_agree(name, order, rel, eps):
    domain, exact = DOMAINS[name]
    levels = 6 - domain.dim + (domain.dim == 3 and order < 9)
    outcome = pj.cross_check(exponential, domain, order=order, levels=levels, eps=eps)
    assert_sound(outcome, exact, rel)


@pytest.mark.parametrize(
    "problem",
    [problems.two_gaussians(2), problems.feynman_schwinger(2), problems.simplex_polynomial(2)],
    ids=lambda problem: problem.name,
)
def test_the_papers_samples_agree(problem):
    thinnings = [(None, "absolute"), (1e-10, "absolute"), (1e-10, "relative"), (1e-20, "squared")]
    for order, (eps, thinning) in itertools.product([5, 7, 9], thinnings):
        outcome = check(problem, order=order, levels=6, eps=eps, thinning=thinning)
        assert_sound(outcome, problem.exact, 1e-5)


@pytest.mark.parametrize("domain", [pj.Box.centered(2), pj.Box([1e6, 0], [1e6 + 1, 1]), SQUARE])
@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_rounding_is_no_disagreement(domain, slope):
    centre = domain.bounds[:, 0].mean() if isinstance(domain, pj.Box) else 0.5
    for order in (1, 5, 9):
        outcome = pj.cross_check(lambda x: slope * (x[0] - centre), domain, order=order, levels=3)
        assert outcome.agree, outcome


def test_every_guard_runs_and_samples_other_points():
    outcome = pj.cross_check(exponential, pj.Simplex.standard(3), order=3, levels=4, eps=1e-4)
    guards = "order 5, other parameters, no thinning, recursive subdivision, permuted vertices"
    assert list(outcome.results) == ["as given", *guards.split(", "), "added function"]
    skew = pj.Simplex([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 4]])
    outcome = pj.cross_check(exponential, skew, order=3, levels=2)
    assert len({round(result.estimate, 10) for result in outcome.results.values()}) == 6
    plain = pj.pamir(exponential, skew, order=3, levels=2)
    assert outcome.results["as given"].estimate == plain.estimate


def test_thinning_comes_later_when_none_would_cost_too_much():
    outcome = check(problems.arcsine(), order=5, levels=29, eps=1e-10, max_eval=1e6)
    assert outcome.agree
    assert outcome.results["thinning after level 15"].nfev <= 1e6


def test_a_lower_order_stands_in_for_one_that_costs_too_much():
    outcome = pj.cross_check(exponential, pj.Box.unit(3), levels=1, max_eval=200)
    assert "order 5" in outcome.results
    assert outcome.estimate == outcome.results["as given"].estimate


@pytest.mark.parametrize("name", ["box", "triangle", "tiling", "mesh"])
def test_kept_regions_are_a_domain(name):
    domain, exact = DOMAINS[name]
    regions = pj.pamir(exponential, domain, levels=2, keep_regions=True).regions
    assert_sound(pj.cross_check(exponential, regions, levels=2), exact, 1e-7)


def test_a_rule_and_a_thinning_function_of_ones_own():
    rule = pj.rules.pair("box", a=([-1, 0, 1], [1 / 6, 2 / 3, 1 / 6]), b=([0], [1]))
    options = {"rule": rule, "levels": 12, "eps": 1e-6, "thinning": lambda a, b: abs(a - b) / 2}
    assert_sound(pj.cross_check(exponential, pj.Box(0, 1), **options), math.e - 1, 1e-5)


def wave(x):
    return cmath.exp(1j * (x[0] + x[1]))


def scales(x, big):
    return exponential(x), big * x[0], 0.0


@njit
def printing(x):
    if x[0] > 1:
        print(x[0])
    return math.exp(x[0] + x[1])


@pytest.mark.parametrize("domain", [pj.Box.unit(2), SQUARE], ids=["box", "mesh"])
@pytest.mark.parametrize(
    ("f", "options", "exact", "evaluator"),
    [
        (wave, {}, -((cmath.exp(1j) - 1) ** 2), "simd"),
        (scales, {"args": 1e60}, [(math.e - 1) ** 2, 5e59, 0], "simd"),
        (lambda x: np.outer(x, x), {}, np.array([[4, 3], [3, 4]]) / 12, "simd"),
        (np.exp, {"vectorized": True}, [math.e - 1] * 2, "batch"),
        (lambda x: x.prod(axis=1), {"vectorized": True}, 0.25, "batch"),
    ],
)
def test_values_of_every_kind(domain, f, options, exact, evaluator):
    outcome = pj.cross_check(f, domain, levels=3, eps=1e-13, thin_after=0, **options)
    assert_sound(outcome, exact, 1e-8)
    assert np.shape(outcome.spread) == np.shape(exact)
    assert {result.evaluator for result in outcome.results.values()} == {evaluator}


def test_an_integrand_on_the_scalar_path_stays_compiled():
    outcome = pj.cross_check(printing, pj.Box.unit(2), levels=3)
    assert_sound(outcome, (math.e - 1) ** 2, 1e-9)
    assert {result.evaluator for result in outcome.results.values()} == {"scalar"}


def test_an_interpreted_integrand_warns_once():
    with pytest.warns(pj.InterpretedWarning) as caught:
        outcome = pj.cross_check(lambda x: math.fsum(special.j1(x)), pj.Box(0, 1), levels=3)
    assert len(caught) == 1
    assert_sound(outcome, 1 - special.j0(1), 1e-10)


def test_one_wrong_component_is_enough():
    def f(x):
        return x[0], (x[0] * x[1] * x[2]) ** 2

    outcome = pj.cross_check(f, pj.Box.unit(3), order=5, levels=2)
    assert not outcome.agree and "component [1]" in str(outcome)


def moments(x):
    return x[0] ** 4 * x[1], 1j * x[1]


THIRD = Fraction(1, 3)


@pytest.mark.parametrize(
    ("domain", "exact"),
    [
        (pj.Box([0, 0], [1, THIRD]), Fraction(1, 90)),
        (pj.KuhnTiling(pj.Box([0, 0], [1, THIRD])), Fraction(1, 90)),
        (pj.Simplex([[0, 0], [1, 0], [0, THIRD]]), Fraction(1, 1890)),
    ],
)
def test_double_double(domain, exact):
    options = {"order": 13, "levels": 5, "subdivision": "recursive", "precision": "double-double"}
    outcome = pj.cross_check(moments, domain, **options)
    assert outcome.agree and outcome.spread.max() < 1e-24
    for result in outcome.results.values():
        assert abs(Fraction(result.precise[0, 0]) - exact) < 1e-24


def test_double_double_sees_a_false_positive_below_the_rounding_of_doubles():
    def f(x):
        return 1 + 1e-20 * (x[0] * x[1] * x[2]) ** 2

    options = {"order": 5, "levels": 1}
    assert pj.cross_check(f, pj.Box.centered(3), **options).agree
    outcome = pj.cross_check(f, pj.Box.centered(3), precision="double-double", **options)
    assert not outcome.agree and isinstance(outcome.results["added function"].precise, Decimal)


def test_nan_is_no_agreement():
    with pytest.warns(pj.IntegrationWarning, match="NaN"):
        outcome = pj.cross_check(lambda x: math.sqrt(x[0]), pj.Box(-1, 1))
    assert not outcome.agree and "failed" in str(outcome)


def test_an_empty_domain():
    outcome = pj.cross_check(exponential, pj.Box(1, 1))
    assert (outcome.agree, outcome.estimate, outcome.spread) == (True, 0, 0)


def test_the_callback_sees_only_the_first_run():
    seen = []
    pj.cross_check(exponential, pj.Box(0, 1), levels=3, callback=seen.append)
    assert [level.level for level in seen] == [1, 2, 3]


def test_each_run_has_a_checkpoint_of_its_own(tmp_path):
    options = {"levels": 3, "eps": 1e-9, "thin_after": 0, "checkpoint": tmp_path / "run"}
    first, again = (pj.cross_check(exponential, SQUARE, **options) for _ in range(2))
    assert first.agree and str(again) == str(first)
    assert all((tmp_path / name).exists() for name in ("run", "run.order-9", "run.added-function"))


def test_the_table():
    outcome = check(problems.box_false_positive(), order=5, levels=1)
    header, *rows, summary = str(outcome).splitlines()
    assert header.split()[:3] == ["run", "estimate", "error"] and "disagree" in summary
    assert all(row.startswith(name) for row, name in zip(rows, outcome.results, strict=True))
    assert "0.592592592" in rows[1]
    page = outcome._repr_html_()
    assert page.count("<tr>") == 1 + len(rows) and "<td>order 7</td>" in page


@pytest.mark.parametrize(
    ("options", "error"), [({"order": 6}, ValueError), ({"level": 2}, TypeError)]
)
def test_bad_input(options, error):
    with pytest.raises(error, match=next(iter(options))):
        pj.cross_check(exponential, pj.Box(0, 1), **options)
