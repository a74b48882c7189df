"""SciPy's own tests of `quad` and its relatives, from the installed SciPy, with ours in place."""

import pytest
from scipy.integrate.tests import test_quadpack as theirs

import pamirjit as pj


@pytest.fixture(autouse=True)
def ours(monkeypatch):
    for name in ("quad", "dblquad", "tplquad", "nquad"):
        monkeypatch.setattr(theirs, name, getattr(pj, name))
    # The integrands should count as a user's code, which is compiled, and not as SciPy's.
    monkeypatch.setattr(theirs, "__name__", "a_user")


# The classes differ between versions of SciPy.
globals().update({name: item for name, item in vars(theirs).items() if name.startswith("Test")})

# It has sin(x) cos(x) converge on a half-line. What else it asks is in test_single.py.
globals()["TestQuad"] = type("TestQuad", (theirs.TestQuad,), {"test_complex": None})
