"""Integrands that Numba compiles as they stand."""
