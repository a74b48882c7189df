"""The second trace of a function, which is made to be read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from pamirjit.integrand.captured.guards import Seen, Trail
from pamirjit.integrand.kernel import WORD, Call, Switch
from pamirjit.integrand.lanes.array.arrays import as_array
from pamirjit.integrand.lanes.driver import Driver
from pamirjit.integrand.lanes.emit.code import Code, ReadOnly, is_vector
from pamirjit.integrand.lanes.emit.machine import lane_count
from pamirjit.integrand.lanes.numeric.loops import fold_indices
from pamirjit.integrand.lanes.numeric.numbers import Int, class_of, convert
from pamirjit.integrand.lanes.tracing.captures import Captures
from pamirjit.integrand.lanes.tracing.evaluator import Frame

# Where loops are unrolled to show their edges: the longest, and the most copies of nested ones.
_MAX_TURNS, _MAX_COPIES = 64, 256


class ReadingCode(Code):
    """Keeps what formulas say of their edges, and the few facts that instructions do not show."""

    reading = True

    def __init__(self) -> None:
        super().__init__(lane_count(extended=False), extended=False)
        self.internals: set[ir.Instruction] = set()
        # The function's values have no kind here, and declared edges have theirs.
        self.marks: list[tuple[Switch | None, list[ir.Instruction]]] = []
        self.checks_indices = self.diverges = False

    @contextmanager
    def internal(self) -> Iterator[None]:
        block, blocks = self.builder.block, self.function.blocks
        earlier, first = len(block.instructions), len(blocks)
        yield
        self.internals.update(
            block.instructions[earlier:], *(b.instructions for b in blocks[first:])
        )

    def switches_at(self, kind: Switch | None, g: Callable[[], Any]) -> None:
        # Instructions stand for the mark, so that code which is taken back loses its marks.
        number = convert(self, value := g(), class_of(value, 0.0))
        self.marks.append((kind, [self.builder.fneg(part) for part in number.parts]))

    def agreed(self, value: ir.Value) -> ir.Value:
        self.diverges |= is_vector(value)
        return super().agreed(value)

    def fail_if(self, condition: ir.Value, error: Exception) -> None:
        """Only the lanes that fail take the way out."""
        self.checks_indices |= isinstance(error, IndexError | ValueError)
        super().fail_if(self.agreed(condition), error)


class _Unrolling(Captures):
    """Compiles in the short lengths, and such small integers as count loops."""

    def _is_short(self, seen: Seen) -> bool:
        is_short = bool(abs(seen.value) <= _MAX_TURNS)
        self._trail.require(f"(abs({seen.name}) <= {_MAX_TURNS}) == {is_short}")
        return is_short

    def _integer(self, value: ir.Value, seen: Seen, steady: bool) -> Int:
        return super()._integer(value, seen, self._is_short(seen))

    def _length(self, seen: Seen, value: ir.Value) -> Any:
        return seen.pin_equal() if self._is_short(seen) else super()._length(seen, value)


class Trace:
    """The function's code runs from the block `start` to `end`, and then goes on to `after`.

    So does a point at which it raises. `after` is empty, and `take_back` removes the code.
    """

    def __init__(self, call: Call, trail: Trail, unrolled: bool) -> None:
        try:
            self._follow(call, trail, unrolled, mutable=False)
        except ReadOnly:
            self._follow(call, trail, unrolled, mutable=True)

    def _follow(self, call: Call, trail: Trail, unrolled: bool, mutable: bool) -> None:
        self.code = code = ReadingCode()
        code.mutable, code.max_copies = mutable, _MAX_COPIES if unrolled else code.max_copies
        self.driver = Driver(code)
        self.after = after = code.block()
        code.on_failure = lambda error: code.builder.branch(after)
        self.captures = (_Unrolling if unrolled else Captures)(
            code, trail, call.dim, self.driver.record
        )
        x = self.driver.begin(call.dim, writable=True)
        self.coordinates = [x.get((axis,)).value for axis in range(call.dim)]
        self.stride = WORD * code.lanes
        self.captures.note_point(x)
        self.start = code.enter()
        self.take_back = code.checkpoint()
        frame, load = Frame(code, self.captures), self.captures.load
        args = [load(item, steady=False) for item in trail.args.items()]
        value = as_array(code, frame.plain(frame.call(load(trail.f, steady=True), [x, *args], {})))
        fold_indices(code, value.shape, lambda i: code.switches_at(None, lambda: value.get(i)))
        self.end = code.builder.block
        code.builder.branch(after)
