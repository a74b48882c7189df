import math
import os
import signal
import threading
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import pamirjit as pj

SQUARE = pj.Box.unit(2)


def bump(x, a, b):
    return math.exp(-((a * x[0]) ** 2) - (b * x[1]) ** 2)


def bump_integral(a, b):
    return math.pi / 4 * math.erf(a) * math.erf(b) / (a * b)


def disc(x, radius):
    return math.sqrt(radius) if x[0] ** 2 + x[1] ** 2 < radius**2 else 0.0


def assert_same_as_integrate(many, f, domains, rows, **options):
    with warnings.catch_warnings(action="ignore", category=pj.IntegrationWarning):
        singles = [
            pj.integrate(f, d, args=r, **options) for d, r in zip(domains, rows, strict=True)
        ]
    for name in ("estimate", "error", "success", "status", "nfev"):
        np.testing.assert_array_equal(getattr(many, name), [getattr(r, name) for r in singles])


@pytest.mark.parametrize("workers", [1, 3])
def test_each_row_is_right_and_as_integrate_gives_it(workers):
    rows = np.random.default_rng(0).uniform(0.5, 30, (500, 2))
    many = pj.integrate_many(bump, SQUARE, rows, workers=workers)
    assert many.success.all() and many.levels == () and many.evaluator == "simd"
    np.testing.assert_allclose(many.estimate, [bump_integral(*row) for row in rows], rtol=1e-8)
    assert_same_as_integrate(many, bump, [SQUARE] * 500, list(map(tuple, rows)))


def test_rows_may_be_tuples_lone_values_or_an_iterator_and_args_follow_them():
    expected = [bump_integral(a, 2) for a in (1, 2.5)]
    for rows, args in [
        ([(1, 2), (2.5, 2)], ()),
        ([1, 2.5], 2),
        (np.array([1, 2.5]), (2,)),
        (iter([(1,), (2.5,)]), (2,)),
    ]:
        assert pj.integrate_many(bump, SQUARE, rows, args=args).estimate == pytest.approx(expected)


def test_no_rows():
    many = pj.integrate_many(bump, SQUARE, [])
    assert many.estimate.shape == many.status.shape == many.nfev.shape == (0,)


def test_a_box_for_each_row():
    ends = [1.0, -2.0, 0.0, 0.5]
    boxes, rows = [pj.Box([0, 0], [end, 1]) for end in ends], [(2.0, 1.0)] * 4
    many = pj.integrate_many(bump, boxes, rows)
    exact = [math.pi / 8 * math.erf(2 * end) * math.erf(1) for end in ends]
    assert many.estimate == pytest.approx(exact, rel=1e-8)
    assert_same_as_integrate(many, bump, boxes, rows)


@pytest.mark.parametrize("points", [None, [0.25, 0.125]])
def test_domains_of_mixed_kinds(points):
    domains = [
        pj.Simplex.standard(2),
        pj.Box([-math.inf, 0], [math.inf, 1]),
        pj.Simplex([[0, 0], [2, 0], [0, 3]]),
        pj.Iterated([(0, 1), (0, lambda x, a, b: a * x[0])]),
        pj.Mesh([[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 1, 2], [1, 2, 3]]),
        pj.Mesh([[0, 0], [2, 0], [0, 1], [2, 1]], [[0, 1, 2], [1, 2, 3]]),
        pj.Box([1, 0], [0, 1]),
        pj.KuhnTiling(SQUARE),
    ] * 2
    rows = [(1.0 + i / 8, 2.0) for i in range(len(domains))]
    many = pj.integrate_many(bump, domains, rows, points=points)
    assert many.estimate[4] == pytest.approx(bump_integral(*rows[4]), rel=1e-8)
    assert_same_as_integrate(many, bump, domains, rows, points=points)


def test_array_and_complex_values_in_several_dimensions():
    def waves(x, k):
        return np.array([1.0, 2.0]) * np.exp(k * x[0])

    many = pj.integrate_many(waves, [pj.Box(0, 1), SQUARE, SQUARE], [1.0, 2j, 3.0])
    exact = [np.array([1, 2]) * np.expm1(k) / k for k in (1, 2j, 3)]
    np.testing.assert_allclose(many.estimate, exact, rtol=1e-8)
    assert many.error.shape == (3, 2) and many.success.shape == (3,)


