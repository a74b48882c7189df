"""One table of tagged integrals, for the tests of honesty and of convergence.

Every value is a closed form or comes from mpmath. A tag names the difficulty. "hard" marks those
that need not converge within the tests' budget, and "floor" those that doubles cannot reach.
"""

import math
from math import e, erf, exp, gamma, inf, log, pi, sqrt
from typing import Any, NamedTuple

import mpmath
import numpy as np

from pamirjit import Box, Iterated, Mesh, Simplex, problems


class Integral(NamedTuple):
    name: str
    tags: list[str]
    f: Any
    domain: Any
    exact: Any
    options: dict[str, Any]


TABLE = []


def add(name, tags, f, domain, exact, **options):
    TABLE.append(Integral(name, tags.split(), f, domain, exact, {"rtol": 1e-8, **options}))


def add_problem(problem, tags="", **options):
    options = {"args": problem.args, "rtol": problem.rtol, **options}
    tags = " ".join([*problem.tags, tags])
    add(f"{problem.name}-{len(TABLE)}", tags, problem.f, problem.domain, problem.exact, **options)


def quad(f, *limits):
    return float(mpmath.quad(f, limits))


LINE, SQUARE, CUBE = Box.unit(1), Box.unit(2), Box.unit(3)


def power(x, a, alpha):
    return abs(x[0] - a) ** alpha


def power_integral(a, alpha):
    return (a ** (alpha + 1) + (1 - a) ** (alpha + 1)) / (alpha + 1)


for alpha in (-0.95, -0.9, -2 / 3, -0.5, -0.3, 0.1, 0.5, 1.5, 2.5):
    add(f"x^{alpha:.2}", "face", power, LINE, 1 / (alpha + 1), args=(0.0, alpha), rtol=1e-10)
for alpha in (-0.5, -0.3, 0.5):
    add(f"(1-x)^{alpha}", "face", power, LINE, 1 / (alpha + 1), args=(1.0, alpha))
add("(1-x)^-0.9", "face", power, LINE, 10.0, args=(1.0, -0.9))
for a in (0.3, 0.5, 0.499, 1 / pi, 1e-4):
    for alpha in (-0.5, 0.5, 1.0, 1.5, 3.0):
        exact = power_integral(a, alpha)
        add(f"|x-{a:.3}|^{alpha}", "interior", power, LINE, exact, args=(a, alpha))


def offset_pole(x, gap):
    return 1 / math.sqrt(x[0] + gap)


for gap in (1e-4, 1e-9, 1e-14):
    exact = 2 * (sqrt(1 + gap) - sqrt(gap))
    add(f"pole-{gap}-outside", "face", offset_pole, LINE, exact, args=(gap,))

add("arcsine", "face", lambda x: 1 / np.sqrt(1 - x[0] * x[0]), LINE, pi / 2)
add("arcsine-both", "face", lambda x: 1 / np.sqrt(1 - x[0] * x[0]), Box(-1, 1), pi)
add("log", "face", lambda x: np.log(x[0]), LINE, -1.0, rtol=1e-12)
add("log-both", "face", lambda x: np.log(x[0]) * np.log(1 - x[0]), LINE, 2 - pi**2 / 6, rtol=1e-10)
add("log-rsqrt", "face", lambda x: np.log(x[0]) / np.sqrt(x[0]), LINE, -4.0, rtol=1e-10)
add("two-powers", "face", lambda x: x[0] ** -0.6 + x[0] ** -0.3, LINE, 2.5 + 1 / 0.7)
add("x^x", "face", lambda x: x[0] ** x[0], LINE, quad(lambda x: x**x, 0, 1), rtol=1e-12)
add("shifted-face", "face", lambda x: 1 / np.sqrt(x[0] - 100), Box(100, 101), 2.0)
add("rsqrt-xy", "face", lambda x: 1 / np.sqrt(x[0] * x[1]), SQUARE, 4.0, rtol=0, atol=1e-8)
add("rsqrt-xyz", "face", lambda x: 1 / np.sqrt(np.prod(1 - x)), CUBE, 8.0)
add("log-xyz", "face", lambda x: np.log(np.prod(x)), CUBE, -3.0)
add("log-product", "face", lambda x: np.prod(np.log(x)), CUBE, -1.0)
add("1/r", "corner", lambda x: 1 / np.sqrt(np.sum(x * x)), SQUARE, 2 * math.asinh(1))
add(
    "1/r-centred",
    "corner",
    lambda x: 1 / np.sqrt(np.sum(x * x)),
    Box.centered(2),
    8 * math.asinh(1),
)
add("1/(1-xy)", "corner", lambda x: 1 / (1 - np.prod(x)), SQUARE, pi**2 / 6)
add("1/(1-xyz)", "corner", lambda x: 1 / (1 - np.prod(x)), CUBE, float(mpmath.zeta(3)))
add("(x+y)^-1.5", "corner", lambda x: np.sum(x) ** -1.5, SQUARE, 8 - 4 * sqrt(2))
add(
    "1/r-cube",
    "corner",
    lambda x: 1 / np.sqrt(np.sum(x * x)),
    CUBE,
    1.5 * log(2 + sqrt(3)) - pi / 4,
)


