"""All of the engine's Numba policy: kernels, steps and primitives, typed by their annotations."""

import ctypes
import gc
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from typing import Any, TypeVar, get_type_hints

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import lower_builtin

from pamirjit.native.cache import fetch
from pamirjit.native.dependencies import digest
from pamirjit.native.structs import numba_type, type_as

_F = TypeVar("_F", bound=Callable[..., Any])
# Numba makes this on first use, taking its own lock and then the compiler's. Were that left to a
# thread while another held the compiler's and wanted this, the two would wait for ever.
_TARGET = cpu_target.target_context
_UNUSED_PASSES = {
    "dead_branch_prune",
    "find_literally",
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "ir_legalization",  # It releases variables, and kernels own no memory.
    "literal_unroll",
    "make_function_op_code_to_jit_function",
    "nopython_supported_feature_validation",
    "with_lifting",
}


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
        compiled, caller = _compile(function), context.active_code_library
        needed = {compiled.library: None} | compiled.library.callees
        if isinstance(caller, _Fragment):
            caller.callees |= needed
        else:
            context.add_linking_libs(needed)
            caller._optimize_final_module = partial(_optimize_step, caller)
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
    """A kernel's IR, left for a step to link with all its `callees` and to optimise.

    Numba would link it, optimise it and emit its code again for every caller up the chain.
    """

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.callees: dict[_Fragment, None] = {}

    def _get_module_for_linking(self) -> Any:
        return self._final_module

    def add_ir_module(self, module: Any) -> None:
        # Kernels' loops are short or written in vectors, so unrolling would only cost time.
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _optimize_step(library: Any) -> None:
    """One pass in place of Numba's two, with the kernels private so that they can be merged."""
    module, machine = library._final_module, library.codegen._tm
    for callee in set(library._linking_libraries):
        for function in callee._final_module.functions if isinstance(callee, _Fragment) else ():
            if not function.is_declaration:
                module.get_function(function.name).linkage = "internal"
    optimize(module, machine, speed_level=1)


def optimize(module: Any, machine: Any, speed_level: int) -> None:
    """Run LLVM's usual passes, less those that code written in vectors has no use for."""
    tuning = llvm.create_pipeline_tuning_options(speed_level=speed_level)
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)


class _Pipeline(compiler.CompilerBase):
    """Numba's passes, less those for features that kernels do not use."""

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [p for p in manager.passes if p[0].name() not in _UNUSED_PASSES]
        manager.finalize()
        return [manager]


class _Typing:
    """Numba's typing context, with a memory: it would search its templates at every `+`."""

    def __init__(self) -> None:
        self._known: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        if isinstance(function, types.NamedTupleClass):
            kind = numba_type(function.instance_class)
            return kind(*kind).replace(pysig=inspect.signature(function.instance_class))
        key = function, *args, *dict(keywords).items()
        if key not in self._known:
            context = cpu_target.typing_context
            self._known[key] = context.resolve_function_type(function, args, keywords)
        return self._known[key]


_TYPING = _Typing()


def _flags() -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.error_model = "numpy"
    return flags


@cache
def _compile(function: Callable[..., Any]) -> Any:
    flags = _flags()
    sig, library = _signature(function), _Fragment(_TARGET.codegen(), function.__qualname__)
    pipeline = _Pipeline(_TYPING, _TARGET, library, sig.args, sig.return_type, flags, {})
    return pipeline.compile_extra(function)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The garbage collector takes a sixth of the time of compiling, and frees next to nothing."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _build(function: Callable[..., int], name: str) -> bytes:
    function.__qualname__ = name  # Its symbols must differ from those of any other step.
    flags, sig = _flags(), _signature(function)
    flags.no_cfunc_wrapper = False
    pipeline = _Pipeline(_TYPING, _TARGET, None, sig.args, sig.return_type, flags, {})
    compiled = pipeline.compile_extra(function)
    code = compiled.library.serialize_using_object_code()
    return pickle.dumps((code, compiled.fndesc.llvm_cfunc_wrapper_name))


@cache
def _load(function: Callable[..., int]) -> tuple[int, Any]:
    _TARGET.refresh()
    target = sys.version, numba.__version__, _TARGET.codegen().magic_tuple()
    name = f"{function.__name__}_{digest(function, target)}"
    code, symbol = pickle.loads(fetch(name, partial(_build, function, name)))
    library = _TARGET.codegen().unserialize_library(code)
    return library.get_pointer_to_function(symbol), library


class Step:
    """A C function, compiled on first use and cached on disk. It must return an int.

    Kernels reach it through its `address`. Python calls it with structs and integers, and the
    call releases the GIL.
    """

    def __init__(self, function: Callable[..., int]) -> None:
        self._function = function

    @cached_property
    def address(self) -> int:
        # From Python 3.12 on, several threads can be here at once.
        with global_compiler_lock, _collector_paused():
            return _load(self._function)[0]

    @cached_property
    def call(self) -> Callable[..., int]:
        *hints, _ = get_type_hints(self._function).values()
        arguments = [ctypes.c_int64 if hint is int else ctypes.POINTER(hint) for hint in hints]
        return ctypes.CFUNCTYPE(ctypes.c_int64, *arguments)(self.address)

    @cached_property
    def by_address(self) -> Callable[..., int]:
        """As `call`, in a third of the time: it takes each argument as a c_void_p, unchecked."""
        function = ctypes.CFUNCTYPE(ctypes.c_int64)(self.address)
        function.argtypes = None  # type: ignore[assignment]
        return function


step = Step
