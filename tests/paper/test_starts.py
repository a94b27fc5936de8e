import numpy as np
import pytest
from causallearn.search.ScoreBased.GES import ges
from causallearn.utils.cit import CIT
from causallearn.utils.PCUtils.SkeletonDiscovery import skeleton_discovery

import brood_dist as bd
from brood_dist.paper.starts.ges import ges_graph
from brood_dist.paper.starts.pc import pc_skeleton
from tests.helpers import indicators, sample, weak_data


@pytest.mark.parametrize(("seed", "rows", "alpha"), [(0, 40, 0.4), (1, 200, 0.25), (2, 1000, 0.05)])
def test_pc_matches_causal_learn(seed, rows, alpha):
    values = bd.simulate(14, rows, seed=seed).data.to_numpy()
    theirs = skeleton_discovery(
        values, alpha, CIT(values, "fisherz"), stable=True, show_progress=False
    )
    np.testing.assert_array_equal(
        pc_skeleton(np.corrcoef(values.T), rows, alpha) > 0, theirs.G.graph != 0
    )


@pytest.mark.parametrize("seed", range(5))
def test_ges_matches_causal_learn(seed):
    values = weak_data(10, 300, seed, density=0.35).to_numpy()
    marks = ges(values, "local_score_BIC")["G"].graph  # -1 marks the tail of an edge
    np.testing.assert_array_equal(ges_graph(np.corrcoef(values.T), 300, 9).T, marks == -1)


def test_iterative_expansion_finds_edges_that_pc_misses():
    network = bd.simulate(20, 200, seed=3)
    pc, expanded = (
        bd.start_space(network.data, method, standardize=False, seed=0)
        for method in ("pc", "iterative")
    )
    assert (expanded >= pc).all(axis=None)
    missed = [
        ((network.truth > 0) & (space + space.T == 0)).sum(axis=None) for space in (pc, expanded)
    ]
    assert np.sum(missed[1]) < np.sum(missed[0]) / 2


@pytest.mark.parametrize("method", ["pc", "ges", "iterative"])
def test_a_run_starts_from_the_named_space_within_the_cap(method):
    data, options = bd.simulate(12, 100, seed=0).data, {"max_parents": 3, "seed": 1}
    run = sample(data, kernel="paper", start=method, space_move_prob=0, draws=2, **options)
    space = bd.start_space(data, method, **options)
    np.testing.assert_array_equal(indicators(run, "space")[:, :, 0, 0], space)
    assert space.sum().max() == 3


def test_a_start_is_matched_by_name_from_a_file(tmp_path):
    data, options = weak_data(4, 30, seed=0), {"kernel": "paper", "space_move_prob": 0, "draws": 1}
    (tmp_path / "edges.csv").write_text("child,parent\nv1,v3\n")
    (tmp_path / "matrix.csv").write_text("v3,v2,v1,v0\n0,0,1,0\n0,0,0,0\n0,0,0,0\n0,0,0,0\n")
    for name in ("edges.csv", "matrix.csv"):
        space = indicators(sample(data, start=tmp_path / name, **options), "space")[:, :, 0, 0]
        assert np.argwhere(space).tolist() == [[3, 1]]