def watson(x):
    """Infinite, by rounding, within 1e-8 of its poles. Without FMA that allows about 5e-6."""
    return 1 / (1 - np.prod(np.cos(x)))


for tags, rtol in [("corner", 1e-5), ("corner hard", 1e-7), ("corner hard", 1e-9)]:
    add(f"watson-{rtol}", tags, watson, Box([0] * 3, [pi] * 3), gamma(0.25) ** 4 / 4, rtol=rtol)


def pole_integral(a, b):
    """Of 1 / r over [0, a] x [0, b]."""
    return a * math.asinh(b / a) + b * math.asinh(a / b)


def inner_pole(x):
    return 1 / math.hypot(x[0] - 0.3, x[1] - 0.6)


_INNER = sum(pole_integral(a, b) for a in (0.3, 0.7) for b in (0.6, 0.4))
add("1/r-inside", "interior", inner_pole, SQUARE, _INNER)
add("1/r-pinned", "interior", inner_pole, SQUARE, _INNER, points=[0.3, 0.6])
add("log-diagonal", "oblique", lambda x: np.log(abs(x[0] - x[1])), SQUARE, -1.5, rtol=1e-4)
add("rsqrt-diagonal", "oblique hard", lambda x: abs(x[0] - x[1]) ** -0.5, SQUARE, 8 / 3, rtol=1e-3)


def chebyshev_log(x):
    return np.prod((2 * x * x - 1) / (pi * np.sqrt(1 - x * x))) * np.log(abs(x[0] - x[1]))


add("chebyshev-log", "oblique hard", chebyshev_log, Box.centered(2), -0.25, rtol=1e-6)
add("|x-y|", "oblique", lambda x: abs(x[0] - x[1]), SQUARE, 1 / 3, rtol=1e-7)
add("x<y", "oblique", lambda x: 1.0 if x[0] < x[1] else 0.0, SQUARE, 0.5, rtol=1e-5)
add("max-xyz", "oblique", lambda x: np.max(x), CUBE, 0.75, rtol=1e-5)
add(
    "nearly-aligned",
    "oblique",
    lambda x: 1.0 * (x[0] < 0.3 + 1e-3 * x[1]),
    SQUARE,
    0.3005,
    rtol=1e-6,
)


def clipped(x, size):
    return 2.0 if np.sum(x) < size else 1.0


for dim, size, rtol in [(2, 0.01, 1e-6), (2, 0.002, 1e-7), (3, 0.1, 1e-6), (5, 0.5, 1e-5)]:
    exact = 1 + size**dim / math.factorial(dim)
    add(f"clip-{dim}-{size}", "hidden", clipped, Box.unit(dim), exact, args=(size,), rtol=rtol)


def level_set(x):
    u, v = 2 * pi * x[0], 2 * pi * x[1]
    return 1.0 if 3 * math.cos(u) * math.cos(v) + math.sin(2 * u) * math.cos(2 * v) < 2 else 0.0


add("level-set", "oblique", level_set, SQUARE, 0.887829854604539723, rtol=0, atol=1e-5)


def step(x, a, height):
    return math.cos(5 * x[0]) + (height if x[0] > a else 0.0)


for a in (1e-6, 0.5 + 1e-7, 1 / 3, 0.9999):
    for height in (1.0, 1e-6):
        exact = math.sin(5) / 5 + height * (1 - a)
        add(f"step-{a:.7}-{height}", "hidden", step, LINE, exact, args=(a, height), rtol=1e-10)
