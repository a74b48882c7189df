"""Kernels written once for doubles and for double-doubles, against fractions."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pamirjit.native import wide
from pamirjit.native.jit import kernel, step
from pamirjit.native.structs import Floats2, Floats3, Struct, struct
from pamirjit.native.vectors import WIDTH, splat
from pamirjit.native.wide import Number, get, put


@struct
class Operands(Struct):
    a: Floats2
    b: Floats2
    out: Floats3


@kernel
def formulas(like: Number, job: Operands) -> None:
    a, b, out = get(like, job.a, 0), get(like, job.b, 0), job.out
    put(out[0], 0, wide.muladd(a, b, a / b) + 2.0 * a)
    put(out[1], 0, 1 / a + (40.0 - b) * splat(0.5) - wide.number(like, 0.25))
    put(out[2], 0, wide.larger(a, b) + wide.smaller(a, b) / 4.0)
    put(out[3], 0, wide.where_less(wide.high(a), splat(4.5), b, -b))
    out[4][0][0], out[4][1][0] = wide.fold(a)


@step
def compute(job: Operands, limbs: int) -> int:
    if limbs == 2:
        formulas(wide.widened(0.0), job)
    else:
        formulas(splat(0.0), job)
    return 0


def exact(limbs):
    return np.vectorize(Fraction, [object])(limbs).sum(axis=-2)


@pytest.mark.parametrize(("limbs", "tolerance"), [(1, 1e-15), (2, 1e-30)])
@given(st.integers(0, 99))
def test_either_precision_is_kept(limbs, tolerance, seed):
    numbers = np.random.default_rng(seed).uniform(1, 8, (2, 2, WIDTH)) * [
        [1],
        [1e-17 * (limbs - 1)],
    ]
    numbers[1, 0, 0] = numbers[0, 0, 0]  # The low words decide which is the larger.
    job = Operands(*numbers, np.zeros((5, 2, WIDTH)))
    compute.call(job, limbs)
    (a, b), out = exact(numbers), exact(job.out)
    expected = [
        a * b + a / b + 2 * a,
        1 / a + (40 - b) / 2 - Fraction(1, 4),
        np.maximum(a, b) + np.minimum(a, b) / 4,
        np.where(a < 4.5, b, -b),
    ]
    assert abs(out[:4] / expected - 1).max() < tolerance
    assert abs(out[4, 0] / a.sum() - 1) < tolerance
