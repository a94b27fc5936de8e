"""The model check on fresh, well-specified simulations, and on real tables with known tiers."""

import sys
import warnings

import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import SHARED, print_table, shared_cases, time_within
from benchmarks.real_tables import mixed_network
from brood_dist.checks import survey
from brood_dist.run import prepare, stages

TIERED = ["adult.txt.gz", "airfoil.txt", "cars.txt", "pima.txt", "student.txt"]
SIZES = [(10, 100), (10, 1000), (10, 20_000), (20, 500), (50, 500)]
LARGE = [(100, 500), (200, 400), (50, 1_000_000)]


def linear(nodes, rows, seed, degrees=None):
    """Degree 3, with weights from 0.3 to 1 of either sign."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.3, 1, (nodes, nodes)) * rng.choice([-1, 1], (nodes, nodes))
    weights = np.triu(weights * (rng.random((nodes, nodes)) < 3 / (nodes - 1)), 1)
    noise = rng.standard_t(degrees, (rows, nodes)) if degrees else rng.normal(size=(rows, nodes))
    return pd.DataFrame(noise @ np.linalg.inv(np.eye(nodes) - weights)).add_prefix("x")


def with_holes(data, seed):
    """A tenth of every other column's cells, more often where the first column is high."""
    chance = np.where(data.x0 > data.x0.median(), 0.17, 0.03)[:, None]
    is_gone = np.random.default_rng(seed).random(data.shape) < chance
    return data.mask(is_gone & (np.arange(data.shape[1]) % 4 % 3 > 0))


KINDS = {
    "Gaussian": linear,
    "t5": lambda *size: linear(*size, degrees=5),
    "mixed": lambda *size: mixed_network(*size)[0],
    "t5 with holes": lambda *size: with_holes(linear(*size, degrees=5), size[2]),
    "mixed with holes": lambda *size: with_holes(mixed_network(*size)[0], size[2]),
}


def timed_run(data, **options):
    """The run, its seconds without the check, the search for factors', and the other checks'."""
    parts = (stages, "check_model"), (prepare, "excerpt_of")
    (run, seconds, checking), _, searching = time_within(
        [(survey, "factors_in")],
        lambda: time_within(
            parts, lambda: bd.sample(data, model="plain", seed=1, progress=False, **options)
        ),
    )
    return run, seconds, searching, checking - searching


def simulated(kind, nodes, rows, seed):
    run, seconds, searching, checking = timed_run(KINDS[kind](nodes, rows, seed))
    arrows = pd.DataFrame(edge for *_, edge in bd.consensus_graph(run).edges(data=True))
    found = bd.check(run)
    print(
        kind,
        nodes,
        rows,
        seed,
        f"{seconds:.1f} + {searching:.2f} + {checking:.2f} s",
        file=sys.stderr,
    )
    if not found.passed:
        print(found, file=sys.stderr)
    counts = {"decided": arrows.decided.sum(), "supported": arrows.supported.sum()}
    cost = checking / max(0.5, seconds / 10)
    return {
        "kind": kind,
        "runs": 1,
        "with a finding": int(not found.passed),
        **counts,
        "cost": cost,
        "search": searching / max(1.0, 0.15 * seconds),
    }


def well_specified(first_seed):
    cases = [(kind, *size) for size in SIZES for kind in KINDS for _ in range(4)]
    cases += [(kind, *size) for size in LARGE for kind in ("Gaussian", "t5", "mixed")]
    cases = [case for case in cases if "holes" not in case[0] or case[2] <= 1000]
    runs = pd.DataFrame(simulated(*case, seed) for seed, case in enumerate(cases, first_seed))
    sums = runs.drop(columns=["cost", "search"]).groupby("kind", sort=False).sum()
    sums["most of the time allowed"] = runs.groupby("kind").cost.max().map("{:.0%}".format)
    sums["and for factors"] = runs.groupby("kind").search.max().map("{:.0%}".format)
    print_table("Well-specified simulations", sums.reset_index())


def tiers_of(name):
    lines = (SHARED / f"data/real/{name.partition('.')[0]}.knowledge.txt").read_text().splitlines()
    tiers = [line.split() for line in lines if line[:1].isdigit()]
    return {variable: tier for tier, (_, *names) in enumerate(tiers) for variable in names}


def between_tiers(case):
    run, seconds, searching, checking = timed_run(case.path, knowledge={})
    tier, fits = tiers_of(case.name), bd.check(run).variables.fits
    row = {"table": case.name, "variables that fit": f"{fits.sum()} of {len(fits)}"}
    for mark in ("decided", "supported"):
        steps = [tier[b] - tier[a] for a, b, own in bd.consensus_graph(run).edges(data=mark) if own]
        row[f"{mark}: forward, backward"] = (
            f"{sum(s > 0 for s in steps)}, {sum(s < 0 for s in steps)}"
        )
    return row | {"seconds, and the check's": f"{seconds:.1f}, {searching + checking:.2f}"}


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    for kind in KINDS:  # compiles
        bd.sample(KINDS[kind](6, 100, 0), draws=10, tune=4)
        bd.sample(KINDS[kind](6, 100, 0), draws=10, tune=4, kernel="collapsed")
    cases = shared_cases(*(f"real/{name}" for name in TIERED))
    print_table("Real tables, with their tiers withheld", list(map(between_tiers, cases)))
    well_specified(int(sys.argv[1]) if sys.argv[1:] else 1000)


if __name__ == "__main__":
    main()
