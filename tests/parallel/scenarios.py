"""Run under mpiexec by test_ranks.py. Each rank writes what became of each scenario to a file."""

import contextlib
import io
import json
import math
import os
import signal
import sys
import time
import traceback
import warnings
from pathlib import Path

import numpy as np
from mpi4py import MPI

import pamirjit as pj
from pamirjit.api.options import Options
from pamirjit.engine import workspace
from pamirjit.engine.workspace import Workspace
from pamirjit.parallel.host import core_count
from pamirjit.parallel.ranks import Ranks

WORLD = MPI.COMM_WORLD
RANK, SIZE = WORLD.rank, WORLD.size
LAST = RANK == SIZE - 1
SQUARE, CUBE = pj.Box.unit(2), pj.Box.unit(3)
FIELDS = ("estimate", "error", "success", "status", "nfev", "outa", "errsum", "precise", "message")
# With its kink unmarked, `peak` takes many levels and regions.
KINKED = {"args": (0.3, 0.7), "surfaces": ()}
FOLDER = Path(sys.argv[1])
SCENARIOS = []


def scenario(function):
    SCENARIOS.append(function)
    return function


def peak(x, width, cut):
    """Off centre, with an oblique kink if `cut` < 2, and NaN if `width` < 0."""
    ramp = min(1.0, 4 * abs(cut - x[0] - 0.7 * x[1]))
    return ramp * math.exp(-np.sum((x - 0.3) ** 2) / math.sqrt(width) ** 4)


def ring(x, radius):
    """So thin that it must be followed across cuts, and searched for if it is small."""
    return math.exp(-(((math.hypot(x[0] - 0.347, x[1] - 0.506) - radius) / 1e-4) ** 2))


def same(a, b):
    for name in FIELDS:
        np.testing.assert_equal(getattr(a, name), getattr(b, name), name)
    np.testing.assert_equal([level[:-1] for level in a.levels], [level[:-1] for level in b.levels])


def everyone(value, comm=WORLD):
    """As `comm.allgather`, which would keep a core busy while it waits."""
    with Ranks(comm) as team:
        return team.share(value)


def once(call, *arguments, f=peak, comm=WORLD, **options):
    """The serial result, which one rank finds for all."""
    return everyone(None if comm.rank else call(f, *arguments, **options), comm)[0]


def as_serial(call, *arguments, f=peak, comm=WORLD, **options):
    shared = call(f, *arguments, comm=comm, **options)
    serial = once(call, *arguments, f=f, comm=comm, **options)
    same(shared, serial)
    return shared, serial


@contextlib.contextmanager
def raises(kind, words=""):
    try:
        yield
    except kind as error:
        assert words in str(error), error
    else:
        raise AssertionError(f"no {kind.__name__}")


@scenario
def pamir_has_the_serial_bits():
    result, _ = as_serial(pj.pamir, CUBE, args=(0.03, 2.0), levels=8, eps=1e-9, thin_after=4)
    assert math.isclose(result.estimate, (0.03 * math.sqrt(math.pi)) ** 3, rel_tol=1e-6)
    assert len(set(everyone(result.levels))) == 1
    as_serial(pj.pamir, CUBE, args=(0.3, 2.0), levels=1)
    as_serial(pj.pamir, CUBE, args=(0.3, 2.0), levels=2)
    as_serial(pj.pamir, pj.Simplex.standard(3), args=(0.1, 2.0), levels=4, eps=1e-6)
    as_serial(pj.pamir, SQUARE, args=(0.3, 1.0), levels=18, eps=1e-9, order=3, max_eval=1e5)


@scenario
def pamir_is_staged_in_little_memory():
    as_serial(pj.pamir, SQUARE, args=(0.1, 1.0), levels=10, eps=1e-12, max_memory=2**16)
    options = {"args": (0.1, 2.0), "levels": 12, "eps": 0.0, "max_memory": 2**16, "max_eval": 1e6}
    result = pj.pamir(peak, SQUARE, comm=WORLD, **options)
    assert result.status == "max_eval" and 5e5 < result.nfev <= 1e6


