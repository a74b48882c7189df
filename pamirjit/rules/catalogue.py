"""The paper's pairs of rules, and their continuation to every odd order."""

from fractions import Fraction
from functools import lru_cache

from pamirjit.rules import layered, published, symmetric
from pamirjit.rules.checks import check_shape, check_size, whole_number
from pamirjit.rules.orbits import Region, Sampling, assemble
from pamirjit.rules.parameters import PUBLISHED, checked, of_side
from pamirjit.rules.presets import preset
from pamirjit.rules.rule import Parameters, Rule

# Exact weights beyond this order take more than a second or two to find.
_MAX_ORDER = {"box": 41, "simplex": 29}
# With this sum of |weights|, rounding the integrand to doubles leaves no correct digit.
_MAX_AMPLIFICATION = 2**53


def paper(shape: str, dim: int, order: int, **parameters: object) -> Rule:
    """The pair of rules a and b of Adler's paper, or its continuation above order 9.

    Parameters
    ----------
    shape : {"box", "simplex"}
    dim : int
    order : int
        Any odd order up to 41 on a box or 29 on a simplex, or on a simplex also 2 or 4.
    **parameters : number or sequence of numbers
        Values to use in place of the presets, under the names in ``paper(...).parameters``.
        Fractions and Decimals are exact, and a float is read as it prints: 0.1 is 1/10.

    Raises
    ------
    ValueError
        If the order does not exist or takes too many points, or if the parameters break the
        paper's inequalities, are degenerate, or make a and b the same rule.

    Examples
    --------
    >>> len(paper("box", 3, 5, lam=0.45, lam1_a=(0.5, 0.95), lam1_b=(0.3, 0.8)))
    43
    """
    region, order = _existing(shape, dim, order)
    given = checked(shape, order, parameters) if parameters else {}
    return _build(region, order, 0, tuple(given.items()))


def alternative(shape: str, dim: int, order: int) -> Rule:
    """The same formulas as `paper` with a second set of presets, to check a result against."""
    return _build(*_existing(shape, dim, order), 1, ())


def point_count(shape: str, dim: int, order: int) -> int:
    """The number of points of `paper(shape, dim, order)`, found without building it.

    It is exact, except above order 9 on a simplex. There it is an upper bound, since in few
    dimensions some points of different layers coincide.
    """
    return _point_count(*_existing(shape, dim, order))


@lru_cache(maxsize=256)
def _point_count(region: Region, order: int) -> int:
    t = order // 2
    if order <= published.HIGHEST_ORDER:
        return published.point_count(region, order, _sides(preset(region, order, 0)))
    if region.shape == "box":
        return 2 * symmetric.point_count(region, t) - 1
    return layered.point_count(region, t)


def samplings(region: Region, order: int, parameters: Parameters) -> list[Sampling]:
    """The exact weights of a and b."""
    return [_sampling(region, order, lams) for lams in _sides(parameters)]


def _existing(shape: str, dim: int, order: int) -> tuple[Region, int]:
    check_shape(shape)
    region = Region(shape, whole_number("dim", dim, 1))
    order = whole_number("order", order, 1)
    if order % 2 == 0 and order not in PUBLISHED[shape]:
        listed = ", ".join(map(str, PUBLISHED[shape]))
        raise ValueError(f"order on a {shape} must be {listed} or a higher odd one, got {order}")
    return region, order


@lru_cache(maxsize=64)
def _build(
    region: Region, order: int, variant: int, given: tuple[tuple[str, tuple[Fraction, ...]], ...]
) -> Rule:
    check_size(*region, order, point_count(*region, order))
    whole_number("order", order, 1, _MAX_ORDER[region.shape])
    parameters = {**preset(region, order, variant), **dict(given)}
    try:
        rows = samplings(region, order, parameters)
        _check_usable(region, rows)
    except ArithmeticError as fault:
        raise ValueError(f"cannot use {_describe(parameters)}: {fault}") from None
    name = "paper, own parameters" if given else ("paper", "alternative")[variant]
    return assemble(region, order, name, parameters, rows)


def _sides(parameters: Parameters) -> list[Parameters]:
    return [of_side(parameters, side) for side in "ab"]


def _sampling(region: Region, order: int, lams: Parameters) -> Sampling:
    if order <= published.HIGHEST_ORDER:
        return published.sampling(region, order, lams)
    if region.shape == "box":
        return symmetric.sampling(region, lams["generators"])
    if lams:
        return layered.sampling(region, list(lams.values()))
    return layered.grundmann_moller(region, order // 2)


def _check_usable(region: Region, rows: list[Sampling]) -> None:
    if rows[0] == rows[1]:
        raise ArithmeticError("a and b are the same rule, so their difference shows no error")
    for row in rows:
        masses = (int(abs(weight) * region.size(orbit)) for orbit, weight in row.items())
        if sum(masses) >= _MAX_AMPLIFICATION:
            raise ArithmeticError(
                "they are nearly degenerate, and the weights would magnify rounding errors "
                f"more than {_MAX_AMPLIFICATION:.0e} times"
            )


def _describe(parameters: Parameters) -> str:
    return ", ".join(
        f"{name}=({', '.join(str(float(value)) for value in values)})"
        for name, values in parameters.items()
    )
