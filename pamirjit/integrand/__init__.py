"""From a user's function to a kernel that the engine calls through a C pointer."""

from pamirjit.integrand.arguments import FloatRows, as_args, as_rows
from pamirjit.integrand.interpreted import InterpretedWarning
from pamirjit.integrand.kernel import NO_REFILL, Integrand, Refill, Surfaces, Switch
from pamirjit.integrand.mapped import checked_surfaces, prepare_on, to_box, to_domain
from pamirjit.integrand.preparation import identity, prepare

__all__ = [
    "NO_REFILL",
    "FloatRows",
    "Integrand",
    "InterpretedWarning",
    "Refill",
    "Surfaces",
    "Switch",
    "as_args",
    "as_rows",
    "checked_surfaces",
    "identity",
    "prepare",
    "prepare_on",
    "to_box",
    "to_domain",
]
