"""Integrands in the many styles that must run on lanes. Each takes a 3-D point and `ARGS`."""

import cmath
import math
from collections import namedtuple
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np
from numba import njit, prange

ARGS = 0.7, 3, np.array([0.2, 0.5, 0.9]), np.linspace(-1.0, 2.0, 40)
MATRIX = np.array([[2.0, 0.3, 0.1], [0.3, 1.0, -0.2], [0.1, -0.2, 1.5]])
TALL = np.arange(15.0).reshape(5, 3)
CENTRE = (0.1, 0.4, 0.6)
WEIGHTS = [1, 2.5, 3]
LONG = [0.01 * i for i in range(50)]
OPTIONS = {"width": 0.3, "kind": "gauss"}
PEAK = namedtuple("Peak", "at height")(0.5, 2.0)
DIM = 3


def loop(x, a, n, c, data):
    s = 0
    for i in range(len(x)):
        s += (x[i] - c[i]) ** 2
    return math.exp(-s / a)


def series(x, a, n, c, data):
    total, factorial = 0, 1
    for k in range(n + 9):
        total += (-1) ** k * x[0] ** k / factorial + 2**-k
        factorial *= k + 1
    return total


def iterate_until(x, a, n, c, data):
    t, steps = x[0], 0
    while t < 20.0:
        t = t * (1.5 + x[1])
        steps += 1
        if steps > 6:
            break
    return t + steps


def early_return(x, a, n, c, data):
    for t, w in zip(x, c, strict=False):
        if t > w + 0.4:
            return 0
        if t < 0.2:
            continue
        a *= t
    return a


def piecewise(x, a, n, c, data):
    if x[0] < 0.3 and not x[1] > 0.5:
        y = math.log(x[0])
    elif 0.4 < x[0] < 0.6 or x[2] > 0.8:
        y = 2
    else:
        y = math.sqrt(x[1]) if a > 0.5 else 0.0
    return y


def filled(x, a, n, c, data):
    y = np.empty(DIM + 1)
    y[:DIM] = x
    y[-1] = 1.5 - x.sum()
    if y[3] <= 0.0:
        return np.zeros(4)
    for i, t in enumerate(x):
        y[i] *= t**i
    return a * y


def aliased(x, a, n, c, data):
    y = x * 2
    view, other = y[1:], y
    view += 1.0
    other *= c
    y[:] = y[::-1] + y
    x[0] = 5.0
    x -= y
    return x + view[0]


def changed_in_mid_expression(x, a, n, c, data):
    def bump(v):
        v[0] += 1.0
        return v[0]

    return np.sum(x * 2 + bump(x) + x)


def carried_array(x, a, n, c, data):
    v = x.copy()
    for _ in range(n):
        v = MATRIX @ v + v[::-1]
    return v


def partial_sums(x, a, n, c, data):
    total = 0.0
    for i in range(n):
        total += np.sum(x[:i]) * x[i - 1] + CENTRE[i]
    return total


def appended(x, a, n, c, data):
    values = []
    for t in reversed(x):
        values.append(t if t > 0.5 else -t)
    values[0] = values[1] * 2
    return values


def masked(x, a, n, c, data):
    y = x.copy()
    y[y > 0.5] = 0.0
    counts = np.zeros(2, dtype=np.int64)
    counts[int(x[0] > 0.5)] += 2
    return y.sum() + counts[0]


def unpacked(x, a, n, c, data):
    (u, v, w), (p, q, _) = x, c
    u, v = v, u
    return u * p - v * q, (w, 1)[0], 2


def parallel_range(x, a, n, c, data):
    s = 0.0
    for i in prange(len(data) - 1, 0, -3):
        s += data[i] * x[i % 3] + i // 4
    return s


def helper(t, scale=2.0, *, shift=0.25):
    return scale * t + shift


@njit
def jitted_helper(v, k):
    return np.sum(v**k) + 2**-k + (-1) ** k


@njit("float64(float64, float64)")
def declared_helper(t, k):
    return t / k


@dataclass
class Model:
    rate: float

    @property
    def twice(self):
        return 2 * self.rate

    def decay(self, t):
        return math.exp(-self.twice * t)

    def __call__(self, x, a, n, c, data):
        return self.decay(x[0]) * self.rate


MODEL = Model(1.5)

