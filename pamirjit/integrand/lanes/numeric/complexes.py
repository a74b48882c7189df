"""Elementary functions of a complex number, from those of its parts."""

from collections.abc import Callable
from typing import Any

from pamirjit.integrand.kernel import Switch
from pamirjit.integrand.lanes.numeric.numbers import Complex, Real, compare, convert, select


def _scaled(size: Real, factor: Real) -> Real:
    """``size * factor``, but zero for a factor of zero even where size has overflowed."""
    return select(size.code, compare(size.code, "==", factor, 0), factor, size * factor)


def rect(radius: Real, angle: Real) -> Complex:
    return Complex.of(radius * angle.apply("cos"), _scaled(radius, angle.apply("sin")))


def phase(z: Complex) -> Real:
    return z.imag.apply("atan2", z.real)


def _exp(z: Complex) -> Complex:
    return rect(z.real.apply("exp"), z.imag)


def _with_cut(function: Callable[[Complex], Complex]) -> Callable[[Complex], Complex]:
    """For a function whose only edges are a branch point at zero and a cut along the real axis."""

    def declaring(z: Complex) -> Complex:
        z.declare_singular()
        z.code.switches_at(Switch.JUMP, lambda: z.imag)
        with z.code.internal():
            return function(z)

    return declaring


@_with_cut
def _log(z: Complex) -> Complex:
    code, a, b = z.code, abs(z.real), abs(z.imag)
    flat = compare(code, ">=", a, b)
    large, small = select(code, flat, a, b), select(code, flat, b, a)
    # Near the unit circle, log |z| = log1p(|z|^2 - 1) / 2 keeps its digits.
    near = ((large - 1) * (large + 1) + small * small).apply("log1p") * 0.5
    is_near = compare(code, ">", large, 0.5) & compare(code, "<", large, 2.0)
    return Complex.of(select(code, is_near, near, abs(z).apply("log")), phase(z))


@_with_cut
def _sqrt(z: Complex) -> Complex:
    code = z.code
    large = (abs(z.real) * 0.5 + abs(z) * 0.5).apply("sqrt")
    small = select(code, compare(code, "==", large, 0), 0.0, abs(z.imag) / (large * 2))
    right = compare(code, ">=", z.real, 0)
    imag = select(code, right, small, large).apply("copysign", z.imag)
    return Complex.of(select(code, right, large, small), imag)


def _sinh(z: Complex) -> Complex:
    a, b = z.real, z.imag
    return Complex.of(a.apply("sinh") * b.apply("cos"), _scaled(a.apply("cosh"), b.apply("sin")))


def _cosh(z: Complex) -> Complex:
    a, b = z.real, z.imag
    return Complex.of(a.apply("cosh") * b.apply("cos"), _scaled(a.apply("sinh"), b.apply("sin")))


def _tanh(z: Complex) -> Complex:
    """The addition formula, with 1 - tanh^2 as 1 / cosh^2 so that nothing cancels."""
    with z.code.internal():
        t, u, sech = z.real.apply("tanh"), z.imag.apply("tan"), 1.0 / z.real.apply("cosh")
        scale = (t * u) * (t * u) + 1
        return Complex.of(t * (u * u + 1) / scale, u / scale * sech * sech)


def _times_i(z: Complex) -> Complex:
    return Complex.of(-z.imag, z.real)


def power(base: Complex, exponent: Any) -> Complex:
    code = base.code
    exponent = convert(code, exponent, Complex)
    result = select(code, compare(code, "==", exponent, 0), 1.0, _exp(exponent * _log(base)))
    with code.internal():
        vanishes = compare(code, "==", base, 0) & compare(code, ">", exponent.real, 0)
    return select(code, vanishes, 0.0, result)


FUNCTIONS: dict[str, Callable[[Complex], Complex]] = {
    "exp": _exp,
    "log": _log,
    "sqrt": _sqrt,
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
    "sin": lambda z: -_times_i(_sinh(_times_i(z))),
    "cos": lambda z: _cosh(_times_i(z)),
    "tan": lambda z: -_times_i(_tanh(_times_i(z))),
}
