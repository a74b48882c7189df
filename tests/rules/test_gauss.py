import mpmath
import numpy as np
import pytest

from pamirjit.rules.gauss import chebyshev_lobatto, gauss_legendre

DOUBLE_DOUBLE = 2.0**-105


@pytest.fixture(autouse=True)
def fifty_digits():
    with mpmath.workdps(50):
        yield


def joined(words):
    return np.frompyfunc(mpmath.mpf, 1, 1)(words).sum(axis=0)


@pytest.mark.parametrize("n", range(1, 25))
def test_gauss_legendre_has_degree_2n_minus_1(n):
    nodes, weights = gauss_legendre(n)
    assert nodes.shape == weights.shape == (2, n)
    assert not nodes.flags.writeable
    assert nodes[0] == pytest.approx(np.polynomial.legendre.leggauss(n)[0], abs=1e-15)
    x, terms = joined(nodes), joined(weights)
    assert [float(value) for value in (*x, *terms)] == [*nodes[0], *weights[0]]
    for k in range(2 * n):
        assert abs(terms.sum() - mpmath.mpf(k % 2 == 0) / (k + 1)) < DOUBLE_DOUBLE
        terms = terms * x


@pytest.mark.parametrize("m", [2, 3, 4, 9, 16, 33, 64])
def test_chebyshev_lobatto_recovers_each_polynomial(m):
    nodes, transform = chebyshev_lobatto(m)
    assert (nodes.shape, transform.shape) == ((2, m), (2, m, m))
    assert nodes[:, [0, -1]].tolist() == [[-1, 1], [0, 0]]
    assert (nodes == -nodes[:, ::-1]).all()
    turns = [mpmath.mpf(m - 1 - j) / (m - 1) for j in range(m)]
    assert abs(joined(nodes) - [mpmath.cospi(turn) for turn in turns]).max() < DOUBLE_DOUBLE
    matrix = joined(transform)
    for k in {0, 1, m // 2, m - 1}:
        coefficients = matrix @ np.array([mpmath.cospi(k * turn) for turn in turns])
        assert abs(coefficients - np.eye(m)[k]).max() < DOUBLE_DOUBLE


@pytest.mark.parametrize(
    ("build", "size"),
    [(gauss_legendre, 0), (gauss_legendre, 25), (chebyshev_lobatto, 1), (chebyshev_lobatto, 65)],
)
def test_sizes_out_of_range(build, size):
    with pytest.raises(ValueError, match=f"got {size}"):
        build(size)
