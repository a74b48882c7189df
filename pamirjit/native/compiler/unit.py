"""A step and all the kernels that it reaches, as one LLVM module."""

import ast
from contextlib import suppress
from functools import cache
from typing import Any

from llvmlite import ir

from pamirjit.native.checked import CHECKED
from pamirjit.native.compiler import memory
from pamirjit.native.compiler.calls import for_step
from pamirjit.native.compiler.code import Code, llvm_type
from pamirjit.native.compiler.kinds import (
    INT,
    NONE,
    KernelError,
    Pointer,
    Signature,
    Value,
    joined,
    signature_of,
    split,
    zero,
)
from pamirjit.native.compiler.statements import Statements
from pamirjit.native.compiler.variables import Restart, Variables, Widened
from pamirjit.native.definitions import definition_of

# LLVM simplifies a kernel again in each caller that it joins, all the way up. Beyond this many
# instructions that takes a third of the time of compiling, to save a call that costs nothing.
_LARGEST_INLINED = 150


def translate(step: Any, symbol: str) -> ir.Module:
    """A module whose one public function, `symbol`, is the step."""
    unit = _Unit(symbol)
    unit.define_entry(step, symbol)
    while unit.waiting:
        unit.define(*unit.waiting.pop())
    return unit.module


class _Unit:
    def __init__(self, name: str) -> None:
        self.module = ir.Module(name)
        self.waiting: list[Any] = []
        self._functions: dict[Any, ir.Function] = {}

    def declare(self, kernel: Any, signature: Signature) -> ir.Function:
        (kinds, result), key = signature, (kernel, signature)
        if key not in self._functions:
            shape = ir.FunctionType(llvm_type(result), [t for kind in kinds for t in kind.llvm])
            # The dot keeps a kernel's name apart from those of the C library.
            name = self.module.get_unique_name(f"kernel.{kernel.__name__}")
            function = self._functions[key] = ir.Function(self.module, shape, name)
            function.linkage = "internal"
            function.attributes.add("nounwind")
            self.waiting.append(key)
        return self._functions[key]

    def define_entry(self, step: Any, symbol: str) -> None:
        kinds = signature_of(step).arguments
        passed = for_step([*map(zero, kinds)])
        shape = ir.FunctionType(*INT.llvm, [part.type for part in joined(passed)])
        function = ir.Function(self.module, shape, symbol)
        function.attributes.add("nounwind")
        parts = iter(function.args)
        values = [Value(each.kind, tuple(next(parts) for _ in each.parts)) for each in passed]
        if CHECKED:
            arrays = iter(values[len(kinds) :])
            for i, kind in enumerate(kinds):
                if isinstance(kind, Pointer) and kind.is_struct:
                    values[i] = memory.unbounded(kind, values[i].parts)
                elif isinstance(kind, Pointer):
                    values[i] = next(arrays)
        code = Code(function, step.__name__, INT, self.declare)
        code.leave(code.call_kernel(step, *values[: len(kinds)]))

    def define(self, kernel: Any, signature: Signature) -> None:
        widened: Widened = {}
        while True:
            with suppress(Restart):
                return self._attempt(kernel, signature, widened)

    def _attempt(self, kernel: Any, signature: Signature, widened: Widened) -> None:
        function, (kinds, result), tree = self.declare(kernel, signature), signature, _tree(kernel)
        function.blocks.clear()
        code = Code(function, f"{kernel.__module__}.{kernel.__name__}", result, self.declare)
        variables = Variables(code, widened)
        arguments = split(kinds, function.args)
        for name, value in zip(kernel.__code__.co_varnames, arguments, strict=False):
            variables.write(name, value)
        try:
            Statements(kernel, code, variables).run(tree.body)
            if not code.block.is_terminated:
                if result is not NONE:
                    raise KernelError(f"it may end without returning {result}")
                code.ret_void()
            if getattr(definition_of(kernel), "is_inlined", False):
                function.attributes.add("alwaysinline")
            elif sum(len(block.instructions) for block in function.blocks) > _LARGEST_INLINED:
                function.attributes.add("noinline")
        except KernelError as error:
            line = getattr(code.node, "lineno", tree.lineno)
            place = f"{kernel.__code__.co_filename}:{line}, in {kernel.__name__}"
            raise KernelError(f"{place}: {error}") from None


def _tree(kernel: Any) -> ast.FunctionDef:
    definition, code = definition_of(kernel), kernel.__code__
    assert definition
    if (tree := _functions("".join(definition.lines)).get(code.co_firstlineno)) is None:
        raise KernelError(f"the source of {kernel.__name__} was not found in {code.co_filename}")
    return tree


@cache
def _functions(source: str) -> dict[int, ast.FunctionDef]:
    """The functions of a file, each under its first line."""
    found, nodes = {}, ast.parse(source).body
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            found[min([node.lineno, *(each.lineno for each in node.decorator_list)])] = node
        nodes += [*getattr(node, "body", ()), *getattr(node, "orelse", ())]
    return found
