"""On a Numba or a Python that differs from ours, integrands take a slower way to the same value."""

import dis
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from numba import njit
from numba.core import byteflow

import pamirjit
from pamirjit.integrand.captured import internals, references
from pamirjit.integrand.captured.fingerprint import digest
from pamirjit.integrand.preparation import prepare

WIDTH = 2.0


def evaluated(f):
    integrand = prepare(f, [()], dim=1, probe=lambda: np.ones(1), quiet=True)
    assert integrand.sample([[0.5]], 0).item() == pytest.approx(f(np.array([0.5])), 1e-15)
    return integrand.evaluator


def test_without_private_attributes_a_jitted_function_is_called_as_it_stands(monkeypatch):
    def lacking(function):
        raise AttributeError("_cache")

    monkeypatch.setattr(internals, "is_untouched", lacking)
    f, g = njit(lambda x: WIDTH * x[0]), njit(lambda x: WIDTH + x[0])
    assert digest(f) != digest(g)
    f(np.ones(1))
    assert evaluated(f) == "scalar"


def test_without_its_passes_a_plain_function_is_run_by_python(monkeypatch):
    monkeypatch.setitem(sys.modules, "pamirjit.integrand.jitted.strict", None)
    assert evaluated(lambda x: math.exp(sorted({x[0], 1.0})[0])) in ("python", "batch")


def test_bytecode_that_numba_does_not_know_is_run_by_python(monkeypatch):
    monkeypatch.delattr(byteflow.TraceRunner, "op_UNARY_NEGATIVE")
    assert evaluated(lambda x: math.exp(-x[0] * WIDTH)) in ("python", "batch")


def test_an_unknown_instruction_with_a_name_is_taken_to_read_a_global(monkeypatch):
    def renamed(code, original=dis.get_instructions):
        return [s._replace(opname=s.opname.replace("GLOBAL", "NOVELTY")) for s in original(code)]

    monkeypatch.setattr(dis, "get_instructions", renamed)
    assert references.outer_names((lambda: WIDTH * math.tau).__code__) == {
        "WIDTH": {},
        "math": {"tau": {}},
    }


def test_no_other_file_uses_those_private_names():
    names = "._cache", "._can_compile", "._linking", "._get_", "._dispatcher", "._numba_type_"
    files = Path(pamirjit.__file__).parent.rglob("*.py")
    texts = {file.name: file.read_text("utf-8") for file in files}
    users = [n for n, text in texts.items() if "numba" in text and any(map(text.count, names))]
    assert users == ["internals.py"]
