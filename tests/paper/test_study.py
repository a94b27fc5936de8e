import io
import subprocess

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.paper.study.grid import Grid, run_cell
from tests.helpers import command


@pytest.mark.parametrize(("graph", "edges"), [("er", 400), ("sbm", 461.9), ("hsbm", 712.3)])
def test_graphs_are_acyclic_with_the_expected_number_of_edges(graph, edges):
    truths = [bd.simulate(200, 2, graph=graph, seed=seed).truth for seed in range(30)]
    assert nx.is_directed_acyclic_graph(nx.from_pandas_adjacency(truths[0], nx.DiGraph))
    counts = np.array([truth.to_numpy().sum() for truth in truths])
    assert abs(counts.mean() - edges) < 4 * counts.std() / np.sqrt(30)


@pytest.mark.parametrize(
    ("noise", "variance", "fourth_moment"), [("gaussian", 1, 3), ("mixture", 2.5, 25.5)]
)
def test_data_follow_the_weights_and_the_noise(noise, variance, fourth_moment):
    data, truth, weights = bd.simulate(10, 20_000, noise=noise, seed=0)
    residuals = (data - data @ weights).to_numpy().ravel()
    for power, expected in ((2, variance), (4, fourth_moment)):
        assert abs((residuals**power).mean() - expected) < 4 * (residuals**power).std() / np.sqrt(
            len(residuals)
        )
    assert (weights.to_numpy()[truth > 0] >= 0.4).all() and weights.max(axis=None) <= 2


def test_simulate_sample_and_evaluate_match_columns_by_name(capfd, tmp_path):
    data, truth, run = tmp_path / "d.csv", tmp_path / "d.truth.csv", tmp_path / "run"
    assert command(capfd, "simulate", "-o", data, "--nodes", 8, "--seed", 1)[0] == 0
    assert "already exists" in command(capfd, "simulate", "-o", data)[2]
    pd.read_csv(data).iloc[:, ::-1].to_csv(data, index=False)
    command(
        capfd, "sample", data, "-o", run, "--kernel", "balanced", "--no-standardize", "--seed", 1
    )
    for flags in ([], ["--plus"]):
        scores = pd.read_csv(
            io.StringIO(command(capfd, "evaluate", run, truth, *flags)[1]), index_col=0
        )
        assert scores.pr_auc["skeleton"] > 0.95
        (tmp_path / "p.csv").write_text(command(capfd, "edges", run, "--matrix", *flags)[1])
        np.testing.assert_allclose(bd.evaluate(tmp_path / "p.csv", truth), scores, atol=1e-5)
    with pytest.raises(bd.BroodError, match="do not have: 'y'"):
        bd.evaluate(run, [("x0", "y")])


def test_the_default_grid_is_the_papers():
    cells = pd.DataFrame(Grid(method=["brood"]).cells())
    assert len(cells) == 3 * 3 * 2 * 25 * (4 * 2 + 3 * 3)
    assert set(cells[cells.nodes == 200].sparsity) == {"plus-one"}


@pytest.mark.thorough
def test_a_study_runs_on_ray_and_resumes(capfd, tmp_path, ray_environment):
    call = f"study -o {tmp_path} --nodes 6 --rows-per-node 10 --graph er --noise gaussian"
    call += " --start pc --sparsity fixed --chains 2 --seeds 1"
    # As if a first study had stopped after one cell, since starting Ray again is slow.
    cell = Grid([6], [10], ["er"], ["gaussian"], ["collapsed"], seeds=1, chains=2).cells()[0]
    kept = pd.DataFrame(run_cell(cell))
    (tmp_path / "cells").mkdir()
    kept.to_csv(tmp_path / f"cells/{cell.name}.csv", index=False)

    done = subprocess.run(
        ["brood-dist", *call.split()], env=ray_environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and "1 of 3 cells are already done" in done.stderr, done.stderr
    found = pd.read_csv(tmp_path / "results.csv")
    assert set(found.method) == {"brood", "brood+", "fixed", "collapsed"} and len(found) == 8
    pd.testing.assert_frame_equal(found[found.method == "collapsed"].reset_index(drop=True), kept)
    assert (tmp_path / "pr_auc_dag_gaussian_fixed.png").stat().st_size > 5000

    assert "3 of 3 cells are already done" in command(capfd, *call.split())[2]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "results.csv"), found)
