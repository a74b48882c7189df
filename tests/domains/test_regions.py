from math import inf

import numpy as np
import pytest

from pamirjit.domains import Box, Iterated, KuhnTiling, Mesh, Regions, Simplex
from pamirjit.domains.regions import collapsed

LEFT_HALF = [[[0, 0], [0.5, 1]]]
TRIANGLE = [[[0, 0], [1, 0], [1, 1]]]


def one_region(domain, **fields):
    return Regions(
        domain, **{"cells": [0], "levels": [2], "estimates": [1j], "errors": [0]} | fields
    )


def test_boxes_in_a_box():
    regions = one_region(Box.unit(2), boxes=LEFT_HALF)
    assert (len(regions), regions.dim, regions.volume, regions.simplices) == (1, 2, 1.0, None)
    assert regions.outlines().tolist() == [[[0, 0], [0.5, 0], [0.5, 1], [0, 1]]]
    assert regions.centres().tolist() == [[0.25, 0.5]]


def test_unbounded_boxes_have_finite_centres():
    lower, upper = [-inf, 3, -inf], [inf, inf, -5]
    (centre,) = one_region(Box(lower, upper), boxes=[[lower, upper]]).centres()
    assert np.all((lower < centre) & (centre < upper))


def test_collapsed_coordinates():
    assert collapsed(np.array([0.5, 0.25, 0.75])).tolist() == [1 / 2, 3 / 8, 1 / 32, 3 / 32]


def test_collapsed_boxes_lie_in_their_own_cell():
    mesh = Mesh([[0, 0], [4, 0], [0, 4], [4, 4]], [[0, 1, 2], [3, 1, 2]])
    regions = one_region(mesh, boxes=LEFT_HALF, cells=[1])
    assert regions.outlines().tolist() == [[[4, 4], [4, 2], [2, 4], [4, 4]]]
    assert regions.centres().tolist() == [[3.5, 3.5]]


def test_simplices():
    regions = one_region(Simplex.kuhn(2), simplices=TRIANGLE)
    assert regions.outlines().tolist() == TRIANGLE
    assert regions.centres().tolist() == [[2 / 3, 1 / 3]]


def test_regions_of_a_tiling_are_placed_in_its_box():
    tiling = KuhnTiling(Box([1, 2], [3, 6]))
    assert one_region(tiling, simplices=TRIANGLE).outlines().tolist() == [[[1, 2], [3, 2], [3, 6]]]
    assert one_region(tiling, boxes=LEFT_HALF).centres().tolist() == [[1.5, 2.5]]


def test_regions_of_variable_limits():
    regions = one_region(Iterated([(0, 1), (0, np.sum)]), boxes=LEFT_HALF)
    assert regions.centres().tolist() == [[0.25, 0.5]]
    assert not hasattr(regions, "volume")
    assert regions != one_region(Iterated([(0, 1), (0, np.prod)]), boxes=LEFT_HALF)
    with pytest.raises(ValueError, match="outlines"):
        regions.outlines()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "exactly one"),
        ({"boxes": LEFT_HALF, "simplices": TRIANGLE}, "exactly one"),
        ({"simplices": TRIANGLE}, "must be boxes"),
        ({"boxes": TRIANGLE}, r"boxes.*\(1, 3, 2\)"),
        ({"boxes": [[[1, 0], [0, 1]]]}, r"boxes\[0\].*lower"),
        ({"boxes": LEFT_HALF, "cells": [1]}, "cells.*below 1"),
        ({"boxes": LEFT_HALF, "levels": [[1]]}, r"levels.*\(1, 1\)"),
        ({"boxes": LEFT_HALF, "errors": [1, 2]}, r"errors.*\(2,\)"),
    ],
)
def test_bad_fields(fields, message):
    with pytest.raises(ValueError, match=message):
        one_region(Box.unit(2), **fields)


def test_regions_do_not_nest():
    with pytest.raises(TypeError, match=r"domain.*Regions"):
        one_region(one_region(Box.unit(2), boxes=LEFT_HALF), boxes=LEFT_HALF)
