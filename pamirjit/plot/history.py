"""How a run converged."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from pamirjit.api.options import choice
from pamirjit.api.output.display import largest
from pamirjit.api.result import Result
from pamirjit.plot.common import canvas, checked_component

# With more levels than this, markers would hide the line.
_MARKED_LEVELS = 60


def convergence(
    result: Result,
    exact: Any = None,
    *,
    against: str = "level",
    component: Any = None,
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """The estimated error after each level and, given the `exact` integral, the true error.

    Parameters
    ----------
    against : {"level", "nfev", "seconds"}
        What runs along the horizontal axis. The last two are running totals.
    component : int or tuple, optional
        Which number of an array value to show. By default, the one of largest final error.
    label : str, optional
        A name for the legend, to tell runs on the same `ax` apart.
    """
    if not isinstance(result, Result):
        raise TypeError(f"result must come from integrate or pamir, not be {result!r}")
    choice("against", against, ("level", "nfev", "seconds"))
    if np.ndim(result.status) or not result.levels:
        raise ValueError("result must be that of one integral, with at least one level")
    levels, shape = result.levels, np.shape(result.error)
    at = largest(result.error) if component is None else checked_component(component, shape)
    x = [getattr(level, against) for level in levels]
    x = x if against == "level" else list(np.cumsum(x))
    marked = len(levels) <= _MARKED_LEVELS
    ax = canvas(ax)
    errors = _positive([np.asarray(level.error)[at] for level in levels])
    (line,) = ax.plot(x, errors, "o-" if marked else "-", label=label or "estimated error")
    if exact is not None:
        truth = np.broadcast_to(exact, shape)[at]
        misses = _positive([abs(np.asarray(level.estimate)[at] - truth) for level in levels])
        name = f"{label}, true error" if label else "true error"
        ax.plot(x, misses, "x--" if marked else "--", color=line.get_color(), label=name)
    _decorate(ax, against, f"error of component {list(at)}" if at else "error")
    return ax


def _positive(errors: list[Any]) -> np.ndarray:
    """Zero and infinity have no place on a logarithmic axis, so they leave gaps."""
    values = np.array(errors, float)
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def _decorate(ax: Any, against: str, quantity: str) -> None:
    ax.set(xlabel="evaluations" if against == "nfev" else against, ylabel=quantity)
    if any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_yscale("log")
    if against == "level":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        ax.set_xscale("log")
    ax.grid(True, alpha=0.3)
    ax.legend()
