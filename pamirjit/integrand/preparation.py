"""Choose how to evaluate a function, and remember the choice."""

import inspect
import re
import warnings
from functools import partial
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaWarning
from numba.core.registry import CPUDispatcher

from pamirjit.integrand.adapter import Adapter, Literal, Timer, is_repeated
from pamirjit.integrand.arguments import FloatRows, uniform_rows
from pamirjit.integrand.batching.scipy_calls import is_from_scipy
from pamirjit.integrand.captured.guards import Trail, first_valid
from pamirjit.integrand.captured.references import is_overloaded
from pamirjit.integrand.foreign import Foreign, ForeignIntegrand
from pamirjit.integrand.interpreted import Uncompiled
from pamirjit.integrand.kernel import Call, Integrand, Probe, name_of
from pamirjit.integrand.lanes.emit.code import NeedsInterpreter
from pamirjit.integrand.lanes.kernel import LaneKernel

# Machine code is kept for this many functions, each with this many sets of types.
_MAX_FUNCTIONS, _MAX_VERSIONS = 256, 16
_kernels: dict[Any, tuple[Any, ...]] = {}


def prepare(
    f: Any,
    rows: Any,
    *,
    dim: int,
    probe: Probe,
    vectorized: bool = False,
    extended: bool = False,
    quiet: bool = False,
) -> Integrand:
    """Bind `f` to its rows of arguments, as a kernel for the engine.

    `probe` gives an interior point, should a trial call be needed to learn the value's shape; None
    forbids that call. `quiet` suppresses the warning about an interpreted function.
    """
    if type(rows) not in (list, tuple) or len(rows) != 1 or type(rows[0]) is not tuple:
        rows = uniform_rows(rows)
    return bind(Call(f, rows, dim, probe, vectorized, extended, quiet))


def bind(call: Call, wrapped: list[Any] | None = None) -> Integrand:
    """`wrapped` lists the user's functions, if `call.f` is one of ours that calls them."""
    if type(call.f) is Foreign:
        return ForeignIntegrand(call)
    functions = [call.f] if wrapped is None else wrapped
    key = *map(identity, functions), wrapped is None, call.dim, call.vectorized, call.extended
    if any(isinstance(f, Adapter) for f in functions):
        return _bind_deferring(key, call._replace(quiet=True))
    if len(call.rows) == 1:
        kernel, checked = _kernel_for(key, call, call.rows[0])
        return kernel.bind(call, [checked])
    if isinstance(call.rows, FloatRows):
        kernel, checked = _kernel_for(key, call, call.rows[0])
        if isinstance(kernel, LaneKernel) and kernel.takes_floats:
            return kernel.bind_floats(call, checked, call.rows.table)
    groups: dict[Any, dict[int, Any]] = {}
    kernel = None
    for index, row in enumerate(call.rows):
        checked = kernel and kernel.check(call.f, row)
        if checked is None:
            kernel, checked = first_valid(groups, call.f, row) or _kernel_for(key, call, row)
        groups.setdefault(kernel, {})[index] = checked
    parts = [
        kernel.bind(call._replace(rows=[call.rows[i] for i in group]), list(group.values()))
        for kernel, group in groups.items()
    ]
    if len(parts) == 1:
        return parts[0]
    from pamirjit.integrand.routing import Routed

    return Routed(call, parts, [list(group) for group in groups.values()])


def _bind_deferring(key: Any, call: Call) -> Integrand:
    """Compile only once the function has shown that it is worth it: see `adapter.py`."""
    args = call.rows[0]
    if isinstance(call.f, Literal):
        return Uncompiled(None, None).bind(call, [])
    found = first_valid(_kernels.get(key, ()), call.f, args)
    if found is None and is_repeated(key):
        found = _add_kernel(key, call, args, with_numba=False)
    if found and not isinstance(found[0], Uncompiled):
        return found[0].bind(call, [found[1]])
    integrand = (found[0] if found else Uncompiled(None, None)).bind(call, [])
    integrand.responder.on_request = Timer(partial(_compiles, key, call), found is not None)
    return integrand


