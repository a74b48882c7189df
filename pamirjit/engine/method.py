"""What the engine needs of a method of integration, and what it gives one.

A method is a folder with a subclass of `Method` in its `method.py`, a subclass of `Workspace` for
its arrays, and the four compiled steps of `state.Steps`. Nothing outside that folder knows more.
"""

from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from pamirjit.domains import Domain
from pamirjit.engine.state import Cells, Status
from pamirjit.engine.workspace import Dimensions, Workspace
from pamirjit.integrand import Integrand
from pamirjit.parallel.host import memory_bytes
from pamirjit.parallel.team import Team

# The default `max_memory` is this share of the host's.
_MEMORY_SHARE = 8
# Tables and buffers may take this many times that default, or this much more than a given limit.
_BUFFER_FACTOR, _SPARE_BYTES = 4, 2**26
# About a minute's evaluations of a cheap integrand with one component, on each path.
_MAX_EVAL = {"simd": 1e10, "scalar": 3e9, "batch": 1e9, "python": 3e7}
_EXTENDED_COST = 20
_W = TypeVar("_W", bound=Workspace)


class Controls:
    """The limits and resources of a call, with their defaults."""

    workers = -1
    comm: Any = None  # a `Team`
    limbs = 1  # doubles to a number
    max_eval: float | None = None
    max_time: float | None = None
    max_memory: float | None = None
    checkpoint: str | None = None
    keep_regions = False
    stepwise = False  # whether the observer must see every level
    watched = False  # whether it must see even a short run

    def settings(self) -> dict[str, Any]:
        """Those that two calls must share to be the same, as for `Method.settings`."""
        precision = "double" if self.limbs == 1 else "double-double"
        return {"precision": precision, "keep_regions": str(self.keep_regions)}

    def memory(self) -> int:
        """The bytes that this process may give to regions."""
        neighbours = 1 if self.comm is None else self.comm.neighbours
        return int(min(self.max_memory or memory_bytes() // _MEMORY_SHARE // neighbours, 2**62))

    def buffer_memory(self) -> int:
        """The bytes that it may give to a rule's table, and to its sums and buffers."""
        return self.memory() + _SPARE_BYTES if self.max_memory else self.memory() * _BUFFER_FACTOR

    def threads(self) -> int:
        return self.workers if self.workers > 0 else (self.comm or Team()).cores()


class Problem(NamedTuple):
    """One integral: that of the integrand with one of its rows of arguments."""

    domain: Domain
    integrand: Integrand
    row: int = 0

    @property
    def args(self) -> tuple[Any, ...]:
        return self.integrand.call.rows[self.row]


class Setup(NamedTuple):
    """A method's preparations for one integral."""

    space: Workspace
    cells: Cells
    factor: Fraction | float  # from the engine's numbers to integrals, with the domain's sign
    max_eval: float  # the default
    functions: Sequence[Integrand]  # the integrand to sample, then any others that the run calls


class Partition(NamedTuple):
    """The regions of a run that has ended, in any order: boxes or simplices of `domain`."""

    domain: Any
    boxes: np.ndarray | None
    simplices: np.ndarray | None
    cells: np.ndarray
    levels: np.ndarray
    estimates: np.ndarray  # [region, component], in the engine's numbers
    errors: np.ndarray


class Progress(NamedTuple):
    share: float  # of the whole run
    planned: float | None = None  # the evaluations that it is sure to make, if it has a plan
    exact: bool = False  # whether it will make no others


class Method:
    """A method with its settings. It does not change, so any number of runs may share it."""

    name: str  # `Result.method`
    # Whether a finite box matters only as the one row of `cells.seeds`, so that the rows of a
    # sweep can share a run though their boxes differ.
    takes_any_box = False
    successes: Mapping[int, str]  # the message for each status that is one
    has_extras = False
    has_regions = True  # whether `keep_regions` means anything to it
    # If the integrand gives logarithms: the logarithm of the unit of the engine's numbers.
    log_scale: float | None = None
    # As a successor: whether it takes over the run as it stands, and the evaluations that choosing
    # it took.
    continues, spent = False, 0

    def first_stage(self, problem: Problem, controls: Controls) -> "Method":
        """The method that begins a run which this one was asked for."""
        return self

    def setup(self, problem: Problem, controls: Controls, ranks: int) -> Setup:
        """Prepare a run that so many ranks share. The domain is not empty."""
        raise NotImplementedError

    def settings(self, problem: Problem | None) -> dict[str, Any]:
        """What two calls must share to be the same: texts, or objects to take digests of.

        A sweep gives no problem. Leave out a new setting at its default, so old files still match.
        """
        raise NotImplementedError

    def limits(self) -> dict[str, float]:
        """Settings that may change when a run is resumed, though not from rank to rank."""
        return {}

    def variants(self, problem: Problem, rows: int) -> np.ndarray | None:
        """Labels for a sweep's rows, equal where one setup serves. None if it serves all."""
        return np.arange(rows)

    def accepts(self, space: Any, integrand: Integrand) -> bool:
        """Turn a finished run to an integrand of the same shape and evaluator, if it can."""
        return True

    def move(self, space: Any, old: Domain, new: Domain) -> Any:
        """Turn a finished run to another domain, and return its `factor`; or None if it cannot."""
        return None

    def reconsider(self, job: Any) -> "Method | None":
        """The next level would bring the evaluations to `run.wanted`, above `run.reconsider_at`.

        Return a successor, or else raise that threshold or set `run.status` to end the run. The
        totals are those of all ranks, and `run.answer` is up to date unless `tally[SEEDS]`.
        """
        raise NotImplementedError

    def saved(self, space: Any) -> dict[str, Any]:
        """JSON for a checkpoint, from which `resumed` can tell that this method was at work."""
        return {}

    def resumed(self, saved: Mapping[str, Any]) -> "Method":
        """The method that was at work in a run that began with this one. Format 1 gives {}."""
        return self

    def fields(self, space: Any) -> dict[str, Any]:
        """Names for a region's head, shape and sums, each with its struct or None for numbers."""
        raise NotImplementedError

    # Fields of the run that a checkpoint must hold, besides the loop's own.
    scalars: ClassVar[tuple[str, ...]] = ()

    def upgrade(self, version: int, values: dict[str, Any], arrays: dict[str, Any]) -> None:
        """Bring a "state" or "regions" block of an older format to the present one, in place."""

    def unfounded(self, space: Any) -> bool:
        """Whether the error of a run that a limit has stopped rests on unfinished checks."""
        return False

    def diagnosis(self, space: Any, problem: Problem) -> str:
        """A sentence on how the run ended, where the method knows more than the status says."""
        return ""

    def divergence(self, space: Any, team: Team) -> tuple[int, np.ndarray] | None:
        """The axis, or -1, and the point at which the integral seems to diverge. On all ranks."""
        return None

    def outlook(self, space: Any, evaluations: float) -> str:
        """A sentence on the tolerance that so many evaluations can reach, if the method can say."""
        return ""

    def is_hopeless(self, space: Any, evaluations: float) -> bool:
        """Whether it is plain already that so many evaluations will not meet the tolerance."""
        return False

    def extras(self, run: Any, reader: Any) -> dict[str, Any]:
        """If it `has_extras`, further fields of the result. `reader` gives values their shape."""
        raise NotImplementedError

    def partition(self, space: Any, domain: Domain) -> Partition | None:
        """For `keep_regions`."""
        return None

    def progress(self, space: Any, estimate: np.ndarray, error: np.ndarray) -> Progress:
        raise NotImplementedError


class ToTolerance(Method):
    """A method whose `review` step ends the run once error <= atol + rtol * |estimate|."""

    successes = MappingProxyType({Status.CONVERGED: "The error is within the tolerance."})

    def __init__(self, rtol: float, atol: float) -> None:
        self.rtol, self.atol = rtol, atol

    def limits(self) -> dict[str, float]:
        return {"rtol": self.rtol, "atol": self.atol}

    def tolerance(self, estimate: Any) -> Any:
        """For messages and progress bars. Only `review` decides whether it is met."""
        return self.atol + self.rtol * abs(estimate)

    def progress(self, space: Any, estimate: np.ndarray, error: np.ndarray) -> Progress:
        """The digits that are reached over those that are wanted, in the worst component."""
        with np.errstate(all="ignore"):
            tolerance, size = self.tolerance(estimate), np.maximum(abs(estimate), error)
            shares = np.log(size / error) / np.log(size / tolerance)
            return Progress(float(np.where(error <= tolerance, 1.0, np.nan_to_num(shares)).min()))


def default_max_eval(integrand: Integrand, limbs: int) -> float:
    cost = (1 + integrand.components / 4) / 1.25 * (_EXTENDED_COST if limbs == 2 else 1)
    return _MAX_EVAL[integrand.evaluator] / cost


def workspace(kind: type[_W], problem: Problem, controls: Controls, *settings: Hashable) -> _W:
    """A workspace of this kind for the problem, within `max_memory`."""
    domain, integrand, _ = problem
    if not (components := integrand.components):
        raise ValueError(f"f returns an empty array, of shape {integrand.shape}")
    parts, batched = 1 + integrand.is_complex, integrand.evaluator == "batch"
    sizes = Dimensions(domain.dim, domain.space, components, parts, controls.limbs, batched)
    return kind.take(controls.memory(), controls.buffer_memory(), sizes, *settings)
