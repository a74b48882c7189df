"""The disk cache of steps gives the right code, whatever has become of it."""

import errno
import os
import runpy
from concurrent.futures import ThreadPoolExecutor

import pytest
from numba import config
from numba.core.caching import IndexDataCacheFile

from pamirjit.native import jit


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Install a release whose only step returns `number`. Gives a function that loads the step."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "steps.py"

    def install(number):
        source.write_text(f"def answer() -> int:\n    return {number}\n")
        os.utime(source, (number, number))
        monkeypatch.setattr(jit, "_STAMP", number)
        return lambda: jit.step(runpy.run_path(str(source), run_name=__name__)["answer"])

    return install


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_after_an_upgrade_never_brings_back_old_code(release, monkeypatch):
    assert release(1)().call() == 1
    load = release(2)
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full_disk)
        assert load().call() == 2
    assert load().call() == 2


@pytest.mark.parametrize("size", [0, 40])
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_file_cut_short_is_replaced(release, tmp_path, pattern, size):
    load = release(1)
    load().call()
    (file,) = tmp_path.rglob(pattern)
    os.truncate(file, size)
    assert load().call() == 1
    assert file.stat().st_size > size
    assert load().call() == 1


def test_a_step_needs_no_place_to_write(release, monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert release(1)().call() == 1


def test_threads_that_arrive_together_compile_a_step_once(release, monkeypatch):
    step, build, built = release(1)(), jit._build, []
    monkeypatch.setattr(jit, "_build", lambda *a, **k: built.append(a) or build(*a, **k))
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: step.call(), range(4))) == {1}
    assert len(built) == 1
