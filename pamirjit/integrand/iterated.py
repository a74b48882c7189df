"""An integrand over variable limits, as one over the unit cube: f(x(u)) times the Jacobian."""

from array import array
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, NoReturn

import numpy as np
from llvmlite import ir

from pamirjit.integrand.hints import blaming_limits
from pamirjit.integrand.kernel import PADDING, WORD, Call, Integrand
from pamirjit.integrand.lanes.emit.code import DOUBLE, INT, POINTER
from pamirjit.integrand.lanes.emit.machine import MachineCode
from pamirjit.integrand.lanes.numeric.loops import fold
from pamirjit.integrand.lanes.numeric.numbers import Int, Mask, Real, compare, convert, select
from pamirjit.integrand.limits import Limits, located, locator
from pamirjit.integrand.relay import Relay

# How many points to try when the domain is empty at the engine's own probe.
_PROBE_TRIALS = 64


class _Stages(NamedTuple):
    """The words at `args_address`. One more for each row says whether a limit raised there."""

    locator: Any
    locator_args: Any
    function: Any
    function_args: Any
    dim: Any
    components: Any


class Mapped(Integrand):
    def __init__(self, call: Call, limits: Limits, bind: Callable[..., Integrand]) -> None:
        self.call = call
        probe = call.probe and partial(_interior_point, call, limits)
        self._function = function = bind(call._replace(probe=probe))
        locate = locator(limits, call.rows[0], call.extended)
        centre = partial(np.full, call.dim, 0.5)
        ends = [end if callable(end) else None for pair in limits for end in pair]
        with blaming_limits():
            self._locator = bind(call._replace(f=locate, probe=centre, vectorized=False), ends)
        self.shape, self.is_complex = function.shape, function.is_complex
        self.evaluator = function.evaluator if self._locator.compiled else "python"
        self.compiled = function.compiled and self._locator.compiled
        kernels = [word for k in (self._locator, function) for word in (k.address, k.args_address)]
        self._stages = array("q", [*kernels, call.dim, self.components, *[0] * len(call.rows)])
        self._relay = _Composition.compiled(call.extended)
        self.address, self.args_address = self._relay.address, self._stages.buffer_info()[0]

    def reraise(self, points: np.ndarray, row: int) -> NoReturn:
        blamed = self._stages[len(_Stages._fields) + row]
        y = None if blamed else self._locator.sample(points, row)
        if y is None:
            with blaming_limits():
                self._locator.reraise(points, row)
        self._function.reraise(y[abs(y[:, -1]) > 0, :-1], row)


def _interior_point(call: Call, limits: Limits) -> np.ndarray | None:
    assert call.probe is not None
    others = np.random.default_rng(0).uniform(0.01, 0.99, (_PROBE_TRIALS, call.dim))
    for u in (call.probe(), *others):
        y = located(limits, u, call.rows[0])
        if abs(y[-1]) > 0:
            return y[:-1]
    return None


class _Composition(Relay):
    """Locates the points, evaluates f at those where the domain is not empty, and scales."""

    @staticmethod
    @cache
    def compiled(extended: bool) -> MachineCode:
        return _Composition(extended).finish()

    def __init__(self, extended: bool) -> None:
        super().__init__(extended)
        code = self.code
        request: Any = self.request
        stages = _Stages(*self.words(request.args, len(_Stages._fields)))
        self.width = width = 1 + extended
        stride = (request.size + (PADDING - 1)).emit("and_", -PADDING)
        self.row_bytes = row = stride * WORD
        memory = code.call("malloc", POINTER, (row * ((stages.dim + 1) * width + 1)).value)
        with code.leaving_if(code.builder.icmp_unsigned("==", memory, POINTER(None))):
            code.builder.ret(INT(1))
        free = partial(code.call, "free", ir.VoidType(), memory)
        self.x = x = Int(code, code.builder.ptrtoint(memory, INT))
        locating = request._replace(values=x, value_stride=stride, args=stages.locator_args)
        blame = self.pointer(request.args + (request.row + len(stages)) * WORD)

        def blame_limits() -> None:
            code.store(blame, INT(1))
            free()

        self.forward(stages.locator, locating, blame_limits)
        self.jacobian = self._set_jacobian_aside(stages.dim)
        live = self._count_live()
        has_gaps = compare(code, "<", live, request.size).value
        with code.builder.if_then(has_gaps):
            self.repeat(stages.dim * width, lambda d: self._compact(x + d * row))
        with code.builder.if_then(compare(code, ">", live, 0).value):
            inner = request._replace(points=x, point_stride=stride, size=live)
            self.forward(stages.function, inner._replace(args=stages.function_args), free)
        value_row = request.value_stride * WORD
        with code.builder.if_then(has_gaps):
            self.repeat(
                stages.components * width,
                lambda c: self._spread(request.values + c * value_row, live),
            )
        low = stages.components * value_row
        self.repeat(stages.components, lambda c: self._scale(request.values + c * value_row, low))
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

    def _scale(self, row: Any, low_offset: Any) -> None:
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
            # Far out on an infinite range the Jacobian may overflow where f has long been zero.
            scaled = select(code, compare(code, "==", value, 0), value, value * jacobian)
            result = select(code, compare(code, ">", abs(jacobian), 0), scaled, jacobian)
            for place, part in zip(places, result.parts, strict=True):
                code.store(place, part)

        self.repeat(self.row_bytes.emit("sdiv", pack_bytes), step)
