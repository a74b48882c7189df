"""A batch gives what direct calls give, or it is refused before f has any effect."""

import cmath
import enum
import math
import random
from collections import namedtuple
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import pytest
from scipy import interpolate, special, stats
from scipy.stats._distr_params import distcont

import pamirjit as pj
from pamirjit.integrand.batching.batch import Unbatchable
from pamirjit.integrand.batching.evaluation import Batching
from pamirjit.integrand.interpreted import Uncompiled
from pamirjit.integrand.kernel import Call
from tests.integrand.harness import direct, evaluate, sample

RNG = np.random.default_rng(1)
MEAN, MATRIX, DATA = RNG.uniform(size=3), RNG.uniform(size=(3, 3)) + np.eye(3), RNG.normal(size=45)
GRID = np.linspace(0, 1, 9)
CURVE, CURVES = np.sin(5 * GRID), np.stack([np.sin(GRID), np.cos(GRID)])
HEIGHTS = RNG.uniform(size=(9, 9))
SCATTERED = RNG.uniform(size=(40, 2))
SPLINE = interpolate.CubicSpline(GRID, CURVE)
SPLINES = interpolate.CubicSpline(GRID, CURVES, axis=1)
LINES = interpolate.interp1d(GRID, CURVES)
SMOOTH = interpolate.UnivariateSpline(GRID, CURVE)
BARYCENTRIC = interpolate.BarycentricInterpolator(GRID, CURVES.T)
REGULAR = interpolate.RegularGridInterpolator((GRID, GRID), HEIGHTS)
SURFACE = interpolate.RectBivariateSpline(GRID, GRID, HEIGHTS)
LINEAR = interpolate.LinearNDInterpolator(SCATTERED, SCATTERED[:, 0], fill_value=0.0)
KDE, TCK = stats.gaussian_kde(SCATTERED.T), interpolate.splrep(GRID, CURVE)
MANY_NORMALS, JOINT = stats.norm(DATA, 2.0), stats.multivariate_normal(MEAN, MATRIX @ MATRIX.T)
POLYNOMIAL = np.polynomial.Chebyshev([1, 2, 3])
Shape = enum.Enum("Shape", "ROUND FLAT")
SETTINGS = {"shape": Shape.ROUND, "pair": namedtuple("Pair", "a b")(2, [0.5, MEAN])}


@dataclass
class Model:
    width: float

    @property
    def rate(self):
        return 1 / self.width

    def __call__(self, x, power=2):
        return stats.rice.pdf(x[0], self.rate) ** power


def filled(x):
    matrix, other = np.zeros((2, 2)), np.zeros_like(x)
    first = x[0]
    x[0] = other[1] = 2.0
    matrix[0], matrix[1, 1] = x[1:], first
    row = matrix[0]
    row *= 3
    return np.linalg.det(matrix) + other.sum() + x[0]


def aliased(x):
    a = b = np.array(x[0])
    a += 1
    c = d = x[1]
    c += 1
    return b, d


def series(x):
    total, term, k = 0.0, 1.0, 0
    while term > 1e-2:
        total, k = total + term, k + 1
        term *= x[0] / k
    return total


def imports(x):
    from scipy import special

    with np.errstate(all="ignore"):
        return special.spherical_jn(2, x[0])


