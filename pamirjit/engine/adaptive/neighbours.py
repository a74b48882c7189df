"""The audit of a run: a region that saw next to nothing, beside one that holds a lot.

A peak or a ridge found on one side of a cut may go on across it, between the samples there. Such a
region is given a witness on the face that it shares with its neighbour, and is examined again,
with a climb along that face.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from pamirjit.domains.box import between
from pamirjit.engine.adaptive import fields
from pamirjit.engine.adaptive.fields import Axis, Lineage, Sums
from pamirjit.engine.adaptive.verdict import SLIGHT, blind_regions
from pamirjit.engine.state import ERROR, HUGE
from pamirjit.native.jit import kernel, step
from pamirjit.native.structs import Floats, Floats2, Ints, Struct, records, struct
from pamirjit.parallel.team import Team

# A neighbour counts if its mass is above this share of the goal, and above this share of the whole.
_OF_GOAL, _OF_WHOLE = 0.01, 2.0**-40
# Far larger neighbours are no better informed. This is in halvings of the volume.
_COARSER = 2.0
# A neighbour's voice is its density in octaves, kept above zero, and this much for each halving,
# since a small one locates the feature better. A voice that is this much louder is news.
_BIAS, _FINER, _LOUDER = 2048.0, 4.0, 3.0
# Pairs that are compared between two chances for Ctrl-C.
_PAIRS = 2**24
# Columns of a table of regions; its lower and upper limits follow.
_CELL, _DEPTH, _DENSITY, _LIMITS = range(4)


@struct
class Search(Struct):
    dim: int
    blind: Floats2
    heavy: Floats2
    first: Ints  # [blind region]: the range of heavy ones that have a face in the same plane
    last: Ints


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
        goal = np.maximum(goal, SLIGHT * run.answer[:, ERROR])
        least = np.maximum(np.maximum(_OF_GOAL * goal, _OF_WHOLE * whole), 1 / HUGE)
        weight = (mass / least).max(axis=1, initial=0.0)
        # The goal changes, so it is taken out again of densities that regions will remember.
        density = np.log2(np.maximum(weight, 1)) + lineage["depth"] + np.log2(least).mean() + _BIAS
        table = np.c_[lineage["cell"], lineage["depth"], density, axes["lower"], axes["upper"]]
        table = np.ascontiguousarray(table)
        heavy = team.exchange(dict.fromkeys(range(team.size), table[weight > 1]), table.shape[1])
        heard = np.c_[axes["lower_heard"][blind], axes["upper_heard"][blind]]
        chosen, faces, points = _witnesses(table[blind], heavy, heard, run.dim)
        axes["lower_heard"][blind], axes["upper_heard"][blind] = np.hsplit(heard, 2)
        alerted = blind[chosen]
        axes["witness"][alerted], lineage["alerted"][alerted] = points, 1 + faces % run.dim
    anywhere = team.gather([int(lineage["alerted"].sum())]).any()
    run.audit = fields.ALERTED if anywhere else fields.CLEAR


def _witnesses(
    blind: np.ndarray, heavy: np.ndarray, heard: np.ndarray, dim: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which regions have a neighbour louder than any that they have `heard` from on that face.

    Also returns the face of each one's densest such neighbour and a point on it, and notes it.
    """
    # The limits break ties, so the order in which the rows came never matters.
    heavy = heavy[np.argsort(-heavy[:, _DENSITY])]
    equal = np.diff(heavy[:, _DENSITY]) == 0
    tied = np.append(equal, False) | np.append(False, equal) if len(heavy) else equal
    heavy[tied] = heavy[tied][np.lexsort([*heavy[tied].T, -heavy[tied, _DENSITY]])]
    sides = range(_LIMITS, _LIMITS + 2 * dim)
    found = np.transpose([_densest(blind, heavy, dim, side) for side in sides])
    voices = np.append(heavy[:, _DENSITY] + _FINER * heavy[:, _DEPTH], 0.0)
    found[voices[found] < heard + _LOUDER] = len(heavy)
    chosen = np.flatnonzero(found.min(axis=1) < len(heavy))
    faces = found[chosen].argmin(axis=1)
    # One that touches only at an edge or a corner is found on several faces.
    told = (found == found.min(axis=1, keepdims=True)) & (found < len(heavy))
    heard[told] = voices[found[told]]
    ours, theirs = blind[chosen, _LIMITS:], heavy[found[chosen, faces], _LIMITS:]
    lower, upper = np.maximum(ours, theirs)[:, :dim], np.minimum(ours, theirs)[:, dim:]
    return chosen, faces, between(lower, upper, 0.5)


def _densest(blind: np.ndarray, heavy: np.ndarray, dim: int, side: int) -> np.ndarray:
    """The first of `heavy` that touches each region across one face, or else their number."""
    opposite = side + dim if side < _LIMITS + dim else side - dim
    ours, theirs = blind[:, side], heavy[:, opposite]
    if blind[:, _CELL].any() or heavy[:, _CELL].any():
        # Complex numbers sort by their real parts and then by their imaginary ones.
        ours, theirs = (
            np.c_[table[:, _CELL], planes].ravel().view(complex)
            for table, planes in ((blind, ours), (heavy, theirs))
        )
    facing = np.flatnonzero(np.isin(theirs, ours))
    order = facing[theirs[facing].argsort(kind="stable")]
    first, last = (theirs[order].searchsorted(ours, end) for end in ("left", "right"))
    search = Search(dim, blind, heavy[order], first, last)
    pieces = np.flatnonzero(np.diff((last - first).cumsum() // _PAIRS, prepend=-1, append=-1))
    for start, stop in pairwise(pieces.tolist()):
        _skip_to_neighbours.call(search, start, stop)
    return np.where(first < last, np.append(order, 0)[first], len(heavy))


@step
def _skip_to_neighbours(search: Search, start: int, stop: int) -> int:
    """Advance `first` to a region that touches, or to `last`, for some of the blind regions."""
    for i in range(start, stop):
        j, ours = search.first[i], search.blind[i]
        while j < search.last[i] and not _informs(search.heavy[j], ours, search.dim):
            j += 1
        search.first[i] = j
    return 0


@kernel
def _informs(theirs: Floats, ours: Floats, dim: int) -> bool:
    for d in range(_LIMITS, _LIMITS + dim):
        if theirs[d] > ours[d + dim] or theirs[d + dim] < ours[d]:
            return False
    return theirs[_DEPTH] >= ours[_DEPTH] - _COARSER
