"""Runs share their tables, and each holds those that it uses."""

import gc
import math

import numpy as np
import pytest

import pamirjit as pj
from pamirjit.engine.adaptive.rules import tables

BOX, EXACT = pj.Box.unit(7), (math.expm1(2) / 2) ** 7


def growth(x):
    return math.exp(2 * np.sum(x))


def solved(rtol):
    return pj.integrate(growth, BOX, rtol=rtol, method="adaptive", workers=1)


def test_a_further_job_makes_no_table_again(monkeypatch):
    solved(1e-7)
    monkeypatch.setattr(tables, "embedded", None)
    assert solved(1.01e-7).estimate == pytest.approx(EXACT, rel=1.01e-7)


def test_a_kept_job_outlives_the_cache():
    first = solved(1e-7)
    tables.ladder_table.cache_clear()
    tables.chord_table.cache_clear()
    gc.collect()
    litter = [np.full(2**power, math.nan) for power in range(4, 21) for _ in range(4)]
    assert solved(1e-7).estimate == first.estimate == pytest.approx(EXACT, rel=1e-7)
    del litter
