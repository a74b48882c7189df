"""Jobs that are kept for the next call with the same function and options.

Checking the options and setting up a run cost more than a small integral does, and small integrals
come in loops. Every line here counts in the cost of a small call.
"""

from collections.abc import Callable, Hashable
from threading import get_ident
from typing import Any

from pamirjit.api.calls import bind, solve
from pamirjit.api.options import Options, checked_workers
from pamirjit.api.output.reading import quick_readers, result_of
from pamirjit.api.output.watching import Watcher
from pamirjit.api.result import Result
from pamirjit.domains import Box, Mapped, Simplex
from pamirjit.engine.interface import SUCCEEDED, Job, Method, drive
from pamirjit.integrand import as_args, identity

_MOST = 16


class _Kept:
    """A job that has ended, and holds none of the user's functions or arguments."""

    __slots__ = ("check", "idle", "key", "readers", "record", "replay")

    def __init__(self, key: Hashable, job: Any) -> None:
        self.key, self.replay, self.readers = key, job.space.replay, quick_readers(job)
        self.check, self.record = job.rest()
        job.controls.args = ()
        # Whoever takes this has the job to itself, so threads and nested calls never share one.
        self.idle = [job]


_kept: dict[Hashable, _Kept] = {}
# The last call that was replayed: its domain, settings and common options, and its kept job.
# Comparing with those takes a third of the time of making a key and looking it up.
_latest: list[tuple[Any, ...]] = [(None,) * 4]
kept_under = _kept.get


def key_of(function: Any, domain: Any, settings: tuple[Any, ...]) -> Any:
    """Where the job of such a call is kept. It is only a hint: the kernel checks the function."""
    kind = type(domain)
    if kind is Box or kind is Simplex or isinstance(domain, Mapped):
        code = getattr(function, "__code__", None) or identity(function)
        return id(code), kind, domain.dim, kind is Box and domain.finite, settings
    return None


def replayed(kept: _Kept, f: Any, args: tuple[Any, ...], domain: Any, brief: bool) -> Any:
    """The result of a kept job, or None if it is in use or has not got f's kernel.

    If `brief`, a success with a real value may come as a pair: the estimate and its error.
    """
    idle = kept.idle
    try:
        job = idle.pop()
    except IndexError:
        return None
    held = kept.check(f, args)
    if held is None or not (
        (domain is job.domain and get_ident() == job.thread) or job.move(domain)
    ):
        idle.append(job)
        return None
    kept.record[:] = held[0]
    event = kept.replay()
    if event != SUCCEEDED:
        _kept.pop(kept.key, None)
        job.integrand.call = job.integrand.call._replace(f=f, rows=[args])
        job.functions = (job.integrand,)
        return _finish(kept.key, job, event)
    found = kept.readers[brief]()
    idle.append(job)
    return found


def solve_again(
    f: Any,
    domain: Any,
    args: Any,
    common: Any,
    check: Callable[..., tuple[Method, Options]],
    settings: tuple[Any, ...],
) -> Result:
    """Solve with the method and options from `check(f, domain, common, *settings)`, or kept ones.

    `check` is no part of a job's key, so two different checks must never be given equal settings.
    """
    if "workers" in common and type(common["workers"]) is not int:
        # True and 1.0 would pass for the 1 of an earlier call.
        checked_workers("workers", common["workers"])
    args = args if type(args) is tuple else as_args(args)
    last_domain, last_settings, last_common, kept = _latest[0]
    try:
        is_repeated = domain is last_domain and settings == last_settings and common == last_common
    except Exception:  # An option is an array, say.
        is_repeated = False
    result: Result | None = replayed(kept, f, args, domain, False) if is_repeated else None
    if result is not None:
        return result
    key = key_of(f, domain, (settings, *common.items()) if common else settings)
    try:
        kept = kept_under(key)
    except TypeError:  # An option cannot be hashed.
        key = kept = None
    if kept is None or (result := replayed(kept, f, args, domain, False)) is None:
        return _solve_anew(key, f, domain, args, common, check, settings)
    if type(domain) is Box:
        _latest[0] = domain, settings, common, kept
    return result


def _solve_anew(
    key: Hashable, f: Any, domain: Any, args: Any, common: Any, check: Any, settings: Any
) -> Result:
    """Bind the function, and run it in a kept job that can take it or else in a new one."""
    integrand = None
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
    if key is None or len(_kept) < _MOST:
        return None
    others: list[Any] = list(_kept)  # a copy, since another thread may change `_kept`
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
        _kept[key] = _Kept(key, job)
    else:
        job.space.release()
    if len(_kept) > _MOST:
        for oldest in list(_kept)[:-_MOST]:
            if dropped := _taken(oldest):
                dropped.space.release()
