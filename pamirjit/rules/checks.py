"""Checks of the arguments that every kind of rule takes."""

import numbers

# A table this large takes about a second to build and half a gigabyte to hold.
MAX_POINTS = 2_000_000
MAX_COORDINATES = 2**26


def check_shape(shape: object) -> None:
    if not isinstance(shape, str) or shape not in ("box", "simplex"):
        raise ValueError(f"shape must be 'box' or 'simplex', got {shape!r}")


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` as a Python integer, which must lie from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    number = int(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, got {number}")
    if most is not None and number > most:
        raise ValueError(f"{name} must be at most {most}, got {number}")
    return number


def check_size(shape: str, dim: int, order: int, count: int) -> None:
    """Refuse a rule of `count` points if its table would be too large to use."""
    most = min(MAX_POINTS, MAX_COORDINATES // dim)
    if count > most:
        raise ValueError(
            f"order={order} on a {shape} with dim={dim} takes {count:,} points a region, "
            f"and the limit there is {most:,}; use a lower order"
        )
