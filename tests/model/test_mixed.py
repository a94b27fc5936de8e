import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm, rankdata

import brood_dist as bd
from brood_dist.model import local
from brood_dist.model.tables.node_table import fill_table, new_builder
from tests import naive
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import (
    assert_close_to,
    assert_same_draws,
    command,
    indicators,
    mixed_data,
    model_of,
    resume,
    sample,
    weak_data,
)

DATA = mixed_data(6, 60, seed=0)


def exact(data, **options):
    return exact_edge_probabilities(model_of(data, **options))


def log_score(model, node, parents):
    return local.load_family(model.score.scorer(5, 0), node, np.array(parents, int))


@pytest.mark.parametrize("node", [0, 1, 2])
def test_additions_among_many_variables_match_single_changes(node):
    numbers = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 294))).add_prefix("x")
    scorer, parents = model_of(DATA.join(numbers)).score.scorer(6, 0), np.array([3, 4, 200])
    others = np.setdiff1d(np.arange(300), [node, *parents])[::-1].copy()
    local.load_family(scorer, node, parents)
    expected = [local.score_change(scorer, node, parents, -1, other) for other in others]
    local.score_additions(scorer, node, parents, parents[:0], every := np.zeros(300))
    local.score_additions(scorer, node, parents, others, listed := np.zeros(len(others)))
    np.testing.assert_allclose([every[others], listed], [expected, expected])


@settings(max_examples=20)
@given(st.permutations(range(6)), st.integers(0, 3))
def test_the_four_operations_match_the_definition(nodes, size):
    model, twin, node = model_of(DATA, prior="uniform"), naive.mixed(DATA), nodes[0]
    members, table = np.array(nodes[1:], np.int32), np.zeros(1 << (5 - size))
    scorer, parents, added = model.score.scorer(6, 0), members[:size], np.zeros(6)
    assert local.load_family(scorer, node, parents) == pytest.approx(twin(node, parents))
    local.score_additions(scorer, node, parents, parents[:0], added)
    local.score_additions(scorer, node, parents, members[size:], listed := np.zeros(5 - size))
    assert listed == pytest.approx(added[members[size:]])
    for other in [*members[size:], -1]:
        extra = [other] * bool(other >= 0)
        assert other < 0 or added[other] == pytest.approx(twin(node, [*parents, other]))
        for slot in range(size):
            expected = twin(node, [*np.delete(parents, slot), *extra])
            assert local.score_change(scorer, node, parents, slot, other) == pytest.approx(expected)
    fill_table(new_builder(model, 5), node, members, size, table)
    scores = [twin(node, [*parents, *P]) for P in naive.subsets(members[size:])]
    np.testing.assert_allclose(table[[0, -1]], [scores[0], np.logaddexp.reduce(scores)])


def test_it_is_bge_on_numbers():
    numbers = weak_data(4, 30, seed=0)
    assert naive.mixed(numbers)(1, [0, 3]) == pytest.approx(naive.bge(numbers)(1, [0, 3]))
    assert_same_draws(sample(numbers, score="mixed", draws=50), sample(numbers, draws=50))


def test_equivalent_graphs_score_the_same():
    model = model_of(DATA)
    forward = log_score(model, 1, [0, 2]) + log_score(model, 3, [0, 2, 1])
    assert forward == pytest.approx(log_score(model, 3, [0, 2]) + log_score(model, 1, [0, 2, 3]))


def test_neither_the_names_nor_the_order_of_levels_matter():
    renamed = DATA.assign(
        v1=DATA.v1.map({"a": "z", "b": "m", "c": "k"}),
        v3=DATA.v3.map(ord) % 3 + 10 * (DATA.v3 == "d"),
    )
    np.testing.assert_allclose(exact(renamed[::-1], categorical="v3"), exact(DATA), atol=1e-9)


