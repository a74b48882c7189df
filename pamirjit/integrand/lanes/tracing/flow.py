"""Control flow: follows every path through a function's blocks, and joins them where they meet."""

from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from llvmlite import ir as llvm
from numba.core import ir

from pamirjit.integrand.lanes.array.arrays import Items
from pamirjit.integrand.lanes.array.sequences import MAX_WRITTEN_OUT
from pamirjit.integrand.lanes.emit.code import Code, DeadEnd, NeedsInterpreter, Unsupported
from pamirjit.integrand.lanes.numeric.loops import is_short
from pamirjit.integrand.lanes.numeric.numbers import Mask, pinned
from pamirjit.integrand.lanes.tracing.graph import EXIT, Graph
from pamirjit.integrand.lanes.tracing.merging import Form, carried, form_of, selected

# Variables by name, and the contents of each mutable object under the object itself.
Values = dict[Any, Any]
RESULT = "$result"

# Running both arms of a branch beats sorting the lanes while they have fewer statements than this.
_MAX_SPECULATED = 400


@dataclass(eq=False)
class Cursor:
    """An iterator. Its contents are the index of the next item."""

    items: Items


@dataclass
class Upcoming:
    """An iterator's next item, which exists only on the path into the loop's body."""

    items: Items
    index: Any


@dataclass
class Path:
    """An LLVM block that is still open, and the values at its end."""

    block: llvm.Block
    values: Values


Exits = dict[int, list[Path]]


