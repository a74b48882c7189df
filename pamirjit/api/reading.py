"""From a run's arrays of real components to values shaped like the integrand's."""

from collections.abc import Iterable
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pamirjit.api.result import Level

_PRECISE = Context(prec=32)


class Reader(NamedTuple):
    shape: tuple[int, ...]
    is_complex: bool
    factor: float  # from the engine's numbers to integrals

    def value(self, components: np.ndarray, factor: float | None = None) -> Any:
        """Components along the last axis, as values. A lone number becomes a Python one."""
        values = components * (self.factor if factor is None else factor) + 0.0
        return self._shaped(
            np.ascontiguousarray(values).view(complex) if self.is_complex else values
        )

    def size(self, components: np.ndarray, factor: float | None = None) -> Any:
        """Errors of the components, as errors of the values."""
        if self.is_complex:
            components = np.hypot(components[..., ::2], components[..., 1::2])
        return self._shaped(components * abs(self.factor if factor is None else factor))

    def _shaped(self, flat: np.ndarray) -> Any:
        shaped = flat.reshape(flat.shape[:-1] + self.shape)
        return shaped if shaped.ndim else shaped.item()

    def precise(self, high: np.ndarray, low: np.ndarray, factor: Fraction | float) -> Any:
        digits = [_decimal(pair, factor) for pair in zip(high.flat, low.flat, strict=True)]
        shape = high.shape[:-1] + self.shape + (2,) * self.is_complex
        return np.array(digits, object).reshape(shape) if shape else digits[0]

    def levels(self, counts: np.ndarray, history: np.ndarray, first: int = 1) -> tuple[Level, ...]:
        """Records from rows of `run.counts` and `run.history` that begin at level `first`."""
        estimates, errors = np.split(history[:, 1:], 2, axis=1)
        rows = zip(counts.tolist(), estimates, errors, history[:, 0].tolist(), strict=True)
        return tuple(
            Level(level, regions, carried, nfev, self.value(estimate), self.size(error), seconds)
            for level, ((regions, carried, nfev), estimate, error, seconds) in enumerate(
                rows, first
            )
            if regions
        )

    def stored_levels(self, counts: bytes, history: bytes, last: int) -> tuple[Level, ...]:
        """Records up to level `last`, from the bytes of the whole arrays."""
        table, rows = np.frombuffer(counts, np.int64).reshape(-1, 3), slice(1, last + 1)
        return self.levels(table[rows], np.frombuffer(history).reshape(len(table), -1)[rows])


def _decimal(limbs: Iterable[float], factor: Fraction | float) -> Decimal:
    high, low = limbs
    if not np.isfinite(high):
        return Decimal(high)
    exact = (Fraction(high) + Fraction(low)) * Fraction(factor)
    return _PRECISE.divide(exact.numerator, exact.denominator)