BATCHED = [
    lambda x: np.sum(x**2) + np.sum((x - MEAN) ** 2) + x.mean() + len(x) + sum(x),
    lambda x: (x - MEAN) @ MATRIX @ x + MATRIX.dot(x)[0] + np.dot(x, x) + np.outer(x, MEAN).T[0],
    lambda x: np.sum(stats.norm.logpdf(DATA, x[0], scale=x[1])),
    lambda x: MANY_NORMALS.pdf(x[0]),
    lambda x: stats.poisson.pmf(3, x[0]) * stats.gamma(2.0).ppf(x[1]) * stats.beta(2, 3).mean(),
    lambda x: JOINT.pdf(x) + stats.multivariate_normal.logpdf([x[0], 0.5], np.zeros(2)),
    lambda x: SPLINE(x) + SPLINE(x[0], 1) + SMOOTH(x[1]) + interpolate.splev(x[2], TCK),
    lambda x: SPLINES(x) + LINES(x) + BARYCENTRIC(x).T,
    lambda x: REGULAR(x[:2]) + REGULAR((x[0], x[2])) + LINEAR(x[0], x[1]) + KDE(x[1:]),
    lambda x: SURFACE(x[0], x[1]) + SURFACE.ev(x[1], x[2]),
    lambda x: np.interp(x, GRID, CURVE) + CURVE[np.searchsorted(GRID, x[0])] + POLYNOMIAL(x[1]),
    lambda x: HEIGHTS[np.searchsorted(GRID, x)] * x[np.argmax(x)] * CURVE[int(2 * x[0])],
    lambda x: special.logsumexp(x) + special.jv(1.5, x[0]) + special.sici(x[1])[0],
    lambda x: math.exp(x[0]) * math.erf(x[1]) * math.log(x[2], 3) + math.hypot(*x),
    lambda x: cmath.exp(complex(x[0], x[1])) * np.exp(1j * x[2]).conjugate().imag,
    lambda x: max(x[0], 0.5) + min(x) + max(abs(t) for t in x) + float(x[1]) + np.clip(x, 0.2, 0.7),
    lambda x: np.where(x > 0.5, x, 0) + (x > 0.3).astype(float) + np.sort(x) + np.cumsum(x),
    lambda x: np.linalg.solve(MATRIX + x[0], x) + np.linalg.norm(x) + np.linalg.inv(MATRIX)[0],
    lambda x: np.concatenate([x, MEAN]).reshape(2, 3).sum(axis=-1) + np.stack([x, MEAN], -1)[0],
    lambda x: x[0] if x[1] < 0.3 or x[2] > 0.6 else stats.t.cdf(x[0], 3),
    lambda x: SETTINGS["pair"].b[1] * x if SETTINGS["shape"] is Shape.ROUND else x,
    lambda x: [x[0] if isinstance(x[0], float) and np.isscalar(x[1]) else 0, 1.0],
    lambda x: 2.0,
    partial(Model(0.5), power=3),
    filled,
    aliased,
    series,
    imports,
]


def uncompiled(f, *args, dim=3):
    call = Call(f, [args], dim, lambda: np.full(dim, 0.4), False, False, True)
    return Uncompiled(None, None).bind(call, [])


@pytest.mark.parametrize("f", BATCHED)
def test_a_batch_keeps_the_pointwise_meaning(f):
    # As many points as there are coordinates or data would hide a mistaken broadcast.
    for count in (3, 45, 200):
        points, calls = sample(3, count), partial(direct, f)
        values = Batching(f).values(points, 0, (), calls)
        np.testing.assert_allclose(values, calls(points), rtol=1e-12, atol=1e-14, strict=True)


SLOW = {"levy_stable", "studentized_range", "kstwo", "ksone"}


def test_every_density():
    points = np.linspace(-1.1, 3.3, 8)[:, None]
    for name, shapes in distcont:
        if name not in SLOW:
            integrand = uncompiled(
                lambda x, d: d.pdf(x[0]), d := getattr(stats, name)(*shapes), dim=1
            )
            np.testing.assert_allclose(evaluate(integrand, points), d.pdf(points[:, 0]), rtol=1e-12)
            assert integrand.evaluator == "batch", name


class Counter:
    calls = 0

    def count(self):
        self.calls += 1


class CountingDensity(stats.rv_continuous):
    def _pdf(self, x):
        self.log.append(x)
        return x


