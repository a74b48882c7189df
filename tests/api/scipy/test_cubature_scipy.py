"""SciPy's own tests of `cubature`, from the installed SciPy, with ours in its place."""

import pytest
from scipy._lib._array_api import np_compat
from scipy.integrate.tests import test_cubature as theirs

import pamirjit as pj


@pytest.fixture(autouse=True)
def xp(monkeypatch):
    monkeypatch.setattr(theirs, "cubature", pj.cubature)
    return np_compat


class TestProblems(theirs.TestCubatureProblems):
    pass


class TestInterface(theirs.TestCubature):
    # This one passes an instance of SciPy's private rule class.
    test_stops_after_max_subdivisions = None
