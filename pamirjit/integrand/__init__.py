"""From a user's function to a kernel that the engine calls through a C pointer."""

from pamirjit.integrand.arguments import FloatRows, as_args, as_rows
from pamirjit.integrand.interpreted import InterpretedWarning
from pamirjit.integrand.kernel import Integrand, Surfaces, Switch
from pamirjit.integrand.limits import iterated_point, iterated_unit
from pamirjit.integrand.preparation import prepare

__all__ = [
    "FloatRows",
    "Integrand",
    "InterpretedWarning",
    "Surfaces",
    "Switch",
    "as_args",
    "as_rows",
    "iterated_point",
    "iterated_unit",
    "prepare",
]
