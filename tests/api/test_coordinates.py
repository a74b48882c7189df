"""An `Iterated` loses nothing against a `Box` on an axis whose limits are numbers."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pamirjit as pj
from pamirjit.domains.unscaled import Unscaled
from pamirjit.integrand import to_box, to_domain

INF = math.inf


def powers(x, p, q):
    return abs(x[0]) ** p * abs(x[1]) ** q


@pytest.mark.parametrize("ends", [(0, 1), (-1, 0), (0, 1e-30), (INF, 1)])
def test_constant_limits_give_the_bits_of_a_box(ends):
    args = (-0.8 if 0 in ends else -1.5), 1.0
    box = pj.integrate(powers, pj.Box([ends[0], 1], [ends[1], 2]), args=args)
    iterated = pj.integrate(powers, pj.Iterated([ends, (1, 2)]), args=args)
    assert iterated.success and (iterated.estimate, iterated.nfev) == (box.estimate, box.nfev)


@pytest.mark.parametrize("inner", [(0, lambda x: x[0]), (lambda x: -x[0], 0)])
def test_a_face_at_zero_has_its_full_precision(inner):
    domain = pj.Iterated([(0, 1), inner])
    result = pj.integrate(powers, domain, args=(-0.9, -0.9), rtol=1e-12)
    assert result.estimate == pytest.approx(50, rel=1e-12)
    rows = pj.integrate_many(powers, domain, [(-0.9, -0.9)], rtol=1e-12)
    assert rows.estimate[0] == result.estimate


def test_a_tail_reaches_as_far_as_in_a_box():
    result = pj.integrate(powers, pj.Iterated([(1, 2), (lambda x: x[0], INF)]), args=(0.25, -1.25))
    assert result.estimate == pytest.approx(4, rel=1e-8)


ENDS = st.lists(st.sampled_from([-INF, -2.0, 0.0, 3.0, INF]), min_size=2, max_size=2, unique=True)


@given(ENDS, st.booleans(), st.booleans())
def test_every_placing_keeps_the_limits_and_their_order(ends, first_varies, second_varies):
    pairs = zip(ends, (first_varies, second_varies), strict=True)
    domain = Unscaled([tuple((lambda x, end=end: end) if varies else end for end, varies in pairs)])
    u = domain.interior_point()
    np.testing.assert_allclose(to_box(domain, to_domain(domain, u)), u, rtol=1e-12)
    result = pj.integrate(lambda x: np.exp(-(x[0] ** 2)), domain)
    exact = math.sqrt(math.pi) / 2 * (math.erf(ends[1]) - math.erf(ends[0]))
    assert result.estimate == pytest.approx(exact, rel=1e-8)
