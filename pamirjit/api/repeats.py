"""Jobs that are kept for the next call with the same function and options.

Checking the options and setting up a run cost more than a small integral does, and small integrals
come in loops. Every line here counts in the cost of a small call.
"""

from collections.abc import Callable, Hashable
from threading import get_ident
from typing import Any

from pamirjit.api.calls import bind, solve
from pamirjit.api.options import Options
from pamirjit.api.output.reading import quick_readers, result_of
from pamirjit.api.output.watching import Watcher
from pamirjit.api.result import Result
from pamirjit.domains import Box, Mapped, Simplex
from pamirjit.engine.interface import SUCCEEDED, Job, Method, drive
from pamirjit.integrand import as_args, identity

_MOST = 16


class _Kept:
    """A job that has ended, and holds none of the user's functions or arguments."""

    __slots__ = ("check", "idle", "readers", "record", "replay")

    def __init__(self, job: Any) -> None:
        self.replay, self.readers = job.space.replay, quick_readers(job)
        self.check, self.record = job.rest()
        job.controls.args = ()
        # Whoever takes this has the job to itself, so threads and nested calls never share one.
        self.idle = [job]


_kept: dict[Hashable, _Kept] = {}


def key_of(function: Any, domain: Any, settings: tuple[Any, ...]) -> Any:
    """Where the job of such a call is kept. It is only a hint: the kernel checks the function."""
    kind = type(domain)
    if kind is Box or kind is Simplex or isinstance(domain, Mapped):
        code = getattr(function, "__code__", None) or identity(function)
        return id(code), kind, domain.dim, kind is Box and domain.finite, settings
    return None


def replayed(key: Hashable, f: Any, args: tuple[Any, ...], domain: Any, brief: bool) -> Any:
    """The result of a kept job that has f's kernel, or None if there is no such job.

    If `brief`, a success with a real value may come as a pair: the estimate and its error.
    """
    try:
        kept = _kept[key]
        job = kept.idle.pop()
    except (LookupError, TypeError):
        return None
    held = kept.check(f, args)
    if held is None or not (
        (domain is job.domain and get_ident() == job.thread) or job.move(domain)
    ):
        kept.idle.append(job)
        return None
    kept.record[:] = held[0]
    event = kept.replay()
    if event != SUCCEEDED:
        _kept.pop(key, None)
        job.integrand.call = job.integrand.call._replace(f=f, rows=[args])
        job.functions = (job.integrand,)
        return _finish(key, job, event)
    found = kept.readers[brief]()
    kept.idle.append(job)
    return found


def solve_again(
    f: Any,
    domain: Any,
    common: Any,
    check: Callable[..., tuple[Method, Options]],
    settings: tuple[Any, ...],
) -> Result:
    """Solve with the method and options from `check(f, domain, common, *settings)`, or kept ones.

    The settings of different calls must differ. This takes `args` out of `common`.
    """
    args = common.pop("args", ())
    args = args if type(args) is tuple else as_args(args)
    key = key_of(f, domain, (settings, *common.items()) if common else settings)
    result: Result | None = replayed(key, f, args, domain, False)
    if result is not None:
        return result
    integrand = None
    try:
        hash(key)
    except TypeError:  # An option cannot be hashed.
        key = None
    if (job := _taken(key) or _taken(_to_give_way(key))) is not None:
        integrand = bind(f, [args], domain, job.controls)
        if job.turn_to(integrand) and job.move(domain):
            return _finish(key, job, job.space.replay())
        job.space.release()
    method, options = check(f, domain, {**common, "args": args}, *settings)
    result, job = solve(integrand or bind(f, [args], domain, options), domain, method, options)
    if job is not None:
        _keep(key, job)
    return result


def _to_give_way(key: Any) -> Hashable:
    """Once no more jobs can be kept, the oldest that differs only in its function; or None."""
    others: Any = list(_kept) if key is not None and len(_kept) >= _MOST else ()
    return next((other for other in others if other[1:] == key[1:]), None)


def _taken(key: Hashable) -> Any:
    """The job that is kept there, for good; None if there is none, or it is in use."""
    try:
        return _kept.pop(key).idle.pop()
    except LookupError:
        return None


def _finish(key: Hashable, job: Job, event: int) -> Result:
    drive(job, Watcher, event)
    result = result_of(job)
    _keep(key, job)
    return result


def _keep(key: Hashable, job: Any) -> None:
    """Keep a job that has ended, or else its workspace."""
    if key is not None and job.controls.plain and job.intact and job.space.is_small():
        _kept.pop(key, None)
        _kept[key] = _Kept(job)
    else:
        job.space.release()
    for oldest in list(_kept)[:-_MOST] if len(_kept) > _MOST else ():
        if dropped := _taken(oldest):
            dropped.space.release()
