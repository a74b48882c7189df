"""Adler's method, as the engine and `pamir` see it."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from pamirjit.domains import Box, Domain, KuhnTiling, Mapped, original_of
from pamirjit.engine import state, subdivision
from pamirjit.engine.method import Controls, Method, Partition, Problem, Progress, Setup, workspace
from pamirjit.engine.state import Head, Status
from pamirjit.engine.tabulation import table_bytes
from pamirjit.engine.thinning import fields
from pamirjit.engine.thinning.fields import ERRSUM, OUT_A, Means
from pamirjit.engine.thinning.partition import partition
from pamirjit.engine.thinning.setup import ThinningSpace, thinning_cells
from pamirjit.integrand import Integrand, prepare
from pamirjit.rules import Rule

MAX_EVAL = 1e12
TESTS = {"absolute": fields.ABSOLUTE, "relative": fields.RELATIVE, "squared": fields.SQUARED}
SUBDIVISIONS = {"symmetric": subdivision.SYMMETRIC, "recursive": subdivision.RECURSIVE}


@dataclass(frozen=True)
class Thinning(Method):
    name = "pamir"
    has_extras = True

    rule: Rule
    levels: int
    eps: float | None
    thin_after: int
    test: str | Callable[[Any, Any], float]
    subdivision: str

    @cached_property
    def successes(self) -> dict[int, str]:  # type: ignore[override]
        return {
            Status.COMPLETED: f"All {self.levels} levels are done, with no thinning.",
            Status.CONVERGED: "Every region met the thinning test.",
        }

    def setup(self, problem: Problem, controls: Controls, ranks: int) -> Setup:
        domain, integrand, _ = problem
        needed = table_bytes(len(self.rule), domain.dim, controls.limbs)
        if needed > controls.buffer_memory():
            raise ValueError(
                f"max_memory={controls.memory()} is too small: the rule's {len(self.rule):,} "
                f"nodes alone need {needed:.3g} bytes. Lower `order`"
            )
        splitting = subdivision.BOX if self.rule.shape == "box" else SUBDIVISIONS[self.subdivision]
        tiled = isinstance(original_of(domain), KuhnTiling)
        space = workspace(ThinningSpace, problem, controls, self.rule, splitting, tiled)
        cells, volume = thinning_cells(domain, controls.limbs)
        if not sys.float_info.min <= abs(volume) <= sys.float_info.max:
            raise ValueError(f"the volume of {domain!r} is beyond the range of doubles; rescale x")
        run, functions = space.run, [integrand]
        run.last_level, run.thin_after = self.levels, self.thin_after
        run.eps = -1.0 if self.eps is None else self.eps
        run.function = TESTS[self.test] if isinstance(self.test, str) else fields.CUSTOM
        if callable(self.test):
            functions.append(_bind_test(self.test, integrand.is_complex, controls.limbs))
            run.custom, run.custom_args = functions[1].address, functions[1].args_address
        return Setup(space, cells, volume, MAX_EVAL, functions)

    def move(self, space: ThinningSpace, old: Any, new: Any) -> Any:
        box = new.box if isinstance(new, Mapped) else new
        if box is old:
            return space.run.factor
        volume = box.sign * box.volume if type(box) is Box else 0.0
        if not sys.float_info.min <= abs(volume) <= sys.float_info.max:
            return None
        space.run.cells.seeds[0] = box.bounds.ravel()
        return volume

    def settings(self, problem: Problem | None) -> dict[str, Any]:
        numbers = {name: str(getattr(self, name)) for name in ("levels", "eps", "thin_after")}
        named = {"call": "pamir", "rule": self.rule.fingerprint, "subdivision": self.subdivision}
        return named | numbers | {"thinning": self.test}

    def fields(self, space: ThinningSpace) -> dict[str, Any]:
        return {"head": Head, "vertices": None, "sums": Means}

    def extras(self, run: Any, reader: Any) -> dict[str, Any]:
        """The paper's means over the domain."""
        if reader.shape or reader.is_complex:
            columns, larger = run.answer.T, np.maximum if reader.shape else max
            a, b, gap = (reader.value(column, 1.0) for column in columns[OUT_A:ERRSUM])
            errsum = reader.size(columns[ERRSUM], 1.0)
        else:
            (a, b, gap, errsum), larger = run.answer[0, OUT_A:].tolist(), max
        outdiff = abs(a - b if run.limbs == 1 else gap)
        if self.test == "absolute":
            # It is no less in exact arithmetic, but rounding outa and outb could hide that.
            errsum = larger(errsum, outdiff)
        return {"outa": a, "outb": b, "outdiff": outdiff, "errsum": errsum}

    def partition(self, space: ThinningSpace, domain: Domain) -> Partition | None:
        return partition(space, domain)

    def diagnosis(self, space: ThinningSpace, problem: Problem) -> str:
        tally = space.run.tally
        match space.run.status:
            case Status.MAX_LEVELS:
                unmet = tally[state.UNMET]
                return f"{unmet:,} regions at the last level did not meet the thinning test."
            case Status.ROUNDOFF:
                return (
                    f"{tally[state.UNRESOLVED]:,} regions became too small to divide before level "
                    f"{self.levels}. Lower `levels`, or raise eps."
                )
        return ""

    def progress(self, space: ThinningSpace, estimate: np.ndarray, error: np.ndarray) -> Progress:
        run, exact = space.run, True
        unthinned = self.levels if self.eps is None else min(self.thin_after + 1, self.levels)
        regions = total = float(run.cells.last)
        for level in range(1, self.levels):
            if level >= unthinned:
                done, carried = run.counts[level, :2] if level < len(run.counts) else (0, 0)
                exact, regions = exact and done >= regions, float(carried)
            if not regions:
                break
            regions *= 2.0**run.dim
            total += regions
        sampled, _, spent = run.counts[1].tolist()
        planned = total * spent / sampled if sampled else math.inf
        return Progress(run.tally[state.NFEV] / planned, planned, exact and sampled > 0)


def _bind_test(test: Any, is_complex: bool, limbs: int) -> Integrand:
    """The user's thinning function, compiled like an integrand whose point is (a, b)."""

    def real_thinning(x: np.ndarray) -> Any:
        return test(x[0], x[1])

    def complex_thinning(x: np.ndarray) -> Any:
        return test(complex(x[0], x[2]), complex(x[1], x[3]))

    f, dim = (complex_thinning, 4) if is_complex else (real_thinning, 2)
    probe = partial(np.arange, 1.0, dim + 1)
    bound = prepare(f, [()], dim=dim, probe=probe, extended=limbs == 2, quiet=True)
    if bound.components != 1:
        raise TypeError(f"thinning must return one real number, and {test!r} does not")
    return bound
