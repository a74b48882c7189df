"""The pool's regions as plain rows, which can leave it and join another."""

import numpy as np

from pamirjit.engine.packing import with_width
from pamirjit.engine.state import Head, Run
from pamirjit.engine.workspace import Workspace
from pamirjit.native.structs import words

# Rows are copied, sent and saved in pieces of about this size.
_PIECE_BYTES = 2**22


def piece_rows(space: Workspace) -> int:
    return max(_PIECE_BYTES // space.row_bytes, 1)


def heads(rows: np.ndarray) -> np.ndarray:
    """A view of the `Head` at the start of each row."""
    return rows[:, : words(Head)].view(np.dtype(Head))[:, 0]


def stack_of(run: Run) -> np.ndarray:
    return heads(run.pool.head[run.resting : run.pool.count])


def _arrays(run: Run) -> tuple[np.ndarray, ...]:
    return run.pool.head, run.pool.shape, run.pool.sums


def take(run: Run, which: np.ndarray | slice) -> np.ndarray:
    """Copies of some regions, each with its head, its whole shape and its sums in one row."""
    head, shape, sums = (array[which] for array in _arrays(run))
    return np.hstack([head, with_width(shape, run.pool.items, run.batch.item_words), sums])


def parts_of(run: Run, rows: np.ndarray) -> list[np.ndarray]:
    """Views of the heads, the shapes and the sums in such rows."""
    return np.split(rows, np.cumsum([run.batch.head_words, run.batch.shape_words]), axis=1)


def insert(space: Workspace, rows: np.ndarray, resting: bool) -> bool:
    """Add regions to the pool, if memory allows."""
    run, count, parts = space.run, len(rows), parts_of(space.run, rows)
    if not space.reserve_pool(run.pool.count + count, parts[1]):
        return False
    parts[1] = with_width(parts[1], run.pool.items, run.pool.item_words)
    top = run.pool.count
    at = run.resting if resting else top
    displaced = min(count, top - at)
    for array, part in zip(_arrays(run), parts, strict=True):
        array[top + count - displaced : top + count] = array[at : at + displaced]
        array[at : at + count] = part
    run.pool.count += count
    run.resting += count * resting
    return True


def force(space: Workspace, rows: np.ndarray, resting: bool) -> None:
    """Add regions that have nowhere else to go, beyond `max_memory` if need be."""
    if not insert(space, rows, resting):
        needed = (space.run.pool.count + len(rows)) * space.row_bytes
        space.run.pool_limit = -(-needed // space.pool_row_bytes)
        if not insert(space, rows, resting):
            raise MemoryError(f"no room for {len(rows):,} regions")


def remove(space: Workspace, which: np.ndarray) -> None:
    """Take regions out. The rest keep their order, on which working depth first relies."""
    if not len(which):
        return
    run, first = space.run, int(which.min())
    stays = np.ones(run.pool.count - first, bool)
    stays[which - first] = False
    kept, step = first + np.flatnonzero(stays), piece_rows(space)
    for at in range(0, len(kept), step):
        part = kept[at : at + step]
        for array in _arrays(run):
            array[first + at : first + at + len(part)] = array[part]
    run.pool.count -= len(which)
    run.resting -= int(np.count_nonzero(which < run.resting))
