"""Effects against the regression that a user would run by hand, and against the truth."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.special import expit

import brood_dist as bd
from brood_dist.model.equivalence import compelled_edges
from brood_dist.results.effects.orientation import _tossed
from brood_dist.results.reach import Graphs
from tests.helpers import command, quick_for, sample, weak_data

RISKS = ["w1", "w2", "w3"]
TIERS = {"tiers": [RISKS, ["t"], ["m"], ["y"]]}


def least_squares(data, outcome, regressors):
    """The first regressor's slope, its standard error, and the degrees of freedom."""
    x = np.column_stack([data[regressors], np.ones(len(data))])
    slopes, (squares,), *_ = np.linalg.lstsq(x, data[outcome])
    degrees = len(x) - x.shape[1]
    return slopes[0], np.sqrt(squares / degrees * np.linalg.inv(x.T @ x)[0, 0]), degrees


def risks_by_hand(data, regressors):
    """The risks without and with the first regressor, and their difference's standard error."""
    x, y = (
        np.column_stack([data[regressors].astype(float), np.ones(len(data))]),
        data.y.to_numpy(float),
    )
    slopes = optimize.minimize(lambda b: np.logaddexp(0, x @ b).sum() - y @ x @ b, 0 * x[0]).x
    settings = [np.column_stack([np.full(len(x), value), x[:, 1:]]) for value in (0, 1)]
    risks = [expit(own @ slopes) for own in settings]
    rises = [risk * (1 - risk) @ own / len(x) for risk, own in zip(risks, settings, strict=True)]
    information = x.T * (expit(x @ slopes) * expit(-x @ slopes)) @ x
    gap = rises[1] - rises[0]
    return risks[0].mean(), risks[1].mean(), np.sqrt(gap @ np.linalg.solve(information, gap))


def study(seed, size=0.0, rows=1000, kind="normal"):
    """Three risks act logistically on a treatment and on an outcome."""
    rng = np.random.default_rng(seed)
    risks = rng.lognormal(size=(rows, 3)) - 1.6 if kind == "skewed" else rng.normal(size=(rows, 3))
    data, total = pd.DataFrame(risks, columns=RISKS), 1.5 * risks.sum(axis=1)
    data["t"] = rng.random(rows) < expit(total - 2)
    data["y"] = rng.random(rows) < expit(total - 3 + size * data.t)
    return data.assign(m=rng.normal(size=rows) + 2 * data.y * (kind == "with a child"))


@pytest.mark.parametrize("options", [{}, {"score": "dag-wishart"}, {"standardize": False}])
def test_a_small_effect_has_the_interval_of_least_squares(options):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(3, 1, (60, 5)), columns=["w", "t", "m", "y", "later"])
    data["t"] += data.w
    data["m"] += 0.1 * data.t
    data["y"] += 2 * data.w + data.m - 0.05 * data.t
    run = sample(data, knowledge={"tiers": [[name] for name in data]}, draws=2000, **options)
    draws, (slope, error, degrees) = (
        bd.causal_effect(run, "t", "y"),
        least_squares(data, "y", ["t", "w"]),
    )
    assert draws.attrs["adjusted_for"] == {"w": 1.0} and draws.attrs["path_probability"] < 0.9
    assert stats.kstest(draws.values.ravel(), stats.t(degrees, slope, error).cdf).pvalue > 1e-4


def test_an_effect_rests_on_the_rows_in_which_its_outcome_was_free():
    data, was_set = weak_data(2, 60, seed=0, density=1), np.arange(60) < 25
    data.loc[was_set, "v1"] = np.linspace(-1, 3, 25)
    options = {"interventions": {"v1": was_set}, "knowledge": {"required": [("v0", "v1")]}}
    draws = bd.causal_effect(sample(data, draws=2000, **options), "v0", "v1").values.ravel()
    slope, error, degrees = least_squares(data[~was_set], "v1", ["v0"])
    assert stats.kstest(draws, stats.t(degrees, slope, error).cdf).pvalue > 1e-4


