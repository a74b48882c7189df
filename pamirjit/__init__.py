"""Adaptive integration over boxes and simplices in many dimensions."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# The names in `api.public` are loaded on first use, so that `pamirjit --help` does not wait for
# Numba; and `plot` only when it is asked for, since it needs matplotlib.
_MODULES = ("plot", "problems", "rules")

if TYPE_CHECKING:
    from pamirjit import plot as plot
    from pamirjit import problems as problems
    from pamirjit.api.public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"pamirjit.{name}")
        if name == "__all__" or not name.startswith("_"):
            public = import_module("pamirjit.api.public")
            if name in ("__all__", *public.__all__):
                return globals().setdefault(name, getattr(public, name))
        raise AttributeError(f"module 'pamirjit' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__getattr__("__all__"), "problems"})
