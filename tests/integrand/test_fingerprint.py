import os
import subprocess
import sys

import pytest

from pamirjit.integrand.captured.fingerprint import digest

SOURCE = """
import math, types, functools, dataclasses
from fractions import Fraction
import numpy as np
from numba import njit
from scipy import interpolate
settings = types.ModuleType("settings")
settings.level = 1.0
table = np.arange(3.0)
spline = interpolate.CubicSpline([0, 1], [2, 5])
@njit
def callee(t):
    return math.exp(t * 7)
def recursive(n):
    return n and recursive(n - 1)
@dataclasses.dataclass
class Model:
    rate: Fraction
    def __call__(self, x):
        return self.rate * 11
def make(width, model):
    def f(x, k, shift=0.25):
        inside = "a" in {"a", "b", "c"}
        return callee(table[0] + settings.level) + model(x) / width + spline(recursive(2)) + inside
    return f
f = functools.partial(make(0.5, Model(Fraction(1, 3))), k=4)
"""


def digest_of(source, filename="one.py"):
    names = {"__name__": "__main__"}
    exec(compile(source, filename, "exec"), names)
    return digest(names["f"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("level = 1.0", "level = 1.5"),
        ("arange(3.0)", "arange(4.0)"),
        ("[2, 5]", "[2, 6]"),
        ("t * 7", "t + 7"),
        ("math.exp", "math.sin"),
        ("* 11", "* 12"),
        ("0.25", "0.75"),
        ("make(0.5", "make(0.6"),
        ("(1, 3)", "(1, 7)"),
        ("k=4", "k=5"),
    ],
)
def test_whatever_decides_the_values_counts(old, new):
    assert digest_of(SOURCE.replace(old, new)) != digest_of(SOURCE)


def test_place_and_docstring_do_not_count():
    moved = "\n\n" + SOURCE.replace("def callee(t):", 'def callee(t):\n    """Doc."""')
    assert digest_of(moved, "other.py") == digest_of(SOURCE)


def test_another_process_and_hash_seed_agree():
    script = SOURCE + "from pamirjit.integrand.captured.fingerprint import digest; print(digest(f))"
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert output.strip() == digest_of(SOURCE)
