"""What `cubature` promises beyond SciPy's own tests."""

import inspect
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from fractions import Fraction

import numpy as np
import pytest
import scipy.integrate
from numba import njit

import pamirjit as pj

RULES = ["gk21", "gk15", "gauss-kronrod", "genz-malik"]
PEAK = math.pi * 0.01 * (math.erf(3) + math.erf(7)) ** 2 / 4


def peak(x, width=0.1):
    return np.exp(-np.sum((x - 0.3) ** 2, axis=1) / width**2)


def disc(x):
    return 1.0 * (np.sum(x**2, axis=1) < 0.7)


def test_the_signature_and_the_fields_are_scipys():
    def parameters(f):
        return [(p.name, p.kind, p.default) for p in inspect.signature(f).parameters.values()]

    assert parameters(pj.cubature) == parameters(scipy.integrate.cubature)
    ours, theirs = (call(peak, [0, 0], [1, 1]) for call in (pj.cubature, scipy.integrate.cubature))
    for field in fields(theirs):
        assert type(getattr(ours, field.name)) is type(getattr(theirs, field.name)), field.name
    assert (ours.status, ours.rtol, ours.atol) == ("converged", 1e-8, 0)
    assert abs(ours.estimate - PEAK) <= ours.error <= 1e-8 * ours.estimate


@pytest.mark.parametrize("shape", [(), (1,), (3, 2), (0,), (2, 0, 3)])
@pytest.mark.parametrize("upper", [2, 0])
def test_results_have_the_shape_of_the_values(shape, upper):
    result = pj.cubature(lambda x: np.multiply.outer(x[:, 0], np.ones(shape)), [0, 0], [upper, 3])
    assert result.estimate.shape == result.error.shape == shape
    assert result.status == "converged"
    np.testing.assert_allclose(result.estimate, np.full(shape, 1.5 * upper**2))
    assert all(region.estimate.shape == shape for region in result.regions)


@pytest.mark.parametrize("sign", [1, -1])
def test_regions_tile_the_box_and_add_up(sign):
    a, b = ([0, 0], [1, 1]) if sign > 0 else ([1, 0], [0, 1])
    result = pj.cubature(peak, a, b, args=(0.02,))
    regions = result.regions
    assert len(regions) > 1 and result.subdivisions >= 1
    assert sum(np.prod(r.b - r.a) for r in regions) == pytest.approx(1, rel=1e-14)
    assert sign * sum(r.estimate for r in regions) == pytest.approx(result.estimate, rel=1e-13)
    assert [r.error for r in regions] == sorted((r.error for r in regions), reverse=True)
    assert len(pickle.loads(pickle.dumps(result)).regions) == len(regions)


def test_a_polynomial_needs_no_subdivision():
    result = pj.cubature(lambda x: x[:, 0] ** 3, [0], [2])
    assert (result.subdivisions, len(result.regions)) == (0, 1)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("limit", [1, 10, 100.0])
def test_max_subdivisions_ends_a_run_with_an_honest_error(rule, limit):
    result = pj.cubature(disc, [0, 0], [1, 1], rule=rule, rtol=1e-13, max_subdivisions=limit)
    assert result.status == "not_converged" and result.subdivisions <= limit
    assert abs(result.estimate - 0.7 * math.pi / 4) <= result.error < math.inf
    assert "max_subdivisions" in result.message


@pytest.mark.parametrize("rule", RULES)
def test_a_subdivision_costs_what_it_does_in_scipy(rule):
    def evaluations(call, limit):
        sizes = []
        options = {"rule": rule, "rtol": 1e-13, "max_subdivisions": limit}
        call(lambda x: sizes.append(len(x)) or disc(x), [0, 0], [1, 1], **options)
        return sum(sizes)

    theirs = evaluations(scipy.integrate.cubature, 200)
    assert 0.4 * theirs < evaluations(pj.cubature, 200) < 1.02 * theirs


@pytest.mark.parametrize("limit", [None, math.inf, 10**30])
def test_no_limit(limit):
    assert pj.cubature(peak, [0, 0], [1, 1], max_subdivisions=limit).status == "converged"


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("upper", [1, np.inf])
def test_f_is_not_evaluated_at_points(dim, upper):
    points = [np.full(dim, 0.5), np.linspace(0.25, 0.75, dim), np.zeros(dim)]

    def f(x):
        assert not any((x == point).all(axis=1).any() for point in points)
        return np.exp(-x.sum(axis=1))

    result = pj.cubature(f, [0] * dim, [upper] * dim, points=points, rtol=1e-6)
    assert result.estimate == pytest.approx((1 - math.exp(-upper)) ** dim, rel=1e-6)


