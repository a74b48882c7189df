"""What this process may use of its host, within the limits of a container or a batch job."""

import math
import os
from functools import cache
from pathlib import Path


def allowed_cores() -> set[int]:
    affinity = getattr(os, "sched_getaffinity", None)
    return affinity(0) if affinity else set(range(os.cpu_count() or 1))


def core_count() -> int:
    return min(len(allowed_cores()), core_quota())


@cache
def memory_bytes() -> int:
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *_limits("memory.max"), *_limits("memory/memory.limit_in_bytes")])


@cache
def core_quota() -> int:
    quota = _limits("cpu.max")
    return math.ceil(quota[0] / quota[1]) if len(quota) == 2 else 2**31


def _limits(name: str) -> list[int]:
    """The numbers in a control group's file; none if it is missing or says "max"."""
    try:
        return [int(word) for word in Path("/sys/fs/cgroup", name).read_text().split()]
    except (OSError, ValueError):
        return []
