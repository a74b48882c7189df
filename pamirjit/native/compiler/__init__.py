"""From the source of kernels to LLVM IR, in one pass over each.

Kernels declare their types and own no memory, so they need none of Numba's inference, and this
takes a small part of its time. Operators mean what they do in Python, but that ints have 64 bits
and wrap, and that nothing raises: a float divided by zero is infinite, and an int is 0.
"""

from pamirjit.native.compiler.kinds import KernelError
from pamirjit.native.compiler.unit import translate

__all__ = ["KernelError", "translate"]
