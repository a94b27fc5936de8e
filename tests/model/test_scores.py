"""Each score, with and without interventions, against enumeration."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import brood_dist as bd
from brood_dist.model.local import load_family
from brood_dist.model.tables.node_table import fill_table, new_builder
from tests import naive
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import (
    assert_close_to,
    assert_same_draws,
    category_data,
    indicators,
    model_of,
    quick_for,
    sample,
    weak_data,
)

SET_ROWS = {"v1": range(12), "v3": range(8, 20), "v4": range(12)}
NUMBERS, CATEGORIES = weak_data(5, 30, seed=1), category_data(5, 60, seed=1)
SCORES = {
    "bge": (NUMBERS, {}, naive.bge),
    "dag-wishart": (
        NUMBERS,
        {"wishart_shape": 6, "wishart_scale": 2},
        lambda rows: naive.dag_wishart(rows, 6, 2),
    ),
    "bdeu": (
        CATEGORIES,
        {"equivalent_sample_size": 4},
        lambda rows: naive.bdeu(rows, 4, [2, 3, 2, 3, 2]),
    ),
}


@pytest.mark.parametrize("interventions", quick_for([{}, SET_ROWS], SET_ROWS))
@pytest.mark.parametrize("score", SCORES)
def test_kernels_match_enumeration(score, interventions):
    data, options, twin = SCORES[score]
    options = {"score": score, "max_parents": 3, "interventions": interventions, **options}
    by_node = [twin(data.drop(index=interventions.get(name, []))) for name in data]
    exact = naive.space_edges(5, lambda node, parents: by_node[node](node, parents), 3, 1.0)
    np.testing.assert_allclose(
        exact_edge_probabilities(model_of(data, **options)), exact, atol=1e-9
    )
    for kernel in ("exact", "collapsed"):
        assert_close_to(
            indicators(sample(data, kernel=kernel, draws=2000, thin=5, **options)), exact
        )


def test_bdeu_matches_the_reference_scores(shared):
    data = pd.read_csv(shared / "data/sachs_discrete.tsv", sep="\t")
    for row in pd.read_csv(shared / "reference/bdeu_scores.csv", na_filter=False).itertuples():
        builder = new_builder(
            model_of(
                data,
                score="bdeu",
                prior="uniform",
                equivalent_sample_size=row.equivalent_sample_size,
            ),
            0,
        )
        parents, table = data.columns.get_indexer(row.parents.split()).astype(np.int32), np.zeros(1)
        fill_table(builder, data.columns.get_loc(row.child), parents, len(parents), table)
        assert table[0] == pytest.approx(row.log_score, abs=1e-6, rel=0)


@settings(max_examples=15)
@given(st.integers(0, 99), st.permutations(range(6)), st.integers(0, 2))
def test_bdeu_tables_match_naive_sums(seed, nodes, n_fixed):
    data = category_data(6, 80, seed)
    members = np.array(nodes[1:], np.int32)
    table = np.zeros(1 << (5 - n_fixed))
    fill_table(new_builder(model_of(data, prior="uniform"), 5), nodes[0], members, n_fixed, table)
    scores = [
        naive.bdeu(data)(nodes[0], [*members[:n_fixed], *P])
        for P in naive.subsets(members[n_fixed:])
    ]
    np.testing.assert_allclose(table[[0, -1]], [scores[0], np.logaddexp.reduce(scores)])


def test_dag_wishart_matches_its_defining_integral():
    """For the edge 0 -> 1 the prior is exp(-(1, L) U (1, L)' / 2D) D^(-α/2), with α = 1 + shape."""
    values, shape, scale = weak_data(2, 5, seed=0, density=1).to_numpy(), 6.0, 2.0

    def integral(rows):
        def density(weight, variance):
            prior = math.exp(-scale * (1 + weight**2) / (2 * variance)) * variance ** (
                -(1 + shape) / 2
            )
            squares = ((rows[:, 1] - weight * rows[:, 0]) ** 2).sum()
            return (
                prior
                * math.exp(-squares / (2 * variance))
                * (2 * math.pi * variance) ** (-len(rows) / 2)
            )

        return integrate.dblquad(density, 0, np.inf, -np.inf, np.inf, epsabs=1e-12)[0]

    scorer = model_of(
        values, score="dag-wishart", wishart_shape=shape, wishart_scale=scale
    ).score.scorer(1, 0)
    assert load_family(scorer, 1, np.array([0])) == pytest.approx(
        math.log(integral(values) / integral(values[:0])), abs=1e-6
    )


def test_text_boolean_and_categorical_columns_select_bdeu_and_resume(tmp_path):
    mixed = CATEGORIES.assign(v0=CATEGORIES.v0 == "a", v1=CATEGORIES.v1.astype("category"))
    assert '"score": "bdeu"' in sample(mixed, draws=300, store=tmp_path).attrs["settings"]
    assert_same_draws(bd.resume(tmp_path, draws=1000), sample(CATEGORIES))


def test_three_ways_to_give_interventions_agree_and_orient_an_edge(tmp_path):
    rng = np.random.default_rng(0)
    cause, was_set = rng.normal(size=200), np.arange(200) >= 120
    data = pd.DataFrame({"a": cause, "b": np.where(was_set, 0, cause) + rng.normal(size=200) / 2})
    (tmp_path / "set.csv").write_text("variable,first_row,last_row\nb,121,200\n")
    data.assign(target=np.where(was_set, "b", "")).to_csv(tmp_path / "data.csv", index=False)
    run = sample(data, interventions={"b": was_set})
    assert_same_draws(run, sample(data, interventions={"b": np.asarray(was_set, int)}))
    assert bd.edge_probabilities(run).loc["a", "b"] > 0.99
    assert_same_draws(run, sample(data, interventions=tmp_path / "set.csv"))
    np.testing.assert_allclose(
        run.sample_stats.lp, sample(tmp_path / "data.csv", interventions="target").sample_stats.lp
    )


@pytest.mark.bounds
@pytest.mark.parametrize(("rows", "levels"), [(70, 2), (700, 5), (700, 40), (5000, 2)])
def test_bits_and_rows_count_alike(rows, levels):
    """Few cells are counted as bits, many by rows, and rows that mostly repeat by rows alone.

    With 40 levels most of a table is empty, and its cells are found by hashing.
    """
    data = pd.DataFrame(np.random.default_rng(0).integers(levels, size=(rows, 7)))
    model = model_of(data, score="bdeu", prior="uniform", interventions={"0": range(0, rows, 3)})
    assert (model.score.bits.size > 0) == (rows < 5000)
    twin, table = naive.bdeu(data.drop(index=range(0, rows, 3)), levels=[levels] * 7), np.zeros(1)
    for size in range(7):
        parents = np.arange(size, 0, -1, dtype=np.int32)
        fill_table(new_builder(model, 0), 0, parents, size, table)
        assert table[0] == pytest.approx(twin(0, parents), rel=1e-11)
