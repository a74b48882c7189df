"""Steps towards solving term = 0, which leave equations whose roots are easier to find.

They remove what a root finder or a search for islands would trip over: a pole, a jump, the end of a
domain, a plateau, or two roots close together.
"""

import math
from collections.abc import Callable

from pamirjit.integrand.switching.algebra import Sum, as_square, as_sum
from pamirjit.integrand.switching.terms import STAIRS, Term, in_order, substituted

# Stands for a level that a function cannot reach from above, such as zero for exp.
_TINY = 1e-300


def _at_least(term: Term, least: float) -> Term:
    return term if term.low >= least else term.below(least).choose(term.terms.real(least), term)


def _artanh(level: Term) -> Term:
    return (_at_least(level + 1, _TINY) / _at_least(-level + 1, _TINY)).apply("log") / 2


# For f(u) = level, from the level and u: what is then zero.
_INVERSES: dict[str, Callable[..., Term]] = {
    "exp": lambda level, u: u - _at_least(level, _TINY).apply("log"),
    "log": lambda level, u: u - level.apply("exp"),
    "log2": lambda level, u: u - level.apply("exp2"),
    "log10": lambda level, u: u - (level * math.log(10)).apply("exp"),
    "log1p": lambda level, u: u - level.apply("expm1"),
    "tanh": lambda level, u: u - _artanh(level),
    "asin": lambda level, u: u - level.apply("sin"),
    "acos": lambda level, u: u - level.apply("cos"),
    "atan": lambda level, u: u * level.apply("cos") - level.apply("sin"),
    "atan2": lambda level, y, x: y * level.apply("cos") - x * level.apply("sin"),
}


def solved(term: Term) -> list[Term]:
    """Simpler terms, among whose zeros are this one's. Empty if there are none."""
    total = as_sum(term)
    return _inverted(total) or _without_root(total) or _without_pole(total) or _without_stairs(term)


def steps(argument: Term) -> Term:
    """A function that changes sign at every integer."""
    return (argument * math.pi).apply("sin")


def _inverted(total: Sum) -> list[Term]:
    """For one function of x that is to equal a level."""
    if len(total.parts) != 1:
        return []
    [(part, weight)] = total.parts.items()
    if square := as_square(part, weight):
        reach = _at_least(-total.constant / square.weight, 0).apply("pow", 1 / square.power)
        return [square.root - reach, square.root + reach]
    level = -total.constant / weight
    if part.op == "pow" and part.operands[0].low >= 0 and not part.operands[1].axes:
        base, exponent = part.operands
        return [base - _at_least(level, 0).apply("pow", part.terms.real(1) / exponent)]
    return [_INVERSES[part.op](level, *part.operands)] if part.op in _INVERSES else []


def _rest(total: Sum, left_out: Term) -> Term:
    others = (weight * part for part, weight in total.parts.items() if part is not left_out)
    return sum(others, total.constant)


def _without_root(total: Sum) -> list[Term]:
    """From c sqrt(u) + r to c^2 u - r^2, which has a value and is smooth on both sides of u = 0."""
    parts, constant = total
    roots = [part for part in parts if part.op == "sqrt"]
    squares = [parts[root] * parts[root] * root.operands[0] for root in roots]
    if len(roots) == len(parts) == 2 and constant.low == constant.high == 0:
        return [squares[0] - squares[1]]
    # Beside other parts a norm is smooth but at a point, and squaring would add a mirror image.
    if len(roots) != 1 or (len(parts) > 1 and roots[0].operands[0].low >= 0):
        return []
    rest = _rest(total, roots[0])
    return [squares[0] - rest * rest]


def _without_pole(total: Sum) -> list[Term]:
    """From c a / b + r to c a + r b."""
    quotients = [p for p in total.parts if p.op == "fdiv" and not p.internal]
    if len(quotients) != 1:
        return []
    [quotient] = quotients
    a, b = quotient.operands
    return [total.parts[quotient] * a + _rest(total, quotient) * b]


def _without_stairs(term: Term) -> list[Term]:
    """From a sawtooth, level + slope (floor(u) - u), to a sine with the same zeros."""
    for stair in in_order([term]):
        if stair.op in STAIRS and stair.axes:
            [u], real = stair.operands, term.terms.real
            level, at_0, at_1 = (substituted(term, {stair: s}) for s in (u, real(0), real(1)))
            slope = at_1 - at_0
            is_linear = not any((level + slope * (stair - u) - term).residues)
            if is_linear and level.is_constant and slope.is_constant:
                return [steps(u - level / slope)]
    return []
