"""The operators that take more than a few instructions, written as kernels."""

import math

from pamirjit.native.definitions import kernel

# Beyond this exponent, repeated squaring loses more digits than `pow` does.
LARGEST_SQUARED = 2**16


@kernel
def floor_divide(b: int, quotient: int, remainder: int) -> tuple[int, int]:
    """Python's `divmod` by b, from C's quotient and remainder."""
    if b == 0:
        return 0, 0
    if remainder != 0 and (remainder ^ b) < 0:
        return quotient - 1, remainder + b
    return quotient, remainder


@kernel
def float_divide(a: float, b: float) -> tuple[float, float]:
    remainder = math.fmod(a, b)
    if remainder != 0.0 and (remainder < 0.0) != (b < 0.0):
        remainder += b
    return float(round((a - remainder) / b)), math.copysign(remainder, b)


@kernel
def float_power(base: float, exponent: int) -> float:
    left, result = abs(exponent), 1.0
    if not 0 <= left <= LARGEST_SQUARED:
        return base ** float(exponent)
    while left:
        if left & 1:
            result *= base
        left, base = left >> 1, base * base
    return 1.0 / result if exponent < 0 else result


@kernel
def int_power(base: int, exponent: int) -> int:
    """With a negative exponent, the power cut to an int."""
    left, result = abs(exponent), 1
    while left > 0:
        if left & 1:
            result *= base
        left, base = left >> 1, base * base
    return 0 if exponent < 0 and abs(result) != 1 else result
