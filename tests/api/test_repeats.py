"""A kept job gives each call what a new one would."""

import gc
import math
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pamirjit as pj
from pamirjit.api import repeats

INF = math.inf
LINES = [
    pj.Box(*ends)
    for ends in [(0, 1), (2, -1), (1, 1), (0, INF), (2, INF), (-1, INF), (INF, 3), (-INF, INF)]
]
PLANES = [
    pj.Box.unit(2),
    pj.Box([0, 1], [3, -1]),
    pj.Box([0, 1], [INF, INF]),
    pj.Box([-1, 1], [INF, INF]),
    pj.Simplex.standard(2),
    pj.Simplex.kuhn(2),
    pj.Iterated([(0, 1), (0, 2)]),
    pj.Iterated([(0, 3), (1, 2)]),
    pj.Ball([0, 0], 1),
    pj.Ball([0, 1], 0),
]


def bell(x, rate):
    return math.exp(-rate * np.sum(x**2))


def outcome(result):
    return result.estimate, result.error, result.nfev, result.status, result.outa


@given(st.lists(st.tuples(st.sampled_from(LINES + PLANES), st.floats(0.5, 4)), max_size=12))
def test_a_call_does_not_depend_on_those_before_it(calls):
    for domain, rate in calls:
        box = getattr(domain, "box", domain)
        for call in [pj.integrate, pj.pamir][: 1 + getattr(box, "finite", True)]:
            # A job with this option is never kept.
            fresh = call(bell, domain, args=rate, keep_regions=False)
            assert outcome(call(bell, domain, args=rate)) == outcome(fresh)


def test_a_kept_job_holds_nothing_of_the_users():
    def top(x):
        return x[0]

    domain, watched = pj.Iterated([(0, 1), (0, top)]), weakref.ref(top)
    for _ in range(2):
        assert pj.integrate(lambda x: 1.0, domain).estimate == pytest.approx(0.5)
    del top, domain
    gc.collect()
    assert watched() is None


def ridge(x, width):
    return math.exp(-(((x[0] - x[1]) / width) ** 2))


def disc(x, radius):
    return 1.0 if np.sum((x - 0.5) ** 2) < radius**2 else 0.0


def pole(x, width):
    total = 1.0
    for i in range(len(x)):
        total += x[i] ** 2 / width
    return 1 / total ** (len(x) + 1)


def pair(x, width):
    return x[0] * width, complex(x[1], width)


def wave(x, width):
    return complex(math.cos(x[0] / width), math.sin(x[1] / width))


def matrix(x, width):
    return np.outer(x, x + 1) + width


def whole(result):
    fields = dict(vars(result), levels=[level[:-1] for level in result.levels])
    del fields["_make_levels"]
    return repr(sorted(fields.items()))


@given(st.lists(st.tuples(st.sampled_from([bell, ridge, disc, pole, pair]), st.floats(0.05, 0.4))))
def test_functions_in_turn_give_whole_results_of_their_own(calls):
    for index, (f, number) in enumerate(calls * 2):
        domain = PLANES[index // 3 % 2]
        fresh = pj.integrate(f, domain, args=number, keep_regions=False)
        assert whole(pj.integrate(f, domain, args=number)) == whole(fresh)


@pytest.mark.parametrize("f", [wave, matrix, pair])
def test_values_with_several_components_are_read_alike_and_stay_as_they_were(f):
    calls = [(PLANES[k % 2], 0.3 + k / 10) for k in range(4)]
    results = [pj.integrate(f, domain, args=width) for domain, width in calls]
    for result, (domain, width) in zip(results, calls, strict=True):
        fresh = pj.integrate(f, domain, args=width, keep_regions=False)
        assert whole(result) == whole(fresh)
        assert np.array_equal([result.estimate, result.error], [fresh.estimate, fresh.error])


@pytest.mark.parametrize("f", [bell, ridge, disc, pole])
def test_a_repeated_call_sets_nothing_up(monkeypatch, f):
    for _ in range(2):
        first = pj.integrate(f, PLANES[0], args=0.3)
    monkeypatch.setattr(repeats, "bind", None)
    assert outcome(pj.integrate(f, pj.Box.unit(2), args=0.3)) == outcome(first)


@pytest.mark.parametrize(
    "options",
    [
        {"rtol": 1e-13},
        {"max_eval": 2000},
        {"points": np.array([[0.5, 0.5], [0.25, 0.5]])},
        {"points": [[0.5, 0.5]]},
        {"rtol": np.array(1e-3)},
    ],
)
@pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
def test_a_call_that_differs_from_the_last_in_one_option_heeds_it(options):
    for _ in range(3):
        pj.integrate(ridge, PLANES[0], args=0.05)
    result = pj.integrate(ridge, PLANES[0], args=0.05, **options)
    fresh = pj.integrate(ridge, PLANES[0], args=0.05, keep_regions=False, **options)
    assert whole(result) == whole(fresh)


@pytest.mark.parametrize("call", [pj.integrate, pj.pamir])
@pytest.mark.parametrize("workers", [True, 1.0])
def test_a_kept_job_refuses_the_workers_that_a_first_call_does(call, workers):
    for one in (1, 1, np.int64(1)):
        result = call(bell, LINES[0], args=1.0, workers=one)
        assert result.estimate == pytest.approx(math.sqrt(math.pi) / 2 * math.erf(1))
    with pytest.raises(TypeError, match="workers must be an integer"):
        call(bell, LINES[0], args=1.0, workers=workers)


def test_levels_that_are_read_late_are_those_of_their_own_call():
    results = [pj.integrate(bell, LINES[0], args=rate) for rate in (1.0, 1.0, 400.0, 2.0)]
    assert [result.levels[-1].estimate for result in results] == [r.estimate for r in results]


def test_a_replay_can_raise_and_fail_and_be_followed_by_another():
    def f(x, a):
        if a > 5:
            raise ArithmeticError("too large")
        return math.sqrt(a)

    for _ in range(3):
        assert pj.integrate(f, LINES[0], args=4.0).estimate == pytest.approx(2)
        with pytest.raises(ArithmeticError, match="too large"):
            pj.integrate(f, LINES[0], args=6.0)
        assert pj.integrate(f, LINES[0], args=1.0).estimate == pytest.approx(1)
        with pytest.warns(pj.IntegrationWarning):
            assert pj.integrate(f, LINES[0], args=-1.0).status == "nonfinite"


def test_threads_never_share_a_kept_job():
    def integrals(first):
        rates = [first + k / 100 for k in range(300)]
        values = [pj.quad(lambda x, r: math.exp(r * x), 0, 1 + r % 1, (r,))[0] for r in rates]
        return values, [math.expm1(r * (1 + r % 1)) / r for r in rates]

    with ThreadPoolExecutor(4) as pool:
        for values, exact in pool.map(integrals, [1.0, 2.0, 3.0, 4.0]):
            assert values == pytest.approx(exact, rel=1e-10)


def test_more_functions_than_kept_jobs_take_turns_with_those(monkeypatch):
    functions = {k: eval(f"lambda x: x[0] * x[1] + {k}") for k in range(repeats._MOST + 2)}
    for _ in range(2):
        for k, f in functions.items():
            assert pj.integrate(f, PLANES[0], rtol=3e-7).estimate == pytest.approx(k + 0.25)
        monkeypatch.setattr(repeats, "solve", None)
