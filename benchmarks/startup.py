"""What a command costs before it samples, and what compiling cost release 7b4d6e4."""

import os
import sys
from statistics import median

from benchmarks.common import (
    COMMAND,
    SCRATCH,
    STORE,
    TOP,
    checked_out,
    print_figures,
    simulated_case,
    timed,
)

RELEASE = "7b4d6e4"


def typical(*arguments):
    return f"{median(timed(COMMAND, *arguments).seconds for _ in range(5)):.2f} s"


def compiling(kernel, code):
    case = simulated_case("er", 10, 40, 0)
    call = [sys.executable, "-P", "-m", "brood_dist", "sample", case.path, "-o", STORE]
    cache = SCRATCH / f"cache-{kernel}-{code.name}"
    environment = os.environ | {"BROOD_DIST_CACHE_DIR": str(cache), "PYTHONPATH": str(code)}
    flags = ["--overwrite", "--kernel", kernel, "--draws", 10]
    first, second = (timed(*call, *flags, env=environment) for _ in "12")
    return f"{first.seconds - second.seconds:.1f} s"


def main():
    release, figures = checked_out(RELEASE), {}
    for kernel in ("exact", "collapsed", "paper"):
        old, new = (compiling(kernel, code) for code in (release, TOP))
        figures[f"Compiling `{kernel}`, once"] = f"{new}, and {old} in {RELEASE}"
    timed(COMMAND, "sample", simulated_case("er", 40, 80, 0).path, "-o", STORE, "--overwrite")
    figures["`brood-dist --help`"] = typical("--help")
    figures |= {f"`{name}` at p = 40": typical(name, STORE) for name in ("edges", "summary")}
    print_figures("Start-up", figures)


if __name__ == "__main__":
    main()
