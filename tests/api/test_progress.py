import io
import re
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import pamirjit as pj
from pamirjit.api.options import Options
from pamirjit.api.output import progress
from pamirjit.api.output.progress import Bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def time(monkeypatch):
    time = SimpleNamespace(now=100.0)
    monkeypatch.setattr(progress, "clock", lambda: time.now)
    return time


def bar(**options):
    return Bar(Options("test", options), "sweep")


def peak(x):
    return 1 / (1e-4 + np.sum((x - 0.3) ** 2))


def frames(capsys):
    return [frame.strip() for frame in capsys.readouterr().err.split("\r") if frame.strip()]


def test_by_default_a_bar_waits_then_counts_and_then_clears(monkeypatch, time):
    monkeypatch.setattr(sys, "stderr", Terminal())
    with bar() as waiting:
        time.now += 1.9
        assert not waiting.due()
        time.now += 8.1
        assert waiting.due()
        waiting.count(250, 1000, "rows")
        assert not waiting.due()
    *_, drawn, blank, _ = sys.stderr.getvalue().split("\r")
    assert re.fullmatch(r"sweep  25%\|.*\| 250/1,000 rows \[0:10, 0:30 left\]", drawn)
    assert blank.isspace()


@pytest.mark.parametrize(
    ("stream", "options"),
    [
        (io.StringIO(), {}),
        (None, {}),
        (Terminal(), {"progress": False}),
        (Terminal(), {"progress": True, "comm": SimpleNamespace(Allreduce=1, rank=1)}),
    ],
)
def test_no_bar_without_an_audience(monkeypatch, time, stream, options):
    monkeypatch.setattr(sys, "stderr", stream)
    silent = bar(**options)
    time.now += 1e6
    assert not silent.due() and not silent.stays


def test_resumed_work_does_not_count_towards_the_pace(time):
    resumed = Bar(Options("test", {}), "", done=800)
    time.now += 10
    assert resumed.seconds_left(900, 1000) == pytest.approx(10)


def test_a_notebook_without_widgets_gets_text_and_no_warning(monkeypatch, capsys, time):
    shell = SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    threads = threading.active_count()
    with bar() as shown:
        time.now += 3
        assert shown.due()
        shown.count(1, 2, "rows")
        assert threading.active_count() <= threads
    out, err = capsys.readouterr()
    assert "1/2 rows" in out and not err


@pytest.mark.parametrize(
    ("call", "options"),
    [(pj.integrate, {"rtol": 1e-10}), (pj.pamir, {"levels": 20, "eps": 1e-3}), (pj.pamir, {})],
)
def test_a_bar_ends_full_and_leaves_the_run_alone(monkeypatch, capsys, call, options):
    monkeypatch.setattr(progress, "REFRESH_SECONDS", 0.0)
    quiet = call(peak, pj.Box.unit(2), **options)
    watched = call(peak, pj.Box.unit(2), progress=True, callback=id, **options)
    assert (watched.estimate, watched.error) == (quiet.estimate, quiet.error)
    assert [level[:-1] for level in watched.levels] == [level[:-1] for level in quiet.levels]
    drawn = frames(capsys)
    assert len(drawn) > 3 and "100%" not in drawn[0]
    assert (
        "100%" in drawn[-1] and repr(quiet).splitlines()[0].removeprefix("estimate ") in drawn[-1]
    )


def test_without_thinning_the_share_and_the_time_left_are_known(monkeypatch, capsys):
    monkeypatch.setattr(progress, "REFRESH_SECONDS", 0.0)
    pj.pamir(peak, pj.Box.unit(2), levels=3, progress=True, callback=id)
    # One region and then five, of 1 + 4 + 16.
    second = next(frame for frame in frames(capsys) if frame.startswith("level 2/3"))
    assert " 24%" in second and re.search(r", [\d:]+ left", second)


def test_a_run_that_meets_nan_claims_no_estimate(capsys):
    with pytest.warns(pj.IntegrationWarning):
        pj.integrate(lambda x: np.log(-x[0]), pj.Box(0, 1), progress=True)
    assert "no estimate" in frames(capsys)[-1]