def effects():
    """Functions with a side effect, each with a count of its effects."""
    log, table, array, counter, seen = [], {"n": 0}, np.zeros(1), Counter(), set()
    draws, stream = np.random.default_rng(0), iter(range(10**6))
    density = CountingDensity(a=0, b=1)
    density.log = []
    cached = lru_cache(None)(lambda t: t)
    in_ufunc = np.frompyfunc(lambda t: log.append(t), 1, 1)

    def in_dict(x):
        table["n"] += 1

    def in_array(x):
        array[0] += 1

    def in_default(x, mine=log):
        mine += [x]

    def in_attribute(x):
        in_attribute.calls += 1

    in_attribute.calls = 0
    yield lambda x: log.append(x), log.__len__
    yield lambda x: seen.add(x[0]), seen.__len__
    yield in_dict, lambda: table["n"]
    yield in_array, lambda: array[0]
    yield lambda x: np.add(array, 1, array), lambda: array[0]
    yield lambda x: np.add.at(array, 0, 1), lambda: array[0]
    yield in_default, log.__len__
    yield in_attribute, lambda: in_attribute.calls
    yield lambda x: counter.count(), lambda: counter.calls
    yield lambda x: density.pdf(x[0]), density.log.__len__
    yield lambda x: in_ufunc(x[0]), log.__len__
    yield lambda x: cached(x[0]), lambda: cached.cache_info().misses
    yield lambda x: next(stream), lambda: -stream.__length_hint__()
    yield lambda x: log.append(draws.uniform()), log.__len__


def test_each_side_effect_happens_once_for_each_point():
    for effect, count in effects():
        before = count()
        integrand = uncompiled(lambda x, effect: (effect(x), x[0])[1], effect)
        evaluate(integrand, sample(3))
        assert (integrand.evaluator, count() - before) == ("python", 46)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: x[0] + np.random.uniform(),
        lambda x: x[0] + random.gauss(0, 1),
        lambda x: x[0] + stats.norm.rvs(),
        lambda x: x[0] + JOINT.rvs()[0],
        lambda x: print(end="") or x[0],
        lambda x: (x[0] > 0.1) + (x[1] > 0.1),
        lambda x: np.convolve(x, x),
        lambda x: stats.poisson_binom.pmf(1, x),
        lambda x: len(str(x[0])),
    ],
)
def test_what_has_no_sure_meaning_on_a_batch_is_refused(f):
    assert uncompiled(f).evaluator == "python"


def test_an_effect_on_a_rare_path_is_kept():
    log = []
    integrand = uncompiled(lambda x: log.append(x[0]) or 1.0 if x[0] > 0.8 else 0.0)
    assert integrand.evaluator == "batch"
    points = sample(3)
    np.testing.assert_array_equal(evaluate(integrand, points), points[:, 0] > 0.8)
    assert log == list(points[points[:, 0] > 0.8, 0])
    assert integrand.evaluator == "python"


def test_direct_calls_overrule_a_batch():
    points = sample(3)
    with pytest.raises(Unbatchable, match="does not give the value"):
        Batching(lambda x: x[0]).values(points, 0, (), lambda x: x[:, 0] * (1 + 1e-8))


def test_too_many_paths_are_left_to_direct_calls():
    integrand, points = uncompiled(lambda x: int(1e6 * x[0]) % 7), sample(3, 300)
    np.testing.assert_array_equal(evaluate(integrand, points), (1e6 * points[:, 0]).astype(int) % 7)
    assert integrand.evaluator == "python"


def test_wide_arrays_shorten_the_batches(monkeypatch):
    data, lengths, run = np.ones(20_000), [], Batching._run
    monkeypatch.setattr(Batching, "_run", lambda *a: lengths.append(len(a[1])) or run(*a))
    points = sample(3, 30)
    values = evaluate(uncompiled(lambda x: np.mean(data * x[0])), points)
    np.testing.assert_allclose(values, points[:, 0], rtol=1e-11)
    assert max(lengths) * len(data) <= 2**17


def test_integrate_batches_what_it_cannot_compile():
    curve = interpolate.BarycentricInterpolator(GRID, GRID**3)
    result = pj.integrate(lambda x: curve(x[0]) * np.sum(x**2), pj.Box.unit(2))
    assert (result.evaluator, result.success) == ("batch", True)
    assert result.estimate == pytest.approx(1 / 6 + 1 / 12, rel=1e-12)
