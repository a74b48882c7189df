"""What importing the package does, seen from new processes."""

import subprocess
import sys

import pytest

import pamirjit as pj


def output(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    return done.stdout + done.stderr


def test_a_short_run_imports_nothing_optional():
    code = """
import sys, pamirjit as pj
pj.integrate(lambda x: x[0], pj.Box(0, 1)), dir(pj)
print(sorted({"tqdm", "matplotlib", "mpi4py"} & set(sys.modules)))
"""
    assert output(code) == "[]\n"


def test_plot_without_matplotlib_says_what_to_install():
    code = "import sys, pamirjit; sys.modules['matplotlib'] = None; pamirjit.plot"
    assert "ImportError: pamirjit.plot needs matplotlib" in output(code)


def test_every_public_name_is_listed_and_importable():
    names = {}
    exec("from pamirjit import *", names)
    assert {"Box", "integrate", "pamir", "rules"} <= set(pj.__all__) <= names.keys() & dir(pj)
    with pytest.raises(AttributeError, match="integrat"):
        _ = pj.integrat


def test_no_late_import_takes_the_compilers_lock():
    """It could deadlock with a thread that holds that lock and needs the same module."""
    code = """
import importlib, pkgutil, pamirjit as pj
from numba.core.compiler_lock import global_compiler_lock
pj.integrate
global_compiler_lock.acquire = None
for module in pkgutil.walk_packages(pj.__path__, "pamirjit."):
    if not module.name.startswith(("pamirjit.plot", "pamirjit.parallel.ranks")):
        importlib.import_module(module.name)
"""
    assert output(code) == ""
