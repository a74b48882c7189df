"""Wherever a random function is seen to be rough, one of its switching functions changes sign."""

import random

import numpy as np
import pytest

from pamirjit.integrand.captured.guards import Trail
from pamirjit.integrand.kernel import Call
from pamirjit.integrand.switching.edges import MAX_EDGES, edges_of
from pamirjit.integrand.switching.lifting import Lifter
from pamirjit.integrand.switching.tracing import Trace
from tests.integrand.gallery import ARGS, GALLERY
from tests.integrand.harness import evaluate, prepared

FORMS = """
    ({} + {}) | ({} - {}) | ({} * {}) | ({} / (2 + {} ** 2)) | np.sin({}) | np.exp(-{} ** 2)
    | abs({}) | max({}, {}) | np.minimum({}, {}) | ({} if {} < {} else {}) | np.floor(2 * {})
    | np.where({} > {}, {}, {}) | np.sign({}) | ({} % 0.7) | np.sqrt(abs({})) | np.hypot({}, 0.5)
    | (1.0 if np.sqrt({}) < {} or not {} > 0.3 else 0.0) | np.clip({}, 0.1, 0.6) | int({})
    | float(np.exp({}) > 1.3) | float({} ** 2 < a) | float(0.2 / {} < {}) | np.arctan2({}, {})
"""
LEAVES = ["x[0]", "x[1]", "(x[0] - a)", "(a - x[1])", "(x[0] * x[1] - 0.2)", "(x[0] - x[1])"]


def expression(rng, depth):
    if not depth:
        return rng.choice(LEAVES)
    form = rng.choice(FORMS.split("|")).strip()
    return form.format(*(expression(rng, rng.randrange(depth)) for _ in range(form.count("{}"))))


def unexplained(source):
    """The points of a line at which the function is rough with no zero of a g nearby."""
    integrand = prepared(eval(f"lambda x, a: {source}", {"np": np}), 2, 0.43)
    surfaces, t = integrand.surfaces(), np.linspace(0, 1, 20001)[:, None]
    if surfaces and surfaces.count == MAX_EDGES:
        return []
    points = [0.03, 0.91] + t * [0.93, -0.77] + t * t * [0, -0.1]
    f = evaluate(integrand, points)
    rough = np.flatnonzero(abs(np.diff(f, 6)) > 1e-7 * (1 + abs(f[3:-3]))) + 3
    g = evaluate(surfaces.kernel, points) if surfaces else np.ones((len(t), 1))
    changes = (np.diff(np.sign(np.nan_to_num(g)), axis=0) != 0).any(axis=1)
    # Beside a singularity the differences are large for some way.
    return [points[i] for i in rough if not changes[max(i - 40, 0) : i + 40].any()]


@pytest.mark.parametrize("seed", range(3))
def test_every_edge_of_a_random_function_is_known(seed):
    rng = random.Random(seed)
    assert not unexplained(" + ".join(expression(rng, 3) for _ in range(3)))


@pytest.mark.parametrize("name", GALLERY)
def test_whatever_runs_on_lanes_can_be_read(name):
    call = Call(GALLERY[name], [ARGS], 3, None, False, False, True)
    lifter = Lifter(Trace(call, Trail(call.f, ARGS), unrolled=False))
    assert all(edge.g.axes for edge in edges_of(lifter.marks()))
