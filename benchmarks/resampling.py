"""What resamples cost, what they keep on other rows, and accuracy beside BOSS and flopsearch."""

import random
import sys
import warnings

import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import print_figures, print_table, shared_cases, time_within
from benchmarks.model_checks import KINDS, linear
from brood_dist.data.table.read import read_table
from brood_dist.run import session

RESAMPLES, SPLITS = 50, 3
REAL = "airfoil.txt bikes.txt bridges.txt cars.txt credit.txt pima.txt student.txt adult.txt.gz"
REAL += " isoprenoid.csv stocks60.csv bfi.csv"
HALVED = [*(f"real/{name}" for name in REAL.split()), "sachs.tsv", "wine_red.tsv"]
KNOWN = ["known/light_tunnel.csv", "known/curved1.csv", "known/curved2.csv"]


def timed_run(data, **options):
    """The run, its seconds without the resamples, and theirs."""
    options = {"model": "plain", "seed": 1, "resamples": RESAMPLES} | options
    return time_within([(session, "resample")], lambda: bd.sample(data, **options))


def claims(runs, kind, resampled):
    """Those above 0.95 in either half, and how many of them are below 0.5 in the other."""
    first, second = (bd.edge_probabilities(run, kind=kind, resampled=resampled) for run in runs)
    pairs = np.array([own.to_numpy() for own in first.align(second, join="inner")])
    pairs = np.triu(pairs) if kind == "skeleton" else pairs
    return np.array([(pairs > 0.95).sum(), ((pairs > 0.95) & (pairs[::-1] < 0.5)).sum()])


def halved(case, seed):
    frame = read_table(case.path).frame
    shuffled = np.random.default_rng(seed).permutation(len(frame))
    timed = [timed_run(frame.iloc[np.sort(shuffled[half::2])]) for half in range(2)]
    runs, plain, resampling = zip(*timed, strict=True)
    row = {"table": case.name}
    for label, kind in {"links": "skeleton", "arrows": "directed"}.items():
        row |= {label: claims(runs, kind, False), f"resampled {label}": claims(runs, kind, True)}
    print(row, plain, resampling, file=sys.stderr)
    return row | {"seconds": np.array([np.mean(plain), np.mean(resampling)]) / SPLITS}


def halves():
    if found := [halved(case, seed) for case in shared_cases(*HALVED) for seed in range(SPLITS)]:
        rows = pd.DataFrame(found).groupby("table", sort=False).sum()
        rows.loc["All"] = rows.sum()
        shown = rows.map(lambda pair: ", ".join(f"{n:.1f}".removesuffix(".0") for n in pair))
        print_table("Claimed, and lost in the other half", shown.reset_index())


def simulated():
    rows = []
    for seed, (kind, nodes, size) in enumerate(
        [
            ("Gaussian", 20, 500),
            ("t5", 50, 500),
            ("mixed", 50, 1000),
            ("t5 with holes", 20, 500),
            ("Gaussian", 200, 400),
        ],
        2000,
    ):
        run, plain, resampling = timed_run(KINDS[kind](nodes, size, seed))
        arrows = pd.DataFrame(edge for *_, edge in bd.consensus_graph(run).edges(data=True))
        row = {"data": f"{kind}, {size} × {nodes}", "seconds": f"{plain:.1f}, {resampling:.1f}"}
        rows.append(row | arrows[["decided", "supported"]].sum().to_dict())
    print_table("Fresh simulations", rows)


def throughput():
    """The fastest of three, in turns."""
    data, seconds = linear(150, 400, 0), {1: [], 2: []}
    for workers in (1, 2) * 3:
        options = {"backend": "ray", "workers": workers, "draws": 10, "tune": 8, "thin": 1}
        seconds[workers].append(timed_run(data, **options)[2])
    one, two = min(seconds[1]), min(seconds[2])
    figure = f"{one:.1f}, {two:.1f} s: {one / two:.2f} times"
    print_figures("Ray", {"50 resamples on 1 worker and on 2": figure})


def peers(data):
    """[parent, child] of each one's equivalence class. An undirected edge is there both ways."""
    import flopsearch
    from causallearn.search.PermutationBased.BOSS import boss

    values = np.array((data - data.mean()) / data.std())
    random.seed(0)  # its order of variables
    marks = boss(values, verbose=False).graph  # -1 at a tail, and 1 at a head
    return {"BOSS": marks == -1, "flopsearch": flopsearch.flop(values, 2.0, restarts=10) > 0}


def ours(data):
    run = timed_run(data)[0]
    graph, linked = bd.consensus_graph(run), bd.edge_probabilities(run, kind="skeleton") > 0.5

    def arrows(mark):
        found = pd.DataFrame(False, data.columns, data.columns)
        for parent, child, is_marked in graph.edges(data=mark):
            found.loc[parent, child] = is_marked
        return found.to_numpy()

    bagged = bd.edge_probabilities(run, kind="skeleton", resampled=True).to_numpy() > 0.95
    return {
        "Ours, decided": linked.to_numpy() & ~arrows("decided").T,
        "Ours, supported": arrows("supported"),
        "Ours, resampled links above 0.95": bagged,
    }


def precision_and_recall(found, truth):
    precision = f"{(found & truth).sum() / found.sum():.2f}" if found.any() else "none"
    return f"{precision}, {(found & truth).sum() / truth.sum():.2f}"


def known(case):
    data = pd.read_csv(case.path)
    truth = np.zeros((data.shape[1],) * 2, bool)
    truth[*(data.columns.get_indexer(case.truth[end]) for end in ("parent", "child"))] = True
    for method, found in (ours(data) | peers(data)).items():
        links = precision_and_recall(found | found.T, truth | truth.T)
        arrows = precision_and_recall(found & ~found.T, truth)
        yield {"data": case.name, "method": method, "links": links, "arrows": arrows}


def accuracy():
    rows = [row for case in shared_cases(*KNOWN) for row in known(case)]
    print_table("Precision and recall", rows)


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    for kind in KINDS:  # compiles
        timed_run(KINDS[kind](6, 100, 0), draws=10, tune=4, resamples=1)
    for part in (accuracy, simulated, halves, throughput):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()


if __name__ == "__main__":
    main()
