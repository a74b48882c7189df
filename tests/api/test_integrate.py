"""The contract of `integrate`: its limits, its statuses and its options."""

import math
import pickle
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

import pamirjit as pj
from pamirjit import problems

LINE, SQUARE = pj.Box(0, 1), pj.Box.unit(2)
BALL = problems.oblique("ball", 2, 7)


def solve(problem, **options):
    options = {"args": problem.args, "rtol": problem.rtol, **options}
    return pj.integrate(problem.f, problem.domain, **options)


def bits(result):
    return np.array(result.estimate).tobytes(), np.array(result.error).tobytes(), result.nfev


@given(
    st.lists(
        st.tuples(st.floats(-3, 3), st.floats(-3, 3), st.floats(0.1, 4)), min_size=1, max_size=4
    )
)
def test_exponentials_on_any_box(axes):
    lower, upper, rates = map(np.array, zip(*axes, strict=True))
    exact = np.prod(np.exp(rates * lower) * np.expm1(rates * (upper - lower)) / rates)
    result = pj.integrate(
        lambda x, c: np.exp(np.dot(c, x)), pj.Box(lower, upper), args=rates, atol=1e-200
    )
    assert result.success
    assert result.estimate == pytest.approx(exact, rel=1e-8, abs=1e-200)


@given(st.floats(1e-6, 1 - 1e-6), st.sampled_from([-0.5, 0.0, 0.5, 1.0, 2.0]))
def test_an_edge_anywhere(a, alpha):
    def one_sided(x, a, alpha):
        return (x[0] - a) ** alpha if x[0] > a else 0.0

    result = pj.integrate(one_sided, LINE, args=(a, alpha), rtol=1e-7, atol=1e-12)
    assert result.success
    assert result.estimate == pytest.approx((1 - a) ** (alpha + 1) / (alpha + 1), 1e-7, 1e-12)


@pytest.mark.parametrize(
    ("problem", "rtol", "budget"),
    [
        (problems.two_gaussians(5), 1e-9, 6.8e8),
        (problems.feynman_schwinger(5, 0.01), 1e-6, 1e8),
        (problems.feynman_schwinger(7, 0.1), 1e-7, 2e9),
    ],
)
def test_the_papers_hard_cases(problem, rtol, budget):
    result = solve(problem, rtol=rtol, max_eval=budget)
    assert result.estimate == pytest.approx(problem.exact, rel=rtol)


@pytest.mark.parametrize("budget", [300, 3000, 1e5])
def test_max_eval(budget):
    with pytest.warns(pj.IntegrationWarning, match="Raise max_eval"):
        result = solve(BALL, rtol=1e-9, max_eval=budget, surfaces=())
    assert (result.success, result.status) == (False, "max_eval")
    assert budget / 8 < result.nfev <= budget
    assert abs(result.estimate - BALL.exact) <= result.error < math.inf
    assert result.nfev == sum(level.nfev for level in result.levels)


def test_a_budget_too_small_to_start_claims_nothing():
    with pytest.warns(pj.IntegrationWarning, match="does not cover one sampling"):
        result = solve(BALL, max_eval=5, atol=1.0)
    assert (result.status, result.nfev, result.error) == ("max_eval", 0, math.inf)


@pytest.mark.parametrize("limit", [{"max_time": 0.1}, {"max_memory": 2**18}])
def test_other_limits(limit):
    (name,) = limit
    with pytest.warns(pj.IntegrationWarning, match=f"Raise {name}"):
        result = solve(BALL, rtol=1e-12, surfaces=(), **limit)
    assert result.status == name
    assert abs(result.estimate - BALL.exact) <= result.error < 0.1 * BALL.exact


def test_regions_are_retired_when_memory_is_short():
    ample = solve(BALL, rtol=1e-4, keep_regions=True, surfaces=())
    # The limits, the value and the error of every region would not fit.
    result = solve(BALL, rtol=1e-4, max_memory=len(ample.regions) * 300, surfaces=())
    assert result.estimate == pytest.approx(BALL.exact, rel=1e-4)


