"""Smooth functions that change sign wherever a given term does, or where it comes close to zero.

Their zeros may be more than the term's. That costs an integration rule some time, whereas a
switching function with a kink of its own would cost it its order.
"""

from collections.abc import Iterator

from pamirjit.integrand.kernel import Switch
from pamirjit.integrand.switching.algebra import Square, Sum, as_product, as_square, as_sum
from pamirjit.integrand.switching.intervals import is_extreme
from pamirjit.integrand.switching.solving import solved
from pamirjit.integrand.switching.terms import Term, are_collinear, substituted

Found = Iterator[tuple[Switch, Term]]

# Functions that are zero just where their first operand is.
_ZERO_AT_ZERO = "fabs copysign sqrt cbrt pow tanh atan asin asinh atanh sinh erf expm1 log1p"
_LOGARITHMS = ("log", "log2", "log10")
# A ridge of no width is given this one, which no double can resolve at an ordinary coordinate.
_LEAST_WIDTH = 1e-30
# Squares in an exponent make a peak, unless one of them makes it 100 times as long as it is wide.
_ELONGATED = 100.0**2
# The most smooth pieces into which one term is split.
_MAX_PIECES = 64


def zeros(term: Term, kind: Switch) -> Found:
    """For `SINGULAR` these include the ridges and points on which the term is nearly zero."""
    if not term.moves or term.is_constant:
        return
    if term.op in _ZERO_AT_ZERO.split():
        yield from zeros(term.operands[0], kind)
    elif term.op in _LOGARITHMS:
        yield from zeros(term.operands[0] - 1, kind)
    elif term.op in ("fmul", "fdiv", "fneg"):
        for factor, power in as_product(term)[0].items():
            yield from zeros(factor, kind) if power > 0 else ()
    elif kind is Switch.SINGULAR and (near := list(_near_zeros(term))):
        yield from near
    elif not term.keeps_sign or (term.op == "select" and term.low <= 0 <= term.high):
        pieces = smooth_pieces(term)
        if pieces[0] is not term:
            for piece in pieces:
                yield from zeros(piece, kind)
        elif equivalents := solved(term):
            for simpler in equivalents:
                yield from zeros(simpler, kind)
        else:
            yield kind, term


def ridges(term: Term) -> Found:
    """The term itself, or its pieces, since their scale gives the width."""
    for piece in smooth_pieces(term):
        if piece.moves and not piece.is_constant and not piece.keeps_sign:
            yield Switch.RIDGE, piece


def shells(exponent: Term) -> Found:
    """Where exp(exponent) has a Gaussian ridge."""
    parts = as_sum(exponent).parts
    squares = (as_square(part, weight) for part, weight in parts.items())
    one = exponent.terms.real(1)
    roots = [square.scaled_root(one) for square in squares if square and square.weight.low < 0]
    slopes = [as_sum(root).parts for root in roots]
    for k, root in enumerate(roots):
        # Several squares of one coordinate each make a peak, not a ridge.
        if len(parts) == 1 or len(root.axes) > 1:
            length = _elongation(slopes[k], slopes[:k] + slopes[k + 1 :])
            for kind, g in ridges(root):
                yield kind, g if length is None else length.below(_ELONGATED).choose(g * 0, g)


def _elongation(own: dict[Term, Term], others: list[dict[Term, Term]]) -> Term | None:
    """About the length over the width, squared, of a flat ridge that other squares confine.

    That is how many boxes would have to line it. None if there is no such bound.
    """
    if len(own) < 2 or any(part.op != "x" for part in own):
        return None
    zero = next(iter(own)).terms.real(0)
    largest = second = zero  # the two greatest ratios so far
    for part, slope in own.items():
        rest = sum((each[part] * each[part] for each in others if part in each), zero)
        ratio = slope * slope / (rest + _LEAST_WIDTH**2)
        below_largest, below_second = (ratio - largest).below(0), (ratio - second).below(0)
        second = below_largest.choose(below_second.choose(second, ratio), largest)
        largest = below_largest.choose(largest, ratio)
    return second if any(part in each for part in own for each in others) else None


