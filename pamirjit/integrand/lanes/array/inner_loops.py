"""Any ufunc of NumPy or SciPy, by a call of its own inner loop on a pack of points.

The loops are reached through `PyUFuncObject`, a struct of NumPy's C interface. They run without the
GIL, as they do in NumPy, and give the library's own bits.
"""

import ctypes
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache, partial
from typing import Any

import numpy as np
from llvmlite import ir

from pamirjit.integrand.kernel import WORD
from pamirjit.integrand.lanes.array.arrays import elementwise, load
from pamirjit.integrand.lanes.array.scalar_arrays import as_number
from pamirjit.integrand.lanes.emit.code import (
    BIT,
    DOUBLE,
    INDEX,
    INT,
    POINTER,
    Code,
    Unsupported,
    splat,
)
from pamirjit.integrand.lanes.numeric.numbers import (
    Complex,
    Int,
    Kind,
    Real,
    class_of,
    is_number,
    kind_of,
)

_CLASSES: dict[Any, Any] = {
    np.dtype(np.int64): Int,
    np.dtype(float): Real,
    np.dtype(complex): Complex,
}
_DTYPES = {cls: dtype for dtype, cls in _CLASSES.items()}
# In CPython 3.11 to 3.14 a pending exception is kept within this many words of a thread's state.
_STATE_WORDS = 20


class _UFunc(ctypes.Structure):
    _fields_ = (
        ("header", ctypes.c_char * object.__basicsize__),
        *((name, ctypes.c_int) for name in ("nin", "nout", "nargs", "identity")),
        *((name, ctypes.POINTER(ctypes.c_void_p)) for name in ("functions", "data")),
        ("ntypes", ctypes.c_int),
    )


def is_library_ufunc(function: Any) -> bool:
    """Others' loops may not be safe on several threads, or may call Python."""
    if not isinstance(function, np.ufunc):
        return False
    modules = (sys.modules.get(name) for name in ("numpy", "scipy.special._ufuncs"))
    return any(each is function for m in modules if m is not None for each in vars(m).values())


class Loop:
    """The loop that NumPy would choose for operands of these classes."""

    def __init__(self, ufunc: np.ufunc, classes: tuple[Any, ...]) -> None:
        self.ufunc = ufunc
        given = (*(_DTYPES[cls] for cls in classes), *[None] * ufunc.nout)
        try:
            self.dtypes = ufunc.resolve_dtypes(given)
            self.classes = [_CLASSES[dtype] for dtype in self.dtypes]
            types = [tuple(map(np.dtype, each.replace("->", ""))) for each in ufunc.types]
            index = types.index(self.dtypes)
        except (TypeError, ValueError, KeyError):
            raise Unsupported(f"{ufunc.__name__} has no loop for such numbers") from None
        fields = _UFunc.from_address(id(ufunc))
        found = fields.nin, fields.nout, fields.nargs, fields.ntypes
        is_known = found == (ufunc.nin, ufunc.nout, ufunc.nargs, ufunc.ntypes)
        if ufunc.signature or not (is_known and fields.functions and fields.functions[index]):
            raise Unsupported(f"the loop of {ufunc.__name__} cannot be reached")
        self.address = fields.functions[index]
        self.data = (fields.data[index] if fields.data else None) or 0
        self.redo = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(self._one_by_one)

    def _one_by_one(self, start: int, spacing: int, count: int) -> None:
        """Evaluate a pack in which a lane raised, with NaN for each that does."""
        memory: Any = (ctypes.c_char * (spacing * self.ufunc.nargs)).from_address(start)
        rows = [np.frombuffer(memory, t, count, i * spacing) for i, t in enumerate(self.dtypes)]
        with ExitStack() as stack:
            for library in filter(None, (np, sys.modules.get("scipy.special"))):
                stack.enter_context(library.errstate(all="ignore"))
            for lane in range(count):
                operands = [row[lane : lane + 1] for row in rows]
                try:
                    self.ufunc(*operands)
                except Exception:
                    for result in operands[self.ufunc.nin :]:
                        result.view(float)[:] = np.nan


_loop = cache(Loop)


def call_ufunc(ufunc: np.ufunc, code: Code, *operands: Any) -> Any:
    if code.extended:
        raise Unsupported(f"{ufunc.__name__} has only double precision")
    if len(operands) != ufunc.nin:
        raise Unsupported(f"{ufunc.__name__} is given an output array, or too few arguments")
    if ufunc.nout == 1:
        return elementwise(partial(_output, ufunc, 0), code, *operands)
    operands = tuple(map(as_number, operands))
    if all(map(is_number, operands)):
        return tuple(_outputs(ufunc, code, operands))
    outputs = (partial(_output, ufunc, which) for which in range(ufunc.nout))
    return tuple(elementwise(output, code, *operands).stored() for output in outputs)


def _output(ufunc: np.ufunc, which: int, code: Code, *numbers: Any) -> Any:
    return _outputs(ufunc, code, numbers)[which]


