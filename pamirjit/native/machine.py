"""What kernels need of the machine and Numba does not offer."""

import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin

from pamirjit.native.jit import primitive
from pamirjit.native.structs import Floats, Ints, type_as

_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()


def call_named(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Emit a call of an LLVM intrinsic or a C library function."""
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def call(address: int, *args: Any) -> int:
    """Call the step at `address`. The arguments must have exactly the step's types."""
    raise NotImplementedError


type_as(call, lambda *args: types.int64(*map(types.unliteral, args)))


@lower_builtin(call, types.VarArg(types.Any))
def _call(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    kind = ir.FunctionType(_WORD, [arg.type for arg in args[1:]])
    return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])


def _emit_clock(builder: Any) -> Any:
    moment = cgutils.alloca_once(builder, _WORD, size=2)
    which = ir.IntType(32)(time.CLOCK_MONOTONIC)
    call_named(builder, "clock_gettime", which.type, which, moment)
    seconds, nanoseconds = (
        builder.sitofp(builder.load(builder.gep(moment, [_WORD(i)])), _DOUBLE) for i in (0, 1)
    )
    return builder.fadd(seconds, builder.fmul(nanoseconds, _DOUBLE(1e-9)))


@primitive(_emit_clock)
def clock() -> float:
    """Seconds on the monotonic clock, in Python and in kernels alike."""
    return time.clock_gettime(time.CLOCK_MONOTONIC)


@primitive(lambda builder, counter, amount: builder.atomic_rmw("add", counter, amount, "monotonic"))
def fetch_add(counter: Ints, amount: int) -> int:
    """Add to `counter[0]` atomically, and return its old value."""
    raise NotImplementedError


def _emit_exchange(builder: Any, word: Any, expected: Any, new: Any) -> Any:
    return builder.extract_value(builder.cmpxchg(word, expected, new, "seq_cst", "seq_cst"), 0)


@primitive(_emit_exchange)
def compare_and_swap(word: Ints, expected: int, new: int) -> int:
    """Set `word[0]` to `new` atomically if it is `expected`, and return its old value.

    No read or write of this thread moves across it.
    """
    raise NotImplementedError


@primitive(lambda builder, pointer: builder.ptrtoint(pointer, _WORD))
def address_of(pointer: Floats) -> int:
    raise NotImplementedError


@primitive(lambda builder, x: builder.bitcast(x, _WORD))
def bits_of(x: float) -> int:
    raise NotImplementedError


@primitive(lambda builder, bits: builder.bitcast(bits, _DOUBLE))
def from_bits(bits: int) -> float:
    raise NotImplementedError


@primitive(lambda builder, *args: call_named(builder, "llvm.fma.f64", _DOUBLE, *args))
def fma(a: float, b: float, c: float) -> float:
    """a * b + c with one rounding."""
    raise NotImplementedError


def emit_larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


def emit_smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


@primitive(emit_larger)
def fmax(a: float, b: float) -> float:
    """The larger, in one instruction; `a` if `b` is NaN."""
    raise NotImplementedError


@primitive(emit_smaller)
def fmin(a: float, b: float) -> float:
    """The smaller, in one instruction; `a` if `b` is NaN."""
    raise NotImplementedError


def _emit_move(builder: Any, target: Any, source: Any, count: Any) -> None:
    cgutils.raw_memmove(builder, target, source, count, 8, align=8)


@primitive(_emit_move)
def move(target: Floats, source: Floats, count: int) -> None:
    """Copy exactly `count` words."""
    raise NotImplementedError
