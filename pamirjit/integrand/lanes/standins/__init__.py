"""Stand-ins for the functions of NumPy and SciPy that need more of the tracer than numbers.

The modules here that concern SciPy import it, so each is loaded only after the user has loaded its
part of SciPy. Each has a table, STAND_INS.
"""

import sys
from functools import cache
from importlib import import_module
from types import FunctionType
from typing import Any

from pamirjit.integrand.lanes.tracer import StandIn

_MODULES = {
    "arrays": "numpy",
    "special": "scipy.special",
    "distributions": "scipy.stats",
    "multivariate": "scipy.stats",
    "interpolators": "scipy.interpolate",
    "grids": "scipy.interpolate",
    "matrices": "scipy.linalg",
}
# These hold the distributions' own formulas, most of which are plain NumPy and can be traced.
_FORMULAS = tuple(
    f"scipy.stats.{name}"
    for name in ("_continuous_distns", "_discrete_distns", "_distn_infrastructure")
)


@cache
def _table(name: str) -> dict[Any, StandIn]:
    try:
        return import_module(f"{__name__}.{name}").STAND_INS
    except (ImportError, AttributeError):
        return {}  # This SciPy lacks something that the module needs.


def find(function: Any) -> StandIn | None:
    # Most calls are of operators and of NumPy, and should not cost the loading of the others.
    is_scipy = (getattr(function, "__module__", None) or "scipy").startswith("scipy")
    for name, library in _MODULES.items():
        is_wanted = sys.modules.get(library) and (is_scipy or library == "numpy")
        if is_wanted and function in (table := _table(name)):
            return table[function]
    return None


def is_ours(function: Any) -> bool:
    return type(function) is FunctionType and function.__module__.startswith(f"{__name__}.")


def is_formula(function: Any) -> bool:
    """Whether this function is to be traced as the user's own would be."""
    if type(function) is not FunctionType:
        return False
    is_private = function.__name__.startswith("_") and not function.__name__.endswith("__")
    return is_ours(function) or (is_private and function.__module__ in _FORMULAS)