def _outputs(ufunc: np.ufunc, code: Code, numbers: Sequence[Any]) -> list[Any]:
    classes: Any = tuple(class_of(number, 0) for number in numbers)
    loop = _loop(ufunc, classes)
    varying = kind_of(*numbers).varying
    if varying:
        code.require_real_path()  # A branch may be there to keep the loop from taking minutes.
    count, spacing = (code.lanes, 2 * WORD * code.lanes) if varying else (1, 2 * WORD)
    block = ir.ArrayType(INT, spacing // WORD * ufunc.nargs)
    slot = code.prologue.alloca(block) if varying else code.variable(block(None))
    start = code.prologue.bitcast(slot, POINTER)
    rows = [code.offset(start, i * spacing) for i in range(ufunc.nargs)]
    kinds = [Kind(cls, varying) for cls in loop.classes]
    inputs = [_packed(code, k.parts(code, n)) for k, n in zip(kinds, numbers, strict=False)]
    with ExitStack() as stack:
        if not varying:
            stack.enter_context(code.builder.if_then(_are_new(code, rows, inputs), likely=False))
        for row, words in zip(rows, inputs, strict=False):
            code.store(row, words)
        _run(code, loop, rows, spacing, count)
    return [_unpacked(code, *pair) for pair in zip(rows, kinds, strict=True)][ufunc.nin :]


def _are_new(code: Code, rows: list[ir.Value], inputs: list[ir.Value]) -> ir.Value:
    """Whether uniform arguments differ from the last ones, whose results are still there."""
    builder, is_first = code.builder, code.variable(BIT(1))
    differ = builder.load(is_first)
    builder.store(BIT(0), is_first)
    for row, words in zip(rows, inputs, strict=False):
        bits = ir.IntType(64 * getattr(words.type, "count", 1))
        new = builder.icmp_unsigned("!=", builder.bitcast(words, bits), code.load(row, bits))
        differ = builder.or_(differ, new)
    return differ


def _shuffled(code: Code, a: ir.Value, b: ir.Value, order: Sequence[int]) -> ir.Value:
    return code.builder.shuffle_vector(a, b, ir.VectorType(INDEX, len(order))(list(order)))


def _packed(code: Code, parts: Sequence[ir.Value]) -> ir.Value:
    """Numbers as NumPy holds them, with each real part beside its imaginary part."""
    if len(parts) == 1:
        return parts[0]
    real, imag = (splat(code.builder, part, 1) for part in parts)
    count = real.type.count
    return _shuffled(code, real, imag, [i // 2 + i % 2 * count for i in range(2 * count)])


def _unpacked(code: Code, row: ir.Value, kind: Kind) -> Any:
    if kind.cls is not Complex or not kind.varying:
        return load(code, row, kind)
    words = code.load(row, ir.VectorType(DOUBLE, 2 * code.lanes))
    return Complex(
        code, *(_shuffled(code, words, words, range(i, 2 * code.lanes, 2)) for i in (0, 1))
    )


def _call(builder: ir.IRBuilder, address: Any, result: ir.Type, *args: ir.Value) -> ir.Value:
    """Call the C function at an address, which may be given by a ctypes function."""
    if not isinstance(address, ir.Value):
        address = INT(ctypes.cast(address, ctypes.c_void_p).value)
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(builder.inttoptr(address, signature.as_pointer()), args)


def _run(code: Code, loop: Loop, rows: list[ir.Value], spacing: int, count: int) -> None:
    builder = code.builder
    pointers = [builder.ptrtoint(row, INT) for row in rows]
    # A loop may advance the pointers that it is given, so they are written for each call.
    words = [INT(count), *pointers, *(INT(dtype.itemsize) for dtype in loop.dtypes)]
    table = code.prologue.bitcast(code.prologue.alloca(ir.ArrayType(INT, len(words))), POINTER)
    for i, word in enumerate(words):
        code.store(code.offset(table, i * WORD), word)
    args, steps = code.offset(table, WORD), code.offset(table, WORD * (1 + len(rows)))
    raised = builder.call(_guarded(code), [INT(loop.address), args, table, steps, INT(loop.data)])
    with builder.if_then(builder.icmp_unsigned("!=", raised, INT(0)), likely=False):
        _call(builder, loop.redo, ir.VoidType(), pointers[0], INT(spacing), INT(count))


def _guarded(code: Code) -> ir.Function:
    """A subroutine that calls a loop, and says whether that may have raised.

    Some of SciPy's loops take the GIL, set an exception and return nonsense. Asking Python after
    each call would need the GIL too. A thread's own state can be read without it, and is as it was
    unless something of the kind has happened.
    """
    name = "pamirjit.inner_loop"
    if name in code.module.globals:
        return code.module.globals[name]
    signature = ir.FunctionType(INT, [INT, POINTER, POINTER, POINTER, INT])
    function = ir.Function(code.module, signature, name)
    function.linkage = "private"
    function.attributes.add("noinline")
    builder, python = ir.IRBuilder(function.append_basic_block()), ctypes.pythonapi
    words = ir.VectorType(INT, _STATE_WORDS)
    state = _call(builder, python.PyGILState_GetThisThreadState, words.as_pointer())
    with builder.if_then(builder.icmp_unsigned("==", state, state.type(None)), likely=False):
        # On a thread that Python does not know, an exception would be lost.
        builder.ret(INT(1))
    before = builder.load(state, align=WORD)
    _call(builder, function.args[0], ir.VoidType(), *function.args[1:])
    changes = builder.icmp_unsigned("!=", before, builder.load(state, align=WORD))
    changed = builder.zext(builder.bitcast(changes, ir.IntType(_STATE_WORDS)), INT)
    with builder.if_then(builder.icmp_unsigned("!=", changed, INT(0)), likely=False):
        held = _call(builder, python.PyGILState_Ensure, INDEX)
        _call(builder, python.PyErr_Clear, ir.VoidType())
        _call(builder, python.PyGILState_Release, ir.VoidType(), held)
    builder.ret(changed)
    return function
