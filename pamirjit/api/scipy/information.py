"""The dictionary that `quad` returns with `full_output`, from the regions of a run."""

import math
from typing import Any

import numpy as np

from pamirjit.api.result import Result
from pamirjit.api.scipy.weights import FOURIER

# The meanings of the codes in "ierlst". QUADPACK's other causes are told in our message instead.
CYCLE_CODES = {1: "The tolerance was not met; the message says why."}
# The rows of QUADPACK's table of Chebyshev moments.
_MOMENTS = 25


def subintervals(result: Result | None, limit: int, part: int = 0) -> dict[str, Any]:
    """The arrays have `limit` entries, or more if there are more regions. `iord` counts from 0."""
    regions = result and result.regions
    count = len(regions) if regions else 0
    size = max(limit, count)
    found: dict[str, Any] = {"neval": int(result.nfev) if result else 0, "last": count}
    found |= {name: np.full(size, math.nan) for name in ("alist", "blist")}
    found |= {"rlist": np.zeros(size), "elist": np.zeros(size), "iord": np.zeros(size, np.int32)}
    if regions and regions.boxes is not None:
        order = np.argsort(regions.boxes[:, 0, 0])
        found["alist"][:count], found["blist"][:count] = regions.boxes[order, :, 0].T
        for name, column in (("rlist", regions.estimates), ("elist", regions.errors)):
            found[name][:count] = column.reshape(count, -1)[order, part].real
        found["iord"][:count] = np.argsort(-found["elist"][:count], kind="stable")
    return found


def with_breaks(found: dict[str, Any], breaks: list[float]) -> dict[str, Any]:
    """The further entries for a call with `points`. `breaks` includes the limits."""
    places = np.array(breaks)
    owners = np.searchsorted(places, found["alist"][: found["last"]], side="right") - 1
    level = _halvings(found, np.diff(places)[owners])
    return found | {"pts": places, "level": level, "ndin": np.zeros(len(places), np.int32)}


def with_weight(
    found: dict[str, Any], weight: str, width: float, met: bool, maxp1: int, limlst: int
) -> dict[str, Any]:
    """The entries with a weight. We use no moments, and an infinite range is one cycle."""
    if weight not in FOURIER:
        return found
    if width < math.inf:
        moments = {"momcom": 0, "chebmo": np.zeros((_MOMENTS, maxp1))}
        return found | moments | {"nnlog": _halvings(found, width)}
    values, errors, codes = np.zeros(limlst), np.zeros(limlst), np.zeros(limlst, np.int32)
    values[0], errors[0], codes[0] = found["rlist"].sum(), found["elist"].sum(), not met
    return {"neval": found["neval"], "lst": 1, "rslst": values, "erlst": errors, "ierlst": codes}


def _halvings(found: dict[str, Any], widths: Any) -> np.ndarray:
    """How many halvings of these widths come nearest to the regions' own."""
    count, levels = found["last"], np.zeros(len(found["alist"]), np.int32)
    own = found["blist"][:count] - found["alist"][:count]
    levels[:count] = np.rint(np.log2(widths) - np.log2(own))
    return levels
