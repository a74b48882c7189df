"""A progress bar for a terminal or a notebook. tqdm is imported only when one is drawn."""

import importlib.util
import math
import threading
from functools import cache
from typing import Any, Self

from pamirjit.api.options import Options
from pamirjit.native.machine import clock
from pamirjit.native.terminal import in_notebook, is_watched, stream

# Unless it was asked for, a bar waits until the run has lasted this long.
DELAY_SECONDS = 2.0
REFRESH_SECONDS = 0.2
_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {unit}"


class Bar:
    """A bar that obeys `options.progress` and `options.speaks`. It is a context manager.

    `started` is when the work began, by `clock`, and `done` is how much of it was already done
    then, as in a resumed run. To count the rows of a sweep::

        with Bar(options, "integrate_many") as bar:
            for done in ...:
                bar.count(done, total, "rows")
    """

    def __init__(
        self, options: Options, label: str, started: float | None = None, done: float = 0
    ) -> None:
        self.label, self._asked, self._first = label, options.progress, done
        self._started = clock() if started is None else started
        self._meter: Any = None
        self._next = self._started + (0.0 if self._asked else DELAY_SECONDS)
        if not (options.speaks and (is_watched() if self._asked is None else self._asked)):
            self._next = math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._meter is not None:
            if not self._asked:
                self._meter.n = 1  # A widget that is not full would stay, in red.
            self._meter.close()

    @property
    def stays(self) -> bool:
        """Whether the bar outlasts the work, and so should be drawn once more at the end."""
        return bool(self._asked) and self._next < math.inf

    def due(self) -> bool:
        """Whether it is time to draw."""
        return clock() >= self._next

    def seconds_left(self, done: float, total: float) -> float:
        """At the mean pace so far; infinite until there is one."""
        if done >= total:
            return 0.0
        fresh = done - self._first
        return (total - done) / fresh * (clock() - self._started) if fresh > 0 else math.inf

    def count(self, done: int, total: int, unit: str) -> None:
        """Note the progress through a known number of things, and draw it if it is time."""
        if self.due() or (done == total and self.stays):
            left = self.seconds_left(done, total)
            self.draw(done / total if total else 1.0, f"{done:,}/{total:,} {unit}", left)

    def draw(self, share: float, note: str, left: float = math.inf, bound: str = "") -> None:
        """`left` is in seconds. `bound` is "<" or ">" if it is only a bound."""
        times = _duration(clock() - self._started)
        if 0 < left < math.inf:
            times += f", {bound}{_duration(math.ceil(left))} left"
        share, text = min(max(share, 0.0), 1.0), f"{note} [{times}]"
        if self._meter is None:
            self._meter = self._open(share, text)
        else:
            self._meter.desc, self._meter.n, self._meter.unit = self.label, share, text
            self._meter.refresh()
        self._next = clock() + REFRESH_SECONDS

    def _open(self, share: float, text: str) -> Any:
        notebook = in_notebook()
        return _meter_type(notebook and importlib.util.find_spec("ipywidgets") is not None)(
            desc=self.label,
            total=1,
            initial=share,
            unit=text,
            bar_format=_FORMAT,
            leave=bool(self._asked),
            dynamic_ncols=not notebook,
            file=stream(),
        )


@cache
def _meter_type(widget: bool) -> Any:
    """tqdm without its monitor thread, or the lock that would fix multiprocessing's start method.

    `tqdm.auto` is no use here, as it warns in a notebook that lacks ipywidgets.
    """
    base = importlib.import_module("tqdm.notebook" if widget else "tqdm").tqdm
    return type("Meter", (base,), {"monitor_interval": 0, "_lock": threading.RLock()})


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"
