"""Adding up the ledgers of all ranks."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pamirjit.engine import state
from pamirjit.engine.exact import DIGITS
from pamirjit.engine.state import Run
from pamirjit.engine.workspace import Workspace
from pamirjit.parallel.team import Team

_NANOSECOND = 1e-9


def extent(run: Run) -> tuple[int, int, int]:
    """How many levels are in use, from level 0; and the range of the digits that are."""
    deepest = np.flatnonzero(run.counts[:, state.EVALUATED]).max(initial=run.level)
    digits = np.flatnonzero(run.totals[: deepest + 1].any(axis=(0, 1)))
    return int(deepest) + 1, int(digits.min(initial=DIGITS)), int(digits.max(initial=-1)) + 1


def add_up(space: Workspace, team: Team) -> list[tuple[np.ndarray, np.ndarray]]:
    """Put the sum of all ledgers in place of this one. Returns its parts, with their old values.

    A level's seconds become their mean over the ranks.
    """
    if team.size == 1:
        return []
    run = space.run
    run.first_digit, run.last_digit = 0, DIGITS
    if space.maxima.size:
        space.maxima.ravel()[:] = team.gather(space.maxima.ravel().tolist()).max(axis=0)
    depths, lows, highs = team.gather(extent(run)).astype(int).T
    levels = int(depths.max())
    space.reserve_levels(levels)
    parts = [run.tally, run.counts[:levels], run.totals[:levels, :, lows.min() : highs.max()]]
    seconds = run.history[:levels, 0]
    own = [(part, part.copy()) for part in (*parts, seconds)]
    words = np.concatenate([*map(np.ravel, parts), (seconds / _NANOSECOND).astype(np.int64)])
    team.add(words)
    *sums, ticks = np.split(words, np.cumsum([part.size for part in parts]))
    for part, total in zip(parts, sums, strict=True):
        part[...] = total.reshape(part.shape)
    seconds[:] = ticks * _NANOSECOND / team.size
    return own


@contextmanager
def summed(space: Workspace, team: Team) -> Iterator[None]:
    """For as long as this lasts, the run's ledger is that of all ranks."""
    own = add_up(space, team)
    if not own:
        yield
        return
    # Reading a total carries its digits, which may then reach beyond those that were summed.
    totals = own[2][0]
    try:
        yield
    finally:
        space.run.totals[: len(totals)] = 0
        for part, value in own:
            part[...] = value
