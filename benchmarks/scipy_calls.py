"""Integrands that call SciPy, and the stand-ins for `quad` and its relatives, against SciPy."""

import math
import warnings
from functools import partial

import common
import numpy as np
import scipy
from common import duration, factor, geometric_mean, verdict
from scipy import integrate, interpolate, special, stats
from scipy.stats._distr_params import distcont

import pamirjit as pj

INF, PI = math.inf, math.pi
TOLERANCE = 1.49e-8
# Each of these integrates for every value of its density, which takes SciPy minutes.
SLOW_DENSITIES = {"levy_stable", "studentized_range"}
warnings.simplefilter("ignore", integrate.IntegrationWarning)


def is_right(value, exact):
    return abs(value - exact) <= TOLERANCE * max(1, abs(exact))


def side_by_side(ours, theirs, budget):
    """Our first and warm times and SciPy's warm one, and both values. A second call compiles."""
    first, second = (common.timed(ours)[0] for _ in range(2))
    warm, value = common.best_time(ours, 1000, budget)
    other, other_value = common.best_time(theirs, 1000, budget)
    return first, second, warm, other, value, other_value


def densities():
    common.heading(f"The densities of SciPy {scipy.__version__}, as `lambda x: dist.pdf(x[0])`")
    rows, wrong = [], []
    for name, shapes in distcont:
        if name in SLOW_DENSITIES:
            continue
        dist = getattr(stats, name)(*shapes)
        ends = (-PI, PI) if name == "vonmises" else tuple(map(float, dist.support()))
        f = partial(lambda dist, x: dist.pdf(x[0]), dist)
        ours = partial(pj.integrate, f, pj.Box(*ends), rtol=TOLERANCE, progress=False)
        theirs = partial(integrate.quad, dist.pdf, *ends)
        first, _, warm, other, result, (value, _) = side_by_side(ours, theirs, 0.02)
        if not (result.success and is_right(result.estimate, 1)):
            wrong.append(name)
        rows.append((result.evaluator, first, warm, other, is_right(value, 1), name))
    groups = {
        path: [row for row in rows if row[0] == path] for path in sorted({r[0] for r in rows})
    }
    common.table(
        ["Evaluator", "Densities", "First call", "Warm", "`quad`", "Speed-up", "Least"],
        (_summary(path, group) for path, group in (groups | {"all": rows}).items()),
    )
    speed_up = geometric_mean(row[3] / row[2] for row in rows)
    print(f"Times are geometric means. Left out: {', '.join(sorted(SLOW_DENSITIES))}.")
    print(f"Not right: {', '.join(wrong) or 'none'}. `quad` misses {sum(not r[4] for r in rows)}.")
    print(verdict("All right, and 10x", not wrong and speed_up >= 10), end="\n\n")


def _summary(path, rows):
    first, warm, other = (geometric_mean(row[k] for row in rows) for k in (1, 2, 3))
    least, name = min((row[3] / row[2], row[5]) for row in rows)
    times = map(duration, (first, warm, other))
    return [path, len(rows), *times, factor(other / warm), f"{factor(least)} ({name})"]


KNOTS = np.linspace(0, 4, 25)
HEIGHTS = np.exp(-KNOTS) * (2 + np.sin(3 * KNOTS))
SPLINE = interpolate.CubicSpline(KNOTS, HEIGHTS)
GRID = np.linspace(0, 1, 3)
FIELD = np.cos(np.add.outer(GRID, 2 * GRID))
SURFACE = interpolate.RegularGridInterpolator((GRID, GRID), FIELD)
JOINT = stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
GAMMA, RICE = stats.gamma(3), stats.rice(1.5)


def determinant(z, y, x):
    return np.linalg.det(np.array([[2 + x, y, 0], [y, 2 + z, x], [0, x, 2.0]]))


