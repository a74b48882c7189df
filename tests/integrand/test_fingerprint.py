"""Each mutation that changes an integrand's value must change its digests, and nothing else may."""

import os
import runpy
import subprocess
import sys

import numpy as np
import pytest

from pamirjit.integrand.captured import references
from pamirjit.integrand.captured.fingerprint import digest, source_digest

HEADER = """
import collections, ctypes, ctypes.util, dataclasses, enum, functools, math, types, typing, weakref
from fractions import Fraction
import numba, numpy as np, scipy
from numba import njit
from scipy import interpolate, stats
D = ctypes.c_double
"""
# Each source defines f(t). `«old¦new»` marks the mutation.
MUTANTS = {
    "constant": "f = lambda t: t * «7¦8»",
    "operator": "f = lambda t: t «*¦+» 7",
    "library function": "f = lambda t: math.«exp¦sin»(t)",
    "order of parameters": "def g(t, «a, b¦b, a»): return t * a - b\nf = lambda t: g(t, 1, 30)",
    "names of keywords": "def g(t, *, «a=1, b=2¦b=1, a=2»): return t * a - b\nf = g",
    "starred": "def g(t, «*a, **k¦*k, **a»): return len(a)\nf = lambda t: g(t, 1)",
    "default": "def f(t, a=«1¦2»): return t * a",
    "closure": "f = (lambda a: lambda t: a * t)(«1¦2»)",
    "swapped closure": "f = (lambda «a, b¦b, a»: lambda t: a * t - b)(1, 2)",
    "swapped lambdas": "a, b = lambda t: t, lambda t: -t\nf = «a¦b»",
    "partial": "f = functools.partial(lambda a, t: a * t, «1¦2»)",
    "partial's keyword": "f = functools.partial(lambda t, a: a * t, a=«1¦2»)",
    "callee": "def g(n): return n and «1¦2» + g(n - 1)\nf = lambda t: g(2)",
    "attribute of a function": "def f(t): return f.a\nf.a = «1¦2»",
    "exception caught": """
def f(t):
    try:
        try: return 1 / 0
        except «KeyError¦ZeroDivisionError»: return 1
    except Exception: return 2""",
    "decorator": """
def times(a):
    return lambda g: functools.wraps(g)(lambda t: a * g(t))
f = times(«2¦3»)(np.exp)""",
    "decorator's body": "f = functools.wraps(math.exp)(lambda t: «2¦3» * math.exp(t))",
    "decorator object": """
class Times:
    def __init__(self, g, a): functools.update_wrapper(self, g); self.a = a
    def __call__(self, t): return self.a * self.__wrapped__(t)
f = Times(math.exp, «2¦3»)""",
    "cached": "f = functools.cache(lambda t: «2¦3» * t)",
    "bound method": """
@dataclasses.dataclass(slots=True)
class Model:
    rate: Fraction
    def at(self, t): return self.rate * t
f = Model(Fraction(1, «3¦7»)).at""",
    "static __call__": "class M: __call__ = staticmethod(lambda t: «2¦3»)\nf = M()",
    "base class": "class A: a = «2¦3»\nclass B(A): pass\nb = B()\nf = lambda t: b.a",
    "property": "class A: a = functools.cached_property(lambda s: «2¦3»)\nf = lambda t: A().a",
    "method of a named tuple": """
class P(typing.NamedTuple):
    a: float
    def at(self, t): return self.a «*¦+» t
f = P(2.0).at""",
    "fields of a named tuple": """
p = collections.namedtuple('P', '«a b¦b a»')(1, 2)
f = lambda t: p.a""",
    "enumeration": "class E(enum.Enum): A = «1¦2»\nf = lambda t, e=E.A: e.value",
    "tuple or list": "a = «(1, 2)¦[1, 2]»\nf = lambda t: a == (1, 2)",
    "order of a dict": "d = dict(«a=1, b=2¦b=2, a=1»)\nf = lambda t: [*d.values()][0]",
    "default of a dict": "d = collections.defaultdict(lambda: «1¦2»)\nf = lambda t: d.copy()[t]",
    "method of a dict": "g = {0: «1¦2»}.get\nf = lambda t: g(0)",
    "set of functions": "s = {math.exp, math.«sin¦cos»}\nf = lambda t: sum(g(t) for g in s)",
    "weak reference": "class A: pass\nA.b = «1¦2»; r = weakref.ref(A)\nf = lambda t: r().b",
    "NumPy's bool": "a = «True¦np.True_»\nf = lambda t: a + a",
    "single precision": "a = np.float«32¦64»(0.5)\nf = lambda t: a * t",
    "array": "a = np.arange(«3¦4».0)\nf = lambda t: a.sum()",
    "dtype": "a = np.array([100], np.int«8¦16»)\nf = lambda t: (a + a)[0]",
    "long double": "a = np.ones(1, np.longdouble) / «3¦7»\nf = lambda t: a[0]",
    "mask": "a = np.ma.array([1, 9], mask=[0, «0¦1»], fill_value=9)\nf = lambda t: a.sum()",
    "class of an array": """
class Own(np.ndarray):
    def sum(self): return «1¦2»
a = np.ones(1).view(Own)
f = lambda t: a.sum()""",
    "buffer": "a = memoryview(b'«a¦b»')\nf = lambda t: a[0]",
    "vectorize": "f = np.vectorize(lambda t: t, otypes=[«int¦float»])",
    "frompyfunc": "f = np.frompyfunc(lambda t: «2¦3» * t, 1, 1)",
    "polynomial": "f = np.polynomial.Chebyshev([1, 2], domain=[0, «1¦2»])",
    "module": "m = types.ModuleType('m'); m.a = «1¦2»\nf = lambda t: m.a",
    "module handed on": """
m = types.ModuleType('m'); m.a, m.b = «1¦2», 0
f = lambda t: getattr(m, 'a') + m.b""",
    "module of an object": """
m = types.ModuleType('m'); m.a = «1¦2»
o = types.SimpleNamespace(m=m)
f = lambda t: o.m.a""",
    "import inside": """
import sys
m = sys.modules['fingerprint_settings'] = types.ModuleType('fingerprint_settings'); m.a = «1¦2»
def f(t):
    from fingerprint_settings import a
    return a""",
    "jitted callee": "g = njit(lambda t: t «*¦+» 7)\nf = lambda t: g.py_func(t)",
    "jitted or not": "f = «njit¦»(lambda t: 2 ** -int(1 + t))",
    "locals": "@njit(locals={'a': numba.float«32¦64»})\ndef f(t):\n a = t\n return a",
    "signature": "f = njit('f8(f«4¦8»)')(lambda t: t)",
    "frozen global": "a = «1¦2»\nf = njit(lambda t: a * t); f(0.5); a = 3",
    "jitted ufunc": "f = numba.vectorize(['f«4¦8»(f8)'])(lambda t: t)",
    "overload": """
def g(t): pass
@numba.extending.overload(g)
def _(t): return lambda t: «2¦3» * t
f = njit(lambda t: g(t))""",
    "cfunc": "f = numba.cfunc('f8(f8)')(lambda t: «2¦3» * t)",
    "frozen distribution": "f = stats.gamma(«2¦3», scale=2).pdf",
    "distribution": "f = stats.«norm¦cauchy»(1, 2).pdf",
    "new distribution": "f = stats.Normal(mu=«0¦1», sigma=2).pdf",
    "multivariate": "g = stats.multivariate_normal([0, 0], «1¦2»)\nf = lambda t: g.pdf([t, t])",
    "own distribution": """
class Own(stats.rv_continuous):
    def _pdf(self, t): return «2 * t¦3 * t * t»
f = Own(a=0, b=1)().pdf""",
    "density estimate": "g = stats.gaussian_kde([0, 1, 3], «1¦2»)\nf = lambda t: g(t)[0]",
    "spline": "f = interpolate.CubicSpline([0, 1, 2], [2, «5¦6», 3])",
    "interp1d": "f = interpolate.interp1d([0, 1], [2, 5], '«linear¦nearest»')",
    "grid": """
g = interpolate.RegularGridInterpolator([[0, 1]], [2.0, 5.0], '«linear¦nearest»')
f = lambda t: g([t])[0]""",
    "triangulation": """
g = interpolate.LinearNDInterpolator([[0, 0], [0, 1], [«1¦2», 0]], [1, 2, 5])
f = lambda t: g(t, t)""",
    "C function": """
f = ctypes.CDLL(ctypes.util.find_library('m')).«sin¦cos»
f.restype, f.argtypes = D, [D]""",
    "C callback": "f = ctypes.CFUNCTYPE(D, D)(lambda t: «2¦3» * t)",
    "C pointer": "p = ctypes.pointer(D(«1¦2»))\nf = lambda t: p[0]",
    "low-level callable": """
g = scipy.LowLevelCallable(ctypes.CFUNCTYPE(D, D)(lambda t: «2¦3» * t))
f = lambda t: g.function(t)""",
    "its data": """
data = ctypes.cast(ctypes.pointer(D(«1¦2»)), ctypes.c_void_p)
c = ctypes.CFUNCTYPE(D, D, ctypes.c_void_p)(lambda t, p: D.from_address(p).value)
g = scipy.LowLevelCallable(c, data)
f = lambda t: g.function(t, g.user_data)""",
}