add("kink-beside-cut", "kink", lambda x: exp(abs(0.499 - x[0])), LINE, exp(0.499) + exp(0.501) - 2)
add("staircase", "jump", lambda x: math.floor(37 * x[0]), LINE, 18.0, rtol=1e-12)
add("checkers", "jump", lambda x: math.floor(3 * x[0]) * math.floor(7 * x[1]), SQUARE, 3.0)
add("|sin|", "kink", lambda x: abs(math.sin(x[0])), Box(0, 20 * pi), 40.0, rtol=1e-11)


def pulses(x, duty):
    return 1.0 if x[0] % 1 < duty else 0.0


for count, duty in [(3, 0.09), (16, 0.943), (50, 0.03)]:
    add(f"pulses-{count}", "jump hidden", pulses, Box(0, count), count * duty, args=(duty,))
add("pulses-2d", "jump hidden", pulses, Box([0, 0], [13, 1]), 13 * 0.06, args=(0.06,))
add(
    "clipped-sine",
    "kink hidden",
    lambda x: max(math.sin(x[0]) - 0.95, 0.0),
    Box(0, 68 * pi),
    34 * (2 * sqrt(1 - 0.95**2) - 1.9 * math.acos(0.95)),
)
add("corner-layer", "hidden", lambda x: 1 + 1e12 * exp(-1e6 * (x[0] + x[1])), SQUARE, 2.0)
add(
    "vertex-layer",
    "hidden simplex",
    lambda x: 1 + 1e5 * exp(-1e5 * x[0]),
    Mesh([[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 1, 3], [0, 2, 3]]),
    2.0,
)
add("thin-layer", "hidden", lambda x: 1 + exp(-1e6 * x[0]), LINE, 1 + 1e-6)
add("thin-layer-2d", "hidden", lambda x: x[0] + exp(1e5 * (x[1] - 1)), SQUARE, 0.5 + 1e-5)
add(
    "face-layer",
    "hidden",
    lambda x: exp(-x[0] * x[1] ** 3) * math.sin(x[0] + x[1]) * math.cos(x[1] - x[2]),
    Box([0] * 3, [10] * 3),
    0.89273504535914004,
    rtol=1e-6,
)


def bell(x, centre, width):
    return np.exp(-np.sum((x - centre) ** 2) / width**2) / (width * sqrt(pi)) ** len(x)


for dim, width in [(1, 1e-5), (2, 1e-3), (2, 1e-4), (3, 2e-3), (5, 1e-2)]:
    args = np.array([0.31, 0.62, 0.83, 0.44, 0.55][:dim]), width
    add(
        f"needle-{dim}-{width}", "search", bell, Box.unit(dim), 1.0, args=args, rtol=1e-6, atol=1e-9
    )
add("wide-box", "search", bell, Box([-1e4] * 2, [1e4] * 2), 1.0, args=(np.zeros(2), 1.0))
add("beside-cut", "search", bell, SQUARE, 1.0, args=(np.array([0.503, 0.248]), 1e-3))
add(
    "shell",
    "search",
    lambda x: np.sum(x * x) * np.exp(-np.sum(x * x)) / pi**1.5,
    Box([-100] * 3, [100] * 3),
    1.5,
    rtol=1.5e-8,
)
add("two-needles", "search", lambda x: bell(x, 0.2, 4e-3) + bell(x, 0.77, 4e-3), SQUARE, 2.0)
add(
    "pinned", "search", lambda x: 1 + bell(x, 0.3, 1e-7), SQUARE, 2.0, points=[[0.3] * 2], rtol=1e-6
)
add(
    "small-disc",
    "search",
    lambda x: 1.0 * (np.sum((x - 0.3) ** 2) < 1e-5),
    SQUARE,
    pi * 1e-5,
    rtol=1e-3,
)
add(
    "lorentz",
    "peak",
    lambda x: 1e-8 / (1e-16 + (x[0] - 0.3) ** 2),
    LINE,
    pi - 1e-8 / 0.21,
    rtol=1e-6,
)

add("sinc", "hole", lambda x: np.sin(x[0]) / x[0], Box(-1, 1), 2 * float(mpmath.si(1)))
for dim in (3, 7, 10):
    exact = (2 * float(mpmath.si(1))) ** dim
    add(
        f"sinc-{dim}", "hole", lambda x: np.prod(np.sin(x) / x), Box.centered(dim), exact, rtol=1e-5
    )
