"""The shared real tables against the last release, and how well each stage keeps to its limits.

python -m benchmarks.stages [threads] [ray] [time] [memory]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import (
    print_table,
    release_sampler,
    shared_cases,
    simulated_case,
    timed_sample,
)
from benchmarks.remedies import confounded

RELEASE, REPEATS = "4ed0822", 2
TABLES = [
    *((f"real/{name}", []) for name in ("airfoil.txt", "cars.txt", "pima.txt", "bridges.txt")),
    *(
        (f"real/{name}", [])
        for name in ("credit.txt", "student.txt", "bikes.txt", "chickenpox.txt")
    ),
    ("real/isoprenoid.csv", []),
    ("real/stocks60.csv", []),
    ("real/stocks60.csv", ["--factors", "auto"]),
    ("real/cars.txt", ["--curves", "--resamples", 20]),
]


def against_the_release(released, backend, tables):
    """The faster of two runs of each, taken in turns. A short run first fills both caches."""
    lines = []
    for file, own in tables:
        for case in shared_cases(file):
            flags, before, now = [*own, "--backend", backend], [], []
            for short in [["--draws", 4, "--tune", 4, "--thin", 1], *[[]] * REPEATS]:
                before.append(released(case, "--seed", 1, *flags, *short)[0].seconds)
                now.append(timed_sample(case, *flags, *short)[0]["seconds"])
            lines.append(
                {
                    "data": " ".join(map(str, [case.name, *own])),
                    RELEASE: min(before[1:]),
                    "now": min(now[1:]),
                }
            )
    lines.append(
        {"data": "all"} | {name: sum(line[name] for line in lines) for name in (RELEASE, "now")}
    )
    rounded = [
        {
            "data": line["data"],
            RELEASE: f"{line[RELEASE]:.1f}",
            "now": f"{line['now']:.1f}",
            "ratio": f"{line['now'] / line[RELEASE]:.2f}",
        }
        for line in lines
    ]
    print_table(f"Seconds of the whole command, on {backend}", rounded)


def overruns():
    data, _ = confounded(300, 1000, 5, seed=0)
    bent = np.random.default_rng(0).normal(size=(3000, 600))
    bent[:, 1::2] += bent[:, ::2] ** 2
    quick = {"tune": 0, "thin": 1, "draws": 4, "chains": 1}
    cases = {
        "The fit of factors, 300 variables": (data, {"factors": "auto"}, 1),
        "The choice of curves, 600 variables": (pd.DataFrame(bent), {"curves": True}, 1),
        "Warm-up, 300 variables": (data, {}, 1),
        "The check, 100 variables with 5 hidden factors": (
            confounded(100, 1000, 5, 0)[0],
            quick,
            3,
        ),
        "Resamples, 60 variables": (
            bd.simulate(60, 200, seed=0).data,
            quick | {"resamples": 500},
            3,
        ),
    }
    lines = []
    for name, (table, options, limit) in cases.items():
        bd.sample(table.iloc[:, :25], **options | quick | {"resamples": 1})  # which compiles
        began = time.perf_counter()
        run = bd.sample(table, max_seconds=limit, seed=1, **options)
        seconds = f"{time.perf_counter() - began:.1f}"
        reached = {"draws": run["posterior"].sizes["draw"], "checked": "findings" in run.attrs}
        lines.append({"stage": name, "max_seconds": limit, "seconds": seconds} | reached)
    print_table("Runs that reach max_seconds", lines)


def memory(limit=0.15):
    lines, flags = [], ["--workers", 8, "--draws", 20, "--memory-limit", limit]
    for nodes, rows in [(10, 200_000), (19, 1000), (50, 20_000), (200, 400)]:
        case = simulated_case("er", nodes, rows, 0)
        plain, resampled = (
            timed_sample(case, *flags, "--resamples", n)[0]["megabytes"] for n in (0, 16)
        )
        lines.append({"data": case.name, "MB": round(plain), "with resamples": round(resampled)})
    print_table(f"Peak memory on 8 threads, with memory_limit={limit}", lines)


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    wanted, released = (
        sys.argv[1:] or ["threads", "ray", "time", "memory"],
        release_sampler(RELEASE),
    )
    for backend in (own for own in ("threads", "ray") if own in wanted):
        against_the_release(released, backend, TABLES if backend == "threads" else TABLES[1::3])
    if "time" in wanted:
        overruns()
    if "memory" in wanted:
        memory()


if __name__ == "__main__":
    main()
