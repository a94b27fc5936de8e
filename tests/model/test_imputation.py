"""Missing cells, against sums over their completions."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy.special import logsumexp

import brood_dist as bd
from brood_dist.run.samplers import sampler_for
from tests import naive
from tests.helpers import (
    afresh,
    assert_close_to,
    assert_same_draws,
    category_data,
    command,
    indicators,
    job_of,
    mixed_data,
    quick_for,
    resume,
    run_of,
    sample,
    weak_data,
)

GRID = np.linspace(-5, 5, 21)  # the trapezoid rule is all but exact on a smooth, fast tail


def with_holes(data, cells):
    holed = data.copy()
    for row, name in cells:
        holed.loc[row, name] = np.nan
    return holed


def summed(holed, cells, twin, set_rows):
    """The edge probabilities, and the completions with their chances."""
    choices = [GRID if holed[n].dtype.kind == "f" else holed[n].dropna().unique() for _, n in cells]
    completions, found = list(itertools.product(*choices)), []
    for values in completions:
        data = holed.copy()
        for cell, value in zip(cells, values, strict=True):
            data.loc[cell] = value
        scores = [twin(data.drop(index=rows), holed) for rows in ([], *set_rows.values())]
        by_node = [scores[name in set_rows] for name in data]
        found.append(naive.weighed_edges(3, lambda n, P, by_node=by_node: by_node[n](n, P)))
    log_weights, edges = map(np.array, zip(*found, strict=True))
    chances = np.exp(log_weights - logsumexp(log_weights))
    return np.tensordot(chances, edges, 1), np.array(completions, object), chances


def bge(data, holed):
    return naive.bge((data - holed.mean()) / holed.std())


def dag_wishart(data, holed):
    return naive.dag_wishart((data - holed.mean()) / holed.std())


WAYS = [{"kernel": "exact"}, {"kernel": "collapsed", "tempering": False}, {"tempering": True}]
CASES = {
    "bge": (weak_data(3, 10, seed=1, density=1), [(0, "v0"), (0, "v2")], bge, {}),
    "bge, set": (weak_data(3, 10, seed=1, density=1), [(0, "v0"), (5, "v1")], bge, {"v1": [0, 1]}),
    "dag-wishart": (weak_data(3, 8, seed=1, density=1), [(3, "v1")], dag_wishart, {}),
    "bdeu": (
        category_data(3, 14, seed=1),
        [(0, "v0"), (0, "v1"), (3, "v1"), (7, "v2"), (9, "v2")],
        lambda data, _: naive.bdeu(data, 1, [2, 3, 2]),
        {"v2": [2, 3]},
    ),
    "mixed": (mixed_data(3, 15, seed=1), [(0, "v0"), (4, "v2")], naive.mixed, {}),
}


@pytest.mark.bounds
@pytest.mark.parametrize("case", CASES)
@pytest.mark.thorough
def test_draws_and_cells_match_the_sum_over_completions(case):
    data, cells, twin, set_rows = CASES[case]
    holed, score = with_holes(data, cells), case.partition(",")[0]
    edges, completions, chances = summed(holed, cells, twin, set_rows)
    for way in WAYS:
        options = {"score": score, "interventions": set_rows, **way}
        run = sample(holed, prior="uniform", draws=1500, thin=2, tune=100, **options)
        assert_close_to(indicators(run), edges)
        ess = array_stats.ess(run.posterior.imputed.values.transpose(2, 0, 1), method="mean").min()
        for line in bd.imputed(run).itertuples():
            values = completions[:, cells.index((line.row, line.column))]
            values = (values if line.level is None else values == line.level).astype(float)
            mean, sd = chances @ values, np.sqrt(chances @ (values - chances @ values) ** 2)
            found = line.mean if line.level is None else line.probability
            assert abs(found - mean) < 4.5 * sd / np.sqrt(ess) + 4 / ess
            assert line.level is not None or abs(line.sd / sd - 1) < 4.5 / np.sqrt(ess)


@pytest.mark.parametrize("maker", quick_for([weak_data, category_data, mixed_data], category_data))
@pytest.mark.parametrize("way", WAYS, ids=str)
def test_neither_blocks_nor_a_resume_change_the_draws(tmp_path, maker, way):
    data = maker(5, 200, seed=0).mask(np.random.default_rng(0).random((200, 5)) < 0.3)
    options = {"chains": 2, "tune": 30, "thin": 3, **way}
    whole = sample(data, draws=20, **options)
    job = job_of(data, seed=1, draws=20, **options)
    assert_same_draws(whole, run_of(afresh(type(sampler_for(job)))(job)))
    sample(data, draws=9, store=tmp_path, **options)
    assert_same_draws(whole, resume(tmp_path, draws=20))


@pytest.mark.parametrize("as_text", quick_for([False, True], False))
def test_columns_that_are_missing_together_get_no_link(as_text):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 3)), columns=[*"abc"])
    data = data.map(lambda value: "xy"[value > 0]) if as_text else data
    data.loc[:119, ["a", "b"]] = np.nan
    assert (
        bd.edge_probabilities(sample(data, draws=300, thin=4), kind="skeleton").loc["a", "b"] < 0.2
    )


@pytest.mark.thorough
def test_an_effect_is_right_where_complete_rows_would_mislead():
    rng = np.random.default_rng(0)
    cause = rng.normal(size=1500)
    outcome = 2 * cause + 2 * rng.normal(size=1500)
    data = pd.DataFrame({"a": np.where(outcome > 0.5, np.nan, cause), "b": outcome})
    options = {"knowledge": {"required": [("a", "b")]}, "chains": 2}
    modelled, dropped = (
        bd.causal_effect(sample(data, missing=m, **options), "a", "b") for m in ("model", "drop")
    )
    assert abs(modelled.mean() - 2) < 3 * modelled.std() < 0.4 and dropped.mean() < 1.5


@pytest.mark.thorough
def test_one_notice_and_cells_in_the_datas_own_units(capfd, tmp_path):
    rng = np.random.default_rng(0)
    size = np.exp(rng.normal(8, 1, 300))
    data = pd.DataFrame({"a": size, "b": size * np.exp(rng.normal(0, 0.05, 300))})
    with_holes(data, [(4, "a"), (9, "b"), (6, "a"), (6, "b")]).to_csv(
        tmp_path / "d.csv", na_rep="?", index=False
    )
    for flag in ("--log", "--ranks"):
        call = ["sample", tmp_path / "d.csv", "-o", tmp_path / flag, flag, "--seed", 1, "--thin", 2]
        _, output, messages = command(capfd, *call)
        assert ("ranked among the cells" in messages) == (flag == "--ranks")
        assert messages.count("\n") == (flag == "--ranks")
        assert output.count("missing at random") == 1
        assert (
            "are empty and are left out: 7\n" in output
            and "Missing cells, sampled: a (1), b (1)" in output
        )
        cells = pd.read_csv(io.StringIO(command(capfd, "imputed", tmp_path / flag)[1]))
        assert list(zip(cells.row, cells.column, strict=True)) == [(4, "a"), (9, "b")]
        assert (abs(cells["mean"] - [data.a[4], data.b[9]]) < 3 * cells.sd).all()
        assert (cells.sd < 0.15 * cells["mean"]).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kernel": "exact", "prior_over": "dags"}, "cannot sample missing values over DAGs"),
        ({"kernel": "paper"}, "kernel 'paper' cannot sample missing values"),
        ({"missing": "refuse"}, r"missing values: 'v1' \(1\)"),
        ({"interventions": {"v1": [2]}}, "set from outside: 'v1'"),
    ],
)
@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
def test_what_cannot_be_modelled_is_refused(options, words):
    with pytest.raises(bd.BroodError, match=words):
        bd.sample(with_holes(weak_data(3, 20, seed=0), [(2, "v1")]), **options)


@pytest.mark.thorough
def test_a_missing_category_is_integrated_as_numbers():
    data = mixed_data(3, 15, seed=1)
    holed, found = with_holes(data, [(0, "v1")]), []
    indicators_of = pd.get_dummies(holed.v1).to_numpy(float)[:, 1:]
    whitening = np.linalg.inv(np.linalg.cholesky(np.cov(indicators_of[1:].T)))
    block = (indicators_of - indicators_of[1:].mean(axis=0)) @ whitening.T
    for block[0] in itertools.product(GRID, repeat=2):
        score = naive.in_blocks([data[["v0"]].to_numpy(), block, data[["v2"]].to_numpy()])
        found.append(naive.weighed_edges(3, score))
    log_weights, edges = map(np.array, zip(*found, strict=True))
    exact = np.tensordot(np.exp(log_weights - logsumexp(log_weights)), edges, 1)
    for way in WAYS[:2]:
        run = sample(holed, prior="uniform", draws=1500, thin=2, tune=100, **way)
        assert_close_to(indicators(run), exact)


@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
def test_the_exact_kernel_is_chosen_only_if_its_tables_fit_twice():
    data = with_holes(weak_data(20, 30, seed=0), [(2, "v1")])
    kernels = [job_of(data, memory_limit=limit).settings.kernel for limit in (0.15, 1)]
    assert kernels == ["collapsed", "exact"]
