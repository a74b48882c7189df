"""Interval arithmetic on terms. It does not round outwards, and it leaves out NaN."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

Interval = tuple[float, float]
ANYTHING: Interval = -math.inf, math.inf

_MAX_EXPONENT = 709.0


def _exp(t: float) -> float:
    return math.exp(t) if t < _MAX_EXPONENT else math.inf


def _log(t: float) -> float:
    return math.log(t) if t > 0 else -math.inf


def _whole(rounding: Callable[[float], int]) -> Callable[[float], float]:
    return lambda t: rounding(t) if math.isfinite(t) else t


_RISING: dict[str, Callable[[float], float]] = {
    "exp": _exp,
    "exp2": lambda t: _exp(t * math.log(2)),
    "expm1": lambda t: math.expm1(t) if t < _MAX_EXPONENT else math.inf,
    "log": _log,
    "log1p": lambda t: math.log1p(t) if t > -1 else -math.inf,
    "sqrt": lambda t: math.sqrt(max(t, 0.0)),
    **{name: getattr(math, name) for name in ("atan", "tanh", "erf", "cbrt", "asinh")},
    **{name: _whole(getattr(math, name)) for name in ("floor", "ceil", "trunc")},
    **dict.fromkeys(("sitofp", "zext"), lambda t: t),
}


def _size(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _product(a: Interval, b: Interval) -> Interval:
    corners = [p * q if p and q else 0 for p in a for q in b]
    return min(corners), max(corners)


def _square(a: Interval, _: Interval) -> Interval:
    low, high = _size(a)
    return low * low, high * high


def _quotient(a: Interval, b: Interval) -> Interval:
    if b[0] < 0 < b[1] or b[0] == b[1] == 0:
        return ANYTHING
    return _product(a, (1 / b[1] if b[1] else -math.inf, 1 / b[0] if b[0] else math.inf))


def _cosine(a: Interval) -> Interval:
    if not a[1] - a[0] < math.tau:
        return -1.0, 1.0
    turns = range(math.ceil(a[0] / math.pi), math.floor(a[1] / math.pi) + 1)[:2]
    values = [math.cos(a[0]), math.cos(a[1]), *(1.0 - 2 * (turn % 2) for turn in turns)]
    return min(values), max(values)


def _power(base: Interval, exponent: Interval) -> Interval:
    is_known = exponent[0] == exponent[1] and math.isfinite(exponent[0])
    if is_known and exponent[0] % 2 == 0:
        base = _size(base)
    elif base[0] < 0 and not (is_known and exponent[0] % 1):
        return ANYTHING
    low, high = _product((_log(base[0]), _log(base[1])), exponent)
    return _exp(low), _exp(high)


def _compared(symbol: str, a: Interval, b: Interval) -> Interval:
    if symbol in ("==", "!="):
        surely, possibly = a[0] == a[1] == b[0] == b[1], a[0] <= b[1] and b[0] <= a[1]
        return (surely, possibly) if symbol == "==" else (not possibly, not surely)
    a, b = (a, b) if symbol[0] == "<" else (b, a)
    return (a[1] <= b[0], a[0] <= b[1]) if "=" in symbol else (a[1] < b[0], a[0] < b[1])


def _selected(condition: Interval, a: Interval, b: Interval) -> Interval:
    if condition in ((0, 0), (1, 1)):
        return a if condition[0] else b
    return min(a[0], b[0]), max(a[1], b[1])


_RULES: dict[str, Callable[..., Interval]] = {
    **dict.fromkeys(("fadd", "add", "gep"), lambda a, b: (a[0] + b[0], a[1] + b[1])),
    **dict.fromkeys(("fsub", "sub"), lambda a, b: (a[0] - b[1], a[1] - b[0])),
    **dict.fromkeys(("fmul", "mul"), _product),
    "fdiv": _quotient,
    "fneg": lambda a: (-a[1], -a[0]),
    "fabs": _size,
    "cos": _cosine,
    "sin": lambda a: _cosine((a[0] - math.pi / 2, a[1] - math.pi / 2)),
    "cosh": lambda a: (1.0, _exp(_size(a)[1])),
    "erfc": lambda a: (math.erfc(a[1]), math.erfc(a[0])),
    "pow": _power,
    "select": _selected,
}


def rule_for(term: Any) -> Callable[..., Interval]:
    """What gives the range of a term's values from those of its operands."""
    op, operands = term.op, term.operands
    if op == "const":
        return partial(tuple, (term.detail, term.detail))
    if op == "compare":
        return partial(_compared, term.detail)
    if op == "fmul" and operands[0] is operands[1]:
        return _square
    if op == "select" and is_extreme(term):
        takes_less = (operands[0].detail[0] == "<") == (operands[0].operands[0] is operands[1])
        extreme = min if takes_less else max
        return lambda condition, a, b: (extreme(a[0], b[0]), extreme(a[1], b[1]))
    if rising := _RISING.get(op):
        return lambda a: (rising(a[0]), rising(a[1]))
    return _RULES.get(op, lambda *operands: ANYTHING)


def checked(interval: Interval) -> Interval:
    """An end may be NaN, as inf - inf is."""
    return interval if interval[0] <= interval[1] else ANYTHING


def is_extreme(select: Any) -> bool:
    """Whether this choice is the larger or the smaller of its two values, and so continuous."""
    condition, *values = select.operands
    is_order = condition.op == "compare" and condition.detail[0] in "<>"
    return is_order and set(condition.operands) == set(values)