add(
    "divided-difference",
    "hole",
    lambda x: (np.exp(x[0]) - np.exp(x[1])) / (x[0] - x[1]),
    SQUARE,
    quad(lambda u: 2 * (mpmath.expm1(u) / u) * mpmath.expm1(1 - u), 0, 1),
)
add(
    "cancelling",
    "noise",
    lambda x: (1 - np.cos(x[0])) / x[0] ** 2,
    LINE,
    float(mpmath.si(1) + mpmath.cos(1) - 1),
    rtol=1e-10,
)

CANCELLING = {
    "cos": (lambda x: (1 - np.cos(x[0])) / x[0] ** 2, lambda x: mpmath.sinc(x / 2) ** 2 / 2),
    "exp": (lambda x: (np.exp(x[0]) - 1 - x[0]) / x[0] ** 2, lambda x: mpmath.hyp1f1(1, 3, x) / 2),
    "log": (
        lambda x: (x[0] - np.log(1 + x[0])) / x[0] ** 2,
        lambda x: mpmath.hyp2f1(1, 2, 3, -x) / 2,
    ),
}
for name, (f, stable) in CANCELLING.items():
    for end in (0.1, 0.37, 2.3, 30):
        add(f"cancelling-{name}-{end}", "noise", f, Box(0, end), quad(stable, 0, end / 4, end))
for dim in (2, 3, 8):
    add(
        f"cancelling-{dim}",
        "noise",
        lambda x: (np.exp(x[1]) - 1 - x[1]) / x[1] ** 2 * np.exp(x[0]),
        Box([0] * dim, [0.7] * dim),
        quad(CANCELLING["exp"][1], 0, 0.7) * (exp(0.7) - 1) * 0.7 ** (dim - 2),
    )


def levy(x, p):
    return (1 - math.cos(x[0])) / x[0] ** p


def decay(x, p):
    return (1 - exp(-x[0])) / x[0] ** p


def series(first, stride, p):
    """The integral over [0, 1] of x^-p (x^first / first! - ...), whose signs alternate."""
    powers = enumerate(range(first, 30, stride))
    return sum((-1) ** j / (math.factorial(k) * (k + 1 - p)) for j, k in powers)


# What lies where the numerator has rounded to zero is above the tolerance in the "hard" ones.
for f, first, p, rtol, tags in [
    (levy, 2, 2.36, 1e-3, ""),
    (levy, 2, 2.36, 1e-6, "hard"),
    (levy, 2, 2.9, 1e-2, "hard"),
    (decay, 1, 1.3, 1e-8, ""),
    (decay, 1, 1.92, 1e-5, "hard"),
]:
    exact = series(first, first, p)
    add(f"{f.__name__}-{p}-{rtol}", f"noise face {tags}", f, LINE, exact, args=(p,), rtol=rtol)
add(
    "threshold",
    "face",
    lambda x: sqrt(max(x[0] - 1e-7, 0.0)) / x[0],
    LINE,
    2 * sqrt(1 - 1e-7) - 2 * sqrt(1e-7) * math.acos(sqrt(1e-7)),
)
add(
    "cancelling-tail",
    "noise infinite",
    lambda x: (1 - np.cos(x[0])) / x[0] ** 2 * np.exp(-np.sum(x)),
    Box([0, 0], [inf, inf]),
    pi / 4 - log(2) / 2,
)
add(
    "noisy",
    "noise floor",
    lambda x: (1e7 + math.sin(x[0])) - 1e7,
    LINE,
    1 - math.cos(1),
    rtol=1e-13,
)
add(
    "far-box",
    "noise",
    lambda x: math.cos(x[0]),
    Box(1e6, 1e6 + 1),
    math.sin(1e6 + 1) - math.sin(1e6),
)
add("wave", "oscillatory", lambda x: math.cos(2000 * x[0]), LINE, math.sin(2000) / 2000)
add("waves", "oscillatory", lambda x: np.prod(np.cos(80 * x)), SQUARE, (math.sin(80) / 80) ** 2)
add("zero", "floor", lambda x: math.sin(x[0]), Box(0, 2 * pi), 0.0)
add("zero-3d", "floor", lambda x: x[0] * exp(x[1] * x[2]), Box.centered(3), 0.0)
add("zero-jump", "floor", lambda x: np.sign(x[0] - 0.5) * (1 + x[1]), SQUARE, 0.0)
add("tiny", "scale", lambda x: math.sin(x[0]) / 1e200, LINE, (1 - math.cos(1)) / 1e200)
add("huge", "scale", lambda x: 1e200 * abs(x[0] - x[1]), SQUARE, 1e200 / 3, rtol=1e-5)
add("tight", "scale", lambda x: exp(np.sum(x)), CUBE, (e - 1) ** 3, rtol=1e-14)
add(
    "null-rule",
    "polynomial",
    lambda x: x[0] ** 8 - 999 / 665 * x[0] ** 6,
    Box.centered(2),
    -17344 / 41895,
)
for dim in (4, 8, 10):
    exact = 2.0**dim * (1 + 3.0**-dim)
    add(
        f"blind-{dim}",
        "polynomial",
        lambda x: 1 + np.prod(x * x),
        Box.centered(dim),
        exact,
        rtol=1e-6,
    )

