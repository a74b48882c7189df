"""Fixed costs: a trivial call, threads on small problems, and values with several components."""

import math
from functools import partial

import common
from common import duration, factor, verdict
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


def trivial_call():
    common.heading("A warm call on x y over the unit square")
    box = pj.Box.unit(2)
    calls = {
        "integrate(f, Box([0, 0], [1, 1]))": lambda: pj.integrate(trivial, pj.Box([0, 0], [1, 1])),
        "integrate(f, box)": lambda: pj.integrate(trivial, box),
        "pamir(f, box, levels=1)": lambda: pj.pamir(trivial, box, levels=1),
    }
    times = common.least_times(calls)
    common.table(["Call", "Time"], ([f"`{name}`", duration(time)] for name, time in times.items()))
    _, ours, papers = times.values()
    print(verdict("`pamir` within 2x of `integrate`", papers <= 2 * ours) + ".\n")


def threads():
    common.heading("Threads on small problems: Genz's Gaussian")
    rows = []
    for dim, rtol in [(2, 1e-6), (2, 1e-12), (3, 1e-6), (3, 1e-11), (4, 1e-8), (5, 1e-7)]:
        p = problems.genz("gaussian", dim)
        call = partial(pj.integrate, p.f, p.domain, args=p.args, rtol=rtol)
        one, every = common.least_times({n: partial(call, workers=n) for n in (1, -1)}).values()
        rows.append([dim, rtol, call().nfev, duration(one), duration(every), factor(one / every)])
    common.table(["Dim", "rtol", "Evaluations", "One thread", "All cores", "Speed-up"], rows)


def components():
    common.heading("Several components: a Gaussian and its moments in 4-D, on one thread")
    functions = {"scalar": scalar, "3-tuple": triple, "complex": complex_valued}
    solve = partial(pj.integrate, domain=pj.Box.unit(4), rtol=1e-10, workers=1)
    results = {name: solve(f) for name, f in functions.items()}
    times = common.least_times({name: partial(solve, f) for name, f in functions.items()})
    costs, rows = {name: times[name] / results[name].nfev for name in functions}, []
    for name, most in {"scalar": None, "3-tuple": 1.6, "complex": 1.4}.items():
        ratio = costs[name] / costs["scalar"]
        target = verdict(factor(most), ratio <= most) if most else "-"
        rows.append([name, results[name].nfev, duration(costs[name]), factor(ratio), target])
    common.table(["Value", "Evaluations", "Time an evaluation", "Against scalar", "Target"], rows)


if __name__ == "__main__":
    common.run_parts(__doc__, {"call": trivial_call, "threads": threads, "components": components})