def test_points_outside_or_at_infinity_are_ignored():
    points = [[0.3], [7], [-np.inf], 0.3]
    result = pj.cubature(lambda x: abs(x[:, 0] - 0.3) ** -0.5, [0], [1], points=points, rtol=1e-6)
    assert result.estimate == pytest.approx(2 * (0.3**0.5 + 0.7**0.5), rel=1e-6)


def test_a_map_like_callable_gets_work_that_can_be_pickled():
    def copying_map(func, iterable):
        calls.append(func)
        return map(pickle.loads(pickle.dumps(func)), iterable)

    calls = []
    with ThreadPoolExecutor(2) as pool:
        results = [
            pj.cubature(peak, [0, 0], [1, 1], args=(0.1,), workers=workers)
            for workers in (1, 2, -1, map, pool.map, copying_map)
        ]
    assert calls and len({result.estimate for result in results}) == 1


def test_a_jitted_integrand():
    result = pj.cubature(njit(lambda x, n: x[:, 0] ** n), [0], [1], args=(3,), workers=2)
    assert result.estimate == pytest.approx(0.25, rel=1e-14)


@pytest.mark.parametrize("container", [tuple, list])
def test_args_reach_f_untouched(container):
    args = container([Fraction(1, 3), {"a": [1]}, None, np, "text", [Fraction(2)]])

    def f(x, *received):
        assert all(new is old for new, old in zip(received, args, strict=True))
        return x

    assert pj.cubature(f, [0], [1], args=args).estimate == pytest.approx([0.5])


def test_a_lone_arg_and_a_lone_limit():
    assert pj.cubature(peak, 0, [1, 1], args=0.1).estimate == pytest.approx(PEAK, rel=1e-8)


@pytest.mark.parametrize(
    ("limits", "factor", "expected"),
    [
        (np.float32, np.float32(1), np.float32),
        (np.float32, np.float64(1), np.float64),
        (np.float32, np.complex64(1), np.complex64),
        (np.int8, np.float32(1), np.float64),
        (np.float64, 1 + 0j, np.complex128),
    ],
)
def test_dtype(limits, factor, expected):
    result = pj.cubature(lambda x: factor * x, np.zeros(1, limits), np.ones(1, limits))
    assert result.estimate.dtype == expected and result.error.dtype == result.estimate.real.dtype
    assert result.estimate == pytest.approx([0.5])


def test_a_range_from_minus_infinity_is_not_mirrored():
    result = pj.cubature(lambda x: np.exp(x[:, 0]), [-np.inf], [1])
    assert result.estimate == pytest.approx(math.e, rel=1e-8)


def test_imaginary_parts_are_kept():
    result = pj.cubature(lambda x: np.exp(1j * x[:, 0]), [0], [math.pi / 2])
    assert result.estimate == pytest.approx(1 + 1j, rel=1e-8)


def test_nan_does_not_converge():
    result = pj.cubature(lambda x: np.sqrt(x[:, 0]), [-1], [1])
    assert result.status == "not_converged" and "NaN" in result.message
    assert np.isnan(result.estimate) and result.regions == []


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"rule": "simpson"}, ValueError, "unknown rule 'simpson'"),
        ({"a": [0, 0, 0]}, ValueError, "same length"),
        ({"a": 0, "b": 1}, ValueError, "1D arrays"),
        ({"b": [1, np.nan]}, ValueError, "b must not contain NaN"),
        ({"rtol": -1}, ValueError, "rtol"),
        ({"max_subdivisions": -1}, ValueError, "max_subdivisions"),
        ({"max_subdivisions": "many"}, TypeError, "max_subdivisions"),
        ({"workers": 0}, ValueError, "workers"),
        ({"points": [[1, 2, 3]]}, ValueError, "points"),
        ({"points": 0.5}, TypeError, "points"),
        ({"f": None}, TypeError, "f must be"),
        ({"f": lambda x: x.sum()}, ValueError, "one row a point"),
    ],
)
def test_bad_input(change, error, words):
    with pytest.raises(error, match=words):
        pj.cubature(**{"f": peak, "a": [0, 0], "b": [1, 1]} | change)
