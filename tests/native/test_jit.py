"""The disk cache of steps gives the right code, whatever has become of it."""

import errno
import os
import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pamirjit.native import jit

SOURCE = """
import math
from pamirjit.native.jit import kernel, step

FACTOR, UNUSED = 2, 0

@kernel
def half() -> int:
    return 3 * FACTOR

@step
def answer() -> int:
    return half() + 1
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Load a step afresh, from a source in which `old` has been replaced by `new`."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def edited(old="", new=""):
        monkeypatch.setattr(jit, "_addresses", {})
        source = tmp_path / f"steps{len(list(tmp_path.iterdir()))}.py"
        source.write_text(SOURCE.replace(old, new))
        return runpy.run_path(str(source), run_name=__name__)["answer"]

    return edited


@pytest.fixture
def built(monkeypatch):
    build, calls = jit._build, []
    monkeypatch.setattr(jit, "_build", lambda *args: calls.append(args) or build(*args))
    return calls


@pytest.mark.parametrize(
    ("old", "new", "value"), [("2, 0", "5, 0", 16), ("3 *", "4 *", 9), ("+ 1", "- 1", 5)]
)
def test_a_change_to_what_a_step_reaches_is_noticed(load, old, new, value):
    assert load().call() == 7
    assert load(old, new).call() == value


@pytest.mark.parametrize(("old", "new"), [("2, 0", "2, 1"), ("@kernel", "# Why.\n@kernel")])
def test_other_changes_compile_nothing(load, built, old, new):
    assert load().call() == load(old, new).call() == 7
    assert len(built) == 1


def test_a_full_disk_does_no_harm(load, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full_disk)
        assert load().call() == 7
    assert load().call() == 7


@pytest.mark.parametrize("size", [0, 4, 40])
def test_a_file_cut_short_is_replaced(load, tmp_path, size):
    load().call()
    (file,) = (path for path in tmp_path.rglob("answer*") if path.stat().st_size)
    os.truncate(file, size)
    assert load().call() == 7
    assert file.stat().st_size > size


def test_a_step_needs_no_place_to_write(load, tmp_path):
    (tmp_path / "cache").write_text("not a folder")
    assert load().call() == 7


def test_threads_that_arrive_together_compile_a_step_once(load, built):
    step = load()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: step.call(), range(4))) == {7}
    assert len(built) == 1


@pytest.mark.parametrize("terminal", [False, True])
def test_a_terminal_is_told_what_the_wait_is_for(load, capsys, monkeypatch, terminal):
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    load().call()
    shown = capsys.readouterr().err
    assert ("compiling its engine" in shown) == terminal == shown.endswith(" \r")
    load().call()
    assert capsys.readouterr().err == ""
