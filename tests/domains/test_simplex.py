import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, Delaunay

from pamirjit.domains import Mesh, Simplex
from pamirjit.domains.regions import collapsed

RNGS = st.integers(0, 2**32).map(np.random.default_rng)
TRIANGLE = [[0, 0], [1, 0], [0, 1]]


def edge_matrix(vertices):
    rows = mp.matrix(np.asarray(vertices).tolist())
    return rows[1:, :] - mp.ones(rows.rows - 1, 1) * rows[0, :]


@mp.workdps(400)
def true_volume(vertices):
    edges = edge_matrix(vertices)
    return mp.sqrt(mp.det(edges * edges.T)) / math.factorial(edges.rows)


@mp.workdps(60)
def barycentric(vertices, x):
    rest = mp.lu_solve(edge_matrix(vertices).T, mp.matrix(x) - mp.matrix(vertices[0]))
    return [1 - mp.fsum(rest), *rest]


def beside_face(rng, simplex, face):
    """Barycentric coordinates at the face's margin."""
    weights = rng.dirichlet(np.ones(simplex.dim))
    margin = simplex.margins[0, face]
    return np.insert(weights * (1 - margin), face, margin)


def test_named_simplices():
    assert Simplex.standard(2).vertices.tolist() == TRIANGLE
    assert Simplex.kuhn(2).vertices.tolist() == [[0, 0], [1, 0], [1, 1]]
    assert Simplex.kuhn(15).volume == Simplex.standard(15).volume == 1 / math.factorial(15)
    assert repr(Simplex.kuhn(1)) == "Simplex([[0.0], [1.0]])"


@given(RNGS, st.integers(1, 5), st.integers(0, 2))
def test_volume_has_31_digits(rng, dim, extra):
    vertices = rng.normal(size=(dim + 1, dim + extra)) * 10.0 ** rng.integers(-9, 9, dim + extra)
    simplex = Simplex(vertices)
    assert (simplex.dim, simplex.space) == (dim, dim + extra)
    with mp.workdps(50):
        assert (
            abs((mp.mpf(simplex.volume) + simplex.volumes_low[0]) / true_volume(vertices) - 1)
            < 1e-31
        )


def test_fractions_keep_their_digits():
    simplex = Simplex([[0, 0], [Fraction(1, 3), 0], [0, Fraction(1, 7)]])
    side = Fraction(simplex.corners[0, 1, 0]) + Fraction(simplex.corners_low[0, 1, 0])
    assert abs(3 * side - 1) < 1e-31
    assert abs(42 * (Fraction(simplex.volume) + Fraction(simplex.volumes_low[0])) - 1) < 1e-31


@pytest.mark.parametrize(
    "vertices",
    [
        [[0, 0], [1, 0], [0.5, 1e-30]],
        [[0, 0], [1, 1], [0.5, 0.5 + 1e-12]],
        [[0, 0], [1e-150, 0], [0, 1e-150]],
        [[0, 0], [1e200, 1e-200], [-1e200, 2e-200]],
        [[1e9, 1e9], [1e9 + 1e-3, 1e9], [1e9, 1e9 + 1e-3]],
        [[0, 0, 1e30], [1, 0, 1e30], [0, 1e-30, 1e30]],
        [[0, 0, 0], [1, 1, 1], [1, 1, 1 + 1e-11]],
    ],
)
def test_thin_tiny_and_badly_scaled_simplices_are_sound(vertices):
    exact = [[Fraction(x) for x in row] for row in vertices]
    with mp.workdps(1000):
        edges = edge_matrix(exact)
        (a, b), (_, c) = (edges * edges.T).tolist()
        expected = float(mp.sqrt(a * c - b * b) / 2)
    assert Simplex(vertices).volume == pytest.approx(expected, rel=1e-15, abs=0)


@given(RNGS, st.integers(1, 7), st.integers(0, 2))
def test_simplices_flat_to_within_rounding_are_refused(rng, dim, extra):
    face = (rng.normal(size=(dim, dim + extra)) + rng.choice([0, 1e6])) * 10.0 ** rng.integers(
        -9, 9
    )
    vertices = rng.permutation([*face, rng.dirichlet(np.ones(dim)) @ face])
    with pytest.raises(ValueError, match="flat"):
        Simplex(vertices)


