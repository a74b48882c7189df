"""Sentences on how a run ended, and on what to try."""

from collections import Counter
from typing import Any

import numpy as np

from pamirjit.domains import Box
from pamirjit.engine.interface import STATUS_NAMES, Job, ToTolerance
from pamirjit.integrand import to_domain

_ROUGH = (
    "If f has a jump or a kink, make it a face of the domain (see Simplex and Iterated); "
    "if it has a narrow peak or a pole, name the place in `points`."
)
_UNFINISHED = "The checks on the error are unfinished, so it is given as infinite."
_ROWS_NAMED = 5
# Above this dimension, a run that adaptive rules cannot finish is likely to suit the lattice.
_MANY = 6
# A place is given as zero below the first, and as infinite from about the second.
_NEAR, _FAR = 1e-20, 1e100


def describe(job: Job, estimate: Any, error: Any) -> str:
    """Why a run did not succeed, after whatever its method has to say."""
    status, method = STATUS_NAMES[job.run.status], job.method
    if job.divergence:
        return _diverges(job, *job.divergence)
    diagnosis = method.diagnosis(job.space, job.problem)
    if isinstance(method, ToTolerance):
        if method.name == "qmc" and status == "roundoff" and diagnosis:
            return diagnosis
        reason = _missed(job, status, estimate, error, method.tolerance(estimate))
        return f"{diagnosis} {reason}".lstrip()
    if diagnosis:
        return diagnosis
    reason = _limit(job, status)
    return reason if reason.endswith(".") else f"{reason}, lower `levels`, or thin more."


def _diverges(job: Job, axis: int, point: np.ndarray) -> str:
    with np.errstate(all="ignore"):
        given = np.asarray(to_domain(job.domain, point.clip(-_FAR, _FAR), job.problem.args))
        given = np.where(
            abs(given) < _NEAR, 0.0, given * np.where(abs(given) < _FAR / 2, 1, np.inf)
        )
    x = [float(f"{v:.12g}") for v in given]
    across = axis >= 0 and (isinstance(job.domain, Box) or len(x) == 1)
    where = f"x[{axis}] = {x[axis]}" if across else f"x = {x}"
    if np.isfinite(point).all():
        cause = 'f grows too fast there. For a principal value, see quad\'s weight="cauchy"'
    else:
        cause = "f dies away too slowly, or not at all"
    return f"The integral seems to diverge at {where}: {cause}."


def _limit(job: Job, status: str) -> str:
    """Why a run stopped early. Without a full stop, further remedies may follow."""
    match status:
        case "nonfinite" if job.point is None:
            return "f is finite, but the integral overflows. Scale f down."
        case "nonfinite":
            point = np.asarray(to_domain(job.domain, job.point, job.problem.args)).tolist()
            return (
                f"f is NaN or infinite at x = {point}, or its sum there overflows. Check f at "
                "that point, or shrink the domain to where f is finite. If a difference such as "
                "exp(x) - 1 rounds to zero there, rewrite it, with expm1 in that case."
            )
        case "max_eval" if not job.sampled and not job.run.level and job.run.reconsider_at == 1:
            return f"max_eval={job.max_eval:.6g} does not cover the fitting. Raise max_eval."
        case "max_eval" if not job.sampled:
            return (
                f"max_eval={job.max_eval:.6g} does not cover one sampling of the domain, which "
                f"takes {job.first_cost:.6g} evaluations. Raise max_eval."
            )
        case "max_eval":
            return f"The next step would pass max_eval={job.max_eval:.6g}. Raise max_eval"
        case "max_time":
            return f"The run reached max_time={job.controls.max_time:g} seconds. Raise max_time"
        case "max_memory":
            return f"The regions fill max_memory={job.space.max_memory:.6g} bytes. Raise max_memory"
    return "The callback stopped the run."


def _missed(job: Job, status: str, estimate: Any, error: Any, tolerance: Any) -> str:
    errors, tolerances, shape = np.ravel(error), np.ravel(tolerance), np.shape(error)
    with np.errstate(all="ignore"):
        worst = int(np.argmax(np.where(errors > tolerances, errors / tolerances, 0.0)))
    where = f" in component {list(map(int, np.unravel_index(worst, shape)))}" if shape else ""
    gap = f"The error{where} is {errors[worst]:.2g}, above the tolerance {tolerances[worst]:.2g}."
    if job.method.log_scale is not None and estimate > 0:
        gap = f"The relative error is {error / estimate:.2g}, above {tolerance / estimate:.2g}."
    if status == "roundoff":
        if errors[worst] > abs(np.ravel(estimate)[worst]):
            return (
                f"{gap} The estimate cannot be told from zero, so no rtol can be met: give an "
                "atol. If the error is large, the integral may diverge."
            )
        return (
            f"{gap} Rounding, noise in f or a singularity too strong to resolve allows no less. "
            'Loosen the tolerance, try precision="double-double", move a singular face to zero, '
            "or check that the integral converges."
        )
    reason = _limit(job, status)
    if job.sampled and job.unfounded:
        return f"{reason.rstrip('.')}. {_UNFINISHED}"
    if reason.endswith("."):
        return reason if np.isinf(errors[worst]) else f"{reason} {gap}"
    if job.method.name != "qmc" and job.controls.keep_regions and job.domain.dim > _MANY:
        return f"{gap} {reason}, or leave out keep_regions, which rules out quasi-Monte Carlo."
    if job.method.name != "qmc":
        return f"{gap} {reason}, or loosen the tolerance. {_ROUGH}"
    outlook = job.method.outlook(job.space, job.run.max_eval if status == "max_eval" else 0.0)
    if status == "max_eval" and 2 * job.nfev < job.max_eval:
        reason = f"The run ended early, as max_eval={job.max_eval:.2g} would not do. Raise max_eval"
    return f"{gap} {reason}, or loosen the tolerance. {outlook}".rstrip()


def early_word(job: Job, evaluations: float) -> str:
    """What to say, while a run goes on, if so many evaluations will not meet its tolerance."""
    if not job.sampled or not job.method.is_hopeless(job.space, evaluations):
        return ""
    outlook = job.method.outlook(job.space, evaluations)
    return f"The run goes on to its limit, but will not meet the tolerance. {outlook}".rstrip()


def describe_sweep(success: np.ndarray, status: np.ndarray, messages: dict[int, str]) -> str:
    failed = np.flatnonzero(~success).tolist()
    if not failed:
        return "Every error is within the tolerance."
    counts = Counter(status[failed].tolist())
    kinds = ", ".join(f"{count:,} {name}" for name, count in sorted(counts.items()))
    named = ", ".join(map(str, failed[:_ROWS_NAMED])) + ", ..." * (len(failed) > _ROWS_NAMED)
    reason = messages.get(failed[0], "The call reached max_time first. Raise max_time.")
    return (
        f"{len(failed):,} of {len(success):,} integrals did not meet the tolerance "
        f"({kinds}): row{'s' * (len(failed) > 1)} {named}. Row {failed[0]}: {reason}"
    )
