"""What a command costs before it samples."""

import os
import sys
from statistics import median

from benchmarks.common import COMMAND, SCRATCH, STORE, TOP, print_figures, simulated_case, timed


def typical(*arguments):
    return f"{median(timed(COMMAND, *arguments).seconds for _ in range(5)):.2f} s"


def compiling(kernel):
    case = simulated_case("er", 10, 40, 0)
    call = [sys.executable, "-P", "-m", "brood_dist", "sample", case.path, "-o", STORE]
    cache = SCRATCH / f"cache-{kernel}"
    environment = os.environ | {"BROOD_DIST_CACHE_DIR": str(cache), "PYTHONPATH": str(TOP)}
    flags = ["--overwrite", "--kernel", kernel, "--draws", 10]
    first, second = (timed(*call, *flags, env=environment) for _ in "12")
    return f"{first.seconds - second.seconds:.1f} s"


def main():
    figures = {
        f"Compiling `{own}`, once": compiling(own) for own in ("exact", "collapsed", "paper")
    }
    timed(COMMAND, "sample", simulated_case("er", 40, 80, 0).path, "-o", STORE, "--overwrite")
    figures["`brood-dist --help`"] = typical("--help")
    figures |= {f"`{name}` at p = 40": typical(name, STORE) for name in ("edges", "summary")}
    print_figures("Start-up", figures)


if __name__ == "__main__":
    main()