def smooth_pieces(term: Term) -> list[Term]:
    """The formulas that the term follows in different places; itself, if they are too many."""
    pieces: dict[Term, None] = {}
    pending = [term]
    for _ in range(4 * _MAX_PIECES):
        whole = pending.pop()
        if (fork := _outermost_fork(whole)) is None:
            pieces[whole] = None
        else:
            pending += [substituted(whole, {fork: each}) for each in _branches(fork)[::-1]]
        if not pending:
            return list(pieces) if len(pieces) <= _MAX_PIECES else [term]
    return [term]


def _branches(fork: Term) -> tuple[Term, ...]:
    return fork.operands[1:] if fork.op == "select" else (fork.operands[0], -fork.operands[0])


def _outermost_fork(root: Term) -> Term | None:
    passed, pending = set(), [root]
    while pending:
        term = pending.pop()
        if term in passed or not (term.has_pieces and term.moves):
            continue
        passed.add(term)
        is_choice = term.op == "select" and bool(term.operands[0].axes)
        if (is_choice or term.op in ("fabs", "copysign")) and not term.internal:
            return term
        # Without its abs, such a function would have no value on the other side.
        if not (term.op in ("pow", "sqrt", *_LOGARITHMS) and term.operands[0].op == "fabs"):
            pending += term.operands
    return None


def is_kink(term: Term) -> bool:
    """Whether this is abs, max or min: it has two formulas, but is continuous."""
    return term.op == "fabs" or (term.op == "select" and is_extreme(term))


def _near_zeros(term: Term) -> Found:
    if term.op == "cosh":
        yield from ridges(term.operands[0])
        return
    total = as_sum(term)
    if all(part.op == "exp" for part in total.parts):
        yield from _logistic(total)
        return
    squares = [as_square(part, weight) for part, weight in total.parts.items()]
    known = [square for square in squares if square is not None]
    if len(squares) == len(known) == 1:
        yield from _lorentzian(term, known[0], total.constant)
    elif roots := _under_varying_width(term, total, squares):
        yield from (each for root in roots for each in zeros(root, Switch.SINGULAR))
        yield from () if term.keeps_sign or term.has_pieces else [(Switch.SINGULAR, term)]
    elif len(squares) == len(known) and term.keeps_sign and term.low <= 0 <= term.high:
        for square in known:
            yield from zeros(square.root, Switch.POINT)


def _under_varying_width(term: Term, total: Sum, squares: list[Square | None]) -> list[Term]:
    """The roots in (s - m)^2 + s w^2 or (s - m)^2 + (s w)^2, where s is any one quantity."""
    roots = [square.root for square in squares if square]
    if len(roots) == len(squares) == 2 and are_collinear(*roots):
        return roots
    return [
        square.root
        for (part, weight), square in zip(total.parts.items(), squares, strict=True)
        if square and are_collinear(square.root, term - weight * part)
    ]


def _logistic(total: Sum) -> Found:
    """a exp(u) + b exp(v) passes from one part to the other where they are equal in size."""
    sides = [(weight, part.operands[0]) for part, weight in total.parts.items()]
    if not total.constant.low == total.constant.high == 0:
        sides.append((total.constant, total.constant.terms.real(0)))
    if len(sides) == 2:
        (a, u), (b, v) = sides
        g = u - v + (a / b).apply("fabs").apply("log")
        yield from zeros(g, Switch.SINGULAR) if (a * b).high <= 0 else ridges(g)


def _lorentzian(term: Term, square: Square, floor: Term) -> Found:
    """k h^2 + m is least where h = 0, unless k and m differ in sign: then it has zeros."""
    ratio, real = floor / square.weight, term.terms.real
    if floor.low == floor.high == 0:
        yield from zeros(square.root, Switch.SINGULAR)
    elif ratio.high > 0:
        width = ratio.apply("pow", 1 / square.power)
        width = width.below(_LEAST_WIDTH).choose(real(_LEAST_WIDTH), width)
        for kind, h in ridges(square.root):
            sharp = substituted(term, {square.root: h}) / _LEAST_WIDTH
            yield kind, h / width if ratio.low >= 0 else ratio.below(0).choose(sharp, h / width)
