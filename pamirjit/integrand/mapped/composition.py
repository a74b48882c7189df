"""A kernel composed with a map: f(x(u)), weighted by the map's Jacobian."""

import math
from array import array
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from typing import Any, NamedTuple, NoReturn

import numpy as np
from llvmlite import ir

from pamirjit.integrand.kernel import PADDING, WORD, Call, Integrand, slowest
from pamirjit.integrand.lanes.emit.code import DOUBLE, INT, POINTER
from pamirjit.integrand.lanes.emit.machine import MachineCode
from pamirjit.integrand.lanes.numeric.loops import fold
from pamirjit.integrand.lanes.numeric.numbers import Int, Mask, Real, compare, convert, select
from pamirjit.integrand.relay import Relay, row_step

# From the function's value, the Jacobian and a constant to the composition's value. Where the
# Jacobian is zero or NaN the function is not called, and its value here is garbage.
Weighting = Callable[[Real, Real, Real], Real]


def scaled(value: Real, jacobian: Real, constant: Real) -> Real:
    code = value.code
    # Far out on an infinite range the Jacobian may overflow where f has long been zero.
    product = select(code, compare(code, "==", value, 0), value, value * jacobian)
    return select(code, compare(code, ">", abs(jacobian), 0), product, jacobian)


def logarithmic(value: Real, jacobian: Real, constant: Real) -> Real:
    """For a function that gives a logarithm. The constant is that of a further factor."""
    code, logarithm = value.code, jacobian.apply("log")
    total = select(code, compare(code, "==", value, -math.inf), value, value + logarithm + constant)
    return select(code, compare(code, ">", jacobian, 0), total, logarithm)


def unweighted(value: Real, jacobian: Real, constant: Real) -> Real:
    return select(value.code, compare(value.code, ">", abs(jacobian), 0), value, math.nan)


class _Stages(NamedTuple):
    """The words at `args_address`. One more for each row says whether the map raised there."""

    locator: Any
    locator_args: Any
    locator_step: Any
    function: Any
    function_args: Any
    function_step: Any
    dim: Any
    components: Any
    constant: Any


