"""Sentences on how a run ended, and on what to try."""

import numpy as np

from pamirjit.api.job import Job
from pamirjit.api.result import Result
from pamirjit.engine import state

_ROUGH = (
    "If f has a jump or a kink, make it a face of the domain (see Simplex and Iterated); "
    "if it has a narrow peak or a pole, name the place in `points`."
)


def limit_message(job: Job, result: Result) -> str:
    """Why a run of either kind stopped early."""
    run, options = job.space.run, job.options
    match result.status:
        case "nonfinite":
            return (
                f"f is NaN or infinite at {job.place()}, or its sum there overflows. Check f at "
                "that point, or shrink the domain to where f is finite. If a difference such as "
                "exp(x) - 1 rounds to zero there, rewrite it, with expm1 in that case."
            )
        case "max_eval" if run.tally[state.SEEDS]:
            return (
                f"max_eval={run.max_eval:.6g} does not cover one sampling of the domain, which "
                f"takes {run.histogram[1 + run.resumable].sum():.6g} evaluations. Raise max_eval."
            )
        case "max_eval":
            return f"The next step would pass max_eval={run.max_eval:.6g}. Raise max_eval"
        case "max_time":
            return f"The run reached max_time={options.max_time:g} seconds. Raise max_time"
        case "max_memory":
            return f"The regions fill max_memory={job.space.max_memory:.6g} bytes. Raise max_memory"
    return "The callback stopped the run."


def integrate_message(job: Job, result: Result, tolerance: np.ndarray | float) -> str:
    """For a run of `integrate` that did not meet its tolerance."""
    errors, tolerances = np.ravel(result.error), np.ravel(tolerance)
    with np.errstate(all="ignore"):
        worst = int(np.argmax(np.where(errors > tolerances, errors / tolerances, 0.0)))
    shape = np.shape(result.error)
    where = f" in component {list(map(int, np.unravel_index(worst, shape)))}" if shape else ""
    gap = f"The error{where} is {errors[worst]:.2g}, above the tolerance {tolerances[worst]:.2g}."
    if result.status == "roundoff":
        if errors[worst] > abs(np.ravel(result.estimate)[worst]):
            return (
                f"{gap} The estimate cannot be told from zero, so no rtol can be met: give an "
                "atol. If the error is large, the integral may diverge."
            )
        return (
            f"{gap} Rounding, noise in f or a singularity too strong to resolve allows no less. "
            'Loosen the tolerance, try precision="double-double", move a singular face to zero, '
            "or check that the integral converges."
        )
    reason = limit_message(job, result)
    if reason.endswith("."):
        return reason if np.isinf(errors[worst]) else f"{reason} {gap}"
    return f"{gap} {reason}, or loosen the tolerance. {_ROUGH}"


def pamir_message(job: Job, result: Result) -> str:
    run = job.space.run
    match result.status:
        case "completed":
            return f"All {run.last_level} levels are done, with no thinning."
        case "converged":
            return "Every region met the thinning test."
        case "max_levels":
            unmet = run.tally[state.UNMET]
            return f"{unmet:,} regions at the last level did not meet the thinning test."
        case "roundoff":
            return (
                f"{run.tally[state.UNRESOLVED]:,} regions became too small to divide before level "
                f"{run.last_level}. Lower `levels`, or raise eps."
            )
    reason = limit_message(job, result)
    return reason if reason.endswith(".") else f"{reason}, lower `levels`, or thin more."
