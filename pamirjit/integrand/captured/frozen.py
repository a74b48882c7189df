"""Whether a jitted function still means what its source says today.

Numba freezes globals into the machine code. A function that has been compiled may be compiled
afresh from its source only if those globals have not changed since.
"""

import builtins
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.registry import CPUDispatcher

from pamirjit.integrand.captured import internals
from pamirjit.integrand.captured.guards import Seen, Trail
from pamirjit.integrand.captured.internals import frozen_code
from pamirjit.integrand.captured.references import Attributes, is_library, outer_names
from pamirjit.integrand.captured.walker import Walker, contents

_NUMBERS = (int, float, complex, np.generic)
# The attribute of a jitted function that holds the last verdict on it, and when that still stands.
_VERDICT = "_pamirjit_verdict"


def is_current(function: CPUDispatcher) -> bool:
    """Whether compiling the function's source now is sure to give what it does when called."""
    try:
        if not function.overloads and internals.is_untouched(function):
            return True
        known = getattr(function, _VERDICT, None)
        if known is None or not known[0](function, ()):
            with global_compiler_lock:
                internals.load_from_disk(function)
                trail = Trail(function)
                _Watcher().visit(trail.f, {})
                verdict = all(_is_current(function, each) for each in function.overloads.values())
                setattr(function, _VERDICT, known := (trail.finish(), verdict))
    except (AttributeError, LookupError, ValueError):
        return False  # Something that it once used has been deleted, or this Numba cannot tell.
    return known[1]


def stays_current(seen: Seen) -> bool:
    """`is_current`, required from now on. One that names only libraries cannot cease to be."""
    with suppress(AttributeError, LookupError, ValueError):
        if is_current(seen.value) and all(map(_is_fixed, _outer_values(seen.value).values())):
            return True
    return bool(seen.pin_result(is_current))


def pin_versions(seen: Seen) -> None:
    """Require that a jitted function has not been compiled again, nor for other types."""
    versions = seen.trail.constant(list(dict.values(seen.value.overloads)))
    # An OrderedDict's own iteration hashes each signature, which takes microseconds.
    seen.trail.require(f"[*dict.values({seen.name}.overloads)] == {versions}")


class _Watcher(Walker):
    """Makes the check fail when anything changes that Numba would freeze."""

    def __init__(self) -> None:
        self._open: set[int] = set()

    def jitted(self, seen: Seen, use: Attributes) -> None:
        pin_versions(seen)
        if id(seen.value) not in self._open:
            self._open.add(id(seen.value))
            self.variables(seen.attribute("py_func"))
            self._open.remove(id(seen.value))

    def module(self, seen: Seen, use: Attributes) -> None:
        seen.pin()
        self.members(seen, use)


def _outer_values(function: CPUDispatcher) -> dict[str, Any]:
    """What the source's global and closure names mean now, but for Python's own built-ins."""
    source = Trail(function.py_func).f
    today = {name: source.variable(name).value for name in outer_names(source.value.__code__)}
    return {name: now for name, now in today.items() if now is not getattr(builtins, name, ...)}


def _is_current(function: CPUDispatcher, overload: Any) -> bool:
    today = _outer_values(function)
    if all(map(_is_fixed, today.values())):
        return True
    # Numba's typed IR remembers the objects that it froze, unless it came from a disk cache.
    then = dict(internals.frozen_objects(overload))
    if all(name in then and _is_same(then[name], now, overload) for name, now in today.items()):
        return True
    options = {**function.targetoptions, "nopython": True}
    fresh = CPUDispatcher(_renamed(function.py_func), function.locals, options)
    try:
        fresh.compile(overload.signature)
    except NumbaError:
        return False
    [again] = fresh.overloads.values()
    return frozen_code(again) == frozen_code(overload) and all(
        is_current(now) for now in today.values() if isinstance(now, CPUDispatcher)
    )


def _renamed(function: FunctionType) -> FunctionType:
    """A copy whose machine code cannot take the symbol of code that came from a disk cache."""
    parts = function.__code__, function.__globals__, None, function.__defaults__
    copy = FunctionType(*parts, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    copy.__qualname__ = f"pamirjit.{function.__qualname__}"
    return copy


def _is_fixed(value: Any) -> bool:
    return isinstance(value, ModuleType | type) and is_library(value)


def _is_same(then: Any, now: Any, overload: Any) -> bool:
    """True if certainly the same; arrays and modules may have been changed in place."""
    if isinstance(now, _NUMBERS):
        return contents(then) == contents(now)
    if isinstance(now, tuple):
        return then is now and all(_is_same(item, item, overload) for item in now)
    if isinstance(now, CPUDispatcher):
        return then is now and internals.is_linked(now, overload) and is_current(now)
    return then is now and (callable(now) or _is_fixed(now))
