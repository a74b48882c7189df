"""From a user's function to a kernel that the engine calls through a C pointer."""

from pamirjit.integrand.interpreted import InterpretedWarning
from pamirjit.integrand.kernel import Integrand
from pamirjit.integrand.preparation import as_args, prepare

__all__ = ["Integrand", "InterpretedWarning", "as_args", "prepare"]
