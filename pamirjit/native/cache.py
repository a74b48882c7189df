"""Compiled code on disk, under names that say exactly what it was made from."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from zlib import crc32

from pamirjit.native.platform import system


def fetch(name: str, make: Callable[[], bytes]) -> bytes:
    """The bytes stored under a name. If there are none, one process makes and stores them."""
    if (found := _read(name)) is not None:
        return found
    with _reserved(name) as path:
        if (found := _read(name)) is None:
            found = make()
            if path is not None:
                _write(path, found)
    return found


def is_stored(name: str) -> bool:
    return _read(name) is not None


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "pamirjit")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).parent / "__pycache__" / "steps", Path(home, "pamirjit")]


def _checksum(data: bytes) -> bytes:
    return crc32(data, 1).to_bytes(4)


def _read(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:4] == _checksum(stored[4:]):
                return stored[4:]
    return None


@contextmanager
def _reserved(name: str) -> Iterator[Path | None]:
    """Where to store a name, once no other process is at work on it; None if nowhere."""
    for folder in _folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = (folder / f"{name}.lock").open("ab")
        except OSError:
            continue
        with lock, system.locked(lock):
            yield folder / name
        return
    yield None


def _write(path: Path, data: bytes) -> None:
    with suppress(OSError):  # A full disk leaves a part, which its checksum gives away.
        path.write_bytes(_checksum(data) + data)
