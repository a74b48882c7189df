"""What a function's code does, in terms that do not depend on where it was written."""

import ast
import dis
import inspect
from bisect import bisect_left
from collections.abc import Iterator
from importlib.util import resolve_name
from itertools import pairwise
from types import CodeType
from typing import Any

from pamirjit.integrand.captured.references import ATTRIBUTE_LOADS

_INCIDENTAL = ("NOP", "EXTENDED_ARG", "PUSH_NULL", "COPY_FREE_VARS", "NOT_TAKEN")
_CALLING = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR


def by_steps(code: CodeType) -> list[Any]:
    """The parameters, the instructions and the handlers of exceptions.

    Python compiles `math.exp(t)` one way if the same file or notebook cell imports math, and
    another way if not; and a docstring shifts the numbers of the constants.
    """
    listing: Any = dis.Bytecode(code)
    steps = [step for step in listing if step.opname not in _INCIDENTAL]
    places = [step.offset for step in steps]
    counts = code.co_posonlyargcount, code.co_argcount, code.co_kwonlyargcount
    found: list[Any] = [counts, code.co_flags & _CALLING, code.co_varnames[: sum(counts[1:])]]
    found.append(inspect.getargs(code)[1:])
    for step in steps:
        if step.opcode in dis.hasjrel:
            found += step.opname, bisect_left(places, step.argval)
        elif step.opcode in dis.hasconst:
            found += step.opname, code.co_consts[step.arg]
        else:
            found += step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), step.argval
    for entry in listing.exception_entries:
        found.append([bisect_left(places, at) for at in (entry.start, entry.end, entry.target)])
    return found


def by_source(code: CodeType) -> list[Any]:
    """The source, if it can be found. It does not change with Python's version, as steps do."""
    try:
        tree = ast.parse("".join(inspect.findsource(code)[0]))
    except (OSError, SyntaxError):
        return by_steps(code)
    nodes = [node for node in ast.walk(tree) if _defines(node, code)]
    if not nodes:
        return by_steps(code)
    node: Any = nodes[-1]
    body = node.body if isinstance(node, ast.FunctionDef) else [node.body]
    statements = body[isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None :]
    return [ast.unparse(part) for part in (node.args, *statements)]


def _defines(node: ast.AST, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        first = min([node.lineno, *(each.lineno for each in node.decorator_list)])
        return (node.name, first) == (code.co_name, code.co_firstlineno)
    if not isinstance(node, ast.Lambda):
        return False
    if ("<lambda>", node.lineno) != (code.co_name, code.co_firstlineno):
        return False
    # One line may have several. The body of this one holds all the instructions that have a place.
    body: Any = node.body
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    return all(
        start <= (step.positions.lineno, step.positions.col_offset) < end
        for step in dis.get_instructions(code)
        if step.positions and step.positions.end_col_offset and step.opname != "RETURN_VALUE"
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _nested(inner)


def all_names(code: CodeType) -> set[str]:
    """The names of all globals, attributes and imports."""
    return {name for each in _nested(code) for name in each.co_names}


def bare_names(code: CodeType) -> set[Any]:
    """The outer variables that are used whole, and not just for an attribute."""
    return {
        step.argval
        for each in _nested(code)
        for step, following in pairwise(_significant(each))
        if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and following.opname not in ATTRIBUTE_LOADS
    }


def imports(code: CodeType, namespace: dict[str, Any]) -> Iterator[str]:
    """The modules that the code imports as it runs."""
    for each in _nested(code):
        steps = _significant(each)
        for level, step in zip(steps, steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                package = namespace.get("__package__") or ""
                dots = "." * level.argval if package else ""
                yield resolve_name(dots + step.argval, package)


def _significant(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in _INCIDENTAL]
