"""From a function and its rows of arguments to its `Surfaces`."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from pamirjit.integrand.arguments import FloatRows
from pamirjit.integrand.captured.guards import Trail, first_valid
from pamirjit.integrand.kernel import Call, Integrand, Surfaces, Switch
from pamirjit.integrand.lanes.emit.machine import MachineCode
from pamirjit.integrand.switching.edges import Edge, edges_of
from pamirjit.integrand.switching.emission import compiled
from pamirjit.integrand.switching.lifting import Lifter
from pamirjit.integrand.switching.screening import Screen
from pamirjit.integrand.switching.stacking import Part, Stacked
from pamirjit.integrand.switching.tracing import Trace

# No rule follows surfaces in more dimensions than this.
_MAX_DIM = 12
# Readings are kept for this many functions, each with this many sets of types and short lengths.
_MAX_FUNCTIONS, _MAX_VERSIONS = 256, 16

_readings: dict[tuple[Any, ...], tuple["Reading", ...]] = {}


class Reading:
    """The edges of a function, for as long as `check` passes. It gives the kernel's record."""

    def __init__(self, call: Call) -> None:
        self.edges: list[Edge] = []
        self._dim = call.dim
        self._machine_code: MachineCode | None = None
        self.float_words: list[Any] | None = None
        for unrolled in (False, True):
            trail = Trail(call.f, call.rows[0])
            try:
                if self._read(Trace(call, trail, unrolled), trail):
                    break
            except Exception:  # Edges are only hints, and the tracer's errors are of many types.
                if not unrolled:
                    for item in trail.args.items():
                        item.pin_type()
                    self.check = trail.finish()
                break

    def _read(self, trace: Trace, trail: Trail) -> bool:
        """Returns whether unrolling the loops would show no more."""
        lifter = Lifter(trace)
        self.edges = edges_of(lifter.marks())
        captures = vars(trace).pop("captures")  # It holds the user's objects.
        words = [captures.word_of(item) for item in trail.args.items()]
        self.float_words = words if captures.takes_floats else None
        self.check, self.record_size = captures.check(), captures.record_size
        self._trace = trace if self.edges else None
        return not (lifter.loops_hide_edges or any(edge.g.is_opaque for edge in self.edges))

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.edges, self._dim)

    def machine_code(self) -> MachineCode:
        with global_compiler_lock:
            if self._machine_code is None:
                assert self._trace is not None
                functions = [edge.g for edge in self.edges]
                self._machine_code = compiled(self._trace, functions, self.record_size)
            return self._machine_code


class _Group(NamedTuple):
    """The rows that one reading serves, with a record for each and the objects that those need."""

    reading: Reading
    rows: Sequence[int]
    records: np.ndarray
    held: Any


class _Kernel(Integrand):
    """It never fails."""

    evaluator = "simd"

    def __init__(self, call: Call, group: _Group) -> None:
        self.call, self.shape = call, (len(group.reading.edges),)
        self._group = group  # It owns the code and the records at the addresses below.
        self.address = group.reading.machine_code().address
        self.args_address = group.records.ctypes.data


class _Read(Surfaces):
    """Rows with different readings share the components, and any that a row lacks are NaN."""

    def __init__(self, call: Call, groups: list[_Group]) -> None:
        call = Call(None, [()] * len(call.rows), call.dim, None, False, False, True)
        lists = [group.reading.edges for group in groups]
        slots = [[own[i] for own in lists if i < len(own)] for i in range(max(map(len, lists)))]
        kinds = [{edge.kind for edge in slot} for slot in slots]

        def kernel() -> Integrand:
            parts = [Part(_Kernel(call, group), 0, group.rows) for group in groups]
            if len(groups[0].rows) == len(call.rows):
                return parts[0].kernel
            return Stacked(call, parts, len(slots))

        super().__init__(
            [min(own) if len(own) == 1 else Switch.JUMP for own in kinds],
            [tuple(sorted({axis for edge in slot for axis in edge.g.axes})) for slot in slots],
            kernel,
            [any(edge.hiding for edge in slot) for slot in slots],
        )
        self._groups, self._row_step = groups, len(call.rows) > 1

    def within(self, lower: Any, upper: Any, row: int) -> list[bool]:
        row *= self._row_step
        box = list(zip(map(float, lower), map(float, upper), strict=True))
        found = []
        for reading, rows, records, _ in self._groups:
            if row in rows:
                found = reading.screen(records[rows.index(row)].ctypes.data, box)
        return found + [False] * (self.count - len(found))


def read_surfaces(call: Call, functions: Sequence[Any]) -> Surfaces | None:
    """The switching functions of `call.f`, which is made from these functions of the user's."""
    if call.dim > _MAX_DIM or call.vectorized:
        return None
    key = _key(call, functions)
    reading, checked = _reading_for(key, call, call.rows[0])
    if not reading.edges and len(call.rows) == 1:
        return None
    if isinstance(call.rows, FloatRows) and reading.float_words is not None:
        records = np.tile(np.frombuffer(checked[0]), (len(call.rows), 1))
        records[:, reading.float_words] = call.rows.table
        groups = [_Group(reading, range(len(records)), records, checked)] if reading.edges else []
    else:
        groups = _grouped(key, call)
    return _Read(call, groups) if groups else None


def reading_of(call: Call) -> tuple[Reading, Any] | None:
    """The reading of f with its first row of arguments, and the outcome of its check."""
    if call.dim > _MAX_DIM:
        return None
    return _reading_for(_key(call, [call.f]), call, call.rows[0])


def surfaces_at(reading: Reading, call: Call, records: Any) -> Surfaces:
    """For the call's rows, whose records are in this buffer, and may change there."""
    table = np.frombuffer(records).reshape(len(call.rows), -1)
    return _Read(call, [_Group(reading, range(len(table)), table, None)])


def _key(call: Call, functions: Sequence[Any]) -> tuple[Any, ...]:
    return call.dim, *(getattr(getattr(f, "func", f), "__code__", type(f)) for f in functions)


def _grouped(key: tuple[Any, ...], call: Call) -> list[_Group]:
    members: dict[Reading, dict[int, Any]] = {}
    for index, row in enumerate(call.rows):
        found = first_valid(members, call.f, row)
        if found is None and len(members) < _MAX_VERSIONS:
            found = _reading_for(key, call, row)
        if found is not None:
            members.setdefault(found[0], {})[index] = found[1]
    return [
        _Group(reading, list(rows), np.array([np.frombuffer(r[0]) for r in rows.values()]), rows)
        for reading, rows in members.items()
        if reading.edges
    ]


def _reading_for(key: tuple[Any, ...], call: Call, args: tuple[Any, ...]) -> tuple[Reading, Any]:
    if found := first_valid(_readings.get(key, ()), call.f, args):
        return found
    with global_compiler_lock:
        reading = Reading(call._replace(rows=[args]))
        if (checked := reading.check(call.f, args)) is None:  # What f refers to keeps changing.
            reading.edges, reading.float_words = [], None
        _readings[key] = (reading, *_readings.pop(key, ()))[:_MAX_VERSIONS]
        if len(_readings) > _MAX_FUNCTIONS:
            del _readings[next(iter(_readings))]
    return reading, checked
