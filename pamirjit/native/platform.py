"""All that is asked of the operating system in one way on POSIX and in another on Windows."""

import ctypes
import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import IO, Any

from llvmlite import ir

from pamirjit.native.emit import DOUBLE, WORD, call_named, scratch

_C_INT = ir.IntType(32)


class Posix:
    def __init__(self) -> None:
        self._fcntl = import_module("fcntl")

    @contextmanager
    def locked(self, file: IO[bytes]) -> Iterator[None]:
        """Hold a file against other processes, if its file system has locks."""
        with suppress(OSError):
            self._fcntl.flock(file, self._fcntl.LOCK_EX)
        try:
            yield
        finally:
            # Closing it would not do, while a forked child has a copy.
            with suppress(OSError, ValueError):
                self._fcntl.flock(file, self._fcntl.LOCK_UN)

    def let_go(self, file: IO[bytes]) -> None:
        """Allow an open file to be renamed or removed."""

    def after_fork(self, action: Callable[[], object]) -> None:
        os.register_at_fork(after_in_child=action)

    def physical_memory(self) -> int:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")

    def yield_core(self) -> None:
        os.sched_yield()

    def emit_yield(self, builder: Any) -> None:
        call_named(builder, "sched_yield", _C_INT)

    def clock(self) -> float:
        """Seconds on a clock that is never set."""
        return time.clock_gettime(time.CLOCK_MONOTONIC)

    def emit_clock(self, builder: Any) -> Any:
        """The same clock, for kernels."""
        moment = scratch(builder, WORD, 2)
        call_named(builder, "clock_gettime", _C_INT, _C_INT(time.CLOCK_MONOTONIC), moment)
        seconds, nanoseconds = (_number_at(builder, builder.gep(moment, [WORD(i)])) for i in (0, 1))
        return builder.fadd(seconds, builder.fmul(nanoseconds, DOUBLE(1e-9)))


class Windows:
    """The same services, from the C runtime and from kernel32."""

    def __init__(self, msvcrt: Any, kernel32: Any) -> None:
        self._msvcrt, self._kernel32 = msvcrt, kernel32

    @contextmanager
    def locked(self, file: IO[bytes]) -> Iterator[None]:
        while self._lock_first_byte(file, self._msvcrt.LK_LOCK) == errno.EDEADLK:
            pass  # Each try gives up after ten seconds.
        try:
            yield
        finally:
            if not file.closed:
                self._lock_first_byte(file, self._msvcrt.LK_UNLCK)

    def _lock_first_byte(self, file: IO[bytes], mode: int) -> int | None:
        try:
            file.seek(0)
            self._msvcrt.locking(file.fileno(), mode, 1)
        except OSError as error:
            return error.errno
        return None

    def let_go(self, file: IO[bytes]) -> None:
        file.close()

    def after_fork(self, action: Callable[[], object]) -> None:
        """No process is ever forked."""

    def physical_memory(self) -> int:
        # MEMORYSTATUSEX has eight words: its own size in bytes, then the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        self._kernel32.GlobalMemoryStatusEx(status)
        return int(status[1])

    def yield_core(self) -> None:
        self._kernel32.SwitchToThread()

    def emit_yield(self, builder: Any) -> None:
        call_named(builder, "SwitchToThread", _C_INT)

    def clock(self) -> float:
        ticks, rate = (ctypes.c_int64 * 1)(), (ctypes.c_int64 * 1)()
        self._kernel32.QueryPerformanceCounter(ticks)
        self._kernel32.QueryPerformanceFrequency(rate)
        return float(ticks[0] / rate[0])

    def emit_clock(self, builder: Any) -> Any:
        ticks, rate = scratch(builder, WORD), scratch(builder, WORD)
        call_named(builder, "QueryPerformanceCounter", _C_INT, ticks)
        call_named(builder, "QueryPerformanceFrequency", _C_INT, rate)
        return builder.fdiv(_number_at(builder, ticks), _number_at(builder, rate))


def _number_at(builder: Any, pointer: Any) -> Any:
    return builder.sitofp(builder.load(pointer), DOUBLE)


system: Posix | Windows
if sys.platform == "win32":
    system = Windows(import_module("msvcrt"), ctypes.WinDLL("kernel32"))
else:
    system = Posix()
