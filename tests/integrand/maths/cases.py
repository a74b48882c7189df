"""For each function, its value by mpmath, its special values by C99, and arguments to try."""

import itertools
import math

import mpmath
import numpy as np

_NUMPY = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "erf": np.vectorize(math.erf),
    "erfc": np.vectorize(math.erfc),
}
_MPMATH = {
    "add": mpmath.fadd,
    "sub": mpmath.fsub,
    "mul": mpmath.fmul,
    "div": mpmath.fdiv,
    "neg": mpmath.fneg,
    "pow": mpmath.power,
    "exp2": lambda x: mpmath.power(2, x),
    "log2": lambda x: mpmath.log(x, 2),
    "cbrt": lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x)),
    "trunc": lambda x: mpmath.sign(x) * mpmath.floor(abs(x)),
    "copysign": lambda x, y: mpmath.sign(y) * abs(x),
}
_BINARY = {"add", "sub", "mul", "div", "pow", "atan2", "hypot", "copysign"}
_SIZES = [0, 5e-324, 1e-310, 1e-200, 0.5, 1, 2, 2.5, 3, 709.5, 710.2, 745, 1100, 1e13, 1e200, 1e308]
SPECIAL = [*_SIZES, math.inf, *(-float(size) for size in _SIZES), -math.inf, math.nan]


def arity(name):
    return 2 if name in _BINARY else 1


def exact(name):
    return _MPMATH.get(name) or getattr(mpmath, name)


def special_values(name):
    """Every combination of special arguments, and the results in doubles."""
    arguments = np.array(list(itertools.product(SPECIAL, repeat=arity(name)))).T
    with np.errstate(all="ignore"):
        if name == "pow":  # Array powers take short cuts, such as sqrt, that depart from C99.
            return arguments, np.array([x**y for x, y in arguments.T])
        return arguments, (_NUMPY.get(name) or getattr(np, name))(*arguments)


def assert_like_doubles(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=5e-324)
    known = ~np.isnan(expected)
    np.testing.assert_array_equal(np.signbit(found[known]), np.signbit(expected[known]))
    np.testing.assert_array_equal(found[expected == 0], 0)


def arguments(name, count):
    """One array for each argument: `count` draws from each range that has its own difficulty."""
    random = np.random.default_rng(0)

    def flat(low, high):
        return random.uniform(low, high, count)

    def sizes(low, high):
        return 2 ** flat(low, high)

    def signed(low, high):
        return sizes(low, high) * random.choice([-1, 1], count)

    def powers():
        bases = [flat(0.6, 1.5), flat(1.38, 1.44), sizes(-1074, 1023), 1 + signed(-50, -1)]
        yield from ([x, flat(-745, 709) / np.log(x)] for x in bases)
        yield from ([flat(0, 3), flat(-5, 5)], [flat(-3, 3), np.round(flat(-50, 50))])

    def couples():
        x = signed(-5, 5)
        yield from ([x, x * sign * (1 + signed(-60, -1))] for sign in (1, -1))
        yield from ([signed(*bits), signed(*bits)] for bits in [(-3, 3), (-60, 60), (-1074, 1023)])

    small, whole = [signed(-60, 0), signed(-1074, 0), flat(-1, 1)], signed(-1074, 1023)
    edges = [flat(707, 711), flat(-747, -707)]
    ranges = {
        "exp expm1 sinh cosh tanh": [*small, flat(-4, 4), flat(-45, 45), flat(-750, 712), *edges],
        "exp2": [*small, flat(-1080, 1025)],
        "log log2 log10 sqrt": [flat(0.5, 2), flat(0, 10), 1 + signed(-53, -1), abs(whole)],
        "log1p": [*small, flat(0, 10), sizes(-53, 0) - 1, abs(whole)],
        "sin cos tan": [*small, flat(-9, 9), signed(0, 45), np.round(sizes(0, 40)) * (np.pi / 2)],
        "asin acos atanh": [*small, 1 - sizes(-50, 0), sizes(-50, 0) - 1],
        "acosh": [1 + sizes(-50, 3), sizes(0, 1023)],
        "erf erfc": [*small, flat(0.4, 1.5), flat(-7, 7), flat(0, 28)],
    }
    if arity(name) == 2:
        return np.hstack(list(powers() if name == "pow" else couples()))
    general = [*small, flat(-4, 4), signed(0, 110), whole]
    chosen = next((each for names, each in ranges.items() if name in names.split()), general)
    return np.hstack(chosen)[np.newaxis]
