"""The processes that make one call together. This team has a single member; see `ranks`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pamirjit.parallel.host import core_count


class Team:
    """Every member must call the same methods, in the same order."""

    rank, size = 0, 1
    neighbours = 1  # members on this host, itself included
    failed = False  # whether `agree` has raised

    def cores(self) -> int:
        """This member's share of its host."""
        return core_count()

    def gather(self, numbers: Sequence[float]) -> np.ndarray:
        """Every member's numbers, one row each."""
        return np.array([numbers], float)

    def add(self, array: np.ndarray) -> None:
        """Replace a contiguous array by its sum over the members."""

    def share(self, value: Any) -> list[Any]:
        """Every member's value, which should be small."""
        return [value]

    def exchange(self, outgoing: Mapping[int, np.ndarray], width: int) -> np.ndarray:
        """Send rows of doubles to the members named, and return the rows sent to this one."""
        return outgoing.get(0, np.empty((0, width)))

    def funnel(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        """On the first member, the pieces of each in turn. All must read this to its end."""
        return iter(pieces)

    def spread(self, pieces: Iterable[bytes]) -> Iterator[bytes]:
        """On every member, the pieces of the first. All must read this to its end."""
        return iter(pieces)

    def agree(self, error: BaseException | None, facts: Mapping[str, str] | None = None) -> None:
        """Raise on every member if any has an error, or if their facts differ."""
        if error is not None:
            self.failed = True
            raise error


def differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> str:
    """The names whose values differ, with the values too where they are not digests."""

    def describe(name: str) -> str:
        here, there = ours.get(name), theirs.get(name)
        legible = here and there and max(len(here), len(there)) < 32
        return f"{name} ({there}, not {here})" if legible else name

    names = dict.fromkeys([*ours, *theirs])
    return ", ".join(describe(name) for name in names if ours.get(name) != theirs.get(name))
