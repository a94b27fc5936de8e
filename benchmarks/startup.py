"""What a command costs before it samples."""

import os
import sys
from statistics import median

from benchmarks.common import COMMAND, SCRATCH, STORE, print_figures, simulated_case, timed

LIBRARIES = "import numba, pandas, xarray, zarr, arviz_stats, os; os._exit(0)"


def typical(*arguments):
    return f"{median(timed(*arguments).seconds for _ in range(5)):.2f} s"


def compiling(kernel):
    case = simulated_case("er", 10, 40, 0)
    call = [COMMAND, "sample", case.path, "-o", STORE, "--overwrite"]
    environment = os.environ | {"BROOD_DIST_CACHE_DIR": str(SCRATCH / f"cache-{kernel}")}
    first, second = (timed(*call, "--kernel", kernel, "--draws", 10, env=environment) for _ in "12")
    return f"{first.seconds - second.seconds:.0f} s"


def main():
    figures = {
        "`brood-dist --help`": typical(COMMAND, "--help"),
        "Importing numba, pandas, xarray, Zarr and ArviZ": typical(sys.executable, "-c", LIBRARIES),
    }
    for kernel in ("exact", "collapsed", "paper"):
        figures[f"Compiling `{kernel}`, once"] = compiling(kernel)
    print_figures("Start-up", figures)


if __name__ == "__main__":
    main()
