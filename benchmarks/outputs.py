"""The cost of a report, and of flushing a store to the disk."""

import shutil
import time
from unittest.mock import patch

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.common import COMMAND, SCRATCH, STORE, print_figures, simulated_case, timed
from benchmarks.phases import job_of
from benchmarks.scale import network
from brood_dist import simulate
from brood_dist.options.placement import Destination, Placement
from brood_dist.run.session import start_run
from brood_dist.store import disk

REPEATS = 5


def reports():
    page = SCRATCH / "report.html"
    for nodes in (40, 200):
        case, seconds = simulated_case("er", nodes, 2 * nodes, 101), []
        timed(COMMAND, "sample", case.path, "-o", STORE, "--overwrite", "--seed", 1, "--thin", 3)
        timed(COMMAND, "report", STORE, "-o", page, "--overwrite")
        for draws in (1000, 10_000):
            timed(COMMAND, "resume", STORE, "--draws", draws)
            seconds.append(timed(COMMAND, "report", STORE, "-o", page, "--overwrite").seconds)
        label = f"The report at p = {nodes}, with 1,000 and 10,000 draws"
        yield label, "{:.1f} and {:.1f} s".format(*seconds)


def large_report():
    """A short run is enough, since the page's size follows the variables."""
    page, data = SCRATCH / "report.html", SCRATCH / "large.parquet"
    network(5000, 1000, 101)[0].to_parquet(data)
    timed(COMMAND, "sample", data, "-o", STORE, "--overwrite", "--seed", 1, "--draws", 100)
    cost = timed(COMMAND, "report", STORE, "-o", page, "--overwrite")
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        times = [time.perf_counter()]
        tab.goto(page.as_uri(), timeout=0)
        times.append(time.perf_counter())
        tab.fill("#find", "x17")
        tab.fill("#search", "x17")
        times.append(time.perf_counter())
    label = "The report at p = 5,000, with 100 draws"
    yield (
        label,
        f"{cost.seconds:.0f} s and {cost.megabytes:.0f} MB, for {page.stat().st_size:,} bytes",
    )
    yield "Opening it, and finding a variable", "{:.1f} and {:.1f} s".format(*np.diff(times))


def flushing():
    """The fastest of several runs taken in turns, without the time of imports."""
    job, seconds = job_of(simulate(80, 160, seed=101).data), {disk.flush: [], id: []}
    for flush in [*seconds] * REPEATS:
        with patch.object(disk, "flush", flush):
            began = time.perf_counter()
            start_run(lambda: job, Destination(STORE, True), Placement("threads"))
            seconds[flush].append(time.perf_counter() - began)
    flushed, unflushed = map(min, seconds.values())
    yield "A run at p = 80, flushed and not", f"{flushed:.2f} and {unflushed:.2f} s"


def main():
    print_figures("Outputs", dict([*flushing(), *reports(), *large_report()]))


if __name__ == "__main__":
    main()
