import math
import subprocess
import sys
from functools import cache

import llvmlite.binding as llvm
import mpmath
import numpy as np
import pytest

from pamirjit.integrand.maths import double
from tests.integrand.maths import cases
from tests.integrand.maths.harness import Kernel, loop_module

NAMES = [name for name in double.FUNCTIONS if name not in double.SPECIAL]
every_function = pytest.mark.parametrize("name", NAMES)
every_cpu = pytest.mark.parametrize("baseline", [False, True], ids=["host", "baseline"])


def emit_all(builder, *values):
    return [double.FUNCTIONS[name](builder, *values[: cases.arity(name)]) for name in NAMES]


@cache
def kernel(width, baseline):
    return Kernel(emit_all, 2, width, baseline)


def evaluate(name, arguments, width=4, baseline=False):
    return kernel(width, baseline)(arguments[0], arguments[-1])[NAMES.index(name)]


def ulps(found, exact):
    if math.isinf(float(exact)):
        return 0 if found == float(exact) else math.inf
    unit = mpmath.ldexp(1, max(mpmath.frexp(exact)[1] - 53, -1074))
    return abs(found - exact) / unit


def assert_within_two_ulp(name, arguments):
    results = [evaluate(name, arguments, baseline=baseline) for baseline in (False, True)]
    with mpmath.workprec(100):
        for point, *found in zip(arguments.T.tolist(), *results, strict=True):
            exact = cases.exact(name)(*map(mpmath.mpf, point))
            assert all(ulps(float(each), exact) <= 2 for each in found), point


@every_function
def test_within_two_ulp(name):
    assert_within_two_ulp(name, cases.arguments(name, 150))


@pytest.mark.parametrize("name", ["sin", "cos", "tan"])
def test_huge_angles(name):
    assert_within_two_ulp(name, np.geomspace(1e8, 1e308, 200)[np.newaxis])


@every_cpu
@every_function
def test_special_values(name, baseline):
    arguments, expected = cases.special_values(name)
    cases.assert_like_doubles(evaluate(name, arguments, baseline=baseline), expected)


@every_cpu
@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("exp", [[0]], 1),
        ("cos", [[0, math.pi]], [1, -1]),
        ("sin", [[math.pi / 2]], 1),
        ("cosh", [[0]], 1),
        ("tanh", [[20, math.inf]], 1),
        ("erf", [[6, math.inf]], 1),
        ("exp2", [range(-1074, 1024)], np.ldexp(1.0, range(-1074, 1024))),
        ("log2", [np.ldexp(1.0, range(-1074, 1024))], range(-1074, 1024)),
        ("log10", [[10.0**n for n in range(23)]], range(23)),
        ("pow", [[7, 1, 2, -2], [0, 7, 10, 3]], [1, 1, 1024, -8]),
    ],
)
def test_exact_values(name, arguments, expected, baseline):
    np.testing.assert_array_equal(evaluate(name, arguments, baseline=baseline), expected)


def test_sine_never_exceeds_one():
    near_peaks = np.linspace(-1e-7, 1e-7, 50_000) + np.resize([0.5, 1.5, 2.5], 50_000) * np.pi
    assert abs(evaluate("sin", [near_peaks])).max() == 1


@every_function
def test_a_lane_depends_on_neither_its_neighbours_nor_the_width(name):
    mixed = np.hstack([cases.arguments(name, 50), cases.special_values(name)[0]])
    mixed = np.random.default_rng(0).permutation(mixed, axis=1)
    alone = evaluate(name, mixed, width=1)
    for width in (4, 7):
        together = evaluate(name, mixed, width)
        np.testing.assert_array_equal(together, alone)


def test_the_widest_vector_reaches_the_c_library_from_every_lane():
    angles = np.where(np.eye(32), 1e22, 0.0).ravel()
    sine = Kernel(lambda builder, x: [double.FUNCTIONS["sin"](builder, x)], 1, width=32)
    np.testing.assert_allclose(sine(angles)[0], np.where(angles, float(mpmath.sin(1e22)), 0), 5e-16)


def test_modules_with_the_same_helpers_link():
    text = str(loop_module(emit_all, 2, 2)[0])
    module = llvm.parse_assembly(text)
    module.link_in(llvm.parse_assembly(text.replace('@"run"', '@"other"')))
    module.verify()
    public = {f.name for f in module.functions if f.linkage.name != "internal" and list(f.blocks)}
    assert public == {"run", "other"}


def test_importing_double_leaves_extended_alone():
    script = "import sys, pamirjit.integrand.maths.double; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert b"maths.double" in loaded
    assert b"maths.extended" not in loaded
