"""Adler's algorithm, as published."""

import inspect
import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np

from pamirjit import rules
from pamirjit.api.job import Job, bind, dimensions, empty_result, lacks_team, together, warn
from pamirjit.api.messages import pamir_message
from pamirjit.api.options import Common, Options, check_problem, choice, optional_rule, real, whole
from pamirjit.api.result import Result
from pamirjit.domains import Box, Domain, Iterated, KuhnTiling, Regions, original_of
from pamirjit.engine import subdivision as splits
from pamirjit.engine.thinning import fields
from pamirjit.engine.thinning.setup import ThinningSpace, thinning_cells
from pamirjit.integrand import Integrand, prepare
from pamirjit.rules import Rule

_MAX_EVAL = 1e12
_MAX_LEVELS = 2**31  # Far deeper than any precision resolves.
_THINNING = {"absolute": fields.ABSOLUTE, "relative": fields.RELATIVE, "squared": fields.SQUARED}
_SUBDIVISION = {"symmetric": splits.SYMMETRIC, "recursive": splits.RECURSIVE}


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
    **common: Unpack[Common],
) -> Result:
    """Integrate by repeated 2^p subdivision, with two samplings a and b of each region.

    This is the algorithm of S. L. Adler, "Parameterized Adaptive Multidimensional Integration
    Routines (PAMIR)", arXiv:1009.4647. To ask for an accuracy instead, use `integrate`.

    Parameters
    ----------
    f : callable
        ``f(x, *args)``, as for `integrate`.
    domain : Box, Simplex, KuhnTiling, Mesh, Iterated or Regions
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
    **common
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
    options = Options("pamir", common)
    check_problem(f, domain)
    levels = min(whole("levels", levels, 1), _MAX_LEVELS)
    thin_after = min(whole("thin_after", thin_after, 0), _MAX_LEVELS)
    eps = None if eps is None else real("eps", eps, finite=False)
    function = (
        fields.CUSTOM if callable(thinning) else _THINNING[choice("thinning", thinning, _THINNING)]
    )
    splitting = _SUBDIVISION[choice("subdivision", subdivision, _SUBDIVISION)]
    original = original_of(domain)
    tiled, shape = isinstance(original, KuhnTiling), _shape(original)
    seeds = len(domain) if isinstance(domain, Regions) else len(getattr(domain, "corners", [0]))
    copies = math.factorial(domain.dim) if tiled else 1
    unthinned = levels if eps is None else min(levels, thin_after + 1)
    rule = _affordable_rule(rule, shape, domain.dim, order, seeds * copies, unthinned, options)
    cells, volume = thinning_cells(domain, options.limbs)
    if volume and not sys.float_info.min <= abs(volume) <= sys.float_info.max:
        raise ValueError(f"the volume of {domain!r} is beyond the range of doubles; rescale x")
    integrand = bind(f, [options.args], domain, options, not volume)
    if not volume:
        result = empty_result(integrand, options.limbs, "completed" if eps is None else "converged")
        result.outa = result.outb = result.estimate
        result.outdiff = result.errsum = result.error
        return result

    sizes = dimensions(domain, integrand, options.limbs)
    space = ThinningSpace.take(sizes, rule, splits.BOX if shape == "box" else splitting, tiled)
    run, functions = space.run, [integrand]
    run.last_level, run.thin_after = levels, thin_after
    run.eps, run.function = -1.0 if eps is None else eps, function
    if callable(thinning):
        functions.append(_bind_thinning(thinning, integrand.is_complex, options))
        run.custom, run.custom_args = functions[1].address, functions[1].args_address

    def settings() -> dict[str, Any]:
        numbers = {"levels": str(levels), "eps": str(eps), "thin_after": str(thin_after)}
        named = {"call": "pamir", "rule": rule.fingerprint, "subdivision": subdivision}
        return named | numbers | {"thinning": thinning}

    job = Job(space, functions, domain, options, volume, settings)
    job.load(cells, _MAX_EVAL)
    job.execute()
    with np.errstate(over="ignore"):
        result = _result(job)
    space.release()
    if not result.success and result.status not in ("max_levels", "stopped"):
        warn(result, options)
    return result


def _shape(domain: Domain) -> str:
    if isinstance(domain, Box) and not domain.finite:
        raise ValueError(
            f"pamir needs finite limits, not {domain!r}; integrate takes infinite ones"
        )
    return "box" if isinstance(domain, Box | Iterated) else "simplex"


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
    # The sum of 2^(dim l) over l < levels, in logarithms since it may be beyond any double.
    digits = math.log10(max(copies, 1) * len(rule)) + dim * (levels - 1) * math.log10(2)
    budget = options.max_eval or _MAX_EVAL
    if digits < 300:
        count = unthinned_count(copies * len(rule), dim, levels)
        # A checkpoint lets a run be made in several parts.
        if count <= min(budget, 2**62) or (options.checkpoint and count <= _MAX_EVAL):
            return rule
    size = f"{count:.3g}" if digits < 300 else f"1e{digits:.0f}"
    raise ValueError(
        f"{levels} levels without thinning in {dim} dimensions take {size} evaluations "
        f"({copies * len(rule):,} at level 1), more than max_eval={budget:.3g}. Lower `levels` or "
        "`order`, thin earlier with `eps` and `thin_after`, raise max_eval, or use `integrate`."
    )


def _bind_thinning(test: Any, is_complex: bool, options: Options) -> Integrand:
    """The user's thinning function, compiled like an integrand whose point is (a, b)."""
    try:
        inspect.signature(getattr(test, "py_func", test)).bind(0.0, 0.0)
    except TypeError:
        raise TypeError(f"thinning must be a function of two means (a, b), not {test!r}") from None
    except ValueError:
        pass  # A built-in function may have no signature.

    def real_thinning(x: np.ndarray) -> Any:
        return test(x[0], x[1])

    def complex_thinning(x: np.ndarray) -> Any:
        return test(complex(x[0], x[2]), complex(x[1], x[3]))

    f, dim = (complex_thinning, 4) if is_complex else (real_thinning, 2)
    probe, extended = partial(np.arange, 1.0, dim + 1), options.limbs == 2
    bound = prepare(f, [()], dim=dim, probe=probe, extended=extended, quiet=True)
    if bound.components != 1:
        raise TypeError(f"thinning must return one real number, and {test!r} does not")
    return bound


def _result(job: Job) -> Result:
    result, reader, answer = job.result(), job.reader, job.space.run.answer
    result.outa = reader.value(answer[:, fields.OUT_A], 1.0)
    result.outb = reader.value(answer[:, fields.OUT_B], 1.0)
    if job.space.run.limbs == 1:
        result.outdiff = abs(result.outa - result.outb)
    else:
        result.outdiff = abs(reader.value(answer[:, fields.A_MINUS_B], 1.0))
    result.errsum = reader.size(answer[:, fields.ERRSUM], 1.0)
    if job.space.run.function == fields.ABSOLUTE:
        # It is no less in exact arithmetic, but rounding outa and outb could hide that.
        larger = np.maximum(result.errsum, result.outdiff)
        result.errsum = larger if reader.shape else float(larger)
    result.message = pamir_message(job, result)
    if result.status != "nonfinite" and not np.isfinite(result.estimate).all():
        result.status, result.error = "nonfinite", result.error + math.inf
        result.message = "The mean is finite, but the integral overflows. Scale f down."
    result.success = result.status in ("completed", "converged")
    return result
