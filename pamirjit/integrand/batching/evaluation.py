"""A pointwise function's values on a batch: its branches, and the check against direct calls."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pamirjit.integrand.batching.batch import Batch, Diverged, Unbatchable, current, points_of
from pamirjit.integrand.batching.isolation import Isolation

Direct = Callable[[np.ndarray], np.ndarray]

# A run on a batch costs as much as a few direct calls, so smaller groups are called directly.
_LEAST_GROUP = 3
# The runs that branches may take for n points: this many, and one more for each _POINTS_A_RUN.
_FREE_RUNS, _POINTS_A_RUN = 16, 8
# The most elements in an array of a batch: a megabyte, so that it stays in the cache.
_MOST_ELEMENTS = 2**17
# A row's first batch is checked, and then its 4th, its 16th and so on.
_CHECK_FACTOR = 4
# Sums go in another order, and NumPy's loops may round differently from its scalar functions.
_RTOL, _ROUNDING = 1e-10, 1e-14


def require_agreement(ours: np.ndarray, direct: np.ndarray, scale: float = 0.0) -> None:
    """Raise unless these are equal but for rounding, at their own size or at `scale`."""
    if ours.shape == direct.shape:
        if (ours == direct).all():
            return
        with np.errstate(invalid="ignore"):
            gap = abs(ours - direct.astype(complex))
        close = np.isfinite(gap) & (gap <= _RTOL * abs(direct) + _ROUNDING * scale)
        if (close | (ours == direct) | ((ours != ours) & (direct != direct))).all():
            return
    raise Unbatchable("on a batch it does not give the value that it gives for one point")


class Batching:
    """Evaluates the batches of one run. Any exception means that f must be called directly."""

    def __init__(self, f: Any) -> None:
        self._f, self._isolation = f, Isolation()
        self._width = 0  # The most elements in one point's arrays, once that is known.
        self._batches: dict[int, int] = {}

    def try_out(self, point: np.ndarray, args: tuple[Any, ...], value: np.ndarray) -> None:
        """Raise unless a batch of copies of the point gives the value of a direct call."""
        values = self._run(np.tile(point, (_LEAST_GROUP, 1)), args)
        require_agreement(values[-1], value, _largest(value))

    def values(
        self, points: np.ndarray, row: int, args: tuple[Any, ...], direct: Direct
    ) -> np.ndarray:
        """Points that part ways at a branch start again in two groups: f has no side effect."""
        pending, runs = [np.arange(len(points))], _FREE_RUNS + len(points) // _POINTS_A_RUN
        found: list[tuple[np.ndarray, np.ndarray]] = []
        few: list[np.ndarray] = []
        while pending:
            group = pending.pop()
            most = max(_MOST_ELEMENTS // max(self._width, 1), _LEAST_GROUP)
            if len(group) < _LEAST_GROUP:
                few.append(group)
            elif len(group) > most:
                pending += group[most:], group[:most]
            else:
                try:
                    found.append((group, self._run(points[group], args)))
                except Diverged as parting:
                    pending += group[~parting.mask], group[parting.mask]
                    if (runs := runs - 2) < 0:
                        raise Unbatchable("its points take too many different paths") from None
        if self._is_check_due(row):
            for group, values in found:
                _check(points[group], values, direct)
        if few:
            found += [(group, direct(points[group])) for group in few]
            self._isolation = Isolation()  # Their path may have had an effect.
        if len(found) == 1:
            return found[0][1]
        groups, parts = zip(*found, strict=True)
        return np.concatenate(parts)[np.argsort(np.concatenate(groups))]

    def _run(self, points: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
        """The values for (count, dim) points that all take one path through f, one row a point."""
        current.count, current.width = len(points), 1
        replace, x = self._isolation.replace, Batch(np.array(points.T, float, order="C"))
        try:
            with np.errstate(all="ignore"):
                values = points_of(replace(self._f)(x, *replace(args)))
        finally:
            self._width = max(self._width, current.width)
        values = values.transpose(-1, *range(values.ndim - 1))
        return values if len(values) == len(points) else np.repeat(values, len(points), axis=0)

    def _is_check_due(self, row: int) -> bool:
        count = self._batches[row] = self._batches.get(row, 0) + 1
        while count % _CHECK_FACTOR == 0:
            count //= _CHECK_FACTOR
        return count == 1


def _check(points: np.ndarray, values: np.ndarray, direct: Direct) -> None:
    """Compare at the upper quartile in size: a zero shows nothing, and a pole is sensitive."""
    sizes = abs(values.reshape(len(values), -1)).max(axis=1, initial=0.0)
    counting = np.flatnonzero(np.isfinite(sizes) & (sizes > 0))
    if len(counting):
        at = counting[np.argsort(sizes[counting])[len(counting) * 3 // 4]]
        require_agreement(values[at], direct(points[at : at + 1])[0], float(sizes[counting].max()))
    elif np.isfinite(sizes[-1]):
        require_agreement(values[-1], direct(points[-1:])[0])


def _largest(value: np.ndarray) -> float:
    return float(np.max(abs(value), initial=0.0, where=np.isfinite(value)))
