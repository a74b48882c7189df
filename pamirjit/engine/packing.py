"""Packing a large pool, by leaving out the words of its shapes that are zero in every region.

A method lays out each item of a shape with the fields that few runs need at the end. The batch
always has them, so only `copy_shape` and what reads the pool directly need know.
"""

import numpy as np

from pamirjit.engine.state import Regions

_PIECE = 4096  # rows that are moved at a time


def is_plain(shapes: np.ndarray, items: int, item_words: int) -> bool:
    """Whether these shapes lose nothing if each item is cut to so many words."""
    split = shapes.reshape(len(shapes), items, shapes.shape[1] // items)
    return not split[:, :, item_words:].view(np.int64).any()


def with_width(shapes: np.ndarray, items: int, item_words: int) -> np.ndarray:
    """The shapes with each item cut, or filled up with zeros, to so many words."""
    old = shapes.shape[1] // items
    if old == item_words:
        return shapes
    out, shared = np.zeros((len(shapes), items, item_words)), min(old, item_words)
    out[:, :, :shared] = shapes.reshape(len(shapes), items, old)[:, :, :shared]
    return out.reshape(len(shapes), items * item_words)


def set_width(pool: Regions, item_words: int) -> None:
    """Change the width of a pool in place, so that there is never a second copy of it."""
    old, new, array = pool.shape_words, pool.items * item_words, pool.shape
    array.resize(pool.capacity * max(old, new), refcheck=False)
    starts = range(0, pool.count, _PIECE)
    for first in starts if new < old else reversed(starts):
        last = min(first + _PIECE, pool.count)
        piece = with_width(array[first * old : last * old].reshape(-1, old), pool.items, item_words)
        array[first * new : last * new] = piece.ravel()
    array.resize((pool.capacity, new), refcheck=False)
    pool.shape_words, pool.item_words = new, item_words
