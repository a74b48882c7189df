"""Runs that end early, and calls that never start."""

import math
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import pamirjit as pj
from pamirjit import problems

GAUSSIANS, SQUARE = problems.two_gaussians(3), pj.Box.unit(2)


def run(**options):
    return pj.pamir(GAUSSIANS.f, GAUSSIANS.domain, args=GAUSSIANS.args, **options)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"f": 3}, TypeError, "f must be"),
        ({"f": lambda x, y: x}, TypeError, "one array"),
        ({"f": lambda x: x[2]}, IndexError, None),
        ({"domain": [0, 1]}, TypeError, "domain must be"),
        ({"domain": pj.Box(0, math.inf)}, ValueError, "finite limits"),
        ({"domain": pj.Box([0, 0], [1e200, 1e200])}, ValueError, "volume"),
        ({"domain": pj.Box([0, 0], [1e-200, 1e-200])}, ValueError, "volume"),
        ({"order": 4}, ValueError, "order on a box.*4"),
        ({"order": 6, "domain": pj.Simplex.kuhn(2)}, ValueError, "order on a simplex.*6"),
        ({"order": 0}, ValueError, "order"),
        ({"order": 7.5}, TypeError, "order"),
        ({"order": 21, "domain": pj.Box.unit(12)}, ValueError, "points"),
        ({"levels": 0}, ValueError, "levels.*0"),
        ({"levels": 2.5}, TypeError, "levels.*2.5"),
        ({"eps": -1e-3}, ValueError, "eps.*-0.001"),
        ({"eps": math.nan}, ValueError, "eps.*nan"),
        ({"thin_after": -1}, ValueError, "thin_after"),
        ({"thinning": "cubic"}, ValueError, "thinning.*'cubic'"),
        ({"thinning": lambda a, b: (a, b)}, TypeError, "thinning must return one real"),
        ({"thinning": lambda a: a}, TypeError, "thinning must be.*a, b"),
        ({"subdivision": 1}, ValueError, "subdivision.*1"),
        ({"rule": "gk21"}, TypeError, "rule must come from"),
        ({"rule": pj.rules.paper("box", 3, 3)}, ValueError, "2-D box rule"),
        ({"rule": pj.rules.paper("simplex", 2, 3)}, ValueError, "2-D box rule"),
        ({"workers": 0}, ValueError, "workers"),
        ({"precision": "quad"}, ValueError, "precision.*'quad'"),
        ({"max_memory": 10}, ValueError, "max_memory=10"),
        ({"rtol": 1e-3}, TypeError, "rtol"),
        ({"domain": pj.Box.unit(9), "levels": 15}, ValueError, r"15 levels.*9 dim.*e\+41"),
        ({"domain": pj.KuhnTiling(pj.Box.unit(15)), "levels": 1}, ValueError, "max_eval=1e\\+12"),
        ({"levels": 10**9}, ValueError, "without thinning"),
        ({"levels": 9, "eps": 1.0, "thin_after": 3, "max_eval": 999}, ValueError, "4 levels"),
    ],
)
def test_bad_input(change, error, words):
    with pytest.raises(error, match=words):
        pj.pamir(**{"f": lambda x: x[0], "domain": SQUARE} | change)


