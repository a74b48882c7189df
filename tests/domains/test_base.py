import copy
import itertools
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from pamirjit.domains import Box, Domain, Iterated, KuhnTiling, Mesh, Regions, Simplex

SQUARE = [[0, 0], [1, 0], [0, 1], [1, 1]]


def halves(cut):
    boxes = [[[0], [cut]], [[cut], [1]]]
    return Regions(
        Box(0, 1), boxes=boxes, cells=[0, 0], levels=[2, 2], estimates=[1, 2], errors=[0, 0]
    )


DOMAINS = [
    Box([0, 0], [1, 1]),
    Box([1, 0], [0, 1]),
    Box([0, 0], [1, 1 + Fraction(1, 10**25)]),
    KuhnTiling(Box.unit(2)),
    Simplex.standard(2),
    Simplex([[0, 0], [1, 0], [0, 1 + Fraction(1, 10**25)]]),
    Mesh(SQUARE, [[0, 1, 2]]),
    Mesh(SQUARE, [[0, 1, 2], [1, 2, 3]]),
    Iterated([(0, 1), (0, 1)]),
    Iterated([(0, 1), (0, np.sum)]),
    Iterated([(0, 1), (np.sum, 0)]),
    halves(0.5),
    halves(0.25),
]
ARRAYS = "lower upper bounds bounds_low vertices corners corners_low volumes volumes_low margins"
ARRAYS += " points cells boxes levels estimates errors"


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
@pytest.mark.parametrize("domain", DOMAINS, ids=repr)
def test_domains_are_immutable_values(domain, clone):
    twin = clone(domain)
    assert isinstance(twin, Domain)
    assert twin == domain
    assert hash(twin) == hash(domain)
    assert repr(twin) == repr(domain)
    assert twin.interior_point().shape == (domain.space,)
    for each, name in itertools.product([domain, twin], ARRAYS.split()):
        if hasattr(each, name):
            assert not getattr(each, name).flags.writeable
            assert getattr(each, name).flags.c_contiguous
    with pytest.raises(AttributeError, match="immutable"):
        twin.dim = 7
    with pytest.raises(AttributeError, match="immutable"):
        del twin.dim


def test_different_domains_have_different_fingerprints():
    assert len({domain.fingerprint for domain in DOMAINS}) == len(DOMAINS)


def test_fingerprints_ignore_spelling():
    assert Box([-0.0], np.float32([0.5])) == Box(0, Fraction(1, 2))
    assert Simplex(np.asfortranarray(SQUARE[:3])) == Simplex.standard(2)


def test_fingerprints_are_the_same_in_another_process():
    code = "from pamirjit.domains import *; print(KuhnTiling(Box.unit(2)).fingerprint)"
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert output.strip() == KuhnTiling(Box.unit(2)).fingerprint


def test_arrays_are_copied():
    upper, points, cells = np.ones(2), np.array(SQUARE, float), np.array([[0, 1, 2]])
    box, simplex, mesh = Box([0, 0], upper), Simplex(points[:3]), Mesh(points, cells)
    upper[:] = points[:] = cells[:] = 0
    assert box == Box.unit(2)
    assert simplex == Simplex.standard(2)
    assert mesh == Mesh(SQUARE, [[0, 1, 2]])
