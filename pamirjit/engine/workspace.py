"""The arrays of a run: allocating them, growing them, and keeping them for the next small run."""

import ctypes
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pamirjit.engine import loop, packing, selection, state, tables
from pamirjit.engine.exact import DIGITS
from pamirjit.engine.queue import SEGMENT
from pamirjit.engine.state import Regions, Run, Table, Worker
from pamirjit.engine.tabulation import table_bytes
from pamirjit.native.jit import Step
from pamirjit.native.structs import words
from pamirjit.native.vectors import aligned, padded
from pamirjit.parallel.team import Team

_ENTRIES = [ctypes.c_void_p(entry) for entry in (state.GO_ON, state.BEGIN, state.REPLAY)]
_FIRST_POOL = 2048
_FIRST_LEVELS = 16
_BATCH_BYTES = 2**23
# A full pool grows by half, but by no more than so many bytes or else this share.
_GROWTH_BYTES, _LEAST_GROWTH = 2**22, 1 / 16
# A workspace that holds more than this is not kept.
_KEPT_BYTES = 2**22
# Points for each call of a batch integrand, to pay for the call.
_BATCH_CHUNK = 8192
_CHUNK_VALUES = 2**20
# Points in the first call of an integrand that may be slow.
_FIRST_PORTION = 32


class Dimensions(NamedTuple):
    """What the sizes of the arrays depend on."""

    dim: int
    space: int
    components: int
    parts: int
    limbs: int
    batched: bool  # whether each call of the integrand is costly


def limbed(rows: int, limbs: int, length: int) -> np.ndarray:
    """An array [row, limb, point] in which all the low rows follow all the high ones."""
    return aligned((limbs, rows, padded(length))).transpose(1, 0, 2)


@lru_cache(maxsize=32)
def _shelf(key: Hashable) -> list[Any]:
    return []


