"""A run between two batches, as blocks of a checkpoint; and back again.

The fields of regions are stored by name. One that a file lacks is zero, and one that the engine no
longer has is ignored. For any other change between formats there is `Method.upgrade`.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pamirjit.engine import state
from pamirjit.engine.checkpoint.archive import VERSION, Block
from pamirjit.engine.distributed import rows
from pamirjit.engine.distributed.ledger import extent, summed
from pamirjit.engine.exact import DIGITS
from pamirjit.engine.job import Job
from pamirjit.engine.state import Status
from pamirjit.engine.workspace import Workspace
from pamirjit.native.structs import records
from pamirjit.parallel.host import memory_bytes
from pamirjit.parallel.team import Team

_SCALARS = ("level", "search_share", "searching", "reconsider_at")
# These mean something only in a batch.
_TRANSIENT = ("head.parent", "head.spent")
# A pool that is fuller than this has too little room to work in.
_FULL = 0.9


def _fields(job: Job, regions: np.ndarray) -> dict[str, np.ndarray]:
    """Views of every field of these rows, [region, axis or component]."""
    parts, fields = rows.parts_of(job.run, regions), {}
    for (prefix, struct), array in zip(job.method.fields(job.space).items(), parts, strict=True):
        if struct is None:
            fields[prefix] = array
        else:
            view = records(array, struct)
            fields |= {f"{prefix}.{name}": view[name] for name in struct.hints}
    return {name: view for name, view in fields.items() if name not in _TRANSIENT}


def capture(job: Job, **labels: Any) -> Iterator[Block] | None:
    """This rank's blocks, which it makes as they are read. None if the run has met NaN."""
    space, run, team = job.space, job.run, job.team
    labels["format"] = VERSION
    with summed(space, team):
        if run.tally[state.FLAWED]:
            return None
        summary = _summary(job, labels)

    def blocks() -> Iterator[Block]:
        if team.rank == 0:
            yield summary
        step = rows.piece_rows(space)
        shares = team.size * math.ceil(run.pool_limit * space.pool_row_bytes / space.max_memory)
        for resting, first, last in ((True, 0, run.resting), (False, run.resting, run.pool.count)):
            for at in range(first, last, step):
                piece = rows.take(run, slice(at, min(at + step, last)))
                values = labels | {"resting": resting, "shares": shares}
                yield Block("regions", values, _fields(job, piece))

    return blocks()


def _summary(job: Job, labels: dict[str, Any]) -> Block:
    run = job.run
    levels, low, high = extent(run)
    values = {name: getattr(run, name) for name in (*_SCALARS, *job.method.scalars)}
    values |= {"first_digit": low, "earlier": run.earlier, "method": job.method.saved(job.space)}
    arrays = {
        "totals": run.totals[:levels, :, low:high],
        "counts": run.counts[:levels],
        "history": run.history[:levels],
        "tally": run.tally,
        "agreed": run.agreed,
        "answer": run.answer,
    }
    copies = {name: array.copy() for name, array in arrays.items()}
    return Block("state", labels | values, copies)


def restore(job: Job, block: Block) -> None:
    """Take in a state, which empties the pool, or some regions, which all go to this rank."""
    if block.kind == "state":
        method = job.first_method.resumed(block.values.get("method", {}))
        if method is not job.method:
            job.change_method(method, 0)
    if block.version < VERSION:
        block = Block(block.kind, dict(block.values), dict(block.arrays))
        block.values.setdefault("search_share", block.values.get("thorough", 0))
        job.method.upgrade(block.version, block.values, block.arrays)
    if block.kind == "state":
        _restore_state(job, block)
        return
    space, run, team = job.space, job.run, job.team
    piece = np.zeros((len(block.arrays["head.level"]), space.row_bytes // 8))
    for name, view in _fields(job, piece).items():
        saved = block.arrays.get(name, 0)
        if view.dtype.kind == "i":  # A count may have been stored in a wider field.
            saved = np.clip(np.asarray(saved, np.int64), *_range_of(view.dtype))
        view[...] = saved
    if run.pool.count + len(piece) > run.pool_limit * _FULL:
        _take_over_memory(space, team, block.values["shares"])
    if rows.insert(space, piece, block.values["resting"]):
        return
    # Ranks may have saved packed pools beside wide ones, whose regions are now mixed.
    allowed = space.max_memory * math.ceil(block.values["shares"] / team.size)
    if space.packed_words and (run.pool.count + len(piece)) * space.packed_row_bytes <= allowed:
        rows.force(space, piece, block.values["resting"])
    else:
        raise ValueError(
            f"max_memory={space.max_memory} is too small for the regions in the checkpoint; "
            "raise it, or use more ranks"
        )


def _range_of(kind: Any) -> tuple[int, int]:
    return np.iinfo(kind).min, np.iinfo(kind).max


def _take_over_memory(space: Workspace, team: Team, shares: int) -> None:
    """On fewer ranks than saved it, let a run keep its `shares` of `max_memory` if the host can."""
    run, factor = space.run, math.ceil(shares / team.size)
    allowed = min(factor * space.max_memory, memory_bytes() // (2 * team.neighbours))
    limit = (allowed - run.batch.capacity * space.row_bytes) // space.pool_row_bytes
    if factor > 1 and limit > run.pool_limit:
        # The change to `max_memory` makes the next run on this workspace divide it afresh.
        run.pool_limit, space.max_memory = limit, space.max_memory + 1


def _restore_state(job: Job, block: Block) -> None:
    space, run, team, arrays = job.space, job.run, job.team, block.arrays
    space.reserve_levels(len(arrays["counts"]))
    for name, saved in arrays.items():
        array = getattr(run, name)
        array[...] = 0
        if name == "totals":
            array = array[..., block.values["first_digit"] :]
        if team.rank == 0 or name not in ("totals", "counts", "tally"):
            array[tuple(map(slice, saved.shape))] = saved
    # Each rank may retire its own share of the tolerance.
    run.tally[state.RETIRED] = (arrays["tally"][state.RETIRED] + team.rank) // team.size
    for name in (*_SCALARS, *job.method.scalars):
        if name in block.values:
            setattr(run, name, block.values[name])
    run.pool.count = run.resting = run.batch.count = run.fault = 0
    run.status, run.pace, run.first_digit, run.last_digit = Status.RUNNING, 0.0, 0, DIGITS
    job.charge(block.values.get("earlier", 0))
    job.restored = run.level, run.earlier + int(arrays["tally"][state.NFEV])
    run.allowance = run.max_eval - arrays["tally"][state.NFEV]
    space.workers[0].witnessed = space.workers[0].portion = 0


class Dealer:
    """Deals the regions of a file's blocks round the ranks."""

    def __init__(self, team: Team) -> None:
        self._team, self._dealt = team, 0

    def share_of(self, block: Block) -> Block:
        if block.kind != "regions":
            return block
        own = slice((self._team.rank - self._dealt) % self._team.size, None, self._team.size)
        self._dealt += len(block.arrays["head.level"])
        return block._replace(arrays={name: a[own].copy() for name, a in block.arrays.items()})