class Flow:
    """One call of a function. A subclass says what statements mean."""

    code: Code
    graph: Graph
    values: Values
    closures: list[Any]  # The functions that this call has defined.
    builds_list = False

    def execute(self, block: ir.Block) -> Any:
        """Run a block's statements, and return the value that its last one tests, if any."""
        raise NotImplementedError

    def run(self, values: Values) -> Values:
        """The values when the function returns."""
        start = Path(self.code.builder.block, values)
        exits = self._region({self.graph.order[0]: [start]}, self.graph.order)
        if EXIT not in exits:
            raise DeadEnd
        return self._join(EXIT, exits[EXIT])

    def _region(self, entries: Exits, inside: Collection[int], turn_of: int | None = None) -> Exits:
        """Follow paths until they leave these blocks, or go back to one that has been passed."""
        pending: Exits = defaultdict(list, entries)
        for label in self.graph.order:
            if label in inside and label in pending:
                values = self._join(label, pending.pop(label))
                is_loop = label in self.graph.loops and label != turn_of
                exits = self._loop(label, values) if is_loop else self._block(label, values)
                for target, paths in exits.items():
                    pending[target] += paths
        return pending

    def _block(self, label: int, values: Values) -> Exits:
        self.values = dict(values)
        try:
            condition = self.execute(self.graph.blocks[label])
        except DeadEnd:
            return {}
        targets = self.graph.successors(label)
        if isinstance(condition, Mask):
            return self._branch(label, condition)
        return {targets[condition is False]: [self._path(self.values, condition)]}

    def _path(self, values: Values, has_item: bool) -> Path:
        values = dict(values)
        for name, value in list(values.items()):
            if isinstance(value, Upcoming):
                del values[name]
                if has_item and name not in self.graph.passing:
                    values[name] = value.items.at(value.index)
        return Path(self.code.builder.block, values)

    def _branch(self, label: int, condition: Mask) -> Exits:
        code, values = self.code, self.values
        if condition.varying and (arms := self.graph.arms(label)):
            roll_back = code.checkpoint()
            try:
                return self._speculate(label, condition, *arms)
            except NeedsInterpreter:
                raise
            except Unsupported:
                if code.speculating:
                    raise
                roll_back()
        bit = code.agreed(condition.value)
        blocks = code.block(), code.block()
        code.builder.cbranch(bit, *blocks)
        exits: Exits = defaultdict(list)
        for target, block in zip(self.graph.successors(label), blocks, strict=True):
            code.at(block)
            exits[target].append(self._path(values, block is blocks[0]))
        return exits

    def _speculate(self, label: int, mask: Mask, between: frozenset[int], meeting: int) -> Exits:
        """Run both arms for all lanes, and let each lane keep the values from its own."""
        code, values = self.code, self.values
        ends = []
        deadline = min(code.deadline, code.statements + _MAX_SPECULATED)
        with code.setting(speculating=True, deadline=deadline):
            for target in self.graph.successors(label):
                exits = self._region({target: [Path(code.builder.block, values)]}, between)
                ends.append(self._join(meeting, exits[meeting]))
        forms = self._forms(meeting, ends)
        merged = {name: selected(code, mask, ends[0][name], ends[1][name]) for name in forms}
        return {meeting: [Path(code.builder.block, merged)]}

    def _forms(self, label: int, samples: list[Values]) -> dict[Any, Form]:
        """The forms of the values that are still needed. A later use finds any that is left out."""
        forms = {}
        live = self.graph.live.get(label, ())
        for name in samples[0]:
            if all(name in values for values in samples):
                if name == RESULT or name in live:
                    forms[name] = form_of([values[name] for values in samples])
                elif not isinstance(name, str):
                    with suppress(Unsupported):
                        forms[name] = form_of([values[name] for values in samples])
        return forms

    def _join(self, label: int, paths: list[Path]) -> Values:
        if len(paths) == 1:
            self.code.at(paths[0].block)
            return paths[0].values
        meeting = _Meeting(self.code, self._forms(label, [path.values for path in paths]))
        meeting.receive(paths)
        self.code.at(meeting.block)
        return meeting.values

    def _loop(self, header: int, values: Values) -> Exits:
        cursor = values.get(self.graph.iterator_of(header))
        if cursor is not None and isinstance(values.get(cursor), int):
            length = cursor.items.length
            if self.builds_list or cursor.items.needs_known_index:
                length = cursor.items.length = pinned(length)
                if length > MAX_WRITTEN_OUT:
                    raise Unsupported(f"it builds or reads a list of {length} items one by one")
                return self._unrolled(header, values, length)
            if is_short(self.code, length):
                return self._unrolled(header, values, length)
        return self._rolled(header, values)

    def _turn(self, header: int, values: Values) -> Exits:
        start = Path(self.code.builder.block, values)
        return self._region({header: [start]}, self.graph.loops[header], turn_of=header)

    def _unrolled(self, header: int, values: Values, length: int) -> Exits:
        exits: Exits = defaultdict(list)
        with self.code.setting(copies=self.code.copies * max(length, 1)):
            while True:
                for target, paths in self._turn(header, values).items():
                    exits[target] += paths
                if header not in exits:
                    return exits
                values = self._join(header, exits.pop(header))

    def _rolled(self, header: int, values: Values) -> Exits:
        """Guess that nothing changes, and widen the forms until a turn leaves them as they are."""
        code = self.code
        code.require_real_path()
        entry, samples, closures = Path(code.builder.block, values), [values], list(self.closures)
        while True:
            roll_back, serial = code.checkpoint(), code.allocations
            captured = [len(closure.cells) for closure in closures]
            meeting = _Meeting(code, self._forms(header, samples))
            exits = self._turn(header, meeting.values)
            returning = exits.pop(header, [])
            for path in returning:
                self._carry(meeting.values, path, serial)
            samples += [path.values for path in returning]
            closures_hold = captured == [len(closure.cells) for closure in closures]
            if closures_hold and self._forms(header, samples) == meeting.forms:
                meeting.receive([entry, *returning])
                return exits
            roll_back()

    def _carry(self, before: Values, path: Path, serial: int) -> None:
        self.code.at(path.block)
        taken: set[int] = set()
        names = [name for name in before if name in path.values]
        path.values = {n: carried(before[n], path.values[n], serial, taken) for n in names}
        path.block = self.code.builder.block


class _Meeting:
    """A new block whose phi nodes merge values of the given forms."""

    def __init__(self, code: Code, forms: dict[Any, Form]) -> None:
        self.code, self.forms, self.block = code, forms, code.block()
        code.at(self.block)
        self.values = {name: form.build(code, code.builder.phi) for name, form in forms.items()}
        self._phis = list(self.block.instructions)

    def receive(self, paths: list[Path]) -> None:
        code = self.code
        for path in paths:
            code.at(path.block)
            parts = [p for n, form in self.forms.items() for p in form.parts(code, path.values[n])]
            for phi, part in zip(self._phis, parts, strict=True):
                phi.add_incoming(part, path.block)
            code.builder.branch(self.block)