for dim, k, size in [(12, 6, 14.0), (11, 5, 1.1)]:
    add(
        f"blind-{k}-of-{dim}",
        "polynomial",
        lambda x, k, size: 1 + size * np.prod(x[:k] ** 2),
        Box.centered(dim),
        2**dim * (1 + size / 3**k),
        args=(k, size),
        rtol=1e-3,
    )

HALF, WHOLE, PLANE = Box(0, inf), Box(-inf, inf), Box([-inf] * 2, [inf] * 2)
for beta in (1.1, 1.5, 2.0, 3.7):
    add(f"tail-{beta}", "infinite", power, HALF, 1 / (beta - 1), args=(-1.0, -beta))
for centre in (0.0, 40.0, -1000.0, 1e5):
    add(f"far-{centre}", "infinite", bell, WHOLE, 1.0, args=(np.array([centre]), 1.0))
add("far-2d", "infinite", bell, PLANE, 1.0, args=(np.array([100.0, -300.0]), 1.0))
add("broad", "infinite", bell, WHOLE, 1.0, args=(np.array([3.0]), 1e9))
add("slim", "infinite", bell, HALF, 0.5, args=(np.array([0.0]), 1e-9))
add(
    "gauss-4d",
    "infinite",
    bell,
    Box([-inf] * 4, [inf] * 4),
    1.0,
    args=(np.full(4, 0.3), 1.0),
    rtol=1e-6,
)
add("lower-tail", "infinite", bell, Box(-inf, 0), (1 - erf(1)) / 2, args=(np.ones(1), 1.0))
add("long-start", "infinite", bell, Box(-1e6, inf), 1.0, args=(np.ones(1), 1.0))
add("reversed", "infinite", lambda x: exp(-(x[0] ** 2)), Box(inf, 0), -sqrt(pi) / 2)
add("gamma", "infinite face", lambda x: exp(-x[0]) / sqrt(x[0]), HALF, sqrt(pi))
add("both-ends", "infinite face", lambda x: 1 / ((1 + x[0]) * sqrt(x[0])), HALF, pi)
add("log-tail", "infinite", lambda x: log(x[0]) / x[0] ** 2, Box(1, inf), 1.0)
add("planck", "infinite", lambda x: x[0] ** 3 / (np.exp(x[0]) - 1), HALF, pi**4 / 15)
add(
    "logistic", "infinite", lambda x: np.exp(x[0]) / (1 + np.exp(x[0])) ** 2, WHOLE, 1.0, rtol=1e-12
)


def logistic(x, mean, scale):
    return np.exp((x[0] - mean) / scale) / (1 + np.exp((x[0] - mean) / scale)) ** 2 / scale


def moment(x, k, scale):
    return (x[0] / scale) ** k * np.exp(-x[0] / scale) / scale


def bose(x, s, scale):
    return x[0] ** s / (np.exp(x[0] / scale) - 1)


for s, scale in [(0.5, 1.0), (0.5, 300.0), (3.0, 1.2e14)]:
    exact = gamma(s + 1) * float(mpmath.zeta(s + 1)) * scale ** (s + 1)
    add(f"bose-{s}-{scale}", "overflow face", bose, HALF, exact, args=(s, scale))
for mean, scale, box in [(0.0, 1e-3, WHOLE), (5.0, 0.025, HALF), (5.0, 0.002, Box(0, 100))]:
    add(f"logistic-{scale}", "overflow", logistic, box, 1.0, args=(mean, scale))
for k, scale in [(40.0, 1e-9), (77.0, 87.0), (99.0, 1e-3)]:
    add(f"moment-{k}", "overflow", moment, HALF, gamma(k + 1), args=(k, scale))
