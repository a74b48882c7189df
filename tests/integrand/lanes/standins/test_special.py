"""`scipy.special` on lanes gives SciPy's values."""

import math
import subprocess
import sys
from functools import cache

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import pamirjit as pj
from tests.integrand.harness import assert_matches, direct, evaluate, prepared

NAMES = "erf erfc erfcx ndtr log_ndtr expit log_expit logit gammaln j0 j1 i0 i1 i0e i1e"
UNARY = tuple(getattr(special, name) for name in NAMES.split())
EDGES = [0.0, 5e-324, 1e-300, 1e-9, 0.25, 0.5, 1, 1.5, 2, 8, 8.5, 20, 26, 38, 709, 800, 1e300]
NUMBERS = (
    st.sampled_from([*EDGES, *(-edge for edge in EDGES), math.inf, -math.inf, math.nan])
    | st.floats(-3, 3)
    | st.floats(-40, 40)
    | st.floats()
)


def vectorised(x):
    return [f(x[0]) for f in UNARY] + [special.xlogy(x[0], x[1]), special.xlog1py(x[0], x[1])]


@cache
def kernel(f, dim):
    integrand = prepared(f, dim)
    assert integrand.evaluator == "simd"
    return integrand


@given(st.lists(st.tuples(NUMBERS, NUMBERS), min_size=8, max_size=40))
def test_vector_code_agrees_with_scipy(points):
    points = np.array(points)
    found, expected = evaluate(kernel(vectorised, 2), points), direct(vectorised, points)
    size = np.minimum(np.nan_to_num(abs(points[:, 0])), 1e17)
    for name, ours, theirs in zip(
        [*NAMES.split(), "xlogy", "xlog1py"], found.T, expected.T, strict=True
    ):
        # SciPy rounds x^2 in the exponent, and the phase of a Bessel function.
        rtol = 2e-15 * (1 + np.minimum(size, 40) ** 2 * ("erfc" in name or "ndtr" in name))
        atol = 1e-15 * np.sqrt(1 + size) if name in ("j0", "j1") else 1e-300
        # SciPy's gammaln errs by a rounding of 1, however near it is to one of its zeros.
        atol = atol + (name == "gammaln") * np.where(points[:, 0] < 0, 1e-14, 4e-16)
        is_tiny = (name == "gammaln") & (size < 1e-308)  # There SciPy overflows.
        assert (np.isclose(ours, theirs, rtol, atol, equal_nan=True) | is_tiny).all(), name


@pytest.mark.parametrize(
    ("name", "exact", "low", "high", "envelope"),
    [
        ("erfc", mpmath.erfc, -3, 26, 0),
        ("erfcx", lambda x: mpmath.erfc(x) * mpmath.exp(x * x), -20, 60, 0),
        ("gammaln", mpmath.loggamma, 1e-3, 12, 0),
        ("j0", mpmath.j0, -8, 40, 0.3),
        ("j1", mpmath.j1, -8, 40, 0.3),
        ("i0e", lambda x: mpmath.besseli(0, x) * mpmath.exp(-x), 0, 40, 0),
        ("i1e", lambda x: mpmath.besseli(1, x) * mpmath.exp(-x), 0, 40, 0),
    ],
)
def test_vector_code_is_within_a_few_ulp(name, exact, low, high, envelope):
    points = np.repeat(low + (high - low) * np.linspace(0, 1, 150)[:, None] ** 2, 2, axis=1)
    found = evaluate(kernel(vectorised, 2), points)[:, NAMES.split().index(name)]
    with mpmath.workdps(30):
        expected = [float(exact(mpmath.mpf(x))) for x in points[:, 0]]
    np.testing.assert_allclose(found, expected, rtol=1.5e-15, atol=2e-15 * envelope)


def by_loops(x):
    t, n, z = x[0], int(x[1]), complex(x[0], x[2])
    return (
        special.gamma(t),
        special.erf(z),
        special.eval_legendre(n, t),
        special.kn(n, t),
        special.jv(x[1], z),
        special.hankel1(2, t),
        special.betainc(x[1], 2.5, x[2]),
        special.elliprf(z, 1.0, t),
        np.arcsin(z),
        *special.sici(t),
        *special.airy(z),
        *special.modfresnelp(t),
        *special.fresnel(x)[1],
    )