@pytest.mark.parametrize("rtol", [1e-8, 0.1])
@pytest.mark.parametrize(
    ("f", "domain"),
    [
        (lambda x: 1 / x[0], LINE),
        (lambda x: 1 / (1 - x[0]), LINE),
        (lambda x: x[0] ** -2, LINE),
        (lambda x: 1 + 1e-6 / x[0], LINE),
        (lambda x: np.exp(-x[0]) + 1e-15, pj.Box(0, math.inf)),
        (lambda x: 1 / (x[0] - 0.3), LINE),
        (lambda x: 1 / x[0], pj.Box(-1, 1)),
        (lambda x: -1 / (x[0] * np.log(x[0])), pj.Box(0, 0.5)),
        (lambda x: 1 / np.sum(x * x), SQUARE),
        (lambda x: 1 / np.sum((x - 0.3) ** 2), SQUARE),
        (lambda x: 1 / abs(x[0] - x[1]), SQUARE),
        (lambda x: 1 / (1 - np.sum(x)), pj.Simplex.standard(4)),
        (lambda x: (np.exp(x[0]) - 1) / x[0] ** 2, LINE),
        (lambda x: (1 - np.cos(x[0])) / x[0] ** 3, LINE),
        (lambda x: 1 / (1 - np.prod(np.cos(x))), SQUARE),
        (lambda x: x[0] ** 7 / (1 + x[0] ** 8), pj.Box(0, math.inf)),
        (lambda x: x[0] ** 19 / (1 + x[0] ** 20), pj.Box(0, math.inf)),
        (lambda x: 1.0, pj.Box(0, math.inf)),
        (lambda x: 1 / np.sqrt(1 + x[0] ** 2), pj.Box(0, math.inf)),
        (lambda x: x[0] / (1 + x[0] ** 2), pj.Box(-math.inf, math.inf)),
    ],
)
def test_a_divergent_integral_is_no_success(f, domain, rtol):
    with pytest.warns(pj.IntegrationWarning):
        assert not pj.integrate(f, domain, rtol=rtol, atol=1e-6, max_eval=2e6).success


@pytest.mark.parametrize(
    "domain", [pj.Box(-1.5, 1.5), pj.Box.centered(3), pj.Box.centered(9), pj.Simplex.standard(5)]
)
@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_region_that_is_not_finite_is_named(domain, bad):
    with pytest.warns(pj.IntegrationWarning, match="NaN or infinite"):
        result = pj.integrate(lambda x, bad: bad if x[0] > 0.7 else 0.0, domain, args=bad)
    assert (result.success, result.status) == (False, "nonfinite")
    assert math.isnan(result.estimate)
    assert float(result.message.split("[")[1].split("]")[0].split(",")[0]) > 0.7


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.sqrt(1 - x[0]),
        lambda x: (1 - x[0]) ** 20.5,
        lambda x: 1.0 if x[0] < 0.5 else 0.0 if x[0] < 1 else math.nan,
        lambda x: np.exp(-x[0]) if x[0] < 1 else math.nan,
        lambda x: np.exp(-50 * x[0] ** 2) if x[0] < 1 else math.nan,
    ],
)
@pytest.mark.parametrize("end", [2, math.inf])
def test_nan_is_taken_for_an_overflow_only_where_f_has_died_away(f, end):
    with pytest.warns(pj.IntegrationWarning, match="NaN or infinite"):
        assert pj.integrate(f, pj.Box(0, end)).status == "nonfinite"


def test_zero_is_believed_only_after_a_search():
    result = pj.integrate(lambda x: 0.0, SQUARE)
    assert (result.estimate, result.error, result.success) == (0.0, 0.0, True)
    assert result.nfev > 1e5


def guarded_box(x, lower, upper):
    if np.any(x <= lower) or np.any(x >= upper):
        raise ValueError("on the boundary")
    return np.prod(1 / np.sqrt((x - lower) * (upper - x)))