def test_rows_in_which_a_mediator_was_set_do_not_dilute_an_effect():
    rng, was_set = np.random.default_rng(0), np.arange(2000) < 1000
    t = rng.normal(size=2000)
    m = np.where(was_set, 0, t) + rng.normal(size=2000)
    data = pd.DataFrame({"t": t, "m": m, "y": m + rng.normal(size=2000)})
    found = bd.causal_effect(sample(data, interventions={"m": was_set}, draws=200), "t", "y")
    assert abs(found.mean() - 1) < 4.5 * found.std() < 0.25


@pytest.mark.parametrize("kind", ["normal", "skewed", "with a child"])
@pytest.mark.parametrize("held_as", quick_for([bool, int], int))
def test_a_risk_difference_is_that_of_logistic_regression(kind, held_as):
    data = study(0, 0.8, kind=kind).astype({"t": held_as, "y": held_as})
    found = bd.causal_effect(sample(data, knowledge={"tiers": [RISKS, ["t"], ["y"]]}), "t", "y")
    before, after, error = risks_by_hand(data, ["t", *RISKS])
    # Monte Carlo error is 0.02 standard errors. The rest is for the prior and the strata.
    assert abs(found.mean() - (after - before)) < 0.25 * error
    assert found.std().item() == pytest.approx(error, rel=0.1)
    assert found.risk_ratio.median().item() == pytest.approx(after / before, rel=0.03)
    assert found.attrs["unit"].startswith("P(y = ")


@pytest.mark.parametrize("way", ["tiers", "adjust", "holes"])
def test_logistic_confounders_make_no_effect(way):
    data, options = study(1, rows=4000), {"knowledge": TIERS}
    if way == "adjust":
        options = {"adjust": RISKS, "knowledge": {"tiers": TIERS["tiers"][1:]}}
    if way == "holes":
        data.loc[::10, "w1"] = np.nan
    run = sample(data, draws=100, **options)
    found = bd.causal_effect(run, "t", "y")
    assert abs(found.mean()) < 4.5 * found.std() < 0.08
    assert [found.attrs["adjusted_for"][name] for name in RISKS] == [1, 1, 1]
    assert "vanishes in a logistic regression" in str(bd.check(run))
    assert not bd.edges(run).query("parent == 't'").supported.any()
    rows = None if way == "tiers" else data[RISKS]
    untreated, treated = (
        bd.predict(run, rows, "y", do={"t": own})["True"].mean() for own in (False, True)
    )
    assert abs(treated - untreated) < 4.5 * found.std()


def test_a_true_link_into_a_category_passes_the_check():
    assert bd.check(sample(study(2, 2.0), knowledge=TIERS, draws=100)).passed


def test_a_steep_dose_cannot_raise_a_probability_above_one():
    rng = np.random.default_rng(0)
    dose = rng.normal(0, 0.15, 1000)
    data = pd.DataFrame({"dose": dose, "ill": rng.random(1000) < expit(12 * dose)})
    run = sample(data, knowledge={"tiers": [["dose"], ["ill"]]}, draws=200)
    for contrast, true in ((None, 0.5), ((0, 0.1), expit(1.2) - 0.5)):
        found = bd.causal_effect(run, "dose", "ill", contrast=contrast)
        assert abs(found.mean() - true) < 4.5 * found.std() < 0.1


@pytest.mark.parametrize("values", [(0, 1), (1, 2)])
def test_predictions_of_a_number_with_two_values_are_logistic(values):
    data = study(0, 1.0, 4000).drop(columns="m")
    truth = expit(1.5 * data[RISKS].sum(axis=1) - 3 + data.t)
    run = sample(data.assign(y=np.where(data.y, *values[::-1])), draws=100)
    found = bd.predict(run, data.drop(columns="y"), "y")["mean"] - values[0]
    assert (
        found.between(0, 1).all()
        and np.sqrt(((found - truth) ** 2).mean()) < 4.5 * 0.5 * np.sqrt(5 / 4000) / 2
    )
    assert abs(bd.predict(run, None, "y")["mean"].item() - values[0] - data.y.mean()) < 0.02