@given(RNGS, st.integers(1, 4))
def test_points_at_the_margin_are_inside(rng, dim):
    simplex = Simplex(rng.normal(size=(dim + 1, dim)) + rng.choice([0, 1e3, 1e8], dim))
    assert min(barycentric(simplex.vertices, simplex.interior_point())) > 0.01
    for face in range(dim + 1):
        x = beside_face(rng, simplex, face) @ simplex.vertices
        assert barycentric(simplex.vertices, x)[face] > 0


@pytest.mark.parametrize("dim", [1, 2, 3, 7, 15])
def test_margins_of_the_standard_simplex(dim):
    simplex = Simplex.standard(dim)
    slanted, *others = simplex.margins[0]
    assert not any(others)
    assert slanted < 4e-15
    t = np.random.default_rng(dim).random((20_000, dim))
    t[:, 0] = 1 - slanted
    x = collapsed(t) @ simplex.vertices
    assert np.all(1 - x.sum(axis=1) > 0)
    assert np.all(1 - x.cumsum(axis=1)[:, -1] > 0)


def test_faces_in_coordinate_planes_need_no_margin():
    assert not Simplex(np.eye(3)).margins.any()
    margins = Simplex([[0.3, 0, 0.7], [1.1, 0, 0.2], [0.9, 0, 5], [2, 3, 4]]).margins[0]
    assert (margins == 0).tolist() == [False, False, False, True]


@pytest.mark.parametrize("dim", [2, 3])
def test_delaunay_mesh_fills_the_hull(dim):
    rng = np.random.default_rng(dim)
    triangulation = Delaunay(rng.normal(size=(2500, dim)))
    mesh = Mesh(triangulation.points, triangulation.simplices)
    assert mesh.corners.shape == (triangulation.nsimplex, dim + 1, dim)
    assert mesh.volume == pytest.approx(ConvexHull(triangulation.points).volume, rel=1e-13)
    for cell in [mesh.volumes.argmin(), *range(0, len(mesh.corners), 500)]:
        expected = float(true_volume(mesh.corners[cell]))
        assert mesh.volumes[cell] == pytest.approx(expected, rel=5e-15, abs=0)


def test_surface_mesh():
    hull = ConvexHull(
        [x / np.linalg.norm(x) for x in np.random.default_rng(0).normal(size=(900, 3))]
    )
    mesh = Mesh(hull.points, hull.simplices)
    assert (mesh.dim, mesh.space) == (2, 3)
    assert mesh.volume == pytest.approx(hull.area, rel=1e-13)


def test_flat_cells_are_dropped():
    grid = Delaunay(np.mgrid[:4, :4, :4].reshape(3, -1).T / 10)
    mesh = Mesh(grid.points, grid.simplices)
    assert len(mesh.corners) == len(mesh.volumes) == len(mesh.margins) < len(mesh.cells)
    assert mesh.volume == pytest.approx(0.027, rel=1e-14)
    assert mesh.margins.sum(axis=1).max() < 0.5


def test_a_mesh_may_be_wholly_flat():
    mesh = Mesh(TRIANGLE, [[0, 1, 1]])
    assert mesh.corners.shape == mesh.corners_low.shape == (0, 3, 2)
    assert mesh.volumes_low.shape == (0,)
    assert mesh.volume == 0.0
    assert mesh.interior_point().shape == (2,)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Simplex([0, 1]), ValueError, r"vertices.*\(2,\)"),
        (lambda: Simplex([[0, 0]]), ValueError, r"vertices.*\(1, 2\)"),
        (lambda: Simplex([*TRIANGLE, [1, 1]]), ValueError, r"vertices.*\(4, 2\)"),
        (lambda: Simplex([[0], [math.inf]]), ValueError, "vertices.*finite.*row 1"),
        (lambda: Simplex([[0], [math.nan]]), ValueError, "vertices.*NaN"),
        (lambda: Simplex(np.zeros((3, 2))), ValueError, "flat"),
        (lambda: Simplex.standard(0), ValueError, "dim.*0"),
        (lambda: Mesh(TRIANGLE, [[0, 1, 3]]), ValueError, "cells.*below 3.*3"),
        (lambda: Mesh(TRIANGLE, [[0, 1, -1]]), ValueError, "cells.*-1"),
        (lambda: Mesh(TRIANGLE, [[0.0, 1, 2]]), TypeError, "cells.*integers"),
        (lambda: Mesh(TRIANGLE, [0, 1, 2]), ValueError, r"cells.*\(3,\)"),
        (lambda: Mesh(TRIANGLE, [[0, 1, 2, 0]]), ValueError, r"cells.*\(1, 4\)"),
        (lambda: Mesh(TRIANGLE, []), ValueError, r"cells.*\(0,\)"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
