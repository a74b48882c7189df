"""The audit of a run: a region that saw next to nothing, beside one that holds a lot.

A peak or a ridge found on one side of a cut may go on across it, between the samples there. Such a
region is given a witness on the face that it shares with its neighbour, and is examined again.
"""

from typing import Any

import numpy as np

from pamirjit.domains.box import between
from pamirjit.engine.adaptive import fields
from pamirjit.engine.adaptive.fields import Axis, Lineage, Sums
from pamirjit.engine.adaptive.totals import blind_regions
from pamirjit.engine.state import HUGE
from pamirjit.native.structs import records
from pamirjit.parallel.team import Team

# A neighbour counts if its mass is above this share of the goal, and above this share of the whole.
_OF_GOAL, _OF_WHOLE = 0.01, 2.0**-40
# Far larger neighbours are no better informed. This is in halvings of the volume.
_COARSER = 2.0
_PAIRS = 2**20
# Columns of a table of regions; its lower and upper limits follow.
_CELL, _DEPTH, _DENSITY, _LIMITS = range(4)


def alert_neighbours(run: Any, team: Team) -> None:
    """Give witnesses to this rank's regions, and tell the run whether any rank has."""
    blind_regions.call(run)
    count = run.pool.count
    lineage = records(run.pool.head[:count], Lineage)[:, 0]
    axes = records(run.pool.shape[:count], Axis)
    blind = np.flatnonzero(lineage["bin"])
    if team.gather([len(blind)]).any():
        mass = records(run.pool.sums[:count], Sums)["mass"]
        goal, whole = run.answer[:, fields.GOAL], run.answer[:, fields.TOTAL_MASS]
        least = np.maximum(np.maximum(_OF_GOAL * goal, _OF_WHOLE * whole), 1 / HUGE)
        weight = (mass / least).max(axis=1, initial=0.0)
        density = np.log2(np.maximum(weight, 1)) + lineage["depth"]
        table = np.c_[lineage["cell"], lineage["depth"], density, axes["lower"], axes["upper"]]
        heavy = team.exchange(dict.fromkeys(range(team.size), table[weight > 1]), table.shape[1])
        chosen, points = _witnesses(table[blind], heavy, lineage["tries"][blind], run.dim)
        alerted = blind[chosen]
        axes["witness"][alerted], lineage["alerted"][alerted] = points, 1
    anywhere = team.gather([int(lineage["alerted"].sum())]).any()
    run.audit = fields.ALERTED if anywhere else fields.CLEAR


def _witnesses(
    blind: np.ndarray, heavy: np.ndarray, tries: np.ndarray, dim: int
) -> tuple[np.ndarray, np.ndarray]:
    """Which regions have a face left to try, and a point on it. Denser neighbours go first."""
    faces = [_densest(blind, heavy, dim, d, side) for d in range(dim) for side in (0, 1)]
    found = np.concatenate(faces)
    found = found[_ranking(found)]
    regions = found[:, 0].astype(np.int64)
    next_up = np.arange(len(found)) - regions.searchsorted(regions) == tries[regions]
    return regions[next_up], found[next_up, 2:]


def _densest(blind: np.ndarray, heavy: np.ndarray, dim: int, d: int, side: int) -> np.ndarray:
    """For each region with a neighbour across one face: its number, the density, and the middle
    of the patch that they share."""
    facing = _LIMITS + (1 - side) * dim + d
    heavy = heavy[heavy[:, facing].argsort()]
    face = blind[:, _LIMITS + side * dim + d]
    first, last = (heavy[:, facing].searchsorted(face, end) for end in ("left", "right"))
    counts, rows = last - first, [np.empty((0, 2 + dim))]
    pieces = counts.cumsum() // _PAIRS
    for piece in np.unique(pieces[counts > 0]):
        members = np.flatnonzero(pieces == piece)
        a = members.repeat(counts[members])
        ours, theirs = blind[a], heavy[first[a] + np.arange(len(a)) - a.searchsorted(a)]
        lower = np.maximum(ours, theirs)[:, _LIMITS : _LIMITS + dim]
        upper = np.minimum(ours, theirs)[:, _LIMITS + dim :]
        touch = (lower <= upper).all(axis=1) & (ours[:, _CELL] == theirs[:, _CELL])
        touch &= theirs[:, _DEPTH] >= ours[:, _DEPTH] - _COARSER
        pairs = np.c_[a[touch], theirs[touch, _DENSITY], between(lower[touch], upper[touch], 0.5)]
        pairs = pairs[_ranking(pairs)]
        rows.append(pairs[np.unique(pairs[:, 0], return_index=True)[1]])
    return np.concatenate(rows)


def _ranking(pairs: np.ndarray) -> np.ndarray:
    """By region, then densest first. The point breaks ties, so the order of rows never matters."""
    return np.lexsort([*pairs[:, 2:].T, -pairs[:, 1], pairs[:, 0]])