@given(st.lists(st.tuples(st.floats(-30, 30), st.floats(-4, 9), st.floats(-2, 2)), min_size=1))
def test_inner_loops_give_scipys_bits(points):
    points = np.array(points)
    np.testing.assert_array_equal(evaluate(kernel(by_loops, 3), points), direct(by_loops, points))


def test_every_ufunc_has_a_loop():
    from pamirjit.integrand.lanes.array.inner_loops import Loop
    from pamirjit.integrand.lanes.numeric.numbers import Complex, Int, Real

    classes = {"d": Real, "D": Complex, "l": Int, "q": Int, "p": Int}
    ufuncs = [each for each in vars(special).values() if isinstance(each, np.ufunc)]
    assert len(ufuncs) > 200
    for ufunc in ufuncs:
        inputs = [types[: ufunc.nin] for types in ufunc.types if not set(types) & set("fFgGi")]
        assert inputs, ufunc
        assert all(Loop(ufunc, tuple(map(classes.get, each))).address for each in inputs)


def test_a_uniform_call_follows_its_argument():
    def f(x, n):
        return sum(special.gamma(k + 0.5) * x[0] ** k for k in range(n)) + special.psi(n)

    assert len({assert_matches(f, n).address for n in (2, 5)}) == 1


def test_a_lane_whose_loop_raises_is_nan_and_spares_the_others():
    # Truncating a float gives a warning, which these tests turn into an exception.
    found = evaluate(prepared(lambda x: special.kn(x[0], 1.0), 1), [[1.0], [1.5], [2.0]])
    np.testing.assert_array_equal(found, [special.kn(1, 1.0), np.nan, special.kn(2, 1.0)])


def spherical(x):
    t, n = 6 * x[0] - 3, int(4 * x[1])
    return (
        special.spherical_jn(n, t),
        special.spherical_jn(2, t, derivative=True),
        special.spherical_yn(n, t),
        special.spherical_in(n, t, True),
        special.spherical_kn(n, t),
        special.spherical_jn(1, t + 1j),
    )


def counting(x):
    t, n = 6 * x[0] - 1, int(9 * x[1]) - 2
    return (
        special.comb(t, n),
        special.perm(t, n),
        special.factorial(t),
        special.factorial(n),
        special.factorial2(n),
        special.comb(5, 2, exact=True) * special.factorial(4, exact=True),
    )


def analytic(x):
    t, n = 3 * x[0] + 1, int(3 * x[1])
    return (
        special.zeta(t),
        special.zeta(t, x[2]),
        special.lambertw(t, k=n),
        special.polygamma(n, t),
        special.sinc(t),
        special.multigammaln(t, 2),
        special.assoc_laguerre(t, n, 0.5),
        special.jvp(1.5, t),
        special.kvp(n, t, 3),
        special.legendre(3)(x[0]) + special.genlaguerre(2, 1.0)(t),
    )


def normalised(x):
    table = 900 * np.outer(x, x[:2])
    return np.concatenate(
        (
            [special.logsumexp([x[0] - 1000, -np.inf]), special.logsumexp(x, b=x)],
            special.logsumexp(table, axis=1),
            special.softmax(x),
            special.log_softmax(table, axis=0)[0],
        )
    )


@pytest.mark.parametrize("f", [spherical, counting, analytic, normalised])
def test_functions_that_are_no_ufuncs(f):
    assert_matches(f)


def test_double_double_keeps_its_digits_or_refuses():
    box, options = pj.Box([0], [1]), {"precision": "double-double", "rtol": 1e-25}
    result = pj.integrate(lambda x: special.expit(x[0]) + special.expit(-x[0]), box, **options)
    assert result.success and result.estimate == 1
    for f in (lambda x: special.j0(x[0]), lambda x: special.gamma(2.5) * x[0]):
        with pytest.raises(TypeError, match="has only double precision"):
            pj.integrate(f, box, **options)


def test_scipy_is_not_imported_for_the_user():
    # Numba itself looks for SciPy's BLAS, so the parts that we might load are barred.
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['scipy.stats', 'scipy.interpolate']))\n"
        "import numpy as np; from pamirjit.integrand import prepare\n"
        "f = lambda x: np.interp(np.reciprocal(x[0]), [0, 1], [1, 2])\n"
        "assert prepare(f, [()], dim=1, probe=None).evaluator == 'simd'\n"
        "assert 'scipy.special' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
