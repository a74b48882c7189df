"""A term seen as a sum or a product of simpler ones, with coefficients that do not depend on x."""

from typing import NamedTuple

from pamirjit.integrand.switching.terms import Term


class Sum(NamedTuple):
    """constant + the sum of coefficient * part, where `parts` maps each part to its coefficient."""

    parts: dict[Term, Term]
    constant: Term


def as_sum(term: Term) -> Sum:
    parts: dict[Term, Term] = {}
    constant = zero = term.terms.real(0)
    pending = [(term, term.terms.real(1))]
    while pending:
        part, weight = pending.pop()
        a, b = (part.operands[0], part.operands[-1]) if part.operands else (part, part)
        if not part.axes:
            constant = constant + weight * part
        elif part.op in ("fadd", "fsub"):
            pending += [(b, weight if part.op == "fadd" else -weight), (a, weight)]
        elif part.op == "fneg":
            pending.append((a, -weight))
        elif part.op == "fmul" and not (a.axes and b.axes):
            pending.append((a, weight * b) if a.axes else (b, weight * a))
        elif part.op == "fdiv" and not b.axes:
            pending.append((a, weight / b))
        else:
            parts[part] = parts.get(part, zero) + weight
    return Sum(parts, constant)


def as_product(term: Term) -> tuple[dict[Term, int], Term]:
    """The factors with their powers, and the coefficient."""
    powers: dict[Term, int] = {}
    coefficient, pending = term.terms.real(1), [(term, 1)]
    while pending:
        factor, power = pending.pop()
        if not factor.axes:
            for _ in range(abs(power)):
                coefficient = coefficient * factor if power > 0 else coefficient / factor
        elif factor.op == "fmul" and factor.operands[0] is factor.operands[1]:
            pending.append((factor.operands[0], 2 * power))
        elif factor.op in ("fmul", "fdiv"):
            a, b = factor.operands
            pending += [(b, power if factor.op == "fmul" else -power), (a, power)]
        elif factor.op == "fneg":
            coefficient = -coefficient if power % 2 else coefficient
            pending.append((factor.operands[0], power))
        else:
            powers[factor] = powers.get(factor, 0) + power
    return powers, coefficient


class Square(NamedTuple):
    """weight * root**power, for an even power."""

    weight: Term
    root: Term
    power: int

    def scaled_root(self, level: Term) -> Term:
        """The root, in units of its value where the square is as large as `level`."""
        return self.root * (self.weight / level).apply("fabs").apply("pow", 1 / self.power)


def as_square(part: Term, weight: Term) -> Square | None:
    powers, coefficient = as_product(part)
    above = [power for power in powers.values() if power > 0]
    if not above or any(power % min(above) or power % 2 for power in powers.values()):
        return None
    root = part.terms.real(1)
    for factor, power in powers.items():
        for _ in range(abs(power) // min(above)):
            root = root * factor if power > 0 else root / factor
    return Square(weight * coefficient, root, min(above))
