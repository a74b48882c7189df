"""The checked build, in which a kernel's access out of bounds raises IndexError.

Every pointer then carries the bounds of its array. A kernel that oversteps them writes down where,
and returns; so do its callers and the other threads, when they see the note.
"""

import ctypes
import os
import threading
from collections.abc import Callable
from typing import Any

CHECKED = os.environ.get("PAMIRJIT_CHECKED", "0") not in ("", "0")
# The note, and the name under which compiled code finds it.
FAULT, FAULT_SYMBOL = ctypes.c_char_p(), "pamirjit_fault"

_lock = threading.Lock()
_running = 0


def raising(step: Callable[..., int]) -> Callable[..., int]:
    """A step's C function, made to raise if it went out of bounds."""

    def call(*arguments: Any) -> int:
        global _running
        with _lock:
            _running += 1
        try:
            return step(*arguments)
        finally:
            with _lock:
                _running -= 1
                place = FAULT.value
                if not _running:
                    FAULT.value = None
            if place:
                raise IndexError(f"out of bounds in {place.decode()}")

    return call if CHECKED else step
