"""Rows of args whose types differ, so that each group of them has its own kernel."""

from typing import Any, NoReturn

import numpy as np

from pamirjit.integrand.kernel import CHANGED_SHAPE, WORD, Call, Integrand, Surfaces, slowest
from pamirjit.integrand.lanes.emit.code import DOUBLE
from pamirjit.integrand.lanes.emit.machine import MachineCode
from pamirjit.integrand.relay import Relay
from pamirjit.integrand.switching import read_surfaces

# For each row: its kernel, that kernel's args, its row there, and the number of real rows of
# values to be made complex.
_ENTRY_WORDS = 4


class Routed(Integrand):
    def __init__(self, call: Call, parts: list[Integrand], members: list[list[int]]) -> None:
        shapes = {part.shape for part in parts}
        if len(shapes) > 1:
            raise ValueError(f"{CHANGED_SHAPE}: got {' and '.join(map(str, sorted(shapes)))}")
        self.call, self.shape = call, shapes.pop()
        self.is_complex = any(part.is_complex for part in parts)
        self.compiled = all(part.compiled for part in parts)
        self.evaluator = slowest(parts)
        self.may_switch = any(part.may_switch for part in parts)
        self._table = np.empty((len(call.rows), _ENTRY_WORDS), np.int64)
        self._parts = np.empty(len(call.rows), object)
        for part, rows in zip(parts, members, strict=True):
            real_rows = part.components * (1 + call.extended) * (self.is_complex - part.is_complex)
            self._table[rows] = part.address, part.args_address, 0, real_rows
            self._table[rows, 2] = range(len(rows))
            self._parts[rows] = part
        self.address, self.args_address = _ROUTER.address, self._table.ctypes.data

    def knots(self, row: int) -> dict[int, np.ndarray]:
        part: Integrand = self._parts[row]
        return part.knots(int(self._table[row, 2]))

    def surfaces(self) -> Surfaces | None:
        return read_surfaces(self.call, [self.call.f]) if self.may_switch else None

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        part: Integrand = self._parts[row]
        part.reraise(points, int(self._table[row, 2]))


def _router() -> MachineCode:
    relay = Relay(extended=False)
    request: Any = relay.request
    entry = request.args + request.row * (WORD * _ENTRY_WORDS)
    kernel, args, row, real_rows = relay.words(entry, _ENTRY_WORDS)
    relay.forward(kernel, request._replace(args=args, row=row), lambda: None)

    def make_complex(step: Any, j: Any) -> None:
        c = real_rows - 1 - step  # From the last row back, so that none is overwritten unread.
        source, real, imag = (
            request.values + (r * request.value_stride + j) * WORD for r in (c, 2 * c, 2 * c + 1)
        )
        relay.copy(source, real)
        relay.code.store(relay.pointer(imag), DOUBLE(0.0))

    relay.repeat(
        real_rows, lambda step: relay.repeat(request.size, lambda j: make_complex(step, j))
    )
    return relay.finish()


_ROUTER = _router()
