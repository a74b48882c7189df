"""The values of several kernels, as the components of one."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pamirjit.integrand.kernel import WORD, Call, Integrand, Surfaces, slowest
from pamirjit.integrand.lanes.emit.code import DOUBLE
from pamirjit.integrand.lanes.emit.machine import MachineCode
from pamirjit.integrand.lanes.numeric.numbers import compare
from pamirjit.integrand.relay import Relay, row_step

# At `args_address`: the entries a row, and the components. Then each row's entries: a kernel or
# zero, its args, its own row, and the component at which its values start.
_HEADER_WORDS, _ENTRY_WORDS = 2, 4


class Part(NamedTuple):
    """A kernel whose components start at `first`, and the rows that it serves, in its own order."""

    kernel: Integrand
    first: int
    rows: Sequence[int]


class Stacked(Integrand):
    """A component is NaN in a row for which no part gives it."""

    def __init__(self, call: Call, parts: Sequence[Part], count: int) -> None:
        self.call, self._parts, self.shape = call, parts, (count,)
        self.compiled = all(part.kernel.compiled for part in parts)
        self.evaluator = slowest([part.kernel for part in parts])
        self._words = np.zeros(_HEADER_WORDS + len(call.rows) * len(parts) * _ENTRY_WORDS, np.int64)
        self._words[:_HEADER_WORDS] = len(parts), count
        self._table = self._words[_HEADER_WORDS:].reshape(len(call.rows), len(parts), _ENTRY_WORDS)
        for index, (kernel, first, rows) in enumerate(parts):
            self._table[rows, index] = kernel.address, kernel.args_address, 0, first
            self._table[rows, index, 2] = np.arange(len(rows)) * row_step(kernel)
        self.address, self.args_address = _stacker().address, self._words.ctypes.data

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        for part, (address, _, own_row, _) in zip(self._parts, self._table[row], strict=True):
            if address and part.kernel.sample(points, own_row) is None:
                part.kernel.reraise(points, own_row)
        raise RuntimeError("a switching function failed, but does not when it is called again")


@cache
def _stacker() -> MachineCode:
    relay = Relay(extended=False)
    code, request = relay.code, relay.request
    parts, count = relay.words(request.args, _HEADER_WORDS)

    def value(component: Any, j: Any = 0) -> Any:
        return request.values + (component * request.value_stride + j) * WORD

    def blank(component: Any) -> None:
        nan = DOUBLE(math.nan)
        relay.repeat(request.size, lambda j: code.store(relay.pointer(value(component, j)), nan))

    def evaluate(part: Any) -> None:
        entry = request.args + ((request.row * parts + part) * _ENTRY_WORDS + _HEADER_WORDS) * WORD
        kernel, args, row, first = relay.words(entry, _ENTRY_WORDS)
        with code.builder.if_then(compare(code, "!=", kernel, 0).value):
            own = request._replace(args=args, row=row, values=value(first))
            relay.forward(kernel, own, lambda: None)

    relay.repeat(count, blank)
    relay.repeat(parts, evaluate)
    return relay.finish()


class _Joined(Surfaces):
    def __init__(self, call: Call, members: list[Surfaces]) -> None:
        kinds, axes, hiding = (
            [each for member in members for each in getattr(member, name)]
            for name in ("kinds", "axes", "hiding")
        )
        firsts = np.cumsum([0, *(member.count for member in members)]).tolist()

        def kernel() -> Integrand:
            rows = range(len(call.rows))
            parts = [Part(m.kernel, first, rows) for m, first in zip(members, firsts, strict=False)]
            return Stacked(call._replace(extended=False), parts, len(kinds))

        super().__init__(kinds, axes, kernel, hiding)
        self._members = members

    def within(self, lower: Any, upper: Any, row: int) -> list[bool]:
        return [each for member in self._members for each in member.within(lower, upper, row)]


def joined(call: Call, candidates: Sequence[Surfaces | None]) -> Surfaces | None:
    """All these switching functions, for the call's rows. Any that has one row serves them all."""
    members = [each for each in candidates if each is not None]
    if len(members) == 1 and len(call.rows) == 1:
        return members[0]
    return _Joined(call, members) if members else None
