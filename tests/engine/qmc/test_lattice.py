import numpy as np
import pytest

from pamirjit.engine.qmc.lattice import generating_vector, random_shifts, unit_points
from pamirjit.engine.strategy.plan import MAX_DIM


def test_every_axis_has_an_odd_component():
    vector = generating_vector()
    assert len(vector) >= MAX_DIM and (vector % 2 == 1).all()


@pytest.mark.parametrize("count", [8, 256, 2048])
def test_the_first_points_are_a_shifted_lattice_folded_by_the_tent_map(count):
    shifts = random_shifts(np.random.PCG64(1), 1, 40)
    turns = np.outer(generating_vector()[:40] % count, np.arange(count)) % count / count + shifts.T
    expected, points = 2 * abs(turns - np.rint(turns)), unit_points(shifts, count)
    assert sorted(map(tuple, points.T)) == sorted(map(tuple, expected.T))
    assert points.min() > 0 and points.max() < 1
