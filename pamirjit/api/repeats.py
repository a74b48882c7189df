"""Jobs that are kept for the next call with the same options.

Checking the options and setting up a run cost more than a small integral does, and small integrals
come in loops. A job is taken out while it is in use, so threads and nested calls never share one.
"""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from pamirjit.api.calls import bind, solve
from pamirjit.api.options import Options
from pamirjit.api.output.reading import result_of
from pamirjit.api.output.watching import Watcher
from pamirjit.api.result import Result
from pamirjit.domains import Box, Mapped, Simplex
from pamirjit.engine.interface import Job, Method, drive
from pamirjit.integrand import as_args
from pamirjit.integrand.kernel import Call

_MOST = 16
_new_call = partial(tuple.__new__, Call)


class _Kept:
    """A job that has ended, and holds none of the user's functions or arguments."""

    def __init__(self, job: Job) -> None:
        self.job, self.blank = job, job.integrand.blank()
        options: Any = job.controls
        self.options, options.args, job.functions = options, (), ()
        job.integrand = self.blank  # type: ignore[assignment]
        if isinstance(job.domain, Mapped):
            job.domain = job.domain.box
        if self.blank is not None:
            self.call, self.rest = self.blank.call, self.blank.call[2:]


_kept: dict[Hashable, _Kept] = {}


def solve_again(
    f: Any,
    domain: Any,
    common: Any,
    check: Callable[..., tuple[Method, Options]],
    *settings: Any,
) -> Result:
    """Solve with the method and options from `check(f, domain, common, *settings)`, or kept ones.

    Every line here counts in the cost of a small call.
    """
    args, kind, kept = common.pop("args", ()), type(domain), None
    key: Any = None
    if kind is Box or kind is Simplex or isinstance(domain, Mapped):
        key = check, kind, domain.dim, kind is Box and domain.finite, settings, *common.items()
        try:
            if (kept := _kept.pop(key, None)) is None:
                hash(key)  # An empty dictionary has not tried.
        except TypeError:  # An option cannot be hashed.
            key = None
    integrand = None
    if kept is not None:
        job, blank = kept.job, kept.blank
        args = args if type(args) is tuple else as_args(args)
        held = blank and blank.refill(f, args)
        if blank is not None and held is not None:
            blank.call = _new_call((f, [args], *kept.rest))
            if job.reuse(domain, blank):
                drive(job, Watcher)
                result, blank.call = result_of(job), kept.call
                if job.intact:
                    _kept[key] = kept
                return result
        elif job.reuse(domain, integrand := bind(f, [args], domain, kept.options)):
            drive(job, Watcher)
            return _keep(key, result_of(job), job)
        job.space.release()
    method, options = check(f, domain, {**common, "args": args}, *settings)
    integrand = integrand or bind(f, [options.args], domain, options)
    return _keep(key, *solve(integrand, domain, method, options))


def _keep(key: Hashable, result: Result, job: Any) -> Result:
    """Keep a job that has ended, or else its workspace."""
    if job is None:
        return result
    if key is not None and job.controls.plain and job.intact and job.space.is_small():
        _kept[key] = _Kept(job)
    else:
        job.space.release()
    for oldest in list(_kept)[:-_MOST] if len(_kept) > _MOST else ():
        if dropped := _kept.pop(oldest, None):
            dropped.job.space.release()
    return result
