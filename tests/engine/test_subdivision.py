"""The 2^p splits, as seen in the regions that `pamir` keeps."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pamirjit as pj

SUBDIVISIONS = ["symmetric", "recursive"]
# Tables I to IV: for each child, its vertices as pairs of the parent's.
MOORE = {
    ("recursive", 2): "00 01 02, 11 01 02, 11 12 02, 22 12 02",
    ("symmetric", 2): "00 01 02, 01 11 12, 01 02 12, 02 12 22",
    ("recursive", 3): "00 01 02 03, 11 01 02 03, 11 12 02 03, 22 12 02 03, "
    "11 12 13 03, 22 12 13 03, 22 23 13 03, 33 23 13 03",
    ("symmetric", 3): "00 01 02 03, 01 11 12 13, 01 02 12 13, 02 12 22 23, "
    "01 02 03 13, 02 12 13 23, 02 03 13 23, 03 13 23 33",
}


def regions(domain, levels=2, **options):
    return pj.pamir(
        lambda x: 1.0, domain, order=1, levels=levels, keep_regions=True, **options
    ).regions


@pytest.mark.parametrize(("subdivision", "dim"), MOORE)
@pytest.mark.parametrize("precision", ["double", "double-double"])
def test_tables_i_to_iv(subdivision, dim, precision):
    parent = pj.Simplex.standard(dim)
    rows = MOORE[subdivision, dim].split(",")
    pairs = [[list(map(int, pair)) for pair in row.split()] for row in rows]
    children = regions(parent, subdivision=subdivision, precision=precision).simplices
    assert sorted(children.tolist()) == sorted(parent.vertices[pairs].mean(axis=2).tolist())


@pytest.mark.parametrize("precision", ["double", "double-double"])
def test_table_v(precision):
    rows = ["+++", "-++", "+-+", "--+", "++-", "-+-", "+--", "---"]
    children = regions(pj.Box.centered(3), precision=precision)
    centres = [[float(sign + "0.5") for sign in row] for row in rows]
    assert sorted(children.centres().tolist()) == sorted(centres)
    assert (np.ptp(children.boxes, axis=1) == 1).all()


@pytest.mark.parametrize("subdivision", SUBDIVISIONS)
@given(dim=st.integers(1, 5), levels=st.integers(2, 3), seed=st.integers(0, 2**32))
def test_simplices_tile_their_parent(subdivision, dim, levels, seed):
    random = np.random.default_rng(seed)
    parent = pj.Simplex(3 * pj.Simplex.standard(dim).vertices + random.random((dim + 1, dim)) / dim)
    children = regions(parent, levels, subdivision=subdivision).simplices
    edges = children[:, 1:] - children[:, :1]
    volume = math.factorial(dim) * parent.volume / 2 ** (dim * (levels - 1))
    np.testing.assert_allclose(abs(np.linalg.det(edges)), volume, rtol=1e-11)
    points = random.dirichlet(np.ones(dim + 1), 40) @ parent.vertices
    weights = (points - children[:, :1]) @ np.linalg.inv(edges)
    assert (((weights > 0).all(axis=2) & (weights.sum(axis=2) < 1)).sum(axis=0) == 1).all()


@given(dim=st.integers(1, 5), levels=st.integers(2, 3), seed=st.integers(0, 2**32))
def test_boxes_tile_their_parent(dim, levels, seed):
    random = np.random.default_rng(seed)
    parent = pj.Box(*random.normal(size=(2, dim)))
    lower, upper = regions(parent, levels).boxes.swapaxes(0, 1)
    assert (upper - lower).prod(axis=1).sum() == pytest.approx(parent.volume)
    points = random.uniform(*parent.bounds, (40, 1, dim))
    assert (((lower < points) & (points < upper)).all(axis=2).sum(axis=1) == 1).all()


@pytest.mark.parametrize(("subdivision", "side"), [("symmetric", 1 / 8), ("recursive", 1 / 4)])
@pytest.mark.parametrize("dim", [2, 3, 4])
def test_descendants_fit_in_the_conjectured_cube(subdivision, side, dim):
    children = regions(pj.Simplex.standard(dim), 4, subdivision=subdivision).simplices
    assert np.ptp(children, axis=1).max() == side


@pytest.mark.parametrize("subdivision", SUBDIVISIONS)
def test_kuhn_simplices_beget_kuhn_simplices(subdivision):
    children = regions(pj.Simplex.kuhn(4), 3, subdivision=subdivision).simplices
    steps = abs(np.diff(children, axis=1))
    assert (steps.sum(axis=1) == 1 / 4).all() and (steps.max(axis=2) == steps.sum(axis=2)).all()
