"""Choose how to evaluate a function, and remember the choice."""

from typing import Any

from pamirjit.integrand.arguments import as_args, uniform_rows
from pamirjit.integrand.interpreted import Interpreted
from pamirjit.integrand.kernel import Call, Integrand, Probe

__all__ = ["as_args", "prepare"]
_kernels: dict[Any, Any] = {}


def prepare(
    f: Any,
    rows: Any,
    *,
    dim: int,
    probe: Probe,
    vectorized: bool = False,
    extended: bool = False,
    limits: Any = None,
    quiet: bool = False,
) -> Integrand:
    """Bind `f` to its rows of arguments, as a kernel for the engine."""
    from pamirjit.integrand.scalar import ScalarKernel

    if extended or limits:
        raise NotImplementedError
    call = Call(f, uniform_rows(rows), dim, probe, vectorized, extended)
    if vectorized:
        return Interpreted(call)
    kernel = _kernels.get((f, dim))
    if kernel is None or kernel.check(f, call.rows[0]) is None:
        try:
            kernel = _kernels[f, dim] = ScalarKernel(call)
        except Exception:
            return Interpreted(call)
    return kernel.bind(call, [])
