"""Jobs that are kept for the next call with the same function and options.

Checking the options and setting up a run cost more than a small integral does, and small integrals
come in loops. A job is taken out while it is in use, so threads and nested calls never share one.
Every line here counts in the cost of a small call.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from pamirjit.api.calls import bind, solve
from pamirjit.api.options import Options
from pamirjit.api.output.reading import result_of
from pamirjit.api.output.watching import Watcher
from pamirjit.api.result import Result
from pamirjit.domains import Box, Mapped, Simplex
from pamirjit.engine.interface import SUCCEEDED, Job, Method, drive
from pamirjit.integrand import as_args, identity

_MOST = 16
_T = TypeVar("_T")

# Jobs that have ended. Each has its integrand's `blank`, or None, and nothing else of the user's.
_kept: dict[Hashable, Any] = {}


def key_of(function: Any, domain: Any, settings: tuple[Any, ...]) -> Hashable:
    """Where the job of such a call is kept. It is only a hint: the kernel checks the function."""
    kind = type(domain)
    if kind is Box or kind is Simplex or isinstance(domain, Mapped):
        code = getattr(function, "__code__", None) or identity(function)
        return id(code), kind, domain.dim, kind is Box and domain.finite, settings
    return None


def replayed(
    key: Hashable, f: Any, args: tuple[Any, ...], domain: Any, read: Callable[[Job], _T]
) -> _T | None:
    """What `read` makes of a kept job that has run again; or None if none has f's kernel."""
    try:
        job = _kept.pop(key)
    except (KeyError, TypeError):
        return None
    blank = job.integrand
    held = blank and blank.refill(f, args)
    event = None if held is None else job.replay(domain)
    if event == SUCCEEDED:
        found, _kept[key] = read(job), job
        return found
    if event is None:
        _kept[key] = job
        return None
    blank.call = blank.call._replace(f=f, rows=[args])
    job.functions = (blank,)
    drive(job, Watcher, event)
    found = read(job)
    _keep(key, job)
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
    key = key_of(f, domain, (*settings, *common.items()) if common else settings)
    if (result := replayed(key, f, args, domain, result_of)) is not None:
        return result
    try:
        hash(key)
    except TypeError:  # An option cannot be hashed.
        key = None
    integrand = None
    if (job := _kept.pop(key, None)) is not None:
        integrand = bind(f, [args], domain, job.controls)
        if job.turn_to(integrand) and (event := job.replay(domain)) is not None:
            drive(job, Watcher, event)
            result = result_of(job)
            _keep(key, job)
            return result
        job.space.release()
    method, options = check(f, domain, {**common, "args": args}, *settings)
    result, job = solve(integrand or bind(f, [args], domain, options), domain, method, options)
    if job is not None:
        _keep(key, job)
    return result


def _keep(key: Hashable, job: Any) -> None:
    """Keep a job that has ended, or else its workspace."""
    if key is None or not (job.controls.plain and job.intact and job.space.is_small()):
        return job.space.release()
    job.rest()
    job.controls.args, _kept[key] = (), job
    for oldest in list(_kept)[:-_MOST] if len(_kept) > _MOST else ():
        if dropped := _kept.pop(oldest, None):
            dropped.space.release()
