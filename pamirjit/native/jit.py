"""Steps: the kernels that Python can call, compiled on first use and cached on disk."""

import ctypes
import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import get_type_hints

from pamirjit.native import target
from pamirjit.native.cache import fetch, is_stored
from pamirjit.native.checked import CHECKED, raising
from pamirjit.native.definitions import inlined, kernel, primitive
from pamirjit.native.dependencies import digest
from pamirjit.native.terminal import notice

__all__ = ["Step", "inlined", "kernel", "primitive", "step"]

_COMPILING = "pamirjit is compiling its engine for this kind of integral, to be cached ..."
_lock = threading.RLock()
_addresses: dict[str, int] = {}


class Step:
    """A C function. It must return an int.

    Kernels reach it through its `address`. Python calls it with structs and integers, and the
    call releases the GIL.
    """

    def __init__(self, function: Callable[..., int]) -> None:
        self._function = kernel(function)

    @cached_property
    def _name(self) -> str:
        return f"{self._function.__name__}_{digest(self._function, target.description(), CHECKED)}"

    @property
    def is_built(self) -> bool:
        """Whether `address` can be had without compiling."""
        return self._name in _addresses or is_stored(self._name)

    @cached_property
    def address(self) -> int:
        function, name = self._function, self._name
        with _lock:
            if name not in _addresses:
                _addresses[name] = target.load(fetch(name, partial(_build, function, name)), name)
        return _addresses[name]

    @cached_property
    def call(self) -> Callable[..., int]:
        *hints, _ = get_type_hints(self._function).values()
        arguments = [ctypes.c_int64 if hint is int else ctypes.POINTER(hint) for hint in hints]
        return raising(ctypes.CFUNCTYPE(ctypes.c_int64, *arguments)(self.address))

    @cached_property
    def by_address(self) -> Callable[..., int]:
        """As `call`, in a third of the time: it takes each argument as a c_void_p, unchecked."""
        function = ctypes.CFUNCTYPE(ctypes.c_int64)(self.address)
        function.argtypes = None  # type: ignore[assignment]
        return raising(function)


step = Step


def _build(function: Callable[..., int], name: str) -> bytes:
    from pamirjit.native.compiler import translate  # Most processes find all in the cache.

    with notice(_COMPILING), _collector_paused():
        return target.object_code(translate(function, name))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The garbage collector would scan the growing IR again and again, and free none of it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