@scenario
def integrate_has_the_serial_bits():
    result, _ = as_serial(pj.integrate, CUBE, args=(0.03, 2.0), rtol=1e-10)
    assert math.isclose(result.estimate, (0.03 * math.sqrt(math.pi)) ** 3, rel_tol=1e-10)
    as_serial(pj.integrate, SQUARE, rtol=1e-5, workers=2, **KINKED)
    as_serial(pj.integrate, SQUARE, rtol=1e-12, max_eval=3e5, **KINKED)
    as_serial(pj.integrate, SQUARE, args=(0.3, 0.7), max_eval=3)
    as_serial(pj.integrate, SQUARE, args=(1e-3, 2.0), points=[0.3, 0.3])
    as_serial(pj.integrate, pj.Box([0, 0], [0, 1]), args=(0.3, 2.0))


@scenario
def searches_and_audits_have_the_serial_bits():
    result, _ = as_serial(pj.integrate, SQUARE, f=ring, args=0.01, rtol=1e-4)
    assert result.levels[0].estimate == 0
    assert math.isclose(result.estimate, 2e-6 * math.pi**1.5, rel_tol=1e-4)
    as_serial(pj.integrate_many, SQUARE, [0.0, 0.01, 0.1], f=ring, rtol=1e-4)


def late_root(x):
    """An oblique kink, and a root that a few regions meet once there are many."""
    return abs(x[0] - 0.7 * x[1] - 0.2) + (1e-3 * math.sqrt(0.03 - x[1]) if x[1] < 0.03 else 0.0)


@scenario
def packed_pools_have_the_serial_bits():
    usual = workspace._KEPT_BYTES
    workspace._KEPT_BYTES = 0  # Each rank then packs its pool when it first receives regions.
    try:
        for f, args in ((late_root, ()), (peak, (0.3, 0.7))):
            as_serial(pj.integrate, SQUARE, f=f, args=args, rtol=1e-7, surfaces=())
    finally:
        workspace._KEPT_BYTES = usual


def root_in_a_strip(x):
    return abs(math.sin(20 * x[0] * x[1])) + (1e-3 / math.sqrt(x[0]) if x[1] < 0.02 else 0.0)


@scenario
def packed_and_wide_pools_resume_in_the_same_memory():
    options = {"method": "adaptive", "surfaces": (), "rtol": 1e-7, "max_eval": 1e8, "workers": 1}
    for memory in (100_000, 139_495):
        options |= {"max_memory": memory, "checkpoint": FOLDER / f"mixed-{memory}", "comm": WORLD}
        first, second = (pj.integrate(root_in_a_strip, SQUARE, **options) for _ in range(2))
        assert second.nfev >= first.nfev > 0
        assert abs(second.estimate - first.estimate) <= first.error + second.error


@scenario
def surfaces_have_the_serial_bits():
    result, _ = as_serial(pj.integrate, CUBE, args=(0.3, 0.7), rtol=1e-11)
    assert result.success


@scenario
def lattices_and_fitted_coordinates_have_the_serial_bits():
    result, _ = as_serial(pj.integrate, CUBE, args=(0.3, 2.0), rtol=1e-5, method="qmc", workers=2)
    assert result.success and result.method == "qmc"
    space = pj.Box([-math.inf] * 9, [math.inf] * 9)
    result, _ = as_serial(pj.integrate, space, args=(0.01, 1e3), rtol=1e-4)
    assert math.isclose(result.estimate, (0.01 * math.sqrt(math.pi)) ** 9, rel_tol=1e-4)


@scenario
def kept_regions_are_whole_on_every_rank():
    for call, options in (
        (pj.integrate, {"rtol": 1e-4, "surfaces": ()}),
        (pj.pamir, {"levels": 8, "eps": 1e-5}),
    ):
        shared, serial = as_serial(call, SQUARE, args=(0.3, 0.7), keep_regions=True, **options)
        assert shared.regions == serial.regions and len(shared.regions) > 10
        np.testing.assert_array_equal(shared.regions.estimates, serial.regions.estimates)
    as_serial(pj.integrate, shared.regions, args=(0.3, 2.0))


