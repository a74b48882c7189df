"""Where a function's value may fail to be smooth, from the operations that lead up to it."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from pamirjit.integrand.kernel import Switch
from pamirjit.integrand.lanes.emit.code import DOUBLE
from pamirjit.integrand.switching.solving import steps
from pamirjit.integrand.switching.terms import Term
from pamirjit.integrand.switching.zeros import Found, is_kink, ridges, shells, zeros

# Each costs the engine evaluations in every region, and few regions can be treated with more.
MAX_EDGES = 32


class Edge(NamedTuple):
    kind: Switch
    g: Term
    hiding: bool  # Whether a feature there may leave no trace elsewhere.


def _singular_at(*places: float) -> Callable[..., Found]:
    return lambda u, *_: (each for at in places for each in zeros(u - at, Switch.SINGULAR))


def _power(base: Term, exponent: Term) -> Found:
    is_polynomial = exponent.op == "const" and exponent.detail >= 0 and exponent.detail % 1 == 0
    return iter(()) if is_polynomial else zeros(base, Switch.SINGULAR)


def _stairs(u: Term) -> Found:
    return zeros(steps(u), Switch.JUMP)


_SIGMOIDS = "tanh erf erfc atan"
_SINGULAR_AT_ZERO = "sqrt cbrt log log2 log10 gamma lgamma"

# For each operation, its switching functions from its operands.
_OPERATIONS: dict[str, Callable[..., Found]] = {
    "fabs": lambda u: zeros(u, Switch.KINK),
    "copysign": lambda size, sign: zeros(sign, Switch.JUMP),
    "atan2": lambda y, x: zeros(y, Switch.JUMP) if x.low < 0 else ridges(y / x),
    **dict.fromkeys(("floor", "ceil", "trunc"), _stairs),
    "rint": lambda u: _stairs(u + 0.5),
    "fmod": lambda a, b: _stairs(a / b),
    "remainder": lambda a, b: _stairs(a / b + 0.5),
    "fdiv": lambda a, b: zeros(b, Switch.SINGULAR),
    "pow": _power,
    "tan": lambda u: zeros(u.apply("cos"), Switch.SINGULAR),
    **dict.fromkeys(_SINGULAR_AT_ZERO.split(), _singular_at(0)),
    **dict.fromkeys(("asin", "acos", "atanh"), _singular_at(-1, 1)),
    "acosh": _singular_at(1),
    "log1p": _singular_at(-1),
    **dict.fromkeys(_SIGMOIDS.split(), ridges),
    **dict.fromkeys(("exp", "exp2", "expm1"), shells),
}


def edges_of(marks: Iterable[tuple[Switch | None, list[Term]]]) -> list[Edge]:
    """The edges of the marked values, and the declared ones. The most telling come first."""
    found: list[tuple[Switch, Term]] = []
    values = []
    for kind, parts in marks:
        if kind is None:
            values += parts
        elif len(parts) == 2:
            found += _complex_zeros(*parts)
        else:
            found += ridges(*parts) if kind is Switch.RIDGE else zeros(parts[0], kind)
    declared = len(found)
    merged: dict[tuple[int, ...], Edge] = {}
    for index, (kind, g) in enumerate((*found, *_search(values))):
        # A root is NaN beyond its edge and a pole has flanks, but a declared formula may be zero.
        is_seen = kind is Switch.POINT or (kind is Switch.SINGULAR and index >= declared)
        edge = Edge(kind, g, not is_seen)
        merged[g.direction()] = _merged(merged.get(g.direction(), edge), edge)
    # An edge across one axis is one that the engine can also find by itself.
    ranked = sorted(
        merged.values(), key=lambda e: (e.kind is Switch.POINT, len(e.g.axes) == 1, e.kind)
    )
    return ranked[:MAX_EDGES]


def _complex_zeros(real: Term, imag: Term) -> Found:
    """Where both parts vary, the imaginary one is most often a width that stays small."""
    if real.axes and imag.axes:
        yield from zeros(real, Switch.SINGULAR)
    yield from zeros(real * real + imag * imag, Switch.SINGULAR)


def _search(values: list[Term]) -> Found:
    """Go back from the values through all that they are made of.

    Where only a term's sign is used, its kinks and ridges do not matter, since `zeros` follows
    each of its pieces. Its poles and the ends of its domain may still change that sign.
    """
    pending, passed = [(term, False) for term in reversed(values)], set()
    while pending:
        term, sign_only = visit = pending.pop()
        if visit in passed or not term.axes:
            continue
        passed.add(visit)
        operands = term.inputs() if term.op == "opaque" else term.operands
        if term.internal:
            pass
        elif term.op == "compare":
            a, b = operands
            sign_only = True
            if a.type == DOUBLE and not any(math.isinf(t.low) and t.low == t.high for t in (a, b)):
                yield from zeros(a - b, Switch.JUMP)
        elif is_kink(term):
            operands = term.operands[-2:]
            gap = term.operands[0] if term.op == "fabs" else term.operands[1] - term.operands[2]
            yield from () if sign_only else zeros(gap, Switch.KINK)
        elif term.op in _OPERATIONS:
            for kind, g in _OPERATIONS[term.op](*term.operands):
                if not sign_only or kind not in (Switch.RIDGE, Switch.POINT):
                    yield Switch.JUMP if sign_only else kind, g
        pending += [(each, sign_only) for each in operands][::-1]


def _merged(first: Edge, second: Edge) -> Edge:
    """One edge for two with the same zeros, of a kind whose treatment serves both."""
    kinds = {first.kind, second.kind} - {Switch.POINT} or {Switch.POINT}
    kind = min(kinds) if len(kinds) == 1 or max(kinds) <= Switch.KINK else Switch.SINGULAR
    # A ridge's g is kept, since its scale gives the width.
    g = second.g if second.kind is Switch.RIDGE and first.kind is not Switch.RIDGE else first.g
    return Edge(kind, g, first.hiding or second.hiding)