class Composed(Integrand):
    """`function` at the points x(u), where the components of `locator` are x and the Jacobian.

    Either may have just one row, which then serves for all. `blaming` encloses the raising of an
    exception of the locator's.
    """

    def __init__(
        self,
        call: Call,
        locator: Integrand,
        function: Integrand,
        weighting: Weighting = scaled,
        constant: float = 0.0,
        blaming: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        self.call, self.locator, self.function, self.blaming = call, locator, function, blaming
        self.shape, self.is_complex = function.shape, function.is_complex
        self.evaluator = function.evaluator
        if not locator.compiled:
            self.evaluator = slowest([function, locator])
        self.compiled = function.compiled and locator.compiled
        kernels = [w for k in (locator, function) for w in (k.address, k.args_address, row_step(k))]
        self._stages = array("q", [*kernels, call.dim, self.components])
        self._stages.frombytes(array("d", [constant]).tobytes() + bytes(WORD * len(call.rows)))
        self._relay = _Composition.compiled(call.extended, weighting)
        self.address, self.args_address = self._relay.address, self._stages.buffer_info()[0]

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        blamed, own_row = self._stages[len(_Stages._fields) + row], row * row_step(self.locator)
        y = None if blamed else self.locator.sample(points, own_row)
        if y is None:
            with self.blaming():
                self.locator.reraise(points, own_row)
        self.function.reraise(y[abs(y[:, -1]) > 0, :-1], row * row_step(self.function))


class _Composition(Relay):
    """Locates the points, evaluates f at those where the domain is not empty, and weights."""

    @staticmethod
    @cache
    def compiled(extended: bool, weighting: Weighting) -> MachineCode:
        return _Composition(extended, weighting).finish()

    def __init__(self, extended: bool, weighting: Weighting) -> None:
        super().__init__(extended)
        code = self.code
        request: Any = self.request
        stages = _Stages(*self.words(request.args, len(_Stages._fields)))
        constant = code.builder.bitcast(stages.constant.value, DOUBLE)
        self.weighting, self.constant = weighting, Real(code, constant, *[DOUBLE(0.0)] * extended)
        self.width = width = 1 + extended
        stride = (request.size + (PADDING - 1)).emit("and_", -PADDING)
        self.row_bytes = row = stride * WORD
        memory = code.call("malloc", POINTER, (row * ((stages.dim + 1) * width + 1)).value)
        with code.leaving_if(code.builder.icmp_unsigned("==", memory, POINTER(None))):
            code.builder.ret(INT(1))
        free = partial(code.call, "free", ir.VoidType(), memory)
        self.x = x = Int(code, code.builder.ptrtoint(memory, INT))
        locating = request._replace(values=x, value_stride=stride, args=stages.locator_args)
        locating = locating._replace(row=request.row * stages.locator_step)
        blame = self.pointer(request.args + (request.row + len(stages)) * WORD)

        def blame_locator() -> None:
            code.store(blame, INT(1))
            free()

        self.forward(stages.locator, locating, blame_locator)
        self.jacobian = self._set_jacobian_aside(stages.dim)
        live = self._count_live()
        has_gaps = compare(code, "<", live, request.size).value
        with code.builder.if_then(has_gaps):
            self.repeat(stages.dim * width, lambda d: self._compact(x + d * row))
        with code.builder.if_then(compare(code, ">", live, 0).value):
            inner = request._replace(points=x, point_stride=stride, size=live)
            inner = inner._replace(
                args=stages.function_args, row=request.row * stages.function_step
            )
            self.forward(stages.function, inner, free)
        value_row = request.value_stride * WORD
        with code.builder.if_then(has_gaps):
            self.repeat(
                stages.components * width,
                lambda c: self._spread(request.values + c * value_row, live),
            )
        low = stages.components * value_row
        self.repeat(stages.components, lambda c: self._weight(request.values + c * value_row, low))
        free()

    def _set_jacobian_aside(self, dim: Any) -> list[Any]:
        """The rows of the Jacobian's words. Those of x are left one after another, as f needs."""
        high = self.x + dim * self.row_bytes
        if self.width == 1:
            return [high]
        low, spare = (self.x + (2 * dim + extra) * self.row_bytes for extra in (1, 2))
        for target, source, rows in ((spare, high, 1), (high, high + self.row_bytes, dim)):
            size = (self.row_bytes * rows).value
            self.code.call("memmove", POINTER, self.pointer(target), self.pointer(source), size)
        return [spare, low]

    def _is_live(self, j: Any) -> Any:
        """1 if the Jacobian is neither zero nor NaN."""
        jacobian = self.code.load(self.pointer(self.jacobian[0] + j * WORD), DOUBLE)
        is_live = Mask(self.code, self.code.builder.fcmp_ordered("!=", jacobian, DOUBLE(0.0)))
        return convert(self.code, is_live, Int)

    def _count_live(self) -> Any:
        return fold(self.code, self.request.size, lambda j, n: [n + self._is_live(j)], 0)[0]

    def _compact(self, row: Any) -> None:
        def step(j: Any, kept: Any) -> list[Any]:
            self.copy(row + j * WORD, row + kept * WORD)
            return [kept + self._is_live(j)]

        fold(self.code, self.request.size, step, 0)

    def _spread(self, row: Any, live: Any) -> None:
        def step(back: Any, kept: Any) -> list[Any]:
            j = self.request.size - 1 - back
            kept = kept - self._is_live(j)
            self.copy(row + kept * WORD, row + j * WORD)
            return [kept]

        fold(self.code, self.request.size, step, live)

    def _weight(self, row: Any, low_offset: Any) -> None:
        code = self.code
        vector, pack_bytes = ir.VectorType(DOUBLE, code.lanes), code.lanes * WORD

        def step(pack: Any) -> None:
            places, factors = (
                [self.pointer(start + pack * pack_bytes) for start in starts]
                for starts in ([row, row + low_offset][: self.width], self.jacobian)
            )
            value, jacobian = (
                Real(code, *(code.load(p, vector) for p in ps)) for ps in (places, factors)
            )
            result = self.weighting(value, jacobian, self.constant)
            for place, part in zip(places, result.parts, strict=True):
                code.store(place, part)

        self.repeat(self.row_bytes.emit("sdiv", pack_bytes), step)
