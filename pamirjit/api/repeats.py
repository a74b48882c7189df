"""Jobs that are kept for the next call with the same options.

Checking the options and setting up a run cost more than a small integral does, and small integrals
come in loops. A job is taken out while it is in use, so threads and nested calls never share one.
"""

from collections.abc import Hashable
from typing import Any

from pamirjit.api.job import Job
from pamirjit.domains import Box

_MOST = 8
# Options that hold nothing of the user's, and leave nothing behind in a run.
_PLAIN = {"args", "vectorized", "workers", "max_eval", "max_time", "max_memory", "progress"}
_kept: dict[Hashable, tuple[Job, Any]] = {}


def key_of(domain: Any, settings: tuple[Any, ...], common: Any) -> Hashable:
    """What two calls must share to use the same job, or None if this call needs its own."""
    if type(domain) is not Box or not (domain.finite and domain.sign and common.keys() <= _PLAIN):
        return None
    key = domain.dim, domain.sign, settings, *(common | {"args": None}).items()
    try:
        hash(key)
    except TypeError:
        return None
    return key


def take(key: Hashable) -> tuple[Job, Any] | None:
    return _kept.pop(key, None)


def keep(key: Hashable, job: Job, goal: Any) -> None:
    """Keep a job that has ended, or else its workspace."""
    if key is None or not job.space.is_small():
        job.space.release()
        return
    job.functions, job.options.args = (), ()
    _kept[key] = job, goal
    for oldest in list(_kept)[:-_MOST] if len(_kept) > _MOST else ():
        if dropped := take(oldest):
            dropped[0].space.release()