def variant(source, which):
    head, _, rest = source.partition("«")
    choices, _, tail = rest.partition("»")
    return head + choices.split("¦")[which] + tail


def defined(source, path):
    path.write_text(HEADER + source)
    return runpy.run_path(str(path), run_name="user")["f"]


def digests(f):
    return digest(f), source_digest(f)


@pytest.mark.parametrize("name", MUTANTS)
def test_whatever_changes_the_value_changes_the_digests(name, tmp_path):
    found = []
    for which in (0, 1):
        f = defined(variant(MUTANTS[name], which), tmp_path / f"mutant{which}.py")
        before = digests(f)
        found.append((*before, float(f(0.3))))
        assert digests(f) == before, "a call changed it"
    assert all(old != new for old, new in zip(*found, strict=True))


@pytest.mark.parametrize("option", ["fastmath=True", "error_model='numpy'", "parallel=True"])
def test_options_that_may_change_the_value_count(option, tmp_path):
    first, second, third = (
        digests(defined(f"f = njit({given})(lambda t: 1 / t)", tmp_path / f"{i}.py"))
        for i, given in enumerate(["", "nogil=True", option])
    )
    assert first == second != third


def test_an_installed_package_counts_by_its_code_and_not_by_its_caches(tmp_path, monkeypatch):
    monkeypatch.setattr(references, "_INSTALLED", (str(tmp_path),))
    source = """
G, _seen = {}, []
def g(t): return _seen.append(t) or G * t
class Model:
    def at(self, t): return g(t) + {}
"""
    found = []
    for i, numbers in enumerate([(1, 0), (2, 0), (1, 3)]):
        (path := tmp_path / f"{i}.py").write_text(source.format(*numbers))
        package = sys.modules["installed"] = type(sys)("installed")
        package.__file__ = str(path)
        exec(compile(path.read_text(), path, "exec"), vars(package))
        found.append((digest(package.g), digest(package.Model())))
        package.g(1)
        assert digest(package.g) == found[-1][0]
    del sys.modules["installed"]
    assert found[1][0] != found[0][0] == found[2][0]
    assert found[0][1] != found[2][1]