def guarded_simplex(x):
    rest = 1.0 - np.sum(x)
    if rest <= 0 or np.min(x) <= 0:
        raise ValueError("on the boundary")
    return (rest * np.prod(x)) ** -0.8


@pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
@pytest.mark.parametrize(("lower", "upper"), [(0.0, 1.0), (-1.0, 0.0), (1e6, 1e6 + 1e-6)])
def test_the_boundary_of_a_box_is_never_touched(lower, upper):
    box = pj.Box([lower] * 2, [upper] * 2)
    result = pj.integrate(guarded_box, box, args=(lower, upper), rtol=0, max_eval=1e6)
    assert abs(result.estimate - math.pi**2) <= result.error


@pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
@pytest.mark.parametrize(("dim", "order"), [(2, None), (4, None), (2, 4)])
def test_the_boundary_of_a_simplex_is_never_touched(dim, order):
    rule = order and pj.rules.paper("simplex", dim, order)
    result = pj.integrate(guarded_simplex, pj.Simplex.standard(dim), rule=rule, max_eval=1e6)
    exact = math.gamma(0.2) ** (dim + 1) / math.gamma(0.2 * (dim + 1))
    assert abs(result.estimate - exact) <= result.error


@pytest.mark.parametrize(
    "problem", [BALL, problems.genz("kink", 6, 1), problems.genz("gaussian", 8, 1)]
)
def test_the_same_bits_for_any_workers(problem):
    assert len({bits(solve(problem, workers=workers)) for workers in (1, 2, 5)}) == 1


def test_calls_from_several_threads():
    draws = [problems.genz("product-peak", 3, seed) for seed in range(8)]
    barrier = threading.Barrier(4)

    def run(problem):
        barrier.wait()
        return solve(problem).estimate

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, draws)) == pytest.approx([p.exact for p in draws], rel=1e-9)


@pytest.mark.parametrize("order", [3, 5, 7, 9])
@pytest.mark.parametrize(
    "problem",
    [
        problems.two_gaussians(2),
        problems.genz("kink", 2, 0),
        problems.feynman_schwinger(2, 0.1),
        problems.box_false_positive(),
    ],
)
def test_the_papers_rules(problem, order):
    shape = "box" if isinstance(problem.domain, pj.Box) else "simplex"
    result = solve(problem, rule=pj.rules.paper(shape, problem.domain.dim, order), rtol=1e-3)
    assert abs(result.estimate - problem.exact) <= result.error + 1e-15


def test_split_all_makes_two_to_the_dim_children():
    problem = problems.two_gaussians(4)
    result = solve(problem, split="all", rtol=1e-7)
    assert result.estimate == pytest.approx(problem.exact, rel=1e-7)
    for level, following in zip(result.levels, result.levels[1:], strict=False):
        assert following.regions == 16 * level.carried


def test_the_callback_sees_every_level_and_may_stop():
    seen = []
    assert solve(BALL, rtol=1e-3, callback=seen.append).levels == tuple(seen)

    def stop(level):
        if level.level == 16:
            raise StopIteration

    with pytest.warns(pj.IntegrationWarning, match="callback"):
        result = pj.integrate(lambda x: 1 / (x[0] + 1e-90), LINE, rtol=1e-13, callback=stop)
    assert (result.status, len(result.levels)) == ("stopped", 16)
    assert result.estimate == result.levels[-1].estimate


def test_an_exception_reaches_the_caller():
    @njit
    def failing(x):
        if x[0] > 0.9:
            raise KeyError("too far")
        return 1.0

    with pytest.raises(KeyError, match="too far"):
        pj.integrate(failing, SQUARE)
    assert pj.integrate(failing, pj.Box([0, 0], [0.5, 1])).estimate == pytest.approx(0.5)


def test_nfev_counts_the_calls():
    batches = []

    def f(x):
        batches.append(len(x))
        return np.abs(x[:, 0] - x[:, 1])

    result = pj.integrate(f, SQUARE, vectorized=True, rtol=1e-7)
    assert result.estimate == pytest.approx(1 / 3, rel=1e-7)
    assert result.evaluator == "batch"
    # One further call finds the shape of the value.
    assert sum(batches[1:]) == result.nfev
    assert max(batches) <= 8192
    assert result.nfev / len(batches) > 200


