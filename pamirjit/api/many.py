"""Many integrals of one function, as one batch."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from pamirjit.api.goal import Goal
from pamirjit.api.job import lacks_team, together, warn
from pamirjit.api.options import Common, Options, check_problem
from pamirjit.api.result import Result
from pamirjit.domains import Domain
from pamirjit.integrand import as_rows
from pamirjit.rules import Rule


def integrate_many(
    f: Any,
    domain: Domain | Sequence[Domain],
    rows: Any,
    *,
    rtol: float = 1e-8,
    atol: float = 0.0,
    points: Any = None,
    rule: Rule | None = None,
    split: str = "auto",
    **common: Unpack[Common],
) -> Result:
    """Integrate ``f(x, *row)`` for each of `rows`, each to its own tolerance.

    Parameters
    ----------
    f : callable
        As for `integrate`. Its value must have the same shape for every row.
    domain : domain, or sequence of domains
        One for all the rows, or one for each.
    rows : iterable or ndarray
        The arguments of each integral: tuples, lone values, or the rows of an array.
    rtol, atol, points, rule, split, **common
        As for `integrate`. `args` follow each row's own. `max_eval` and `max_memory` bound each
        integral, and `max_time` the whole call. There is no `callback` or `keep_regions`.

    Returns
    -------
    Result
        `estimate`, `error`, `success`, `status`, `nfev` and `precise` have one entry for each row,
        the same as `integrate` gives for it. `levels` is empty. One `IntegrationWarning` sums up
        the rows that failed, which leave the others whole. An exception in `f` ends the call.

    Examples
    --------
    >>> result = integrate_many(lambda x, n: x[0] ** n, Box(0, 1), [0, 1, 3])
    >>> result.estimate.round(12), result.success
    (array([1.  , 0.5 , 0.25]), array([ True,  True,  True]))
    """
    if lacks_team(common):
        return together(integrate_many, locals())
    from pamirjit.api.sweeping import run_sweep

    options, goal = Options("integrate_many", common), Goal(rtol, atol, rule, split)
    for name in ("callback", "keep_regions"):
        if getattr(options, name):
            raise ValueError(
                f"integrate_many keeps no levels or regions, so it cannot take {name}="
                f"{getattr(options, name)!r}; call integrate on the row of interest"
            )
    rows = _checked_rows(rows, options.args)
    result = run_sweep(f, _checked_domains(f, domain, len(rows)), rows, goal, points, options)
    if not result.success.all():
        warn(result, options)
    return result


def _checked_rows(rows: Any, shared: tuple[Any, ...]) -> Sequence[tuple[Any, ...]]:
    if isinstance(rows, str | bytes | Mapping) or not np.iterable(rows):
        raise TypeError(f"rows must hold the args of each integral, one entry each, not {rows!r}")
    return [row + shared for row in as_rows(rows)] if shared else as_rows(rows)


def _checked_domains(f: Any, domain: Any, count: int) -> list[Domain]:
    if isinstance(domain, Domain | str) or not np.iterable(domain):
        check_problem(f, domain)
        return [domain]  # type: ignore[list-item]
    domains = list(domain)
    for example in {type(one): one for one in domains}.values():
        check_problem(f, example)
    if len(domains) != count:
        raise ValueError(
            f"domain must be one domain or one for each of the {count} rows, not {len(domains)}"
        )
    return domains
