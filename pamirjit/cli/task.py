"""From the command's options to a call of `integrate` or `pamir`."""

import difflib
from argparse import Namespace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pamirjit import Box, KuhnTiling, Result, Simplex, integrate, pamir
from pamirjit.cli import source
from pamirjit.cli.arguments import COMMON, PAPER, TOLERANCE, UsageError, file_and_name, flag, given
from pamirjit.domains import Domain
from pamirjit.domains.numbers import dimension
from pamirjit.problems import SAMPLES, Problem

_BOX = "lower", "upper", "tile"


class Task(NamedTuple):
    f: Any
    domain: Domain
    options: dict[str, Any]
    sample: Problem | None

    def run(self, comm: Any) -> Result:
        call: Any = pamir if self.options.keys() & PAPER else integrate
        return call(self.f, self.domain, comm=comm, **self.options)


def make_task(options: Namespace) -> Task:
    keywords = given(options, (*TOLERANCE, *PAPER, *COMMON))
    if options.points:
        keywords["points"] = _rows("--points", options.points)
    if options.target in SAMPLES:
        return _sample(options, keywords)
    filename, name = file_and_name(options.target)
    if not filename or name.endswith(".py") or not name.replace(".", "_").isidentifier():
        raise UsageError(_unknown(options.target))
    path = Path(filename)
    domain = None if options.domain else _domain(options)
    module = source.load(path)
    if domain is None:
        _refuse(options, ("dim", "simplex", *_BOX), "--domain")
        domain = source.look_up(module, options.domain, path)
    keywords["args"] = tuple(_argument(value, options) for value in options.args or ())
    return Task(source.look_up(module, name, path), domain, keywords, None)


def sample_list() -> str:
    width = max(map(len, SAMPLES))
    problems = {name: make() for name, make in SAMPLES.items()}
    return "\n".join(
        f"{n:<{width}}  {p.domain.dim}-D  {p.description}" for n, p in problems.items()
    )


def _sample(options: Namespace, keywords: dict[str, Any]) -> Task:
    fixed = "lower", "upper", "simplex", "domain", "args", "vectorized", "log"
    _refuse(options, fixed, "a sample problem")
    make = SAMPLES[options.target]
    problem = make() if options.dim is None else make(options.dim)
    if not keywords.keys() & PAPER:
        keywords.setdefault("rtol", problem.rtol)
    domain: Any = problem.domain
    domain = KuhnTiling(domain) if options.tile else domain
    return Task(problem.f, domain, {**keywords, "args": problem.args}, problem)


def _unknown(target: str) -> str:
    if target.rstrip(":").endswith(".py"):
        return f"name the function too, as in {target.rstrip(':')}:f"
    close = difflib.get_close_matches(target, SAMPLES, 1)
    hint = f"did you mean {close[0]}?" if close else "see pamirjit --list"
    return f"{target!r} is neither FILE.py:FUNCTION nor a sample problem; {hint}"


def _refuse(options: Namespace, names: tuple[str, ...], rival: str) -> None:
    if refused := list(given(options, names)):
        raise UsageError(f"{flag(refused[0])} cannot be given with {rival}")


def _domain(options: Namespace) -> Domain:
    if options.simplex:
        _refuse(options, _BOX, "--simplex")
        return _simplex(options)
    if options.dim is None and not (options.lower or options.upper):
        raise UsageError("give a domain: --dim, --lower and --upper, --simplex or --domain")
    lower, upper = options.lower or [0], options.upper or [1]
    dim = max(len(lower), len(upper)) if options.dim is None else dimension(options.dim)
    for name, limits in (("--lower", lower), ("--upper", upper)):
        if len(limits) not in (1, dim):
            raise UsageError(f"{name} has {len(limits)} limits, for a box of {dim} dimensions")
    box = Box(*(_working(limits, options) * (dim // len(limits)) for limits in (lower, upper)))
    return KuhnTiling(box) if options.tile else box


def _simplex(options: Namespace) -> Simplex:
    if options.simplex in (["standard"], ["kuhn"]):
        if options.dim is None:
            raise UsageError(f"--simplex {options.simplex[0]} needs --dim")
        return getattr(Simplex, options.simplex[0])(options.dim)
    simplex = Simplex([_working(row, options) for row in _rows("--simplex", options.simplex)])
    if options.dim not in (None, simplex.dim):
        raise UsageError(f"--dim is {options.dim}, but the simplex has {simplex.dim} dimensions")
    return simplex


def _rows(name: str, rows: list[Any]) -> list[Any]:
    if any(isinstance(row, str) or len(row) != len(rows[0]) for row in rows):
        raise UsageError(f"{name} takes points with equally many coordinates, such as 0,0 1,0.5")
    return rows


def _working(numbers: list[Any], options: Namespace) -> list[Any]:
    """Exact numbers for double-double precision; otherwise the floats that a script would have."""
    exact = options.precision == "double-double"
    return [float(x) if isinstance(x, Fraction) and not exact else x for x in numbers]


def _argument(value: Any, options: Namespace) -> Any:
    if isinstance(value, list):
        return np.array(value)
    return _working([value], options)[0]
