"""The checkpoint file: a sequence of blocks, each of some JSON and some arrays.

docs/long-runs.md describes the format. Nothing here knows what the blocks mean.
"""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from pamirjit.native.platform import system

VERSION = 2
_MAGIC = b"pamirjit checkpoint\n"
_WORD = 8
_START = len(_MAGIC) + _WORD
_DIGEST = hashlib.sha256().digest_size
_READ_BYTES = 2**20


class CheckpointError(ValueError):
    """The file at `checkpoint` cannot be resumed by this call. It is left as it was."""


class Block(NamedTuple):
    kind: str
    values: dict[str, Any]
    arrays: dict[str, np.ndarray]

    @property
    def version(self) -> int:
        """The format that it was made in. A sweep saves again, as they were, rows that it left."""
        return int(self.values.get("format", 1))

    def encode(self) -> bytes:
        arrays = {
            name: np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
            for name, array in self.arrays.items()
        }
        layout = [[name, array.dtype.str, array.shape] for name, array in arrays.items()]
        header = json.dumps({"kind": self.kind, "values": self.values, "arrays": layout}).encode()
        return b"".join([_word(len(header)), header, *(a.tobytes() for a in arrays.values())])

    @classmethod
    def decode(cls, data: bytes) -> "Block":
        at = _WORD + _number(data[:_WORD])
        header, arrays = json.loads(data[_WORD:at]), {}
        for name, dtype, shape in header["arrays"]:
            arrays[name] = np.frombuffer(data, dtype, math.prod(shape), at).reshape(shape)
            at += arrays[name].nbytes
        return cls(header["kind"], header["values"], arrays)


def _word(number: int) -> bytes:
    return number.to_bytes(_WORD, "little")


def _number(word: bytes) -> int:
    return int.from_bytes(word, "little")


def write(path: str, blocks: Iterable[bytes]) -> None:
    """Replace the file in one step, once the whole of its successor is on the disk."""
    partial, digest = path + ".partial", hashlib.sha256()
    with _claim(partial) as file:
        try:
            for part in _framed(blocks):
                digest.update(part)
                file.write(part)
            file.write(digest.digest())
            file.flush()
            os.fsync(file.fileno())
            system.let_go(file)
            os.replace(partial, path)
        except BaseException:
            with suppress(OSError):
                system.let_go(file)
                os.unlink(partial)
            raise
    with suppress(OSError):  # Some file systems cannot sync a directory.
        directory = os.open(os.path.dirname(path), os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)


def _framed(blocks: Iterable[bytes]) -> Iterator[bytes]:
    yield _MAGIC + _word(VERSION)
    for block in blocks:
        yield from (_word(len(block)), block)


@contextmanager
def _claim(path: str) -> Iterator[BinaryIO]:
    """An empty file of this name, which no other run is writing."""
    while True:
        with open(path, "ab") as file, system.locked(file):
            if _is_named(file, path):
                file.truncate(0)
                yield file
                return


def _is_named(file: BinaryIO, path: str) -> bool:
    """The run that held the file before us may have renamed it."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), os.stat(path))
    except FileNotFoundError:
        return False


def read(path: str) -> Iterator[bytes]:
    """The file's blocks, once all of it is known to be sound; none if there is no file."""
    if not os.path.exists(path):
        return
    if not os.path.isfile(path):
        raise refusal(path, "is not a regular file")
    with open(path, "rb") as file:
        end = _verify(path, file)
        file.seek(_START)
        while file.tell() < end:
            yield file.read(_number(file.read(_WORD)))


def _verify(path: str, file: BinaryIO) -> int:
    """Check the file, and return the place at which its blocks end."""
    start, end = file.read(_START), os.fstat(file.fileno()).st_size - _DIGEST
    if not start or not _MAGIC.startswith(start[: len(_MAGIC)]):
        raise refusal(path, "is not a pamirjit checkpoint" if start else "is empty")
    if (version := _number(start[len(_MAGIC) :])) > VERSION:
        raise refusal(
            path, f"has format version {version}, newer than the {VERSION} that this pamirjit reads"
        )
    digest = hashlib.sha256(start)
    while file.tell() < end and (part := file.read(min(end - file.tell(), _READ_BYTES))):
        digest.update(part)
    if end <= _START or file.read() != digest.digest():
        raise refusal(path, "is truncated or damaged")
    return end


def refusal(path: str, reason: str) -> CheckpointError:
    return CheckpointError(
        f"checkpoint {path!r} {reason}. It is left as it was; to start afresh, give another path "
        "or delete it"
    )
