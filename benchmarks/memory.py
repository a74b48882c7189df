"""The peak memory of a process in which `pamir` works through 2^28 regions in stages."""

import resource
import sys

import common
from common import duration, verdict

import pamirjit as pj

MAX_MEMORY, TARGET_MIB = 2**26, 500


def peak_mib():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def row(name, domain, levels):
    def run(levels):
        options = {"order": 1, "levels": levels, "max_memory": MAX_MEMORY, "progress": False}
        return pj.pamir(lambda x: x[0], domain, **options)

    run(1)
    seconds, result = common.timed(lambda: run(levels))
    regions, peak = result.levels[-1].regions, peak_mib()
    met = verdict(f"{TARGET_MIB} MiB", result.success and peak < TARGET_MIB)
    return name, levels, f"{regions:,}", duration(seconds), f"{peak:.0f} MiB", met


def main():
    common.parser(__doc__).parse_args()
    common.heading(f"Staging: order 1, max_memory={MAX_MEMORY:,}")
    runs = [("2-D box", pj.Box.unit(2), 15), ("4-D simplex", pj.Simplex.standard(4), 8)]
    columns = ["Domain", "Levels", "Regions at the last", "Time", "Peak of the process", "Target"]
    common.table(columns, (row(*run) for run in runs))


if __name__ == "__main__":
    main()
