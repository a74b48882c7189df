"""All that is asked of the operating system in one way on POSIX and in another on Windows."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO


@contextmanager
def locked(file: IO[bytes]) -> Iterator[None]:
    """Wait until no other process holds the file, where its file system can tell."""
    with suppress(OSError):
        fcntl.flock(file, fcntl.LOCK_EX)
    yield
