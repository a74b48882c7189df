"""A map's weight is its Jacobian, and Python's view of the axes agrees with the kernel's."""

import math

import numpy as np
import pytest

from pamirjit.engine.coordinates.maps import Axes, Chart, Map
from pamirjit.engine.coordinates.transport import ALGEBRAIC, MARGINAL, NORMAL, RADIAL, UNSHAPED
from pamirjit.engine.fitting import profiles
from pamirjit.engine.fitting.ridges import determined

RNG = np.random.default_rng(0)
PLAIN = Axes(np.array([[-math.inf, 1, -math.inf, 0], [math.inf, math.inf, 2, 3]]))
TIED = PLAIN.with_kinds(PLAIN.kinds, np.outer([1, 0, 0, 0], [0, 2.0, -1, 0.5]))
BENT = PLAIN.with_bend(np.ones(4), np.array([1.0, 1, 0, 0]), np.array([0.1, -0.1, 0.2, 0]))
BENT = BENT.with_bend(np.zeros(4), np.array([0.0, 0, 1, 0]), np.array([0.1, 0, 0, -0.2]))
CHART = Chart(RNG.normal(size=4), np.eye(4) + 0.3 * RNG.normal(size=(4, 4)))
SKEWED = np.tile(-(abs(profiles._PLACES - 0.5) ** 3), (4, 1))
SHAPES = {
    "normal": (CHART, NORMAL, UNSHAPED),
    "algebraic": (CHART, ALGEBRAIC, UNSHAPED),
    "radial": (profiles.with_tails(CHART, 0.1), NORMAL, RADIAL),
    "marginal": (profiles.with_marginals(CHART, SKEWED, 0.1), NORMAL, MARGINAL),
}


@pytest.mark.parametrize("axes", [PLAIN, TIED, BENT], ids=["plain", "tied", "bent"])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_weight_is_the_jacobian(axes, shape):
    chart, *kind = SHAPES[shape]
    through, step = Map(axes, [chart], *kind), 1e-6
    for u in np.random.default_rng(1).uniform(0.2, 0.8, (5, 4, 1)):
        sides = [through.place(u + sign * step * np.eye(4)).points[:, :4] for sign in (1, -1)]
        jacobian = np.linalg.slogdet((sides[0] - sides[1]) / (2 * step))[1]
        points, places, log_weights = through.place(u)
        assert log_weights[0] == pytest.approx(jacobian, abs=1e-5)
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(axes.from_line(places)[0], points[:, :1], atol=1e-12)
            np.testing.assert_allclose(axes.to_line(points[:, :1]), places, atol=1e-9)


def test_a_ridge_ties_the_axis_that_crosses_it_most_steeply():
    normal = np.array([1.0, 0.0, -3.0, 1.0])
    precision = np.eye(4) + 1e4 * np.outer(normal, normal)
    frame = np.linalg.cholesky(np.linalg.inv(precision))
    assert determined(frame).tolist() == [False, False, True, False]
    assert not determined(np.eye(4) + 0.1).any()
