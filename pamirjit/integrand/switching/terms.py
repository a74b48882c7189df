"""Expressions in x and in the numbers of a row's record, with no control flow.

An operation is named as in LLVM ("fadd", "select"), or by the routine that it calls ("sqrt").
"""

import math
import operator
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from llvmlite import ir

from pamirjit.integrand.lanes.emit.code import BIT, DOUBLE
from pamirjit.integrand.switching.intervals import checked, rule_for

STAIRS = ("floor", "ceil", "trunc", "rint")

# Identities are tested by the Schwartz-Zippel lemma: each term is evaluated exactly, modulo a
# prime, at a few arbitrary points x. Any operation but + - * / counts as an arbitrary function.
_PRIME, _POINTS = 2**61 - 1, range(3)
_FIELD: dict[str, Callable[..., int]] = {
    "fadd": operator.add,
    "fsub": operator.sub,
    "fmul": operator.mul,
    "fneg": operator.neg,
    "fdiv": lambda a, b: a * pow(b or 1, -1, _PRIME),
}


class Term:
    """One node. Equal expressions are one object, since a `Terms` makes them all.

    `axes` are the coordinates on which it depends, and it `moves` unless it is piecewise constant.
    An `internal` term belongs to a formula of ours, and has no edge of the user's.
    """

    def __init__(
        self,
        terms: "Terms",
        op: str,
        operands: tuple["Term", ...],
        type_: ir.Type,
        detail: Any,
        internal: bool,
        axes: frozenset[int],
    ) -> None:
        self.terms, self.op, self.operands, self.type = terms, op, operands, type_
        self.detail, self.internal = detail, internal
        self.axes: frozenset[int] = axes.union(*(each.axes for each in operands))
        self.is_opaque: bool = op == "opaque" or any(each.is_opaque for each in operands)
        is_step = op in STAIRS or type_ != DOUBLE
        self.moves: bool = not is_step and (bool(axes) or any(each.moves for each in operands))
        self.has_pieces: bool = bool(self.axes) and (
            is_step
            or op in ("select", "fabs", "copysign", "opaque")
            or any(each.has_pieces for each in operands)
        )
        self.low: float
        self.high: float
        self.low, self.high = checked(rule_for(self)(*[(t.low, t.high) for t in operands]))
        self.residues: tuple[int, ...] = tuple([residue % _PRIME for residue in self._residues()])
        # For an opaque term: gives the terms from which it may have been computed.
        self.inputs: Callable[[], Iterable[Term]] = tuple

    def _residues(self) -> Iterable[int]:
        if self.op == "const" and math.isfinite(self.detail):
            return [_FIELD["fdiv"](*self.detail.as_integer_ratio())] * len(_POINTS)
        values = [each.residues for each in self.operands]
        if self.op in _FIELD:
            return map(_FIELD[self.op], *values)
        name = zlib.crc32(f"{self.op} {getattr(self.detail, 'name', self.detail)}".encode())
        values = values or [tuple(_POINTS) if self.axes else (0,) * len(_POINTS)]
        return [hash((name, *each)) for each in zip(*values, strict=True)]

    @property
    def is_constant(self) -> bool:
        """Whether it is the same at every x, if only because its parts cancel."""
        return len(set(self.residues)) == 1

    @property
    def keeps_sign(self) -> bool:
        return self.low >= 0 or self.high <= 0

    def direction(self) -> tuple[int, ...]:
        """What terms have in common whose ratio does not depend on x."""
        scale = pow(self.residues[0] or 1, -1, _PRIME)
        return tuple(residue * scale % _PRIME for residue in self.residues)

    def apply(self, op: str, *others: Any) -> "Term":
        operands = (each if isinstance(each, Term) else self.terms.real(each) for each in others)
        return self.terms.make(op, (self, *operands), DOUBLE)

    def below(self, other: float) -> "Term":
        return self.terms.make("compare", (self, self.terms.real(other)), BIT, "<")

    def choose(self, yes: "Term", no: "Term") -> "Term":
        return self.terms.make("select", (self, yes, no), yes.type)

    def __add__(self, other: Any) -> "Term":
        return self.apply("fadd", other)

    def __sub__(self, other: Any) -> "Term":
        return self.apply("fsub", other)

    def __mul__(self, other: Any) -> "Term":
        return self.apply("fmul", other)

    def __truediv__(self, other: Any) -> "Term":
        return self.apply("fdiv", other)

    def __neg__(self) -> "Term":
        return self.apply("fneg")


