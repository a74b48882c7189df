"""Holding signals back until a run has reached a point at which it can stop."""

import signal
import threading
import time
from collections.abc import Callable, Iterable
from types import FrameType
from typing import Any, Self

# A second Ctrl-C after this long is not held. Sooner, it may be a launcher's copy of the first.
_PATIENCE_SECONDS = 0.5


class HeldSignals:
    """While this is entered, a signal only calls `notice`, and takes effect at `deliver`.

    `notice` is given the interrupted frame if the signal will end the run, and otherwise None.
    Off the main thread, to which Python brings all signals, nothing is held.
    """

    def __init__(self, numbers: Iterable[int], notice: Callable[[FrameType | None], None]) -> None:
        self._numbers, self._notice = numbers, notice
        self._handlers: dict[int, Any] = {}
        self.pending: dict[int, float] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in self._numbers:
                # None stands for a handler installed from C, which could not be put back.
                if signal.getsignal(number) not in (None, signal.SIG_IGN):
                    self._handlers[number] = signal.signal(number, self._hold)
        return self

    def __exit__(self, *exception: object) -> None:
        while self._handlers:
            signal.signal(*self._handlers.popitem())
        while self.pending:
            signal.raise_signal(self.pending.popitem()[0])

    def deliver(self) -> None:
        """Let the held signals act. If they neither raise nor kill, go on holding."""
        try:
            self.__exit__()
        finally:
            self.__enter__()

    def _hold(self, number: int, frame: FrameType | None) -> None:
        now, handler = time.monotonic(), self._handlers.get(number)
        first = self.pending.setdefault(number, now)
        if handler is signal.default_int_handler and now - first > _PATIENCE_SECONDS:
            del self.pending[number]
            raise KeyboardInterrupt
        self._notice(frame if handler in (signal.SIG_DFL, signal.default_int_handler) else None)
