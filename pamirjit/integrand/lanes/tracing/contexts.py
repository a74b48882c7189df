"""`with np.errstate(...)`, which means nothing to compiled code, taken out of a function.

Numba's front end has no plain form for `with`. So the function's source is compiled again, with
``with manager: body`` replaced by ``manager.__enter__(); body``. Only `errstate` has that method
on lanes, so any other manager is still refused.
"""

import ast
import dis
import inspect
from functools import lru_cache
from types import CodeType
from typing import Any

from pamirjit.integrand.captured.references import catches_exceptions

# How a call is compiled depends on the rest of the file, and that moves the jumps.
_INCIDENTAL = ("PUSH_NULL", "EXTENDED_ARG", "NOP")


class _Entering(ast.NodeTransformer):
    def visit_With(self, node: ast.With) -> Any:
        self.generic_visit(node)
        if any(item.optional_vars for item in node.items):
            return node
        methods = (ast.Attribute(item.context_expr, "__enter__", ast.Load()) for item in node.items)
        calls = [ast.copy_location(ast.Expr(ast.Call(each, [], [])), node) for each in methods]
        return calls + node.body


@lru_cache(maxsize=256)
def without_contexts(code: CodeType) -> CodeType:
    """The same code if it has no `with`, or if its source is not to be had."""
    if not catches_exceptions(code):
        return code
    try:
        source = inspect.getsource(code)
        tree = ast.parse(f"if True:\n{source}" if source[0].isspace() else source)
        definition = next(node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
        if _meaning(_compiled(definition, code)) != _meaning(code):
            return code  # The file has been edited since.
        return _compiled(_Entering().visit(definition), code)
    except (OSError, SyntaxError, StopIteration):
        return code


def _compiled(definition: ast.FunctionDef, like: CodeType) -> CodeType:
    """Compile it inside a function whose parameters are its closure variables."""
    module: Any = ast.parse(f"def outer({', '.join(like.co_freevars)}): pass")
    definition.name = "<inner>"
    module.body[0].body = [definition]
    compiled = compile(ast.fix_missing_locations(module), like.co_filename, "exec")
    for name in ("outer", "<inner>"):
        compiled = next(c for c in compiled.co_consts if getattr(c, "co_name", None) == name)
    return compiled.replace(co_name=like.co_name)


def _meaning(code: CodeType) -> list[Any]:
    steps: list[Any] = [code.co_varnames, code.co_argcount, code.co_kwonlyargcount]
    for step in dis.get_instructions(code):
        if step.opname not in _INCIDENTAL:
            operand = None if step.opcode in dis.hasjrel else step.argval
            operand = _meaning(operand) if isinstance(operand, CodeType) else repr(operand)
            steps.append((step.opname.replace("METHOD", "ATTR"), operand))
    return steps
