"""The POSIX side as it is, and the Windows side against mocks of its libraries."""

import ctypes
import errno
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest
from llvmlite import binding as llvm

from pamirjit.native.jit import primitive, step
from pamirjit.native.platform import Windows, system

QUERY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.POINTER(ctypes.c_int64))


def answering(number):
    return QUERY(lambda out: out.__setitem__(0, number) or 1)


def memory_status(status):
    assert status[0] == ctypes.sizeof(status) == 64
    status[1], status[2] = 2**34, 2**20


KERNEL32 = SimpleNamespace(
    QueryPerformanceCounter=answering(35_000_000),
    QueryPerformanceFrequency=answering(10_000_000),
    GlobalMemoryStatusEx=memory_status,
)
WINDOWS = Windows(None, KERNEL32)


def test_a_lock_keeps_others_waiting_until_it_is_left(tmp_path):
    order, path = [], tmp_path / "file"

    def rival():
        with path.open("ab") as file, system.locked(file):
            order.append("rival")

    with path.open("ab") as file:
        with system.locked(file):
            (thread := threading.Thread(target=rival)).start()
            thread.join(0.05)
            order.append("first")
        thread.join()
    assert order == ["first", "rival"]


@pytest.mark.parametrize(
    ("errors", "expected"),
    [([], [1, 0]), ([errno.EDEADLK] * 2, [1, 1, 1, 0]), ([errno.EINVAL], [1, 0])],
)
def test_windows_waits_for_a_busy_lock_and_does_without_a_missing_one(tmp_path, errors, expected):
    calls = []

    def locking(descriptor, mode, count):
        assert (descriptor, file.tell(), count) == (file.fileno(), 0, 1)
        calls.append(mode)
        if errors:
            raise OSError(errors.pop(), "refused")

    windows = Windows(SimpleNamespace(locking=locking, LK_LOCK=1, LK_UNLCK=0), None)
    with (tmp_path / "file").open("ab") as file, windows.locked(file):
        file.write(b"text")
    assert calls == expected


@primitive(WINDOWS.emit_clock)
def windows_clock() -> float:
    raise NotImplementedError


@step
def milliseconds() -> int:
    return int(1000 * windows_clock())


@pytest.mark.skipif(sys.platform == "win32", reason="the mocks would replace the real clock")
def test_windows_has_one_clock_for_python_and_for_kernels():
    for name in ("QueryPerformanceCounter", "QueryPerformanceFrequency"):
        llvm.add_symbol(name, ctypes.cast(getattr(KERNEL32, name), ctypes.c_void_p).value)
    assert (WINDOWS.clock(), milliseconds.call()) == (3.5, 3500)


def test_windows_reports_its_memory():
    assert WINDOWS.physical_memory() == 2**34


WITHOUT_POSIX = """
import ctypes, os, sys, time, types
import numba, numpy, subprocess
from pamirjit.native import platform

class Kernel32:
    def QueryPerformanceCounter(self, out): out[0] = time.monotonic_ns()
    def QueryPerformanceFrequency(self, out): out[0] = 10**9
    def GlobalMemoryStatusEx(self, status): status[1] = 2**32

msvcrt = types.SimpleNamespace(locking=lambda *_: None, LK_LOCK=1, LK_UNLCK=0)
windows = platform.Windows(msvcrt, Kernel32())
windows.emit_clock, windows.emit_yield = platform.system.emit_clock, platform.system.emit_yield
platform.system, sys.modules["fcntl"] = windows, None
import concurrent.futures.thread, logging, random
for name in ("register_at_fork", "sysconf", "sched_yield", "sched_getaffinity", "fork"):
    vars(os).pop(name, None)
del time.clock_gettime

def refusing_open_files(action):
    def act(path, *others):
        held = {os.path.realpath(f"/proc/self/fd/{fd}") for fd in os.listdir("/proc/self/fd")}
        if held & {os.path.realpath(each) for each in (path, *others)}:
            raise PermissionError(path)
        action(path, *others)
    return act
os.replace = refusing_open_files(os.replace)

import pamirjit as pj
for _ in range(2):
    result = pj.integrate(lambda x: x[0] * x[1], pj.Box.unit(2), workers=2, checkpoint=sys.argv[1])
print(round(result.estimate, 12), os.path.exists(sys.argv[1]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the mock of Windows reads /proc")
def test_a_run_needs_nothing_that_windows_lacks(tmp_path):
    command = [sys.executable, "-c", WITHOUT_POSIX, tmp_path / "run.ckpt"]
    assert subprocess.check_output(command, text=True) == "0.25 True\n"
