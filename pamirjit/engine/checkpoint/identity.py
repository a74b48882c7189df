"""What makes two calls the same: across ranks, and from a checkpoint to its resumption."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from pamirjit.domains import Domain, Mapped, original_of
from pamirjit.engine.checkpoint.archive import VERSION, Block, refusal
from pamirjit.engine.checkpoint.spot_check import have_changed, spot_values
from pamirjit.engine.job import Job
from pamirjit.engine.method import Controls, Problem
from pamirjit.integrand.captured.fingerprint import digest, source_digest
from pamirjit.parallel.team import differences


class Identity:
    """`settings` are texts, or else the user's functions and arguments, by name.

    Bytecode changes with Python's version, so under another one the latter are known by their
    source instead. `limits` may change when a run is resumed, but not from rank to rank.
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        limits: Mapping[str, float],
        controls: Controls,
        problems: Sequence[Problem],
    ) -> None:
        settings = {**settings, **controls.settings()}
        self._texts = {name: value for name, value in settings.items() if isinstance(value, str)}
        self._objects = {name: settings[name] for name in settings if name not in self._texts}
        self._problems = problems if controls.checkpoint else ()
        self.limits, self._path = dict(limits), controls.checkpoint
        self.saved_limits = self.limits  # those of the checkpoint, once it has been checked

    @classmethod
    def of_job(cls, job: Job) -> Self:
        problem, method = job.problem, job.first_method
        objects = {"integrand": job.integrand.call.f, "args": problem.args}
        domain = {"domain": job.domain.fingerprint, "limits": functions_of(job.domain)}
        limits = method.limits() | {"max_eval": job.max_eval}
        return cls(objects | domain | method.settings(problem), limits, job.controls, [problem])

    def _digests(self, function: Callable[..., str], version: int = VERSION) -> dict[str, str]:
        return {name: function(value, version=version) for name, value in self._objects.items()}

    def facts(self) -> dict[str, str]:
        """What every rank must have been given."""
        limits = {name: repr(value) for name, value in self.limits.items()}
        return self._texts | self.block.values["digests"] | limits | {"checkpoint": str(self._path)}

    @cached_property
    def block(self) -> Block:
        values = {
            "format": VERSION,
            "settings": self._texts,
            "python": sys.implementation.cache_tag,
            "digests": self._digests(digest),
            "sources": self._digests(source_digest) if self._path else {},
            "limits": self.limits,
            "values": spot_values(self._problems),
        }
        return Block("call", values, {})

    def check(self, block: Block) -> None:
        """Refuse a checkpoint from another call. Each format has its own way to take digests."""
        saved = block.values
        by_source = saved["python"] != sys.implementation.cache_tag
        ours = self._texts | self._digests(source_digest if by_source else digest, block.version)
        theirs = saved["settings"] | saved["sources" if by_source else "digests"]
        if ours["call"] != theirs["call"]:
            ours, theirs = {"call": ours["call"]}, {"call": theirs["call"]}
        if named := differences(ours, theirs):
            raise refusal(str(self._path), f"is from a run that differs in: {named}")
        if have_changed(self._problems, saved.get("values", []), self.block.values["values"]):
            raise refusal(str(self._path), "is from a run whose integrand had other values")
        self.saved_limits = saved["limits"]


def functions_of(domain: Domain) -> Any:
    """The user's functions that define a domain, which its fingerprint leaves out."""
    original = original_of(domain)
    return original.functions if isinstance(original, Mapped) else None
