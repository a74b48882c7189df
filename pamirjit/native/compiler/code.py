"""The IR of one function, as it is being written."""

import ast
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from pamirjit.native.checked import CHECKED, FAULT_SYMBOL
from pamirjit.native.compiler.kinds import (
    BYTES,
    Kind,
    Signature,
    Value,
    convert,
    joined,
    signature_of,
    zero,
)
from pamirjit.native.emit import call_named

# The function in this module for a kernel with a signature.
Declare = Callable[[Any, Signature], ir.Function]


def llvm_type(kind: Kind) -> ir.Type:
    """The one LLVM type as which a value is returned."""
    if len(kind.llvm) > 1:
        return ir.LiteralStructType(kind.llvm)
    return kind.llvm[0] if kind.llvm else ir.VoidType()


class Code(ir.IRBuilder):
    """A builder that knows of kernels, of the ways into each block, and of the checked build."""

    def __init__(self, function: ir.Function, title: str, result: Kind, declare: Declare) -> None:
        super().__init__(function.append_basic_block())
        self.title, self.result, self.declare = title, result, declare
        self.sources: dict[ir.Block, list[ir.Block]] = {}
        self.node: Any = None  # the piece of source that is being translated
        self._failure: Any = None

    def new_block(self) -> ir.Block:
        block = self.append_basic_block()
        self.sources[block] = []
        return block

    def jump(self, target: ir.Block) -> None:
        """Go to a block, unless this one has already ended."""
        if not self.block.is_terminated:
            self.sources[target].append(self.block)
            self.branch(target)

    def fork(self, condition: Any, yes: ir.Block, no: ir.Block) -> None:
        self.sources[yes].append(self.block)
        self.sources[no].append(self.block)
        self.cbranch(condition, yes, no)

    def enter(self, block: ir.Block) -> None:
        """Go on in a block. If nothing leads to it, it is ended at once."""
        self.position_at_end(block)
        if not self.sources[block]:
            self.unreachable()

    def named(self, name: str, result: ir.Type, *args: Any) -> Any:
        return call_named(self, name, result, *args)

    def gathered(self, value: Value) -> Any:
        """A value as one LLVM value."""
        if len(value.parts) == 1:
            return value.llvm
        whole = llvm_type(value.kind)(ir.Undefined)
        for index, part in enumerate(value.parts):
            whole = self.insert_value(whole, part, index)
        return whole

    def scattered(self, kind: Kind, whole: Any) -> Value:
        count = len(kind.llvm)
        parts = [whole] if count == 1 else [self.extract_value(whole, i) for i in range(count)]
        return Value(kind, tuple(parts))

    def leave(self, value: Value) -> None:
        value = convert(self, value, self.result)
        if value.parts:
            self.ret(self.gathered(value))
        else:
            self.ret_void()

    def call_kernel(self, kernel: Any, *values: Value) -> Value:
        kinds, result = signature = signature_of(kernel, tuple(value.kind for value in values))
        function = self.declare(kernel, signature)
        arguments = [convert(self, *pair) for pair in zip(values, kinds, strict=True)]
        value = self.scattered(result, self.call(function, joined(arguments)))
        self.heed_fault()
        return value

    def constant(self, value: ir.Constant) -> Any:
        """The address of a constant."""
        data = ir.GlobalVariable(self.module, value.type, self.module.get_unique_name("data"))
        data.initializer, data.global_constant, data.linkage = value, True, "private"
        data.unnamed_addr = True
        return data

    def require(self, condition: Any) -> None:
        """In the checked build, note the place and return unless the condition holds."""
        if not CHECKED:
            return
        text = bytearray(f"{self.title}: {ast.unparse(self.node)}\0".encode())
        array = ir.ArrayType(BYTES.pointee, len(text))
        self._fail_unless(condition, self.constant(array(text)).bitcast(BYTES))

    def heed_fault(self) -> None:
        """In the checked build, return if any kernel has gone out of bounds."""
        if CHECKED:
            note = self.load_atomic(self._fault(), "monotonic", 8)
            self._fail_unless(self.icmp_unsigned("==", note, BYTES(None)), note)

    def _fault(self) -> Any:
        declared = self.module.globals.get(FAULT_SYMBOL)
        return declared or ir.GlobalVariable(self.module, BYTES, FAULT_SYMBOL)

    def _fail_unless(self, condition: Any, note: Any) -> None:
        if self._failure is None:
            with self.goto_block(self.new_block()):
                self._failure = self.phi(BYTES)
                self.store_atomic(self._failure, self._fault(), "monotonic", 8)
                self.leave(zero(self.result))
        self._failure.add_incoming(note, self.block)
        self.fork(condition, rest := self.new_block(), self._failure.parent)
        self.enter(rest)