def test_categories_alone_adjust_and_keep_their_interactions():
    rng = np.random.default_rng(0)
    z = rng.random(4000) < 0.3
    t = rng.random(4000) < 0.2 + 0.6 * z
    data = pd.DataFrame({"z": z, "t": t, "y": rng.random(4000) < np.where(t ^ z, 0.7, 0.3)})
    found = bd.causal_effect(sample(data, knowledge={"tiers": [["z"], ["t"], ["y"]]}), "t", "y")
    shares = data.groupby(["t", "z"]).y.mean().unstack() @ data.z.value_counts(normalize=True)
    assert abs(found.mean() - (shares[True] - shares[False])) < 0.1 * found.std()
    assert abs(found.mean() - 0.16) < 4.5 * found.std() < 0.12


@pytest.mark.thorough
@pytest.mark.parametrize("as_text", [False, True])
def test_intervals_cover_a_small_risk_difference(as_text):
    covered = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        z = rng.normal(size=(1500, 3))
        t = rng.random(1500) < expit(2 * (z[:, 0] > 0) - 1)
        y = rng.random(1500) < 0.3 + 0.04 * t + 0.06 * (z[:, 0] > 0)
        data = pd.DataFrame(z > 0 if as_text else z, columns=RISKS).assign(t=t, y=y)
        run = sample(data, draws=200, knowledge={"tiers": [RISKS, ["t"], ["y"]]})
        low, high = np.quantile(bd.causal_effect(run, "t", "y"), [0.025, 0.975])
        covered += low <= 0.04 <= high
    assert covered >= stats.binom(30, 0.95).ppf(1e-3)


@pytest.fixture(scope="module")
def undecided(tmp_path_factory):
    """a - b -> c <- d, with a chain below c, so that the prior over orders favours b -> a."""
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 8)), columns=[*"abcdefgh"])
    for parent, child in ["ab", "bc", "dc", "ce", "ef", "fg", "gh"]:
        data[child] += 0.8 * data[parent]
    return sample(data, store=(store := tmp_path_factory.mktemp("run"))), store


def test_a_link_that_the_data_cannot_orient_counts_half_each_way(undecided):
    run, _ = undecided
    assert bd.edge_probabilities(run).loc["b", "a"] > 0.75
    found = bd.edges(run).set_index(["parent", "child"]).loc[[("a", "b"), ("b", "a")]]
    assert abs(found[["probability", "lowest", "highest"]] - 0.5).max(axis=None) < 0.06
    assert found.frequency.max() > 0.75
    for graph in (bd.consensus_graph(run), bd.best_graph(run)):
        assert abs(graph.to_undirected().edges["a", "b"]["probability"] - 0.5) < 0.05


@pytest.mark.parametrize(
    ("outcome", "true", "other"), [("b", 0.8, "b causes a"), ("c", 0.64, "b causes a")]
)
def test_both_cases_of_an_undecided_effect(capfd, undecided, outcome, true, other):
    run, store = undecided
    with pytest.warns(bd.BroodWarning, match=f"If a causes b .* If {other}"):
        found = bd.causal_effect(run, "a", outcome)
    forward, backward = (found.attrs["cases"][own] for own in ("a causes b", other))
    assert abs(forward["probability"] - 0.5) < 0.05 and abs(backward["probability"] - 0.5) < 0.05
    assert abs(forward["mean"] - true) < 4.5 * forward["sd"] < 0.25
    assert abs(backward["mean"]) <= 4.5 * backward["sd"] and (backward["sd"] == 0) == (
        outcome == "b"
    )
    assert found.groupby("case").mean().sel(case="a causes b") == pytest.approx(forward["mean"])
    printed = pd.read_csv(io.StringIO(command(capfd, "effect", store, "a", outcome)[1]))
    assert printed.case.tolist()[:2] == ["a causes b", other]
    assert printed["mean"][0] == pytest.approx(forward["mean"], rel=1e-4)


def test_both_cases_of_an_undecided_prediction(undecided):
    run, _ = undecided
    with pytest.warns(bd.BroodWarning, match="do not decide between these cases"):
        found = bd.predict(run, None, "b", do={"a": 2}).loc[0]
    assert abs(found["probability that a causes b"] - 0.5) < 0.05
    assert abs(
        found[["mean if a causes b", "mean if b causes a"]] - [1.6, 0]
    ).max() < 4.5 * np.sqrt(5 / 2000)
    assert list(bd.predict(run, None, "e", do={"c": 2})) == ["mean", "sd"]


