"""A distribution that the function freezes itself, perhaps with parameters that depend on x."""

from typing import Any

from pamirjit.integrand.lanes.array.arrays import Array
from pamirjit.integrand.lanes.emit.code import Unsupported
from pamirjit.integrand.lanes.library import Namespace
from pamirjit.integrand.lanes.tracer import Emitter, Tracer


class Frozen(Namespace):
    """Its methods are the distribution's own, with the parameters added to each call."""

    def __init__(
        self,
        tracer: Tracer,
        dist: Any,
        args: tuple[Any, ...],
        keywords: dict[str, Any],
        arities: dict[str, int],
    ) -> None:
        self._tracer, self._dist, self._args, self._keywords = tracer, dist, args, keywords
        self._arities = arities
        parameters = (*args, *keywords.values())
        self._arrays = [each.stored() for each in parameters if isinstance(each, Array)]
        self._writes = tracer.writes

    def attribute(self, name: str) -> Any:
        tracer = self._tracer

        def method(*points: Any) -> Any:
            if self._arities.get(name) != len(points):
                raise Unsupported(f"{name} of a distribution has no vector version")
            # SciPy keeps some parameters by reference and copies others.
            if tracer.writes != self._writes and any(a.memory.writable for a in self._arrays):
                raise Unsupported("a distribution's parameters may change after it is frozen")
            callee = tracer.attribute(self._dist, name)
            return tracer.invoke(callee, *points, *self._args, **self._keywords)

        return Emitter(method)
