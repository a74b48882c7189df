"""A result as the command prints it: a table, or strict JSON."""

import json
import math
from decimal import Decimal
from typing import Any

import numpy as np

from pamirjit.api.output.display import as_text
from pamirjit.api.output.rounding import error_text
from pamirjit.api.result import Result
from pamirjit.cli.task import Task

_FIELDS = "estimate", "error", "success", "status", "message", "nfev", "evaluator", "method"
_OPTIONAL = "log_estimate", "log_error", "precise", "outa", "outb", "outdiff", "errsum"


def as_table(task: Task, result: Result) -> str:
    lines = as_text(result, whole=True).splitlines()
    if (sample := task.sample) is not None:
        miss = error_text(abs(result.estimate - sample.exact))
        lines.insert(1, f"exact     {sample.exact:.14g} (off by {miss})")
        lines.insert(0, f"problem   {sample.name}: {sample.description}")
    return "\n".join(lines)


def as_json(task: Task, result: Result) -> str:
    record = {name: getattr(result, name) for name in _FIELDS}
    record |= {name: value for name in _OPTIONAL if (value := getattr(result, name)) is not None}
    if task.sample is not None:
        record["exact"] = task.sample.exact
    record["levels"] = [level._asdict() for level in result.levels]
    return json.dumps(_strict(record), allow_nan=False)


def _strict(value: Any) -> Any:
    """JSON has no NaN, infinity, complex number or long decimal, so they become what it has."""
    match value:
        case np.ndarray() | np.generic():
            return _strict(value.tolist())
        case dict():
            return {name: _strict(entry) for name, entry in value.items()}
        case list():
            return [_strict(entry) for entry in value]
        case complex():
            return _strict({"real": value.real, "imag": value.imag})
        case Decimal():
            return str(value)
        case float() if not math.isfinite(value):
            return str(Decimal(value))
    return value
