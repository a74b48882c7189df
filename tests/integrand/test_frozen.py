"""A jitted function means the values that Numba froze into it."""

import subprocess
import sys
from types import ModuleType

import numpy as np
import pytest
from numba import njit

from pamirjit.integrand.captured.frozen import is_current
from tests.integrand.harness import assert_matches, evaluate, prepared


def compiled(expression):
    settings = ModuleType("settings")
    settings.level = 1.5
    names = {"a": 2.0, "c": np.ones(2), "settings": settings, "njit": njit}
    exec("g = njit(lambda: a)", names)
    f = njit(eval(f"lambda x: x[0] * {expression}", names))
    f(np.ones(3))
    return f, names


@pytest.mark.parametrize(
    ("expression", "change"),
    [
        ("a", "a = 3.0"),
        ("a", "del a"),
        ("c[1]", "c[1] = 4.0"),
        ("settings.level", "settings.level = 2.5"),
        ("g()", "a = 5.0; g.recompile()"),
    ],
)
def test_a_change_after_compilation_is_noticed(expression, change):
    f, names = compiled(expression)
    assert_matches(f)
    exec(change, names)
    assert not is_current(f)


def test_frozen_values_win_until_the_function_is_recompiled():
    f, names = compiled("c[1]")
    names["c"][1] = 7.0
    assert evaluate(assert_matches(f, evaluator="scalar"), np.ones((1, 3))) == 1.0
    with pytest.raises(TypeError, match="recompile"):
        prepared(f, 3, extended=True)
    f.recompile()
    assert evaluate(prepared(f, 3), np.ones((1, 3))) == 7.0


def test_a_function_that_has_not_run_yet_sees_todays_values():
    names = {"a": 2.0}
    f = njit(eval("lambda x: a", names))
    assert evaluate(prepared(f, 1), [[0.5]]) == 2.0
    names["a"] = 3.0
    assert evaluate(prepared(f, 1), [[0.5]]) == 3.0
    assert not f.signatures


def test_a_declared_signature_is_kept():
    assert_matches(njit("float64(float64[:], float64)")(lambda x, k: x[0] * 2**-k), 2)


def test_values_frozen_in_a_disk_cache_win(tmp_path):
    script = tmp_path / "cached.py"
    script.write_text(
        "import sys, numpy as np, numba\n"
        "from pamirjit.integrand import prepare\n"
        "c = np.full(2, float(sys.argv[1]))\n"
        "@numba.njit(cache=True)\n"
        "def f(x): return x[0] * c[1]\n"
        "print(prepare(f, [()], dim=1, probe=None).sample([[1.0]], 0)[0, 0], f(np.ones(1)))\n"
    )
    for value in ("2", "4"):
        output = subprocess.check_output([sys.executable, script, value], text=True)
        assert output.split() == ["2.0", "2.0"]
