"""The options that all calls share, and the checks on plain arguments."""

import math
import os
from collections.abc import Callable, Collection
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, TypedDict

import numpy as np

from pamirjit.api.result import Level
from pamirjit.domains import Domain
from pamirjit.engine.interface import Controls
from pamirjit.integrand import as_args, checked_surfaces
from pamirjit.parallel.team import Team
from pamirjit.rules import Rule


class Common(TypedDict, total=False):
    """The further keyword options of `integrate`, `integrate_many` and `pamir`."""

    vectorized: bool
    workers: int
    comm: Any
    precision: str
    max_eval: float | None
    max_time: float | None
    max_memory: float | None
    checkpoint: str | os.PathLike[str] | None
    progress: bool | None
    callback: Callable[[Level], object] | None
    keep_regions: bool


def real(name: str, value: Any, *, positive: bool = False, finite: bool = True) -> float:
    """A number that is not negative."""
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, Real | Decimal):
            raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (number > 0 if positive else number >= 0) or (finite and number == math.inf):
        kind = "positive" if positive else "zero or positive"
        raise ValueError(f"{name} must be {kind}{' and finite' * finite}, not {value!r}")
    return number


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}")
    return int(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value


def optional_rule(rule: Any) -> Rule | None:
    if rule is not None and not isinstance(rule, Rule):
        raise TypeError(f"rule must come from pamirjit.rules, not be {rule!r}")
    return rule


def check_problem(f: Any, domain: Any) -> None:
    if not callable(f):
        raise TypeError(f"f must be a function f(x, *args), not {f!r}")
    if not isinstance(domain, Domain):
        raise TypeError(
            "domain must be a Box, Simplex, KuhnTiling, Mesh, Iterated, Ball, Implicit or the "
            f"regions of a result, such as Box([0, 0], [1, 1]), not {domain!r}"
        )


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def checked_workers(name: str, value: Any) -> int:
    if type(value) is int and value > 0:
        return value
    if whole(name, value, -1) == 0:
        raise ValueError(f"{name} must be a positive number of threads or -1 for all, not 0")
    return int(value)


def _limit(name: str, value: Any) -> float:
    return real(name, value, positive=True, finite=False)


def communicator(name: str, value: Any) -> Any:
    if not hasattr(value, "Allreduce") and not isinstance(value, Team):
        raise TypeError(f"{name} must be an mpi4py communicator, such as COMM_WORLD, not {value!r}")
    return value


def _path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not {value!r}")
    if not os.fspath(value):
        raise ValueError(f"{name} must name a file, not be {value!r}")
    return os.fsdecode(value)


def _function(name: str, value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be a function of one level's record, not {value!r}")
    return value


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "args": lambda _, value: as_args(value),
    "vectorized": flag,
    "workers": checked_workers,
    "comm": communicator,
    "precision": lambda name, value: choice(name, value, ("double", "double-double")),
    "max_eval": _limit,
    "max_time": _limit,
    "max_memory": _limit,
    "checkpoint": _path,
    "progress": flag,
    "callback": _function,
    "keep_regions": flag,
}

_SCIPYS = {"epsrel": "rtol", "epsabs": "atol"}

# Options that leave nothing behind in a run.
_PLAIN = {"args", "vectorized", "workers", "max_eval", "max_time", "max_memory", "progress"}


class Options(Controls):
    """Checked options. The classes hold the defaults."""

    args: tuple[Any, ...] = ()
    vectorized = False
    precision = "double"
    progress: bool | None = None
    callback: Callable[[Level], object] | None = None
    surfaces: tuple[Any, ...] | None = None
    log = False

    def __init__(self, call: str, given: Any, surfaces: Any = None, log: Any = False) -> None:
        for name, value in given.items():
            if name not in _CHECKS:
                ours = call != "pamir" and _SCIPYS.get(name)
                hint = f"; here it is {ours!r}" if ours else ""
                raise TypeError(f"{call}() got an unexpected keyword argument {name!r}{hint}")
            if value is not None or getattr(Options, name) is not None:
                self.__dict__[name] = _CHECKS[name](name, value)
        self.surfaces = checked_surfaces(surfaces)
        self.log = log is not False and flag("log", log)
        self.limbs = 1 if self.precision == "double" else 2
        self.stepwise = self.callback is not None
        self.watched = self.stepwise or bool(self.progress)
        self.plain = given.keys() <= _PLAIN and not self.surfaces
        self.speaks = self.comm is None or self.comm.rank == 0

    def settings(self) -> dict[str, Any]:
        surfaces = {} if self.surfaces is None else {"surfaces": self.surfaces}
        return super().settings() | {"vectorized": str(self.vectorized)} | surfaces
