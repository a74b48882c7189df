"""The chart of a `Ball`: polyspherical coordinates.

u[0] gives the radius. A sphere of radius s in n coordinates is a circle of radius s sin(phi) in the
first two, times a sphere of radius s cos(phi) in the others, so each further pair of u gives phi
and an angle round that circle. The element of area has the factor sin(phi) cos(phi)^(n - 3).

In few dimensions the radius and phi are proportional to u. The map is then analytic, as the
adaptive rules need. In many, its Jacobian would be a narrow peak, so they are taken from the
inverses of their distributions, which makes the Jacobian constant.
"""

import math
import sys
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from pamirjit.domains.ball import PI
from pamirjit.integrand.kernel import Call, Integrand
from pamirjit.integrand.mapped.chart import Chart
from pamirjit.integrand.preparation import bind

# The last dimension in which the adaptive method takes product rules as a matter of course.
_ANALYTIC_UP_TO = 6
# A point that rounding has moved this little beyond the sphere, relatively, counts as on it.
_SLACK = 1e-12


def _locate(
    u: np.ndarray, centre: np.ndarray, radius: float, factor: float, margin: float, pi: float
) -> np.ndarray:
    """x and the Jacobian, whose constant part is `factor`."""
    dim, analytic = len(u), len(u) <= _ANALYTIC_UP_TO
    y = np.empty(dim + 1)
    if dim == 1:
        y[0], y[1] = centre[0] + radius * min(max(2 * u[0] - 1, margin - 1), 1 - margin), factor
        return y
    fraction = u[0] if analytic else u[0] ** (1 / dim)
    jacobian = factor * fraction ** (dim - 1) if analytic else factor
    rest = radius * min(max(fraction, margin), 1 - margin)
    for pair in range((dim - 1) // 2):
        axis, left = 2 * pair, dim - 2 * pair
        v, theta = u[axis + 1], 2 * pi * u[axis + 2]
        if analytic:
            phi = v * (pi if left == 3 else pi / 2)
            sin, cos = math.sin(phi), math.cos(phi)
            jacobian = jacobian * sin * cos ** (left - 3)
        else:
            cos = 1 - 2 * v if left == 3 else np.exp(np.log1p(-v) / (left - 2))
            sin = math.sqrt((1 - cos) * (1 + cos))
        y[axis] = centre[axis] + rest * sin * math.cos(theta)
        y[axis + 1] = centre[axis + 1] + rest * sin * math.sin(theta)
        rest = rest * cos
    if dim % 2:
        y[dim - 1] = centre[dim - 1] + rest
    else:
        y[dim - 2] = centre[dim - 2] + rest * math.cos(2 * pi * u[dim - 1])
        y[dim - 1] = centre[dim - 1] + rest * math.sin(2 * pi * u[dim - 1])
    y[dim] = jacobian
    return y


class BallChart(Chart):
    def locator(self, call: Call, log: bool) -> tuple[Integrand, float]:
        ball, factor = self.domain, self._factor()
        logarithm = math.log(factor.numerator) - math.log(factor.denominator) if factor else 0.0
        if not log and not math.log(sys.float_info.min) < logarithm < math.log(sys.float_info.max):
            raise ValueError(
                f"the volume of a Ball of radius {ball.radius} in {ball.dim} dimensions, about "
                f"1e{logarithm / math.log(10):.0f}, is outside the range of a double; let f "
                "return its logarithm and pass log=True, or scale the coordinates"
            )
        factor = Fraction(1) if log else factor
        row = self._row(factor, call.extended)
        centre = partial(np.full, call.dim, 0.5)
        own = call._replace(f=_locate, rows=[row], probe=centre, vectorized=False)
        return bind(own), logarithm if log else 0.0

    def _factor(self) -> Fraction:
        dim, radius = self.domain.dim, Fraction(self.domain.exact_radius)
        if not 1 < dim <= _ANALYTIC_UP_TO:
            return Fraction(self.domain.exact_volume)
        # The ranges of all the angles: 2 pi for each circle, and pi / 2 for each phi, but for a
        # last one of pi in an odd dimension.
        return radius**dim * (2 * PI) ** (dim // 2) * (PI / 2) ** ((dim - 1) // 2) * (1 + dim % 2)

    def _row(self, factor: Fraction, extended: bool) -> tuple[Any, ...]:
        ball = self.domain
        # Rounding must take no point to the sphere or the centre, where f may well be infinite.
        reach = math.hypot(*ball.centre) / ball.radius if ball.radius else 0.0
        margin = (2.0**-103 if extended else 2.0**-53) * (4 + 2 * math.sqrt(ball.dim) + reach)
        if margin > 0.25:
            raise ValueError(f"the radius of {ball!r} is lost in the rounding of its centre")
        if extended:
            return ball.exact_centre, Fraction(ball.exact_radius), factor, margin, PI
        return ball.centre, ball.radius, float(factor), margin, math.pi

    def to_domain(self, u: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
        return _locate(u, *self._row(Fraction(1), False))[:-1]

    def to_box(self, x: np.ndarray, args: tuple[Any, ...]) -> np.ndarray:
        ball, dim = self.domain, len(x)
        if math.dist(x, ball.centre) > ball.radius * (1 + _SLACK):
            raise ValueError(f"points holds {x.tolist()}, which is outside {ball!r}")
        z, analytic = (x - ball.centre) / (ball.radius or 1.0), dim <= _ANALYTIC_UP_TO
        if dim == 1:
            return np.clip((z + 1) / 2, 0, 1)
        u = [math.hypot(*z) ** (1 if analytic else dim)]
        for axis in range(0, dim - 1, 2):
            left, turn = dim - axis, math.atan2(z[axis + 1], z[axis]) / math.tau % 1
            if left > 2:
                rest = z[-1] if left == 3 else math.hypot(*z[axis + 2 :])
                phi = math.atan2(math.hypot(z[axis], z[axis + 1]), rest)
                v = phi / (math.pi / 2) if analytic else 1 - math.cos(phi) ** (left - 2)
                u.append(v / 2 if left == 3 else v)
            u.append(turn)
        return np.clip(u, 0, 1)