class Workspace:
    """A run, and the workers of its threads. Each method adds its own parts."""

    run_type: ClassVar[type[Run]]
    worker_type: ClassVar[type[Worker]] = Worker
    quantities: ClassVar[int]
    sums_by_level: ClassVar[bool]
    # Points for each call of a pointwise integrand. These fit in the first-level cache.
    pointwise_chunk: ClassVar[int] = SEGMENT
    values_by_axis: ClassVar[int] = 0  # further values that a worker holds for each axis
    packed_words = 0  # those of an item that a large pool may keep alone, if not 0
    run: Any
    maxima = np.empty(0)  # part of the ledger, which ranks combine by the maximum

    def __init__(
        self,
        sizes: Dimensions,
        row_words: tuple[int, int, int],
        steps: Sequence[Step],
        items: int = 1,
    ) -> None:
        """`row_words` are the widths of a region's arrays; `steps` fill the first of `Steps`."""
        self.sizes, self.key = sizes, ()
        self.run = run = self.run_type(*sizes[:5])
        run.steps = state.Steps(*(s.address for s in (*steps, selection.survey, selection.mask)))
        run.tally, run.agreed, run.before = np.zeros((3, state.TALLIES), np.int64)
        run.shared = np.zeros(state.SHARED_WORDS, np.int64)
        run.histogram = np.zeros((3, selection.BINS))
        run.answer = np.zeros((sizes.components, state.ANSWER_COLUMNS))
        run.counts, run.history = (
            np.zeros((0, 3), np.int64),
            np.zeros((0, 1 + 2 * sizes.components)),
        )
        run.totals = np.zeros((0, sizes.components * self.quantities, DIGITS), np.int64)
        run.quantities, run.ranks, run.last_digit = self.quantities, 1, DIGITS
        self.row_bytes = 8 * sum(row_words)
        for regions in (run.pool, run.batch):
            regions.head_words, regions.shape_words, regions.sums_words = row_words
            regions.items, regions.item_words = items, regions.shape_words // items
            regions.head, regions.shape, regions.sums = (np.empty((0, n)) for n in row_words)
        self.max_memory = self.buffer_memory = self.usual_batch = 0
        # Whether the pool has been large: it is packed then, or never. Seeds are written whole, so
        # the run cannot then begin again.
        self.outgrown = False
        chunk = _BATCH_CHUNK if sizes.batched else self.pointwise_chunk
        self.chunk = max(min(chunk, _CHUNK_VALUES // sizes.components), SEGMENT)
        self.workers: list[Worker] = []
        self.reserve_levels(_FIRST_LEVELS)
        self._advance = loop.advance.by_address
        self._addresses: list[ctypes.c_void_p] = [ctypes.c_void_p(ctypes.addressof(run))]
        if sizes.limbs == 2:
            run.extended.place_table = tables.place_table_wide.address
            run.extended.weigh_pair = tables.weigh_pair_wide.address

    @classmethod
    def take(
        cls, max_memory: int, buffer_memory: int, sizes: Dimensions, *settings: Hashable
    ) -> Self:
        """A workspace made with these arguments: one that an earlier run left, or a new one."""
        if (needed := cls.buffer_bytes(sizes)) > buffer_memory:
            raise ValueError(
                f"max_memory={max_memory} is too small: the sums and buffers for "
                f"{sizes.components:,} components in {sizes.dim} dimensions need {needed} bytes"
            )
        key: Any = cls, sizes, *settings
        try:
            space: Self = _shelf(key).pop()
        except IndexError:
            space = cls(sizes, *settings)  # type: ignore[arg-type]
            space.key = key
            space.worker(0)
        space.run.reconsider_at, space.buffer_memory = 0.0, buffer_memory
        space._limit_memory(max_memory)
        return space

    @classmethod
    def buffer_bytes(cls, sizes: Dimensions) -> int:
        """About what the sums and one thread's buffers take, beyond the few megabytes of any."""
        slots = _FIRST_LEVELS if cls.sums_by_level else 1
        values = sizes.limbs * (2 * SEGMENT + cls.values_by_axis * sizes.dim)
        return 8 * sizes.components * (slots * cls.quantities * DIGITS + values)

    def most_workers(self) -> int:
        return self.buffer_memory // self.buffer_bytes(self.sizes)

    def is_small(self) -> bool:
        """Whether this workspace is worth keeping. One that ranks have shared is not."""
        run = self.run
        size = run.pool.capacity * self.row_bytes + run.totals.nbytes
        as_made = run.batch.capacity == self.usual_batch and run.ranks == 1 and not self.outgrown
        return bool(size < _KEPT_BYTES and as_made and run.cells.last < _FIRST_POOL)

    def release(self) -> None:
        """Leave this workspace for another run."""
        if self.is_small():
            _shelf(self.key).append(self)

    def _limit_memory(self, max_memory: int) -> None:
        """Divide `max_memory` between the batch and the pool."""
        run = self.run
        if max_memory != self.max_memory:
            self.max_memory = max_memory
            self.usual_batch = max(min(max_memory // 8, _BATCH_BYTES) // self.row_bytes, 1)
            self._resize(run.batch, self.usual_batch)
            run.pool_limit = max_memory // self.row_bytes - run.batch.capacity
            self._resize(run.pool, max(min(run.pool_limit, _FIRST_POOL), 0))

    def admit(self, seeds: int, ranks: int) -> None:
        """Make room for this rank's share of the seeds, or refuse them before they are made."""
        if not self._grow_pool(own := -(-seeds // ranks)):
            raise ValueError(
                f"max_memory={self.max_memory} is too small: the domain's {seeds:,} starting "
                f"regions alone need {(own + 1) * self.row_bytes * 8 // 7:.3g} bytes"
            )

    @property
    def is_packed(self) -> bool:
        return bool(self.run.pool.item_words < self.run.batch.item_words)

    @property
    def pool_row_bytes(self) -> int:
        pool = self.run.pool
        return int(8 * (pool.head_words + pool.shape_words + pool.sums_words))

    @property
    def packed_row_bytes(self) -> int:
        batch = self.run.batch
        return int(self.row_bytes - 8 * batch.items * (batch.item_words - self.packed_words))

    def reserve_pool(self, count: int, incoming: np.ndarray | None = None) -> bool:
        """Let the pool hold `count` regions, some with these shapes, if memory allows."""
        run, words = self.run, self.packed_words
        is_large = count > run.pool_limit or count * self.row_bytes > _KEPT_BYTES
        if words and is_large and not self.outgrown:
            self.outgrown = True
            if packing.is_plain(run.pool.shape[: run.pool.count], run.pool.items, words):
                self._set_width(words)
        must_widen = (
            incoming is not None
            and self.is_packed
            and not packing.is_plain(incoming, run.pool.items, words)
        )
        if must_widen and not self.unpack(count):
            return False
        return self._grow_pool(count)

    def unpack(self, count: int) -> bool:
        """Give a packed pool its full width, if memory then allows `count` regions."""
        fits = count * self.row_bytes <= self.run.pool_limit * self.pool_row_bytes
        if fits:
            self._resize(self.run.pool, count)
            self._set_width(self.run.batch.item_words)
        return bool(fits)

    def _set_width(self, item_words: int) -> None:
        memory = self.run.pool_limit * self.pool_row_bytes
        packing.set_width(self.run.pool, item_words)
        self.run.pool_limit = memory // self.pool_row_bytes

    def _grow_pool(self, count: int) -> bool:
        pool, limit = self.run.pool, self.run.pool_limit
        if pool.capacity < count <= limit:
            most = max(_GROWTH_BYTES // self.pool_row_bytes, int(_LEAST_GROWTH * pool.capacity))
            grown = pool.capacity + min(pool.capacity // 2, most)
            self._resize(pool, min(max(count, grown), limit))
        return bool(count <= pool.capacity)

    def reserve_batch(self, count: int) -> bool:
        """Let the batch hold a large family, at the pool's expense."""
        run = self.run
        limit = (self.max_memory - count * self.row_bytes) // self.pool_row_bytes
        if limit < run.pool.count + count:
            return False
        run.pool_limit = limit
        self._resize(run.pool, min(run.pool.capacity, limit))
        self._resize(run.batch, count)
        return True

    def make_room(self) -> bool:
        """Free some of a full pool, if the method knows how."""
        return False

    def audit(self, team: Team) -> None:
        """Make the check that the method's `review` has asked for."""
        raise NotImplementedError

    def reserve_levels(self, count: int) -> None:
        run = self.run
        if count <= run.level_capacity:
            return
        run.level_capacity, run.slots = count, count if self.sums_by_level else 1
        run.counts.resize((count, 3), refcheck=False)
        run.history.resize((count, run.history.shape[1]), refcheck=False)
        run.totals.resize((run.slots, *run.totals.shape[1:]), refcheck=False)

    @staticmethod
    def _resize(regions: Regions, capacity: int) -> None:
        for name in ("head", "shape", "sums"):
            array = getattr(regions, name)
            if regions.count:
                # In place: the allocator remaps the pages, so there is never a second copy.
                array.resize((capacity, array.shape[1]), refcheck=False)
            else:
                setattr(regions, name, np.empty((capacity, array.shape[1])))
        regions.capacity = capacity

    def worker(self, index: int) -> Worker:
        while len(self.workers) <= index:
            self.workers.append(self.new_worker(self.chunk))
            self._addresses.append(ctypes.c_void_p(ctypes.addressof(self.workers[-1])))
        return self.workers[index]

    def new_worker(self, value_count: int) -> Any:
        """A worker with room for this many values of each component."""
        sizes, worker = self.sizes, self.worker_type()
        # The point of a user's thinning function may take more rows than the integrand's.
        rows = max(sizes.space * sizes.limbs, 4 * sizes.parts)
        worker.rows = aligned((rows, padded(self.chunk)))
        points = worker.rows[: sizes.space * sizes.limbs]
        worker.points = points.reshape(sizes.limbs, sizes.space, -1).transpose(1, 0, 2)
        worker.values = limbed(sizes.components, sizes.limbs, value_count)
        worker.evidence = np.empty((rows, self.chunk))
        worker.chunk = self.chunk
        worker.first_portion = SEGMENT if sizes.batched else _FIRST_PORTION
        worker.request.point_stride = worker.points.shape[2]
        worker.request.value_stride = worker.values.shape[2]
        worker.order = np.arange(sizes.space)
        worker.digits = np.zeros(DIGITS, np.int64)
        worker.terms = np.empty(sizes.dim + 1, np.int64)
        worker.factors = np.empty((sizes.dim + 1, 2))
        return worker

    def declare_tables(self, counts: Sequence[int]) -> None:
        """Make the rows of `run.tables`. `fill_table` completes each when it is first needed."""
        self.tables = (Table * max(len(counts), 1))()
        self.run.tables = np.frombuffer(memoryview(self.tables)).reshape(-1, words(Table))
        for table, count in zip(self.tables, counts, strict=False):
            table.count = count

    def reserve_table(self, index: int) -> bool:
        """Complete a table, if memory allows."""
        needed = table_bytes(self.tables[index].count, self.sizes.dim, self.sizes.limbs)
        fits = needed <= self.buffer_memory
        if fits:
            self.fill_table(index)
        return fits

    def fill_table(self, index: int) -> None:
        raise NotImplementedError

    def advance(self, entry: int = state.GO_ON) -> int:
        return self._advance(self._addresses[0], self._addresses[1], _ENTRIES[entry])

    @cached_property
    def replay(self) -> Callable[[], int]:
        """`advance(REPLAY)`, with no Python in between."""
        return partial(self._advance, *self._addresses[:2], _ENTRIES[state.REPLAY])

    def report(self) -> None:
        """Bring `run.answer` and `run.history` up to date in a run that stops early."""
        self.reserve_levels(self.run.level + 1)
        review = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
        review(self.run.steps.review)(ctypes.addressof(self.run), 0)
