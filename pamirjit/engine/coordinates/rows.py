"""Rows of 32 doubles, and the functions of them that the change of coordinates needs.

A row fills several registers, whose long chains of arithmetic a processor runs side by side.
"""

import math
from collections.abc import Callable
from functools import cache
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numpy.polynomial import chebyshev

from pamirjit.integrand.maths.double import exponential, logarithm
from pamirjit.native.formulas import control
from pamirjit.native.formulas import vector as formula
from pamirjit.native.formulas.vector import Vector
from pamirjit.native.jit import kernel, primitive
from pamirjit.native.structs import Floats, Lanes

TILE = 32
Row = Annotated[Any, Lanes(float, TILE)]
_LANE = ir.IntType(32)
_ROW, _LANES = ir.VectorType(ir.DoubleType(), TILE), ir.VectorType(_LANE, TILE)
# A spline's table holds the place of its first coefficient, their density, and then these many.
KNOTS = 128
# The normal quantile of u is (2u - 1) times a smooth function of w = -log(4u (1 - u)). One
# polynomial in w serves all but a thousandth of the points, and one in sqrt(w) the rest.
_CENTRE, _TAIL, _DEGREE = (0.0, 6.25), (2.5, 6.0), 22


def _inline(function: Callable[..., Vector]) -> Callable[..., Any]:
    return lambda builder, *rows: function(*(Vector(builder, row) for row in rows)).value


def _outlined(name: str, function: Callable[[Vector], Vector]) -> Callable[..., Any]:
    """A formula that branches becomes a function of its own."""
    return _inline(lambda x: control.call(f"row.{name}", lambda y: [function(y)], [x], 1)[0])


def _emit_spread(builder: Any, x: Any) -> Any:
    first = builder.insert_element(_ROW(ir.Undefined), x, _LANE(0))
    return builder.shuffle_vector(first, first, _LANES([0] * TILE))


@primitive(_emit_spread)
def every(x: float) -> Row:
    raise NotImplementedError


@primitive(lambda builder, at: builder.load(builder.bitcast(at, _ROW.as_pointer()), align=8), TILE)
def get(source: Floats) -> Row:
    raise NotImplementedError


def _emit_put(builder: Any, target: Any, row: Any) -> None:
    builder.store(row, builder.bitcast(target, _ROW.as_pointer()), align=8)


@primitive(_emit_put, TILE)
def put(target: Floats, row: Row) -> None:
    raise NotImplementedError


@primitive(_inline(formula.muladd))
def muladd(a: Row, b: Row, c: Row) -> Row:
    raise NotImplementedError


@primitive(_inline(lambda a, b, yes, no: formula.where(a < b, yes, no)))
def where_less(a: Row, b: Row, yes: Row, no: Row) -> Row:
    raise NotImplementedError


@primitive(_inline(abs))
def magnitude(x: Row) -> Row:
    raise NotImplementedError


@primitive(_inline(formula.sqrt))
def sqrt(x: Row) -> Row:
    raise NotImplementedError


@primitive(_inline(lambda x: formula.intrinsic("floor", x)))
def floor(x: Row) -> Row:
    raise NotImplementedError


@primitive(_outlined("exp", exponential.exp))
def exp(x: Row) -> Row:
    raise NotImplementedError


@primitive(_outlined("log", logarithm.log))
def log(x: Row) -> Row:
    raise NotImplementedError


@kernel
def clipped(x: Row, lower: float, upper: float) -> Row:
    """NaN becomes `lower`."""
    x = where_less(every(lower), x, x, every(lower))
    return where_less(x, every(upper), x, every(upper))


def _exact_ratio(w: float) -> float:
    s = math.sqrt(-math.expm1(-w))
    return -NormalDist().inv_cdf(0.5 * math.exp(-w) / (1 + s)) / s


@cache
def _coefficients(ends: tuple[float, float], power: int) -> tuple[float, ...]:
    def ratios(nodes: Any) -> Any:
        return np.array([_exact_ratio(t**power) for t in np.interp(nodes, (-1, 1), ends)])

    return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(ratios, _DEGREE)).tolist())


def _piece(t: Vector, ends: tuple[float, float], power: int) -> Vector:
    lower, upper = ends
    scaled = formula.muladd(t, 2 / (upper - lower), (lower + upper) / (lower - upper))
    return formula.polynomial(scaled, _coefficients(ends, power))


def _ratio(w: Vector) -> Vector:
    usual = [_piece(w, _CENTRE, 1)]
    return control.amend(w > _CENTRE[1], usual, lambda: [_piece(formula.sqrt(w), _TAIL, 2)])[0]


@primitive(_outlined("quantile", _ratio))
def quantile_ratio(w: Row) -> Row:
    raise NotImplementedError


def _emit_lookup(builder: Any, table: Any, places: Any) -> Any:
    indices, found = builder.fptosi(places, _LANES), _ROW(ir.Undefined)
    for i in map(_LANE, range(TILE)):
        entry = builder.load(builder.gep(table, [builder.extract_element(indices, i)]))
        found = builder.insert_element(found, entry, i)
    return found


@primitive(_emit_lookup)
def lookup(table: Floats, places: Row) -> Row:
    """The table's entries at these places, which are whole numbers."""
    raise NotImplementedError


@kernel
def spline(table: Floats, t: Row) -> tuple[Row, Row]:
    """The value and slope of a quadratic B-spline, which goes on straight beyond its ends.

    It rises wherever its coefficients do.
    """
    density, half = every(table[1]), every(0.5)
    place = muladd(t - every(table[0]), density, every(-0.5))
    cell = floor(clipped(place, 0.0, KNOTS - 3))
    middle = lookup(table + 3, cell)
    before, after = middle - lookup(table + 2, cell), lookup(table + 4, cell) - middle
    part = place - cell
    inside = clipped(part, 0.0, 1.0)
    bend = (after - before) * inside
    value = muladd(bend, part - half * inside, muladd(before, part - half, middle))
    return value, (before + bend) * density
