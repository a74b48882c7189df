"""Reading and writing by index, with every index checked."""

import operator
from dataclasses import replace
from typing import Any

from pamirjit.integrand.lanes.array.arrays import (
    Array,
    Items,
    as_array,
    broadcast,
    broadcast_shape,
    require_same,
    subarray,
)
from pamirjit.integrand.lanes.array.gathering import gather
from pamirjit.integrand.lanes.array.scalar_arrays import as_number, is_marked, marked
from pamirjit.integrand.lanes.emit.code import Code, ReadOnly, Unsupported
from pamirjit.integrand.lanes.numeric import integers, scalars
from pamirjit.integrand.lanes.numeric.conditions import (
    preferably_known,
    require,
    truth,
    uniform_int,
)
from pamirjit.integrand.lanes.numeric.numbers import (
    Int,
    Mask,
    class_of,
    compare,
    convert,
    described,
    is_number,
    pinned,
    select,
)


def position(code: Code, index: Any, length: Any, each_lane: bool = False) -> Any:
    """An index from either end as one from the start. Lanes agree on it, unless `each_lane`."""
    if not (each_lane and isinstance(index, Int) and index.varying):
        index = uniform_int(code, as_number(index))
    which = f"index {index}" if isinstance(index, int) else "an index"
    message = f"{which} in the integrand is out of bounds for an array"
    if isinstance(length, int):
        message += f" of length {length}" + (f": expected 0 to {length - 1}" if length else "")
    index = select(code, compare(code, "<", index, 0), index + length, index)
    inside = compare(code, ">=", index, 0) & compare(code, "<", index, length)
    require(code, inside, IndexError(message))
    return index


def count_steps(code: Code, start: Any, stop: Any, step: int) -> Any:
    """``len(range(start, stop, step))``"""
    span = stop - start if step > 0 else start - stop
    if abs(step) > 1:
        span = integers.binary(code, operator.floordiv, span + (abs(step) - 1), abs(step))
    return scalars.extreme(">", code, span, 0)


def _sliced(code: Code, where: slice, length: Any) -> tuple[Any, Any, int]:
    """The start, count and step of a slice."""
    step = 1 if where.step is None else pinned(where.step)
    if step == 0:
        code.fail(ValueError("slice step cannot be zero"))
    if where.start is None and where.stop is None and abs(step) == 1:
        return (0 if step > 0 else length - 1), length, step
    low, high = (0, length) if step > 0 else (-1, length - 1)

    def bound(given: Any, default: Any) -> Any:
        if given is None:
            return default
        given = uniform_int(code, given)
        index = select(code, compare(code, "<", given, 0), given + length, given)
        if isinstance(given, Int):
            index.derived(lambda i, n: i + n if i < 0 else i, given, length)
        return scalars.extreme("<", code, scalars.extreme(">", code, index, low), high)

    start = bound(where.start, low if step > 0 else high)
    stop = bound(where.stop, high if step > 0 else low)
    return start, count_steps(code, start, stop, step), step


def _keys(key: Any) -> list[Any]:
    return [as_number(each) for each in (key if isinstance(key, tuple) else [key])]


def _is_integer(key: Any) -> bool:
    return is_number(key) and class_of(key) is Int


def _view(array: Array, key: Any) -> Array:
    code, memory = array.code, array.memory
    keys = _keys(key)
    spare = len(array.shape) - sum(k is not None and k is not Ellipsis for k in keys)
    require(code, spare >= 0, IndexError(f"too many indices for a {len(array.shape)}-D array"))
    at = next((i for i, k in enumerate(keys) if k is Ellipsis), len(keys))
    keys[at : at + 1] = [slice(None)] * spare
    axes = iter(zip(array.shape, memory.strides, strict=True))
    first, shape, strides = [], [], []
    for each in keys:
        length, stride = (1, 0) if each is None else next(axes)
        if each is not None and not isinstance(each, slice):
            if not _is_integer(each):
                raise Unsupported("an array is indexed by something other than integers and slices")
            first.append(position(code, each, length))
            continue
        start, count, step = _sliced(code, each or slice(None), length)
        first += [start] * (each is not None)
        shape.append(count)
        strides.append(stride * step)
    view = memory._replace(pointer=array.address(tuple(first)), strides=tuple(strides))
    return Array(code, tuple(shape), view)


