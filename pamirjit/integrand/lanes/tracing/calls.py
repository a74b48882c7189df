"""What a call means: a function to inline, a form on lanes, or a value found in advance."""

import inspect
import operator
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import partial
from numbers import Number
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from numba.core.registry import CPUDispatcher

from pamirjit.integrand.kernel import name_of
from pamirjit.integrand.lanes import library, standins
from pamirjit.integrand.lanes.array import sequences
from pamirjit.integrand.lanes.array.arrays import Array
from pamirjit.integrand.lanes.array.sequences import Step, Stream
from pamirjit.integrand.lanes.emit.code import Code, DeadEnd, ReadOnly, Unsupported
from pamirjit.integrand.lanes.library import Method, Namespace
from pamirjit.integrand.lanes.numeric.numbers import Real, constant, pinned
from pamirjit.integrand.lanes.tracer import Emitter
from pamirjit.integrand.lanes.tracing import hoisting
from pamirjit.integrand.lanes.tracing.captures import Captures, Getter
from pamirjit.integrand.lanes.tracing.functions import Function, library_function, outer_function
from pamirjit.integrand.lanes.tracing.lists import Lists, LocalList
from pamirjit.integrand.lanes.tracing.origins import CachedFunction, Origin, Outer
from pamirjit.integrand.lanes.tracing.purity import is_pure

_EQUALITIES = (operator.eq, operator.ne, operator.is_, operator.is_not, operator.contains)


