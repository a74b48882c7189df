"""From LLVM IR to machine code for this processor, and from there into this process."""

import ctypes
from functools import cache
from typing import Any

import llvmlite
from llvmlite import binding as llvm
from llvmlite import ir
from numba import config

from pamirjit.native.checked import FAULT, FAULT_SYMBOL

# The engine's loops are written in vectors, so higher levels only take longer.
_IR_LEVEL, _CODE_LEVEL = 1, 2


@cache
def features() -> str:
    """The processor's instruction sets. Numba's settings for its target apply here too."""
    if config.CPU_FEATURES is not None:
        return str(config.CPU_FEATURES)
    try:
        found = llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on every system.
        return ""
    if not config.ENABLE_AVX:
        found.update({name: False for name in found if name.startswith("avx")})
    return str(found.flatten())


@cache
def register_doubles() -> int:
    """How many doubles a vector register holds."""
    names = features().split(",")
    return 8 if "+avx512f" in names else 4 if "+avx" in names else 2


@cache
def description() -> tuple[str, str, str, str]:
    """All that machine code depends on besides its IR."""
    name = llvm.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    return llvm.get_process_triple(), name, features(), llvmlite.__version__


def new_machine(level: int) -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, *_ = description()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(
        cpu=name,
        features=features(),
        opt=level,
        reloc="static" if target.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


def optimized(module: ir.Module, machine: Any, speed_level: int) -> Any:
    """After LLVM's usual passes, less those that code written in vectors has no use for."""
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    parsed = llvm.parse_assembly(str(module))
    parsed.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=speed_level)
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(parsed, passes)
    return parsed


def object_code(module: ir.Module) -> bytes:
    machine = new_machine(_CODE_LEVEL)
    return bytes(machine.emit_object(optimized(module, machine, _IR_LEVEL)))


@cache
def _engine() -> Any:
    llvm.add_symbol(FAULT_SYMBOL, ctypes.addressof(FAULT))
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), new_machine(_CODE_LEVEL))


def load(code: bytes, symbol: str) -> int:
    """The address of a function of some object code, valid for the life of the process."""
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(symbol))