def item_at(array: Array, index: Any) -> Any:
    """An element or a row, at an index that is known to be in range."""
    return array.get((index,)) if len(array.shape) == 1 else subarray(array, (index,))


def get_item(code: Code, container: Any, key: Any) -> Any:
    key = as_number(key)
    if is_number(container) and (key is Ellipsis or (isinstance(key, tuple) and not key)):
        return marked(code, container, is_marked(container) and key is Ellipsis)
    if isinstance(container, Array):
        keys = _keys(key)
        if len(keys) == len(container.shape) and all(map(_is_integer, keys)):
            places = zip(keys, container.shape, strict=True)
            return gather(container, tuple(position(code, *each, True) for each in places))
        if isinstance(key, list | Array):
            return _gathered(container, as_array(code, key))
        return _view(container, key)
    if isinstance(container, Items):
        if not isinstance(key, slice):
            return container.at(position(code, key, container.length))
        start, count, step = _sliced(code, key, container.length)
        return replace(container, length=count, at=lambda i: container.at(start + i * step))
    if not isinstance(container, tuple | list):
        raise Unsupported(f"{described(container)} is indexed")
    if isinstance(key, slice):
        return container[slice(pinned(key.start), pinned(key.stop), pinned(key.step))]
    return _member(code, container, preferably_known(key))


def _gathered(array: Array, indices: Array) -> Array:
    if indices.kind.cls is not Int or len(array.shape) != 1:
        raise Unsupported("an array is indexed by a mask")
    code, [length] = array.code, array.shape
    picks = Array(
        code,
        indices.shape,
        lambda i: gather(array, (position(code, indices.get(i), length, True),)),
    )
    return picks.stored()


def _member(code: Code, items: Any, key: Any) -> Any:
    if not isinstance(key, int) and not all(map(is_number, items)):
        key = pinned(key)
    index = position(code, key, len(items))
    if isinstance(index, int):
        return items[index]
    result = items[0]
    for i, item in enumerate(items[1:], 1):
        result = select(code, compare(code, "==", index, i), item, result)
    return marked(code, result, any(map(is_marked, items)))


def cast(code: Code, value: Any, cls: Any) -> Any:
    """A number as an array of this class holds it."""
    if cls is Mask:
        return truth(code, value)
    return scalars.to_int("trunc", code, value) if cls is Int else convert(code, value, cls)


def assign(target: Array, value: Any) -> None:
    """``target[...] = value``"""
    code = target.code
    if not target.memory.writable:
        raise ReadOnly("it writes to an array that is not its own")
    source = as_array(code, value)
    if source.shape:
        source = source.copy()  # It may overlap the target.
        require_same(code, broadcast_shape(code, [target.shape, source.shape]), target.shape)
    element = broadcast(source, target.shape)
    target.fill(lambda index: cast(code, element(index), target.kind.cls))


def set_item(code: Code, array: Any, key: Any, value: Any) -> None:
    if not isinstance(array, Array):
        raise Unsupported("it writes to a container that is not its own")
    code.require_real_path()
    key = as_array(code, key) if is_number(key) and class_of(key) is Mask else key
    if isinstance(key, Array) and key.kind.cls is Mask and is_number(value):
        require_same(code, key.shape, array.shape)
        value = cast(code, value, array.kind.cls)
        assign(
            array, Array(code, key.shape, lambda i: select(code, key.get(i), value, array.get(i)))
        )
    else:
        assign(_view(array, key), value)
