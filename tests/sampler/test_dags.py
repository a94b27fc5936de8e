"""The posterior over DAGs, against a list of them all."""

import numpy as np
import pytest
from scipy.special import softmax

import brood_dist as bd
from brood_dist.sampler.chains.paired import PairedSampler
from tests import naive
from tests.helpers import (
    afresh,
    assert_close_to,
    assert_same_draws,
    category_data,
    command,
    indicators,
    job_of,
    resume,
    run_of,
    sample,
    weak_data,
)
from tests.sampler.harness import DAG_MOVES, SCORES, largest_dag_error

WAYS = [{"kernel": "exact"}, {"kernel": "collapsed", "tempering": False}, {"tempering": True}]


@pytest.mark.bounds
@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize("move", DAG_MOVES)
@pytest.mark.thorough
def test_a_move_alone_keeps_the_target(move, score):
    assert largest_dag_error(move, score) < 5


@pytest.mark.parametrize(("nodes", "is_known"), [(4, False), (5, False), (5, True)])
@pytest.mark.thorough
def test_kernels_match_enumeration(nodes, is_known):
    data, options = weak_data(nodes, 30, seed=1, density=0.7), {"max_parents": 3}
    scores, barred = [naive.bge(data)] * nodes, np.eye(nodes, dtype=bool)
    if is_known:
        options["knowledge"] = {"required": [("v3", "v1")], "forbidden": [("v0", "v2")]}
        options["interventions"] = {"v4": range(10)}
        scores[4], barred[0, 2] = naive.bge(data[10:]), True

    def weight(node, parents):
        if barred[list(parents), node].any() or (is_known and node == 1 and 3 not in parents):
            return -np.inf
        return scores[node](node, parents) + naive.brood_weight(
            nodes - barred[:, node].sum(), 3, len(parents)
        )

    exact = naive.dag_edges(nodes, weight)
    for way in WAYS:
        run = sample(data, prior_over="dags", draws=2000, thin=3, tune=100, **options, **way)
        present, position = indicators(run), run.posterior.position.values.transpose(2, 0, 1)
        assert_close_to(present, exact)
        assert (position[:, None] < position)[present].all()


@pytest.mark.parametrize("prior", ["uniform", "fair"])
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.thorough
def test_equivalent_dags_are_equally_probable(prior, way):
    """The four DAGs of a path with no collider fit 1, 3, 3 and 1 orders."""
    path = np.random.default_rng(0).normal(size=(500, 4)).cumsum(axis=1)
    unlinked = [(f"x{a}", f"x{b}") for a in range(4) for b in range(4) if abs(a - b) > 1]
    knowledge = {"forbidden": unlinked if prior == "uniform" else []}
    run = sample(path, prior=prior, prior_over="dags", knowledge=knowledge, thin=3, tune=100, **way)
    forward = indicators(run)[[0, 1, 2], [1, 2, 3]]
    is_path = (forward | indicators(run)[[1, 2, 3], [0, 1, 2]]).all(axis=0) & (
        run.posterior.n_edges.values == 3
    )
    is_root = np.array([is_path & (forward.sum(axis=0) == count) for count in range(4)])
    assert_close_to(is_root, np.full(4, is_path.mean() / 4))


@pytest.mark.thorough
def test_missing_cells_match_the_sum_over_completions():
    data = category_data(3, 14, seed=1)
    found = [
        naive.weighed_dag_edges(3, naive.bdeu(data.assign(v1=[a, b, *data.v1[2:]]), 1, [2, 3, 2]))
        for a in "abc"
        for b in "abc"
    ]
    exact = np.tensordot(softmax([weight for weight, _ in found]), [edges for _, edges in found], 1)
    data.loc[:1, "v1"] = np.nan
    for way in WAYS[1:]:
        run = sample(data, prior="uniform", prior_over="dags", thin=2, tune=100, **way)
        assert_close_to(indicators(run), exact)


@pytest.mark.thorough
def test_both_kernels_agree_at_twelve_variables():
    data = bd.simulate(12, 60, seed=0).data
    exact = sample(data, prior_over="dags", draws=10_000)
    run = sample(data, prior_over="dags", kernel="collapsed")
    assert exact.attrs["kernel"] == "exact" and bd.diagnose(run).converged
    assert_close_to(indicators(run), indicators(exact).mean(axis=(2, 3)))


@pytest.mark.parametrize("tempering", [False, True])
@pytest.mark.thorough
def test_neither_blocks_nor_a_resume_change_the_draws(capfd, tmp_path, tempering):
    data, options = (
        weak_data(16, 40, seed=0, density=0.2),
        {"prior_over": "dags", "tempering": tempering, "tune": 40},
    )
    whole = run_of(afresh(PairedSampler)(job_of(data, seed=1, draws=20, thin=2, **options)))
    sample(data, draws=9, thin=2, store=tmp_path / "run", **options)
    assert_same_draws(whole, resume(tmp_path / "run", draws=20))
    assert "prior over dags" in command(capfd, "summary", tmp_path / "run")[1]


@pytest.mark.parametrize(
    ("kernel", "words"), [("paper", "prior_over applies only with kernel"), ("exact", "at most 14")]
)
def test_what_cannot_sample_it_says_so(kernel, words):
    with pytest.raises(bd.BroodError, match=words):
        bd.sample(weak_data(16, 40, seed=0), prior_over="dags", kernel=kernel)
