"""All of the engine's Numba policy: kernels, steps and primitives, typed by their annotations."""

import ctypes
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, TypeVar, cast, get_type_hints

from numba import cfunc, types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import lower_builtin

from pamirjit.native.structs import numba_type, type_as

_F = TypeVar("_F", bound=Callable[..., Any])


@cache
def _signature(function: Callable[..., Any]) -> Any:
    *arguments, result = map(numba_type, get_type_hints(function, include_extras=True).values())
    return result(*arguments)


def primitive(emit: Callable[..., Any]) -> Callable[[_F], _F]:
    """Give a bodiless function its meaning in kernels: `emit(builder, *values)` writes its IR."""

    def declare(function: _F) -> _F:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            value = emit(builder, *args)
            return context.get_dummy_value() if sig.return_type == types.none else value

        return _register(function, lower)

    return declare


def kernel(function: _F) -> _F:
    """Make a function callable from steps and from other kernels."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        compiled = _compile(function)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, sig, args)

    return _register(function, lower)


def _register(function: _F, lower: Callable[..., Any]) -> _F:
    def declared(*given: Any) -> Any:
        sig, context = _signature(function), cpu_target.typing_context
        fits = len(given) == len(sig.args) and all(map(context.can_convert, given, sig.args))
        return sig if fits else None

    type_as(function, declared)
    lower_builtin(function, types.VarArg(types.Any))(lower)
    return function


class _Fragment(JITCodeLibrary):
    """A kernel's IR, left for the step that links it to optimise.

    Numba would optimise it and emit its code again for every caller up the chain.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        pass


@cache
def _compile(function: Callable[..., Any]) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.error_model = "numpy"
    sig, target = _signature(function), cpu_target.target_context
    library = _Fragment(target.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context, target, function, sig.args, sig.return_type, flags, {}, library
    )


class Step:
    """A C function, compiled on first use and cached on disk. It must return an int.

    Kernels reach it through its `address`. Python calls it with structs and integers, and the
    call releases the GIL.
    """

    def __init__(self, function: Callable[..., int]) -> None:
        self._function = function

    @cached_property
    def _compiled(self) -> Any:
        def build(on_disk: bool) -> Any:
            options = {"cache": on_disk, "error_model": "numpy", "no_rewrites": True}
            return cfunc(_signature(self._function), **options)(self._function)

        with global_compiler_lock:
            try:
                return build(True)
            except (RuntimeError, OSError):  # no writable cache directory, or a full one
                return build(False)

    @cached_property
    def address(self) -> int:
        return cast(int, self._compiled.address)

    @cached_property
    def call(self) -> Callable[..., int]:
        *hints, _ = get_type_hints(self._function).values()
        arguments = [ctypes.c_int64 if hint is int else ctypes.POINTER(hint) for hint in hints]
        return ctypes.CFUNCTYPE(ctypes.c_int64, *arguments)(self.address)


step = Step
