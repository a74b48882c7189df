"""A kept job gives each call what a new one would."""

import gc
import math
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pamirjit as pj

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
