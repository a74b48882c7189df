"""Other libraries on a `Problem` over the unit cube. As a script, it says which are installed.

Each peer calls one compiled loop over the problem's own integrand, for whole batches of points.
The integrand is inlined, its dimension is a constant, and the C libraries never call Python.
"""

import ctypes
import ctypes.util
import os
import time
import warnings
from collections.abc import Callable
from ctypes import byref, c_double, c_int, c_size_t, c_uint, c_void_p
from functools import cache
from pathlib import Path
from typing import NamedTuple

import common
import numpy as np
from numba import carray, cfunc, njit, types

from pamirjit import problems

APT = "apt-get install libcubature0 r-cran-cubature"
R_LIBRARIES = ["/usr/lib/R/site-library", "/usr/local/lib/R/site-library"]
CUHRE_LAST = 4  # flag: report the final regions' sum, not a weighted mean over the iterations
CUHRE_BATCH = 1 << 16  # more than any of its rules has points
NQUAD_INTERVALS = 500  # on each axis; its default of 50 is too few for an edge
SCIPY_SECONDS = 0.5  # its cost is in Python, so a count of evaluations would not bound it

DOUBLES, INTS = types.CPointer(types.float64), types.CPointer(types.intc)


class MissingPeer(Exception):
    """The message says how to install it."""


class Peer(NamedTuple):
    """``prepare(problem, max_eval)`` compiles, and gives ``solve() -> (estimate, nfev, ok)``."""

    prepare: Callable
    max_eval: int


def pack(args):
    """A record of an evaluation count and ``args``, for a C library to hand back to us."""
    fields = [(f"arg{i}", np.float64, np.shape(arg)) for i, arg in enumerate(args)]
    return np.array([(0, *args)], dtype=[("nfev", np.int64), *fields])


@cache
def _batch_loop(f, dim, layout):
    inlined = njit(f.py_func, forceinline=True, error_model="numpy")
    # Numba cannot unpack a record with *, so the call is written out.
    arguments = "".join(f", record.{name}" for name in layout.names[1:])
    call = njit(eval(f"lambda x, record: f(x{arguments})", {"f": inlined}), inline="always")

    @njit(_nrt=False)  # no reference counting for each point, so the integrand must not allocate
    def loop(points, values, records):
        record = records[0]
        record.nfev += len(values)
        for i in range(len(values)):
            values[i] = call(points[i], record)

    @njit(inline="always")
    def pointer_loop(n, x, values, data):
        loop(carray(x, (n, dim)), carray(values, n), carray(data, 1, layout))
        return 0

    return loop, pointer_loop


@cache
def _cuhre_callback(f, dim, layout):
    _, loop = _batch_loop(f, dim, layout)

    @cfunc(types.intc(INTS, DOUBLES, INTS, DOUBLES, types.voidptr, INTS))
    def callback(ndim, x, ncomp, values, data, nvec):
        return loop(np.intp(nvec[0]), x, values, data)

    return callback


@cache
def _hcubature_callback(f, dim, layout):
    _, loop = _batch_loop(f, dim, layout)

    @cfunc(types.intc(types.uintc, types.uintp, DOUBLES, types.voidptr, types.uintc, DOUBLES))
    def callback(ndim, n, x, data, fdim, values):
        return loop(np.intp(n), x, values, data)

    return callback


@cache
def _cuhre():
    os.environ["CUBACORES"] = "0"  # or it forks workers, which costs more than it saves
    for library in R_LIBRARIES:
        path = Path(library, "cubature/libs/cubature.so")
        if path.exists():
            return ctypes.CDLL(str(path)).Cuhre
    raise MissingPeer(f"Cuhre comes with R's cubature package: {APT}")


@cache
def _hcubature():
    name = ctypes.util.find_library("cubature")
    if name is None:
        raise MissingPeer(f"hcubature is in libcubature: {APT}")
    return ctypes.CDLL(name).hcubature_v


def cuhre(problem, max_eval, record=None):
    """Cuba's Cuhre with its default rule. A caller may change ``record`` between solves."""
    function, dim = _cuhre(), problem.domain.dim
    record = pack(problem.args) if record is None else record
    callback = c_void_p(_cuhre_callback(problem.f, dim, record.dtype).address)
    nfev, failed, estimate = c_int(), c_int(), c_double()
    integrand = (dim, 1, callback, record.ctypes.data_as(c_void_p), CUHRE_BATCH)
    goal = (c_double(problem.rtol), c_double(0), CUHRE_LAST, 0, max_eval)
    outputs = map(byref, (c_int(), nfev, failed, estimate, c_double(), c_double()))
    arguments = (*integrand, *goal, 0, None, None, *outputs)

    def solve():
        function(*arguments)
        return estimate.value, nfev.value, failed.value == 0

    return solve


