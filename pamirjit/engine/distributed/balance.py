"""Moving regions between ranks, to even out their work and their memory.

Every rank knows every rank's load, so each works out alone what it must send. With the surpluses
laid end to end beside the shortfalls, a rank sends to those whose stretch lies beside its own.
"""

from typing import NamedTuple

import numpy as np

from pamirjit.domains.base import GOLDEN
from pamirjit.engine import state
from pamirjit.engine.distributed import rows
from pamirjit.engine.state import Run
from pamirjit.engine.workspace import Workspace
from pamirjit.parallel.team import Team

# Work is left where it is if no rank has more than this share of the mean beyond its due.
_SLACK = 0.02
# A rank that has evaluated less than others takes up to this share of the mean more.
_CORRECTION = 0.25
# A family that costs more than this share of the mean is divided, where the method allows.
_COARSEST = 1 / 16
# Resting regions are moved once a rank holds this many times the mean, and a few more.
_CROWDED, _FEW = 1.2, 64
# So few regions are lumpy, and worth placing one at a time.
_PACKED_UP_TO = 256


class Loads(NamedTuple):
    """What each rank holds, as it tells the others."""

    work: np.ndarray  # evaluations on its stack
    lump: np.ndarray  # the most of those that must stay together
    spent: np.ndarray  # evaluations since the call began
    resting: np.ndarray
    room: np.ndarray  # the regions that it will accept at a time


def own_loads(space: Workspace, spent: int) -> tuple[float, ...]:
    run = space.run
    room = min((run.pool_limit - run.pool.count) // 2, 4 * rows.piece_rows(space))
    costs = _costs(rows.stack_of(run))
    return costs.sum(), 0.0 if run.divisible else costs.max(initial=0.0), spent, run.resting, room


def _costs(stack: np.ndarray) -> np.ndarray:
    return (stack["children"] - stack["first"]) * stack["cost"].astype(float)


def even_work(space: Workspace, team: Team, loads: Loads, fresh: bool) -> None:
    """Even out the stacks: at the start of a level, which is `fresh`, or if a rank runs short."""
    run, mean = space.run, loads.work.mean()
    due = _dues(loads) if fresh else np.full(team.size, mean)
    if (loads.work - due).max() <= _SLACK * mean or (not fresh and 2 * loads.work.min() > mean):
        return
    if run.divisible and loads.work[team.rank] > due[team.rank]:
        _divide_families(space, _COARSEST * mean)
    chosen = _choose(_costs(rows.stack_of(run)), loads.work - due, loads.room, team.rank)
    _move(space, team, {rank: run.resting + at for rank, at in chosen.items()}, resting=False)


def _dues(loads: Loads) -> np.ndarray:
    """Shares of a level that bring the ranks' evaluations together, and hardly lengthen it.

    They are clip(mark - lead, least, most), for the mark at which they add up to the whole.
    """
    mean, size = loads.work.mean(), len(loads.work)
    most = max((1 + _CORRECTION) * mean, loads.lump.max())
    least = max(2 * mean - most, 0.0)
    lead, slack = loads.spent - loads.spent.mean(), _SLACK * loads.spent.mean()
    if abs(lead).max() <= slack and loads.lump.max() <= mean:
        return np.full(size, mean)
    knots = np.concatenate([lead + least, lead + most])
    order = knots.argsort()
    slopes = np.where(order < size, 1, -1).cumsum()
    totals = size * least + np.append(0.0, (slopes[:-1] * np.diff(knots[order])).cumsum())
    return np.asarray(np.clip(np.interp(size * mean, totals, knots[order]) - lead, least, most))


def even_memory(space: Workspace, team: Team, loads: Loads) -> None:
    """Even out the resting regions."""
    mean = loads.resting.mean()
    if loads.resting.max() > _CROWDED * mean + _FEW:
        chosen = _choose(np.ones(space.run.resting), loads.resting - mean, loads.room, team.rank)
        _move(space, team, chosen, resting=True)


def _choose(
    weights: np.ndarray, excess: np.ndarray, room: np.ndarray, rank: int
) -> dict[int, np.ndarray]:
    """Which of this rank's regions, of these weights, go to each other rank."""
    if excess[rank] <= 0:
        return {}
    shortfalls = np.maximum(-excess, 0.0)
    ends = shortfalls.cumsum() - np.maximum(excess[:rank], 0.0).sum()
    stretches = np.clip([ends - shortfalls, ends], 0.0, excess[rank])
    targets = np.flatnonzero(stretches[1] > stretches[0])
    wanted = (stretches[1] - stretches[0])[targets]
    bins = (_packed if len(weights) <= _PACKED_UP_TO else _sampled)(weights, wanted)
    limits = (room[targets] * (wanted / shortfalls[targets])).astype(int)
    return {
        int(target): np.sort(members[:limit])
        for target, members, limit in zip(targets, bins, limits, strict=False)
    }


def _packed(weights: np.ndarray, wanted: np.ndarray) -> list[np.ndarray]:
    """Heaviest first, each region goes to the bin that lacks most. The last bin is what stays."""
    lacks, bins = np.append(wanted, weights.sum() - wanted.sum()), np.empty(len(weights), int)
    for region in np.argsort(-weights).tolist():
        bins[region] = at = lacks.argmax()
        lacks[at] -= weights[region]
    return [np.flatnonzero(bins == at) for at in range(len(lacks))]


def _sampled(weights: np.ndarray, wanted: np.ndarray) -> list[np.ndarray]:
    """Neighbours in the pool have like futures, so each bin gets a sample of the whole of it."""
    order = np.argsort(np.arange(len(weights)) * GOLDEN % 1)
    middles = weights[order].cumsum() - weights[order] / 2
    return np.split(order, middles.searchsorted(wanted.cumsum()))


def _move(space: Workspace, team: Team, chosen: dict[int, np.ndarray], resting: bool) -> None:
    outgoing = {rank: rows.take(space.run, which) for rank, which in chosen.items()}
    rows.remove(space, np.concatenate([np.zeros(0, int), *chosen.values()]))
    incoming = team.exchange(outgoing, space.row_bytes // 8)
    rows.force(space, incoming, resting)


def _divide_families(space: Workspace, limit: float) -> None:
    """Replace each parent that costs more than `limit` by copies that share out its children."""
    run: Run = space.run
    stack = rows.stack_of(run)
    counts = np.minimum(np.ceil(_costs(stack) / limit), stack["children"] - stack["first"])
    large = np.flatnonzero(counts > 1)
    counts = counts[large].astype(int)
    added = int(counts.sum()) - len(large)
    if not added or 2 * (run.pool.count + added) > run.pool_limit:
        return
    copies = rows.take(run, run.resting + large.repeat(counts))
    part = np.arange(len(copies)) - (counts.cumsum() - counts).repeat(counts)
    head = rows.heads(copies)
    first, size, parts = (
        head["first"].copy(),
        head["children"] - head["first"],
        counts.repeat(counts),
    )
    head["first"], head["children"] = (first + size * k // parts for k in (part, part + 1))
    run.tally[state.SEEDS] += np.count_nonzero((head["level"] == 0) & (part > 0))
    rows.remove(space, run.resting + large)
    rows.force(space, copies, resting=False)
    run.tally[state.OPEN] += added


def collect(space: Workspace, team: Team) -> None:
    """Give every rank all the regions of a run that has ended, for `keep_regions`."""
    run = space.run
    own = rows.take(run, slice(run.pool.count))
    everything = team.exchange(dict.fromkeys(range(team.size), own), own.shape[1])
    run.pool.count = run.resting = 0
    rows.force(space, everything, resting=True)