add("damped", "infinite", lambda x: exp(-x[0]) * math.cos(5 * x[0]), HALF, 1 / 26)
add("student-2d", "infinite", lambda x: (1 + np.sum(x * x)) ** -1.5, PLANE, 2 * pi)
add("dirichlet-sinc", "infinite hard", lambda x: np.sin(x[0]) / x[0], HALF, pi / 2)
add(
    "cosine-tail",
    "infinite",
    lambda x: math.cos(x[0]) / (1 + x[0] ** 2),
    HALF,
    pi / 2 / e,
    rtol=1e-4,
)


def correlated(x):
    a, b, c = 0.0286052, -0.04939281, 0.5307187
    u, v, det = x[0] - 10.23, x[1] - 25.0, a * c - b * b
    return exp(-0.5 * (c * u * u - 2 * b * u * v + a * v * v) / det) / (2 * pi * sqrt(det))


add("far-correlated", "infinite", correlated, PLANE, 1.0, rtol=1.49e-8, atol=1.49e-8)


def ridge(x, mean, rho):
    u, v, rest = x[0] - mean, x[1] - mean, 1 - rho * rho
    return exp(-0.5 * (u * u - 2 * rho * u * v + v * v) / rest) / (2 * pi * sqrt(rest))


def banana(x):
    return exp(-(x[0] ** 2) / 200 - 0.5 * (x[1] + 0.1 * x[0] ** 2 - 10) ** 2) / (20 * pi)


def ring(x, radius, width):
    return exp(-(((math.hypot(x[0], x[1]) - radius) / width) ** 2))


def annulus(x, inner, outer):
    return 1.0 * (inner < math.hypot(x[0] - 0.347, x[1] - 0.506) < outer)


# Each is found on one side of a cut, and must be followed across it.
add("far-ridge", "crossing", ridge, PLANE, 1.0, args=(30.0, 0.9))
add("thin-ridge", "crossing", ridge, Box([-50] * 2, [50] * 2), 1.0, args=(0.0, 0.999))
add("banana", "crossing", banana, PLANE, 1.0)


def normal(x, mean, whitening):
    return exp(-0.5 * np.sum((whitening @ (x - mean)) ** 2))


def rosenbrock(x, a, b, shift):
    return exp(-a * (x[0] - shift) ** 2 - b * (x[1] - x[0] ** 2) ** 2)


def block(x, lower, upper):
    return exp(-np.sum(x * x)) if np.all(x > lower) and np.all(x < upper) else 0.0


def space(dim):
    return Box([-inf] * dim, [inf] * dim)


_RNG = np.random.default_rng(0)
for dim, aspect, rtol in [(2, 100, 1e-8)] * 16 + [(3, 30, 1e-5)] * 6:
    rotation = np.linalg.qr(_RNG.normal(size=(dim, dim)))[0]
    args = _RNG.uniform(-15, 15, dim), rotation * np.geomspace(1, aspect, dim)[:, None]
    exact = (2 * pi / aspect) ** (dim / 2)
    add(f"normal-{len(TABLE)}", "crossing", normal, space(dim), exact, args=args, rtol=rtol)
for a, b, shift in _RNG.uniform([0.05, 1, -2], [0.2, 30, 2], (8, 3)):
    exact = pi / sqrt(a * b)
    add(f"rosenbrock-{len(TABLE)}", "crossing", rosenbrock, PLANE, exact, args=(a, b, shift))
for dim in [3] * 8 + [4] * 4:
    lower = _RNG.uniform(-2, 1, dim)
    args = lower, lower + _RNG.uniform(0.3, 3, dim)
    exact = math.prod(sqrt(pi) / 2 * (erf(b) - erf(a)) for a, b in zip(*args, strict=True))
    add(f"block-{len(TABLE)}", "search jump", block, space(dim), exact, args=args, rtol=1e-6)
add("thin-ring", "crossing", ring, Box.centered(2), 7e-4 * 2 * pi**1.5, args=(0.7, 1e-3))
for inner, outer in [(0.0, 0.013), (0.3, 0.303)]:
    exact, args = pi * (outer**2 - inner**2), (inner, outer)
    add(f"annulus-{inner}", "crossing", annulus, SQUARE, exact, args=args, rtol=1e-3)
for dim, reach in [(1, 1e8), (2, 1e5), (4, 200), (5, 100)]:
    box, args = Box([-reach] * dim, [reach] * dim), (np.zeros(dim), 1.0)
    add(
        f"centred-{dim}",
        "search crossing" + " hard" * (dim > 4),
        bell,
        box,
        1.0,
        args=args,
        rtol=1e-6,
    )