@scenario
def the_regions_of_a_family_cut_short_fill_the_domain():
    options = {"levels": 4, "max_time": 0.3, "keep_regions": True, "vectorized": True}
    result = pj.pamir(slow, pj.Box.unit(7), order=3, comm=WORLD, **options)
    assert result.status == "max_time"
    assert result.nfev == 0 or np.ptp(result.regions.boxes, axis=1).prod(axis=1).sum() == 1


def slow(x):
    time.sleep(1e-4 * len(x))
    return x[:, 0]


@scenario
def many_rows_have_the_serial_bits():
    rows = [(0.05 + i / 500, 2.0) for i in range(200)] + [(0.3, 0.7), (0.2, 0.6)]
    as_serial(pj.integrate_many, SQUARE, rows, rtol=1e-6)
    as_serial(pj.integrate_many, SQUARE, rows[-3:], rtol=1e-12, max_eval=1e6, surfaces=())
    as_serial(pj.integrate_many, [SQUARE, CUBE], rows[:2])


@scenario
def double_double_keeps_its_digits():
    if SIZE == 2:
        as_serial(pj.pamir, SQUARE, args=(0.3, 2.0), levels=5, precision="double-double")


@scenario
def no_rank_holds_all_the_regions_or_does_all_the_work():
    seen, advance = [], Workspace.advance

    def watched(space, *entry):
        event = advance(space, *entry)
        seen.append((space.run.pool.count, space.run.tally[0]))
        return event

    Workspace.advance = watched
    try:
        pj.pamir(peak, SQUARE, args=(0.02, 2.0), levels=13, eps=1e-17, order=3, comm=WORLD)
    finally:
        Workspace.advance = advance
    table = np.array(everyone(np.max(seen, axis=0)))
    assert (table.min(axis=0) > 0.5 * table.mean(axis=0)).all(), table


@scenario
def sub_communicators_work_apart():
    half = WORLD.Split(RANK % 2)
    as_serial(pj.integrate, SQUARE, comm=half, args=(0.1 + RANK % 2, 2.0))
    with raises(ValueError, "COMM_NULL"):
        pj.integrate(peak, SQUARE, comm=MPI.COMM_NULL)


