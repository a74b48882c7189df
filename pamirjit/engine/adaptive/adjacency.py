"""Finding the densest box across each face of another, in a bounding volume hierarchy.

Boxes are rows of a table: DEPTH, DENSITY, ORIGIN, then `n` lower limits and `n` upper ones. The
first coordinate is the cell, in which a box has no width. The hierarchy is a balanced binary tree
over the rows from FIRST on. Its nodes, numbered as in a heap, are the rows that follow them.
"""

import math
from typing import NamedTuple

from pamirjit.native.jit import kernel
from pamirjit.native.machine import fmax, fmin, move
from pamirjit.native.structs import Floats, Floats2

DEPTH, DENSITY, ORIGIN, LIMITS = range(4)
# Rows before the boxes: two for a caller's own use, and a spare one.
OWN, _SPARE, FIRST = 0, 2, 3
_LEAF = 8
# Far larger neighbours are no better informed. This is in halvings of the volume.
_COARSER = 2.0
# Pairs of boxes by which the axis to sort along is chosen.
_PAIRS = 32


class Tree(NamedTuple):
    rows: Floats2
    size: int  # of boxes
    n: int


@kernel
def tree_end(size: int) -> int:
    """The rows of a table for so many boxes."""
    return FIRST + size + size // 2 + 2


@kernel
def build(tree: Tree, node: int, first: int, last: int) -> None:
    """Order these boxes, and bound them in `node`, whose DEPTH is the greatest of theirs."""
    rows, n, at = tree.rows, tree.n, FIRST + tree.size + node
    if last - first > _LEAF:
        middle = (first + last) // 2
        _select(tree, first, middle, last, LIMITS + _best_axis(tree, first, last))
        build(tree, 2 * node, first, middle)
        build(tree, 2 * node + 1, middle, last)
        first, last = at + node, at + node + 2
    bounds = rows[at]
    move(bounds, rows[first], LIMITS + 2 * n)
    for i in range(first + 1, last):
        bounds[DEPTH] = fmax(bounds[DEPTH], rows[i][DEPTH])
        for d in range(LIMITS, LIMITS + n):
            bounds[d] = fmin(bounds[d], rows[i][d])
            bounds[d + n] = fmax(bounds[d + n], rows[i][d + n])


@kernel
def _best_axis(tree: Tree, first: int, last: int) -> int:
    """The one along which the boxes overlap least. Their sizes are too unlike to go by."""
    half, n, best, most = (last - first) // 2, tree.n, 0, -1
    for d in range(LIMITS, LIMITS + n):
        apart = 0
        for i in range(first, first + half, half // _PAIRS + 1):
            a, b = tree.rows[i], tree.rows[i + half]
            apart += a[d] > b[d + n] or b[d] > a[d + n]
        if apart >= most:
            best, most = d - LIMITS, apart
    return best


@kernel
def _select(tree: Tree, first: int, middle: int, last: int, column: int) -> None:
    """Hoare's selection: put the rows before `middle` no higher in a column than the rest."""
    rows, words, low, high = tree.rows, LIMITS + 2 * tree.n, first, last - 1
    while low < high:
        pivot, i, j = rows[middle][column], low, high
        while i <= j:
            while rows[i][column] < pivot:
                i += 1
            while rows[j][column] > pivot:
                j -= 1
            if i <= j:
                move(rows[_SPARE], rows[i], words)
                move(rows[i], rows[j], words)
                move(rows[j], rows[_SPARE], words)
                i, j = i + 1, j - 1
        low, high = (i if j < middle else low), (j if middle < i else high)


@kernel
def search(tree: Tree, box: Floats, found: Floats) -> Floats:
    """For each limit of a box, the row of the densest that touches it in that plane, or else 0."""
    for column in range(LIMITS, LIMITS + 2 * tree.n):
        found[column] = 0.0
    if tree.size:
        _visit(tree, box, found, 1, FIRST, FIRST + tree.size)
    return found


@kernel
def _visit(tree: Tree, box: Floats, found: Floats, node: int, first: int, last: int) -> None:
    rows, n = tree.rows, tree.n
    if not _touches(rows[FIRST + tree.size + node], box, n):
        return
    if last - first > _LEAF:
        _visit(tree, box, found, 2 * node, first, (first + last) // 2)
        _visit(tree, box, found, 2 * node + 1, (first + last) // 2, last)
        return
    for i in range(first, last):
        for d in range(LIMITS + 1, LIMITS + n if _touches(rows[i], box, n) else 0):
            if box[d] == rows[i][d + n] and precedes(tree, i, int(found[d])):
                found[d] = i
            if box[d + n] == rows[i][d] and precedes(tree, i, int(found[d + n])):
                found[d + n] = i


@kernel
def _touches(theirs: Floats, ours: Floats, n: int) -> bool:
    for d in range(LIMITS, LIMITS + n):
        if theirs[d] > ours[d + n] or theirs[d + n] < ours[d]:
            return False
    return theirs[DEPTH] >= ours[DEPTH] - _COARSER


@kernel
def precedes(tree: Tree, i: int, other: int) -> bool:
    """Whether box i is denser than another, or than none. Limits break ties, so order is moot."""
    a, b = tree.rows[i], tree.rows[other]
    if other == 0 or a[DENSITY] != b[DENSITY]:
        return other == 0 or a[DENSITY] > b[DENSITY]
    for column in range(LIMITS + 2 * tree.n - 1, LIMITS - 1, -1):
        if a[column] != b[column]:
            return a[column] < b[column]
    return False


@kernel
def shared_middle(a: Floats, b: Floats, d: int, n: int) -> float:
    """The middle of the range that two boxes share in a coordinate, or a finite stand-in."""
    lower, upper = fmax(a[LIMITS + d], b[LIMITS + d]), fmin(a[LIMITS + n + d], b[LIMITS + n + d])
    if math.isinf(lower):
        return 0.0 if math.isinf(upper) else upper - 0.5 * fmax(1.0, abs(upper))
    if math.isinf(upper):
        return lower + 0.5 * fmax(1.0, abs(lower))
    return fmin(fmax(0.5 * lower + 0.5 * upper, lower), upper)
