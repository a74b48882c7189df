"""What kernels need of the machine and Python does not offer."""

from typing import Any

from llvmlite import ir

from pamirjit.native.definitions import primitive
from pamirjit.native.emit import DOUBLE, WORD, call_named
from pamirjit.native.platform import system
from pamirjit.native.structs import Floats, Ints


def _emit_call(builder: Any, address: Any, *args: Any) -> Any:
    kind = ir.FunctionType(WORD, [arg.type for arg in args])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), args)


@primitive(_emit_call)
def call(address: int, *args: Any) -> int:
    """Call the step at `address`. The arguments must have exactly the step's types."""
    raise NotImplementedError


@primitive(system.emit_clock)
def clock() -> float:
    """Seconds on the monotonic clock, in Python and in kernels alike."""
    return system.clock()


@primitive(system.emit_yield)
def yield_core() -> None:
    """Let any thread run that waits for this core."""
    raise NotImplementedError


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


@primitive(lambda builder, pointer: builder.ptrtoint(pointer, WORD), words=0)
def address_of(pointer: Floats) -> int:
    raise NotImplementedError


@primitive(lambda builder, x: builder.bitcast(x, WORD))
def bits_of(x: float) -> int:
    raise NotImplementedError


@primitive(lambda builder, bits: builder.bitcast(bits, DOUBLE))
def from_bits(bits: int) -> float:
    raise NotImplementedError


@primitive(lambda builder, *args: call_named(builder, "llvm.fma.f64", DOUBLE, *args))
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
    ends = [builder.bitcast(end, ir.IntType(8).as_pointer()) for end in (target, source)]
    memmove = builder.module.declare_intrinsic("llvm.memmove", [ends[0].type, ends[1].type, WORD])
    builder.call(memmove, [*ends, builder.mul(count, WORD(8)), ir.IntType(1)(0)])


@primitive(_emit_move, lambda builder, target, source, count: count)
def move(target: Floats, source: Floats, count: int) -> None:
    """Copy exactly `count` words."""
    raise NotImplementedError
