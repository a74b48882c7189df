import itertools
import math
import operator
from functools import cache

import mpmath
import numpy as np
import pytest

from pamirjit.integrand.maths import extended
from tests.integrand.maths import cases
from tests.integrand.maths.harness import Kernel

NAMES = list(extended.FUNCTIONS)
OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
TOLERANCE = 2e-31
# Results and arguments below this have a subnormal low part, and so fewer digits.
FULL_PRECISION_FROM = 2.0**-969
every_function = pytest.mark.parametrize("name", NAMES)


def emit_all(builder, *halves):
    pairs = halves[:2], halves[2:]
    results = [extended.FUNCTIONS[name](builder, *pairs[: cases.arity(name)]) for name in NAMES]
    return [half for result in results for half in result]


@cache
def kernel(baseline):
    return Kernel(emit_all, 4, 2, baseline)


def evaluate(name, his, los, baseline=False):
    row = 2 * NAMES.index(name)
    return kernel(baseline)(his[0], los[0], his[-1], los[-1])[row : row + 2]


def low_parts(his):
    """Zero for a third of the arguments, which keeps the hardest of them hard."""
    random = np.random.default_rng(1)
    return his * random.uniform(-1, 1, his.shape) * random.choice([0, 2**-54, 2**-54], his.shape)


def error(name, point, found):
    """The relative error, over the factor by which the documentation lets it grow."""
    exact = cases.exact(name)(*point)
    if math.isinf(float(exact)):
        return 0 if tuple(found) == (float(exact), 0) else math.inf
    growth = max(1, abs(mpmath.log(abs(exact)))) if name == "pow" else 1
    if name == "div":
        growth = max(1, FULL_PRECISION_FROM / abs(point[0]))
    return abs(mpmath.fsum(found) - exact) / max(abs(exact), FULL_PRECISION_FROM) / growth


def assert_accurate(name, his, los):
    results = [evaluate(name, his, los, baseline).T.tolist() for baseline in (False, True)]
    with mpmath.workprec(200):
        for hi, lo, *found in zip(np.transpose(his), np.transpose(los), *results, strict=True):
            point = [mpmath.fadd(*parts, exact=True) for parts in zip(hi, lo, strict=True)]
            for pair in found:
                assert error(name, point, pair) <= TOLERANCE, (hi, lo)
                assert pair[0] + pair[1] == pair[0] or abs(pair[0]) < FULL_PRECISION_FROM


@every_function
def test_about_31_digits(name):
    his = cases.arguments(name, 25)
    los = low_parts(his)
    if name == "pow":
        los[1, his[0] < 0] = 0  # A negative base needs a whole exponent.
    assert_accurate(name, his, los)


@pytest.mark.parametrize(
    ("name", "his", "los"),
    [
        *(
            (name, [1, -1, 2.0**60, -(2.0**60)], [-1e-20, 1e-20, 0.5, 0.5])
            for name in ("floor", "ceil", "trunc")
        ),
        *((name, [1], [1e-25]) for name in ("log", "log2", "acosh")),
        *((name, [1, -1], [-1e-25, 1e-25]) for name in ("asin", "acos", "atanh")),
        ("log1p", [-1], [1e-25]),
    ],
)
def test_the_low_part_decides(name, his, los):
    assert_accurate(name, np.array([his], float), np.array([los]))


@pytest.mark.parametrize(
    ("name", "his", "los"),
    [
        ("asin", [[1]], [[1e-25]]),
        ("acosh", [[1]], [[-1e-25]]),
        ("atanh", [[1]], [[1e-25]]),
        ("log1p", [[-1]], [[-1e-25]]),
        ("pow", [[-2], [3]], [[0], [1e-25]]),
        *((name, [[1e40, -1e14]], [[0, 0]]) for name in ("sin", "cos", "tan")),
    ],
)
def test_nan_outside_the_domain_or_beyond_full_precision(name, his, los):
    hi, lo = evaluate(name, his, los)
    assert np.isnan(hi).all()
    assert not lo.any()


@every_function
def test_special_values(name):
    his, expected = cases.special_values(name)
    if name in ("sin", "cos", "tan"):
        expected[abs(his[0]) > 2.0**45] = math.nan
    hi, lo = evaluate(name, his, np.zeros_like(his))
    cases.assert_like_doubles(hi, expected)
    assert np.isfinite(lo).all()
    assert not lo[~np.isfinite(hi) | (hi == 0)].any()


@pytest.mark.parametrize("op", OPERATORS)
def test_compare(op):
    def emit(builder, *halves):
        return [
            builder.uitofp(extended.compare(builder, op, halves[:2], halves[2:]), halves[0].type)
        ]

    numbers = [(1, 0), (1, 1e-20), (1, -1e-20), (2, -1e-20), (0, 0), (-0.0, 0), (-1, 1e-20)]
    numbers += [(math.inf, 0), (-math.inf, 0), (math.nan, 0)]
    couples = list(itertools.product(numbers, repeat=2))
    with mpmath.workprec(200):
        expected = [OPERATORS[op](mpmath.fadd(*a), mpmath.fadd(*b)) for a, b in couples]
    found = Kernel(emit, 4)(*np.reshape(couples, (-1, 4)).T)[0]
    assert found.tolist() == expected
