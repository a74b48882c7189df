"""Fixed costs: a trivial call, threads on small problems, and values with several components."""

import math
from functools import partial

import common
from common import duration, factor
from numba import njit

import pamirjit as pj
from pamirjit import problems


@njit
def trivial(x):
    return x[0] * x[1]


@njit
def scalar(x):
    return math.exp(-25 * ((x[0] - 0.4) ** 2 + (x[1] - x[2]) ** 2 + (x[3] - 0.6) ** 2))


@njit
def triple(x):
    value = scalar(x)
    return value, value * x[0], value * x[1]


@njit
def complex_valued(x):
    value = scalar(x)
    return value + 1j * (value * x[0])


def warm_time(call):
    call()
    return common.best_time(call, repeats=2000)


def trivial_call():
    common.heading("A warm call on x y over the unit square")
    box = pj.Box.unit(2)
    calls = {
        "integrate(f, Box([0, 0], [1, 1]))": lambda: pj.integrate(trivial, pj.Box([0, 0], [1, 1])),
        "integrate(f, box)": lambda: pj.integrate(trivial, box),
        "pamir(f, box, levels=1)": lambda: pj.pamir(trivial, box, levels=1),
    }
    common.table(
        ["Call", "Time"], ([f"`{name}`", duration(warm_time(f)[0])] for name, f in calls.items())
    )


def threads():
    common.heading("Threads on small problems: Genz's Gaussian")
    rows = []
    for dim, rtol in [(2, 1e-6), (2, 1e-12), (3, 1e-6), (3, 1e-11), (4, 1e-8), (5, 1e-7)]:
        p = problems.genz("gaussian", dim)
        call = partial(pj.integrate, p.f, p.domain, args=p.args, rtol=rtol)
        (one, result), (every, _) = (warm_time(partial(call, workers=n)) for n in (1, -1))
        rows.append([dim, rtol, result.nfev, duration(one), duration(every), factor(one / every)])
    common.table(["Dim", "rtol", "Evaluations", "One thread", "All cores", "Speed-up"], rows)


def components():
    common.heading("Several components: a Gaussian and its moments in 4-D, on one thread")
    rows, costs = [], []
    for name, f in {"scalar": scalar, "3-tuple": triple, "complex": complex_valued}.items():
        seconds, result = warm_time(partial(pj.integrate, f, pj.Box.unit(4), rtol=1e-10, workers=1))
        costs.append(seconds / result.nfev)
        ratio = factor(costs[-1] / costs[0])
        rows.append([name, result.evaluator, result.nfev, duration(costs[-1]), ratio])
    common.table(["Value", "Path", "Evaluations", "Time an evaluation", "Against scalar"], rows)


if __name__ == "__main__":
    common.run_parts(__doc__, {"call": trivial_call, "threads": threads, "components": components})
