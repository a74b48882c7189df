"""From a run's arrays of real components to a result, with values shaped like the integrand's."""

import math
from collections.abc import Callable, Iterable
from decimal import Context, Decimal
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pamirjit.api.output.messages import describe
from pamirjit.api.result import Level, Result
from pamirjit.domains import Box, Mesh, Regions
from pamirjit.engine.interface import (
    CONVERGED,
    ERROR,
    ESTIMATE,
    ESTIMATE_LOW,
    NFEV,
    STATUS_NAMES,
    SUCCESSES,
    Job,
)
from pamirjit.integrand import Integrand

_LARGEST_LOG = 709.0
_PRECISE = Context(prec=32)
_new = object.__new__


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


def reader_of(job: Job) -> Reader:
    factor = job.run.factor
    if job.method.log_scale is not None:
        factor = math.exp(min(job.method.log_scale, _LARGEST_LOG))
    return Reader(job.integrand.shape, job.integrand.is_complex, factor)


def logarithms(estimate: Any, error: Any, log_scale: Any) -> dict[str, Any]:
    """The fields of a result with log=True, from numbers in units of exp(log_scale)."""
    with np.errstate(all="ignore"):
        relative = np.where(error == 0, 0.0, np.minimum(np.divide(error, np.abs(estimate)), 1.0))
        log_estimate = np.log(np.maximum(estimate, 0.0)) + log_scale
        fields = {
            "log_estimate": log_estimate,
            "log_error": np.fmax(-np.log1p(-relative), abs(np.spacing(log_estimate)) / 2),
            "estimate": np.exp(log_estimate),
            "error": np.exp(np.log(error) + log_scale),
        }
    return {name: value if np.ndim(value) else float(value) for name, value in fields.items()}


def result_of(job: Job) -> Result:
    """The result of a job that has ended."""
    run, integrand, method = job.run, job.integrand, job.method
    answer, status, factor = run.answer, run.status, run.factor
    form = integrand.shape, integrand.is_complex, factor
    if integrand.shape or integrand.is_complex:
        with np.errstate(over="ignore"):
            estimate = Reader(*form).value(answer[:, ESTIMATE])
            error = Reader(*form).size(answer[:, ERROR])
    else:
        estimate, error = answer.item(ESTIMATE) * factor + 0.0, answer.item(ERROR) * abs(factor)
    success, last = SUCCESSES[status], run.last_level or run.level
    result = _new(Result)
    result.__dict__ = {
        # Building the records would cost a small integral as much again, so it waits.
        "_make_levels": (_levels, form, run.counts.tobytes(), run.history.tobytes(), last),
        "estimate": estimate,
        "error": error,
        "success": success,
        "status": STATUS_NAMES[status],
        "message": method.successes[status] if success else describe(job, estimate, error),
        "nfev": job.nfev,
        "evaluator": integrand.evaluator,
        "method": method.name,
    }
    if run.limbs == 2:
        high, low = answer[:, ESTIMATE], answer[:, ESTIMATE_LOW]
        result.precise = Reader(*form).precise(high, low, job.factor)
    if run.keep and job.point is None and job.sampled:
        result.regions = _regions(job)
    if method.has_extras:
        result.__dict__ |= method.extras(run, Reader(*form))
    if method is not job.first_method:
        _amend(result, job)
    return result


def quick_readers(job: Job) -> tuple[Callable[[], Any], Callable[[], Any]]:
    """For replays that succeed: `result_of`, and the same or just the estimate and its error.

    All that does not change is looked up in advance, since this is much of a small call's cost.
    """
    run, method, integrand = job.run, job.method, job.integrand
    shape, is_complex = integrand.shape, integrand.is_complex
    if (shape and is_complex) or method.has_extras:
        return (partial(result_of, job),) * 2
    several = _several_reader(run.answer, shape) if shape or is_complex else None
    answer, tally = memoryview(run.answer[0]), memoryview(run.tally)
    counts, history = run.counts.tobytes, run.history.tobytes
    status, message = STATUS_NAMES[CONVERGED], method.successes[CONVERGED]
    name, evaluator = method.name, integrand.evaluator

    def result() -> Result:
        found, sign = _new(Result), run.factor
        if several is None:
            found.estimate, found.error = answer[ESTIMATE] * sign + 0.0, answer[ERROR]
        else:
            found.estimate, found.error = several(sign)
        found.success, found.status, found.message = True, status, message
        found.nfev, found.evaluator, found.method = tally[NFEV], evaluator, name
        found._make_levels = _levels, (shape, is_complex, sign), counts(), history(), run.level
        return found

    def pair() -> tuple[float, float]:
        return answer[ESTIMATE] * run.factor + 0.0, answer[ERROR]

    return result, pair if several is None else result


