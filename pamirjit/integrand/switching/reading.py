"""From a function and its rows of arguments to its `Surfaces`."""

from typing import Any

from pamirjit.integrand.kernel import Call, Surfaces


def read_surfaces(call: Call, functions: list[Any]) -> Surfaces | None:
    return None
