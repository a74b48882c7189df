"""Python and kernels see the same structs and arrays."""

import gc
import weakref

import numpy as np
import pytest

from pamirjit.native.compiler import KernelError
from pamirjit.native.jit import kernel, step
from pamirjit.native.structs import (
    Byte,
    Floats,
    Floats2,
    Floats3,
    Ints,
    Ref,
    Short,
    Single,
    Struct,
    records,
    struct,
    words,
)


@struct
class Sample(Struct):
    count: int
    weight: float


@struct
class Holder(Struct):
    inner: Sample
    rows: Floats2
    integers: Ints


@struct
class WiderHolder(Holder):
    cube: Floats3
    out: Floats


@kernel
def weighed(sample: Sample) -> float:
    return sample.count * sample.weight


@kernel
def total(holder: Holder) -> float:
    return weighed(holder.inner) + holder.integers[1]


@kernel
def row_of(holder: Holder, i: int) -> Sample:
    return holder.rows[i]


@step
def exercise(holder: WiderHolder, shift: int) -> int:
    holder.out[0] = total(holder)
    holder.out[1] = (holder.cube + shift)[1][2][1]
    holder.out[2] = (holder.cube[1][2] + shift)[-1]
    sample = row_of(holder, 1)[1]
    sample.count, sample.weight = 7, 0.5
    holder.inner.count += 1
    return holder.inner.count


def filled(cube):
    holder = WiderHolder(Sample(3, 0.25), np.zeros((2, 4)), np.array([10, 20]))
    holder.cube, holder.out = cube, np.zeros(3)
    return holder


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 0, 2)])
def test_kernels_read_and_write_fields_rows_and_strided_arrays(axes):
    cube = np.arange(45.0).reshape(3, 3, 5).transpose(axes)
    holder = filled(cube)
    assert exercise.call(holder, 2) == holder.inner.count == 4
    assert holder.out.tolist() == [20.75, cube[1, 2, 3], cube[1, 2, 1]]
    assert holder.rows.view(np.dtype(Sample))[1].tolist() == [(0, 0), (7, 0.5)]


def test_an_array_that_grows_in_place_is_still_found():
    holder = filled(np.zeros((3, 3, 5)))
    holder.out.resize(10**6, refcheck=False)
    exercise.call(holder, 2)
    assert holder.out[0] == 20.75


def test_a_subclass_keeps_the_arrays_of_its_base_alive():
    holder = filled(np.zeros((3, 3, 5)))
    arrays = [weakref.ref(getattr(holder, name)) for name in ("rows", "integers", "cube", "out")]
    gc.collect()
    assert all(array() is not None for array in arrays)


def test_every_field_is_one_word():
    assert [words(cls) for cls in (Sample, Holder, WiderHolder)] == [2, 4, 6]


def test_a_kernel_refuses_the_wrong_struct():
    @step
    def confused(sample: Sample) -> int:
        return int(total(sample))

    with pytest.raises(KernelError, match="total"):
        confused.call(Sample())


@struct
class Narrow(Struct):
    small: Byte
    share: Single
    medium: Short


@struct
class View(Struct):
    sample: Ref[Sample]
    rows: Ref[Floats2]
    narrow: Narrow
    last: Ref[Floats]


@step
def look(view: View, holder: Holder) -> int:
    view.sample, view.rows, view.last = holder.rows[1], holder.rows + 1, holder.rows[1] + 3
    view.sample[1].weight, view.rows[0][1] = 2.5, 7
    narrow = view.narrow
    narrow.small, narrow.medium, narrow.share = -3, 2**16 + 300, 0.1
    view.last[0] += narrow.share
    return narrow.small * narrow.medium


def test_references_and_narrow_fields():
    view, holder = View(), filled(np.zeros((3, 3, 5)))
    assert look.call(view, holder) == -900
    assert holder.rows.tolist() == [[0, 0, 7, 0], [0, 0, 0, 2.5 + float(np.float32(0.1))]]
    rows = np.frombuffer(view.narrow).reshape(1, words(Narrow))
    assert records(rows, Narrow)[0].tolist() == [(-3, np.float32(0.1), 300)]
