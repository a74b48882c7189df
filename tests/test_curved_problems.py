"""The closed forms of the curved families, against quadrature that knows where the edges are."""

import itertools
import math

import numpy as np
import pytest

from pamirjit.problems import CURVED_FAMILIES, curved
from tests.test_problems import gauss

FLAT = ["hinge", "power", "lorentzian"]
MEETING = ["lens", "wedge", "brick"]
RADIAL = [family for family in CURVED_FAMILIES if family not in FLAT + MEETING]
BOTH = pytest.mark.parametrize("dim", [2, 3])


def graded(breaks, steep):
    """A Gauss rule on pieces that shrink geometrically towards the `steep` places."""
    offsets = np.outer([-1, 1], 0.4 ** np.arange(28)).ravel()
    edges = np.union1d(breaks, np.add.outer(steep, offsets))
    return gauss(edges[(edges >= min(breaks)) & (edges <= max(breaks))], 10)


def values(problem, points):
    return np.array([problem.f(x, *problem.args) for x in points])


@BOTH
@pytest.mark.parametrize("family", RADIAL)
def test_by_shells(family, dim):
    problem = curved(family, dim, seed=1)
    frame, centre, *rest = problem.args
    inverse, (lower, upper) = np.linalg.inv(frame), problem.domain.bounds
    assert (
        1.1 * np.linalg.norm(inverse, axis=1) < np.minimum(centre - lower, upper - centre)
    ).all()
    breaks = [0, 1, 1.1] + ([1 - rest[0], 1 + rest[0]] if family == "shell" else [])
    steep = [1, rest[0]] if family in ("logarithm", "resonance") else [1]
    r, weights = graded(np.union1d(breaks, steep), steep)
    # The ends of the axes average a quadratic over the sphere.
    rays = np.concatenate([inverse.T, -inverse.T])[: 2 * dim if family == "ellipsoid" else 1]
    mean = np.mean([values(problem, centre + np.outer(r, ray)) for ray in rays], axis=0)
    background = family == "island"
    area = 2 * (dim - 1) * math.pi * r ** (dim - 1) * abs(np.linalg.det(inverse))
    expected = weights @ (area * (mean - background)) + background * problem.domain.volume
    assert problem.exact == pytest.approx(expected, rel=1e-7 if family == "root" else 1e-9)


@BOTH
@pytest.mark.parametrize("family", FLAT)
def test_by_slices(family, dim):
    problem = curved(family, dim, seed=1)
    normal, centre, _ = problem.args
    sides = np.array(list(itertools.product([0, 1], repeat=dim)))
    knots = (problem.domain.bounds[sides, np.arange(dim)] - centre) @ normal
    heights, weights = graded([*knots, 0], [0])
    ramps = (heights[:, None] > knots) * (heights[:, None] - knots) ** (dim - 1)
    density = ramps @ (-1) ** sides.sum(axis=1) / normal.prod() / math.factorial(dim - 1)
    along = values(problem, centre + np.outer(heights, normal) / (normal @ normal))
    assert problem.exact == pytest.approx(weights @ (density * along), rel=1e-7)


@BOTH
@pytest.mark.parametrize("family", MEETING)
def test_by_counting(family, dim):
    problem, count = curved(family, dim, seed=1), 8000
    frame, centre = problem.args[:2]
    lattice = np.outer(np.arange(count), np.sqrt([2, 3, 5][:dim])) % 1 * 2 - 1
    share = values(problem, centre + np.linalg.solve(frame, lattice.T).T).mean()
    assert problem.exact == pytest.approx(share * 2**dim / abs(np.linalg.det(frame)), rel=0.03)


def test_other_dimensions_are_refused():
    with pytest.raises(ValueError, match="2 or 3, not 4"):
        curved("lens", 4)
