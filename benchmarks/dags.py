"""The prior over DAGs: against Gibby, against the prior over orders, and its calibration."""

import sys
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import brood_dist as bd
from benchmarks.common import SHARED, print_figures, shared_cases, timed_sample
from benchmarks.real_data import bfi25

DAGS = ["--prior-over", "dags"]
PLOT = Path("build/calibration.png")
NODES, ROWS, NETWORKS = 10, 30, 200


def warmed(case, *flags):
    case = case._replace(truth=None)
    timed_sample(case, *flags, "--draws", 4, "--tune", 4, "--thin", 1)
    return timed_sample(case, "--model", "plain", *flags)


def against_gibby():
    for case in shared_cases("networks/alarm.csv", "networks/hailfinder.csv"):
        row, run = warmed(case, *DAGS, "--prior", "fair", "--max-parents", 6)
        gibby = pd.read_csv(SHARED / f"reference/gibby_{case.name}.csv", index_col=0)
        gap = (bd.edge_probabilities(run) - gibby).abs().max(axis=None)
        yield (
            case.name,
            f"converged: {row['converged']}, {row['cpu_seconds']:.1f} CPU s, within {gap:.3f}",
        )


def against_orders():
    for case in [*shared_cases("er80_n160.csv", "er200_n400.csv"), *bfi25()]:
        dags, orders = warmed(case, *DAGS)[0], warmed(case)[0]
        yield (
            case.name,
            f"{dags['converged']=}, {dags['seconds']:.1f} s against {orders['seconds']:.1f}",
        )


def andes():
    for case in shared_cases("networks/andes.csv"):
        row = warmed(case, *DAGS)[0]
        yield case.name, f"converged: {row['converged']}, {row['seconds']:.0f} s"


def prior_dags(rng):
    """With the weight 1 / 4 for each edge: independent edges, kept if they have no cycle."""
    kept = 0
    while kept < NETWORKS:
        edges = (rng.random((NODES, NODES)) < 0.2) & ~np.eye(NODES, dtype=bool)
        if nx.is_directed_acyclic_graph(graph := nx.DiGraph(edges)):
            order, kept = list(nx.topological_sort(graph)), kept + 1
            yield edges[np.ix_(order, order)]


def prior_data(edges, rng):
    """Each regression as BGe's default prior has it: t = 1/2, α_μ = 1 and α_w = p + 2."""
    values = np.zeros((ROWS, NODES))
    for node, is_parent in enumerate(edges.T):
        sd = np.sqrt(0.5 / rng.chisquare(3 + is_parent.sum()))
        slopes = rng.normal(0, sd / np.sqrt(0.5), is_parent.sum())
        values[:, node] = values[:, is_parent] @ slopes + sd * (
            rng.normal() + rng.normal(size=ROWS)
        )
    return values


def calibration():
    rng, stated, true = np.random.default_rng(0), [], []
    options = {"prior": "uniform", "edge_penalty": np.log(4), "standardize": False, "draws": 250}
    for seed, edges in enumerate(prior_dags(rng)):
        run = bd.sample(
            prior_data(edges, rng), model="plain", prior_over="dags", seed=seed, **options
        )
        stated.append(bd.edge_probabilities(run).to_numpy()[~np.eye(NODES, dtype=bool)])
        true.append(edges[~np.eye(NODES, dtype=bool)])
    edges = pd.DataFrame({"stated": np.ravel(stated), "true": np.ravel(true)})
    bins = edges.groupby(np.minimum(edges.stated // 0.1, 9)).agg(
        stated=("stated", "mean"), true=("true", "mean"), edges=("true", "size")
    )
    figure = Figure((4, 4), layout="constrained")
    axes = figure.add_subplot(xlabel="probability given to an edge", ylabel="share that are true")
    axes.plot([0, 1], [0, 1], color="0.8")
    axes.errorbar(
        bins.stated, bins.true, 2 * np.sqrt(bins.stated * (1 - bins.stated) / bins.edges), fmt="o"
    )
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=90)
    yield "Calibration: the largest gap in a tenth", f"{(bins.stated - bins.true).abs().max():.3f}"


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    for part in (against_gibby, against_orders, calibration, andes):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            print_figures(part.__name__, dict(part()))


if __name__ == "__main__":
    main()
