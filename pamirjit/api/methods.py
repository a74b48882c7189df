"""The method of `integrate` and `integrate_many`, from their arguments."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pamirjit.api.options import choice, optional_rule, real
from pamirjit.domains import Domain, Mapped, original_of
from pamirjit.domains.numbers import exact_array, high_words
from pamirjit.engine.adaptive.method import Adaptive
from pamirjit.engine.interface import Method, box_of


def method_for(
    domains: Iterable[Domain], rtol: Any, atol: Any, points: Any, rule: Any, split: Any
) -> Method:
    rtol, atol = real("rtol", rtol), real("atol", atol, finite=False)
    rule, split = optional_rule(rule), choice("split", split, ("auto", "all"))
    checked = None
    for domain in () if rule is None and points is None else domains:
        checked = None if points is None else _checked_points(points, domain)
        shape = "simplex" if box_of(domain) is None else "box"
        if rule is not None and (rule.dim, rule.shape) != (domain.dim, shape):
            raise ValueError(f"rule {rule!r} does not fit the domain {domain!r}")
        if rule is not None and shape == "simplex" and checked is not None:
            raise ValueError("points cannot be given with a simplex rule; leave out one of them")
    return Adaptive(rtol, atol, checked, rule, split)


def _checked_points(points: Any, domain: Domain) -> np.ndarray | None:
    array = high_words(exact_array("points", points))
    if not array.size:
        return None
    if array.ndim < 2:
        array = array.reshape((-1, 1) if domain.space == 1 else (1, -1))
    if array.ndim != 2 or array.shape[1] != domain.space or not np.isfinite(array).all():
        raise ValueError(
            f"points must be finite, one a row, in shape (n, {domain.space}), not {points!r}"
        )
    if (box := box_of(domain)) is not None and not isinstance(original_of(domain), Mapped):
        outside = ((array < box.bounds[0]) | (array > box.bounds[1])).any(axis=1)
        if outside.any():
            raise ValueError(f"points holds {array[outside][0].tolist()}, which is outside {box!r}")
    return array
