"""Integration to a tolerance."""

from typing import Any, Unpack

from pamirjit.api.calls import lacks_team, together, warn
from pamirjit.api.coordinates import in_best_coordinates
from pamirjit.api.methods import method_for
from pamirjit.api.options import Common, Options, check_problem
from pamirjit.api.repeats import solve_again
from pamirjit.api.result import Result
from pamirjit.domains import Domain, Iterated
from pamirjit.engine.interface import Method
from pamirjit.rules import Rule


def integrate(
    f: Any,
    domain: Domain,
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
    """Integrate `f` over `domain` until ``error <= atol + rtol * abs(estimate)``.

    Parameters
    ----------
    f : callable
        ``f(x, *args)`` takes one point, a 1-D array, and returns a float, a complex number, a
        tuple or an array. It may be jitted or plain. It is never evaluated on the boundary.
    domain : Box, Simplex, Mesh, Iterated, Ball, Implicit, KuhnTiling or Regions
    rtol, atol : float
        The tolerance, which every component must meet. An integral that may be zero needs `atol`.
    points : array_like, shape (n, dim), optional
        Places of trouble, one a row: narrow peaks, poles, corners of jumps.
    rule : Rule, optional
        A pair of rules from `pamirjit.rules`, in place of the automatic choice.
    split : {"auto", "all"}
        "all" halves every axis of a region at once, as the paper does.
    surfaces : callable or sequence of callables, optional
        Functions ``g(x)`` or ``g(x, *args)`` on whose zeros `f` has a jump, kink, pole or ridge.
        By default they are read from `f` where it is compiled; ``()`` means none.
    method : {"auto", "adaptive", "qmc"}
        Adaptive rules, randomised quasi-Monte Carlo (up to 1,000 dimensions), or whichever promises
        to meet the tolerance sooner. Either may first fit its coordinates to `f`.
    seed : int
        It fixes all that is random, so that a call can be repeated.
    log : bool
        Whether `f` returns the logarithm of a positive number. The result then has `log_estimate`
        and `log_error`, which hold however far the integral is from the range of a double.
    args : tuple
        Further arguments of `f`. New values never recompile.
    vectorized : bool
        Whether `f` maps an ``(n, dim)`` array to ``(n, ...)``.
    workers : int
        Threads; -1 for every core. The result has the same bits for any number.
    comm : mpi4py communicator, optional
        Every rank makes the same call, and gets the same result.
    precision : {"double", "double-double"}
    max_eval, max_time, max_memory : float, optional
        Limits in evaluations, seconds and bytes of regions. The defaults are about a minute's
        evaluations of a cheap integrand, no time limit, and an eighth of the memory.
    checkpoint : path, optional
        The run saves there, and resumes from it if it exists.
    progress : bool, optional
        Whether to draw a bar. By default one appears after two seconds in a terminal or notebook.
    callback : callable, optional
        Called with each level's record. It may raise `StopIteration` to end the run.
    keep_regions : bool
        Whether to keep the final regions, as ``result.regions``.

    Returns
    -------
    Result
        Without `success`, an `IntegrationWarning` says what to try.

    Notes
    -----
    No sampling method sees a feature that leaves no trace at any sample, such as a very narrow
    peak on a smooth background. Name such places in `points`.

    Examples
    --------
    >>> result = integrate(lambda x: x[0] * x[1], Box([0, 0], [1, 2]))
    >>> round(result.estimate, 12), result.success
    (1.0, True)
    """
    if "comm" in common and lacks_team(common):
        return together(integrate, locals())
    settings = rtol, atol, points, rule, split, method, seed, surfaces, log, type(seed)
    if type(domain) is Iterated:
        result = _over_iterated(f, domain, args, common, settings)
    else:
        result = solve_again(f, domain, args, common, _checked, settings)
    if not result.success:
        warn(result, common.get("comm"))
    return result


def _over_iterated(f: Any, domain: Iterated, args: Any, common: Any, settings: Any) -> Result:
    # In `integrate` itself, this closure would slow every call.
    return in_best_coordinates(
        lambda own: solve_again(f, own[0], args, common, _checked, settings), [domain], common
    )


def integrate_quietly(
    f: Any, domain: Domain, args: Any, rtol: float, atol: float, points: Any, common: Any
) -> Result:
    """`integrate` with no warning, for the stand-ins for SciPy. These three are its settings."""
    return solve_again(f, domain, args, common, _checked_quietly, (rtol, atol, points))


def _checked_quietly(f: Any, domain: Domain, common: Any, *settings: Any) -> tuple[Method, Options]:
    return _checked(f, domain, common, *settings, None, "auto", "auto", 0, None, False, int)


def _checked(f: Any, domain: Domain, common: Any, *settings: Any) -> tuple[Method, Options]:
    # The seed's type is there only so that 1.0 is not taken for the 1 of an earlier call.
    *of_method, surfaces, log, _ = settings
    options = Options("integrate", common, surfaces, log)
    check_problem(f, domain)
    return method_for([domain], options, *of_method), options
