"""Integrands that run on SIMD lanes."""

import copy
from array import array
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
from numba.extending import is_jitted

from pamirjit.integrand.arguments import in_double
from pamirjit.integrand.captured.guards import Trail
from pamirjit.integrand.hints import explain
from pamirjit.integrand.kernel import NO_REFILL, WORD, Call, Integrand, Refill, Surfaces
from pamirjit.integrand.lanes.driver import Driver
from pamirjit.integrand.lanes.emit.code import (
    Code,
    DeadEnd,
    NeedsInterpreter,
    ReadOnly,
    Unsupported,
)
from pamirjit.integrand.lanes.emit.machine import MachineCode, lane_count
from pamirjit.integrand.lanes.emit.routines import choose_inlining
from pamirjit.integrand.lanes.tracing.captures import Captures
from pamirjit.integrand.lanes.tracing.evaluator import Frame
from pamirjit.integrand.switching import read_surfaces, reading_of, surfaces_at


class LaneKernel:
    """Machine code for a function, valid for as long as `check` passes."""

    def __init__(self, call: Call, trail: Trail) -> None:
        try:
            self._compile(call, trail, mutable=False)
        except ReadOnly:
            self._compile(call, trail, mutable=True)
        point, checked = call.probe and call.probe(), self.check(call.f, call.rows[0])
        if point is not None and checked is not None:
            self._try_out(call, trail, Lanes(self, call, [checked]), point)

    def _try_out(self, call: Call, trail: Trail, trial: "Lanes", point: np.ndarray) -> None:
        values = trial.sample([point], 0)
        # An integer that is too large, such as a factorial, is most often so at every point.
        if values is None and isinstance(trial.error(0), OverflowError):
            raise NeedsInterpreter("an integer in it needs more than 64 bits")
        # The interpreter has only doubles, and a jitted function would first have to be compiled.
        comparable = not (call.extended or any(map(is_jitted, [call.f, *trail.objects()])))
        if values is not None and comparable and _differs(call, point, values[0]):
            raise Unsupported("its vector code does not give the value that it gives")

    def _compile(self, call: Call, trail: Trail, mutable: bool) -> None:
        code = Code(lane_count(call.extended), call.extended)
        code.mutable = mutable
        driver = Driver(code)
        captures = Captures(code, trail, call.dim, driver.record)
        frame = Frame(code, captures)
        x = driver.begin(call.dim, mutable)
        captures.note_point(x)
        args = [captures.load(item, steady=False) for item in trail.args.items()]
        self.shape: tuple[int, ...] = ()
        self.is_complex = False
        with suppress(DeadEnd):
            result = frame.call(captures.load(trail.f, steady=True), [x, *args], {})
            self.shape, self.is_complex = driver.deliver(frame.plain(result))
        driver.finish(captures.record_size)
        choose_inlining(code.module)
        self.machine_code = MachineCode(code.module)
        self.errors, self.record_size = code.errors, captures.record_size
        self._arg_words: Any = [captures.word_of(item) for item in trail.args.items()]
        self.takes_floats, self.knots = captures.takes_floats, captures.knots()
        self.check, self.may_switch = captures.check(), code.may_switch

    def bind(self, call: Call, checked: list[Any]) -> Integrand:
        return Lanes(self, call, checked)

    def bind_floats(self, call: Call, checked: Any, table: np.ndarray) -> Integrand:
        """Bind rows of floats, given the first one's check, if the kernel `takes_floats`."""
        record, arrays = checked
        records = np.tile(np.frombuffer(record), (len(table), 1))
        records[:, self._arg_words] = table
        return Lanes(self, call, [(records.tobytes(), arrays)])


def _differs(call: Call, point: np.ndarray, values: np.ndarray) -> bool:
    """Whether the interpreter finds other real components at this point, beyond any rounding."""
    with np.errstate(all="ignore"):
        try:
            direct = np.ravel(np.asarray(call.f(point.copy(), *in_double(call.rows[0])), complex))
        except Exception:
            return False  # It raises where compiled code gives infinity or NaN.
        ours = values.copy().view(complex) if len(values) > len(direct) else values
        if len(ours) != len(direct):
            return True
        sizes = np.maximum(abs(ours), abs(direct))
        return bool((abs(ours - direct) > 1e-6 * sizes + 1e-12 * sizes.max(initial=0.0)).any())


class Lanes(Integrand):
    """A `LaneKernel` with a record for each row."""

    evaluator = "simd"
    _surfaces: Surfaces | None = None
    _reading: Any = None  # the check and the record of the surfaces, if they have their own
    _reading_checked: Any = None  # keeps alive the arrays to which that record points

    def __init__(self, kernel: LaneKernel, call: Call, checked: list[Any]) -> None:
        self.call, self._kernel, self._checked = call, kernel, checked
        self.address, self.may_switch = kernel.machine_code.address, kernel.may_switch
        self.shape, self.is_complex = kernel.shape, kernel.is_complex
        self.may_have_knots = kernel.knots is not None
        records = checked[0][0] if len(checked) == 1 else b"".join([row[0] for row in checked])
        self._records = array("q", records)
        self.args_address = self._records.buffer_info()[0]

    def knots(self, row: int) -> dict[int, np.ndarray]:
        if self._kernel.knots is None:
            return {}
        return self._kernel.knots(self._checked[row if len(self._checked) > 1 else 0][1])

    def surfaces(self) -> Surfaces | None:
        if self._surfaces is not None or not self.may_switch:
            return self._surfaces
        if (found := reading_of(self.call)) is None:
            return None
        reading, checked = found
        records: Any = self._records
        if reading.check.__code__ == self._kernel.check.__code__:
            # Most often they can use these records, and then a further call costs nothing.
            self.may_switch = self._kernel.may_switch = bool(reading.edges)
        elif len(self.call.rows) > 1:
            return read_surfaces(self.call, [self.call.f])
        else:
            records = bytearray(checked[0] if reading.edges else b"")
            self._reading, self._reading_checked = (reading.check, records), checked
        if reading.edges:
            self._surfaces = surfaces_at(reading, self.call, records)
        return self._surfaces

    def blank(self) -> Refill:
        if self.may_have_knots:
            return NO_REFILL  # Each call must look at the tables afresh.
        self.call = self.call._replace(f=None, rows=(), probe=None)
        self._checked, self._reading_checked = [], None
        check = self._kernel.check if self._reading is None else self._check_with_reading
        return Refill(check, memoryview(self._records).cast("B"))

    def _check_with_reading(self, f: Any, args: tuple[Any, ...]) -> Any:
        check, records = self._reading
        if (checked := self._kernel.check(f, args)) is None or (read := check(f, args)) is None:
            return None
        if records:
            records[:] = read[0]
        return *checked, read

    def error(self, row: int) -> Exception | None:
        """Why the row failed: None if the function reached a `raise` of its own."""
        return self._kernel.errors[self._records[row * self._kernel.record_size // WORD] - 1]

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        if (error := self.error(row)) is not None:
            raise explain(copy.copy(error), vectorized=False)
        points = np.array(points, dtype=float, order="C")[:, : self.call.dim]
        # At other points the interpreter may raise where compiled code gives NaN.
        culprits = [x for x in points if self.sample([x], row) is None] or points
        f, args = getattr(self.call.f, "py_func", self.call.f), in_double(self.call.rows[row])
        with np.errstate(all="ignore"):
            for x in culprits:
                f(x, *args)
        raise RuntimeError(
            f"the compiled integrand reached a `raise` near x = {culprits[0]}, which the "
            "interpreter, with its slightly different rounding, does not"
        )