def hcubature(problem, max_eval):
    """The vectorised hcubature. It gives no status, so success is its error within tolerance."""
    function, dim, record = _hcubature(), problem.domain.dim, pack(problem.args)
    callback = c_void_p(_hcubature_callback(problem.f, dim, record.dtype).address)
    estimate, error, counter = c_double(), c_double(), record["nfev"]
    integrand = (c_uint(1), callback, record.ctypes.data_as(c_void_p), c_uint(dim))
    limits = ((c_double * dim)(*row) for row in problem.domain.bounds)
    goal = (c_size_t(max_eval), c_double(0), c_double(problem.rtol), 0)
    arguments = (*integrand, *limits, *goal, byref(estimate), byref(error))

    def solve():
        counter[0] = 0
        failed = function(*arguments)
        met = error.value <= problem.rtol * abs(estimate.value)
        return estimate.value, counter[0], met and not failed

    return solve


def scipy_cubature(problem, max_eval):
    """SciPy's cubature: product Gauss-Kronrod up to three dimensions, and Genz-Malik above."""
    try:
        from scipy.integrate import cubature
    except ImportError:
        raise MissingPeer("SciPy's cubature needs: pip install 'scipy>=1.15'") from None
    dim, record = problem.domain.dim, pack(problem.args)
    loop, _ = _batch_loop(problem.f, dim, record.dtype)
    loop(np.empty((0, dim)), np.empty(0), record)
    counter = record["nfev"]
    options = {"rule": "gk21" if dim <= 3 else "genz-malik", "max_subdivisions": max_eval}

    def batch(points, deadline):
        if counter[0] > max_eval or time.perf_counter() > deadline:
            raise TimeoutError
        values = np.empty(len(points))
        loop(np.ascontiguousarray(points), values, record)
        return values

    def solve():
        counter[0] = 0
        args = (time.perf_counter() + SCIPY_SECONDS,)
        try:
            result = cubature(
                batch, *problem.domain.bounds, rtol=problem.rtol, args=args, **options
            )
        except TimeoutError:
            return np.nan, counter[0], False
        return result.estimate, counter[0], result.status == "converged"

    return solve


@cache
def _nquad_callback(f, dim, layout):
    loop, _ = _batch_loop(f, dim, layout)

    @cfunc(types.float64(types.intc, DOUBLES, types.voidptr))
    def callback(n, x, data):
        # After the coordinates comes one spare argument, which receives the value.
        loop(carray(x, (1, dim)), carray(x, dim + 1)[dim:], carray(data, 1, layout))
        return x[dim]

    return callback


def nquad(problem, max_eval):
    """SciPy's nested QUADPACK, whose innermost integral calls compiled code directly.

    It has no status, and its error is the largest of any inner integral, so any answer counts as
    a claim of success.
    """
    try:
        from scipy import LowLevelCallable, integrate
    except ImportError:
        raise MissingPeer("nquad needs: pip install scipy") from None
    dim, record = problem.domain.dim, pack(problem.args)
    callback = _nquad_callback(problem.f, dim, record.dtype).ctypes
    function = LowLevelCallable(callback, record.ctypes.data_as(c_void_p))
    counter, (first, *others) = record["nfev"], problem.domain.bounds.T.tolist()
    options = {"epsrel": problem.rtol, "epsabs": 0, "limit": NQUAD_INTERVALS}

    def innermost(*outer):
        if counter[0] > max_eval:
            raise TimeoutError
        return first

    def solve():
        counter[0] = 0
        try:
            with warnings.catch_warnings(action="ignore", category=integrate.IntegrationWarning):
                estimate, _ = integrate.nquad(function, [innermost, *others], (0.0,), options)
        except TimeoutError:
            return np.nan, counter[0], False
        return estimate, counter[0], True

    return solve


# Each budget is a second or two at most. Cuhre's time grows as the square of its regions.
PEERS = {
    "Cuhre": Peer(cuhre, 5 * 10**6),
    "hcubature": Peer(hcubature, 5 * 10**7),
    "SciPy": Peer(scipy_cubature, 5 * 10**7),
}
# Nested quadrature is compared only across edges, where it is a serious rival.
_ALL_PEERS = PEERS | {"nquad": Peer(nquad, 5 * 10**7)}


def run(name, problem, budget=1.0):
    """One peer's `Outcome`, with ``budget`` times its usual limit on evaluations."""
    prepare, max_eval = _ALL_PEERS[name]
    return common.score(problem, prepare(problem, int(budget * max_eval)))


def installed(names=tuple(PEERS)):
    """Those of ``names`` that run here. It prints how to get the others."""
    found = []
    for name in names:
        try:
            _ALL_PEERS[name].prepare(problems.genz("gaussian", 2), 1)
        except MissingPeer as reason:
            print(f"{name} is missing and is left out. {reason}\n")
        else:
            found.append(name)
    return found


def main():
    common.parser(__doc__).parse_args()
    problem = problems.genz("gaussian", 3)
    common.heading(f"The peers on {problem.name}, to {problem.rtol:g}")
    outcomes = {name: run(name, problem) for name in installed()}
    common.table(
        ["Library", "Time", "Evaluations", "True error / tolerance"],
        (
            [name, common.duration(o.seconds), o.nfev, f"{o.miss:.1e}"]
            for name, o in outcomes.items()
        ),
    )


if __name__ == "__main__":
    main()
