"""The sweep over a rule's lines, against the same sums in NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import legendre

from pamirjit.engine.adaptive.error.null_rules import STRIP, sweep_tails
from pamirjit.engine.adaptive.parameters import HALF_DEGREE_FROM, MAX_ORDER
from pamirjit.engine.adaptive.rules.nodes import nodes_for
from pamirjit.engine.adaptive.state import Tails
from pamirjit.native.jit import step
from pamirjit.native.structs import Floats, Floats2, Struct, struct


@struct
class Sweep(Struct):
    values: Floats
    nulls: Floats2
    scratch: Floats2
    out: Tails


@step
def sweep(job: Sweep, size: int, apart: int, n: int, mixed: int) -> int:
    sweep_tails(job.values, size, apart, n, job.nulls, mixed > 0, job.scratch, job.out)
    return 0


def tail_at(lines, degree):
    """Of [layer, node, line], the size of the coefficients of this degree and the one below."""
    rules = legendre.legvander(legendre.leggauss(lines.shape[1])[0], degree)[:, -2:]
    return abs(np.einsum("anb,nk->abk", lines, rules)).sum(axis=2)


@given(st.integers(1, 90), st.integers(2, MAX_ORDER), st.integers(1, 20), st.integers(0, 99))
@pytest.mark.parametrize("sign", [0, 1, -1])
@pytest.mark.parametrize("beyond", [np.nan, 1e300])
def test_every_line_is_read_and_nothing_else(beyond, sign, layers, n, apart, seed):
    lines = np.random.default_rng(seed).normal(0.5, size=(layers, n, apart))
    lines = sign * abs(lines) if sign else lines
    scratch = np.full((3, lines.size + 2 * STRIP), beyond)
    job = Sweep(np.r_[lines.ravel(), [beyond] * STRIP], nodes_for(1).nulls[n], scratch)
    sweep.call(job, lines.size, apart, n, not sign)
    tails, starts = tail_at(lines, n - 1), abs(lines).sum(axis=1)
    if n >= HALF_DEGREE_FROM:
        starts = np.minimum(starts, tail_at(lines, n // 2) ** 2 / tails)
    starts = np.maximum(starts, tails)
    scores, out = tails**2 / starts, job.out
    layer, line = np.unravel_index(scores.argmax(), scores.shape)
    expected = [tails.sum(), starts.sum(), scores.sum(), scores.max(), tails[layer, line]]
    assert [out.total, out.starts, out.scores, out.worst, out.tail] == pytest.approx(expected)
    assert out.node == layer * n * apart + line


@pytest.mark.parametrize(("size", "apart", "n"), [(8, 1, 8), (36, 1, 6), (36, 6, 6), (16, 4, 4)])
def test_of_lines_that_are_all_zero_the_first_is_named(size, apart, n):
    job = Sweep(np.zeros(size + STRIP), nodes_for(1).nulls[n], np.ones((3, STRIP)))
    sweep.call(job, size, apart, n, False)
    assert (job.out.node, job.out.scores, job.out.worst) == (0, 0, 0)