# For each: the function's name, its arguments, and the exact value.
MULTIPLE = {
    "Bessel function, on a triangle": (
        "dblquad",
        (lambda y, x: x * x * special.j1(x * y), 0, 5, 0, lambda x: 2 * x),
        12.5 - special.itj0y0(50)[0] / 4,
    ),
    "Bessel and error functions, on a quadrant": (
        "dblquad",
        (lambda y, x: x * special.j0(x) * np.exp(-x * x) * special.erfc(y), 0, INF, 0, INF),
        math.exp(-0.25) / 2 / math.sqrt(PI),
    ),
    "Two normal densities, on a half-plane": (
        "dblquad",
        (lambda y, x: stats.norm.pdf(x) * stats.norm.pdf(y, 1, 2), -INF, INF, lambda x: x, INF),
        special.ndtr(1 / math.sqrt(5)),
    ),
    "`multivariate_normal`, on a quadrant": (
        "dblquad",
        (lambda y, x: JOINT.pdf([x, y]), 0, INF, 0, INF),
        1 / 3,
    ),
    "Gamma and beta densities": (
        "dblquad",
        (lambda y, x: x * y * GAMMA.pdf(x) * stats.beta.pdf(y, 2, 5), 0, INF, 0, 1),
        6 / 7,
    ),
    "Rice densities, one above the other": (
        "dblquad",
        (lambda y, x: RICE.pdf(x) * RICE.pdf(y), 0, 12, 0, lambda x: x),
        0.5,
    ),
    "`CubicSpline`": (
        "dblquad",
        (lambda y, x: SPLINE(x) * np.exp(-y), 0, 4, 0, 1),
        float(SPLINE.integrate(0, 4)) * (1 - 1 / math.e),
    ),
    "`np.interp`": (
        "dblquad",
        (lambda y, x: np.interp(x, KNOTS, HEIGHTS) * y, 0, 4, 0, 1),
        np.trapezoid(HEIGHTS, KNOTS) / 2,
    ),
    "`RegularGridInterpolator`": (
        "dblquad",
        (lambda y, x: SURFACE((x, y)), 0, 1, 0, 1),
        np.trapezoid(np.trapezoid(FIELD, GRID), GRID),
    ),
    "Slow tail": (
        "dblquad",
        (lambda y, x: (x + y) ** -2.2, 1, INF, 0, INF),
        1 / (1.2 * 0.2),
    ),
    "`np.linalg.det`, on a cube": (
        "tplquad",
        (determinant, 0, 1, 0, 1, 0, 1),
        12.5 - 2 / 3 - 1 / 4 - 2 / 3,
    ),
    "Fermi functions, on a simplex": (
        "tplquad",
        (
            lambda z, y, x: special.expit(5 * x) * special.expit(5 * y) * special.expit(5 * z),
            *(-1, 1, -1, lambda x: x, -1, lambda x, y: y),
        ),
        1 / 6,
    ),
    "Incomplete gamma functions, on an octant": (
        "nquad",
        (lambda x, y, z: special.gammaincc(2, x) * np.exp(-y - z * z), [(0, INF)] * 3),
        math.sqrt(PI),
    ),
}
# SciPy's loop is timed on every so many of the values.
STRIDE = 25


def parameter_loop(dblquad, widths):
    return [
        dblquad(lambda y, x: stats.norm.pdf(y, x, width), 0, 1, 0, 1)[0]  # noqa: B023
        for width in widths.tolist()
    ]


