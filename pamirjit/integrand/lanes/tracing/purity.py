"""Which calls are known to be pure: to change nothing, and to give the same value each time."""

import math
import operator
from types import BuiltinFunctionType, FunctionType, MethodDescriptorType
from typing import Any

import numpy as np

from pamirjit.integrand.lanes import library
from pamirjit.integrand.lanes.array.inner_loops import is_library_ufunc
from pamirjit.integrand.lanes.tracing.origins import CachedFunction, Origin

# Whatever these define is pure, but for the names below and for writes to its arguments, which
# are handed over read-only.
_PURE_MODULES = (
    "cmath",
    "math",
    "numpy.fft",
    "numpy.linalg",
    "numpy.polynomial",
    "scipy.constants",
    "scipy.fft",
    "scipy.integrate",
    "scipy.interpolate",
    "scipy.linalg",
    "scipy.optimize._zeros_py",
    "scipy.special",
    "scipy.stats._continuous_distns",
    "scipy.stats._covariance",
    "scipy.stats._discrete_distns",
    "scipy.stats._distn_infrastructure",
    "scipy.stats._multivariate",
)
_IMPURE_WORDS = """
    backend clarkson dump errstate estimate fit qmc random resize rvs save savetxt savez set seterr
    setflags tofile
"""
# NumPy's functions of arrays are known by their type. These others make arrays.
_NUMPY_MAKERS = """
    array asanyarray asarray ascontiguousarray bartlett blackman eye finfo float32 hamming hanning
    identity indices isscalar kaiser poly1d tri tril_indices triu_indices
"""
_PURE = {sorted, math.fsum, operator.getitem, *(getattr(np, n) for n in _NUMPY_MAKERS.split())}
_ArrayFunction: Any = type(np.sum)
_DATA = (int, float, complex, str, bytes, np.ndarray, np.generic, np.dtype, np.finfo, np.poly1d)


def is_pure(origin: Origin) -> bool:
    """Whether the last call of this origin is pure. Those before it have been traced."""
    function = origin.function
    if any(name == "out" or name.startswith("overwrite") for name in origin.keywords):
        return False
    is_known = function is getattr or library.has_form(function) or _is_pure_function(function)
    return is_known and function not in library.WRITING and all(map(_is_inert, origin.operands))


def _is_pure_function(function: Any) -> bool:
    name = getattr(function, "__name__", "")
    if isinstance(function, CachedFunction):  # To cache a function is to declare it pure.
        return function.cache_parameters()["maxsize"] != 0
    if isinstance(function, np.ufunc):
        return is_library_ufunc(function)
    if set(_IMPURE_WORDS.split()).intersection(name.split("_")):
        return False
    if isinstance(function, MethodDescriptorType):
        return function.__objclass__ is np.ndarray
    if isinstance(function, _ArrayFunction) or function in _PURE:
        return True
    # The distribution functions of several variables are estimated from random points.
    is_estimated = "cdf" in name and _module(function) == "scipy.stats._multivariate"
    return _is_from_pure_module(function) and not is_estimated


def _module(value: Any) -> str:
    return getattr(value, "__module__", None) or ""


def _is_from_pure_module(value: Any) -> bool:
    return any(f"{_module(value)}.".startswith(f"{name}.") for name in _PURE_MODULES)


def _is_inert(origin: Origin) -> bool:
    """Whether no code of unknown purity can be reached through this operand."""
    if origin.seen is None:
        return all(map(_is_inert, origin.operands))
    value = origin.seen.value
    if isinstance(value, type | np.ufunc | BuiltinFunctionType | FunctionType | CachedFunction):
        is_dtype = isinstance(value, type) and issubclass(value, np.generic)
        is_known = is_dtype or _is_pure_function(value) or library.has_form(value)
        return is_known and (origin.constant or origin.seen.pin() is value)
    if origin.constant or isinstance(value, np.ndarray):
        return is_data(value)  # The record's own guards hold an array to its type.
    return origin.seen.pin_result(is_data)


def is_data(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return all(map(is_data, value))
    if type(value) is dict:
        return all(map(is_data, value.values()))
    if isinstance(value, np.ndarray):
        return value.dtype != object
    if value is None or value is ... or isinstance(value, _DATA):
        return True
    # A frozen distribution may wrap one of the user's own.
    return _is_from_pure_module(type(value)) and is_data(getattr(value, "dist", None))
