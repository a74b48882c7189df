"""Integrands that Numba compiles as they stand: point by point, or jitted batch functions."""

import math
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np
from numba import carray, cfunc, njit, typeof
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from pamirjit.integrand.arguments import for_numba, type_key
from pamirjit.integrand.captured.guards import Trail
from pamirjit.integrand.captured.internals import exception_slot, return_raising
from pamirjit.integrand.hints import explain
from pamirjit.integrand.interpreted import probe_value
from pamirjit.integrand.jitted.cloning import Cloner
from pamirjit.integrand.kernel import (
    CHANGED_SHAPE,
    RETURNED_NONE,
    VALUE_KINDS,
    WORD,
    Call,
    Integrand,
)

# A row's record: the value's size, the exception in flight, then the args in Numba's own layout.
_SIZE, _EXCEPTION, _ARGS = range(3)
_RETAIN, _RELEASE, _RAISE = range(3)
_BATCH_SHAPE = (
    "with vectorized=True the integrand must map points of shape (n, dim) to values of shape "
    "(n, ...), one row a point"
)


class ScalarKernel:
    """Machine code for one function and one set of argument types."""

    def __init__(self, call: Call) -> None:
        trail = Trail(call.f, call.rows[0])
        self.entry = Cloner().entry(trail.f, len(call.rows[0]))
        trail.args.pin_result(type_key)
        self.check = trail.finish("args")
        args_type = typeof(for_numba(call.rows[0]))
        signature = types.Array(types.float64, 2 if call.vectorized else 1, "C"), args_type
        self.entry.compile(signature)
        value_type = self.entry.overloads[signature].signature.return_type
        self.shape = None if call.vectorized else _static_shape(value_type)
        self.is_complex = _is_complex(value_type)
        context = self.entry.targetctx
        args_bytes = context.get_abi_sizeof(context.get_value_type(args_type))
        self.words = _ARGS + math.ceil(args_bytes / WORD)
        make_loop = _batch_loop if call.vectorized else _point_loop
        loop = make_loop(self.entry, call.dim, np.complex128 if self.is_complex else np.float64)
        self.evaluate = _entry_point(loop, args_type, self.words)
        self.manage = njit((types.intp, types.intp, args_type))(_manage)

    def bind(self, call: Call, checked: list[Any]) -> Integrand:
        return Scalar(self, call)


class Scalar(Integrand):
    """A `ScalarKernel` with its arguments."""

    def __init__(self, kernel: ScalarKernel, call: Call) -> None:
        self.call, self._kernel = call, kernel
        self.evaluator = "batch" if call.vectorized else "scalar"
        self.address, self.is_complex = kernel.evaluate.address, kernel.is_complex
        self._rows = [for_numba(row) for row in call.rows]
        if kernel.shape is None:
            with _index_explained(call):
                self.shape, _ = probe_value(call._replace(f=kernel.entry, rows=[(self._rows[0],)]))
        else:
            self.shape = kernel.shape
        self._records = np.zeros((len(call.rows), kernel.words), np.int64)
        self._records[:, _SIZE] = math.prod(self.shape)
        self.args_address = self._records.ctypes.data
        _manage_all(kernel, _RETAIN, self._records, self._rows)
        weakref.finalize(self, _manage_all, kernel, _RELEASE, self._records, self._rows)

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        with _index_explained(self.call):
            self._kernel.manage(_RAISE, self._records[row].ctypes.data, self._rows[row])
        raise RuntimeError("the integrand failed in compiled code")


@contextmanager
def _index_explained(call: Call) -> Iterator[None]:
    try:
        yield
    except IndexError as error:
        if str(error) != "index is out of bounds":
            explain(error, call.vectorized)
            raise
        raise IndexError(
            f"an index in the integrand is out of bounds. A point has {call.dim} coordinates, so "
            f"expected 0 to {call.dim - 1} for those, and for any other array less than its length"
        ) from None


def _manage_all(kernel: ScalarKernel, action: int, records: np.ndarray, rows: list[Any]) -> None:
    start = records.ctypes.data
    for index, row in enumerate(rows):
        kernel.manage(action, start + index * kernel.words * WORD, row)


def _static_shape(value: Any) -> tuple[int, ...] | None:
    if isinstance(value, types.Optional):
        return _static_shape(value.type)
    if isinstance(value, types.BaseTuple):
        inner = {_static_shape(item) for item in value} or {()}
        shape = inner.pop()
        return None if inner or shape is None else (len(value), *shape)
    if isinstance(value, types.Array | types.List | types.ListType):
        return None
    if isinstance(value, types.Number | types.Boolean | types.NoneType):
        return ()
    raise TypeError(f"it returns {value}; expected {VALUE_KINDS}")


def _is_complex(value: Any) -> bool:
    if isinstance(value, types.BaseTuple):
        return any(map(_is_complex, value))
    inner = getattr(value, "dtype", None) or getattr(value, "type", None)
    return isinstance(value, types.Complex) if inner is None else _is_complex(inner)


