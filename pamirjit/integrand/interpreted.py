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

from pamirjit.integrand.adapter import Adapter, Literal
from pamirjit.integrand.arguments import in_double
from pamirjit.integrand.batching.batch import Unbatchable
from pamirjit.integrand.batching.evaluation import Batching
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
    trial_size,
)

Failures = dict[int | None, BaseException]


class InterpretedWarning(UserWarning):
    """An integrand could not be compiled, and runs far more slowly in the interpreter."""


class Uncompiled:
    """The decision to leave a function to the interpreter, which is right whatever changes in it.

    `reason` says why it was not compiled; with None there is no warning.
    """

    def __init__(self, reason: str | None, trail: Trail | None) -> None:
        self.reason = reason
        # Once a batch has served, the next run does without a trial: its batches are checked too.
        self.was_batched = False
        if trail is not None:
            for item in trail.args.items():
                item.pin_type()  # Rows of other types may give a complex value.
            self.check = trail.finish()

    def bind(self, call: Call, checked: list[Any]) -> "Interpreted":
        return Interpreted(call, self)

    def give_up_batching(self, call: Call, error: Exception) -> None:
        self.was_batched = False
        if self.reason is not None and not call.quiet and _is_first_warning(call.f):
            nor = f", and it cannot be batched: {error}" if type(error) is Unbatchable else ""
            warnings.warn(
                f"{name_of(call.f)} could not be compiled, so it is interpreted, which is far "
                f"slower and uses one core. Reason: {self.reason}{nor}. For speed, use only math, "
                "NumPy and SciPy, with no side effects, or write the function for an (n, dim) "
                "array of points and pass vectorized=True.",
                InterpretedWarning,
                stacklevel=user_stack_level(),
            )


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


def user_stack_level() -> int:
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pamirjit."):
        level, frame = level + 1, frame.f_back
    return level


class Interpreted(Integrand):
    """A kernel that calls back into Python."""

    compiled = False

    def __init__(self, call: Call, kernel: Uncompiled) -> None:
        self.call = call
        self.responder = responder = Responder(call, kernel)
        self.shape, self.is_complex = responder.shape, responder.is_complex
        self._failures: Failures = {}
        self._callback = Evaluate(_Servers(responder.respond, self._failures))
        self.address = ctypes.c_void_p.from_buffer(self._callback).value or 0

    @property
    def evaluator(self) -> str:  # type: ignore[override]
        """It changes if a later batch takes a path through f that cannot be batched."""
        return "batch" if self.call.vectorized or self.responder.batching else "python"

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        raise self._failures.get(None) or self._failures[row]


class Responder:
    """Answers requests: by batches for as long as that is right, and else by direct calls."""

    # Called before each request. It may raise to end the run.
    on_request: Callable[[], None] | None = None

    def __init__(self, call: Call, kernel: Uncompiled) -> None:
        self._call, self._kernel = call._replace(rows=in_double(list(call.rows))), kernel
        self.batching: Batching | None = None
        point = call.probe and call.probe()
        first = _first_value(self._call, point)
        self.shape, self.is_complex = first.shape, first.dtype.kind == "c"
        if not (call.vectorized or point is None or isinstance(call.f, Literal)):
            self.batching = Batching(call.f)
            try:
                if not kernel.was_batched:
                    self.batching.try_out(point, self._call.rows[0], first)
                kernel.was_batched = True
            except Exception as error:
                self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        self.batching = None
        self._kernel.give_up_batching(self._call, error)

    def _values(self, points: np.ndarray, row: int) -> np.ndarray:
        args = self._call.rows[row]
        direct = partial(_values, self._call, args=args, shape=self.shape)
        if self.batching is None:
            return direct(points)
        try:
            return self.batching.values(points, row, args, direct)
        except Exception as error:
            refusal = error
        values = direct(points)  # If the fault is f's own, it is raised from here.
        self._give_up(refusal)
        return values

    def respond(self, request: Request) -> None:
        if self.on_request is not None:
            self.on_request()
        points = _rows_at(request.points, self._call.dim, request.point_stride, request.size)
        values = self._values(points.T.copy(), request.row)
        if values.shape[1:] != self.shape:
            raise ValueError(f"{CHANGED_SHAPE}: got {values.shape[1:]} after {self.shape}")
        if values.dtype.kind == "c" and not self.is_complex:
            if values.imag[~np.isnan(values.real)].any():
                raise TypeError(
                    "the integrand returned a real value at first and a complex one later; "
                    "make it complex everywhere, for instance with `return 0j`"
                )
            values = values.real
        flat = np.ascontiguousarray(values, complex if self.is_complex else float)
        flat = flat.reshape(request.size, -1).view(float)
        _rows_at(request.values, flat.shape[1], request.value_stride, request.size)[:] = flat.T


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
    first = _first_value(call, call.probe and call.probe())
    return first.shape, first.dtype.kind == "c"


def _first_value(call: Call, point: np.ndarray | None) -> np.ndarray:
    if point is None:
        return np.zeros(())
    count = trial_size(call.dim) if call.vectorized else 1
    return _values(call, np.array([point] * count, float), call.rows[0])[0, ...]


def _rows_at(address: int, rows: int, stride: int, count: int) -> np.ndarray:
    memory: Any = _Unbounded.from_address(address)
    return np.ndarray((rows, count), float, memory, strides=(8 * stride, 8))


# ctypes keeps every array type that it makes, so one long type stands for all buffers.
_Unbounded = ctypes.c_char * 2**46


def _values(
    call: Call, points: np.ndarray, args: tuple[Any, ...], shape: tuple[int, ...] | None = None
) -> np.ndarray:
    """The values from direct calls, one row a point. `shape` is that of one, once it is known."""
    f = call.f
    try:
        with np.errstate(all="ignore"):
            if isinstance(f, Adapter):
                return _as_numbers(f.on_floats(points, args, shape))
            if not call.vectorized:
                return _as_numbers([_snapshot(f(x, *args)) for x in points])
            values = _as_numbers(f(points, *args))
    except Exception as error:
        if not isinstance(f, Adapter):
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
