"""Several runs on one integral, side by side."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from pamirjit.api.output.display import Table, largest
from pamirjit.api.result import Result

# A shift of less than this share of a run's error does no harm.
_HARMLESS = 0.1
_COLUMNS = "run", "estimate", "error", "difference", "evaluations", "status", "verdict"


class Trial(NamedTuple):
    """A run, and what its distance from another may be put down to."""

    result: Result
    safety: float = 1.0
    """The factor by which a sound run may understate its error."""
    rounding: Any = 0.0
    harvested: Any = None
    """If it differs from the first run only by thinning later: the most error that the regions
    harvested by the first run can have shown."""


class CrossCheck:
    """The outcome of `cross_check`. It prints as a table of the runs.

    Attributes
    ----------
    results : dict of Result
        The runs by name. The first, "as given", is `pamir` with the caller's options.
    estimate : float, complex or ndarray
        The estimate of the run of highest order.
    spread : float or ndarray
        The largest distance between two estimates, in each component.
    agree : bool
        Whether every run has a finite error, and there are no `conflicts`.
    conflicts : list of (str, str)
        The pairs of runs that are further apart than their errors and rounding allow.
    """

    def __init__(self, trials: dict[str, Trial], best: str) -> None:
        self.results = {name: trial.result for name, trial in trials.items()}
        self.estimate = self.results[best].estimate
        self._first = first = next(iter(self.results.values()))
        self.conflicts: list[tuple[str, str]] = []
        spread = np.zeros(np.shape(first.error))
        for (one, a), (other, b) in itertools.combinations(trials.items(), 2):
            distance = _distance(a.result, b.result)
            spread = np.maximum(spread, distance)
            if np.any(distance > _allowance(a, b, b.harvested if a.result is first else None)):
                self.conflicts.append((one, other))
        self.spread = spread if spread.ndim else float(spread)
        self._failed = [name for name, r in self.results.items() if not np.isfinite(r.error).all()]
        self.agree = not (self.conflicts or self._failed)

    def __repr__(self) -> str:
        return self._table().text(str.ljust)  # so that the estimates' digits line up

    def _repr_html_(self) -> str:
        return self._table().html()

    def _table(self) -> Table:
        return Table(_COLUMNS, self._rows(), self._summary())

    def _component(self) -> tuple[int, ...]:
        """The index of the component whose spread is largest beside the first run's error."""
        with np.errstate(all="ignore"):
            excess = np.nan_to_num(np.divide(self.spread, self._first.error))
        return largest(excess)

    def _rows(self) -> list[tuple[str, ...]]:
        at = self._component()
        rows: list[tuple[str, ...]] = []
        for name, result in self.results.items():
            numbers = result.estimate, result.error, _distance(result, self._first)
            estimate, error, difference = (np.asarray(number)[at] for number in numbers)
            cells = f"{estimate:.15g}", f"{error:.1e}", f"{difference:.1e}", f"{result.nfev:,}"
            rows.append((name, *cells, result.status, self._verdict(name)))
        return rows

    def _verdict(self, name: str) -> str:
        count = sum(name in pair for pair in self.conflicts)
        return "failed" if name in self._failed else f"differs from {count}" if count else "agrees"

    def _summary(self) -> str:
        at = self._component()
        spread = f"spread {np.asarray(self.spread)[at]:.1e}"
        spread += f" in component {list(at)}, which the table shows" if at else ""
        if self._failed:
            return f"The run {self._failed[0]!r} failed. {self.results[self._failed[0]].message}"
        if self.agree:
            return f"The runs agree: {spread}."
        return f"The runs disagree: {spread}. Trust the spread and not their errors."


def _distance(a: Result, b: Result) -> Any:
    if a.precise is None or not (np.isfinite(a.estimate) & np.isfinite(b.estimate)).all():
        return abs(a.estimate - b.estimate)
    parts = np.array(a.precise - b.precise, float)
    return np.hypot(parts[..., 0], parts[..., 1]) if np.iscomplexobj(a.estimate) else abs(parts)


def _allowance(a: Trial, b: Trial, harvested: Any) -> Any:
    allowed = a.safety * a.result.error + b.safety * b.result.error
    if harvested is not None:
        # The two runs have all other regions in common, and the errors made there cancel.
        allowed = np.minimum(allowed, _HARMLESS * a.result.error + a.safety * harvested)
    return allowed + a.rounding + b.rounding