def test_an_ordered_category_is_its_rank_beside_numbers_only():
    ordered = DATA.assign(v1=pd.Categorical(DATA.v1, [*"bac"], ordered=True))
    np.testing.assert_allclose(exact(ordered), exact(ordered.assign(v1=ordered.v1.cat.codes)))
    np.testing.assert_allclose(exact(ordered[["v1", "v3"]]), exact(DATA[["v1", "v3"]]))


def test_ranks_are_normal_scores():
    skewed = DATA.assign(v0=np.exp(3 * DATA.v0).round(1))
    scores = DATA.assign(v0=norm.ppf((rankdata(skewed.v0) - 0.5) / 60))
    np.testing.assert_allclose(exact(skewed, ranks=["v0"]), exact(scores), atol=1e-9)
    with pytest.raises(
        bd.BroodError, match="ranks applies to numbers, and these are categories: 'v1'"
    ):
        bd.sample(DATA, ranks="v1")


@pytest.mark.bounds
@pytest.mark.parametrize("options", [{"kernel": "balanced", "thin": 150}, {"tempering": True}])
@pytest.mark.thorough
def test_the_papers_kernel_and_a_ladder_take_it(options):
    data = mixed_data(4, 60, seed=1)
    expected = naive.space_edges(4, naive.mixed(data), 3, 1.0)
    assert_close_to(indicators(sample(data, **options)), expected)


@pytest.mark.parametrize("kernel", ["exact", "collapsed"])
def test_kernels_match_the_reference(shared, kernel):
    expected = pd.read_csv(shared / "reference/exact_student_mixed.csv", index_col=0)
    run = sample(
        shared / "data/real/student.txt", columns=list(expected), kernel=kernel, draws=2000
    )
    assert_close_to(indicators(run), expected.to_numpy())


def test_treatments_are_shown_and_a_store_resumes(capfd, tmp_path):
    data = DATA.assign(v2=np.arange(60) % 7, v4=np.where(np.arange(60) < 4, "rare", "usual"))
    data.to_csv(tmp_path / "d.csv", index=False)
    call = ["sample", tmp_path / "d.csv", "-o", tmp_path / "run", "--seed", 1, "--overwrite"]
    _, output, messages = command(capfd, *call)
    assert "Read as numbers. If they are codes, name them in --categorical: 'v2'" in output
    assert "fewer than 10 rows: 'rare' in 'v4' (4)" in messages
    output = command(capfd, *call, "--categorical", "v2", "--ranks-columns", "v0")[1]
    assert "As normal scores: v0\nAs categories: v1 (3 levels), v2 (7 levels), v3 (4" in output
    expected = sample(data, categorical="v2", ranks="v0", draws=1100)
    assert_same_draws(resume(tmp_path / "run", draws=1100), expected)


def test_effects_pass_through_categories_and_end_in_them():
    rng = np.random.default_rng(0)
    dose = rng.random(3000) < 0.3
    site = np.where(rng.random(3000) < 0.2 + 0.5 * dose, 2, rng.integers(2, size=3000))
    outcome = 40 * (3 * dose + 2 * (site == 2) - (site == 1) + rng.normal(size=3000))
    data = pd.DataFrame({"dose": np.where(dose, "yes", "no"), "site": site, "outcome": outcome})
    run = sample(data, categorical="site", knowledge={"tiers": [[name] for name in data]})
    effect = bd.causal_effect(run, "dose", "outcome")
    # With nothing upstream of the dose, its effect is a difference of means.
    assert abs(effect.mean() - (outcome[dose].mean() - outcome[~dose].mean())) < 0.2 * effect.std()
    assert effect.attrs["contrast"] == "yes against no"
    effect = bd.causal_effect(run, "dose", "site", level=2)
    gain = (site[dose] == 2).mean() - (site[~dose] == 2).mean()
    assert abs(effect.mean() - gain) < 0.2 * effect.std()
    for ends, words in ((("dose", "site"), "one as level"), (("site", "outcome"), "as contrast")):
        with pytest.raises(bd.BroodError, match=words):
            bd.causal_effect(run, *ends)
