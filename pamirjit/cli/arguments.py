"""The command's options. Nothing here imports NumPy or Numba, so that `--help` is quick."""

import argparse
import ast
import math
import os
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NoReturn

from pamirjit import __version__

# The options of each call, under the names of its arguments.
TOLERANCE = "rtol", "atol", "points", "split", "method", "seed", "log"
PAPER = "order", "levels", "eps", "thin_after", "thinning", "subdivision"
COMMON = (
    *("vectorized", "precision", "workers", "checkpoint", "progress"),
    *("max_eval", "max_time", "max_memory"),
)

_NEGATIVE = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)
_BYTES = re.compile(r"(.+?) *(?:([KMGT])i?)?B?", re.IGNORECASE)
_EPILOG = """examples:
  pamirjit two-gaussians --dim 3 --rtol 1e-9
  pamirjit feynman-schwinger --dim 3 --order 7 --levels 6 --eps 1e-4
  pamirjit model.py:f --lower -inf 0 --upper inf 1 --args 0.5 --json
  pamirjit model.py:log_density --dim 20 --lower -inf --upper inf --log --rtol 1e-3
  mpiexec -n 4 pamirjit model.py:f --simplex standard --dim 5 --checkpoint run.ckpt

exit status: 0 success, 1 a result without success, 2 an error, 130 interrupted"""


class UsageError(Exception):
    """The command cannot do what it was asked. The message is for the user."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see pamirjit --help)")


def parse(words: Sequence[str]) -> argparse.Namespace:
    # argparse takes -inf and -1e-3 for options, but not if a space leads.
    options = _parser().parse_args([f" {w}" if _NEGATIVE.match(w) else w for w in words])
    tolerance, paper = given(options, TOLERANCE), given(options, PAPER)
    if tolerance and paper:
        one, other = (flag(next(iter(names))) for names in (tolerance, paper))
        raise UsageError(f"{one} is for integration to a tolerance and {other} is not; give one")
    if options.target is None and not options.list:
        raise UsageError("name FILE.py:FUNCTION or a sample problem (see pamirjit --help)")
    return options


def given(options: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def file_and_name(target: str) -> tuple[str, str]:
    """The parts of FILE.py:FUNCTION. The file's own name may hold colons."""
    filename, _, name = target.rpartition(":")
    return os.path.expanduser(filename), name


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _as_typed(text: str) -> str:
    """A word without the space that `parse` puts before one that starts as a negative number."""
    return text[1:] if text.startswith(" ") and _NEGATIVE.match(text, 1) else text


def _path(text: str) -> str:
    return os.path.expanduser(_as_typed(text))


def _number(text: str) -> Fraction | float:
    """A decimal or a ratio, exactly; or an infinity or NaN."""
    text = text.replace("\N{MINUS SIGN}", "-")
    try:
        if "/" in text:
            return Fraction(text)
        # Checked as a float first, since 1e999999999 would take a Fraction for ever.
        value = float(text)
        return Fraction(text) if value and math.isfinite(value) else value
    except (ValueError, ZeroDivisionError):
        raise _bad(text, "a number, such as 0.5, -1e-3, 1/3 or -inf") from None


def _float(text: str) -> float:
    return float(_number(text))


def _point(text: str) -> list[Fraction | float]:
    return [_number(part) for part in text.split(",")]


def _vertex(text: str) -> Any:
    return text if text in ("standard", "kuhn") else _point(text)


def _bytes(text: str) -> float:
    match = _BYTES.fullmatch(text)
    try:
        digits, unit = match.groups("") if match else (text, "")
        return float(digits) * 1024 ** ("KMGT".index(unit.upper()) + 1 if unit else 0)
    except ValueError:
        raise _bad(text, "a number of bytes, such as 2e9, 512M or 4G") from None


def _value(text: str) -> Any:
    """An entry of `args`: a number, a Python literal, or else the text itself."""
    for read in (int, _number, ast.literal_eval, _list):
        try:
            return read(text.strip())
        except (ValueError, SyntaxError, argparse.ArgumentTypeError):
            continue
    if text.startswith("["):
        raise _bad(text, "a list, such as [1,2.5], in quotes if it has spaces")
    return _as_typed(text)


