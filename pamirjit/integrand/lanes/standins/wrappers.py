"""The functions of `scipy.special` that are Python around ufuncs, restated for one point.

The formulas here are traced, and never run.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from pamirjit.integrand.lanes.array.arrays import elementwise
from pamirjit.integrand.lanes.emit.code import Code, Unsupported
from pamirjit.integrand.lanes.numeric.numbers import Complex, class_of, pinned
from pamirjit.integrand.lanes.tracer import StandIn, Tracer, pointwise


def _private(name: str) -> Any:
    ufunc = getattr(getattr(special, "_ufuncs", None), name, None)
    if not isinstance(ufunc, np.ufunc):
        raise Unsupported(f"this SciPy has no ufunc {name}")
    return ufunc


def _inexact(name: str, exact: Any) -> None:
    if exact is not False:
        raise Unsupported(f"{name} with exact=True has no vector version")


def _combinations(n: Any, k: Any) -> Any:
    return special.binom(n, k) if (k <= n) & (n >= 0) & (k >= 0) else 0.0


def _comb(tracer: Tracer, N: Any, k: Any, *, exact: Any = False) -> Any:
    return tracer.invoke(math.comb, N, k) if exact else pointwise(tracer, _combinations, N, k)


def _permutations(n: Any, k: Any) -> Any:
    return special.poch(n - k + 1, k) if (k <= n) & (n >= 0) & (k >= 0) else 0.0


def _perm(tracer: Tracer, N: Any, k: Any, exact: Any = False) -> Any:
    return tracer.invoke(math.perm, N, k) if exact else pointwise(tracer, _permutations, N, k)


def _real_factorial(n: Any) -> Any:
    return 0.0 if n < 0 else special.gamma(n + 1.0)


def _factorial(tracer: Tracer, n: Any, exact: Any = False) -> Any:
    _inexact("factorial", exact)
    return pointwise(tracer, _real_factorial, n)


def _double_factorial(n: Any) -> Any:
    if n < 2:
        return 0.0 if n < 0 else 1.0
    # `&` refuses a float, as SciPy does.
    odd = math.sqrt(2 / math.pi) if n & 1 else 1.0
    return 2.0 ** (n / 2) * special.gamma(n / 2 + 1) * odd


def _factorial2(tracer: Tracer, n: Any, exact: Any = False) -> Any:
    _inexact("factorial2", exact)
    return pointwise(tracer, _double_factorial, n)


def _zeta(tracer: Tracer, x: Any, q: Any = None) -> Any:
    if q is None:
        return tracer.invoke(_private("_riemann_zeta"), x)
    return tracer.invoke(_private("_zeta"), x, q)


def _lambertw(tracer: Tracer, z: Any, k: Any = 0, tol: Any = 1e-8) -> Any:
    return tracer.invoke(_private("_lambertw"), z, tracer.invoke(np.int64, k), tol)


def _derivative_of_psi(n: Any, x: Any) -> Any:
    if n == 0:
        return special.psi(x)
    return (-1.0) ** (n + 1) * special.gamma(n + 1.0) * special.zeta(n + 1, x)


def _reflected(function: Any, parity: int, n: Any, z: Any) -> Any:
    """A spherical Bessel function is even or odd."""
    value = function(n, abs(z))
    return -value if (z < 0) & ((n + parity) & 1 == 1) else value


def _continued(function: Any, parity: int, n: Any, z: Any) -> Any:
    return function(n, z) if z >= 0 else function(n, z + 0j).real


def _spherical(name: str, tracer: Tracer, n: Any, z: Any, derivative: Any = False) -> Any:
    function = _private(f"_spherical_{name}{'_d' if derivative else ''}")
    parity = (name == "yn") + bool(derivative)

    def at(code: Code, n: Any, z: Any) -> Any:
        if class_of(z) is Complex:
            return tracer.invoke(function, n, z)
        with code.internal():
            return tracer.invoke(_continued if name == "kn" else _reflected, function, parity, n, z)

    return elementwise(at, tracer.code, tracer.invoke(np.int64, n), z)


def _bessel_derivative(name: str, phase: int, tracer: Tracer, v: Any, z: Any, n: Any = 1) -> Any:
    """Each derivative is half the sum or difference of those of the neighbouring orders."""
    call, order, total = tracer.invoke, pinned(n), 0.0
    if not isinstance(order, int) or order < 0:
        raise Unsupported("the order of a derivative is no natural number")
    for i in range(order + 1):
        weight = phase**i * math.comb(order, i) * (-0.5 if name == "kv" else 0.5) ** order
        value = call(getattr(special, name), call(np.add, v, 2 * i - order), z)
        total = call(np.add, total, call(np.multiply, weight, value))
    return total


def _log_multivariate_gamma(a: Any, d: Any) -> Any:
    if a <= 0.5 * (d - 1):
        raise ValueError
    total = d * (d - 1) * 0.25 * math.log(math.pi)
    for j in range(d):
        total += special.gammaln(a - j / 2)
    return total


def _orthogonal_polynomial(tracer: Tracer, self: Any, v: Any) -> Any:
    function = tracer.attribute(self, "_eval_func")
    if function is None:
        return tracer.invoke(np.polyval, tracer.attribute(self, "coeffs"), v)
    return tracer.invoke(function, v)


_DERIVATIVES = {
    "jvp": ("jv", -1),
    "yvp": ("yv", -1),
    "ivp": ("iv", 1),
    "kvp": ("kv", 1),
    "h1vp": ("hankel1", -1),
    "h2vp": ("hankel2", -1),
}
_BY_NAME: dict[str, StandIn] = {
    **{f"spherical_{name}": partial(_spherical, name) for name in ("jn", "yn", "in", "kn")},
    **{name: partial(_bessel_derivative, *rule) for name, rule in _DERIVATIVES.items()},
    "comb": _comb,
    "perm": _perm,
    "factorial": _factorial,
    "factorial2": _factorial2,
    "zeta": _zeta,
    "lambertw": _lambertw,
    "polygamma": lambda tracer, n, x: pointwise(tracer, _derivative_of_psi, n, x),
    "multigammaln": lambda tracer, a, d: pointwise(tracer, _log_multivariate_gamma, a, d),
    "softplus": lambda tracer, x: tracer.invoke(np.logaddexp, 0.0, x),
    "assoc_laguerre": lambda tracer, x, n, k=0.0: tracer.invoke(special.eval_genlaguerre, n, k, x),
    "errstate": lambda tracer, **actions: tracer.invoke(np.errstate, **actions),
}
STAND_INS: dict[Any, StandIn] = {
    **{getattr(special, name): each for name, each in _BY_NAME.items() if hasattr(special, name)},
    special._orthogonal.orthopoly1d.__call__: _orthogonal_polynomial,
}
