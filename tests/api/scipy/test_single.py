"""What `quad` promises beyond SciPy's own tests."""

import ctypes
import inspect
import math
import pickle
import warnings
from functools import partial

import mpmath
import numpy as np
import pytest
import scipy.integrate
from numba import cfunc, types
from scipy import LowLevelCallable, special, stats

import pamirjit as pj
from pamirjit.integrand import adapter, preparation

INF = math.inf


def assert_right(found, exact, tolerance=1.49e-8):
    value, error = found
    assert type(value) is float and type(error) is float
    assert max(error, abs(value - exact)) <= tolerance * max(1, abs(value))


@pytest.fixture
def compilations(monkeypatch):
    """The outcomes of all attempts to compile. No run is long enough to cause one."""
    made, compile_ = [], preparation._compile
    monkeypatch.setattr(preparation, "_compile", lambda *a: made.append(compile_(*a)) or made[-1])
    monkeypatch.setattr(adapter, "perf_counter", lambda: 0.0)
    return made


@pytest.mark.parametrize("name", ["quad", "dblquad", "tplquad", "nquad"])
def test_the_arguments_and_defaults_are_scipys(name):
    ours, theirs = (inspect.signature(getattr(m, name)).parameters for m in (pj, scipy.integrate))
    assert [(p.name, p.default) for p in ours.values()] == [
        (p.name, p.default) for p in theirs.values()
    ]


def test_a_lone_call_compiles_nothing_and_a_loop_compiles_once(compilations):
    for n in range(40):
        assert_right(pj.quad(lambda x: x**n * math.exp(-x), 0, INF), math.factorial(n))  # noqa: B023
        assert len(compilations) == (n > 0)
    assert type(compilations[0]).__name__ == "LaneKernel"


def test_a_loop_that_needs_new_code_each_time_seldom_compiles(compilations):
    for n in range(1, 16):
        terms = (1.0,) * n
        assert_right(pj.quad(lambda x, terms: sum(terms) * x, 0, 1, (terms,)), n / 2)
    assert len(compilations) == 3


def test_a_long_run_is_compiled_on_the_way(compilations, monkeypatch):
    monkeypatch.setattr(adapter, "perf_counter", map(float, range(10**6)).__next__)
    assert_right(pj.quad(lambda x: math.sin(x) ** 2, 0, 300 * math.pi), 150 * math.pi)
    assert [type(kernel).__name__ for kernel in compilations] == ["LaneKernel"]


def test_func_gets_python_floats_and_its_side_effects_happen():
    seen = []
    *_, info = pj.quad(lambda x: seen.append(x) or x, 0, 1, full_output=1)
    assert {type(x) for x in seen} == {float}
    assert len(seen) == info["neval"] + 1


@pytest.mark.parametrize(
    ("f", "b", "exact"),
    [
        (lambda x: x**3 / (math.exp(x) - 1), INF, math.pi**4 / 15),
        (lambda x: -math.exp(-x) * math.log(math.exp(-x)), INF, 1.0),
        (lambda x: math.exp(-1 / x**2) / x**3, 1, 0.5 / math.e),
    ],
)
def test_pythons_errors_far_out_are_taken_as_compiled_code_takes_them(f, b, exact):
    calls = []
    assert_right(pj.quad(lambda x: calls.append(x) or f(x), 0, b), exact)


def test_a_real_fault_raises_pythons_own_error_compiled_or_not():
    for _ in range(3):
        with pytest.raises(ValueError, match=r"math domain|expected a"):
            pj.quad(lambda x: math.sqrt(0.9 - x), 0, 1)
        value, _ = pj.quad(lambda x: x**0.5, -1, 4, complex_func=True, points=[0])
        assert value == pytest.approx(16 / 3 + 2j / 3)


def test_callables_of_every_kind():
    assert_right(pj.quad(np.sin, 0, math.pi), 2)
    assert_right(pj.quad(math.cos, np.float32(0), np.array([1])), math.sin(1))
    assert_right(pj.quad(special.j1, 0, 2), 1 - special.j0(2))
    assert_right(pj.quad(partial(special.jv, 1), 0, 2), 1 - special.j0(2))
    assert_right(pj.quad(stats.rice(1.5).pdf, 0, INF), 1)
    assert_right(pj.quad(stats.gamma.pdf, 0, INF, args=3), 1)
    assert_right(pj.quad(stats.gaussian_kde([0, 1, 3]), -INF, INF), 1)