GALLERY = {
    **{
        f.__name__: f
        for f in (
            *(loop, series, iterate_until, early_return, piecewise, filled, aliased, carried_array),
            *(changed_in_mid_expression, partial_sums, appended, masked, unpacked, parallel_range),
        )
    },
    "object": MODEL,
    "method": MODEL.__call__,
    "partial": partial(lambda k, x, *rest, shift: k * x[0] + rest[0] + shift, 2.0, shift=1),
    "constant": lambda x, *_: 1,
    "indicator": lambda x, *_: x @ x < 1,
    "gaussian": lambda x, a, n, c, _: np.exp(-np.sum((x - c) ** 2) / a**2),
    "tuple centre": lambda x, *_: np.prod(np.cos(x - CENTRE) * WEIGHTS),
    "quadratic form": lambda x, *_: x @ MATRIX @ x + np.dot(MATRIX.T[0], x) + x.dot(x),
    "tall matrix": lambda x, *_: np.tanh(TALL @ x / 20),
    "outer": lambda x, a, n, c, _: np.outer(x, c) @ MATRIX + x[:, None],
    "norms": lambda x, *_: (np.linalg.norm(x), np.linalg.norm(x, 1), np.linalg.norm(x, np.inf)),
    "likelihood": lambda x, a, n, c, data: np.exp(-np.mean((data - x[0]) ** 2) / x[1]),
    "spectrum": lambda x, a, n, c, data: np.exp(1j * data * x[0]),
    "moments": lambda x, a, n, *_: x[0] ** np.arange(n),
    "axis sums": lambda x, *_: np.sum((TALL - x) ** 2, axis=1).min() + (TALL * x).max(axis=0),
    "statistics": lambda x, *_: (x.mean(), x.std(), np.var(x), max(x), min(x[0], x[1], 0.5)),
    "polynomials": lambda x, a, n, c, data: np.polyval(data, x[0]) + np.polyval(c, x),
    "grid": lambda x, a, n, *_: np.sum(np.linspace(0, x[0], n) ** 2) + np.linspace(a, 2, 4),
    "integer arrays": lambda x, a, n, *_: x * 2 ** np.array([0, 1, n]) + float(Fraction(1, 4)),
    "slices": lambda x, *_: np.sum(x[1:] * x[:-1]) + x[::2].prod() + x[-1] + np.diff(x)[0],
    "sizes": lambda x, a, n, c, data: x[0] * len(x) + x.shape[0] + x.size + data.size + x.ndim,
    "joined": lambda x, a, *_: np.cumsum(np.append(np.concatenate((x, x[:1])), a)),
    "gathered": lambda x, *_: x[[2, 0]] + x[np.array([1, 1])],
    "masks": lambda x, a, n, c, _: (
        np.sum(x > c) + np.all(x < 0.8) * 2.0 + np.any((x > a) & ~(x > 0.9))
    ),
    "where": lambda x, a, *_: np.where(x > 0.5, x, 0) + np.clip(x, 0.2, a) + np.sign(x - 0.5),
    "table": lambda x, a, n, c, data: data[int(x[0] * 40)] + math.floor(5 * x[1] - 2) % 3,
    "remainders": lambda x, a, *_: (x[0] - 0.5) % -0.3 + (x[1] - 0.5) // 0.1 + round(9 * x[2]),
    "generators": lambda x, a, n, c, data: (
        sum(d * x[0] for d in data if d > x[1]),
        math.prod(1 + t for t in x),
        sum([x[i] * x[j] for i in range(3) for j in range(i)]),
        all(t > 0.2 for t in x),
        max(abs(t - a) for t in x),
    ),
    "long list": lambda x, *_: sum(w * x[0] for w in LONG) + LONG[7] + np.dot(LONG, LONG),
    "settings": lambda x, *_: x[0] / OPTIONS["width"] if OPTIONS["kind"] == "gauss" else None,
    "named tuple": lambda x, *_: PEAK.height * abs(x[0] - PEAK.at),
    "helpers": lambda x, a, n, *_: (
        helper(x[0]) + helper(x[1], 3, shift=a) + jitted_helper(x, n) + declared_helper(x[2], n)
    ),
    "powers": lambda x, a, n, *_: (x[0] ** a, x[0] ** -n, x[1] ** -1.5, 2 ** x[2], x[0] ** x[1]),
    "special": lambda x, *_: (
        math.gamma(x[0]),
        math.erfc(x[1]),
        np.arcsin(x[2]),
        math.log(x[0], 3),
    ),
    "more ufuncs": lambda x, *_: np.sinc(x) + np.logaddexp(x, 0.5) + np.heaviside(x - 0.5, 1),
    "complex arithmetic": lambda x, a, n, *_: (
        (x[0] + 1j * x[1]) ** n / complex(x[2], -a) - 1 / (x[0] - 2j)
    ),
    "complex parts": lambda x, *_: abs(x[0] + 1j) + (x[1] * 1j).imag + np.angle(np.conj(x[2] + 1j)),
    "complex functions": lambda x, *_: [
        g(complex(4 * x[0] - 2, 4 * x[1] - 2))
        for g in (
            cmath.exp,
            np.log,
            cmath.sqrt,
            np.sin,
            cmath.cos,
            np.tan,
            np.tanh,
            lambda z: z**0.3,
        )
    ],
}