def test_the_command_says_what_was_adjusted_for(capfd, tmp_path):
    sample(study(0, 1.0), knowledge=TIERS, draws=50, store=tmp_path)
    row = pd.read_csv(io.StringIO(command(capfd, "effect", tmp_path, "t", "y")[1])).loc[0]
    assert row.adjusted_for == "w1 (1.00); w2 (1.00); w3 (1.00)"
    assert row["risk_ratio_q2.5"] < row.risk_ratio < row["risk_ratio_q97.5"]
    assert (
        "knowledge rules out every path from 'y' to 't'"
        in command(capfd, "effect", tmp_path, "y", "t")[2]
    )


def test_fitted_files_mark_their_undecided_arrows(undecided, tmp_path):
    run, _ = undecided
    with pytest.warns(
        bd.BroodWarning, match="do not decide the direction of these arrows: . -> .\\."
    ):
        bd.write_graph(bd.consensus_graph(run), tmp_path / "f.json", run=run)
    assert list(map(sorted, json.loads((tmp_path / "f.json").read_text())["undecided_arcs"])) == [
        ["a", "b"]
    ]
    labels = sample(weak_data(2, 900, 0, 1) > 0, draws=20)
    bd.write_graph(bd.consensus_graph(labels), tmp_path / "f.bif", run=labels)
    assert (tmp_path / "f.bif").read_text().startswith("// undecided: v")


def test_edges_without_coefficients_give_no_deprecation(recwarn):
    data = weak_data(3, 500, 0, 1)
    data[["v0", "v1"]] = data[["v0", "v1"]].apply(pd.qcut, q=3, labels=[*"abc"]).astype(str)
    assert set(bd.edges(sample(data), min_probability=0.5).coefficient_unit) == {""}
    assert not [own for own in recwarn if issubclass(own.category, DeprecationWarning)]


def _colliders(graph):
    pairs = ((a, b, c) for c in graph for a in graph.pred[c] for b in graph.pred[c] if a < b)
    return {(a, b, c) for a, b, c in pairs if not graph.to_undirected().has_edge(a, b)}


@given(st.integers(0, 10**6), st.floats(0.2, 0.9), st.booleans())
def test_a_toss_gives_an_equivalent_graph_that_obeys_the_knowledge(seed, density, has_knowledge):
    rng = np.random.default_rng(seed)
    is_edge = np.triu(rng.random((6, 6)) < density, 1)
    fixed = is_edge & (rng.random((6, 6)) < 0.15 * has_knowledge)
    parents = np.tile(-np.sort(-np.where(is_edge.T, np.arange(6), -1), axis=1), (2, 1, 1))
    may_turn = ~compelled_edges(parents, np.tile(np.arange(6), (2, 1)), fixed)[parents >= 0]
    graphs, before = Graphs.of(parents), nx.DiGraph(is_edge)
    loose = [
        (int(a), int(b)) for a, b in zip(graphs.tail[may_turn], graphs.head[may_turn], strict=True)
    ][:1]
    tossed, ways = _tossed(graphs, may_turn, [0, *np.ravel(loose)], loose, rng), set()
    for draw in range(2):
        after = nx.DiGraph(
            zip(tossed.tail[tossed.draw == draw], tossed.head[tossed.draw == draw], strict=True)
        )
        assert nx.is_directed_acyclic_graph(after) and _colliders(after) == _colliders(before)
        assert all(after.has_edge(*edge) for edge in np.argwhere(fixed))
        ways |= {after.has_edge(*edge) for edge in loose}
    assert len(ways) == 2 * len(loose)


def test_an_undecided_direction_does_not_look_like_unequal_variances():
    x, noise = np.random.default_rng(0).normal(size=(2, 2000))
    run = sample(pd.DataFrame({"x": x, "y": 2 * x + noise}), model="auto")
    with pytest.warns(bd.BroodWarning):
        found = bd.causal_effect(run, "x", "y").attrs["cases"]["x causes y"]
    assert found["sd"] == pytest.approx(2000**-0.5, rel=0.1)
