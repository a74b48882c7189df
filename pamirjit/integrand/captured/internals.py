"""Every use of a name that Numba keeps private.

A Numba that lacks one raises `AttributeError` or `ImportError` here. The callers then take a public
route: a jitted function is called as it stands, and a plain one is interpreted.
"""

import re
from collections.abc import Iterator
from typing import Any

from numba.core import ir
from numba.core.registry import CPUDispatcher, cpu_target

# Numba makes this on first use, taking its own lock and then the compiler's. Were that left to a
# thread while another held the compiler's and wanted this, the two would wait for ever.
_TARGET = cpu_target.target_context
# The symbols of what Numba adds around the code of the user: wrappers and its own library.
_SUPPORT_CODE = re.compile(r"(?!_ZN)|_ZN7cpython|_ZN5numba")


def is_untouched(function: CPUDispatcher) -> bool:
    """Whether a function with no versions would be compiled at its next call, from its source."""
    return bool(function._can_compile) and type(function._cache).__name__ == "NullCache"


def load_from_disk(function: CPUDispatcher) -> None:
    """Load what a call would: with cache=True, values may have been frozen by an earlier run."""
    if function._can_compile and not is_untouched(function) and not function.overloads:
        cache = function._cache
        for key in cache._cache_file._load_index():
            if key == cache._index_key(key[0], function.targetctx.codegen()):
                function.compile(key[0])


def declared_signatures(function: CPUDispatcher) -> list[Any]:
    """The signatures to which a jitted function is restricted, if any."""
    return [] if function._can_compile else function.nopython_signatures


def frozen_objects(overload: Any) -> Iterator[tuple[str, Any]]:
    """The globals that compiled code was made from; none if it came from a disk cache."""
    for block in getattr(overload.type_annotation, "blocks", {}).values():
        for statement in block.find_insts(ir.Assign):
            if isinstance(statement.value, ir.Global | ir.FreeVar):
                yield statement.value.name, statement.value.value


def is_linked(callee: CPUDispatcher, overload: Any) -> bool:
    """Whether compiled code holds a version that the callee still has."""
    linked = overload.library._linking_libraries
    return any(each.library in linked for each in callee.overloads.values())


def frozen_code(overload: Any) -> list[str]:
    """The LLVM code and constant arrays of a function and its callees, without names."""
    module = overload.library._get_module_for_linking()
    bodies = (each for each in module.functions if not each.is_declaration)
    parts = [str(body) for body in bodies if not _SUPPORT_CODE.match(body.name)]
    parts += [str(data) for data in module.global_variables if ".const.array" in data.name]
    incidental = r'[%@#!](?:"[^"]*"|[-\w.$]+)|^[-\w.$]+:|;.*'
    return sorted(re.sub(r"\s+", "", re.sub(incidental, "", part, flags=re.M)) for part in parts)


def implementations(function: Any) -> list[Any]:
    """What Numba has been given to use in place of this function's body."""
    from numba.core.typing.templates import builtin_registry

    given = (
        getattr(template, "_overload_func", template)
        for value, numba_type in builtin_registry.globals
        if value is function
        for template in getattr(numba_type, "templates", ())
    )
    return [each for each in given if "register_jitable" not in each.__qualname__]


def is_numba_object(value: Any) -> bool:
    """Whether this is one of Numba's own objects, such as a ufunc or a jitclass instance."""
    return hasattr(value, "_numba_type_") or type(value).__module__.startswith("numba.")


def jitclass_of(value: Any) -> Any:
    """The Numba type of a jitclass instance; None for any other object."""
    found = getattr(value, "_numba_type_", None)
    return found if hasattr(found, "struct") else None


def ufunc_dispatcher(ufunc: Any) -> Any:
    """What holds the source and the options of a function made by `vectorize`."""
    return ufunc._dispatcher


def declared_loops(ufunc: Any) -> list[str]:
    """The types to which such a function is restricted, if any."""
    return ufunc.types if ufunc._frozen else []


def exception_slot(context: Any, builder: Any) -> Any:
    """Where the function that is being lowered leaves an exception for its caller."""
    return context.call_conv._get_excinfo_argument(builder.function)


def return_raising(context: Any, builder: Any) -> None:
    from numba.core.callconv import RETCODE_USEREXC

    context.call_conv._return_errcode_raw(builder, RETCODE_USEREXC)
