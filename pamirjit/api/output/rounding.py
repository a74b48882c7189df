"""Numbers as text, with the digits that their errors support."""

import math
from decimal import Context, Decimal
from typing import Any

import numpy as np

# Digits of an error that are shown. An estimate ends at the same place as its error.
_ERROR_DIGITS = 2
# Digits of a double, and of a double-double.
_DIGITS, _PRECISE_DIGITS = 16, 31
# Wide enough for any double-double, and independent of the user's own decimal context.
_CONTEXT = Context(prec=80)
# Outside these powers of ten a number is written with an exponent.
_PLAIN = range(-4, 9)


def rounded(estimate: Any, error: float, precise: Any = None) -> str:
    """A real or complex estimate. `precise` holds its `Decimal` digits, if there are any."""
    if not np.iscomplexobj(estimate):
        return _real(estimate if precise is None else precise, error)
    parts = (estimate.real, estimate.imag) if precise is None else precise
    real, imag = (_real(part, error) for part in parts)
    return f"({real} {'-' if imag.startswith('-') else '+'} {imag.lstrip('-')}j)"


def error_text(error: float) -> str:
    return f"{error:.{_ERROR_DIGITS - 1}e}" if error else "0"


def with_error(estimate: Any, error: float, precise: Any = None) -> str:
    return f"{rounded(estimate, error, precise)} +/- {error_text(error)}"


def _real(number: Any, error: float) -> str:
    if not math.isfinite(number):
        return str(float(number))
    digits = number if isinstance(number, Decimal) else Decimal(repr(float(number)))
    if not math.isfinite(error):
        return f"{float(number):.{_ERROR_DIGITS}g}"
    if not error:
        return _written(digits.normalize(_CONTEXT))
    place = Decimal(error_text(error)).adjusted() - _ERROR_DIGITS + 1
    held = len(digits.as_tuple().digits)
    # Zeros may follow the digits that the number holds, but not beyond its precision.
    finest = digits.adjusted() + 1 - max(held, _PRECISE_DIGITS if digits is number else _DIGITS)
    return _written(digits.quantize(Decimal(f"1e{max(place, finest)}"), context=_CONTEXT))


def _written(digits: Decimal) -> str:
    if not digits:
        return "0"
    if digits.adjusted() in _PLAIN:
        return f"{digits:f}"
    mantissa, exponent = f"{digits:e}".split("e")
    return f"{mantissa}e{int(exponent):+03d}"
