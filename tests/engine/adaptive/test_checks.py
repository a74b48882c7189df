"""For each check, draws from a family on which the error is too small if that check is left out.

The families reach to the edge of what samples can see, so other draws of theirs are missed with
every check in place. Checks that are not named here are needed by tests/api/integrals.py.
"""

import numpy as np
import pytest

from tests.engine.adaptive.families import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::pamirjit.IntegrationWarning")
NEEDED_BY = {
    "an outlier among the corner probes": ("peak at a corner", [3, 7, 30, 64]),
    "an outlier on a line": ("peak", [31, 35, 51, 105]),
    "the allowance for an elongated peak": ("faint floor", [82, 161, 355]),
    "scattered lines": ("second component", [16, 281, 306, 320]),
    "the roughest sample as a witness": ("second component", [30, 54]),
    "a rough line through the witness": ("second component", [76, 138]),
    "the allowance for a crude error": ("peak", [138, 231, 397, 550]),
    "a line for each component": ("stripe", range(200)),
    "the comparison with the parent": ("ridge", [532]),
    "a mass that stalls": ("pole", [79]),
    "a tolerance that is tightened at first": ("divergent pole", [235, 332, 535]),
    "the coherence of a singular edge": ("singular line", [4, 33, 36, 38]),
    "probes that grow as 1 / distance": ("faint pole", [0, 6, 7, 8]),
    "an overflow that ends a tail": ("overflowing", [0, 1, 4, 5]),
    "seeds on the first stretches of a tail": ("second scale", [0, 1, 5, 6]),
}


@pytest.mark.parametrize("check", NEEDED_BY)
def test_there_is_no_false_success(check):
    name, draws = NEEDED_BY[check]
    family = FAMILIES[name]
    rows = family.draw(max(draws) + 1)[list(draws)]
    false, result = family.run(rows)
    assert not false.any()
    exact = family.exact(*rows.T)
    assert np.all((abs(result.estimate - exact) <= result.error) | np.isinf(exact))


def test_a_cutoff_from_cancellation_lets_most_singular_faces_finish():
    family = FAMILIES["cancelling"]
    false, result = family.run(family.draw(100))
    assert not false.any() and result.success.mean() > 0.6
