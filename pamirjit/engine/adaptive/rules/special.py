"""Rules for regions of a special kind. Each is compiled only when a region asks for it.

To add one, write its step and give it a line here. Planning asks for it by setting `lineage.rule`
to `rules.special` plus its place in the list, where `rules.box` is the product rule.
"""

from collections.abc import Callable
from typing import NamedTuple

from pamirjit.engine.workspace import Dimensions
from pamirjit.native.jit import Step
from pamirjit.native.structs import Struct


class SpecialRule(NamedTuple):
    step: Step
    """Of (sampler, region, rules, buffers). It takes its evaluations out of `region.budget`, and
    returns PLANNED or DECLINED."""
    buffers: Callable[[Dimensions], Struct]
    """Makes its scratch space for one thread."""
    budget: Callable[[int], int]
    """The most evaluations that it may take for a region, given the dimension."""


# Checkpoints know a rule by its place, so new ones go last.
SPECIAL_RULES: tuple[SpecialRule, ...] = ()
