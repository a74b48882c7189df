"""Integrands that the Python interpreter runs: point by point, or on whole batches."""

import ctypes
import operator
import sys
import threading
import warnings
import weakref
from collections.abc import Callable, Generator
from functools import partial
from typing import Any, NoReturn

import numpy as np

from pamirjit.integrand.arguments import in_double
from pamirjit.integrand.captured.guards import Trail
from pamirjit.integrand.hints import explain
from pamirjit.integrand.kernel import (
    CHANGED_SHAPE,
    RETURNED_NONE,
    VALUE_KINDS,
    Call,
    Evaluate,
    Integrand,
    Request,
    RequestWords,
    name_of,
)

Failures = dict[int | None, BaseException]


class InterpretedWarning(UserWarning):
    """An integrand could not be compiled, and runs far more slowly in the interpreter."""


class Uncompiled:
    """The decision to interpret a function, which is right whatever changes in it."""

    def __init__(self, reason: str | None, trail: Trail) -> None:
        self._reason = reason
        for item in trail.args.items():
            item.pin_type()  # Rows of other types may give a complex value.
        self.check = trail.finish()

    def bind(self, call: Call, checked: list[Any]) -> Integrand:
        integrand = Interpreted(call)
        if self._reason is not None and not call.quiet and _is_first_warning(call.f):
            warnings.warn(
                f"{name_of(call.f)} could not be compiled, so it is interpreted, which is far "
                f"slower and uses one core. Reason: {self._reason}. For speed, use only what Numba "
                "supports (math, most of NumPy, jitted functions), or write the function for an "
                "(n, dim) array of points and pass vectorized=True.",
                InterpretedWarning,
                stacklevel=_user_stack_level(),
            )
        return integrand


_warned: weakref.WeakSet[Any] = weakref.WeakSet()


def _is_first_warning(f: Any) -> bool:
    f = getattr(f, "__func__", None) or getattr(f, "__wrapped__", f)
    try:
        weakref.ref(f), hash(f)
    except TypeError:
        f = type(f)
    is_first = f not in _warned
    _warned.add(f)
    return is_first


def _user_stack_level() -> int:
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pamirjit."):
        level, frame = level + 1, frame.f_back
    return level


class Interpreted(Integrand):
    """A kernel that calls back into Python."""

    compiled = False

    def __init__(self, call: Call) -> None:
        self.call = call
        call = call._replace(rows=in_double(list(call.rows)))
        self.evaluator = "batch" if call.vectorized else "python"
        self.shape, self.is_complex = probe_value(call)
        self._failures: Failures = {}
        respond = partial(_respond, call, self.shape, self.is_complex)
        self._callback = Evaluate(_Servers(respond, self._failures))
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        raise self._failures.get(None) or self._failures[row]


class _Servers(threading.local):
    """Calling this resumes the thread's own `_serve`, through C code alone.

    Ctrl-C can strike on entry to a Python function, before any `try`, and ctypes would swallow
    it. A generator resumes inside its `try`.
    """

    __call__: Any = property(operator.attrgetter("send"))

    def __init__(self, respond: Callable[[Request], None], failures: Failures) -> None:
        server = _serve(respond, failures)
        next(server)
        self.send = server.send


def _serve(respond: Callable[[Request], None], failures: Failures) -> Generator[int, int, None]:
    status = 0
    while True:
        try:
            while True:
                row = None
                request = Request(*RequestWords.from_address((yield status)))
                row = request.row
                respond(request)
                status = 0
        except GeneratorExit:
            return
        except BaseException as error:
            failures[row if isinstance(error, Exception) else None] = error
            status = 1


def probe_value(call: Call) -> tuple[tuple[int, ...], bool]:
    """The shape of the function's value and whether it is complex, from a trial call."""
    point = call.probe and call.probe()
    if point is None:
        return (), False
    # A batch whose length differs from dim and from the value's own axes exposes a transposition.
    count = _batch_probe_size(call.dim) if call.vectorized else 1
    points = np.tile(np.asarray(point, dtype=float), (count, 1))
    first = _values(call, points.copy(), call.rows[0])
    return first.shape[1:], first.dtype.kind == "c"


def _batch_probe_size(dim: int) -> int:
    return 7 if dim != 7 else 11


def _respond(call: Call, shape: tuple[int, ...], is_complex: bool, request: Request) -> None:
    points = _rows_at(request.points, call.dim, request.point_stride, request.size)
    values = _values(call, points.T.copy(), call.rows[request.row])
    if values.shape[1:] != shape:
        raise ValueError(f"{CHANGED_SHAPE}: got {values.shape[1:]} after {shape}")
    if values.dtype.kind == "c" and not is_complex:
        if values.imag[~np.isnan(values.real)].any():
            raise TypeError(
                "the integrand returned a real value at first and a complex one later; "
                "make it complex everywhere, for instance with `return 0j`"
            )
        values = values.real
    flat = np.ascontiguousarray(values, complex if is_complex else float)
    flat = flat.reshape(request.size, -1).view(float)
    _rows_at(request.values, flat.shape[1], request.value_stride, request.size)[:] = flat.T


def _rows_at(address: int, rows: int, stride: int, count: int) -> np.ndarray:
    memory: Any = _Unbounded.from_address(address)
    return np.ndarray((rows, count), float, memory, strides=(8 * stride, 8))


# ctypes keeps every array type that it makes, so one long type stands for all buffers.
_Unbounded = ctypes.c_char * 2**46


def _values(call: Call, points: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
    """The function's values, one row a point."""
    f = call.f
    try:
        with np.errstate(all="ignore"):
            if not call.vectorized:
                return _as_numbers([_snapshot(f(x, *args)) for x in points])
            values = _as_numbers(f(points, *args))
    except Exception as error:
        explain(error, call.vectorized)
        raise
    if values.shape[:1] != (len(points),):
        raise ValueError(
            f"with vectorized=True the integrand must map points of shape {points.shape} to "
            f"values of shape ({len(points)}, ...), one row a point; got shape {values.shape}"
        )
    return values


def _snapshot(value: Any) -> Any:
    """A function may hand back the same buffer each time."""
    return np.array(value) if isinstance(value, np.ndarray | list | tuple) else value


def _as_numbers(value: Any) -> np.ndarray:
    try:
        values = np.asarray(value)
    except ValueError:
        raise ValueError(CHANGED_SHAPE) from None
    if values.dtype.kind in "biufc":
        return values
    items = values.ravel().tolist()
    if any(item is None for item in items):
        raise TypeError(RETURNED_NONE)
    for item in items:
        if not hasattr(item, "__float__") and not hasattr(item, "__complex__"):
            raise TypeError(f"the integrand returned {item!r}; expected {VALUE_KINDS}")
    numbers = np.array([complex(item) for item in items]).reshape(values.shape)
    return numbers if numbers.imag.any() else numbers.real
