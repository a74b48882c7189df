"""Saving and resuming runs."""

import json
import math
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import pamirjit as pj

pytestmark = pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")

SQUARE = pj.Box.unit(2)
FIELDS = ("estimate", "error", "status", "nfev", "outa", "errsum", "precise", "regions")


def wedge(x, cut):
    return math.exp(x[0]) * max(cut - x[0] - 0.7 * x[1], 0.0), 1j * x[1]


def wedge_integral(cut):
    return math.exp(cut) * -math.expm1(-0.7) / 0.7 - cut - 0.65


def assert_same(a, b):
    for name in FIELDS:
        np.testing.assert_equal(getattr(a, name), getattr(b, name), name)
    np.testing.assert_equal([level[:-1] for level in a.levels], [level[:-1] for level in b.levels])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.fixture(scope="module")
def victims(tmp_path_factory):
    command = [sys.executable, Path(__file__).with_name("victims.py"), tmp_path_factory.mktemp("v")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", ["integrate", "pamir", "many"])
def test_a_run_killed_again_and_again_ends_with_the_same_bits(victims, name):
    report = victims[name]
    assert report["codes"].count(-signal.SIGKILL) >= 2
    assert report["saved"] == sorted(report["saved"]) and report["saved"][-1] > 0
    assert report["resumed"] == report["whole"]


@pytest.mark.parametrize(("name", "code"), [("SIGINT", 3), ("SIGTERM", -signal.SIGTERM)])
def test_a_signal_saves_and_then_takes_its_course(victims, name, code):
    assert victims[name]["code"] == code and victims[name]["saved"] > 0


def test_a_full_disk_leaves_the_last_good_checkpoint(victims):
    report = victims["full"]
    assert len(report["warnings"]) == 1 and "cannot write checkpoint" in report["warnings"][0]
    assert report["resumed"] == report["whole"] and not report["litter"]


@pytest.mark.parametrize(
    ("call", "domain", "options"),
    [
        (pj.integrate, SQUARE, {"rtol": 1e-7, "surfaces": ()}),
        (
            pj.integrate,
            pj.Simplex.standard(2),
            {"rtol": 1e-7, "keep_regions": True, "surfaces": ()},
        ),
        (pj.integrate, pj.Iterated([(0, 1), (0, lambda x: x[0])]), {"rtol": 1e-6, "surfaces": ()}),
        (pj.integrate, SQUARE, {"rtol": 1e-6, "precision": "double-double"}),
        (pj.pamir, SQUARE, {"levels": 10, "eps": 1e-9, "max_memory": 2**16}),
        (pj.pamir, pj.KuhnTiling(SQUARE), {"levels": 6, "keep_regions": True}),
        (pj.pamir, SQUARE, {"levels": 6, "precision": "double-double"}),
    ],
)
def test_a_run_made_in_parts_has_the_bits_of_one_made_at_once(path, call, domain, options):
    whole, spent = call(wedge, domain, args=0.8, **options), []
    for budget in np.geomspace(5, whole.nfev * 0.9, 16):
        part = call(wedge, domain, args=0.8, checkpoint=path, max_eval=budget, **options)
        spent.append(part.nfev)
        assert part.nfev <= budget
    assert spent == sorted(spent) and len(set(spent)) > 4
    for workers in (2, 1):
        assert_same(
            call(wedge, domain, args=0.8, checkpoint=path, workers=workers, **options), whole
        )


def ring(x, radius):
    """So thin that it must be followed across cuts, and searched for if it is small."""
    return math.exp(-(((math.hypot(x[0] - 0.347, x[1] - 0.506) - radius) / 1e-4) ** 2))


def test_searches_and_audits_survive_a_stop_at_every_level(path):
    def stop(level):
        raise StopIteration

    call = partial(pj.integrate, ring, SQUARE, args=0.01, rtol=1e-4)
    whole = call(workers=1)
    assert whole.levels[0].estimate == 0
    assert whole.estimate == pytest.approx(2e-6 * math.pi**1.5, rel=1e-4)
    for level in whole.levels[1:]:
        assert call(checkpoint=path, callback=stop, workers=1 + level.level % 2).status == "stopped"
    assert_same(call(checkpoint=path), whole)


def test_a_small_budget_does_not_change_the_search_that_is_resumed(path):
    call = partial(pj.integrate, ring, SQUARE, args=0.01, rtol=1e-4)
    for budget in (1e3, 3e3, 1e4, 3e4):
        assert call(checkpoint=path, max_eval=budget).status == "max_eval"
    assert_same(call(checkpoint=path), call())


def test_a_search_for_one_component_that_a_budget_puts_off_is_still_made(path):
    def f(x):
        return math.cos(200 * x[0]), math.exp(-(((x[0] - 0.37) / 2e-6) ** 2))

    call = partial(pj.integrate, f, pj.Box(0, 1))
    assert call(checkpoint=path, max_eval=5e4).status == "max_eval"
    result = call(checkpoint=path)
    assert result.estimate[1] == pytest.approx(2e-6 * math.sqrt(math.pi), rel=1e-8)
    assert result.nfev == call().nfev


class Counter:
    """A batch integrand whose state is no part of its identity. It can act at some count."""

    def __init__(self, at=math.inf, action=None):
        self.count, self.at, self.action = 0, at, action

    def __reduce__(self):
        return "counter"

    def __call__(self, x, cut):
        self.count += len(x)
        if self.count > self.at:
            self.at = math.inf
            self.action()
        return np.exp(x[:, 0]) * np.maximum(cut - x[:, 0] - 0.7 * x[:, 1], 0.0)


def counted(f, **options):
    options = {"args": 0.8, "rtol": 1e-7, "vectorized": True} | options
    return pj.integrate(f, SQUARE, **options)


def test_no_saved_work_is_repeated_and_the_tolerance_may_tighten(path):
    first, second, probe = Counter(), Counter(), Counter()
    loose = counted(first, checkpoint=path, rtol=1e-3)
    tight = counted(second, checkpoint=path, rtol=1e-8)
    assert tight.success and tight.estimate == pytest.approx(wedge_integral(0.8), rel=1e-8)
    assert_same(counted(probe, checkpoint=path, rtol=1e-8), tight)
    assert probe.count < 20 and second.count - probe.count == tight.nfev - loose.nfev > 0


def test_a_sweep_keeps_its_finished_rows_and_goes_on_with_the_others(path):
    def sweep(f, **options):
        return pj.integrate_many(f, SQUARE, [2.0, 0.8, 0.9, 3.0], vectorized=True, **options)

    whole, second, probe = sweep(Counter(), rtol=1e-7), Counter(), Counter()
    part = sweep(Counter(), rtol=1e-7, checkpoint=path, max_eval=30_000)
    assert list(part.status) == ["converged", "max_eval", "max_eval", "converged"]
    assert_same(sweep(second, rtol=1e-7, checkpoint=path), whole)
    assert_same(sweep(probe, rtol=1e-7, checkpoint=path), whole)
    assert probe.count < 20 and second.count - probe.count == (whole.nfev - part.nfev).sum()
    tight = sweep(Counter(), rtol=1e-8, checkpoint=path)
    assert tight.success.all() and tight.estimate[1] == pytest.approx(wedge_integral(0.8), rel=1e-8)


def test_the_first_save_comes_before_any_work(path):
    seen = []
    counted(Counter(20, lambda: seen.append(path.exists())), checkpoint=path)
    assert seen == [True]
    f = Counter()
    with pytest.raises(FileNotFoundError, match="cannot write the checkpoint"):
        counted(f, checkpoint=path.parent / "missing" / "run")
    assert f.count < 20


def test_an_exception_saves_the_work_before_it(path):
    with pytest.raises(ZeroDivisionError):
        counted(Counter(20_000, lambda: 1 / 0), checkpoint=path)
    resumed, whole = Counter(), Counter()
    assert_same(counted(resumed, checkpoint=path), counted(whole))
    assert resumed.count < whole.count


def test_a_handler_that_returns_lets_the_run_go_on_and_is_put_back(path):
    calls = []

    def handler(*_):
        calls.append(path.stat().st_size)

    old = signal.signal(signal.SIGTERM, handler)
    try:
        result = counted(
            Counter(9000, lambda: signal.raise_signal(signal.SIGTERM)), checkpoint=path
        )
    finally:
        assert signal.signal(signal.SIGTERM, old) is handler
    assert len(calls) == 1
    assert_same(result, counted(Counter()))


def test_ctrl_c_breaks_into_a_stuck_integrand(path):
    def stick():
        signal.raise_signal(signal.SIGINT)
        time.sleep(600)

    old = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        counted(Counter(9000, stick), checkpoint=path)
    assert signal.signal(signal.SIGINT, old) is signal.default_int_handler
    assert_same(counted(Counter(), checkpoint=path), counted(Counter()))


def test_another_thread_can_save(path):
    with ThreadPoolExecutor() as pool:
        result = pool.submit(counted, Counter(), checkpoint=path).result()
    assert_same(result, counted(Counter()))


def test_a_resumed_callback_goes_on_from_where_it_stopped(path):
    seen = []

    def callback(level):
        seen.append(level.level)
        if level.level == 3:
            raise StopIteration

    assert counted(Counter(), checkpoint=path, callback=callback).status == "stopped"
    result = counted(Counter(), checkpoint=path, callback=callback)
    assert seen == [level.level for level in result.levels]
    assert_same(result, counted(Counter()))


def test_short_slices_of_time_add_up_to_the_whole(path):
    options = {"args": 0.8, "levels": 13, "eps": 1e-9}
    seconds = 1e-3
    while (
        part := pj.pamir(wedge, SQUARE, checkpoint=path, max_time=seconds, **options)
    ).status == "max_time":
        seconds *= 1.3
    whole = pj.pamir(wedge, SQUARE, **options)
    assert_same(part, whole)
    assert part.message == whole.message


def test_more_memory_lets_a_run_go_on_and_too_little_is_refused(path):
    assert counted(Counter(), checkpoint=path, rtol=1e-8, max_memory=2**16).status == "max_memory"
    with pytest.raises(ValueError, match="max_memory=4096 is too small"):
        counted(Counter(), checkpoint=path, rtol=1e-8, max_memory=2**12)
    result = counted(Counter(), checkpoint=path, rtol=1e-8)
    assert result.success and result.estimate == pytest.approx(wedge_integral(0.8), rel=1e-8)


def test_nan_is_no_success_the_second_time_either(path):
    for _ in range(2):
        result = pj.pamir(lambda x: math.sqrt(x[0] - 0.01), SQUARE, levels=9, checkpoint=path)
        assert result.status == "nonfinite"
