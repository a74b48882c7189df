"""Run by test_saving.py: forks runs, sends them real signals, and prints what became of them."""

import json
import math
import os
import resource
import signal
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import pamirjit as pj
from pamirjit.engine.checkpoint import archive, saving
from pamirjit.engine.distributed import coordinator

FOLDER, SQUARE = Path(sys.argv[1]), pj.Box.unit(2)


def wedge(x, cut):
    return math.exp(x[0]) if x[0] + 0.7 * x[1] ** 2 < cut else 0.0


# With no surfaces the edge is slow work, which leaves time to interrupt it.
CALLS = {
    "integrate": partial(pj.integrate, wedge, SQUARE, args=0.8, rtol=1e-5, surfaces=()),
    "pamir": partial(pj.pamir, wedge, SQUARE, args=0.8, levels=18, eps=1e-9, max_memory=2**22),
    "many": partial(
        pj.integrate_many, wedge, SQUARE, np.linspace(0.5, 2, 12), rtol=3e-5, surfaces=()
    ),
}


def outcome(result):
    return [np.asarray(x).tolist() for x in (result.estimate, result.error, result.nfev)]


def saved_nfev(path):
    blocks = list(map(archive.Block.decode, archive.read(str(path))))
    states = sum(b.arrays["tally"][0] for b in blocks if b.kind == "state")
    return int(states + sum(b.arrays["nfev"].sum() for b in blocks if b.kind == "rows"))


def stamp(path):
    return path.stat().st_mtime_ns if path.exists() else None


def interrupt(call, path, number, delay, saves=1):
    """Signal a run after some saves. Returns its exit status: 3 for KeyboardInterrupt."""
    stamps = {stamp(path)}
    if not (child := os.fork()):
        try:
            call(checkpoint=path)
        except KeyboardInterrupt:
            os._exit(3)
        finally:
            os._exit(0)
    while len(stamps) <= saves:
        if (ended := os.waitpid(child, os.WNOHANG))[0]:
            return os.waitstatus_to_exitcode(ended[1])
        stamps.add(stamp(path))
        time.sleep(5e-4)
    time.sleep(delay)
    os.kill(child, number)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def kills(name):
    """Kill runs that spend much of their time saving, so that some die in the middle of it."""
    call, path = CALLS[name], FOLDER / name
    whole, codes, saved = call(workers=1), [], []
    for turn, delay in enumerate([0.0, 0.001, 0.003, 0.0, 0.007, 0.015]):
        threaded = partial(call, workers=1 + turn % 2)
        codes.append(interrupt(threaded, path, signal.SIGKILL, delay, saves=1 + turn % 3))
        saved.append(saved_nfev(path))
    resumed = outcome(call(checkpoint=path))
    return {"codes": codes, "saved": saved, "whole": outcome(whole), "resumed": resumed}


def polite(number):
    """With no periodic save, only the signal can have saved anything."""
    path = FOLDER / f"signal-{number}"
    code = interrupt(partial(CALLS["integrate"], rtol=1e-12), path, number, 0.3)
    return {"code": code, "saved": saved_nfev(path)}


def full_disk():
    """A limit on the size of files makes later writes fail part of the way through."""
    path, limits = FOLDER / "full", resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = CALLS["integrate"](checkpoint=path, rtol=1e-4)
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    return {
        "warnings": [str(warning.message) for warning in caught],
        "litter": path.with_suffix(".partial").exists(),
        "whole": outcome(result),
        "resumed": outcome(CALLS["integrate"](checkpoint=path, rtol=1e-4)),
    }


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.simplefilter("ignore", pj.IntegrationWarning)
    for warm in CALLS.values():
        warm(max_eval=1e4)
    saving._SAVE_SECONDS = math.inf
    report = {number.name: polite(number) for number in (signal.SIGINT, signal.SIGTERM)}
    report["full"] = full_disk()
    saving._SAVE_SECONDS, saving._SAVE_RATIO, coordinator.SLICE_SECONDS = 0.0, 1.0, 0.002
    print(json.dumps(report | {name: kills(name) for name in CALLS}))