_FAR = np.array([-135.0, 1.0, 71.0])
add("far-3d", "infinite crossing", bell, Box([-inf] * 3, [inf] * 3), 1.0, args=(_FAR, 1.0))
add("two-modes", "infinite", lambda x: bell(x, 0, 1.4) + bell(x, 86.69, 2.3), WHOLE, 2.0)
add("boltzmann", "search scale", lambda x: exp(-x[0] / 4.14e-21), HALF, 4.14e-21)
add("long-decay", "search scale", lambda x: exp(-x[0]), Box(0, 1e13), 1.0)
add(
    "gamma-density",
    "search scale",
    lambda x: exp(449 * log(x[0] / 1.8e7) - x[0] / 1.8e7 - math.lgamma(450.0)),
    HALF,
    1.8e7,
)
add(
    "resonance",
    "hidden",
    lambda x: 1 + 1e-9 / ((x[0] - 0.859) ** 2 + 1e-12),
    LINE,
    1 + 1e-3 * (math.atan(0.859e6) + math.atan(0.141e6)),
    rtol=1e-5,
)
add(
    "sobol-g",
    "many kink",
    lambda x: np.prod((np.abs(4 * x - 2) + np.arange(9)) / (1 + np.arange(9))),
    Box.unit(9),
    1.0,
    rtol=1e-4,
)
add(
    "call-payoff",
    "infinite kink",
    lambda x: max(np.exp(0.2 * x[0]) - 1, 0.0) * np.exp(-0.5 * np.sum(x * x)) / (2 * pi),
    PLANE,
    exp(0.02) * (1 + erf(0.2 / sqrt(2))) / 2 - 0.5,
)
add(
    "cancelling-cubic",
    "noise floor",
    lambda x: (x[0] - np.sin(x[0])) / x[0] ** 3,
    LINE,
    float(mpmath.nsum(lambda k: (-1) ** k / ((2 * k + 1) * mpmath.fac(2 * k + 3)), [0, inf])),
    rtol=1e-13,
)

for dim in (6, 9, 12, 15):
    add(
        f"exp-{dim}",
        "many",
        lambda x: exp(np.sum(x) / 2),
        Box.unit(dim),
        (2 * sqrt(e) - 2) ** dim,
        rtol=1e-6,
    )
add("kink-12", "many", lambda x: abs(x[3] - 0.3) + np.sum(x), Box.unit(12), 6.29, rtol=1e-6)
add("face-10", "many", lambda x: np.sum(x) / sqrt(x[0]), Box.unit(10), 9 + 2 / 3, rtol=1e-6)
add("peak-10", "many", lambda x: bell(x[:2], 0.4, 0.05) * (1 + x[9]), Box.unit(10), 1.5, rtol=1e-6)

for dim in (1, 2, 3, 4, 6, 9, 12):
    exact = quad(lambda s, dim=dim: s ** (dim - 1) * mpmath.exp(2 * s), 0, 1) / gamma(dim)
    add(f"simplex-exp-{dim}", "simplex", lambda x: exp(2 * np.sum(x)), Simplex.standard(dim), exact)


def dirichlet(x, alpha):
    return np.prod(x ** alpha[1:]) * (1 - np.sum(x)) ** alpha[0]


for alpha in (
    [-0.5] * 3,
    [-0.5] * 4,
    [-0.5] * 6,
    [0.4, -0.3, -0.5, 1.7],
    [-0.45, 0.2, 3, -0.1, -0.5],
):
    exact = math.prod(gamma(a + 1) for a in alpha) / gamma(sum(alpha) + len(alpha))
    domain, args = Simplex.standard(len(alpha) - 1), (np.array(alpha),)
    add(f"dirichlet-{alpha}", "simplex face", dirichlet, domain, exact, args=args, rtol=1e-7)
add(
    "moved-dirichlet",
    "simplex face",
    lambda x: ((x[0] - 1) * (x[1] - 2) * (4 - x[0] - x[1])) ** -0.5,
    Simplex([[2, 2], [1, 3], [1, 2]]),
    2 * pi,
    rtol=1e-6,
)
add(
    "simplex-cap",
    "simplex hidden",
    lambda x: 1.0 + (x[1] > 0.9),
    Simplex.standard(4),
    (1 + 1e-4) / 24,
    rtol=1e-6,
)
add(
    "simplex-1/r",
    "simplex corner",
    lambda x: 1 / math.hypot(x[0] - 1, x[1]),
    Simplex.standard(2),
    math.asinh(1),
)
add(
    "kuhn-product",
    "simplex",
    lambda x: np.prod(np.cos(3 * x)),
    Simplex.kuhn(5),
    (math.sin(3) / 3) ** 5 / 120,
)

