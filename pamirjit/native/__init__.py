"""The small dialect of Python in which the engine is written. It knows nothing of integrals.

State lives in C structs that Python and compiled code share, so that a call costs no boxing and
no reference counting, and kernels have one declared signature each, so that they compile quickly.
"""
