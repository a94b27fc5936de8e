"""Targets, arrows, effects and predictions, against the truth that generated the data."""

import functools

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests.environments.worlds import SLOPES, TARGETS, arrows, chain, experiments, found_targets
from tests.helpers import assert_same_draws, quick_for, resume, sample, swept

pytestmark = pytest.mark.filterwarnings("ignore::brood_dist.ConvergenceWarning")

ARROWS = {("a", "b"), ("b", "c"), ("c", "d")}
AUTO = {"model": "auto", "environments": "condition"}


def with_covariates(rng, data):
    """Age differs between the environments, and would look like a shift in every variable."""
    data["age"] = rng.normal(size=len(data)) + (data.condition == "noisy")
    data["site"] = rng.choice(["north", "south", "east"], len(data))
    return (data.age + (data.site == "north")).to_numpy()


def with_subjects(rng, data):
    """Each is in one environment."""
    data["mouse"] = [f"m{row // 50}" for row in range(len(data))]
    return rng.normal(0, 0.4, (5, len(data) // 50)).repeat(50, axis=1)


def with_a_factor(rng, data):
    factor = rng.normal(size=len(data))
    data[[f"u{n}" for n in range(6)]] = factor[:, None] + rng.normal(size=(len(data), 6))
    return 0.7 * factor


def with_holes(data):
    is_lost = (
        np.random.default_rng(1).random((len(data), 3)) < 0.1 + 0.1 * (data[["a"]] > 0).to_numpy()
    )
    return data.assign(**data[["b", "c", "d"]].mask(is_lost))


def with_a_category(data):
    noise = np.random.default_rng(1).logistic(size=len(data))
    return data.assign(
        e=pd.cut(data.a + noise, [-99, -0.7, 0.7, 99], labels=False).map("xyz".__getitem__)
    )


CASES = {
    "numbers": lambda: (chain(), {}),
    "plain": lambda: (chain(), {"model": "plain"}),
    "collapsed": lambda: (chain(), {"kernel": "collapsed"}),
    "dags": lambda: (chain(), {"prior_over": "dags"}),
    "a category": lambda: (with_a_category(chain()), {}),
    "holes": lambda: (with_holes(chain()), {}),
    "holes, plain": lambda: (with_holes(chain()), {"model": "plain"}),
    "covariates": lambda: (chain(beside=with_covariates), {"adjust": ["age", "site"]}),
    "nested subjects": lambda: (chain(beside=with_subjects), {"adjust": "mouse"}),
    "a factor": lambda: (chain(beside=with_a_factor), {}),
    "resamples": lambda: (chain(), {"resamples": 4}),
    "curves": lambda: (chain(), {"curves": ["a"]}),
    "knowledge": lambda: (chain(), {"knowledge": {"required": [("c", "d")]}, "max_parents": 1}),
    "log": lambda: (chain().assign(a=lambda rows: np.exp(rows.a)), {"log": ["a"]}),
    "ranks": lambda: (chain().assign(a=lambda rows: np.sinh(rows.a)), {"ranks": ["a"]}),
    "discount": lambda: (chain(), {"effective_rows": 1200}),
    "weights": lambda: (chain().assign(n=1), {"weights": "n"}),
    "known": lambda: (chain(), {"targets": {"shifted": "b"}}),
    "everything": lambda: (
        with_holes(chain(900, beside=lambda *own: with_covariates(*own) + with_a_factor(*own))),
        {"adjust": ["age", "site"], "factors": 1, "resamples": 2},
    ),
}


@functools.cache
def case(name):
    data, options = CASES[name]()
    return data, sample(data, **AUTO | options)


def is_near(row, name, true):
    """Within 4.5 standard errors, which the interval gives."""
    return abs(row[name] - true) < 4.5 * (row[f"{name}_high"] - row[f"{name}_low"]) / 3.92 < 0.6


@pytest.mark.parametrize("name", quick_for(CASES, "numbers", "holes", "covariates"))
def test_the_results_are_true(name):
    data, run = case(name)
    found, edges = bd.targets(run), bd.edges(run)
    assert found_targets(found) == TARGETS and bd.diagnose(run).converged and bd.check(run).passed
    chained = edges[edges.parent.isin([*"abcd"]) & edges.child.isin([*"abcd"])]
    assert arrows(chained[chained.supported], 0.9) == ARROWS == arrows(chained)
    assert set(chained.fixed_by[chained.supported]) <= {"environments", "knowledge"}
    assert "condition" not in {*edges.parent, *edges.child, *bd.consensus_graph(run)}
    how = found[found.probability > 0.5].set_index("environment")
    assert how.changes["shifted"] == "mean" and "slope on b" in how.changes["blocked"]
    assert is_near(how.loc["noisy"], "noise_ratio", 2) and "noise" in how.changes["noisy"]
    assert name == "nested subjects" or is_near(how.loc["shifted"], "shift", 1.5)
    slopes = bd.targets(run, slopes=True).set_index(["environment", "variable", "parent"])
    blocked = slopes.loc["blocked", "c", "b"]
    assert is_near(blocked, "slope", 0) and is_near(blocked, "reference_slope", 0.8)
    for label in (None, "blocked"):
        effect, true = (
            bd.causal_effect(run, "b", "d", environment=label),
            SLOPES[label or "control"],
        )
        assert abs(effect.mean() - 0.8 * true) < 4.5 * effect.std() < 0.4
    rows = data.dropna().groupby("condition").head(200)
    guesses = bd.predict(run, rows.drop(columns="d"), "c")
    scores = ((rows.c - guesses["mean"]) / guesses.sd).groupby(rows.condition)
    assert (abs(scores.mean()) < 4.5 / 200**0.5).all() and (
        abs(scores.std() - 1) < 4.5 / 400**0.5
    ).all()


def test_predictions_default_to_the_reference_and_take_an_environment():
    data, run = case("numbers")
    for label, mean, sd in (None, 1.6, 1), ("shifted", 1.6, 1), ("blocked", 0, 1):
        found = bd.predict(run, {"b": 2.0}, "c", environment=label).iloc[0]
        assert abs(found["mean"] - mean) < 0.3 and abs(found.sd - sd) < 0.1
    assert (
        abs(bd.predict(run, None, "b", do={"a": 1}, environment="shifted")["mean"][0] - 2.3) < 0.2
    )
    noisy = data[data.condition == "noisy"]
    gain = bd.log_predictive(run, noisy) - bd.log_predictive(run, noisy, environment="control")
    assert abs(gain.mean() - (1.5 - np.log(2))) < 4.5 * gain.sem() + 0.1
    with pytest.raises(
        bd.BroodError, match="'nowhere', which is no environment; they are 'control'"
    ):
        bd.causal_effect(run, "a", "b", environment="nowhere")


def test_the_check_of_the_data_given_again_agrees():
    data, run = case("numbers")
    assert bd.check(run, data[::-1]).passed
    assert not bd.check(run, data.assign(d=data.d + data.c**2)).variables.fits["d"]


@pytest.mark.thorough
def test_resamples_give_each_target_its_average():
    found = bd.targets(case("resamples")[1])
    assert (found.resampled[found.probability > 0.5] > 0.9).all()


@pytest.mark.parametrize("kind", quick_for(["shift", "slope", "noise"], "slope"))
def test_the_targets_of_a_fresh_network_are_found(kind):
    data, edges, true = experiments(20, 6, 400, kind, seed=5)
    run = sample(data, **AUTO)
    found, table = found_targets(bd.targets(run)), bd.edges(run)
    assert len(found & true) >= 0.9 * max(len(found), len(true))
    assert (
        len(edges) / 2 < len(supported := arrows(table[table.supported], 0.9))
        and supported <= edges
    )


@pytest.mark.thorough
def test_heavy_tails_do_not_pass_for_a_change_of_noise():
    alarms = {"auto": 0, "plain": 0}
    for seed in range(10):
        data = experiments(8, 2, 1000, "shift", seed, each=0, noise=3).data
        for model in alarms:
            run = sample(data, **AUTO | {"model": model})
            alarms[model] += bool(found_targets(bd.targets(run), 0.95))
    assert alarms["auto"] == 0 and alarms["plain"] >= 3


@pytest.mark.thorough
def test_a_variable_that_most_of_many_batches_shift_keeps_its_true_targets():
    rng = np.random.default_rng(0)
    batch = np.arange(60).repeat(40)
    shifts = np.where(np.arange(60) >= 20, rng.choice([-2.0, 2.0], 60), 0)
    a = rng.normal(size=len(batch)) + shifts[batch]
    data = pd.DataFrame({"a": a, "b": a + rng.normal(size=len(a)), "condition": batch})
    run = sample(data, **AUTO, reference=0)
    found = found_targets(bd.targets(run), 0.9)
    assert found == {(str(at), "a") for at in range(20, 60)} and bd.edges(run).supported[0]


@pytest.mark.thorough
def test_a_slight_drift_of_every_environment_is_no_target_beside_a_large_shift():
    rng, batch = np.random.default_rng(0), np.arange(12).repeat(200)
    a = rng.normal(size=len(batch))
    shifts = np.append(rng.normal(0, 0.02, 11), 3)
    data = pd.DataFrame(
        {"a": a, "b": a + shifts[batch] + rng.normal(0, 0.01, len(a)), "condition": batch}
    )
    run = sample(data, **AUTO, reference=0)
    assert found_targets(bd.targets(run)) == {("11", "b")}
    assert (run["posterior"]["changes"].values[:, :, 1] >= 0).sum(axis=2).mean() > 6


@pytest.mark.thorough
def test_a_variable_that_follows_a_shifted_parent_along_a_curve_is_no_target():
    data, edges, true = experiments(10, 4, 600, "shift", seed=2, bend=1.5)
    run = sample(data, **AUTO)
    assert bd.diagnose(run).options == {"curves": True} and found_targets(bd.targets(run)) == true
    assert arrows(bd.edges(run).query("supported")) <= edges


def categories(rows=1500):
    """a -> b -> c. One environment changes b's table, and c only follows."""
    rng, is_treated = np.random.default_rng(0), np.arange(2 * rows) >= rows
    a = np.tile(rng.permutation(rows) % 2 == 0, 2)
    b = rng.random(2 * rows) < np.where(is_treated, 0.85, 0.2 + 0.5 * a)
    c = rng.random(2 * rows) < 0.1 + 0.6 * b
    data = pd.DataFrame({"a": a, "b": b, "c": c}).map({True: "yes", False: "no"}.get)
    return data.assign(condition=np.where(is_treated, "treated", "control"))


@pytest.mark.parametrize("score", quick_for(["auto", "mixed"], "auto"))
def test_categories_have_a_table_of_their_own_where_they_are_changed(score):
    run = sample(categories(), **AUTO, score=score)
    found, edges = bd.targets(run), bd.edges(run)
    assert found_targets(found) == {("treated", "b")} and found.shift_unit[0] == "P(b = yes)"
    assert arrows(edges[edges.supported]) == {("a", "b"), ("b", "c")}
    slopes = bd.targets(run, slopes=True).iloc[0]
    assert is_near(found.iloc[0], "shift", 0.4) and is_near(slopes, "difference", -0.5)
    for label, true, chance in (None, 0.3, 0.2), ("treated", 0, 0.85):
        effect = bd.causal_effect(run, "a", "c", environment=label)
        assert abs(effect.mean() - true) < 4.5 * effect.std() < 0.15
        assert abs(bd.predict(run, {"a": "no"}, "b", environment=label).yes[0] - chance) < 0.06


def inhibited(seed):
    """a -> b -> c. A drug blocks b's activity, so it changes c."""
    rng = np.random.default_rng(seed)
    dosed, noise = rng.random(2000) < 0.4, rng.normal(size=(3, 2000))
    b = 0.8 * noise[0] + noise[1]
    values = {"a": noise[0], "b": b, "c": 0.8 * b * ~dosed + noise[2]}
    return pd.DataFrame(values).assign(target=np.where(dosed, "b", ""))


@pytest.mark.parametrize("seed", [0, *map(swept, range(1, 6))])
def test_an_inhibitor_that_is_marked_as_an_intervention_reverses_no_arrow(seed):
    run = sample(data := inhibited(seed), model="auto", interventions="target")
    edges = bd.edges(run)
    assert arrows(edges[edges.supported]) == {("b", "c")} and bd.check(run, data).passed
    assert "treated each condition as an environment" in str(bd.diagnose(run))
    assert found_targets(bd.targets(run)) == {("b", "c")}
    guesses = bd.predict(run, {"b": [2.0, 2.0], "target": ["", "b"]}, "c")["mean"]
    assert np.allclose(guesses, [1.6, 0], atol=0.3)


def blocked_path(rows, seed):
    """a -> b -> c -> d, and a drug that blocks the effect of c in half the rows."""
    values = np.random.default_rng(seed).normal(size=(4, 2 * rows))
    dosed = np.arange(2 * rows) < rows
    for node, slope in enumerate([0.8, 0.8, 0.7 * ~dosed]):
        values[node + 1] += slope * values[node]
    return pd.DataFrame(values.T, columns=[*"abcd"]), {"c": dosed}


@pytest.mark.parametrize("rows", [swept(30), swept(60), 100, swept(200)])
def test_an_inhibitor_reverses_no_path_where_the_rows_are_too_few_to_contradict_it(rows):
    for seed in range(3):
        data, marks = blocked_path(rows, seed)
        run = sample(data, model="auto", interventions=marks)
        assert arrows(bd.edges(run).query("supported")) <= {("a", "b"), ("b", "c"), ("c", "d")}


def test_a_doubtful_mark_supports_no_arrow_where_environments_cannot_be_had():
    values, dosed = np.random.default_rng(0).normal(size=(2, 200)), np.arange(200) < 100
    values[1] += 0.7 * ~dosed * values[0]
    data = pd.DataFrame(values.T, columns=[*"ab"])
    run = sample(data, model="auto", interventions={"a": dosed}, save_spaces=True)
    edges = bd.edges(run)
    assert arrows(edges[edges.decided]) == {("b", "a")} and not edges.supported.any()
    assert "The marked rows of 'a' do not differ clearly" in str(bd.diagnose(run))


def test_knock_outs_of_one_row_each_keep_their_support():
    values, is_set = np.random.default_rng(0).normal(size=(20, 80)), np.eye(20, 80, dtype=bool)
    for node in range(20):
        values[node] = np.where(is_set[node], -8, values[node] + node % 2 * values[node - 1])
    data = pd.DataFrame(values.T).add_prefix("x")
    run = sample(data, model="auto", interventions=dict(zip(data, is_set, strict=True)))
    supported = arrows(bd.edges(run).query("supported"))
    assert len(supported) >= 8 and supported <= {(f"x{n}", f"x{n + 1}") for n in range(0, 20, 2)}


@pytest.mark.parametrize("is_counted", [False, True])
def test_a_changed_effect_of_a_category_is_given_level_by_level(is_counted):
    rng, is_ill = np.random.default_rng(0), np.arange(3000) < 1400
    kind = rng.integers(3, size=3000)
    mean = 0.5 + 0.3 * np.array([0, 1, -1])[kind] * np.where(is_ill, -1, 1)
    y = np.where(rng.random(3000) < mean, "yes", "no") if is_counted else rng.normal(mean, 0.4)
    data = pd.DataFrame({"kind": np.array([*"ABC"])[kind], "y": y, "ill": is_ill})
    run = sample(data, environments="ill", knowledge={"tiers": [["kind"], ["y"]]})
    assert "slope on kind" in bd.targets(run, min_probability=0.9).changes.item()
    slopes = bd.targets(run, min_probability=0.9, slopes=True)
    assert [unit[-11:] for unit in slopes.slope_unit] == ["B against A", "C against A"]
    error = 0.5 * np.sqrt(2 / 460)
    assert np.allclose(
        slopes[["slope", "reference_slope"]], [[-0.3, 0.3], [0.3, -0.3]], atol=4 * error
    )


def test_an_effect_in_an_environment_of_a_few_rows_is_refused():
    data = chain(200)
    data.loc[:7, ["condition", "e"]] = "pilot", 6.5
    run = sample(data, environments="condition", reference="control")
    with pytest.raises(bd.BroodError, match="'pilot' has too few rows"):
        bd.causal_effect(run, "b", "c", environment="pilot")
    pilot = bd.targets(run, min_probability=0.9).query("environment == 'pilot'")
    assert "e" in set(pilot.variable) and pilot.noise_ratio.isna().all()


def test_an_intervention_that_keeps_its_variables_distribution_stays_hard():
    (x, noise, chosen), is_set = (
        np.random.default_rng(0).normal(size=(3, 600)),
        np.arange(600) < 300,
    )
    data = pd.DataFrame({"x": x, "y": np.where(is_set, chosen, 0.8 * x + 0.6 * noise)})
    run = sample(data, model="auto", interventions={"y": is_set})
    assert "changes" not in run["posterior"] and arrows(bd.edges(run), 0.95) == {("x", "y")}


def test_a_plain_model_says_that_an_inhibitor_is_no_intervention():
    run = sample(inhibited(0), interventions="target")
    assert "environments in the place of interventions" in str(bd.check(run))
    assert not bd.edges(run).supported.any()


@pytest.mark.parametrize("is_hard", [True, False])
def test_a_knock_down_is_an_environment_and_a_hard_intervention_stays_one(is_hard):
    rng, is_set = np.random.default_rng(0), np.arange(1500) < 500
    a, other, noise, last = rng.normal(size=(4, 1500))
    b = np.where(is_set & is_hard, 0, a + other) + noise - is_set
    data = pd.DataFrame({"a": a, "other": other, "b": b, "c": b + last})
    run = sample(data, model="auto", interventions={"b": is_set})
    assert ("changes" in run["posterior"]) != is_hard
    assert arrows(bd.edges(run).query("supported")) == {("a", "b"), ("other", "b"), ("b", "c")}


def test_a_complete_list_allows_no_other_target_and_is_checked():
    told = {"shifted": ["b"], "blocked": ["c"]}
    run = sample(chain(), **AUTO, targets=told | {"noisy": ["d"]}, targets_complete=True)
    assert found_targets(bd.targets(run), 0) == TARGETS and bd.check(run).passed
    run = sample(chain(), **AUTO, targets=told, targets_complete=True)
    assert found_targets(bd.targets(run), 0) == TARGETS - {("noisy", "d")}
    said = "change in the environment 'noisy', where it is not listed as a target."
    assert said in bd.check(run).variables.evidence["d"]


def test_tiny_environments_and_constant_columns_work():
    data = chain(300)
    data.loc[data.condition == "shifted", "e"] = 5.0
    data.loc[[0], "condition"], data.loc[[1, 2, 3], "condition"] = "single", "three"
    run = sample(data, **AUTO)
    found = bd.targets(run, min_probability=0)
    assert found_targets(found) == TARGETS | {("shifted", "e")} and len(found) == 5 * 5
    slopes = bd.targets(run, min_probability=0, slopes=True)
    assert slopes.environment.value_counts().to_dict() == {"shifted": 3, "blocked": 3, "noisy": 3}
    assert np.isfinite(bd.log_predictive(run, data)).all()


def test_the_units_of_a_column_do_not_matter():
    data, run = case("numbers")
    other = bd.targets(sample(data.assign(b=1e6 + data.b / 1000), **AUTO), min_probability=0.5)
    usual = bd.targets(run, min_probability=0.5)
    assert found_targets(other) == TARGETS
    assert np.allclose(
        *(own["shift"][own.variable == "b"] * by for own, by in ((usual, 1), (other, 1000))), 1e-3
    )


def test_a_stored_run_resumes_with_the_same_draws(tmp_path):
    options = AUTO | {"kernel": "collapsed", "resamples": 1}
    sample(chain(100), **options, draws=30, store=tmp_path / "run.zarr")
    resumed = resume(tmp_path / "run.zarr", draws=60, resamples=2)
    whole = sample(chain(100), **options | {"resamples": 2}, draws=60, workers=2)
    assert_same_draws(resumed, whole)
    assert resumed["resamples"]["changes"].equals(whole["resamples"]["changes"])


def test_chains_that_disagree_on_a_target_have_not_converged():
    run = case("numbers")[1].copy(deep=True)
    run["posterior"]["changes"][0, :, 0, 0] = 0
    found = bd.diagnose(run)
    assert not found.converged and "environment 'blocked' -> a" in found.verdict
    assert found.edges.passed.all() and not found.targets.passed.all()
