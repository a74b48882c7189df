"""The LLVM function under construction, and the few things that make it a SIMD function.

A value is *uniform* (an LLVM scalar, the same for all points) or *varying* (a vector). Control flow
is always uniform: where lanes disagree, the driver starts again with those that agree.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, NoReturn

from llvmlite import ir

from pamirjit.integrand.kernel import Switch
from pamirjit.native.emit import call_named

BIT, BYTE, INDEX, INT = (ir.IntType(bits) for bits in (1, 8, 32, 64))
DOUBLE = ir.DoubleType()
POINTER = BYTE.as_pointer()

# A function that unrolls to more than this would take many seconds to compile.
_MAX_STATEMENTS = 50_000
# Unrolled arrays live in registers, but LLVM's time grows with the copies. Nested loops multiply.
MAX_COPIES = 16


class Unsupported(Exception):
    """The function does something that has no form on lanes."""


class NeedsInterpreter(Unsupported):
    """The function does something to which Numba, too, would give another meaning."""


class ReadOnly(Unsupported):
    """The function writes to an array that it did not make."""


class DeadEnd(Exception):
    """The path being followed ends in an exception at run time."""


def is_vector(value: ir.Value) -> bool:
    return isinstance(value.type, ir.VectorType)


def constant_like(value: ir.Value, number: float) -> ir.Constant:
    return value.type([number] * value.type.count if is_vector(value) else number)


def type_like(value: ir.Value, element: ir.Type) -> ir.Type:
    return ir.VectorType(element, value.type.count) if is_vector(value) else element


def splat(builder: ir.IRBuilder, value: ir.Value, width: int) -> ir.Value:
    if is_vector(value):
        return value
    vector = ir.VectorType(value.type, width)(ir.Undefined)
    vector = builder.insert_element(vector, value, INDEX(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(INDEX, width)(None))


class Code:
    """An ``int64 evaluate(int64*)`` being emitted."""

    reading = False  # True in the trace from which edges are read, which wants plain formulas.

    def __init__(self, lanes: int, extended: bool) -> None:
        self.lanes, self.extended = lanes, extended
        self.module = ir.Module()
        signature = ir.FunctionType(INT, [INT.as_pointer()])
        self.function = ir.Function(self.module, signature, "evaluate")
        # What is loaded or reserved once a request goes into the prologue.
        self.prologue = ir.IRBuilder(self.function.append_basic_block())
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.start = self.builder.block
        # The driver supplies these: where to go when lanes disagree, and when the function raises.
        self.on_divergence: Callable[[ir.Value], None]
        self.on_failure: Callable[[int], None]
        self.errors: list[Exception | None] = []
        self.buffers: list[ir.Value] = []
        self.allocations = 0
        self.copies = 1  # How many times unrolling repeats the code at hand.
        self.max_copies = MAX_COPIES
        self.statements, self.deadline = 0, _MAX_STATEMENTS
        self.speculating = False
        self.may_switch = False  # Whether anything emitted so far could make an edge.
        # After a `ReadOnly`, whatever may be written to gets memory of its own, at some cost.
        self.mutable = False
        self.jitted = False  # Whether the code at hand has Numba's semantics or Python's.

    def block(self) -> ir.Block:
        return self.function.append_basic_block()

    def at(self, block: ir.Block) -> None:
        self.builder.position_at_end(block)

    def enter(self) -> ir.Block:
        """Go on in a new block."""
        block = self.block()
        self.builder.branch(block)
        self.at(block)
        return block

    def splat(self, value: ir.Value) -> ir.Value:
        return splat(self.builder, value, self.lanes)

    def matched(self, *values: ir.Value) -> Sequence[ir.Value]:
        return [self.splat(value) for value in values] if any(map(is_vector, values)) else values

    def bits(self, mask: ir.Value) -> ir.Value:
        return self.builder.bitcast(mask, ir.IntType(self.lanes))

    def any(self, mask: ir.Value) -> ir.Value:
        if not is_vector(mask):
            return mask
        bits = self.bits(mask)
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    def call(self, name: str, result: ir.Type, *args: ir.Value) -> ir.Value:
        """Call an LLVM intrinsic or a function of the C library."""
        return call_named(self.builder, name, result, *args)

    def load(self, pointer: ir.Value, value_type: ir.Type) -> ir.Value:
        return self.builder.load(self.builder.bitcast(pointer, value_type.as_pointer()), align=1)

    def store(self, pointer: ir.Value, value: ir.Value) -> None:
        self.builder.store(value, self.builder.bitcast(pointer, value.type.as_pointer()), align=1)

    def offset(self, pointer: ir.Value, size: int | ir.Value) -> ir.Value:
        return self.builder.gep(pointer, [INT(size) if isinstance(size, int) else size])

    def variable(self, initial: ir.Constant) -> ir.Value:
        slot = self.prologue.alloca(initial.type)
        self.prologue.store(initial, slot)
        return slot

    @contextmanager
    def setting(self, **settings: Any) -> Iterator[None]:
        before = {name: getattr(self, name) for name in settings}
        vars(self).update(settings)
        try:
            yield
        finally:
            vars(self).update(before)

    def internal(self) -> AbstractContextManager[None]:
        """Encloses our own formula, whose comparisons and divisions are not the user's edges."""
        return nullcontext()

    def switches_at(self, kind: Switch, g: Callable[[], Any]) -> None:
        """Declare an edge of such a formula. `g` is called only when edges are being read.

        It gives a real switching function, or else a complex number whose zero is a singularity.
        """
        self.may_switch = True

    def checkpoint(self) -> Callable[[], None]:
        """A function that takes back all that is emitted from now on."""
        block = self.builder.block
        blocks, instructions = len(self.function.blocks), len(block.instructions)

        def roll_back() -> None:
            del self.function.blocks[blocks:], block.instructions[instructions:]
            block.terminator = None
            self.at(block)

        return roll_back

    def require_real_path(self) -> None:
        """What follows may run only for lanes that really come this way."""
        if self.speculating:
            raise Unsupported("an effect in a speculated branch")

    @contextmanager
    def leaving_if(self, condition: ir.Value) -> Iterator[None]:
        """Emit a seldom taken way out."""
        self.require_real_path()
        out, onward = self.block(), self.block()
        self.builder.cbranch(condition, out, onward).set_weights([1, 2000])
        self.at(out)
        yield
        self.at(onward)

    def agreed(self, value: ir.Value) -> ir.Value:
        """The integer or bit that all lanes share from here on."""
        if not is_vector(value):
            return value
        builder = self.builder
        first = builder.extract_element(value, INDEX(0))
        same = self.bits(builder.icmp_signed("==", value, self.splat(first)))
        with self.leaving_if(builder.icmp_signed("!=", same, same.type(-1))):
            self.on_divergence(same)
        return first

    def fail_if(self, condition: ir.Value, error: Exception) -> None:
        with self.leaving_if(self.any(condition)):
            self._signal(error)

    def fail(self, error: Exception | None) -> NoReturn:
        """End this path. None stands for an exception that the function raises itself."""
        self.require_real_path()
        self._signal(error)
        raise DeadEnd

    def _signal(self, error: Exception | None) -> None:
        self.errors.append(error)
        self.on_failure(len(self.errors))
