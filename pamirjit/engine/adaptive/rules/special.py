"""Rules for regions of a special kind. Each is compiled only when a region asks for it.

To add one, write its step and give it a line here. Planning asks for it by setting `lineage.rule`
to `rules.special` plus its place in the list, where `rules.box` is the product rule.
"""

from collections.abc import Callable
from typing import NamedTuple

from pamirjit.engine.adaptive.surfaces.buffers import new_work
from pamirjit.engine.adaptive.surfaces.costs import survey_budget
from pamirjit.engine.adaptive.surfaces.rule import apply_surfaces
from pamirjit.engine.adaptive.tails.buffers import new_tail, tail_budget
from pamirjit.engine.adaptive.tails.rule import apply_windows
from pamirjit.engine.state import Worker
from pamirjit.engine.workspace import Dimensions
from pamirjit.native.jit import Step
from pamirjit.native.structs import Struct


class SpecialRule(NamedTuple):
    step: Step
    """Of (sampler, region, rules, buffers). It takes its evaluations out of `region.budget`, and
    returns PLANNED or DECLINED."""
    buffers: Callable[[Dimensions, Worker], Struct]
    """Makes its scratch space for the thread of that worker."""
    budget: Callable[[int], int]
    """The most evaluations that it may take for a region, given the dimension."""


SURFACES = SpecialRule(apply_surfaces, new_work, survey_budget)
TAILS = SpecialRule(apply_windows, new_tail, tail_budget)
# Checkpoints know a rule by its place, so new ones go last.
SPECIAL_RULES: tuple[SpecialRule, ...] = (SURFACES, TAILS)
