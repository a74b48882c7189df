"""All that `api` may use of the engine, besides each method's own `method.py`."""

from pamirjit.engine.cells import box_of, exactly, orientation, simplices_of
from pamirjit.engine.checkpoint.archive import CheckpointError
from pamirjit.engine.distributed.levels import Observer
from pamirjit.engine.driver import drive
from pamirjit.engine.job import ALONE, STATUS_NAMES, SUCCESSES, Job
from pamirjit.engine.method import Controls, Method, Problem, ToTolerance
from pamirjit.engine.state import ERROR, ESTIMATE, ESTIMATE_LOW, NFEV, SUCCEEDED, Status
from pamirjit.engine.sweep.groups import Groups
from pamirjit.engine.sweep.outcomes import Outcomes
from pamirjit.engine.sweep.scheduler import Scheduler, run_sweep

CONVERGED = Status.CONVERGED

__all__ = [
    "ALONE",
    "CONVERGED",
    "ERROR",
    "ESTIMATE",
    "ESTIMATE_LOW",
    "NFEV",
    "STATUS_NAMES",
    "SUCCEEDED",
    "SUCCESSES",
    "CheckpointError",
    "Controls",
    "Groups",
    "Job",
    "Method",
    "Observer",
    "Outcomes",
    "Problem",
    "Scheduler",
    "ToTolerance",
    "box_of",
    "drive",
    "exactly",
    "orientation",
    "run_sweep",
    "simplices_of",
]
