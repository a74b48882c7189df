"""The search for neighbours agrees with a comparison of all pairs, on one rank and on many."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pamirjit.engine.adaptive.adjacency import DENSITY, FIRST, LIMITS, Tree, build, search
from pamirjit.engine.distributed.routing import destinations, divide_space
from pamirjit.native.jit import step
from pamirjit.native.structs import Floats2, Struct, struct
from pamirjit.parallel.team import Team


@struct
class Query(Struct):
    table: Floats2
    found: Floats2


@step
def search_all(query: Query, size: int, n: int) -> int:
    tree = Tree(query.table, size, n)
    build(tree, 1, FIRST, FIRST + size)
    for i in range(size):
        found = search(tree, tree.rows[FIRST + i], tree.rows[0])
        for column in range(2 * n):
            query.found[i][column] = found[LIMITS + column]
    return 0


def subdivision(rng, count, dim):
    """Boxes [box, lower or upper, cell and axes] that fill two cells, crowded in one corner."""
    boxes = [np.array([[cell] + [0.0] * dim, [cell] + [1.0] * dim]) for cell in (0, 1)]
    while len(boxes) < count:
        below, d = boxes.pop(-int(rng.geometric(0.05)) % len(boxes)), 1 + rng.integers(dim)
        if np.ptp(below[:, d]) < 2.0**-20:
            boxes.insert(0, below)
            continue
        above = below.copy()
        below[1, d] = above[0, d] = below[:, d].mean()
        boxes += [above, below]
    return np.array(boxes)


def touching(boxes):
    return (
        (boxes[:, None, 0] <= boxes[None, :, 1]) & (boxes[:, None, 1] >= boxes[None, :, 0])
    ).all(2)


@given(st.integers(0, 1000), st.integers(2, 300), st.integers(1, 4))
def test_the_tree_finds_the_densest_neighbour_on_each_face(seed, count, dim):
    rng, n = np.random.default_rng(seed), dim + 1
    table, found = np.zeros((2 * count + 8, LIMITS + 2 * n)), np.zeros((count, 2 * n))
    rows = table[FIRST : FIRST + count]
    rows[:, LIMITS:], rows[:, DENSITY] = (
        subdivision(rng, count, dim).reshape(count, -1),
        rng.random(count),
    )
    search_all.call(Query(table, found), count, n)
    boxes = rows[:, LIMITS:].reshape(count, 2, n)
    for side in (0, 1):
        for d in range(1, n):
            facing = touching(boxes) & (boxes[:, None, side, d] == boxes[None, :, 1 - side, d])
            densest = FIRST + np.where(facing, rows[:, DENSITY], -1).argmax(axis=1)
            np.testing.assert_equal(found[:, side * n + d], densest * facing.any(axis=1))


class Pretend(Team):
    """One of several ranks, among which the boxes are dealt."""

    def __init__(self, boxes, size):
        self.size, self.samples = size, []
        for rank in range(size):
            divide_space(boxes[rank::size], self)

    def share(self, value):
        self.samples = [*self.samples, value][: self.size]
        return self.samples


def routes(boxes, ranks):
    """Whether each box reaches each rank."""
    cut, reaches = divide_space(boxes, Pretend(boxes, ranks)), np.zeros((len(boxes), ranks))
    for rank, which in destinations(cut, boxes, np.arange(len(boxes))):
        reaches[which, rank] = 1
    return reaches


@given(st.integers(0, 1000), st.integers(2, 200), st.integers(1, 4), st.integers(2, 9))
def test_boxes_that_touch_meet_on_some_rank(seed, count, dim, ranks):
    boxes = subdivision(np.random.default_rng(seed), count, dim)
    boxes[boxes[:, 1, 1] == 1, 1, 1] = np.inf
    reaches = routes(boxes, ranks)
    assert (reaches @ reaches.T > 0)[touching(boxes)].all()


def test_a_rank_receives_no_more_as_ranks_and_boxes_grow_together():
    for ranks in (4, 32):
        boxes = subdivision(np.random.default_rng(0), 500 * ranks, 3)
        assert routes(boxes, ranks).sum(axis=0).max() < 3 * 500
