"""Functions written for SciPy, of separate Python floats; and when it pays to compile one.

Most calls of `quad` are over before a compilation would be. So the first is interpreted, and the
function is compiled when it comes again, or when a run has lasted as long as compiling would: the
break-even rule of the ski-rental problem, which at worst doubles the least possible time.
"""

import math
import re
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

# What compiling usually takes, in seconds: for SIMD lanes, and by Numba.
_LANES_SECONDS, _NUMBA_SECONDS = 0.05, 2.0
_MAX_COUNTED = 1024
# Python's words where compiled code gives an infinity, and where it gives NaN.
_INFINITE = re.compile(r"by zero|range error|out of range|too large|to a negative power")
_UNDEFINED = re.compile(r"math domain error|^expected an? [\w ]*(input|number|argument)")

_misses: dict[Any, int] = {}


class Adapter:
    """An integrand ``f(x, *args)`` that passes the coordinates on to the user's `func`."""

    __slots__ = ("func",)
    func: Any
    _forgiven: tuple[type[Exception], ...] = (ArithmeticError, ValueError)

    def __init__(self, func: Any) -> None:
        self.func = func

    def __call__(self, x: Any, *args: Any) -> Any:
        raise NotImplementedError

    def on_floats(
        self, points: np.ndarray, args: tuple[Any, ...], shape: tuple[int, ...] | None
    ) -> list[Any]:
        """The values at (count, dim) points, from direct calls with Python's floats.

        We sample nearer to the limits than SciPy does, and Python's arithmetic may raise there.
        Such a point is tried with NumPy's floats, and failing that its value is NaN, as in compiled
        code. Nothing is forgiven in the first call, before the value's `shape` is known.
        """
        values = []
        for x in points.tolist():
            try:
                values.append(self(x, *args))
            except self._forgiven as error:
                if shape is None or not _is_from_arithmetic(error):
                    raise
                values.append(self._on_array(np.array(x), args, shape))
        return values

    def _on_array(self, x: np.ndarray, args: tuple[Any, ...], shape: tuple[int, ...]) -> Any:
        try:
            return self(x, *args)
        except self._forgiven:
            return np.full(shape, math.nan)


class Literal(Adapter):
    """Another adapter, only ever called directly: `math` raises, and (-1.0) ** 0.5 is complex."""

    __slots__ = ()
    _forgiven = (ArithmeticError,)

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.func(x, *args)


def _is_from_arithmetic(error: Exception) -> bool:
    words = _INFINITE if isinstance(error, ArithmeticError) else _UNDEFINED
    return bool(words.search(str(error)))


def is_repeated(key: Any) -> bool:
    """Count a call that found no kernel, and say whether to compile one now.

    That is on the 2nd, the 4th, the 8th and so on: if each call needs a kernel of its own, the
    compilations then stay a small part of the time.
    """
    if len(_misses) > _MAX_COUNTED:
        _misses.clear()
    count = _misses[key] = _misses.get(key, 0) + 1
    return count > 1 and count.bit_count() == 1


class Compiled(Exception):
    """The function has been compiled in the middle of a run, which should now start again."""


class Timer:
    """Tries each way of compiling once a run has taken as long as that way would."""

    def __init__(self, compiles: Callable[[bool], bool], lanes_failed: bool) -> None:
        self._compiles, self._start = compiles, math.nan
        self._attempts = [(_LANES_SECONDS, False), (_NUMBA_SECONDS, True)][lanes_failed:]

    def __call__(self) -> None:
        if math.isnan(self._start):  # The clock must not count the loading of the engine.
            self._start = perf_counter()
        elif self._attempts and perf_counter() - self._start > self._attempts[0][0]:
            _, with_numba = self._attempts.pop(0)
            if self._compiles(with_numba):
                raise Compiled
