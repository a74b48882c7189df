"""An `Iterated` in the coordinates that serve adaptive integration best.

On the unit cube a singular face is resolved only to 1e-16 of its range, and a tail ends at 1e16.
Here each axis gets a range of the box on which doubles are as dense as they are in the domain.
"""

import math
from enum import Enum, auto
from functools import cached_property
from typing import Any

from .box import Box
from .iterated import Iterated, Limit


class Placing(Enum):
    """How an axis's coordinate t gives its variable x."""

    OWN = auto()  # Both limits are numbers: x is t.
    FROM_ZERO = auto()  # One is zero: t is the fraction of the way from there.
    TAIL = auto()  # One is infinite: t - 1 is in proportion to the distance from the other.
    BETWEEN = auto()  # t - 1 is the fraction of the way, and is as coarse as x beside a limit.


_RANGES = {
    Placing.FROM_ZERO: (0.0, 1.0),
    Placing.TAIL: (1.0, math.inf),
    Placing.BETWEEN: (1.0, 2.0),
}


class Span(tuple[Limit, Limit]):
    """A pair of limits, with its placing. If it is `mirrored`, t starts at the second limit."""

    def __init__(self, pair: tuple[Limit, Limit]) -> None:
        first, second = (None if callable(end) else end for end in pair)
        self.placing, self.mirrored = Placing.BETWEEN, False
        if first is not None and second is not None:
            self.placing = Placing.OWN
        elif (number := second if first is None else first) == 0:
            self.placing, self.mirrored = Placing.FROM_ZERO, first is None
        elif number is not None and math.isinf(number):
            self.placing, self.mirrored = Placing.TAIL, second is None
        self.range: Any = _RANGES.get(self.placing, pair)


class Unscaled(Iterated):
    """It takes limits that have been checked, such as those of an `Iterated`."""

    limits: tuple[Span, ...]
    is_coarse = False

    def __init__(self, limits: Any) -> None:
        self.__dict__.update(limits=tuple(map(Span, limits)), dim=len(limits), space=len(limits))

    @cached_property
    def box(self) -> Box:
        return Box(*zip(*(span.range for span in self.limits), strict=True))