def _list(text: str) -> list[float]:
    """A list with numbers that are no Python literals, such as [1/3,inf]."""
    if not (text.startswith("[") and text.endswith("]")):
        raise _bad(text, "a list")
    return [_float(part) for part in text[1:-1].split(",")]


def _bad(text: str, wanted: str) -> Exception:
    return argparse.ArgumentTypeError(f"{text.strip()!r} is not {wanted}")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pamirjit",
        usage="pamirjit (FILE.py:FUNCTION | SAMPLE) [options]",
        description="Integrate a function f(x, *args) from a file, or a sample problem.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("target", nargs="?", help="FILE.py:FUNCTION, or the name of a sample problem")
    add("--list", action="store_true", help="list the sample problems")
    add("--version", action="version", version=f"pamirjit {__version__}")
    for title, fill in (
        ("domain (default: the unit box, or the sample's own)", _domain),
        ("to a tolerance (the default)", _tolerance),
        ("the paper's inputs (any of them selects the paper's algorithm)", _paper),
        ("the run", _run),
    ):
        fill(parser.add_argument_group(title).add_argument)
    return parser


def _domain(add: Any) -> None:
    add("--dim", type=int, metavar="N", help="the dimension, unless the limits show it")
    for name, default in (("lower", 0), ("upper", 1)):
        about = f"{name} limits: one an axis, or one for all (default: {default})"
        add(f"--{name}", type=_number, nargs="+", metavar="X", help=about)
    add("--tile", action="store_true", default=None, help="tile the box with Kuhn simplices")
    about = "'standard', 'kuhn', or vertices such as 0,0 2,0 0,1"
    add("--simplex", type=_vertex, nargs="+", metavar="V", help=about)
    add("--domain", metavar="NAME", help="a domain that FILE.py defines, such as a Mesh")


def _tolerance(add: Any) -> None:
    add("--rtol", type=_float, help="relative tolerance (default: 1e-8, or the sample's own)")
    add("--atol", type=_float, help="absolute tolerance (default: 0)")
    add("--points", type=_point, nargs="+", metavar="P", help="places of trouble, such as 0.3,0.7")
    add("--split", choices=("auto", "all"), help="'all' halves every axis at once")
    about = "adaptive rules, quasi-Monte Carlo, or the quicker of them (default: auto)"
    add("--method", choices=("auto", "adaptive", "qmc"), help=about)
    add("--seed", type=int, metavar="N", help="fixes all that is random (default: 0)")
    add("--log", action="store_true", default=None, help="f returns a logarithm")


def _paper(add: Any) -> None:
    add("--order", type=int, metavar="N", help="the order of the rules (default: 7)")
    add("--levels", type=int, metavar="N", help="the deepest level (default: 5)")
    add("--eps", type=_float, help="the thinning threshold (default: no thinning)")
    add("--thin-after", type=int, metavar="N", help="thin at levels above this (default: 2)")
    add("--thinning", choices=("absolute", "relative", "squared"), help="the thinning function")
    add("--subdivision", choices=("symmetric", "recursive"), help="how a simplex is split")


def _run(add: Any) -> None:
    about = "further arguments of f: numbers, lists such as [1,2], or words"
    add("--args", type=_value, nargs="+", metavar="VALUE", help=about)
    add("--vectorized", action="store_true", default=None, help="f takes an (n, dim) array")
    add("--precision", choices=("double", "double-double"), help="about 16 or 31 digits")
    add("--workers", type=int, metavar="N", help="threads (default: every core)")
    add("--max-eval", type=_float, metavar="N", help="a limit on evaluations")
    add("--max-time", type=_float, metavar="SECONDS", help="a limit on time")
    add("--max-memory", type=_bytes, metavar="BYTES", help="a limit on memory, such as 512M")
    about = "save there, and resume from it if it exists"
    add("--checkpoint", type=_path, metavar="PATH", help=about)
    add("--progress", action=argparse.BooleanOptionalAction, help="always, or never, draw a bar")
    add("--json", action="store_true", help="print the result as JSON")
    add("--no-mpi", action="store_true", help="work alone, even under mpiexec or srun")
    add("--traceback", action="store_true", help="show where an error came from")