def _several_reader(answer: np.ndarray, shape: tuple[int, ...]) -> Callable[[float], Any]:
    """From a sign to the estimate and error of a real array or, with no shape, a complex value."""
    if shape:
        estimates, errors = answer[:, ESTIMATE].reshape(shape), answer[:, ERROR].reshape(shape)
        return lambda sign: (estimates * sign + 0.0, errors.copy())
    real, imag = memoryview(answer[0]), memoryview(answer[1])
    return lambda sign: (
        complex(real[ESTIMATE] * sign + 0.0, imag[ESTIMATE] * sign + 0.0),
        abs(complex(real[ERROR], imag[ERROR])),
    )


def _amend(result: Result, job: Job) -> None:
    """For a call that fitted coordinates or changed course. Level 1 bears what came before it."""
    run, counts = job.run, job.run.counts.copy()
    counts[1, 2] += run.earlier
    result._make_levels = (
        _levels,
        reader_of(job),
        counts.tobytes(),
        run.history.tobytes(),
        run.level,
    )
    if job.method.log_scale is not None:
        result.__dict__ |= logarithms(result.estimate, result.error, job.method.log_scale)


def empty_result(integrand: Integrand, method: str, limbs: int, log: bool = False) -> Result:
    reader = Reader(integrand.shape, integrand.is_complex, 1.0)
    zeros = np.zeros(integrand.components)
    return Result(
        tuple,
        estimate=reader.value(zeros),
        error=reader.size(zeros),
        success=True,
        status="converged",
        message="The domain has no volume, so the integral is zero.",
        nfev=0,
        evaluator=integrand.evaluator,
        method=method,
        precise=reader.precise(zeros, zeros, 1) if limbs == 2 else None,
        **({"log_estimate": -math.inf, "log_error": 0.0} if log else {}),
    )


def _levels(form: Any, counts: bytes, history: bytes, last: int) -> tuple[Level, ...]:
    """Records up to level `last`, from the bytes of the whole arrays."""
    table, rows = np.frombuffer(counts, np.int64).reshape(-1, 3), slice(1, last + 1)
    return Reader(*form).levels(table[rows], np.frombuffer(history).reshape(len(table), -1)[rows])


def _regions(job: Job) -> Regions | None:
    if (parts := job.method.partition(job.space, job.domain)) is None:
        return None
    whole, boxes, simplices, cells, levels, estimates, errors = parts
    start, reader = job.domain, reader_of(job)
    if isinstance(start, Regions) and start.simplices is not None and not isinstance(whole, Box):
        # Each kept simplex became a cell of its own.
        if boxes is None:
            cells = start.cells[cells]
        else:
            points = start.simplices.reshape(-1, start.space)
            whole = Mesh(points, np.arange(len(points)).reshape(len(start), -1))
    # The pool's own order depends on the timing of batches, and on the ranks.
    places = np.asarray(simplices if boxes is None else boxes)
    order = np.lexsort([*places.reshape(len(cells), -1).T[::-1], cells])
    with np.errstate(over="ignore"):
        return Regions(
            whole,
            boxes=None if boxes is None else boxes[order],
            simplices=None if simplices is None else simplices[order],
            cells=cells[order] if isinstance(whole, Mesh) else np.zeros_like(cells),
            levels=levels[order],
            estimates=reader.value(estimates[order]),
            errors=reader.size(errors[order]),
        )


def _decimal(limbs: Iterable[float], factor: Fraction | float) -> Decimal:
    high, low = limbs
    if not np.isfinite(high):
        return Decimal(high)
    exact = (Fraction(high) + Fraction(low)) * Fraction(factor)
    return _PRECISE.divide(exact.numerator, exact.denominator)
