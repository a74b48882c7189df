"""From LLVM IR to machine code for this processor."""

from llvmlite import binding as llvm
from llvmlite import ir

from pamirjit.native import target

_SPEED_LEVEL = 2


def lane_count(extended: bool) -> int:
    """Four registers a number hide the latency of a polynomial; a double-double has two words."""
    return max(8, target.register_doubles() * (2 if extended else 4))


class MachineCode:
    """A module's function `evaluate`, at an address that is valid while this object lives."""

    def __init__(self, module: ir.Module) -> None:
        machine = target.new_machine(_SPEED_LEVEL)
        parsed = target.optimized(module, machine, _SPEED_LEVEL)
        self._engine = llvm.create_mcjit_compiler(parsed, machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("evaluate")
