"""Whether a jitted function still means what its source says today.

Numba freezes globals into the machine code. A function that has been compiled may be compiled
afresh from its source only if those globals have not changed since.
"""

import builtins
import re
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import ir
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.registry import CPUDispatcher, cpu_target

from pamirjit.integrand.captured.guards import Seen, Trail
from pamirjit.integrand.captured.references import Attributes, is_library, outer_names

# Numba makes this on first use, taking its own lock and then the compiler's. Were that left to a
# thread while another held the compiler's and wanted this, the two would wait for ever.
_TARGET = cpu_target.target_context
# The symbols of what Numba adds around the code of the user: wrappers and its own library.
_SUPPORT_CODE = re.compile(r"(?!_ZN)|_ZN7cpython|_ZN5numba")
_NUMBERS = (int, float, complex, np.generic)
# The attribute of a jitted function that holds the last verdict on it, and when that still stands.
_VERDICT = "_pamirjit_verdict"


def contents(value: Any) -> Any:
    """A key that is equal for two numbers or arrays only if they are interchangeable."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return type(value), repr(value)


def is_current(function: CPUDispatcher) -> bool:
    """Whether compiling the function's source now would reproduce what it does when called."""
    if not function.overloads and type(function._cache) is NullCache:
        return True
    known = getattr(function, _VERDICT, None)
    if known is None or not known[0](function, ()):
        with global_compiler_lock:
            _load_from_disk(function)
            trail = Trail(function)
            try:
                _watch(trail.f, {}, set())
            except (AttributeError, LookupError, ValueError):
                return False  # Something that it once used has been deleted.
            verdict = all(_is_current(function, each) for each in function.overloads.values())
            known = trail.finish(), verdict
            setattr(function, _VERDICT, known)
    return known[1]


def _load_from_disk(function: CPUDispatcher) -> None:
    """Load what a call would: with cache=True, values may have been frozen by an earlier run."""
    cache = function._cache
    if type(cache) is not NullCache and function._can_compile and not function.overloads:
        for key in cache._cache_file._load_index():
            if key == cache._index_key(key[0], function.targetctx.codegen()):
                function.compile(key[0])


def declared_signatures(function: CPUDispatcher) -> list[Any]:
    """The signatures to which a jitted function is restricted, if any."""
    return [] if function._can_compile else function.nopython_signatures


def pin_versions(seen: Seen) -> None:
    """Require that a jitted function has not been compiled again, nor for other types."""
    versions = seen.trail.constant(list(dict.values(seen.value.overloads)))
    # An OrderedDict's own iteration hashes each signature, which takes microseconds.
    seen.trail.require(f"[*dict.values({seen.name}.overloads)] == {versions}")


def _watch(seen: Seen, attributes: Attributes, visited: set[int]) -> None:
    """Make the check fail when anything changes that Numba would freeze."""
    value = seen.value
    if isinstance(value, CPUDispatcher):
        pin_versions(seen)
        if id(value) not in visited:
            source = seen.attribute("py_func")
            for name, used in outer_names(source.attribute("__code__").pin()).items():
                _watch(source.variable(name), used, visited | {id(value)})
    elif isinstance(value, (np.ndarray, *_NUMBERS)):
        seen.pin_result(contents)
    elif isinstance(value, tuple):
        for item in seen.items():
            _watch(item, {}, visited)
    elif isinstance(seen.pin(), ModuleType) and not is_library(value):
        for name, used in attributes.items():
            _watch(seen.attribute(name), used, visited)


def _is_current(function: CPUDispatcher, overload: Any) -> bool:
    source = Trail(function.py_func).f
    today = {name: source.variable(name).value for name in outer_names(source.value.__code__)}
    today = {name: now for name, now in today.items() if now is not getattr(builtins, name, ...)}
    if all(map(_is_fixed, today.values())):
        return True
    # Numba's typed IR remembers the objects that it froze, unless it came from a disk cache.
    then = dict(_frozen_objects(overload))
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


def _frozen_objects(overload: Any) -> Iterator[tuple[str, Any]]:
    for block in getattr(overload.type_annotation, "blocks", {}).values():
        for statement in block.find_insts(ir.Assign):
            if isinstance(statement.value, ir.Global | ir.FreeVar):
                yield statement.value.name, statement.value.value


def _is_same(then: Any, now: Any, overload: Any) -> bool:
    """True if certainly the same; arrays and modules may have been changed in place."""
    if isinstance(now, _NUMBERS):
        return contents(then) == contents(now)
    if isinstance(now, tuple):
        return then is now and all(_is_same(item, item, overload) for item in now)
    if isinstance(now, CPUDispatcher):
        linked = overload.library._linking_libraries
        in_use = any(each.library in linked for each in now.overloads.values())
        return then is now and in_use and is_current(now)
    return then is now and (callable(now) or _is_fixed(now))


def frozen_code(overload: Any) -> list[str]:
    """The LLVM code and constant arrays of a function and its callees, without names."""
    module = overload.library._get_module_for_linking()
    bodies = (each for each in module.functions if not each.is_declaration)
    parts = [str(body) for body in bodies if not _SUPPORT_CODE.match(body.name)]
    parts += [str(data) for data in module.global_variables if ".const.array" in data.name]
    incidental = r'[%@#!](?:"[^"]*"|[-\w.$]+)|^[-\w.$]+:|;.*'
    return sorted(re.sub(r"\s+", "", re.sub(incidental, "", part, flags=re.M)) for part in parts)
