"""Pieces of IR that primitives have in common."""

from typing import Any

from llvmlite import ir

WORD, DOUBLE = ir.IntType(64), ir.DoubleType()


def call_named(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Emit a call of an LLVM intrinsic or a C library function."""
    kind = ir.FunctionType(result, [arg.type for arg in args])
    known = builder.module.globals.get(name)
    return builder.call(known or ir.Function(builder.module, kind, name), args)


def scratch(builder: Any, item: Any, count: int = 1) -> Any:
    """Emit room on the stack, which a loop takes only once."""
    with builder.goto_entry_block():
        return builder.alloca(item, count)