@scenario
def ranks_share_their_host():
    with Ranks(WORLD) as team:
        assert team.neighbours == SIZE and team.cores() == max(core_count() // SIZE, 1)
        assert Options("integrate", {"comm": team}).speaks == (RANK == 0)


@scenario
def only_one_rank_speaks():
    output = io.StringIO()
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stderr(output):
        warnings.simplefilter("always")
        pj.integrate(peak, SQUARE, max_eval=5e3, progress=True, comm=WORLD, **KINKED)
    assert [w.filename for w in caught] == [__file__] * (RANK == 0)
    assert bool(output.getvalue()) == (RANK == 0)


@scenario
def a_callback_sees_the_serial_levels_and_one_rank_can_stop_all():
    def run(comm):
        levels = []

        def callback(level):
            levels.append(level[:-1])
            if level.level == 4 and (LAST or comm is None):
                raise StopIteration

        return levels, pj.integrate(peak, SQUARE, callback=callback, comm=comm, **KINKED)

    (levels, shared), (expected, serial) = run(WORLD), run(None)
    assert levels == expected and shared.status == "stopped"
    same(shared, serial)


@scenario
def a_limit_or_nan_ends_every_rank_alike():
    endless = KINKED | {"rtol": 1e-13}
    for status, options in [
        ("nonfinite", {"args": (-1.0, 2.0)}),
        ("max_time", endless | {"max_time": 0.05 if LAST else None}),
        ("max_memory", endless | {"max_memory": 2**17}),
    ]:
        result = pj.integrate(peak, SQUARE, comm=WORLD, **options)
        assert result.status == status
        assert len(set(everyone((str(result.estimate), result.nfev)))) == 1


class Local(Exception):
    def __init__(self, a, b):
        super().__init__(f"{a} {b}")


def faulty(x, fault):
    if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1 and len(x) > 11:
        if fault == "interrupt":
            os.kill(os.getpid(), signal.SIGINT)
        else:
            raise Local("cannot", "travel") if fault == "local" else KeyError("lost")
    return (x[:, 0] + 0.7 * x[:, 1] < 0.7) * 1.0


@scenario
def an_exception_on_one_rank_is_raised_on_all():
    options = {"vectorized": True, "comm": WORLD}
    with raises(KeyError, "lost"):
        pj.integrate(faulty, SQUARE, args="key", **options)
    with raises(KeyError, "lost"):
        pj.integrate_many(faulty, SQUARE, ["key"] * 5, **options)
    with raises(Exception, "cannot travel"):
        pj.pamir(faulty, SQUARE, args="local", **options)
    with raises(KeyboardInterrupt):
        pj.integrate(faulty, SQUARE, args="interrupt", **options)
    with raises(ZeroDivisionError):
        pj.pamir(peak, SQUARE, args=(0.3, 2.0), comm=WORLD, callback=lambda _: 1 / (not LAST))
    with raises(ValueError, "workers"):
        pj.integrate(peak, SQUARE, args=(0.3, 2.0), workers=0 if LAST else 1, comm=WORLD)
    with raises(TypeError, "cannot be called"):
        pj.pamir(peak, SQUARE, args=() if LAST else (0.3, 2.0), comm=WORLD)
    with raises(pj.IntegrationWarning), warnings.catch_warnings(action="error"):
        pj.integrate(peak, SQUARE, max_eval=1e4, comm=WORLD, **KINKED)


@scenario
def different_arguments_are_an_error():
    usual = {"domain": SQUARE, "args": (0.3, 2.0), "rtol": 1e-8}
    others = [("args", (0.2, 2.0)), ("rtol", 1e-7), ("domain", CUBE)]
    for name, value in [*others, ("domain", pj.Box([0, 0], [0, 1]))] if SIZE > 1 else ():
        with raises(ValueError, f"differs from rank 0 in: {name}"):
            pj.integrate(peak, comm=WORLD, **(usual | {name: value} if LAST else usual))


@scenario
def a_checkpoint_moves_between_numbers_of_ranks():
    pair, rows = WORLD.Split(RANK // 2), [(0.3, 0.7), (0.3, 2.0), (0.2, 0.6)]
    for call, arguments, options in [
        (pj.integrate, [SQUARE], KINKED | {"rtol": 1e-6, "keep_regions": True}),
        (pj.pamir, [SQUARE], {"args": (0.3, 0.7), "levels": 11, "eps": 1e-12, "max_memory": 2**18}),
        (pj.integrate_many, [SQUARE, rows], {"rtol": 1e-6, "surfaces": ()}),
    ]:
        whole = once(call, *arguments, **options)
        saving = options | {"checkpoint": FOLDER / call.__name__}
        budget = np.max(whole.nfev)
        first = call(peak, *arguments, comm=WORLD, max_eval=budget // 4, **saving)
        assert "max_eval" in first.status
        if RANK < 2:
            call(peak, *arguments, comm=pair, max_eval=budget // 2, **saving)
        call(peak, *arguments, comm=WORLD, max_time=0.004, **saving)
        same(call(peak, *arguments, comm=WORLD, **saving), whole)
    staged = {"args": (0.3, 2.0), "levels": 9, "max_memory": 2**15}
    saving = staged | {"checkpoint": FOLDER / "staged"}
    pj.pamir(peak, SQUARE, comm=WORLD, max_eval=10**6, **saving)
    same(once(pj.pamir, SQUARE, **saving), once(pj.pamir, SQUARE, **staged))
    with raises(pj.CheckpointError, "call"):
        pj.pamir(peak, SQUARE, args=(0.3, 0.7), comm=WORLD, checkpoint=FOLDER / "integrate")
    with raises(FileNotFoundError):
        pj.pamir(peak, SQUARE, args=(0.3, 0.7), comm=WORLD, checkpoint=FOLDER / "no" / "such")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pj.IntegrationWarning)
    passed = []
    for function in SCENARIOS:
        try:
            function()
        except BaseException:
            traceback.print_exc()
            WORLD.Abort(1)
        passed.append(function.__name__)
    (FOLDER / f"{RANK}.json").write_text(json.dumps(passed))