class Terms:
    """Makes terms, and simplifies them as if no number were NaN or infinite."""

    def __init__(self) -> None:
        self._made: dict[tuple[Any, ...], Term] = {}

    def real(self, value: float) -> Term:
        return self.leaf("const", DOUBLE, float(value))

    def leaf(self, op: str, type_: ir.Type, detail: Any, axes: Iterable[int] = ()) -> Term:
        return self._term(op, (), type_, detail, False, frozenset(axes))

    def make(
        self,
        op: str,
        operands: tuple[Term, ...],
        type_: ir.Type,
        detail: Any = None,
        internal: bool = False,
    ) -> Term:
        simpler = self._simplified(op, operands, detail)
        return simpler or self._term(op, operands, type_, detail, internal, frozenset())

    def _term(self, op: str, operands: tuple[Term, ...], type_: ir.Type, *more: Any) -> Term:
        key = op, operands, type(type_), getattr(type_, "width", 0), *more
        if key not in self._made:
            self._made[key] = Term(self, op, operands, type_, *more)
        return self._made[key]

    def _simplified(self, op: str, operands: tuple[Term, ...], detail: Any) -> Term | None:
        a, b = operands[0], operands[-1]
        known = [each.detail if each.op == "const" else None for each in operands]
        match op, *known:
            case ("fadd" | "or", 0, _) | ("fmul", 1, _) | ("fmul" | "and", _, 0):
                return b
            case ("fadd" | "fsub" | "or", _, 0) | ("fmul" | "fdiv", _, 1) | ("fmul" | "and", 0, _):
                return a
            case "select", 0, _, _:
                return b
            case "select", choice, _, _ if choice or operands[1] is b:
                return operands[1]
            case "fmul", _, _ if a is b and a.op == "fabs":
                return a.operands[0] * a.operands[0]
            case "fmul", _, _ if a is b and a.op == "sqrt" and a.operands[0].low >= 0:
                return a.operands[0]
            case "fabs", _ if a.low >= 0:
                return a
            case "hypot", _, _:
                return (a * a + b * b).apply("sqrt")
            case "pow", _, 0.5:
                return a.apply("sqrt")
            case "sitofp", _ if a.op == "fptosi":
                return a.operands[0]
            # A smooth function takes any one value on a set of no volume.
            case "compare", _, _ if detail in ("==", "!=") and a.type == DOUBLE:
                if a is b or ((a.axes or b.axes) and not (a.has_pieces or b.has_pieces)):
                    return self.leaf("const", BIT, int((a is b) == (detail == "==")))
        return None


def are_collinear(first: Term, second: Term) -> bool:
    """Whether one is a linear function of the other."""
    a, b = first.residues, second.residues
    return ((a[1] - a[0]) * (b[2] - b[0]) - (a[2] - a[0]) * (b[1] - b[0])) % _PRIME == 0


def in_order(roots: Iterable[Term]) -> Iterator[Term]:
    """These terms and all that they are made from, each once, and after its operands."""
    passed: set[Term] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        term, is_ready = stack.pop()
        if is_ready:
            yield term
        elif term not in passed:
            passed.add(term)
            stack += [(term, True), *((each, False) for each in reversed(term.operands))]


def substituted(root: Term, replacements: Mapping[Term, Term]) -> Term:
    new = dict(replacements)
    for term in in_order([root]):
        if term not in new and any(each in new for each in term.operands):
            operands = tuple(new.get(each, each) for each in term.operands)
            new[term] = term.terms.make(term.op, operands, term.type, term.detail, term.internal)
    return new.get(root, root)
