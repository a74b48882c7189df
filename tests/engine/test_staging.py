"""A run of `pamir` has the same bits however it is divided into stages and among threads."""

import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pamirjit as pj

POINTS = np.random.default_rng(0).random((12, 2))
CASES = {
    "box": (pj.Box([0, 0.1, 0], [1, 0.8, 1 / 3]), {"levels": 5}),
    "thinned": (pj.Box.unit(2), {"levels": 11, "eps": 1e-9, "order": 5}),
    "deep": (pj.Box(0, 1), {"levels": 90, "eps": 1e-9, "thinning": "relative"}),
    "wide": (pj.Box.unit(8), {"levels": 3, "order": 1}),
    "simplex": (pj.Simplex.standard(3), {"levels": 5, "eps": 1e-6, "subdivision": "recursive"}),
    "tiling": (pj.KuhnTiling(pj.Box.unit(3)), {"levels": 4}),
    "mesh": (pj.Mesh(POINTS, np.arange(12).reshape(4, 3)), {"levels": 6, "eps": 1e-8}),
    "large mesh": (pj.Mesh(POINTS, np.arange(12).reshape(4, 3)), {"levels": 9, "order": 3}),
    "long rule": (pj.Box.unit(3), {"levels": 4, "order": 13}),
    "own test": (pj.Box.unit(2), {"levels": 8, "eps": 1e-9, "thinning": lambda a, b: a - b}),
}


def f(x):
    squares = np.sum(x**2)
    return squares**-0.25, 2 + math.cos(20 * squares)


def bits(name, **options):
    domain, settings = CASES[name]
    result = pj.pamir(f, domain, **settings, **options)
    numbers = result.estimate, result.error, result.outa, result.outb, result.errsum
    levels = [(*row[:4], row.estimate.tobytes(), row.error.tobytes()) for row in result.levels]
    return np.array(numbers).tobytes(), result.nfev, result.status, levels


@pytest.mark.parametrize("name", CASES)
def test_same_bits_for_any_workers_and_memory(name):
    expected = bits(name, workers=1)
    for workers, max_memory in [(2, None), (7, None), (1, 2**15), (3, 100_000), (2, 2**20)]:
        assert bits(name, workers=workers, max_memory=max_memory) == expected


@given(st.sampled_from(["box", "simplex", "tiling", "mesh"]), st.integers(3000, 30_000))
def test_same_bits_in_very_little_memory(name, max_memory):
    assert bits(name, max_memory=max_memory) == bits(name)


def test_calls_from_several_threads_do_not_mix():
    names = [*CASES] * 2
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(bits, names)) == list(map(bits, names))


def test_regions_stay_within_max_memory():
    def run(levels):
        return pj.pamir(lambda x: x[0], pj.Box.unit(2), order=1, levels=levels, max_memory=2**20)

    run(2)
    tracemalloc.start()
    try:
        result = run(11)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.levels[-1].regions == 4**10 and peak < 1.5 * 2**20


def test_too_little_memory_for_the_depth_is_reported():
    with pytest.warns(pj.IntegrationWarning, match="max_memory"):
        result = pj.pamir(f, pj.Box.unit(3), levels=7, max_memory=1000)
    assert (result.success, result.status) == (False, "max_memory")
