"""Many integrals of one function, as one batch."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from pamirjit.api.calls import bind, lacks_team, together, warn
from pamirjit.api.coordinates import in_best_coordinates
from pamirjit.api.methods import method_for
from pamirjit.api.options import Common, Options, check_problem
from pamirjit.api.output.messages import describe_sweep
from pamirjit.api.output.reading import Reader, logarithms, result_of
from pamirjit.api.output.watching import SweepWatcher
from pamirjit.api.result import Result
from pamirjit.domains import Domain, Mapped, original_of
from pamirjit.engine import interface as engine
from pamirjit.integrand import FloatRows, as_rows
from pamirjit.integrand.kernel import CHANGED_SHAPE, slowest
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
    surfaces: Any = None,
    method: str = "auto",
    seed: int = 0,
    log: bool = False,
    args: Any = (),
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
    rtol, atol, points, rule, split, surfaces, method, seed, log, args, **common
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
    options = Options("integrate_many", {**common, "args": args}, surfaces, log)
    for name in ("callback", "keep_regions"):
        if getattr(options, name):
            raise ValueError(
                f"integrate_many keeps no levels or regions, so it cannot take {name}="
                f"{getattr(options, name)!r}; call integrate on the row of interest"
            )
    rows = _checked_rows(rows, options.args)
    domains = _checked_domains(f, domain, len(rows))
    distinct = {id(one): one for one in domains}.values()
    chosen = method_for(distinct, options, rtol, atol, points, rule, split, method, seed)
    if not rows:
        return _no_rows(chosen, options)
    result = in_best_coordinates(lambda own: _sweep(f, own, rows, chosen, options), domains, common)
    if not result.success.all():
        warn(result, options.comm)
    return result


def _sweep(f: Any, domains: list[Domain], rows: Any, method: Any, options: Options) -> Result:
    groups = engine.Groups(method, domains, len(rows), options)
    signs = np.broadcast_to([engine.orientation(domain) for domain in domains], len(rows))
    for members in _alike(domains, np.flatnonzero(signs)):
        domain = groups.domain_of(members[0])
        groups.add(members, bind(f, _chosen(rows, members), domain, options))
    integrands = groups.integrands or [bind(f, [rows[0]], domains[0], options)]
    shapes = sorted({integrand.shape for integrand in integrands})
    if len(shapes) > 1:
        raise ValueError(f"{CHANGED_SHAPE}: got {' and '.join(map(str, shapes))}")
    reader = Reader(shapes[0], any(integrand.is_complex for integrand in integrands), 1.0)
    outcomes = engine.Outcomes(
        groups, math.prod(reader.shape), 1 + reader.is_complex, lambda job: result_of(job).message
    )
    engine.run_sweep(outcomes, {"integrand": f, "rows": getattr(rows, "table", rows)}, SweepWatcher)
    high = outcomes.answers[..., engine.ESTIMATE] * signs[:, None]
    low = outcomes.answers[..., engine.ESTIMATE_LOW] * signs[:, None]
    success = np.array(engine.SUCCESSES)[outcomes.status]
    status = np.array(engine.STATUS_NAMES)[outcomes.status]
    result = Result(
        tuple,
        estimate=reader.value(high),
        error=reader.size(outcomes.answers[..., engine.ERROR]),
        success=success,
        status=status,
        message=describe_sweep(success, status, outcomes.messages),
        nfev=outcomes.nfev.copy(),
        evaluator=slowest(integrands),
        method=outcomes.method_names(),
        precise=reader.precise(high, low, 1) if options.limbs == 2 else None,
    )
    if options.log:
        # Such a sweep has no low words, and keeps each row's log_scale in their place.
        result.__dict__ |= logarithms(result.estimate, result.error, low[:, 0])
    return result


def _alike(domains: list[Domain], rows: np.ndarray) -> list[np.ndarray]:
    """These rows, in sets that one kernel can serve."""
    if len(domains) == 1:
        return [rows] if len(rows) else []
    kinds: dict[Any, list[int]] = {}
    for row in rows.tolist():
        domain = original_of(domains[row])
        key = id(domain) if isinstance(domain, Mapped) else (domain.dim, domain.space)
        kinds.setdefault(key, []).append(row)
    return [np.array(members) for members in kinds.values()]


def _chosen(rows: Any, members: np.ndarray) -> Any:
    if len(members) == len(rows):
        return rows
    if isinstance(rows, FloatRows):
        return FloatRows(rows.table[members], rows.kind)
    return [rows[row] for row in members.tolist()]


def _no_rows(method: Any, options: Options) -> Result:
    return Result(
        tuple,
        estimate=np.zeros(0),
        error=np.zeros(0),
        success=np.zeros(0, bool),
        status=np.zeros(0, str),
        nfev=np.zeros(0, np.int64),
        message="There are no rows.",
        evaluator="python",
        method=method.name,
        precise=np.zeros(0, object) if options.limbs == 2 else None,
        **(logarithms(np.zeros(0), np.zeros(0), 0.0) if options.log else {}),
    )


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
