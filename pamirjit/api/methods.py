"""The method of `integrate` and `integrate_many`, from their arguments."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np

from pamirjit.api.options import Options, choice, optional_rule, real
from pamirjit.domains import Domain, Mapped, original_of
from pamirjit.domains.numbers import exact_array, high_words
from pamirjit.engine.interface import Method, box_of, orientation
from pamirjit.engine.strategy.method import ADAPTIVE_DIM, MAX_DIM, Strategy


def method_for(
    domains: Collection[Domain],
    options: Options,
    rtol: Any,
    atol: Any,
    points: Any,
    rule: Any,
    split: Any,
    method: Any,
    seed: Any,
) -> Method:
    rtol, atol = real("rtol", rtol), real("atol", atol, finite=False)
    rule, split = optional_rule(rule), choice("split", split, ("auto", "all"))
    method = choice("method", method, ("auto", "adaptive", "qmc"))
    if type(seed) is not int and (isinstance(seed, bool) or not isinstance(seed, Integral)):
        raise TypeError(f"seed must be an integer, not {seed!r}")
    _check_fit(domains, options, method, rule is not None, split)
    checked = None
    if points is not None:
        for domain in domains:
            checked = _checked_points(points, domain)
    if rule is not None:
        for domain in domains:
            shape = "simplex" if box_of(domain) is None else "box"
            if (rule.dim, rule.shape) != (domain.dim, shape):
                raise ValueError(f"rule {rule!r} does not fit the domain {domain!r}")
        if rule.shape == "simplex" and checked is not None:
            raise ValueError("points cannot be given with a simplex rule; leave out one of them")
    return Strategy(rtol, atol, checked, rule, split, method, int(seed), options.log)


def _check_fit(
    domains: Collection[Domain], options: Options, method: str, has_rule: bool, split: str
) -> None:
    """Refuse what the method cannot do."""
    adaptive = [
        *["a rule"] * has_rule,
        *['split="all"'] * (split == "all"),
        *['precision="double-double"'] * (options.limbs == 2),
    ]
    if adaptive and method == "qmc":
        raise ValueError(f'method="qmc" cannot take {adaptive[0]}, which is for adaptive rules')
    if options.log and options.limbs == 2:
        raise ValueError('log=True works in double precision, not precision="double-double"')
    if options.log and any(orientation(domain) < 0 for domain in domains):
        raise ValueError("with log=True the integral must be positive, but limits are reversed")
    dim = max((domain.dim for domain in domains), default=0)
    if dim > MAX_DIM:
        raise ValueError(f"the domain has {dim:,} dimensions, and the most is {MAX_DIM:,}")
    if dim > ADAPTIVE_DIM and not has_rule and (adaptive or method == "adaptive"):
        cause = adaptive[0] if adaptive else 'method="adaptive"'
        raise ValueError(
            f"the domain has {dim} dimensions, and adaptive rules go up to {ADAPTIVE_DIM}; "
            f"leave out {cause}, so that quasi-Monte Carlo can be used"
        )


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
