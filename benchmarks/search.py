"""The order search beside flopsearch, and our PC and GES beside causal-learn's."""

import subprocess
import sys
import time

import flopsearch
import networkx as nx
import numpy as np

import brood_dist as bd
from benchmarks.common import print_table
from benchmarks.phases import job_of
from brood_dist.arrays import pad_rows
from brood_dist.model.equivalence import compelled_edges
from brood_dist.model.graph import padded_parents
from brood_dist.sampler.warmup.policy import POLICY
from brood_dist.search.orders import search_graph

SIZES = [(80, 160, 3), (200, 400, 3), (500, 1000, 1)]  # nodes, rows and networks
PATIENCE = 60

_CAUSAL_LEARN = """
import sys, brood_dist as bd
from causallearn.search.ScoreBased.GES import ges
from causallearn.utils.cit import CIT
from causallearn.utils.PCUtils.SkeletonDiscovery import skeleton_discovery
values = bd.simulate(200, 400, seed=101).data.to_numpy()
if sys.argv[1] == "ges":
    ges(values, "local_score_BIC")
else:
    skeleton_discovery(values, 0.1, CIT(values, "fisherz"), stable=True, show_progress=False)
"""


def cpdag(dag):
    """[parent, child]. An undirected edge stands both ways."""
    parents = pad_rows([np.flatnonzero(column) for column in dag.T], dag.sum(axis=0).max())
    position = np.argsort(list(nx.topological_sort(nx.DiGraph(dag))))
    child, slot = np.nonzero((parents >= 0) & ~compelled_edges(parents[None], position[None])[0])
    marks = dag.copy()
    marks[child, parents[child, slot]] = True
    return marks


def ours(data):
    parents = padded_parents(
        search_graph(POLICY.search, job_of(data).model, np.random.default_rng(1))[0]
    )
    return cpdag((parents == np.arange(len(parents))[:, None, None]).any(axis=2))


def flop(restarts):
    return lambda data: (
        flopsearch.flop(np.array((data - data.mean()) / data.std()), 2.0, restarts=restarts) > 0
    )


def searches():
    methods = {
        "ours": ours,
        "flopsearch, no restarts": flop(0),
        "flopsearch, 10 restarts": flop(10),
    }
    ours(bd.simulate(10, 40, seed=0).data)
    lines = []
    for nodes, rows, count in SIZES:
        networks = [bd.simulate(nodes, rows, seed=101 + index) for index in range(count)]
        lines.append({"p, n": f"{nodes}, {rows}"})
        for name, method in methods.items():
            began = time.perf_counter()
            found = [method(network.data) for network in networks]
            seconds = (time.perf_counter() - began) / count
            wrong = [
                f != cpdag(n.truth.to_numpy() > 0) for f, n in zip(found, networks, strict=True)
            ]
            lines[-1][name] = (
                f"{seconds:.2f} s, {np.mean([(w | w.T).sum() / 2 for w in wrong]):.0f}"
            )
    print_table("Seconds, and pairs that differ from the true CPDAG", lines)


def seconds_of(call):
    began = time.perf_counter()
    try:
        call()
    except subprocess.TimeoutExpired:
        return f"over {PATIENCE} s"
    return f"{time.perf_counter() - began:.1f} s"


def start_row(method):
    bd.start_space(bd.simulate(10, 40, seed=0).data, method)
    data = bd.simulate(200, 400, seed=101).data
    theirs = [sys.executable, "-c", _CAUSAL_LEARN, method]
    return {
        "start": method,
        "ours": seconds_of(lambda: bd.start_space(data, method)),
        "causal-learn": seconds_of(lambda: subprocess.run(theirs, check=True, timeout=PATIENCE)),
    }


def main():
    searches()
    print_table("Starting spaces at p = 200, n = 400", [start_row("pc"), start_row("ges")])


if __name__ == "__main__":
    main()
