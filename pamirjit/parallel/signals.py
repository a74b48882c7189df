"""Letting Python's signal handlers run while the main thread is in compiled code."""

import ctypes
from collections.abc import Generator
from threading import get_ident, main_thread
from typing import NoReturn

_caught: list[BaseException] = []


def _polls() -> Generator[int, int, None]:
    # A handler runs as soon as any bytecode does. In a plain callback that would be before its
    # `try`, and ctypes would swallow the exception; a generator resumes inside the `try`.
    while True:
        try:
            while True:
                yield len(_caught)
        except GeneratorExit:
            return
        except BaseException as error:
            _caught.append(error)


_generator = _polls()
next(_generator)
_poll = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(_generator.send)
_ADDRESS = ctypes.cast(_poll, ctypes.c_void_p).value or 0


def poll_address() -> int:
    """A C function `int64(int64)` that is nonzero if a handler raised; 0 off the main thread."""
    return _ADDRESS if get_ident() == main_thread().ident else 0


def raise_caught() -> NoReturn:
    """Raise what a handler raised during a poll."""
    error = _caught[0]
    _caught.clear()
    raise error
