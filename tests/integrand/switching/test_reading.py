"""The switching functions that are read from a function, against those that a person would name."""

import cmath
import gc
import math
import weakref

import numpy as np
import pytest
from numba import njit

from pamirjit.integrand import Switch, prepare
from pamirjit.integrand.switching import reading
from pamirjit.integrand.switching.edges import MAX_EDGES
from tests.integrand.harness import evaluate, prepared, sample

JUMP, KINK, SINGULAR, RIDGE, POINT = Switch
POINTS = sample(2, 200)
X, Y = POINTS.T
R2 = X * X + Y * Y
CENTRES = np.random.default_rng(0).random((5, 2))
NORMALS, OFFSETS = np.array([[1, 2.0], [-1, 1], [0.5, -2]]), np.array([2, 0.5, 0.2])


def assert_edges(surfaces, *expected, row=0):
    """Each g changes sign where just one expected (kind, values) does. A ridge has their size."""
    values, left = evaluate(surfaces.kernel, POINTS, row).T, list(expected)
    assert surfaces.count == len(expected) == len(values)
    for kind, g in zip(surfaces.kinds, values, strict=True):
        index = next(i for i, (_, h) in enumerate(left) if abs(np.sign(g * h).sum()) == len(g))
        wanted, h = left.pop(index)
        assert kind is wanted
        if kind is RIDGE:
            np.testing.assert_allclose(abs(g), abs(h), rtol=1e-9)


def surfaces_of(f, *args):
    integrand = prepared(f, 2, *args)
    assert integrand.evaluator == "simd"
    return integrand.surfaces()


def nested(x):
    if x[0] > 5:
        raise ValueError
    if x[0] + x[1] < 1:
        if x[0] > 2 * x[1]:
            return 3.0
        assert x[0] < 0.9
        return math.sqrt(0.3 - x[0] * x[1])
    return 0.0


def discs(x):
    total = 0.0
    for centre in CENTRES:
        if np.linalg.norm(x - centre) < 0.2:
            total += 1
    return total


def through_memory(x):
    y = np.zeros(2)
    if x[0] < x[1]:
        y[0] = x[0] + 0.2
    else:
        y[0] = x[1] * x[1]
    x[1] = 0.5 * x[1]
    return max(y[0] - x[1], 0.1)


@njit
def height(x):
    return x[1] - x[0] ** 2


