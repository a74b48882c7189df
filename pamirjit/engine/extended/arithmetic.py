"""Double-double numbers, as pairs (high, low)."""

from pamirjit.engine.exact import two_sum
from pamirjit.native.jit import kernel
from pamirjit.native.machine import fma
from pamirjit.native.structs import Floats2

Wide = tuple[float, float]


@kernel
def get(array: Floats2, j: int) -> Wide:
    return array[0][j], array[1][j]


@kernel
def put(array: Floats2, j: int, value: Wide) -> None:
    array[0][j], array[1][j] = value


@kernel
def _normal(high: float, low: float) -> Wide:
    total = high + low
    return total, low - (total - high)


@kernel
def plus(a: Wide, b: Wide) -> Wide:
    high, error = two_sum(a[0], b[0])
    return two_sum(high, error + (a[1] + b[1]))


@kernel
def minus(a: Wide, b: Wide) -> Wide:
    return plus(a, (-b[0], -b[1]))


@kernel
def times(a: Wide, b: Wide) -> Wide:
    product = a[0] * b[0]
    return _normal(product, fma(a[0], b[1], fma(a[1], b[0], fma(a[0], b[0], -product))))


@kernel
def scaled(a: Wide, factor: float) -> Wide:
    return times(a, (factor, 0.0))


@kernel
def over(a: Wide, b: Wide) -> Wide:
    quotient = a[0] / b[0]
    return _normal(quotient, minus(a, scaled(b, quotient))[0] / b[0])


@kernel
def power(a: Wide, n: int) -> Wide:
    result = 1.0, 0.0
    for _ in range(abs(n)):
        result = times(result, a)
    return result if n >= 0 else over((1.0, 0.0), result)


@kernel
def root(a: Wide, n: int) -> Wide:
    """a^(1/n) for a >= 0, by Newton's steps from the double."""
    result = a[0] ** (1.0 / n), 0.0
    for _ in range(2 if result[0] else 0):
        excess = minus(over(a, power(result, n)), (1.0, 0.0))[0]
        result = plus(result, (result[0] * excess / n, 0.0))
    return result
