"""Adler's algorithm, as published."""

import inspect
import math
from collections.abc import Callable
from typing import Any, Unpack

from pamirjit import rules
from pamirjit.api.calls import lacks_team, together, warn
from pamirjit.api.options import Common, Options, check_problem, choice, optional_rule, real, whole
from pamirjit.api.repeats import solve_again
from pamirjit.api.result import Result
from pamirjit.domains import Domain, KuhnTiling, Mesh, Regions, original_of
from pamirjit.engine.interface import box_of
from pamirjit.engine.thinning.method import MAX_EVAL, SUBDIVISIONS, TESTS, Thinning
from pamirjit.rules import Rule

_MAX_LEVELS = 2**31  # Far deeper than any precision resolves.


def pamir(
    f: Any,
    domain: Domain,
    *,
    order: int = 7,
    levels: int = 5,
    eps: float | None = None,
    thin_after: int = 2,
    thinning: str | Callable[[Any, Any], float] = "absolute",
    subdivision: str = "symmetric",
    rule: Rule | None = None,
    args: Any = (),
    **common: Unpack[Common],
) -> Result:
    """Integrate by repeated 2^p subdivision, with two samplings a and b of each region.

    This is the algorithm of S. L. Adler, "Parameterized Adaptive Multidimensional Integration
    Routines (PAMIR)", arXiv:1009.4647. To ask for an accuracy instead, use `integrate`.

    Parameters
    ----------
    f : callable
        ``f(x, *args)``, as for `integrate`.
    domain : Box, Simplex, KuhnTiling, Mesh, Iterated, Ball, Implicit or Regions
        A box must be finite.
    order : int
        1, 2, 3, 4 or any higher odd number on simplices; any odd number on boxes.
    levels : int
        The deepest level. The whole domain is level 1.
    eps : float, optional
        A region is not split further once ``thinning(Ia, Ib) < eps`` in every component, where Ia
        and Ib are its two means. By default every region is split.
    thin_after : int
        Thinning applies at the levels above this one.
    thinning : {"absolute", "relative", "squared"} or callable
        ``abs(a - b)``, ``abs(a - b) / abs(a + b)``, ``abs(a - b)**2``, or a function of a and b.
    subdivision : {"symmetric", "recursive"}
        Which of Moore's subdivisions splits a simplex.
    rule : Rule, optional
        A pair of rules from `pamirjit.rules`, in place of the preset of that `order`.
    args, **common
        As for `integrate`. `max_eval` defaults to 1e12. A level that would exceed `max_memory` is
        finished depth first, with the same result.

    Returns
    -------
    Result
        With `outa`, `outb`, `outdiff` and `errsum`.

    Notes
    -----
    The two samplings can agree while both are wrong, so `error` may be far too small.
    `cross_check` runs the paper's guards against that.

    Examples
    --------
    >>> result = pamir(lambda x: x[0] ** 2, Box([0], [3]), order=3, levels=1)
    >>> round(result.estimate, 12), round(result.outa, 12)
    (9.0, 3.0)
    """
    if "comm" in common and lacks_team(common):
        return together(pamir, locals())
    # True and 1.0 equal 1, but are refused in its place.
    types = type(order), type(levels), type(thin_after)
    settings = types, order, levels, eps, thin_after, thinning, subdivision, rule
    result = solve_again(f, domain, args, common, _checked, settings)
    if result.outa is None:  # The domain is empty.
        result.status = "completed" if eps is None else "converged"
        result.outa = result.outb = result.estimate
        result.outdiff = result.errsum = result.error
    if not result.success and result.status not in ("max_levels", "stopped"):
        warn(result, common.get("comm"))
    return result


def _checked(f: Any, domain: Any, common: Any, _: Any, *settings: Any) -> tuple[Thinning, Options]:
    order, levels, eps, thin_after, test, subdivision, rule = settings
    options = Options("pamir", common)
    check_problem(f, domain)
    levels = min(whole("levels", levels, 1), _MAX_LEVELS)
    thin_after = min(whole("thin_after", thin_after, 0), _MAX_LEVELS)
    eps = None if eps is None else real("eps", eps, finite=False)
    if callable(test):
        _check_test(test)
        options.plain = False
    else:
        choice("thinning", test, TESTS)
    choice("subdivision", subdivision, SUBDIVISIONS)
    box, tiled = box_of(domain), isinstance(original_of(domain), KuhnTiling)
    if box is not None and not box.finite:
        raise ValueError(f"pamir needs finite limits, not {box!r}; integrate takes infinite ones")
    seeds = 1
    if isinstance(domain, Regions):
        seeds = len(domain)
    elif isinstance(domain, Mesh):
        seeds = len(domain.corners)
    copies = seeds * (math.factorial(domain.dim) if tiled else 1)
    shape = "simplex" if box is None or tiled else "box"
    unthinned = levels if eps is None else min(levels, thin_after + 1)
    rule = _affordable_rule(rule, shape, domain.dim, order, copies, unthinned, options)
    return Thinning(rule, levels, eps, thin_after, test, subdivision), options


def unthinned_count(first: int, dim: int, levels: int) -> int:
    """The evaluations of so many levels with no thinning, given those of the first."""
    return first * (2 ** (dim * levels) - 1) // (2**dim - 1)


def _affordable_rule(
    rule: Any, shape: str, dim: int, order: int, copies: int, levels: int, options: Options
) -> Rule:
    """The rule, once it is clear that `levels` levels of it with no thinning fit in the budget."""
    rule = optional_rule(rule) or rules.paper(shape, dim, order)
    if (rule.shape, rule.dim) != (shape, dim):
        raise ValueError(
            f"rule {rule!r} does not fit the domain, which needs a {dim}-D {shape} rule"
        )
    # The evaluations of the last level, as a logarithm since they may be beyond any double.
    digits = math.log10(max(copies, 1) * len(rule)) + dim * (levels - 1) * math.log10(2)
    budget = options.max_eval or MAX_EVAL
    if digits < 300:
        count = unthinned_count(copies * len(rule), dim, levels)
        # A checkpoint lets a run be made in several parts.
        if count <= min(budget, 2**62) or (options.checkpoint and count <= MAX_EVAL):
            return rule
    size = f"{count:.3g}" if digits < 300 else f"1e{digits:.0f}"
    raise ValueError(
        f"{levels} levels without thinning in {dim} dimensions take {size} evaluations "
        f"({copies * len(rule):,} at level 1), more than max_eval={budget:.3g}. Lower `levels` or "
        "`order`, thin earlier with `eps` and `thin_after`, raise max_eval, or use `integrate`."
    )


def _check_test(test: Any) -> None:
    try:
        inspect.signature(getattr(test, "py_func", test)).bind(0.0, 0.0)
    except TypeError:
        raise TypeError(f"thinning must be a function of two means (a, b), not {test!r}") from None
    except ValueError:
        pass  # A built-in function may have no signature.