class Calls(Lists):
    """The part of a function's frame that makes them. It is also the stand-ins' `Tracer`."""

    code: Code
    captures: Captures

    def _apart(self) -> "Calls":
        """A frame that shares no variables with this one."""
        raise NotImplementedError

    def _inline(
        self,
        function: Function,
        args: list[Any],
        keywords: dict[str, Any],
        step: Step | None = None,
        start: Any = None,
    ) -> Any:
        """Run a function; or a generator, with `step` to combine what it yields."""
        raise NotImplementedError

    def call(self, callee: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        if isinstance(callee, Method):
            return self.call(callee.function, [callee.owner, *args], keywords)
        if isinstance(callee, Outer):
            return self._call_outer(callee, args, keywords)
        if isinstance(callee, Function):
            self._store_formulas(*args, *keywords.values())
            if callee.code.co_flags & inspect.CO_GENERATOR:
                return Stream(partial(self._inline, callee, args, keywords))
            return self._inline(callee, args, keywords)
        if isinstance(callee, Emitter):
            return callee.emit(*map(self.plain, args), **keywords)
        if callee is list.append:
            return self._change_list(args[0], (*self._contents(args[0]), stored(args[1])))
        if callee in (bool, operator.not_) and args and isinstance(args[0], Outer):
            return callee(args[0].seen.pin_result(bool))
        if callee in _EQUALITIES:
            args = [_member(self.plain(value)) for value in args]
        if callee in sequences.ITERATORS:
            self._note_iteration(*args)
        if callee in library.WRITING:
            self._prepare_write()
        keywords = {key: self.plain(value) for key, value in keywords.items()}
        return self._local(self._call_library(callee, [*map(self.plain, args)], keywords))

    def _store_formulas(self, *others: Any) -> None:
        """Memory may be about to change, or a block to end."""
        for value in (*self.values.values(), *others):
            stored(value)

    def _prepare_write(self) -> None:
        self._store_formulas()
        self.captures.origins.forget_arrays()

    def _call_outer(self, callee: Outer, args: list[Any], keywords: dict[str, Any]) -> Any:
        seen, load = callee.seen, partial(self.captures.load, steady=callee.steady)
        if seen.value is Fraction or seen.value is Decimal:
            return constant(self.code, seen.pin()(*map(pinned, args), **keywords), Real)
        if isinstance(seen.value, FunctionType | CPUDispatcher):
            inner: Any = outer_function(self.captures, callee)
        elif isinstance(seen.value, MethodType):
            inner = Method(load(seen.attribute("__func__")), load(seen.attribute("__self__")))
        elif isinstance(seen.value, CachedFunction):
            inner = seen.pin()
        elif type(seen.value) is partial:
            inner = load(seen.attribute("func"))
            args = [*map(load, seen.attribute("args").items()), *args]
            bound = seen.attribute("keywords").keywords()
            keywords = {key: load(item) for key, item in bound.items()} | keywords
        elif isinstance(seen.value.__call__, MethodType) and not isinstance(seen.value, type):
            inner = Method(load(seen.through(type).attribute("__call__")), callee)
        else:
            raise Unsupported(f"it calls {seen.value!r}")
        return self.call(inner, args, keywords)

    def _call_library(self, function: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        code, origins = self.code, self.captures.origins
        # The interpreter would not mean the same by these: Numba's `~True` is False.
        is_ours = standins.is_ours(function) or (code.jitted and function is operator.invert)
        origin = None if is_ours else origins.of_call(function, args, keywords)
        form = self._form(function)
        if origin is None or origin.varies or (code.extended and form is not None):
            if form is None:
                precision = "double-double" if code.extended else "vector"
                raise Unsupported(f"{name_of(function)} has no {precision} version")
            return origins.note(form(*args, **keywords), origin)
        return self._call_invariant(origin, form, args, keywords)

    def _call_invariant(
        self, origin: Origin, form: Any, args: list[Any], keywords: dict[str, Any]
    ) -> Any:
        code, operands = self.code, [*args, *keywords.values()]
        hoist = partial(hoisting.hoisted, code, self.captures, origin, operands)
        if form is None:
            if not is_pure(origin):
                raise Unsupported(f"{name_of(origin.function)} has no vector version")
            return hoist()
        if hoisting.pays(origin, operands) and is_pure(origin):
            with suppress(Unsupported):
                return hoist()
        roll_back = code.checkpoint()
        try:
            return self.captures.origins.note(form(*args, **keywords), origin)
        except (DeadEnd, ReadOnly):
            raise
        except Exception:  # Such as a TypeError, for an option that the form lacks.
            if code.speculating or not is_pure(origin):
                raise
        roll_back()
        return hoist()

    def _form(self, function: Any) -> Callable[..., Any] | None:
        """What emits the code for a call of a library's function."""
        if (stand_in := standins.find(function)) is not None:
            return partial(stand_in, self._apart())
        if library.has_form(function):
            return partial(library.call, self.code, function)
        if standins.is_formula(function):
            return partial(self._formula, library_function(self.captures, function))
        return None

    def _formula(self, function: Function, /, *args: Any, **keywords: Any) -> Any:
        errors = self.code.errors
        earlier = len(errors)
        try:
            return self.invoke(function, *args, **keywords)
        finally:
            # SciPy gives it arrays, so an index may be wrong here that is right there.
            if any(isinstance(error, IndexError) for error in errors[earlier:]):
                errors[earlier:] = [None] * (len(errors) - earlier)
                raise Unsupported(f"{function.code.co_name} works only on arrays")

    def attribute(self, owner: Any, name: str) -> Any:
        origins = self.captures.origins
        if isinstance(owner, Outer):
            value = self.captures.attribute(owner, name)
            return self.call(value.method, [], {}) if isinstance(value, Getter) else value
        if isinstance(owner, ModuleType | type):
            return self.captures.fixed(getattr(owner, name))
        if isinstance(owner, Namespace):
            return owner.attribute(name)
        if isinstance(owner, LocalList) and name == "append":
            return Method(list.append, owner)
        if isinstance(owner, Array) and not library.has_attribute(name):
            if callable(method := getattr(np.ndarray, name, None)):
                return Method(method, owner)
            return self._call_library(getattr, [owner, name], {})
        origin = origins.of_call(getattr, [owner, name])
        return origins.note(library.attribute(self.code, owner, name), origin)

    def invoke(self, callee: Any, /, *args: Any, **keywords: Any) -> Any:
        # A formula's element may be wanted long afterwards, when this frame has moved on.
        frame = self._apart()
        return frame.plain(frame.call(callee, list(args), keywords))

    def item(self, container: Any, key: Any) -> Any:
        return self.invoke(operator.getitem, container, key)

    def is_invariant(self, *values: Any) -> bool:
        origin = self.captures.origins.of(values)
        return origin is not None and not origin.varies

    def in_advance(self, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
        origin = self.captures.origins.of_call(function, args, keywords)
        if origin is None or origin.varies:
            raise Unsupported(f"an option of {name_of(function).strip('_')} depends on x")
        # Stand-ins write to nothing, and use a result at once.
        with self.code.setting(mutable=False):
            return hoisting.hoisted(self.code, self.captures, origin, [])

    def known(self, function: Callable[[Any], Any], value: Any) -> Any:
        return value.seen.pin_result(function)

    @property
    def writes(self) -> int:
        return self.captures.origins.writes

    def note_knots(self, argument: Any, knots: Any) -> None:
        origins = self.captures.origins
        self.captures.note_table(origins.of(argument), origins.of(knots))


def _member(value: Any) -> Any:
    """The value with the members of enumerations in it made known, unless they are numbers too."""
    if type(value) in (tuple, list):
        return type(value)(map(_member, value))
    outer = value.seen.value if isinstance(value, Outer) else None
    return value.seen.pin() if isinstance(outer, Enum) and not isinstance(outer, Number) else value


def is_formula(value: Any) -> bool:
    value = value.owner if isinstance(value, Method) else value
    return isinstance(value, Array) and value.is_formula


def stored(value: Any) -> Any:
    if is_formula(value):
        (value.owner if isinstance(value, Method) else value).stored()
    return value
