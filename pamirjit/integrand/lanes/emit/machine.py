"""From LLVM IR to machine code for this processor."""

from functools import cache

from llvmlite import binding as llvm
from llvmlite import ir
from numba import config
from numba.core.codegen import get_host_cpu_features

from pamirjit.native.jit import optimize

_SPEED_LEVEL = 2


@cache
def _features() -> str:
    """Numba's settings for the target apply here too."""
    return get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES


def lane_count(extended: bool) -> int:
    """Four registers a number hide the latency of a polynomial; a double-double has two words."""
    features = _features().split(",")
    doubles = 8 if "+avx512f" in features else 4 if "+avx" in features else 2
    return max(8, doubles * (2 if extended else 4))


class MachineCode:
    """A module's function `evaluate`, at an address that is valid while this object lives."""

    def __init__(self, module: ir.Module) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(
            cpu=llvm.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME,
            features=_features(),
            opt=_SPEED_LEVEL,
            reloc="static" if target.name.startswith("x86") else "default",
            codemodel="jitdefault",
            jit=True,
        )
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        parsed = llvm.parse_assembly(str(module))
        parsed.verify()
        optimize(parsed, machine, _SPEED_LEVEL)
        self._engine = llvm.create_mcjit_compiler(parsed, machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("evaluate")
