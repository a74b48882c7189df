"""A packed pool holds the same regions in less memory, and is widened when one needs that."""

import math
import tracemalloc
from functools import partial

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pamirjit as pj
from pamirjit import problems
from pamirjit.engine import packing, workspace
from pamirjit.engine.state import Regions
from pamirjit.engine.workspace import Workspace

pytestmark = pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")

SQUARE = pj.Box.unit(2)
OPTIONS = {"surfaces": (), "method": "adaptive", "keep_regions": False}


def kinked(x, weak):
    """An oblique kink, and a root at one face that is too weak to matter at first."""
    return abs(x[0] - 0.7 * x[1] - 0.2) + (weak * math.sqrt(0.03 - x[1]) if x[1] < 0.03 else 0.0)


def kinked_integral(weak):
    return (0.9**3 - 0.2**3 + 0.8**3 - 0.1**3) / 4.2 + weak * 0.03**1.5 / 1.5


solve = partial(pj.integrate, kinked, SQUARE, rtol=1e-8, **OPTIONS)


@pytest.fixture
def widths(monkeypatch):
    """Calling this makes pools pack at their first growth. It gives a list of their changes."""

    def pack_early():
        changes, set_width = [], packing.set_width

        def watched(pool, words):
            changes.append("pack" if words < pool.item_words else "unpack")
            set_width(pool, words)

        monkeypatch.setattr(packing, "set_width", watched)
        monkeypatch.setattr(workspace, "_KEPT_BYTES", 0)
        monkeypatch.setattr(workspace, "_FIRST_POOL", 2)
        workspace._shelf.cache_clear()
        return changes

    return pack_early


def never_packed(monkeypatch, call):
    with monkeypatch.context() as patch:
        patch.setattr(packing, "is_plain", lambda *_: False)
        return call()


def outcome(result):
    return [np.asarray(each).tolist() for each in (result.estimate, result.error, result.nfev)]


@given(st.integers(0, 9000), st.integers(1, 3), st.integers(1, 4), st.integers(1, 4))
def test_a_change_of_width_moves_every_row(count, items, kept, spare):
    rows = np.zeros((count, items, kept + spare))
    rows[:, :, :kept] = np.random.default_rng(count).random((count, items, kept))
    pool = Regions(items=items, item_words=kept + spare, count=count, capacity=count + 3)
    pool.shape_words = items * (kept + spare)
    pool.shape = np.zeros((count + 3, pool.shape_words))
    pool.shape[:count] = rows.reshape(count, pool.shape_words)
    assert packing.is_plain(pool.shape, items, kept)
    assert packing.is_plain(pool.shape, items, kept - 1) == (count == 0)
    for words in (kept, kept + spare):
        packing.set_width(pool, words)
        assert np.array_equal(pool.shape[:count].reshape(count, items, words), rows[:, :, :words])


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("weak", "changes"), [(0.0, ["pack"]), (1e-3, ["pack", "unpack"])])
def test_packing_changes_no_bit(monkeypatch, widths, weak, changes, workers):
    wide = never_packed(monkeypatch, partial(solve, args=weak))
    seen = widths()
    result = solve(args=weak, workers=workers)
    assert seen == changes and outcome(result) == outcome(wide)
    assert result.success and result.estimate == pytest.approx(kinked_integral(weak), rel=1e-8)


def test_kept_regions_are_the_same(monkeypatch, widths):
    call = partial(solve, args=0.0, rtol=1e-7, keep_regions=True)
    wide, seen = never_packed(monkeypatch, call), widths()
    assert np.array_equal(call().regions.boxes, wide.regions.boxes) and seen == ["pack"]


@pytest.mark.parametrize("max_eval", [3e4, 1e6])
def test_a_packed_run_is_resumed(monkeypatch, widths, tmp_path, max_eval):
    whole = never_packed(monkeypatch, partial(solve, args=1e-3, checkpoint=tmp_path / "whole"))
    widths()
    assert not solve(args=1e-3, checkpoint=tmp_path / "parts", max_eval=max_eval).success
    assert outcome(solve(args=1e-3, checkpoint=tmp_path / "parts")) == outcome(whole)


def test_a_row_of_a_sweep_leaves_the_next_a_whole_pool(monkeypatch, widths):
    rows = [0.0, 1e-3, 0.0, 1.0]
    call = partial(pj.integrate_many, kinked, SQUARE, rows, rtol=1e-8, workers=1, **OPTIONS)
    wide, seen = never_packed(monkeypatch, call), widths()
    assert outcome(call()) == outcome(wide) and seen.count("pack") >= 3


@pytest.mark.parametrize("max_memory", [0.7e6, 0.9e6, 1.2e6])
def test_a_pool_too_full_to_be_widened_makes_room_and_loses_no_batch(monkeypatch, max_memory):
    counts, refusals, unpack = [], [], Workspace.unpack

    def f(x):
        counts.append(len(x))
        return np.cos(3000 * x[:, 0] * x[:, 1]) + 1e-7 / np.sqrt(abs(x[:, 0] - 0.6))

    def watched(space, count):
        refusals.append(not unpack(space, count))
        return not refusals[-1]

    monkeypatch.setattr(Workspace, "unpack", watched)
    result = pj.integrate(f, SQUARE, vectorized=True, max_memory=max_memory, **OPTIONS)
    exact = float(mpmath.si(3000)) / 3000 + 2e-7 * (math.sqrt(0.6) + math.sqrt(0.4))
    assert refusals[0] and abs(result.estimate - exact) <= result.error
    # Only a run that has to stop there drops the batch.
    assert refusals[-1] or sum(counts) - result.nfev < 100


def test_a_region_in_three_dimensions_takes_under_400_bytes():
    problem = problems.oblique("kink", 3)
    call = partial(pj.integrate, problem.f, problem.domain, args=problem.args, rtol=1e-12)
    call = partial(call, max_eval=3e7, workers=1, **OPTIONS)
    regions = len(call(keep_regions=True).regions)
    tracemalloc.start()
    try:
        call()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 400 * regions