def _compiles(key: Any, call: Call, with_numba: bool) -> bool:
    return not isinstance(_add_kernel(key, call, call.rows[0], with_numba)[0], Uncompiled)


def identity(f: Any) -> Any:
    """What stays the same when a lambda, a closure or a partial is made anew."""
    if type(f) is FunctionType:
        return f.__code__
    if type(f) is CPUDispatcher:
        return f.py_func.__code__
    if type(f) is np.ufunc or (type(f) is BuiltinFunctionType and inspect.ismodule(f.__self__)):
        return f
    inner = getattr(f, "func", None) or getattr(f, "__func__", None)
    return type(f) if inner is None else identity(inner)


def _kernel_for(key: Any, call: Call, args: tuple[Any, ...]) -> tuple[Any, Any]:
    if found := first_valid(_kernels.get(key, ()), call.f, args):
        return found
    _check_call(call, args)
    with global_compiler_lock:
        if found := first_valid(_kernels.get(key, ()), call.f, args):
            return found  # Another thread was first.
        return _add_kernel(key, call, args, with_numba=True)


def _add_kernel(key: Any, call: Call, args: tuple[Any, ...], with_numba: bool) -> tuple[Any, Any]:
    with global_compiler_lock:
        kernel = _compile(call._replace(rows=[args]), with_numba)
        if kernel.check(call.f, args) is None:
            kernel = _refusal(call, "what it refers to changes at each look", Trail(call.f, args))
        _kernels[key] = (kernel, *_kernels.pop(key, ()))[:_MAX_VERSIONS]
        if len(_kernels) > _MAX_FUNCTIONS:
            del _kernels[next(iter(_kernels))]
    return kernel, kernel.check(call.f, args)


def _check_call(call: Call, args: tuple[Any, ...]) -> None:
    if not callable(call.f):
        raise TypeError(f"f must be a function f(x, *args); got {call.f!r}")
    if call.vectorized and call.extended:
        raise ValueError('precision="double-double" needs a pointwise f; got vectorized=True')
    try:
        signature = inspect.signature(getattr(call.f, "py_func", call.f), follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(None, *args)
    except TypeError as error:
        raise TypeError(
            f"{name_of(call.f)}{signature} cannot be called as f(x, *args) with {len(args)} args "
            f"({error}). The point x comes as one array: write f(x) and use x[0], x[1], ..., "
            "and pass any other parameters in `args`"
        ) from None


def _compile(call: Call, with_numba: bool) -> Any:
    """Try each way in turn. Numba's errors are of many types, and any means the same here."""
    trail = Trail(call.f, call.rows[0])
    if call.vectorized:
        if trail.f.pin_type() is not CPUDispatcher:
            return Uncompiled(None, trail)
    else:
        try:
            return LaneKernel(call, trail)
        except Exception as error:
            is_futile = isinstance(error, NeedsInterpreter) or any(map(_is_scipy, trail.objects()))
            if call.extended or is_futile or not with_numba:
                return _refusal(call, _reason(error), trail)
    from pamirjit.integrand.jitted.scalar import ScalarKernel

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NumbaWarning)
            return ScalarKernel(call)
    except Exception as error:
        return _refusal(call, _reason(error), trail)


def _is_scipy(value: Any) -> bool:
    """Numba would take a good part of a second to find that it cannot compile such a call."""
    return is_from_scipy(value) and not isinstance(value, tuple) and not is_overloaded(value)


def _refusal(call: Call, reason: str, trail: Trail) -> Uncompiled:
    if call.extended:
        raise TypeError(f'{name_of(call.f)} cannot run with precision="double-double": {reason}')
    return Uncompiled(None if call.vectorized else reason, trail)


def _reason(error: Exception) -> str:
    """The telling line of an error, which from Numba may run to pages."""
    lines = [line.strip() for line in re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()]
    telling = [line for line in lines if line and "Failed in nopython mode" not in line]
    # "No implementation of function ... for signature:" goes on in the next line.
    reason = " ".join(telling[: 2 if telling and telling[0].endswith(":") else 1])
    return re.sub(r"<module '([\w.]+)'[^>]*>", r"\1", reason).rstrip(".") or type(error).__name__