def test_c_functions_get_their_arguments_and_data():
    @cfunc(types.double(types.intc, types.CPointer(types.double), types.voidptr))
    def power(n, x, data):
        value, x[1] = n * x[0] ** x[n - 1], 0.0
        return value

    f = LowLevelCallable(power.ctypes)
    assert_right(pj.quad(f, 0, 1, args=2), 2 / 3)
    assert_right(pj.quad(f, 0, 1, args=2, weight="alg", wvar=(1, 0)), 1 / 2)
    assert_right(pj.nquad(f, [(0, 1), (1, 2)]), 2 * math.log(1.5))
    rate = ctypes.c_double(3.0)

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_void_p)
    def scaled(x, data):
        return x * ctypes.c_double.from_address(data).value

    data = ctypes.c_void_p(ctypes.addressof(rate))
    assert_right(pj.quad(LowLevelCallable(scaled, data), 0, 1), 1.5)


def test_an_integrand_may_call_quad():
    def outer(x):
        return pj.quad(lambda y: math.exp(x * y), 0, x)[0]

    exact = float(mpmath.quad(lambda x: mpmath.expm1(x * x) / x, [0, 1]))
    assert_right(pj.quad(outer, 0, 1), exact)


def exponential(x, rate):
    return math.exp(rate * x)


@pytest.mark.parametrize("weight", ["alg", "alg-loga", "alg-logb", "alg-log"])
@pytest.mark.parametrize("wvar", [(-0.5, 0.3), (-0.99, -0.999), (2, -1 + 1e-9), (-0.9, 40)])
def test_algebraic_weights(weight, wvar):
    def exact(alpha, beta):
        scale = mpmath.exp(3) * 2 ** (alpha + beta + 1) * mpmath.beta(alpha + 1, beta + 1)
        return scale * mpmath.hyp1f1(alpha + 1, alpha + beta + 2, 2)

    orders = weight in ("alg-loga", "alg-log"), weight in ("alg-logb", "alg-log")
    with mpmath.workdps(50):
        value = float(mpmath.diff(exact, [mpmath.mpf(w) for w in wvar], list(map(int, orders))))
    found = pj.quad(exponential, 3, 5, 1.0, weight=weight, wvar=wvar, epsrel=1e-11, epsabs=0)
    assert found[0] == pytest.approx(value, rel=1e-11)


def test_a_strong_power_leaves_a_small_integral_accurate():
    found = pj.quad(lambda x: x, 0, 1, weight="alg", wvar=(-1 + 1e-12, 0))
    assert_right(found, 1 / (1 + 1e-12))


@pytest.mark.parametrize("c", [0.3, 1.0, 1e-9, 2 - 1e-6, -1e-3, 7.0, -1e9])
def test_principal_values(c):
    with mpmath.workdps(40):
        exact = float(mpmath.exp(c) * (mpmath.ei(2 - mpmath.mpf(c)) - mpmath.ei(-c)))
    assert_right(pj.quad(exponential, 0, 2, 1.0, weight="cauchy", wvar=c), exact)
    assert_right(pj.quad(exponential, 2, 0, 1.0, weight="cauchy", wvar=c), -exact)


@pytest.mark.parametrize("w", [0.0, 3.0, -200.0, 1e4, -1e9])
def test_fourier_weights(w):
    with mpmath.workdps(40):
        z = mpmath.mpc(-1, w)
        exact = complex((mpmath.exp(2 * z) - mpmath.exp(z)) / z)
    for weight, part in (("cos", exact.real), ("sin", exact.imag)):
        assert_right(pj.quad(exponential, 1, 2, -1.0, weight=weight, wvar=w), part)


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (
            lambda x: x**-0.5,
            lambda w: (
                mpmath.sqrt(2 * mpmath.pi / w) * mpmath.fresnelc(mpmath.sqrt(2 * w / mpmath.pi))
            ),
        ),
        (lambda x: 1.0 * (x < 0.375), lambda w: mpmath.sin(0.375 * w) / w),
    ],
)
def test_a_fast_weight_costs_little_where_f_is_rough_too(f, exact):
    value, _, info = pj.quad(f, 0, 1, weight="cos", wvar=1e7, epsabs=1e-13, full_output=1)
    assert abs(value - exact(mpmath.mpf(1e7))) < 1e-11 and info["neval"] < 30_000


