"""Other Monte Carlo libraries on a `Problem` over the unit cube or all of space.

Each calls one compiled loop over the problem's own integrand, for whole batches of points. They
take only finite boxes, so that loop maps each infinite axis by x = t / (1 - t^2). A sampler is
``solve(batch, rtol) -> (estimate, standard error)``, which stops when that is within `rtol`.
"""

import ctypes
import itertools
import math
import os
import threading
import time
from ctypes import byref, c_double, c_int, c_void_p
from functools import cache, partial
from pathlib import Path

import common
import numpy as np
from numba import carray, cfunc, njit, types
from peers import APT, DOUBLES, INTS, R_LIBRARIES, MissingPeer

CUBA_ABORT, CUBA_BATCH, CUBA_SOBOL_DIM = -999, 1000, 40
CUBA_MAX_EVAL = 5 * 10**8  # near 2^31, its Sobol points come out wrong


class Batch:
    """A problem's integrand on the unit cube. `state` holds a count, and a flag to stop at."""

    def __init__(self, problem):
        f, args = njit(problem.f, error_model="numpy", forceinline=True), problem.args
        dim, is_finite = problem.domain.dim, problem.domain.finite

        @njit(error_model="numpy")
        def loop(points, values, state):
            state[0] += len(values)
            x = np.empty(dim)
            for i in range(len(values)):
                weight = 1.0
                for d in range(dim):
                    t = 2 * points[i, d] - 1
                    stretch = 1 / (1 - t * t)
                    x[d] = points[i, d] if is_finite else t * stretch
                    weight *= 1.0 if is_finite else 2 * (1 + t * t) * stretch * stretch
                value = weight * f(x, *args)
                values[i] = value if math.isfinite(value) else 0.0

        @cfunc(types.intc(INTS, DOUBLES, INTS, DOUBLES, types.CPointer(types.int64), INTS))
        def callback(ndim, x, ncomp, values, state, nvec):
            count = np.intp(nvec[0])
            loop(carray(x, (count, dim)), carray(values, count), carray(state, 2))
            return CUBA_ABORT if state[1] else 0

        self.dim, self.loop, self.callback = dim, loop, callback
        self.state, self.started = np.zeros(2, np.int64), 0.0
        self(np.full((1, dim), 0.5))

    def __call__(self, points):
        if self.state[1]:
            raise TimeoutError
        values = np.empty(len(points))
        self.loop(np.ascontiguousarray(points), values, self.state)
        return values

    def restart(self):
        self.state[0], self.started = 0, time.perf_counter()


def vegas_package(batch, rtol):
    """Rounds of five iterations, each twice as large as the last, which keep what they learn."""
    try:
        import vegas
    except ImportError:
        raise MissingPeer("It needs: pip install vegas") from None
    batch.restart()
    integrator, f = vegas.Integrator([[0, 1]] * batch.dim), vegas.lbatchintegrand(batch.__call__)
    for doubling in itertools.count():
        result = integrator(f, nitn=5, neval=2000 << doubling)
        if result.sdev <= rtol * abs(result.mean) and result.Q > 0.01:
            return result.mean, result.sdev


def qmc_quad(batch, rtol):
    """Scrambled Sobol points. It takes no tolerance, so its size is doubled until it does."""
    try:
        from scipy import integrate, stats
    except ImportError:
        raise MissingPeer("It needs: pip install scipy") from None
    limits = np.zeros(batch.dim), np.ones(batch.dim)
    batch.restart()
    for bits in itertools.count(10):
        points = {"n_points": 2**bits, "qrng": stats.qmc.Sobol(batch.dim, seed=0)}
        mean, error = integrate.qmc_quad(
            lambda x: batch(x.reshape(batch.dim, -1).T), *limits, **points
        )
        if error <= rtol * abs(mean):
            return mean, error


@cache
def _cuba():
    os.environ["CUBACORES"] = "0"
    for library in R_LIBRARIES:
        if (path := Path(library, "cubature/libs/cubature.so")).exists():
            return ctypes.CDLL(str(path))
    raise MissingPeer(f"Cuba comes with R's cubature package: {APT}")


# What each routine takes between its limit on evaluations and its results, at the usual values.
_CUBA_SETTINGS = {
    "Vegas": (1000, 500, CUBA_BATCH, 0, None, None),
    "Suave": (1000, 2, c_double(25), None, None, byref(c_int())),
    "Divonne": (
        *(47, 1, 1, 5, c_double(1e-9), c_double(10), c_double(0.25)),
        *(0, 0, None, 0, None, None, None, byref(c_int())),
    ),
}


def cuba(name, batch, rtol):
    """With Sobol points, in as many dimensions as Cuba has them for."""
    function, failed, mean, error = getattr(_cuba(), name), c_int(), c_double(), c_double()
    integrand = batch.dim, 1, c_void_p(batch.callback.address), c_void_p(batch.state.ctypes.data)
    goal = c_double(rtol), c_double(0), 0, int(batch.dim > CUBA_SOBOL_DIM), 0, CUBA_MAX_EVAL
    results = map(byref, (c_int(), failed, mean, error, c_double()))
    batch.restart()
    function(*integrand, CUBA_BATCH, *goal, *_CUBA_SETTINGS[name], *results)
    return (math.nan if failed.value else mean.value), error.value


SAMPLERS = {"vegas": vegas_package, "qmc_quad": qmc_quad}
SAMPLERS |= {f"Cuba {name}": partial(cuba, name) for name in _CUBA_SETTINGS}


def run(name, problem, batch, sigmas, seconds):
    """The `Outcome` of asking for so many standard errors within the tolerance, in a given time."""
    batch.state[1], timer = 0, threading.Timer(seconds, batch.state.put, (1, 1))
    timer.start()
    try:
        with np.errstate(all="ignore"):
            estimate = SAMPLERS[name](batch, problem.rtol / sigmas)[0]
    except TimeoutError:
        estimate = math.nan
    finally:
        timer.cancel()
    took = time.perf_counter() - batch.started
    miss = common.relative_error(estimate, problem.exact) / problem.rtol
    if math.isnan(estimate) and not batch.state[1]:
        took = math.inf  # It gave up.
    return common.Outcome(took, int(batch.state[0]), not math.isnan(estimate), miss)