DISC = Iterated([(-1, 1), (lambda x: -sqrt(1 - x[0] ** 2), lambda x: sqrt(1 - x[0] ** 2))])
add("disc", "iterated", lambda x: x[0] ** 2, DISC, pi / 4, rtol=1e-10)
add(
    "dome",
    "iterated face",
    lambda x: 1 / np.sqrt(1 - x[0] ** 2 - x[1] ** 2),
    DISC,
    2 * pi,
    rtol=1e-6,
)
add(
    "wedge",
    "iterated infinite",
    lambda x: exp(-x[0] - 2 * x[1]),
    Iterated([(0, inf), (lambda x: x[0], inf)]),
    1 / 6,
)

for p in (2.2, 2.5037):
    domain, exact = Iterated([(1, inf), (lambda x: x[0], inf)]), 1 / (p - 1) / (p - 2)
    add(f"far-wedge-{p}", "iterated infinite", lambda x, p: x[1] ** -p, domain, exact, args=(p,))
add(
    "ordered-cauchy",
    "iterated infinite",
    lambda x: 1 / np.prod(1 + x * x),
    Iterated([(-inf, inf), (-inf, lambda x: x[0])]),
    pi**2 / 2,
)

add("complex", "components", lambda x: complex(x[0], x[0] ** 2), LINE, 0.5 + 1j / 3)
add("phase", "components", lambda x: np.exp(9j * np.sum(x)), SQUARE, ((np.exp(9j) - 1) / 9j) ** 2)
add(
    "scales",
    "components",
    lambda x: (1e60 * x[0], abs(x[1] - 0.3), 0.0, 1e-40 / sqrt(x[0])),
    SQUARE,
    np.array([5e59, 0.29, 0.0, 2e-40]),
)
add(
    "unseen-part",
    "components search",
    lambda x: (1 + x[0], bell(x, 0.37, 3e-4)),
    SQUARE,
    np.array([1.5, 1.0]),
)
_BINS = np.linspace(0.1, 0.9, 20) + 0.00123
add(
    "narrow-bins",
    "components search",
    lambda x: np.exp(-(((x[0] - _BINS) / 2e-5) ** 2)),
    LINE,
    np.full(20, 2e-5 * sqrt(pi)),
)
_RATES = np.linspace(0.5, 40, 2000)
add(
    "thousands",
    "components",
    lambda x: np.exp(-_RATES * np.sum(x)),
    SQUARE,
    (np.expm1(-_RATES) / _RATES) ** 2,
)
_CENTRES = np.linspace(0.3, 0.7, 9)
add(
    "separate-peaks",
    "components",
    lambda x: np.exp(-((x[0] - _CENTRES) ** 2 + (x[1] - _CENTRES[::-1]) ** 2) / 1e-3),
    SQUARE,
    np.full(9, pi * 1e-3),
)


def moments(x):
    density = exp(-0.5 * ((x[0] - 1) ** 2 + x[1] ** 2)) / (2 * pi)
    return np.array([density * x[0], density * x[1]])


_MEAN = (erf(4 / sqrt(2)) + erf(6 / sqrt(2))) / 2 + (exp(-18) - exp(-8)) / sqrt(2 * pi)
add(
    "zero-part",
    "components floor",
    moments,
    Box([-5] * 2, [5] * 2),
    np.array([_MEAN * erf(5 / sqrt(2)), 0]),
    rtol=1e-3,
)


def masked_dirichlet(x):
    y = np.empty(7)
    y[:6], y[6] = x, 1 - x.sum()
    if y[6] <= 0:
        return np.zeros(7)
    return np.prod(y ** np.arange(1, 8)) * y


_NORM = math.prod(gamma(k) for k in range(2, 9)) / gamma(35)
add(
    "masked", "oblique hard", masked_dirichlet, Box.unit(6), _NORM * np.arange(2, 9) / 35, rtol=1e-5
)

for family in problems.GENZ_FAMILIES:
    for dim in (2, 3, 5, 8):
        for seed in (101, 102):
            add_problem(problems.genz(family, dim, seed))
for family in problems.OBLIQUE_FAMILIES:
    for dim in (2, 3):
        problem = problems.oblique(family, dim, 101)
        add_problem(problem, rtol=10 * problem.rtol)
