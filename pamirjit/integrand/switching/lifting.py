"""From the instructions of a traced function to terms.

Branches become choices, and what is stored in a local array is followed to where it is loaded. A
value that has no such form, because it changes in a loop or comes from a computed address, is an
*opaque* term: only running the function gives it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from llvmlite import ir

from pamirjit.integrand.kernel import Switch
from pamirjit.integrand.lanes.emit.code import BIT, DOUBLE, POINTER, is_vector
from pamirjit.integrand.maths.double import FUNCTIONS
from pamirjit.integrand.switching.blocks import Blocks
from pamirjit.integrand.switching.terms import Term, Terms
from pamirjit.integrand.switching.tracing import Trace

# The contents of local arrays, by the array and the offset in it.
Memory = dict[tuple[ir.Value, int], Term]

# Operations that are harmless whatever their operands, so that they can run on any path.
ARITHMETIC = ("fadd", "fsub", "fmul", "fdiv", "fneg", "add", "sub", "mul", "and", "or", "xor")
CASTS = ("sitofp", "fptosi", "zext", "trunc")
_SYMBOLS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}


class Lifter:
    """`term` gives the term for any value of the trace."""

    def __init__(self, trace: Trace) -> None:
        self._code, self._axes = trace.code, range(len(trace.coordinates))
        self._blocks = blocks = Blocks(trace.start, trace.end)
        self._terms = terms = Terms()
        self._known = {trace.driver.record: terms.leaf("record", POINTER, trace.driver.record)}
        self._stored: dict[ir.Value | None, list[Term]] = defaultdict(list)
        self._memory: Memory = {}
        for axis, value in enumerate(trace.coordinates):
            place = self._array_of(value.operands[0]), axis * trace.stride
            self._known[value] = self._memory[place] = terms.leaf("x", DOUBLE, axis, [axis])
        self._changing: set[Term] = set()  # The opaque terms that are made in loops.
        self.loops_hide_edges = False
        self._run(self._code.prologue.block)
        memories: dict[ir.Block, Memory] = {}
        for block in blocks.order:
            if block is not trace.start:
                self._enter(block, {each: memories[each] for each in blocks.entries(block)})
            self._run(block)
            memories[block] = self._memory

    def term(self, value: ir.Value) -> Term:
        if not isinstance(value, ir.Constant):
            return self._known.get(value) or self._opaque(value)
        number = _constant(value) if isinstance(_constant(value), int | float) else 0
        return self._terms.leaf("const", _element(value), number)

    def marks(self) -> Iterator[tuple[Switch | None, list[Term]]]:
        """Those of the trace's marks that are on a path which ends in a value."""
        for kind, steps in self._code.marks:
            if steps[0] in self._known:
                parts = [self.term(step.operands[0]) for step in steps]
                if steps[0].parent in self._blocks.looping and self._changing.intersection(parts):
                    self.loops_hide_edges |= kind is not None
                    kind = None
                yield kind, parts

    def _enter(self, block: ir.Block, memories: dict[ir.Block, Memory]) -> None:
        first, *others = memories.values()
        self._memory = {}
        for place, value in first.items():
            if all(other.get(place) is value for other in others):
                self._memory[place] = value
            elif block not in self._blocks.looping and all(place in other for other in others):
                values = {source: memory[place] for source, memory in memories.items()}
                self._memory[place] = self._blocks.gated(block, values, self._choose)
        for member in self._blocks.loops.get(block, ()):
            for step in member.instructions:
                self._forget(self._written_by(step))

    def _choose(self, condition: ir.Value, yes: Term, no: Term) -> Term:
        return self.term(condition).choose(yes, no)

    def _run(self, block: ir.Block) -> None:
        for step in block.instructions:
            if step.opname == "store":
                self._store(step)
            elif step not in self._known and not isinstance(step, ir.Terminator):
                self._forget(self._written_by(step))
                self._known[step] = self._lifted(step) or self._opaque(step)

    def _lifted(self, step: Any) -> Term | None:
        op, type_ = step.opname, _element(step)
        if op == "phi":
            if step.parent in self._blocks.looping:
                return None
            values = {source: self.term(value) for value, source in step.incomings}
            return self._blocks.gated(step.parent, values, self._choose)
        if op == "load":
            return self._loaded(step)
        if _is_renaming(step):
            term = self.term(step.operands[op == "insertelement"])
            return None if op == "extractvalue" and term.op == "opaque" else term
        if op == "call":
            return self._called(step)
        if op == "getelementptr" and step.pointer.type == POINTER:
            return self._made(step, "gep", step.operands, POINTER)
        if op in ("fcmp", "icmp") and (op == "fcmp" or step.op[0] != "u"):
            symbol = _SYMBOLS.get(step.op[-2:])
            return self._made(step, "compare", step.operands, BIT, symbol) if symbol else None
        if op in (*ARITHMETIC, "select"):
            return self._made(step, op, step.operands, type_)
        if op in CASTS:  # LLVM's "trunc" must not be taken for the routine.
            return self._made(step, op.replace("trunc", "narrow"), step.operands, type_, op)
        return None

    def _made(
        self, step: Any, op: str, values: Iterable[ir.Value], type_: ir.Type, detail: Any = None
    ) -> Term | None:
        operands, internal = tuple(map(self.term, values)), step in self._code.internals
        if step.parent in self._blocks.looping and self._changing.intersection(operands):
            is_smooth = op in (*ARITHMETIC, "sin", "cos") and op != "fdiv"
            is_real = operands[-1].type == DOUBLE and operands[-1].moves | operands[0].moves
            self.loops_hide_edges |= is_real and not is_smooth and not internal
            return None
        return self._terms.make(op, operands, type_, detail, internal)

    def _called(self, step: Any) -> Term | None:
        """A routine of the kernel's own is a pure function of its operands."""
        callee, result = step.callee, getattr(step.type, "elements", ())
        if getattr(callee, "linkage", "") != "internal" or len(result) != 1:
            return None
        name = callee.name.partition(".")[0]
        if name in FUNCTIONS:
            return self._made(step, name, step.args, DOUBLE)
        for value in step.args:
            is_wide = getattr(value.type, "count", 1) > 1
            if self._array_of(value) is not None or (self.term(value).axes and not is_wide):
                return None
        return self._made(step, name, step.args, DOUBLE, callee)

    def _array_of(self, pointer: Any) -> ir.Value | None:
        """The local array into which a pointer is known to point."""
        while getattr(pointer, "opname", "") in ("bitcast", "getelementptr"):
            pointer = pointer.operands[0]
        if getattr(pointer, "opname", "") == "load" and pointer.operands[0] in self._code.buffers:
            return pointer.operands[0].name
        return pointer if isinstance(pointer, ir.AllocaInstr) else None

    def _place(self, pointer: Any) -> Any:
        """The array, and the offset in it if that is known."""
        array, offset = self._array_of(pointer), 0
        while getattr(pointer, "opname", "") in ("bitcast", "getelementptr"):
            for index in map(self.term, pointer.operands[1:]):
                if index.low != index.high or pointer.pointer.type != POINTER:
                    return array, None
                offset += int(index.low)
            pointer = pointer.operands[0]
        return array, offset

    def _written_by(self, step: Any) -> list[ir.Value | None]:
        """The local arrays that an instruction may change. None stands for any."""
        if step.opname == "store":
            return [self._array_of(step.operands[1])]
        if step.opname != "call" or getattr(step.callee, "name", "") == "free":
            return []
        arrays = [self._array_of(arg) for arg in step.args if isinstance(arg.type, ir.PointerType)]
        if getattr(step.callee, "linkage", "") == "internal":
            return [array for array in arrays if array is not None]
        return [None] if arrays else []

    def _forget(self, arrays: list[ir.Value | None]) -> None:
        if arrays:
            kept = () if None in arrays else self._memory.items()
            self._memory = {place: value for place, value in kept if place[0] not in arrays}

    def _store(self, step: Any) -> None:
        value, (array, offset) = self.term(step.operands[0]), self._place(step.operands[1])
        self._stored[array].append(value)
        if array is None or offset is None:
            self._forget([array])
        elif step.parent is not self._code.prologue.block:
            self._memory[array, offset] = value

    def _loaded(self, step: Any) -> Term | None:
        [pointer] = step.operands
        if (place := self._place(pointer))[0] is not None:
            value = self._memory.get(place)
            return value if value and value.type == _element(step) else None
        # Any other memory is the user's, and does not change. An index that has to be checked at
        # run time may be out of bounds on another path.
        address = self.term(pointer)
        is_safe = step.parent is self._code.prologue.block or not self._code.checks_indices
        if is_safe and not (address.axes or address.is_opaque or is_vector(step)):
            return self._terms.make("load", (address,), step.type)
        return None

    def _opaque(self, step: Any) -> Term:
        operands = [self._known.get(value) for value in getattr(step, "operands", ())]
        is_phi = isinstance(step, ir.PhiInstr)
        varies = is_vector(step) or any(each and each.axes for each in operands)
        varies = varies or (is_phi and self._code.diverges)
        term = self._terms.leaf("opaque", _element(step), step, self._axes if varies else ())
        term.moves = term.moves and is_vector(step)
        term.inputs = partial(self._inputs, step)
        if getattr(step, "parent", None) in self._blocks.looping:
            self._changing.add(term)
        return term

    def _inputs(self, step: Any) -> Iterator[Term]:
        values = list(getattr(step, "operands", ()))
        if isinstance(step, ir.PhiInstr):
            ends = [each.terminator for each in self._blocks.order if each in self._blocks.looping]
            values = [value for value, _ in step.incomings] + [end.operands[0] for end in ends]
        yield from (self._known[value] for value in values if value in self._known)
        if isinstance(step, ir.LoadInstr) and is_vector(step):
            for stored in self._stored.values():
                yield from stored


def _element(value: ir.Value) -> ir.Type:
    return value.type.element if is_vector(value) else value.type


def _constant(value: ir.Value) -> Any:
    """A constant's value in the first lane, or else None."""
    constant = getattr(value, "constant", None)
    return constant[0].constant if isinstance(constant, list | tuple) else constant


def _is_renaming(step: Any) -> bool:
    """Whether an instruction gives its operand again: for all lanes, for one, or as a pointer."""
    match step.opname:
        case "insertelement":
            return _constant(step.operands[0]) is ir.Undefined
        case "shufflevector":
            return not any(lane.constant for lane in step.operands[2].constant)
        case "extractelement":
            return _constant(step.operands[1]) == 0
        case "bitcast":
            return isinstance(step.type, ir.PointerType)
        case "extractvalue":
            return True
    return False