def test_rows_that_fail_leave_the_others_whole_under_one_warning():
    rows, options = [2.0, -1.0, 0.7, 3.0], {"max_eval": 20_000, "rtol": 1e-12}
    with pytest.warns(pj.IntegrationWarning, match=r"2 of 4 .*rows 1, 2\. Row 1: f is NaN") as seen:
        many = pj.integrate_many(disc, SQUARE, rows, **options)
    assert len(seen) == 1 and seen[0].filename == __file__
    assert list(many.status) == ["converged", "nonfinite", "max_eval", "converged"]
    assert many.estimate[[0, 3]] == pytest.approx([2**0.5, 3**0.5], rel=1e-12)
    assert_same_as_integrate(many, disc, [SQUARE] * 4, rows, **options)


@pytest.mark.parametrize("max_memory", [None, 2**26])
def test_a_long_row_is_finished_by_all_threads(max_memory):
    rows, options = [2.0, 0.9, 3.0], {"rtol": 3e-6, "max_memory": max_memory}
    many = pj.integrate_many(disc, SQUARE, rows, workers=64 if max_memory else 2, **options)
    assert many.estimate[1] == pytest.approx(math.pi / 4 * 0.9**2.5, rel=3e-6)
    assert_same_as_integrate(many, disc, [SQUARE] * 3, rows, **options)


def test_max_time_bounds_the_whole_call():
    with pytest.warns(pj.IntegrationWarning, match="50 max_time"):
        options = {"rtol": 1e-14, "max_time": 0.05, "workers": 2, "surfaces": ()}
        many = pj.integrate_many(disc, SQUARE, [0.9] * 50, **options)
    assert (abs(many.estimate - math.pi / 4 * 0.9**2.5) <= many.error).all()
    assert many.nfev[-1] == 0


def test_ctrl_c_ends_every_thread():
    old = signal.signal(signal.SIGINT, signal.default_int_handler)
    pj.integrate_many(disc, SQUARE, [2.0])
    timer = threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        pj.integrate_many(disc, SQUARE, [0.9] * 10**5, rtol=1e-6, workers=2)
    assert signal.signal(signal.SIGINT, old) is signal.default_int_handler


def test_double_double_with_a_box_for_each_row():
    boxes = [pj.Box(0, Fraction(1, 3)), pj.Box(Fraction(1, 7), 0)]
    many = pj.integrate_many(
        lambda x, c: c * x[0], boxes, [18.0, 98.0], precision="double-double", rtol=1e-25
    )
    assert abs(many.precise - [1, -1]).max() < Decimal("1e-25")


def test_an_exception_reaches_the_caller_and_names_its_row():
    def picky(x, n):
        if n == 7:
            raise KeyError("seven")
        return x[0]

    with pytest.raises(KeyError, match="seven") as caught:
        pj.integrate_many(picky, SQUARE, range(20))
    assert "row 7" in caught.value.__notes__[0]


def test_a_batch_integrand_and_a_bar(capsys):
    many = pj.integrate_many(
        lambda x, n: x[:, 0] ** n, SQUARE, [1, 2], vectorized=True, progress=True
    )
    assert many.estimate == pytest.approx([1 / 2, 1 / 3])
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("domain", "rows", "options", "error", "words"),
    [
        (SQUARE, 3, {}, TypeError, "rows"),
        ([SQUARE], [1, 2], {}, ValueError, "each of the 2 rows"),
        ([0, 1], [1, 2], {}, TypeError, "domain"),
        (SQUARE, [1], {"callback": print}, ValueError, "callback"),
        (SQUARE, [1], {"keep_regions": True}, ValueError, "keep_regions"),
        (SQUARE, [1], {"order": 3}, TypeError, "order"),
    ],
)
def test_bad_arguments(domain, rows, options, error, words):
    with pytest.raises(error, match=words):
        pj.integrate_many(disc, domain, rows, **options)
