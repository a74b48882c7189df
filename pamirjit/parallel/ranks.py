"""A team of MPI ranks. It is imported, and mpi4py with it, only for a call with `comm`."""

import json
import pickle
import time
import traceback
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, Self
from zlib import crc32

import numpy as np
from mpi4py import MPI

from pamirjit.native.platform import system
from pamirjit.parallel.host import allowed_cores, core_quota
from pamirjit.parallel.team import Team, differences

# A rank that has waited this long sleeps between looks, and leaves its core to those at work.
# With a core of its own it stays awake for longer, since waking can take a millisecond.
_SPIN_SECONDS, _OWN_SPIN_SECONDS = 3e-4, 0.05
_LONGEST_NAP = 1e-3


class Ranks(Team):
    """The ranks of a communicator. They talk on a copy of it, apart from the user's messages."""

    def __init__(self, comm: Any) -> None:
        if comm == MPI.COMM_NULL or comm.Is_inter():
            raise ValueError(
                "comm must be an intracommunicator to which this process belongs, not "
                + ("COMM_NULL" if comm == MPI.COMM_NULL else "an intercommunicator")
            )
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self._spin = _SPIN_SECONDS
        self._comm, request = comm.Idup()
        self._wait(request)
        host, allowed = MPI.Get_processor_name(), allowed_cores()
        nearby = [cores for name, cores in self.share((host, allowed)) if name == host]
        claims = Counter(chain.from_iterable(nearby))
        self.neighbours = len(nearby)
        share = int(sum(1 / claims[core] for core in allowed) + 1e-9)
        self._cores = min(share, core_quota() // self.neighbours)
        if self._cores:
            self._spin = _OWN_SPIN_SECONDS

    def _wait(self, *requests: Any) -> None:
        started = time.perf_counter()
        while not MPI.Request.Testall(requests):
            waited = time.perf_counter() - started
            if waited < self._spin:
                system.yield_core()
            else:
                time.sleep(min(waited / 16, _LONGEST_NAP))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        """Agree on how the call ended. For a rank that left early, this meets the next `agree`."""
        try:
            if not self.failed:
                self.agree(error)
        finally:
            self._comm.Free()

    def cores(self) -> int:
        return max(self._cores, 1)

    def gather(self, numbers: Sequence[float]) -> np.ndarray:
        own, table = np.array(numbers, float), np.empty((self.size, len(numbers)))
        self._wait(self._comm.Iallgather(own, table))
        return table

    def add(self, array: np.ndarray) -> None:
        self._wait(self._comm.Iallreduce(MPI.IN_PLACE, array))

    def share(self, value: Any) -> list[Any]:
        own = np.frombuffer(pickle.dumps(value), np.uint8)
        sizes = self.gather([len(own)])[:, 0].astype(int)
        whole = np.empty(sizes.sum(), np.uint8)
        self._wait(self._comm.Iallgatherv(own, [whole, sizes.tolist()]))
        return [pickle.loads(part.data) for part in np.split(whole, sizes.cumsum()[:-1])]

    def exchange(self, outgoing: Mapping[int, np.ndarray], width: int) -> np.ndarray:
        sent, expected = np.zeros((2, self.size), np.int64)
        sent[list(outgoing)] = [len(rows) for rows in outgoing.values()]
        self._wait(self._comm.Ialltoall(sent, expected))
        incoming = np.empty((expected.sum(), width))
        parts = enumerate(np.split(incoming, expected.cumsum()[:-1]))
        self._wait(
            *(self._comm.Irecv(rows, source) for source, rows in parts if len(rows)),
            *(self._comm.Isend(rows, target) for target, rows in outgoing.items() if len(rows)),
        )
        return incoming

    def funnel(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        if self.rank:
            for piece in chain(pieces, [b""]):
                # Synchronous sends, so that pieces never pile up on the first rank.
                size = np.array([len(piece)])
                self._wait(self._comm.Issend(size, 0))
                self._wait(self._comm.Issend(piece, 0))
            return
        yield from pieces
        for source in range(1, self.size):
            while received := self._receive(source):
                yield received

    def _receive(self, source: int) -> bytes:
        size = np.array([0])
        self._wait(self._comm.Irecv(size, source))
        piece = bytearray(size[0])
        self._wait(self._comm.Irecv(piece, source))
        return bytes(piece)

    def spread(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        source = iter(() if self.rank else pieces)
        while True:
            own = next(source, b"")
            size = np.array([len(own)])
            self._wait(self._comm.Ibcast(size))
            if not size[0]:
                return
            piece = bytearray(own or int(size[0]))
            self._wait(self._comm.Ibcast(piece))
            yield bytes(piece)

    def agree(self, error: BaseException | None, facts: Mapping[str, str] | None = None) -> None:
        digest = crc32(json.dumps(facts, sort_keys=True).encode())
        failed, digests = self.gather([error is not None, digest]).T
        if not failed.any() and (digests == digest).all():
            return
        self.failed = True
        if failed.any():
            first = int(failed.argmax())
            packed = self.share(_packed(error) if error and self.rank == first else None)[first]
            raise error or _unpacked(packed, first)
        other = int((digests != digests[0]).argmax())
        ours, *_, theirs = self.share(facts if self.rank in (0, other) else None)[: other + 1]
        named = differences(ours, theirs) if ours and theirs else "domain, which is empty on one"
        raise ValueError(
            f"every rank must make the same call, but rank {other} differs from rank 0 in: {named}"
            + ". The integrand includes the globals that it reads" * ("integrand" in named)
        )


def _packed(error: BaseException) -> tuple[list[bytes], str]:
    """The exception and, should that not travel, ever plainer ones; and where it was raised."""
    text, versions = f"{type(error).__name__}: {error}", []
    with suppress(Exception):
        versions.append(pickle.dumps(error))
    for kind in type(error).__mro__:
        with suppress(Exception):
            versions.append(pickle.dumps(kind(text)))
    frames = traceback.extract_tb(error.__traceback__)[-1:]
    return versions, "".join(f", in {f.name} ({f.filename}, line {f.lineno})" for f in frames)


def _unpacked(packed: tuple[list[bytes], str], rank: int) -> BaseException:
    versions, place = packed
    for version in versions:
        with suppress(Exception):
            error: BaseException = pickle.loads(version)
            break
    error.add_note(f"Raised on rank {rank}{place}.")
    return error
