"""What the public calls do alike."""

import warnings
from collections.abc import Callable
from typing import Any

from pamirjit.api.options import Options, communicator
from pamirjit.api.output.reading import empty_result, result_of
from pamirjit.api.output.watching import Watcher
from pamirjit.api.result import IntegrationWarning, Result
from pamirjit.domains import Domain
from pamirjit.engine.interface import ALONE, Job, Method, Problem, drive, orientation
from pamirjit.integrand import Integrand, prepare_on
from pamirjit.parallel.team import Team


def bind(f: Any, rows: Any, domain: Domain, options: Options) -> Integrand:
    """The integrand's kernel. Over an empty domain it is never called."""
    integrand = prepare_on(
        domain,
        f,
        rows,
        empty=not orientation(domain),
        surfaces=options.surfaces,
        vectorized=options.vectorized,
        extended=options.limbs == 2,
        quiet=not options.speaks,
        log=options.log,
    )
    if options.log and (integrand.shape or integrand.is_complex):
        raise ValueError("with log=True, f must return one real number: a logarithm")
    return integrand


def solve(
    integrand: Integrand, domain: Domain, method: Method, options: Options
) -> tuple[Result, Job | None]:
    """The result of one integral, and the job that made it unless the domain is empty."""
    if not orientation(domain):
        return empty_result(integrand, method.name, options.limbs, options.log), None
    job = Job(method, Problem(domain, integrand), options, options.comm or ALONE)
    drive(job, Watcher)
    return result_of(job), job


def warn(result: Result, team: Team | None) -> None:
    if team is None or team.rank == 0:
        # A call with `comm` is made again by `together`.
        warnings.warn(result.message, IntegrationWarning, stacklevel=3 + 2 * (team is not None))


def lacks_team(common: Any) -> bool:
    """Whether these options hold a user's communicator, so that `together` must make the call."""
    return common.get("comm") is not None and not isinstance(common["comm"], Team)


def together(call: Callable[..., Result], arguments: dict[str, Any]) -> Result:
    """Make a call again, with a team for its `comm`, so that an error on one rank reaches all."""
    code, common = call.__code__, arguments["common"]
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    comm = communicator("comm", common["comm"])
    from pamirjit.parallel.ranks import Ranks

    with Ranks(comm) as team:
        return call(**{name: arguments[name] for name in names}, **(common | {"comm": team}))
