"""What this process may use of its host, within the limits of a container or a batch job."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

from pamirjit.native.platform import system

_ROOT = Path("/")
_NO_QUOTA = 2**31


def allowed_cores() -> set[int]:
    affinity = getattr(os, "sched_getaffinity", None)
    return affinity(0) if affinity else set(range(os.cpu_count() or 1))


def core_count() -> int:
    return min(len(allowed_cores()), core_quota())


@cache
def memory_bytes(root: Path = _ROOT) -> int:
    names = "memory.max", "memory.high", "memory.limit_in_bytes"
    limits = [n for group in _groups(root, "memory") for n in _numbers(group, *names)]
    return min([system.physical_memory(), *limits])


@cache
def core_quota(root: Path = _ROOT) -> int:
    """The cores' worth of time that is allowed, rounded up."""
    names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    pairs = [_numbers(group, *names) for group in _groups(root, "cpu")]
    return min((math.ceil(p[0] / p[1]) for p in pairs if len(p) == 2), default=_NO_QUOTA)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's control groups, and of all their ancestors.

    Slurm, for one, sets its limits on an ancestor. Version 1 has a tree for each controller, and
    version 2 has one tree, with no controller's name.
    """
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        for top, folder in _mounts(root, controller if controllers else None):
            # A container may see only its own branch of the tree, mounted as the whole.
            path = PurePosixPath(group)
            visible = path.is_relative_to(top) and ".." not in path.parts
            below = path.relative_to(top).parts if visible else ()
            yield from (folder.joinpath(*below[:depth]) for depth in range(len(below) + 1))


def _mounts(root: Path, controller: str | None) -> Iterator[tuple[str, Path]]:
    """For each mount of a tree, the group at its top and the folder that shows it."""
    for line in _read(root / "proc/self/mountinfo").splitlines():
        place, _, source = (half.split() for half in line.partition(" - "))
        options = source[-1].split(",")
        if source[0] == ("cgroup" if controller else "cgroup2") and controller in (None, *options):
            yield place[3], root / place[4].replace("\\040", " ").lstrip("/")


def _numbers(group: Path, *names: str) -> list[int]:
    """The numbers in those of a group's files that exist. No limit is "max" or -1."""
    words = [word for name in names for word in _read(group / name).split()]
    return [int(word) for word in words if word.isdigit()]


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