def test_a_fast_weight_may_resonate_with_f():
    found = pj.quad(lambda x: 1 + 1e-6 * math.sin(2e4 * x), 0, math.pi, weight="sin", wvar=2e4)
    assert_right(found, 1e-6 * math.pi / 2)


def test_complex_values():
    def wave(x):
        return np.exp(1j * x) if x > 0 else 0

    value, error = pj.quad(wave, math.pi / 2, -1, complex_func=True)
    assert value == pytest.approx(-1 - 1j) and type(error) is complex
    with pytest.raises(TypeError, match="complex_func"):
        pj.quad(lambda x: 1j * x, 0, 1)
    with pytest.warns(np.exceptions.ComplexWarning):
        assert_right(pj.quad(lambda x: np.exp(1j * x), 0, 1), math.sin(1))


def test_full_output_describes_the_subintervals():
    value, error, info = pj.quad(lambda x: abs(x - 1) ** 0.5, 0, 5, full_output=1, points=[1, 9])
    *_, theirs = scipy.integrate.quad(math.exp, 0, 5, full_output=1, points=[1])
    assert {key: np.shape(item) for key, item in info.items()} == {
        key: np.shape(item) for key, item in theirs.items()
    }
    used = slice(info["last"])
    edges = np.r_[info["alist"][used], 5]
    assert np.array_equal(edges[1:], info["blist"][used]) and {0, 1} <= set(edges)
    assert info["rlist"].sum() == pytest.approx(value) == 6
    assert info["elist"][info["iord"][0]] == info["elist"].max() <= error


@pytest.mark.parametrize(
    ("b", "weight", "wvar"), [(1, "sin", 2), (INF, "cos", 2), (1, "alg", (1, 1)), (1, "cauchy", 2)]
)
def test_full_output_has_scipys_entries_for_each_weight(b, weight, wvar):
    ours, theirs = (
        module.quad(exponential, 0, b, -1.0, full_output=1, weight=weight, wvar=wvar)
        for module in (pj, scipy.integrate)
    )
    assert len(ours) == len(theirs) and ours[2].keys() == theirs[2].keys()


def test_a_failure_is_scipys_warning_and_ours():
    for category in (scipy.integrate.IntegrationWarning, pj.IntegrationWarning):
        with pytest.warns(category) as caught:
            pj.quad(lambda x: 1 / x**2, 0, 1)
        assert [warning.filename for warning in caught] == [__file__]
    assert pickle.loads(pickle.dumps(caught[0].message)).args == caught[0].message.args
    with warnings.catch_warnings(action="error"):
        assert isinstance(pj.quad(lambda x: 1 / x**2, 0, 1, full_output=1)[3], str)


def test_only_a_low_limit_cuts_a_run_short():
    assert_right(pj.quad(math.sin, 0, 2001 * math.pi), 2)
    with pytest.warns(pj.IntegrationWarning, match="Raise `limit`"):
        pj.quad(math.sin, 0, 2001 * math.pi, limit=5)


@pytest.mark.parametrize(
    "given",
    [
        {"func": 3},
        {"func": lambda: 1.0},
        {"func": lambda x: None},
        {"func": lambda x: [x, x]},
        {"func": lambda x: {}[x]},
        {"func": lambda x: 1 / 0},
        {"a": "0"},
        {"a": None},
        {"b": 1j},
        {"epsabs": 0, "epsrel": 0},
        {"epsrel": "small"},
        {"limit": 0},
        {"limit": 2.5},
        {"b": INF, "points": [1]},
        {"weight": "tan", "wvar": 1},
        {"weight": "cos"},
        {"weight": "cos", "wvar": 1, "a": -INF, "b": INF},
        {"weight": "cos", "wvar": 1, "b": INF, "epsabs": 0},
        {"weight": "cos", "wvar": 1, "b": INF, "limlst": 2},
        {"weight": "sin", "wvar": 1, "maxp1": 0},
        {"weight": "alg", "wvar": 1},
        {"weight": "alg", "wvar": (-1, 0)},
        {"weight": "alg", "wvar": (0, 0), "b": INF},
        {"weight": "cauchy", "wvar": 1},
    ],
)
def test_bad_arguments_get_scipys_exceptions(given):
    arguments = {"func": math.cos, "a": 0, "b": 1} | given
    with pytest.raises(Exception) as theirs:
        scipy.integrate.quad(**arguments)
    with pytest.raises(theirs.type):
        pj.quad(**arguments)
