"""What a call returns."""

from collections.abc import Callable
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from pamirjit.api.output.display import as_html, as_text
from pamirjit.domains import Regions


class IntegrationWarning(UserWarning):
    """A call ended without reaching what was asked of it."""


class Level(NamedTuple):
    """One level of a run. The whole domain is level 1."""

    level: int
    regions: int
    """Regions evaluated at this level."""
    carried: int
    """Regions carried forward, to be split for the next level."""
    nfev: int
    """Evaluations at this level."""
    estimate: Any
    """The integral, as it stood after this level."""
    error: Any
    seconds: float
    """Time spent on this level."""


class Result:
    """The outcome of `integrate`, `integrate_many` or `pamir`.

    Attributes
    ----------
    estimate, error : float, complex or ndarray
        The integral and its absolute error estimate, shaped like the integrand's value.
    success : bool
        For `integrate`, whether ``error <= atol + rtol * abs(estimate)`` in every component, and
        the checks on that error are complete. For `pamir`, whether every region met the thinning
        test, or no ``eps`` was given.
    status : str
        "converged", "completed", "max_levels", "max_eval", "max_time", "max_memory", "roundoff",
        "nonfinite" or "stopped".
    message : str
        A sentence on how the run ended.
    nfev : int
        Points at which the integrand's value was used.
    levels : tuple of Level
        One record a level.
    evaluator : str
        "simd", "scalar", "batch" or "python": how the integrand ran.
    method : str
        "adaptive", "qmc" or "pamir": what produced the estimate.
    log_estimate, log_error : float or None
        With ``log=True``, the integral's logarithm and that logarithm's absolute error.
    outa, outb, outdiff, errsum
        From `pamir`, as the paper defines them: means over the domain. Otherwise None.
    precise : Decimal, ndarray of Decimal, or None
        With ``precision="double-double"``, the estimate to about 31 digits. A complex value has
        its real and imaginary parts along a further, last axis.
    regions : Regions or None
        With ``keep_regions=True``, the final regions.
    """

    estimate: Any
    error: Any
    success: Any
    status: Any
    message: str
    nfev: Any
    evaluator: str
    method: Any = "adaptive"
    log_estimate: Any = None
    log_error: Any = None
    outa: Any = None
    outb: Any = None
    outdiff: Any = None
    errsum: Any = None
    precise: Decimal | Any = None
    regions: Regions | None = None

    def __init__(self, make_levels: Callable[[], tuple[Level, ...]], **fields: Any) -> None:
        # `levels` is built when it is first read. A result that has none passes `tuple`.
        self.__dict__ = fields
        self._make_levels: tuple[Any, ...] = (make_levels,)  # a function and its arguments

    @cached_property
    def levels(self) -> tuple[Level, ...]:
        make, *arguments = self._make_levels
        return tuple(make(*arguments))

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "levels": self.levels, "_make_levels": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1 stored no `method`.
        self.__dict__ = {"method": "adaptive" if state.get("outa") is None else "pamir", **state}
