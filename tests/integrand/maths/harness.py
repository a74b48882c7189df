"""Compile an emitter with llvmlite and run it over arrays."""

import ctypes

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


def loop_module(emit, count, width):
    """A module whose `run(source, target, packs)` maps packs of `count` vectors through `emit`."""
    vector, index = ir.VectorType(ir.DoubleType(), width), ir.IntType(64)
    pointer = ir.DoubleType().as_pointer()
    module = ir.Module()
    run = ir.Function(module, ir.FunctionType(ir.VoidType(), [pointer, pointer, index]), "run")
    start, loop, done = (run.append_basic_block() for _ in range(3))
    builder = ir.IRBuilder(start)
    builder.branch(loop)
    builder.position_at_end(loop)
    pack = builder.phi(index)

    def slot(array, i, size):
        offset = builder.add(builder.mul(pack, index(size * width)), index(i * width))
        return builder.bitcast(builder.gep(array, [offset]), vector.as_pointer())

    values = [builder.load(slot(run.args[0], i, count), align=8) for i in range(count)]
    results = emit(builder, *values)
    for i, result in enumerate(results):
        builder.store(result, slot(run.args[1], i, len(results)), align=8)
    following = builder.add(pack, index(1))
    pack.add_incoming(index(0), start)
    pack.add_incoming(following, builder.block)
    builder.cbranch(builder.icmp_signed("<", following, run.args[2]), loop, done)
    ir.IRBuilder(done).ret_void()
    return module, len(results)


class Kernel:
    """`emit(builder, *vectors) -> vectors` as a function of arrays.

    With `baseline`, it is compiled for the architecture's oldest CPU: on x86-64, one without FMA.
    """

    def __init__(self, emit, count, width=4, baseline=False):
        module, self.outputs = loop_module(emit, count, width)
        self.width = width
        host = {"cpu": llvm.get_host_cpu_name(), "features": llvm.get_host_cpu_features().flatten()}
        machine = llvm.Target.from_default_triple().create_target_machine(
            jit=True, **({} if baseline else host)
        )
        parsed = llvm.parse_assembly(str(module))
        parsed.triple = machine.triple
        parsed.verify()
        passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(3))
        passes.getModulePassManager().run(parsed, passes)
        self.engine = llvm.create_mcjit_compiler(parsed, machine)
        self.engine.finalize_object()
        signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
        self.run = signature(self.engine.get_function_address("run"))

    def __call__(self, *arrays):
        size = len(arrays[0])
        packs = -(-size // self.width)
        padded = [np.resize(np.asarray(each, float), (packs, self.width)) for each in arrays]
        source, target = np.stack(padded, axis=1), np.empty((packs, self.outputs, self.width))
        self.run(source.ctypes.data, target.ctypes.data, packs)
        return target.transpose(1, 0, 2).reshape(self.outputs, -1)[:, :size]
