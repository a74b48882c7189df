"""Which edges can matter in a box, by interval arithmetic with a row's own numbers."""

import ctypes
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pamirjit.integrand.kernel import Switch
from pamirjit.integrand.lanes.emit.code import DOUBLE, INT, POINTER
from pamirjit.integrand.switching.edges import Edge
from pamirjit.integrand.switching.intervals import ANYTHING, Interval, checked, rule_for
from pamirjit.integrand.switching.terms import Term, in_order

# A ridge has faded beyond this many widths, and is mild in a box that reaches no farther.
_WIDTHS = 8.0
# Interval arithmetic does not round outwards, so a bound this near zero, relatively, may be zero.
_SLACK = 1e-12
_C_TYPES = {DOUBLE: ctypes.c_double, INT: ctypes.c_int64, POINTER: ctypes.c_int64}


class Screen:
    """The edges' terms, as steps from the ranges of a record's address and of the coordinates."""

    def __init__(self, edges: Sequence[Edge], dim: int) -> None:
        places: dict[Term, int] = {}
        self._steps: list[tuple[Callable[..., Interval], list[int]]] = []
        for term in in_order(edge.g for edge in edges):
            if term.op in ("x", "record"):
                places[term] = term.detail if term.op == "x" else dim
                continue
            is_load = term.op == "load" and term.type in _C_TYPES
            rule = partial(_contents, _C_TYPES[term.type]) if is_load else rule_for(term)
            self._steps.append((rule, [places[operand] for operand in term.operands]))
            places[term] = dim + len(self._steps)
        self._results = [(edge.kind, places[edge.g]) for edge in edges]

    def __call__(self, record: int, box: Sequence[Interval]) -> list[bool]:
        ranges = [*box, (record, record)]
        for rule, operands in self._steps:
            ranges.append(checked(rule(*map(ranges.__getitem__, operands))))
        return [_may_matter(kind, *ranges[place]) for kind, place in self._results]


def _contents(c_type: Any, address: Interval) -> Interval:
    if address[0] != address[1]:
        return ANYTHING
    value = c_type.from_address(int(address[0])).value
    return value, value


def _may_matter(kind: Switch, low: float, high: float) -> bool:
    if kind is Switch.RIDGE:
        # A Lorentzian's flank is steep wherever the distance from the ridge changes manyfold.
        return not max(-low, high) <= _WIDTHS * max(low, -high, 1.0)
    slack = _SLACK * (high - low)
    return not (low > slack or high < -slack)
