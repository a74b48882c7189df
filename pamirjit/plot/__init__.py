"""Pictures of regions, convergence, rules and subdivisions.

Each function draws on `ax`, or on a new figure if none is given, and returns the axes.
"""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "pamirjit.plot needs matplotlib: run `pip install matplotlib`, or install pamirjit with "
        "its extra [plot]",
        name="matplotlib",
    ) from error

from pamirjit.plot.history import convergence
from pamirjit.plot.maps import projection, regions
from pamirjit.plot.method import rule, subdivision

__all__ = ["convergence", "projection", "regions", "rule", "subdivision"]
