"""Whether somebody is watching, and a passing line that tells them what they are waiting for."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


def in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def is_watched() -> bool:
    try:
        return in_notebook() or sys.stderr.isatty()
    except (AttributeError, ValueError):  # stderr is None, a stand-in or closed
        return False


def stream() -> Any:
    """Where progress goes. A notebook shows stderr in red."""
    return sys.stdout if in_notebook() else sys.stderr


@contextmanager
def notice(text: str) -> Iterator[None]:
    """Show a line for as long as this lasts, on a terminal or in a notebook."""
    _write(f"\r{text}")
    try:
        yield
    finally:
        _write(f"\r{' ' * len(text)}\r")


def _write(text: str) -> None:
    if is_watched():
        with suppress(OSError):
            print(text, end="", file=stream(), flush=True)