@pytest.mark.parametrize("domain", [SQUARE, pj.Simplex.kuhn(2), pj.KuhnTiling(SQUARE)], ids=repr)
@pytest.mark.parametrize("flaw", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("precision", ["double", "double-double"])
def test_a_value_that_is_not_finite_is_named(domain, flaw, precision):
    def f(x, flaw):
        return x[0], flaw if x[0] > 0.995 and x[1] < 0.01 else 1.0

    with pytest.warns(pj.IntegrationWarning, match="NaN or infinite"):
        result = pj.pamir(f, domain, args=flaw, levels=8, order=3, precision=precision)
    assert (result.success, result.status) == (False, "nonfinite")
    assert np.isnan(result.estimate).all() and np.isinf(result.error).all()
    x, y = map(float, re.search(r"x = \[(.*), (.*)\]", result.message).groups())
    assert x > 0.995 and y < 0.01


def test_an_integral_that_overflows_is_no_success():
    with pytest.warns(pj.IntegrationWarning, match="overflows"):
        result = pj.pamir(lambda x: 1e300, pj.Box(0, 1e10))
    assert (result.success, result.status) == (False, "nonfinite")


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("workers", [1, 3])
def test_an_exception_reaches_the_caller(vectorized, workers):
    def f(x):
        if np.any(x > 0.9995):
            raise ZeroDivisionError("at the edge")
        return x

    options = {"vectorized": vectorized, "workers": workers, "order": 3}
    with pytest.raises(ZeroDivisionError, match="at the edge"):
        pj.pamir(f, SQUARE, levels=12, **options)
    assert pj.pamir(f, SQUARE, levels=2, **options).estimate == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("max_eval", [9500, 1e5, 654321])
@pytest.mark.parametrize("max_memory", [None, 2**13])
def test_max_eval(max_eval, max_memory):
    with pytest.warns(pj.IntegrationWarning, match="max_eval"):
        result = run(levels=9, eps=1e-14, max_eval=max_eval, max_memory=max_memory)
    assert (result.success, result.status) == (False, "max_eval")
    # A level is begun only if the budget covers it, and costs at most 8 times the one before.
    assert max_eval / 9 < result.nfev <= max_eval
    assert abs(result.estimate - GAUSSIANS.exact) < 10 * result.error


def test_a_budget_that_just_suffices():
    assert run(levels=3, max_eval=73 * 129).status == "completed"


@pytest.mark.parametrize("workers", [1, 2])
def test_max_time(workers):
    # The corners and the centre bracket a convex function's mean, wherever the clock stops the run.
    corners = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    rule = pj.rules.pair("box", a=(corners, [0.25] * 4), b=([[0, 0]], [1]))
    options = {"rule": rule, "levels": 19, "max_time": 0.2, "workers": workers}
    with pytest.warns(pj.IntegrationWarning, match="max_time"):
        result = pj.pamir(lambda x: math.exp(x[0] + x[1]), SQUARE, **options)
    assert (result.success, result.status) == (False, "max_time")
    assert abs(result.estimate - (math.e - 1) ** 2) <= result.error


@pytest.mark.parametrize("max_memory", [None, 2**14])
def test_the_callback_gets_each_level_once(max_memory):
    seen = []
    result = run(levels=5, eps=1e-9, callback=seen.append, max_memory=max_memory)
    assert [row[:-1] for row in seen] == [row[:-1] for row in result.levels]


def test_the_callback_can_stop_the_run():
    def stop(row):
        if row.level == 3:
            raise StopIteration

    result, whole = run(levels=7, callback=stop), run(levels=3)
    assert (result.success, result.status) == (False, "stopped")
    assert (result.estimate, result.error, result.nfev) == (whole.estimate, whole.error, whole.nfev)


def test_an_exception_in_the_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run(callback=lambda row: 1 / 0)


INTERRUPTED = """
import signal
import pamirjit as pj

signal.signal(signal.SIGINT, signal.default_int_handler)
for options in {"workers": 1}, {"workers": 2}, {"vectorized": True}:
    square = lambda x: x * x
    pj.pamir(square, pj.Box.unit(3), levels=1, **options)
    try:
        print("running", flush=True)
        pj.pamir(square, pj.Box.unit(3), levels=11, **options)
    except KeyboardInterrupt:
        print(round(pj.pamir(square, pj.Box.unit(3), **options).estimate.sum(), 9), flush=True)
"""


def test_ctrl_c_ends_a_run_and_leaves_the_next_one_sound():
    command = [sys.executable, "-c", INTERRUPTED]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            for _ in range(3):
                assert child.stdout.readline() == "running\n"
                time.sleep(0.2)
                child.send_signal(signal.SIGINT)
                assert child.stdout.readline() == "1.0\n"
        finally:
            child.kill()
