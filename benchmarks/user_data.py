"""Categories, and a million rows."""

import networkx as nx
import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import SCRATCH, Case, print_runs, shared_cases, timed_sample, warm_cache

LEVELS = 3


def categorical_case(nodes, rows, seed):
    """An Erdős–Rényi graph of degree 4, with uniformly random conditional probabilities."""
    rng, truth = np.random.default_rng(seed), bd.simulate(nodes, 1, seed=seed).truth
    codes = np.zeros((nodes, rows), int)
    for node in nx.topological_sort(nx.DiGraph(truth.to_numpy())):
        parents = np.flatnonzero(truth.iloc[:, node])
        chances = rng.dirichlet(np.ones(LEVELS), LEVELS ** len(parents))
        cell = LEVELS ** np.arange(len(parents)) @ codes[parents]
        codes[node] = (rng.random((rows, 1)) > chances[cell, :-1].cumsum(axis=1)).sum(axis=1)
    path = SCRATCH / f"categories_{nodes}_{seed}.csv"
    pd.DataFrame(codes.T, columns=truth.columns).to_csv(path, index=False)
    return Case(f"{nodes} nodes of {LEVELS} levels, n = {rows:,}", path, truth)


def tall_case(rows):
    network, path = bd.simulate(50, rows, seed=101), SCRATCH / f"tall_{rows}.npy"
    np.save(path, network.data.to_numpy())
    return Case(f"50 numbers, n = {rows:,}", path, network.truth)


def main():
    warm_cache("--kernel", "collapsed")
    for kernel in ("exact", "collapsed"):
        timed_sample(
            categorical_case(8, 100, 0), "--score", "bdeu", "--kernel", kernel, "--draws", 10
        )
    cases = [
        *shared_cases("sachs_discrete.tsv"),
        *(categorical_case(50, 5000, s) for s in (101, 102)),
    ]
    rows = [timed_sample(case, "--score", "bdeu")[0] for case in cases]
    rows += [timed_sample(tall_case(n), "--no-standardize")[0] for n in (1000, 1_000_000)]
    print_runs("Categories, and many rows", rows)


if __name__ == "__main__":
    main()