def test_an_interpreted_integrand_may_itself_integrate():
    def inner(x):
        return pj.integrate(lambda y, a: np.exp(a * y[0]), LINE, args=x[0]).estimate

    with pytest.warns(pj.InterpretedWarning):
        result = pj.integrate(inner, LINE)
    assert result.estimate == pytest.approx(sum(1 / (k * math.factorial(k)) for k in range(1, 20)))


def test_a_result_pickles():
    result = solve(BALL, rtol=1e-2, keep_regions=True)
    copy = pickle.loads(pickle.dumps(result))
    assert (bits(copy), copy.levels, copy.regions) == (bits(result), result.levels, result.regions)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"rtol": -1}, ValueError, "rtol.*-1"),
        ({"atol": math.nan}, ValueError, "atol.*nan"),
        ({"rtol": "1e-3"}, TypeError, "rtol"),
        ({"split": "some"}, ValueError, "split.*some"),
        ({"rule": "gauss"}, TypeError, "rule.*gauss"),
        ({"rule": pj.rules.paper("box", 3, 5)}, ValueError, "does not fit"),
        ({"rule": pj.rules.paper("simplex", 2, 5)}, ValueError, "does not fit"),
        ({"points": [[0.5, 0.5, 0.5]]}, ValueError, "points.*shape"),
        ({"points": [[0.5, 2]]}, ValueError, "outside"),
        ({"workers": 0}, ValueError, "workers"),
        ({"max_eval": 0}, ValueError, "max_eval"),
        ({"max_memory": 10}, ValueError, "max_memory"),
        ({"precision": "quad"}, ValueError, "precision.*quad"),
        ({"epsrel": 1e-3}, TypeError, "epsrel"),
    ],
)
def test_bad_options(options, error, words):
    with pytest.raises(error, match=words):
        pj.integrate(lambda x: x[0], SQUARE, **options)


def test_repeated_calls_share_nothing_but_their_options():
    def scalar(x, a):
        return a * x[0]

    def pair(x, a):
        return a * x[0], 1.0

    for _ in range(2):
        assert pj.integrate(scalar, pj.Box(0, 2), args=1.0).estimate == pytest.approx(2)
        assert pj.integrate(scalar, pj.Box(0, 4), args=3.0).estimate == pytest.approx(24)
        assert pj.integrate(scalar, pj.Box(4, 0), args=3.0).estimate == pytest.approx(-24)
        assert pj.integrate(lambda x, a: a, pj.Box(0, 4), args=3.0).estimate == pytest.approx(12)
        assert pj.integrate(pair, pj.Box(0, 4), args=2.0).estimate == pytest.approx([16, 4])
        with pytest.warns(pj.IntegrationWarning):
            assert pj.integrate(scalar, LINE, args=math.nan).status == "nonfinite"


def test_a_repeated_call_has_its_own_levels_and_exceptions_and_keeps_no_args():
    def f(x, a):
        if a[0] < 0:
            raise ArithmeticError(f"negative: {a[0]}")
        return math.exp(-a[0] * x[0] ** 2)

    first, second = (pj.integrate(f, LINE, args=np.array([a])) for a in (1.0, 1e4))
    assert [r.levels[-1].estimate for r in (first, second)] == [first.estimate, second.estimate]
    assert second.estimate == pytest.approx(math.sqrt(math.pi) / 200)
    rate = np.array([2.0])
    pj.integrate(f, LINE, args=rate)
    gone = weakref.ref(rate)
    del rate
    assert gone() is None
    with pytest.raises(ArithmeticError, match="negative: -3"):
        pj.integrate(f, LINE, args=np.array([-3.0]))


def test_scipys_name_for_a_tolerance_is_answered_with_ours():
    with pytest.raises(TypeError, match="'epsrel'; here it is 'rtol'"):
        pj.integrate(lambda x: x[0], pj.Box(0, 1), epsrel=1e-3)
