"""Rarely taken branches and module-level functions, which keep the common path short."""

from collections.abc import Callable, Sequence

from llvmlite import ir

from pamirjit.native.formulas.vector import DOUBLE, INT64, Vector, declare, where
from pamirjit.native.target import register_doubles

Vectors = Sequence[Vector]
# The odds that make LLVM move a block, and its register spills, out of the common path.
_RARELY = [1, 2000]


def _any(mask: Vector) -> ir.Value:
    """Without mask registers, joining a mask's vectors is quicker than packing their bits."""
    builder, lanes, width = mask.builder, mask.value, mask.width
    if register_doubles() < 8:
        words = builder.sext(lanes, ir.VectorType(INT64, width))
        while width > register_doubles() and width % 2 == 0:
            width //= 2
            places = ir.VectorType(ir.IntType(32), width)
            halves = (places(list(range(first, first + width))) for first in (0, width))
            words = builder.or_(*(builder.shuffle_vector(words, words, half) for half in halves))
        lanes = builder.icmp_signed("<", words, words.type(None))
    bits = builder.bitcast(lanes, ir.IntType(width))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def amend(mask: Vector, usual: Vectors, unusual: Callable[[], Vectors]) -> list[Vector]:
    """`usual`, but `unusual()` in the lanes of `mask`. That runs only if there is such a lane."""
    builder = mask.builder
    start = builder.block
    rare, after = builder.append_basic_block("rare"), builder.append_basic_block("after")
    builder.cbranch(_any(mask), rare, after).set_weights(_RARELY)
    builder.position_at_end(rare)
    amended = [
        builder.select(mask.value, new.value, old.value)
        for new, old in zip(unusual(), usual, strict=True)
    ]
    end = builder.block
    builder.branch(after)
    builder.position_at_end(after)
    merged = [builder.phi(old.value.type) for old in usual]
    for phi, old, new in zip(merged, usual, amended, strict=True):
        phi.add_incoming(old.value, start)
        phi.add_incoming(new, end)
    return [Vector(builder, phi) for phi in merged]


def call(name: str, body: Callable[..., Vectors], operands: Vectors, count: int) -> list[Vector]:
    """The `count` results of `body(*operands)`, which is emitted once a module, as a function.

    Internal linkage lets modules that each hold a copy be linked together.
    """
    builder = operands[0].builder
    name = f"pamirjit.{name}.v{operands[0].width}"
    function = builder.module.globals.get(name)
    if function is None:
        kinds = [each.value.type for each in operands]
        returned = ir.LiteralStructType([kinds[0]] * count)
        function = ir.Function(builder.module, ir.FunctionType(returned, kinds), name)
        function.linkage = "internal"
        function.attributes.add("noinline")
        _define(function, body)
    results = builder.call(function, [each.value for each in operands])
    return [Vector(builder, builder.extract_value(results, i)) for i in range(count)]


def _define(function: ir.Function, body: Callable[..., Vectors]) -> None:
    builder = ir.IRBuilder(function.append_basic_block())
    results = function.ftype.return_type(ir.Undefined)
    for i, result in enumerate(body(*(Vector(builder, each) for each in function.args))):
        results = builder.insert_value(results, result.value, i)
    builder.ret(results)


def libm_where(mask: Vector, usual: Vector, name: str, *operands: Vector) -> Vector:
    """`usual`, but the C library's function `name` of the operands in the lanes of `mask`."""

    def by_lane(*arguments: Vector) -> Vectors:
        return [_libm_loop(name, arguments[-1] > 0.0, arguments[:-1])]

    def unusual() -> Vectors:
        # With AVX-512, LLVM 22 aborts on some calls that pass a vector of truth values.
        return call(f"libm.{name}", by_lane, [*operands, where(mask, usual.like(1.0), 0.0)], 1)

    return amend(mask, [usual], unusual)[0]


def _libm_loop(name: str, mask: Vector, operands: Vectors) -> Vector:
    """Visit the set bits of a mask that has some. LLVM does not unroll such a loop."""
    builder, first = mask.builder, operands[0].value
    lanes = builder.zext(builder.bitcast(mask.value, ir.IntType(mask.width)), INT64)
    start, loop, done = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    waiting, before = builder.phi(INT64), builder.phi(first.type)
    lane = builder.cttz(waiting, ir.IntType(1)(1))
    scalar = declare(builder.module, name, DOUBLE, len(operands))
    value = builder.call(scalar, [builder.extract_element(each.value, lane) for each in operands])
    after = builder.insert_element(before, value, lane)
    left = builder.and_(waiting, builder.sub(waiting, INT64(1)))
    for phi, initial, following in ((waiting, lanes, left), (before, first, after)):
        phi.add_incoming(initial, start)
        phi.add_incoming(following, loop)
    builder.cbranch(builder.icmp_unsigned("!=", left, INT64(0)), loop, done)
    builder.position_at_end(done)
    return Vector(builder, after)
