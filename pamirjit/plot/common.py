"""What the pictures share."""

from typing import Any

import numpy as np

from pamirjit.api.options import whole


def canvas(ax: Any, projection: str | None = None) -> Any:
    if ax is not None:
        return ax
    # Only here, so that a program with its own figures never starts a GUI backend.
    from matplotlib import pyplot

    return pyplot.figure(layout="compressed").add_subplot(projection=projection)


def checked_axes(axes: Any, dim: int) -> list[int]:
    if np.shape(axes) != (2,):
        raise ValueError(f"axes must be a pair of coordinates, such as (0, 1), not {axes!r}")
    pair = [whole("axes", axis, 0) for axis in axes]
    if pair[0] == pair[1] or max(pair) >= dim:
        raise ValueError(f"axes must be two different coordinates below {dim}, not {axes!r}")
    return pair


def checked_component(component: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """An index of one number in a value of this shape."""
    index = component if isinstance(component, tuple) else (component,)
    try:
        if np.ndim(np.empty(shape)[index]) == 0:
            return index
    except IndexError:
        pass
    raise ValueError(f"component must index one number in shape {shape}, not {component!r}")


def name_axes(ax: Any, axes: list[int], letter: str = "x") -> None:
    ax.set(xlabel=f"{letter}[{axes[0]}]", ylabel=f"{letter}[{axes[1]}]")