def multiple():
    common.heading("Double and triple integrals, with only the import changed")
    ratios = []
    columns = ["Integrand", "First call", "Second", "Warm", "SciPy", "Speed-up", "Right"]
    common.table(columns, _compared(MULTIPLE, ratios, 0.1))
    widths = np.linspace(0.2, 2, 1000)
    ours, values = common.timed(partial(parameter_loop, pj.dblquad, widths))
    theirs = STRIDE * common.timed(partial(parameter_loop, integrate.dblquad, widths[::STRIDE]))[0]
    exact = special.erf(widths**-1 / math.sqrt(2))
    exact += widths * math.sqrt(2 / PI) * np.expm1(-0.5 / widths**2)
    print(
        f"A loop over 1,000 widths of a normal density, with its compilation: {duration(ours)}, "
        f"against {duration(theirs)} (from every {STRIDE}th width), {factor(theirs / ours)}; "
        f"{'all' if all(map(is_right, values, exact)) else 'NOT all'} right."
    )
    mean = geometric_mean([*ratios, theirs / ours])
    print(f"Geometric mean: {factor(mean)}. {verdict('50x', mean >= 50)}\n")


def _compared(cases, ratios, budget):
    for title, (name, args, exact) in cases.items():
        ours, theirs = (partial(getattr(module, name), *args) for module in (pj, integrate))
        *times, (value, _), (other, _) = side_by_side(ours, theirs, budget)
        ratios.append(times[3] / times[2])
        right = {(True, True): "both", (True, False): "ours", (False, True): "SciPy"}
        both = right.get((bool(is_right(value, exact)), bool(is_right(other, exact))), "neither")
        yield [title, *map(duration, times), factor(ratios[-1]), both]


# Half use `math` and half NumPy, which costs SciPy about five times as much for each point.
EVERYDAY = {
    "Smooth: `math.exp(-x) / (1 + x)`": (
        (lambda x: math.exp(-x) / (1 + x), 0, 2),
        math.e * (special.exp1(1) - special.exp1(3)),
    ),
    "Smooth: `np.sqrt(1 + np.cos(x)**2)`": (
        (lambda x: np.sqrt(1 + np.cos(x) ** 2), 0, PI),
        2 * math.sqrt(2) * special.ellipe(0.5),
    ),
    "Oscillating: `x * math.sin(30 * x)`": ((lambda x: x * math.sin(30 * x), 0, PI), -PI / 30),
    "Oscillating: `np.cos(20 * np.sin(x))`": (
        (lambda x: np.cos(20 * np.sin(x)), 0, PI),
        PI * special.j0(20),
    ),
    "Singular: `math.log(x) / (1 + x)`": ((lambda x: math.log(x) / (1 + x), 0, 1), -(PI**2) / 12),
    "Singular: `np.exp(-x) / np.sqrt(x)`": (
        (lambda x: np.exp(-x) / np.sqrt(x), 0, 1),
        math.sqrt(PI) * math.erf(1),
    ),
    "Half-line: `x**2 * math.exp(-x)`": ((lambda x: x**2 * math.exp(-x), 0, INF), 2),
    "Half-line: `x**3 / np.expm1(x)`": ((lambda x: x**3 / np.expm1(x), 0, INF), PI**4 / 15),
    "Line: `math.exp(-x**2)`": ((lambda x: math.exp(-(x**2)), -INF, INF), math.sqrt(PI)),
    "Line: `1 / np.cosh(x)`": ((lambda x: 1 / np.cosh(x), -INF, INF), PI),
}


def everyday():
    common.heading("Everyday integrals in one dimension, against SciPy's `quad`")
    cases, ratios = {title: ("quad", *case) for title, case in EVERYDAY.items()}, []
    columns = ["Integrand", "First call", "Second", "Warm", "SciPy", "Speed-up", "Right"]
    common.table(columns, _compared(cases, ratios, 0.05))
    mean, least = geometric_mean(ratios), min(ratios)
    print(f"Geometric mean: {factor(mean)}, and least {factor(least)}.", end=" ")
    print(verdict("3x, and none under 0.7x", mean >= 3 and least >= 0.7), end="\n\n")


if __name__ == "__main__":
    np.seterr(all="ignore")
    pj.integrate(
        lambda x: x[0], pj.Box(0, 1)
    )  # Loading the engine is not a first call's cost here.
    common.run_parts(__doc__, {"densities": densities, "multiple": multiple, "everyday": everyday})
