"""Integrands that are C functions, with the signatures that SciPy's `quad` takes."""

import ctypes
from array import array
from functools import cache
from typing import Any, NoReturn

import numpy as np
from llvmlite import ir

from pamirjit.integrand.kernel import WORD, Call, Integrand
from pamirjit.integrand.lanes.emit.code import DOUBLE, POINTER
from pamirjit.integrand.lanes.emit.machine import MachineCode
from pamirjit.integrand.lanes.numeric.numbers import Int
from pamirjit.integrand.relay import Relay

# For each signature: whether the variables come as an array, and whether user data follows.
_SIGNATURES = {
    "double (double)": (False, False),
    "double (double, void *)": (False, True),
    "double (int, double *)": (True, False),
    "double (int, double *, void *)": (True, True),
}
# A bare ctypes function says (int, double) where it means an array.
_CTYPES: dict[Any, tuple[bool, bool]] = {
    (ctypes.c_double,): (False, False),
    (ctypes.c_int, ctypes.c_double): (True, False),
    (ctypes.c_int, ctypes.POINTER(ctypes.c_double)): (True, False),
}
_C_INT = ir.IntType(32)


class Foreign:
    """A C function of (innermost variable, ..., outermost variable, *args).

    As an integrand it takes the outermost variable first, as `Iterated` does.
    """

    def __init__(self, owner: Any, address: int, data: int, form: tuple[bool, bool]) -> None:
        self.owner, self.address, self.data, self.form = owner, address, data, form
        self.takes_array, takes_data = form
        variables = (ctypes.c_int, ctypes.c_void_p) if self.takes_array else (ctypes.c_double,)
        kind = ctypes.CFUNCTYPE(ctypes.c_double, *variables, *[ctypes.c_void_p] * takes_data)
        self._function = kind(address)

    def of_numbers(self, *numbers: float) -> float:
        """A call from Python."""
        takes_array, takes_data = self.form
        packed = (ctypes.c_double * len(numbers))(*numbers)
        variables = (len(numbers), packed) if takes_array else numbers[:1]
        return self._function(*variables, *[self.data] * takes_data)

    def __call__(self, x: np.ndarray, *args: float) -> float:
        return self.of_numbers(*x[::-1], *args)


def as_foreign(function: Any) -> Foreign | None:
    """A `LowLevelCallable` or a ctypes function as a `Foreign`; None for anything else."""
    if isinstance(function, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        form = _CTYPES.get(tuple(function.argtypes or ()))
        if form is None or function.restype is not ctypes.c_double:
            raise ValueError(
                "a ctypes function must have the restype c_double, and the argtypes (c_double,) "
                f"or (c_int, c_double); got {function.restype} and {function.argtypes}"
            )
        return Foreign(function, ctypes.cast(function, ctypes.c_void_p).value or 0, 0, form)
    if not isinstance(function, tuple) or not hasattr(function, "signature"):
        return None
    if function.signature not in _SIGNATURES:
        raise ValueError(
            f'Invalid scipy.LowLevelCallable signature "{function.signature}". '
            f"Expected one of: {list(_SIGNATURES)}"
        )
    capsule, name = tuple.__getitem__(function, 0), function.signature.encode()
    address = _capsule_function("GetPointer", ctypes.c_char_p)(capsule, name)
    data = _capsule_function("GetContext")(capsule) or 0
    return Foreign(function, address, data, _SIGNATURES[function.signature])


@cache
def _capsule_function(name: str, *more: Any) -> Any:
    kind = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, *more)
    return kind((f"PyCapsule_{name}", ctypes.pythonapi))


class ForeignIntegrand(Integrand):
    """The function's own code, in a compiled loop. It need not be safe on several threads."""

    evaluator = "scalar"
    compiled = False  # That keeps it on one thread, which also lets one array serve every call.

    def __init__(self, call: Call) -> None:
        self.call, function = call, call.f
        self._given = array("d", [0.0] * call.dim) + array("d", call.rows[0])
        self._passed = array("d", self._given)
        given, passed = self._given.buffer_info()[0], self._passed.buffer_info()[0]
        words = function.address, function.data, call.dim, len(self._given), given, passed
        self._record = array("q", words)
        self.address = _loop(*function.form).address
        self.args_address = self._record.buffer_info()[0]

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        raise RuntimeError("a C function cannot raise")


@cache
def _loop(takes_array: bool, takes_data: bool) -> MachineCode:
    relay = Relay(extended=False)
    code = relay.code
    request: Any = relay.request
    function, data, dim, count, given, passed = relay.words(request.args, 6)

    def coordinate(d: Int, j: Int) -> None:
        source = request.points + (d * request.point_stride + j) * WORD
        relay.copy(source, passed + (dim - 1 - d) * WORD)

    def point(j: Int) -> None:
        # The function may have written to its array.
        relay.repeat(count, lambda k: relay.copy(given + k * WORD, passed + k * WORD))
        relay.repeat(dim, lambda d: coordinate(d, j))
        builder, first = code.builder, relay.pointer(passed)
        args = [builder.trunc(count.value, _C_INT), first]
        args = args if takes_array else [code.load(first, DOUBLE)]
        args += [builder.inttoptr(data.value, POINTER)] * takes_data
        kind = ir.FunctionType(DOUBLE, [arg.type for arg in args])
        value = builder.call(builder.inttoptr(function.value, kind.as_pointer()), args)
        code.store(relay.pointer(request.values + j * WORD), value)

    relay.repeat(request.size, point)
    return relay.finish()
