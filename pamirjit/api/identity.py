"""What makes two calls the same: across ranks, and from a checkpoint to its resumption."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

from pamirjit.api.options import Options
from pamirjit.engine.archive import Block, refusal
from pamirjit.integrand.captured.fingerprint import digest, source_digest
from pamirjit.parallel.team import differences


class Identity:
    """`settings` are texts, and `objects` are the user's functions and arguments, by name.

    Bytecode changes with Python's version, so under another one the objects are known by their
    source instead. `limits` may change when a run is resumed, but not from rank to rank.
    """

    def __init__(
        self,
        settings: Mapping[str, str],
        objects: Mapping[str, Any],
        limits: Mapping[str, float],
        options: Options,
    ) -> None:
        common = ("precision", "vectorized", "keep_regions")
        self._settings = {**settings, **{name: str(getattr(options, name)) for name in common}}
        self._digests = _digests(objects, digest)
        self._sources = _digests(objects, source_digest) if options.checkpoint else {}
        self._limits, self._path = dict(limits), options.checkpoint

    def facts(self) -> dict[str, str]:
        """What every rank must have been given."""
        limits = {name: repr(value) for name, value in self._limits.items()}
        return self._settings | self._digests | limits | {"checkpoint": str(self._path)}

    def block(self) -> Block:
        values = {
            "settings": self._settings,
            "python": sys.implementation.cache_tag,
            "digests": self._digests,
            "sources": self._sources,
            "limits": self._limits,
        }
        return Block("call", values, {})

    def check(self, saved: Mapping[str, Any]) -> None:
        """Refuse a checkpoint whose call, with these values, was another."""
        by_source = saved["python"] != sys.implementation.cache_tag
        ours = self._settings | (self._sources if by_source else self._digests)
        theirs = saved["settings"] | saved["sources" if by_source else "digests"]
        if ours["call"] != theirs["call"]:
            ours, theirs = {"call": ours["call"]}, {"call": theirs["call"]}
        if named := differences(ours, theirs):
            raise refusal(str(self._path), f"is from a run that differs in: {named}")


def _digests(objects: Mapping[str, Any], function: Callable[[Any], str]) -> dict[str, str]:
    return {name: function(value) for name, value in objects.items()}
