"""Call a prepared kernel the way the engine does."""

import ctypes

import numpy as np

from pamirjit.domains import Iterated
from pamirjit.integrand import prepare, prepare_on
from pamirjit.integrand.kernel import PADDING, Evaluate, RequestWords


def prepared(f, dim, *args, limits=None, **options):
    if limits is not None:
        return prepare_on(Iterated(limits), f, [args], **options)
    return prepare(f, [args], dim=dim, probe=lambda: np.full(dim, 0.4), **options)


def raw_values(integrand, coordinates, rows, row=0):
    """The kernel's rows of values for dimension-major coordinates, with hostile padding."""
    count = coordinates.shape[1]
    stride = -(-count // PADDING) * PADDING + 1
    points = np.full((len(coordinates), stride), -1e300)
    points[:, :count] = coordinates
    before = points.copy()
    values = np.full((rows + 1, stride), 77.0)
    addresses = points.ctypes.data, values.ctypes.data
    request = RequestWords(*addresses, count, stride, stride, integrand.args_address, row)
    if Evaluate(integrand.address)(ctypes.addressof(request)):
        integrand.reraise(coordinates[: integrand.call.dim].T, row)
    np.testing.assert_array_equal(points, before)
    assert (values[-1] == 77.0).all() and (values[:, -1] == 77.0).all()
    return values[:-1, :count]


def evaluate(integrand, points, row=0):
    """Values at (count, dim) points, one row a point."""
    points = np.asarray(points, dtype=float)
    values = raw_values(integrand, points.T, integrand.components, row).T.copy()
    values = values.view(complex) if integrand.is_complex else values
    return values.reshape(len(points), *integrand.shape)


def sample(dim, count=45):
    return np.random.default_rng(dim).uniform(0.05, 0.95, (count, dim))


def direct(f, points, *args):
    with np.errstate(all="ignore"):
        return np.array([np.array(f(x.copy(), *args)) for x in points])


def assert_matches(f, *args, dim=3, evaluator="simd", **options):
    """The kernel, on the expected path, gives what calling f gives."""
    integrand, points = prepared(f, dim, *args, **options), sample(dim)
    assert integrand.evaluator == evaluator
    actual, expected = evaluate(integrand, points), direct(f, points, *args)
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=1e-13, atol=1e-14)
    return integrand