SOURCE = """
table, settings = np.arange(3.0), types.ModuleType("settings")
settings.level = np.float64(1)
@njit
def callee(t):
    return math.exp(t * 7)
def make(width):
    def f(x, k, shift=0.25):
        return callee(table[0] + settings.level) / width + ("a" in {"a", "b", "c"})
    return f
f = functools.partial(make(0.5), k=4)
"""


def test_place_and_docstring_do_not_count(tmp_path):
    moved = "\n\n" + SOURCE.replace("def callee(t):", 'def callee(t):\n    """Doc."""')
    moved = moved.replace("np.float64(1)", "1.0")
    assert digests(defined(moved, tmp_path / "a.py")) == digests(defined(SOURCE, tmp_path / "b.py"))


def test_another_process_and_hash_seed_agree(tmp_path):
    quick = [
        name for name, source in MUTANTS.items() if "numba." not in source and "f(0" not in source
    ]
    paths = [tmp_path / f"{i}.py" for i in range(len(quick))]
    here = [
        digest(defined(variant(MUTANTS[n], 0), path)) for n, path in zip(quick, paths, strict=True)
    ]
    script = """
import runpy, sys
from pamirjit.integrand.captured.fingerprint import digest
for path in sys.argv[1:]:
    print(digest(runpy.run_path(path, run_name="user")["f"]))
"""
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    there = subprocess.check_output(
        [sys.executable, "-c", script, *paths], env=environment, text=True
    )
    assert dict(zip(quick, there.split(), strict=True)) == dict(zip(quick, here, strict=True))


def test_format_1_keeps_its_own_digests(tmp_path):
    """These were taken with the release that wrote that format."""
    f = defined(SOURCE, tmp_path / "user.py")
    assert source_digest(f, version=1)[:16] == "e65c1fc3cdb2809a"
    assert digest((1, [2.5, "a"], {"b": np.arange(3.0)}), version=1)[:16] == "cff2b0ad7b042952"
