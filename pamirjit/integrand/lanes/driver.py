"""The loop over a request's points, around the function's own code.

Points go through in packs, one a lane. When lanes disagree at a branch, the pack starts again with
just those that agree with the first; the others wait for a later round. Lanes outside the round
hold a copy of a member, so the function sees nothing but real points, and a point's value never
depends on its companions.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from pamirjit.integrand.kernel import WORD, Request
from pamirjit.integrand.lanes.array.arrays import Array, Memory, allocate, as_array
from pamirjit.integrand.lanes.emit.code import BIT, DOUBLE, INT, POINTER, Code
from pamirjit.integrand.lanes.numeric.loops import fold_indices
from pamirjit.integrand.lanes.numeric.numbers import Complex, Int, Kind, Mask, Real, pinned, select


class Driver:
    def __init__(self, code: Code) -> None:
        self.code = code
        prologue, [words] = code.prologue, code.function.args
        places = (prologue.gep(words, [INT(i)]) for i in range(len(Request._fields)))
        self.request = Request(*map(prologue.load, places))
        self._bits = ir.IntType(code.lanes)
        self._vector = ir.VectorType(DOUBLE, code.lanes)
        self._base, self._status = code.variable(INT(0)), code.variable(INT(0))
        self._waiting, self._round = code.variable(self._bits(0)), code.variable(self._bits(0))
        self._pack, self._retry, self._exit = code.block(), code.block(), code.block()
        # The size of a record is known only when the function has been read to its end.
        args = prologue.inttoptr(self.request.args, POINTER)
        self._record_size = ir.GlobalVariable(code.module, INT, "record_size")
        offset = prologue.mul(self.request.row, prologue.load(self._record_size))
        self.record = prologue.gep(args, [offset])
        code.on_divergence, code.on_failure = self._diverge, self._fail

    def begin(self, dim: int, writable: bool) -> Array:
        """Open the loop, and give the pack's points: where they lie, or else a copy."""
        code, builder = self.code, self.code.builder
        builder.branch(self._pack)
        code.at(self._pack)
        left = builder.sub(self.request.size, builder.load(self._base))
        last = builder.sub(builder.shl(INT(1), left), INT(1))
        real = builder.select(builder.icmp_signed("<", left, INT(code.lanes)), last, INT(-1))
        builder.store(builder.trunc(real, self._bits), self._waiting)
        self._start_round(builder.load(self._waiting))
        code.at(self._retry)
        x = allocate(code, (dim,), Real)
        whole = builder.icmp_signed("==", builder.load(self._round), self._bits(-1))
        if writable or code.extended:
            self._fill(x)
            return x
        # Reading each coordinate only when it is used spares many registers.
        with builder.if_then(builder.not_(whole), likely=False):
            self._fill(x)
        points, stride = self.request.points, self.request.point_stride
        pointer = builder.select(whole, self._row(points, stride, 0), x.memory.pointer)
        step = select(code, Mask(code, whole), Int(code, stride) * WORD, x.memory.strides[0])
        return Array(code, (dim,), Memory(pointer, (step,), x.kind, writable=False))

    def _start_round(self, members: ir.Value) -> None:
        self.code.builder.store(members, self._round)
        self.code.builder.branch(self._retry)

    def _row(self, start: ir.Value, stride: ir.Value, row: Any) -> ir.Value:
        code = self.code
        element = Int(code, stride) * row + Int(code, code.builder.load(self._base))
        return code.offset(code.builder.inttoptr(start, POINTER), (element * WORD).value)

    def _fill(self, x: Array) -> None:
        code, request = self.code, self.request

        def coordinate(index: tuple[Any, ...]) -> Real:
            rows = (index[0] + word * x.shape[0] for word in range(1 + code.extended))
            return Real(
                code,
                *(self._members(self._row(request.points, request.point_stride, r)) for r in rows),
            )

        x.fill(coordinate)

    def _in_round(self) -> ir.Value:
        builder = self.code.builder
        return builder.bitcast(builder.load(self._round), ir.VectorType(BIT, self.code.lanes))

    def _members(self, row: ir.Value) -> ir.Value:
        code, builder = self.code, self.code.builder
        first = builder.cttz(builder.zext(builder.load(self._round), INT), BIT(1))
        member = code.load(code.offset(row, builder.mul(first, INT(WORD))), DOUBLE)
        return builder.select(self._in_round(), code.load(row, self._vector), code.splat(member))

    def _diverge(self, agreeing: ir.Value) -> None:
        builder = self.code.builder
        self._start_round(builder.and_(builder.load(self._round), agreeing))

    def _fail(self, error: int) -> None:
        self.code.store(self.record, INT(error))
        self.code.builder.store(INT(1), self._status)
        self.code.builder.branch(self._exit)

    def deliver(self, result: Any) -> tuple[tuple[int, ...], bool]:
        """Store the value and close the loop. Returns its shape, and whether it is complex."""
        code, builder = self.code, self.code.builder
        value = as_array(code, result)
        value.shape = tuple(map(pinned, value.shape))
        is_complex = value.kind.cls is Complex
        members = builder.load(self._round)
        whole = builder.icmp_signed("==", members, self._bits(-1))
        with builder.if_else(whole, likely=True) as (all_lanes, some_lanes):
            with all_lanes:
                self._write(value, is_complex, lambda row, new: new)
            with some_lanes:
                self._write(value, is_complex, self._blended)
        waiting = builder.xor(builder.load(self._waiting), members)
        builder.store(waiting, self._waiting)
        with code.leaving_if(builder.icmp_signed("!=", waiting, self._bits(0))):
            self._start_round(waiting)
        base = builder.add(builder.load(self._base), INT(code.lanes))
        builder.store(base, self._base)
        builder.cbranch(builder.icmp_signed("<", base, self.request.size), self._pack, self._exit)
        return value.shape, is_complex

    def _blended(self, row: ir.Value, new: ir.Value) -> ir.Value:
        return self.code.builder.select(self._in_round(), new, self.code.load(row, self._vector))

    def _write(self, value: Array, is_complex: bool, merge: Callable[..., ir.Value]) -> None:
        code, request = self.code, self.request
        halves, words = 1 + is_complex, 1 + code.extended
        kind = Kind(Complex if is_complex else Real, varying=True)

        def write(index: tuple[Any, ...]) -> None:
            flat = 0
            for i, length in zip(index, value.shape, strict=True):
                flat = flat * length + i
            for k, part in enumerate(kind.parts(code, value.get(index))):
                component = (k % words * value.size + flat) * halves + k // words
                row = self._row(request.values, request.value_stride, component)
                code.store(row, merge(row, part))

        fold_indices(code, value.shape, write)

    def finish(self, record_size: int) -> None:
        code, builder = self.code, self.code.builder
        self._record_size.initializer = INT(record_size)
        self._record_size.global_constant, self._record_size.linkage = True, "internal"
        code.prologue.branch(code.start)
        code.at(self._exit)
        for buffer in code.buffers:
            code.call("free", ir.VoidType(), builder.load(buffer))
        builder.ret(builder.load(self._status))
