"""Small kernels that pass a request on to other kernels."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from pamirjit.integrand.kernel import WORD, Integrand, Request
from pamirjit.integrand.lanes.emit.code import DOUBLE, INT, POINTER, Code
from pamirjit.integrand.lanes.emit.machine import MachineCode, lane_count
from pamirjit.integrand.lanes.emit.routines import choose_inlining
from pamirjit.integrand.lanes.numeric.loops import fold
from pamirjit.integrand.lanes.numeric.numbers import Int, compare, convert


def row_step(kernel: Integrand) -> int:
    """What to multiply a row's number by: a kernel with one row serves all rows with it."""
    return int(len(kernel.call.rows) > 1)


class Relay:
    """Emits such a kernel. Addresses are plain integers here."""

    def __init__(self, extended: bool) -> None:
        self.code = code = Code(lane_count(extended), extended)
        self._outgoing = code.prologue.alloca(INT, len(Request._fields))
        address = Int(code, code.builder.ptrtoint(code.function.args[0], INT))
        self.request = Request(*self.words(address, len(Request._fields)))

    def pointer(self, address: Any) -> ir.Value:
        return self.code.builder.inttoptr(address.value, POINTER)

    def words(self, address: Any, count: int) -> list[Any]:
        code = self.code
        return [Int(code, code.load(self.pointer(address + WORD * i), INT)) for i in range(count)]

    def copy(self, source: Any, target: Any) -> None:
        """Copy one double."""
        self.code.store(self.pointer(target), self.code.load(self.pointer(source), DOUBLE))

    def repeat(self, count: Any, step: Callable[[Any], Any]) -> None:
        fold(self.code, count, lambda index: step(index) or ())

    def forward(self, kernel: Int, request: Sequence[Any], on_failure: Callable[[], Any]) -> None:
        """Call another kernel, and fail if it does."""
        code, builder = self.code, self.code.builder
        for index, word in enumerate(request):
            builder.store(convert(code, word, Int).value, builder.gep(self._outgoing, [INT(index)]))
        status = builder.call(builder.inttoptr(kernel.value, code.function.type), [self._outgoing])
        with code.leaving_if(compare(code, "!=", Int(code, status), 0).value):
            on_failure()
            builder.ret(INT(1))

    def finish(self) -> MachineCode:
        self.code.builder.ret(INT(0))
        self.code.prologue.branch(self.code.start)
        choose_inlining(self.code.module)
        return MachineCode(self.code.module)