CASES = {
    "both sides of a branch": (
        nested,
        [(JUMP, X + Y - 1), (JUMP, X - 2 * Y), (SINGULAR, 0.3 - X * Y)],
    ),
    "a loop over an array": (
        discs,
        [(JUMP, ((POINTS - centre) ** 2).sum(axis=1) - 0.04) for centre in CENTRES],
    ),
    "memory": (
        through_memory,
        [(JUMP, X - Y), (KINK, X + 0.1 - Y / 2), (KINK, Y * Y - Y / 2 - 0.1)],
    ),
    "one g in four spellings": (
        lambda x: (
            np.clip(x[0] - x[1], 0, 0.3)
            + np.heaviside(x[1] - x[0], 0.5)
            + np.sign(2 * x[0] - 2 * x[1])
            + np.where(x[0] + 1 > x[1] + 1, 1.0, height(x) > 0)
        ),
        [(JUMP, X - Y), (KINK, X - Y - 0.3), (JUMP, Y - X * X)],
    ),
    "a largest value has no kinks where only its sign counts": (
        lambda x: float(np.max(NORMALS @ x - OFFSETS) < 0),
        [(JUMP, g) for g in (POINTS @ NORMALS.T - OFFSETS).T],
    ),
    "a thin shell": (
        lambda x: 1.0 * (abs(np.hypot(x[0], x[1]) - 0.5) < 0.1),
        [(JUMP, R2 - 0.16), (JUMP, R2 - 0.36)],
    ),
    "a root is squared away": (
        lambda x: x[1] < np.sqrt(0.5 - x[0] ** 2),
        [(JUMP, R2 - 0.5), *[(JUMP, X + side * 0.5**0.5) for side in (-1, 1)]],
    ),
    "equations are solved as far as they can be": (
        lambda x: (
            (np.exp(-(x @ x) * 1e4) > 1e-200)
            & (x[1] / (x[0] - 0.5) < 2)
            & (math.atan2(x[1], x[0] - 0.5) < 1)
            & ((x[0] * x[1] - 0.2) ** 2 < 1e-4)
        ),
        [
            (JUMP, g)
            for g in (
                *(R2 - 0.02 * math.log(10), Y - 2 * X + 1, X - 0.5),
                *(Y - math.tan(1) * (X - 0.5), Y, X * Y - 0.21, X * Y - 0.19),
            )
        ],
    ),
    "stairs and a sawtooth": (
        lambda x: math.floor(3 * x[0] * x[1]) + ((x[0] + x[1]) % 0.3 < 0.1),
        [(JUMP, np.sin(np.pi * u)) for u in (3 * X * Y, (X + Y) / 0.3, (X + Y - 0.1) / 0.3)],
    ),
    "powers, logarithms and norms": (
        lambda x: np.log(abs(x[0] - x[1])) + abs(x @ x - 1) ** 0.3 + 1 / math.dist(x, (0.2, 0.6)),
        [(SINGULAR, X - Y), (SINGULAR, R2 - 1), (POINT, X - 0.2), (POINT, Y - 0.6)],
    ),
    "Lorentzians": (
        lambda x: (
            1 / ((x[0] * x[1] - 0.2) ** 2 + 1e-6)
            + 1 / ((x[0] + x[1] - 1 + 1e-2j) * (x[0] - x[1] + 1e-4j))
            + 1 / ((x @ x - 0.5) ** 2 + 1e-6 * (x @ x))
        ),
        [
            *[(RIDGE, g) for g in ((X * Y - 0.2) * 1e3, (X + Y - 1) * 1e2, (X - Y) * 1e4)],
            (SINGULAR, R2 - 0.5),
        ],
    ),
    "steps and shells": (
        lambda x: (
            1 / (1 + np.exp((x @ x - 0.5) / 1e-2))
            + np.tanh(300 * (x[0] - x[1]))
            + np.exp(-((x[0] * x[1] - 0.2) ** 2) / 1e-4)
        ),
        [(RIDGE, g) for g in ((R2 - 0.5) * 100, 300 * (X - Y), (X * Y - 0.2) * 100)],
    ),
    "our own formulas have none": (
        lambda x: cmath.sqrt(x[0] - x[1]) + 1 / (2 + 1j * np.exp(x[0])) + (x[0] + x[1]) ** 3.0,
        [(SINGULAR, X - Y)],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_edges(name):
    f, expected = CASES[name]
    assert_edges(surfaces_of(f), *expected)


def test_what_keeps_its_sign_is_no_edge():
    def f(x):
        return np.exp(-x @ x) / (1 + x[0] ** 2 + x[1] ** 2) + np.sqrt(2 + np.sin(x[0])) + abs(x @ x)

    assert surfaces_of(f) is None
    assert not prepared(lambda x: np.cos(x[0] * x[1]), 2).may_switch


def test_a_value_that_only_running_gives():
    def f(x, table):
        if x[0] > 0.9:
            raise ValueError
        return 1.0 if np.polyval(table, x[0]) > x[1] else 0.0

    table = np.full(100, 0.3)
    g = evaluate(surfaces_of(f, table).kernel, POINTS)[:, 0]
    np.testing.assert_allclose(g, np.where(X > 0.9, np.nan, np.polyval(table, X) - Y), atol=1e-13)


def test_axes_and_what_may_hide():
    surfaces = prepared(lambda x: np.sqrt(max(x[0] - x[2], 0)) + np.log(x[1]), 3).surfaces()
    assert (surfaces.axes, surfaces.hiding) == (((0, 2), (1,)), (True, False))


def test_their_number_is_bounded_and_jumps_come_first():
    def f(x, levels):
        return np.sum(abs(x[0] * x[1] - levels)) + (x[0] < x[1])

    surfaces = surfaces_of(f, np.linspace(0, 1, 40))
    assert surfaces.count == MAX_EDGES and surfaces.kinds[0] is JUMP


def lorentzian(x, level, squared_width):
    return 1 / ((x[0] + x[1] - level) ** 2 + squared_width)


def test_rows_share_one_kernel_and_are_judged_apart():
    rows = [(1.0, 1e-6), (0.5, 4.0), (50.0, 1e-6), (1.0, -0.04)]
    surfaces = prepare(lorentzian, rows, dim=2, probe=None).surfaces()
    for row, g in enumerate([(X + Y - 1) * 1e3, (X + Y - 0.5) / 2]):
        assert_edges(surfaces, (RIDGE, g), row=row)
    poles = evaluate(surfaces.kernel, POINTS, 3)[:, 0]
    np.testing.assert_array_equal(poles > 0, abs(X + Y - 1) > 0.2)
    matters = [surfaces.within([0, 0], [1, 1], row) for row in range(4)]
    assert matters == [[True], [False], [False], [True]]
    assert surfaces_of(lorentzian, 0.1, 0.2).address == surfaces.address


def test_rows_of_other_lengths_and_types():
    def f(x, levels, scale):
        return scale * np.sum(x[0] + x[1] < levels)

    rows = [(np.array([0.5]), 1.0), (np.array([0.7, 0.9, 1.1]), 1j)]
    surfaces = prepare(f, rows, dim=2, probe=None).surfaces()
    assert_edges(surfaces, *[(JUMP, X + Y - level) for level in rows[1][0]], row=1)
    first = evaluate(surfaces.kernel, POINTS, 0)
    np.testing.assert_allclose(abs(first[:, 0]), abs(X + Y - 0.5))
    assert np.isnan(first[:, 1:]).all()
    assert surfaces.within([0, 0], [1, 1], 0) == [True, False, False]


def test_nothing_is_compiled_until_it_is_wanted_and_no_argument_is_kept(monkeypatch):
    monkeypatch.setattr(reading, "compiled", None)
    centre = np.ones(2)
    surfaces = surfaces_of(lambda x, c: np.sum((x - c) ** 2) < 0.1, centre)
    assert surfaces.within([0, 0], [0.5, 0.5], 0) == [False]
    assert surfaces.within([0, 0], [math.inf, 1], 0) == [True]
    reference = weakref.ref(centre)
    del centre, surfaces
    gc.collect()
    assert reference() is None
