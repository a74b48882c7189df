"""Runs a pointwise function on SIMD lanes, one point a lane.

The function is executed symbolically, from Numba's untyped form of its bytecode. What is known
already (tuples, functions, shapes, most integers) is worked out on the spot, and the rest is
emitted as LLVM vector code. Only operations without side effects are known here, so running a
point twice is harmless; anything else raises `Unsupported`.
"""
