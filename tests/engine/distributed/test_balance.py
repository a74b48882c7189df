import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pamirjit.engine.distributed.balance import Loads, _choose, _dues

COUNTS = st.lists(st.integers(0, 1500), min_size=2, max_size=40).filter(any)


def plan(counts, room):
    """Random stacks of these lengths, and what each rank decides to send."""
    rng = np.random.default_rng(sum(counts))
    stacks = [rng.uniform(1, 10, count) for count in counts]
    work = np.array([stack.sum() for stack in stacks])
    rooms = np.full(len(counts), room)
    return stacks, work, [_choose(s, work - work.mean(), rooms, r) for r, s in enumerate(stacks)]


@given(COUNTS)
def test_ranks_that_decide_apart_end_up_even(counts):
    stacks, work, moves = plan(counts, 10**9)
    partners = np.zeros(len(counts))
    for rank, chosen in enumerate(moves):
        sent = np.concatenate([[], *chosen.values()])
        assert len(set(sent)) == len(sent) and rank not in chosen
        for target, which in chosen.items():
            work[[rank, target]] += np.array([-1, 1]) * stacks[rank][which].sum()
            partners[[rank, target]] += 1
    assert (abs(work - work.mean()) <= 10 * partners + 1e-6).all()


@given(COUNTS, st.integers(0, 50))
def test_no_rank_is_sent_more_than_it_has_room_for(counts, room):
    *_, moves = plan(counts, room)
    for target in range(len(counts)):
        assert sum(len(chosen.get(target, ())) for chosen in moves) <= room


@given(COUNTS, st.integers(0, 1500))
def test_those_that_have_done_less_are_due_no_less(counts, lump):
    work, spent = np.array(counts, float), np.array(counts[::-1]) * 3.0
    dues = _dues(Loads(work, np.minimum(work, lump), spent, work, work))
    assert dues.sum() == pytest.approx(work.sum())
    assert (np.diff(dues[spent.argsort()]) <= 1e-9).all()