def _point_loop(entry: Any, dim: int, dtype: type) -> Any:
    def loop(request: Any, size: int, args: Any) -> None:
        points = carray(_doubles(request[0]), (dim, request[3]))
        x = np.empty(dim)
        flat: np.ndarray = np.empty(size, dtype)
        parts = flat.view(np.float64)
        values = carray(_doubles(request[1]), (len(parts), request[4]))
        for j in range(request[2]):
            for d in range(dim):
                x[d] = points[d, j]
            if _flatten(entry(x, args), flat, 0) != size:
                raise ValueError(CHANGED_SHAPE)
            for c in range(len(parts)):
                values[c, j] = parts[c]

    return njit(loop, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def _batch_loop(entry: Any, dim: int, dtype: type) -> Any:
    def loop(request: Any, size: int, args: Any) -> None:
        count = request[2]
        points = carray(_doubles(request[0]), (dim, request[3]))
        x, flat = np.empty((count, dim)), np.empty(count * size, dtype)
        for j in range(count):
            for d in range(dim):
                x[j, d] = points[d, j]
        batch = entry(x, args)
        if _flatten(batch, flat, 0) != len(flat) or len(batch) != count:
            raise ValueError(_BATCH_SHAPE)
        parts = flat.view(np.float64)
        components = len(parts) // count
        values = carray(_doubles(request[1]), (components, request[4]))
        for j in range(count):
            for c in range(components):
                values[c, j] = parts[j * components + c]

    return njit(loop, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def _flatten(value: Any, flat: np.ndarray, at: int) -> int:
    """Write a value's numbers from flat[at] on, as far as they fit; return where they end."""
    raise NotImplementedError


@overload(_flatten, strict=False)
def _flatten_by_type(value: Any, flat: Any, at: Any) -> Any:
    def number(value: Any, flat: Any, at: int) -> int:
        if at < len(flat):
            flat[at] = value
        return at + 1

    def nothing(value: Any, flat: Any, at: int) -> int:
        if value is None:
            raise TypeError(RETURNED_NONE)
        return _flatten(_present(value), flat, at)

    def sequence(value: Any, flat: Any, at: int) -> int:
        for item in value:
            at = _flatten(item, flat, at)
        return at

    if isinstance(value, types.NoneType | types.Optional):
        return nothing
    if isinstance(value, types.Array):
        return lambda value, flat, at: _flatten(value.flat, flat, at)
    if isinstance(value, types.Tuple | types.NamedTuple):
        if len(value) == 0:
            return lambda value, flat, at: at
        return lambda value, flat, at: _flatten(value[1:], flat, _flatten(value[0], flat, at))
    return sequence if isinstance(value, types.IterableType) else number


@intrinsic
def _present(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = context.cast(builder, args[0], value, signature.return_type)
        context.nrt.incref(builder, signature.return_type, result)
        return result

    return (value.type(value), generate) if isinstance(value, types.Optional) else None


@intrinsic
def _doubles(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(address), generate


def _field(builder: Any, record: Any, word: int, llvm_type: Any) -> Any:
    return builder.inttoptr(builder.add(record, record.type(word * WORD)), llvm_type.as_pointer())


def _entry_point(loop: Any, args_type: Any, words: int) -> Any:
    """The C function, which parks any exception in the row's record."""
    request_type = types.CPointer(types.int64)
    loop_types = request_type, types.int64, args_type
    loop.compile(loop_types)
    compiled = loop.overloads[loop_types]

    @intrinsic
    def run(typing_context: Any, request: Any, record: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            request, record = values
            context.add_linking_libs([compiled.library])
            size = builder.load(_field(builder, record, _SIZE, record.type))
            args = builder.load(_field(builder, record, _ARGS, context.get_value_type(args_type)))
            status, _ = context.call_internal_no_propagate(
                builder, compiled.fndesc, compiled.signature, (request, size, args)
            )
            with builder.if_then(status.is_user_exc):
                exception = status.excinfoptr
                builder.store(exception, _field(builder, record, _EXCEPTION, exception.type))
            return builder.zext(status.is_error, record.type)

        return types.int64(request, record), generate

    return cfunc(types.int64(request_type))(
        lambda request: run(request, request[5] + request[6] * words * WORD)
    )


def _manage(action: int, record: int, args: Any) -> None:
    _act_on_record(action, record, args)


@intrinsic
def _act_on_record(typing_context: Any, action: Any, record: Any, args_type: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        action, record, args = values
        kept = _field(builder, record, _ARGS, args.type)
        with builder.if_then(builder.icmp_signed("==", action, action.type(_RETAIN))):
            context.nrt.incref(builder, args_type, args)
            builder.store(args, kept)
        with builder.if_then(builder.icmp_signed("==", action, action.type(_RELEASE))):
            context.nrt.decref(builder, args_type, builder.load(kept))
        with builder.if_then(builder.icmp_signed("==", action, action.type(_RAISE))):
            outgoing = exception_slot(context, builder)
            parked = _field(builder, record, _EXCEPTION, outgoing.type.pointee)
            exception = builder.load(parked)
            with builder.if_then(cgutils.is_not_null(builder, exception)):
                builder.store(exception.type(None), parked)
                builder.store(exception, outgoing)
                return_raising(context, builder)

    return types.none(action, record, args_type), generate
