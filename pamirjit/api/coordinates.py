"""Which coordinates `integrate` and `integrate_many` use for an `Iterated`."""

from collections.abc import Callable
from typing import Any

from pamirjit.api.result import Result
from pamirjit.domains import Iterated
from pamirjit.domains.unscaled import Unscaled
from pamirjit.engine.interface import CheckpointError


def in_best_coordinates(
    solve: Callable[[list[Any]], Result], domains: list[Any], common: Any
) -> Result:
    """`solve(domains)`, with each `Iterated` as an `Unscaled` unless its unit cube is needed.

    Kept regions are fractions of the ranges, and so are those in a checkpoint of format 1.
    """
    iterated = {id(one): one for one in domains if type(one) is Iterated}
    if not iterated or common.get("keep_regions"):
        return solve(domains)
    unscaled = {key: Unscaled(one.limits) for key, one in iterated.items()}
    try:
        return solve([unscaled.get(id(one), one) for one in domains])
    except CheckpointError as error:
        first = error
    try:
        return solve(domains)
    except CheckpointError as second:
        # The attempt in the wrong coordinates also blames the domain, so its message is longer.
        raise min(first, second, key=lambda error: len(str(error))) from None
