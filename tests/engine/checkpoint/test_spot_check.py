"""A checkpoint is refused when the integrand has changed in a way that no digest can see."""

import os
import random
from functools import partial

import numpy as np
import pytest

import pamirjit as pj

CALLS = {
    "box": partial(pj.integrate, domain=pj.Box.unit(2), args=1.0),
    "triangle": partial(pj.integrate, domain=pj.Simplex([[0, 0], [1, 0], [0, 1]]), args=1.0),
    "sweep": lambda f, **options: pj.integrate_many(f, pj.Box.unit(2), [1.0, 2.0], **options),
}


def from_the_environment(x, a):
    return a * np.exp(float(os.getenv("RATE")) * x[:, 0])


@pytest.mark.parametrize("name", CALLS)
def test_what_the_integrand_reads_from_outside_counts(name, tmp_path, monkeypatch):
    call = partial(CALLS[name], from_the_environment, vectorized=True, checkpoint=tmp_path / "run")
    monkeypatch.setenv("RATE", "1")
    assert np.all(call().estimate == call().estimate)
    monkeypatch.setenv("RATE", "1.001")
    with pytest.raises(pj.CheckpointError, match="other values"):
        call()


def test_noise_is_no_change(tmp_path):
    def f(x):
        return x[:, 0] + 1e-4 * random.random()

    call = partial(pj.integrate, f, pj.Box(0, 1), vectorized=True, rtol=0.1)
    assert call(checkpoint=tmp_path / "run").nfev == call(checkpoint=tmp_path / "run").nfev
