"""Reads an integrand's switching functions from its code, and compiles them.

The function is traced once more, and what that emits is lifted to expressions with no control flow
(`terms`, `lifting`). Those show where it may fail to be smooth (`edges`), and which smooth
functions vanish there (`zeros`). `reading` ties the steps together.
"""

from pamirjit.integrand.switching.reading import read_surfaces, reading_of, surfaces_at
from pamirjit.integrand.switching.stacking import joined

__all__ = ["joined", "read_surfaces", "reading_of", "surfaces_at"]
