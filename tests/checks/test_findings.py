"""Each planted fault is found at its variable, and tables that the model made have none."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import brood_dist as bd
from brood_dist.checks.carried import _Family
from tests.checks.faults import NAMES, drifting, labels, table_with
from tests.helpers import category_data, mixed_data, quick_for, sample, swept, weak_data
from tests.world import LEVELS, NODES, World

SHORT = {"chains": 1, "draws": 100}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def checked(data, **options):
    return bd.check(sample(data, **SHORT | options))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("rows", quick_for([600, 6000], 600))
def test_a_planted_fault_is_found_and_spares_the_rest(name, rows):
    data, fault = table_with(name, rows, seed=1)
    run = sample(data, **SHORT | fault.options)
    found = bd.check(run)
    misfits = found.variables[~found.variables.fits]
    assert not found.passed and found.variables.fits[["a", "b", "c"]].all()
    own = misfits[misfits.finding.isin(fault.kinds.split("|"))]
    assert own.evidence.str.contains("'y'").any() and own.advice.str.startswith("Try").all()
    assert f"{own['size'].max():.0%}" in str(found)
    supported = {(a, b) for a, b, own in bd.consensus_graph(run).edges(data="supported") if own}
    assert {("a", "c"), ("b", "c")} <= supported
    assert not {end for edge in supported for end in edge} & set(misfits.index)


def test_the_size_is_the_share_that_was_planted():
    """A function of a flat x that the curves hold exactly, and an autoregression."""
    rng, rows = np.random.default_rng(0), 4000
    x = rng.random(rows)
    data = {
        "x": x,
        "y": np.cos(2 * np.pi * x) + rng.normal(size=rows),
        "z": drifting(rng, rows, 0.6),
    }
    sizes = checked(pd.DataFrame(data)).variables["size"]
    for name, share in {"y": 0.5 / 1.5, "z": 0.36}.items():
        assert abs(sizes[name] - share) < 4.5 * 2 * np.sqrt(share / rows) * (1 - share) ** 0.5


@pytest.mark.parametrize(("rows", "far", "size"), [(300, [6, 41], 12), (40_000, [17, 31_234], 40)])
def test_the_rows_that_carry_a_link_are_named(rows, far, size):
    """They keep their numbers past a blank row, and are found outside the rows that are checked."""
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 4)), columns=[*"abcd"])
    data.loc[far, ["a", "b", "c"]] += size
    data.loc[2] = np.nan
    found = checked(data)
    assert found.variables.rows.tolist() == [far, far, far, []]
    assert f"rows {far[0] + 1}, {far[1] + 1} (counted from 1)" in str(found)


def test_a_link_that_must_stay_keeps_half_its_strength_without_its_most_telling_rows():
    verdicts = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        other, x, noise = rng.standard_t(rng.uniform(2, 30), (3, 1500))
        whole = np.column_stack([np.ones(1500), rng.uniform(0, 0.6) * x + other + noise, x, other])

        def strength(rows):
            precision = np.linalg.inv(rows.T @ rows)
            return -precision[1, 2] / np.sqrt(precision[1, 1] * precision[2, 2])

        family = _Family(whole, np.ones(1500), np.arange(4) == 1)
        verdicts.append(family._must_stay(strength(whole)))
        rest = whole[np.argsort(x * (whole[:, 1] - other))[:-25]]
        assert strength(rest) > strength(whole) / 2 or not verdicts[-1]
    assert 40 < sum(verdicts) < 160


def test_an_outlier_on_the_line_carries_nothing():
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    x[5] = 30
    assert checked(pd.DataFrame({"x": x, "y": 0.5 * x + noise})).passed


def test_categories_have_checks_of_their_own():
    rng, rows = np.random.default_rng(0), 600
    many = rng.integers(25, size=rows)
    data = pd.DataFrame(
        {
            "sticky": labels(drifting(rng, rows, 0.8) > 0),
            "kind": np.array([*"abcde"])[many % 5],
            "tied": np.array([*"vwxyz"])[np.where(rng.random(rows) < 0.28, many, many // 5) % 5],
            "free": labels(rng.random(rows) < 0.5),
        }
    )
    found = checked(data, equivalent_sample_size=1e-4).variables
    assert found.finding["sticky"] == "row before" and found.fits["free"]
    assert "missed link" in found.finding[["kind", "tied"]].tolist()


def linear(rng, rows, noise, nodes=10):
    weights = rng.uniform(0.4, 1.5, (nodes, nodes)) * (rng.random((nodes, nodes)) < 0.25)
    values = noise((rows, nodes)) @ np.linalg.inv(np.eye(nodes) - np.triu(weights, 1))
    return pd.DataFrame(values).add_prefix("x")


def world(categories, has_lags=False):
    def table(rng):
        rows = World(categories, has_lags).series(30, 30, rng)
        shown = rows.assign(**{name: LEVELS[rows[name].astype(int)] for name in categories})
        return shown[NODES + ["who"] * has_lags]

    return table


def lost_with_the_outcome(rng):
    """The complete rows alone would bend c's line."""
    a, b, noise = rng.normal(size=(3, 3000))
    c = a + b + noise
    return pd.DataFrame({"a": a, "b": np.where(rng.random(3000) < expit(5 * c), np.nan, b), "c": c})


SOUND = {
    "gaussian": lambda rng: linear(rng, 500, lambda size: rng.normal(size=size)),
    "t5": lambda rng: linear(rng, 500, lambda size: rng.standard_t(5, size)),
    "flat": lambda rng: linear(rng, 500, rng.random),
    "skewed": lambda rng: linear(rng, 1000, lambda size: rng.exponential(size=size) - 1, 6),
    "walks": lambda rng: pd.DataFrame({name: drifting(rng, 200, 0.99) for name in "abc"}),
    "sorted": lambda rng: linear(rng, 500, rng.standard_normal).sort_values("x9"),
    "sorted twice": lambda rng: world("ae")(rng).sort_values(["a", "d"]),
    "rounded": lambda rng: linear(rng, 500, rng.standard_normal).round(),
    "mixed": world("a"),
    "logistic": world("ace"),
    "categories": world("abcde"),
    "panel": world("a", has_lags=True),
    "holes": lost_with_the_outcome,
}


@pytest.mark.parametrize("kind", SOUND)
@pytest.mark.parametrize("tables", [1, swept(10)])
def test_what_the_model_made_passes(kind, tables):
    """At the rate that is promised, 1 in 20, over 2 of 10 would fail once in 87 times."""
    in_time = {"panel": {"lags": 1, "series": "who"}, "walks": {"lags": 1}}
    options = in_time.get(kind, {"tune": 30, "thin": 1})
    seeds = map(np.random.default_rng, range(tables))
    assert sum(not checked(SOUND[kind](rng), **options).passed for rng in seeds) <= tables // 10


def test_rows_in_which_a_variable_was_set_say_nothing_against_it():
    x, noise = np.random.default_rng(0).normal(size=(2, 600))
    is_set = np.arange(600) >= 400
    data = pd.DataFrame({"x": x, "y": np.where(is_set, 3 + noise / 9, x + noise)})
    assert checked(data, interventions={"y": is_set}).passed and not checked(data).passed


def test_a_fixed_column_of_a_long_panel_is_checked_on_every_subject():
    rng, who = np.random.default_rng(0), np.arange(40_000) // 400
    data = pd.DataFrame({"who": who, "stays": np.exp(2 * rng.normal(size=100))[who]})
    found = checked(data.assign(moves=rng.normal(size=40_000)), lags=1, series="who")
    assert found.variables.finding["stays"] == "bounds" and found.variables.fits["moves"]


def test_the_remedies_work():
    rng = np.random.default_rng(0)
    skewed, series = (
        np.exp(linear(rng, 500, rng.standard_normal, 4)),
        table_with("memory", 500, 0)[0],
    )
    for remedy in ("log", "ranks"):
        assert remedy in str(checked(skewed)) and checked(skewed, **{remedy: True}).passed
    assert "autocorrelated" in str(checked(series)) and checked(series, lags=1).passed


def test_too_few_rows_to_check_support_nothing():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 18))
    run = sample(pd.DataFrame({"a": a, "b": b, "c": a + b + noise / 20}), **SHORT)
    assert "18 rows are too few" in bd.check(run).verdict
    assert {own for *_, own in bd.consensus_graph(run).edges(data="supported")} == {False}


@settings(max_examples=15)
@given(
    maker=st.sampled_from([weak_data, mixed_data, category_data]),
    rows=st.sampled_from([9, 25, 60, 200]),
    seed=st.integers(0, 99),
    holes=st.sampled_from([0, 0.2]),
)
def test_a_checked_table_gives_the_same_findings_in_any_units(maker, rows, seed, holes):
    data = maker(4, rows, seed)
    data = data.mask((np.random.default_rng(seed).random(data.shape) < holes) & (rows > 9))
    numbers = data.select_dtypes("number").columns
    data[numbers] = data[numbers] ** 3
    other = data.assign(**{name: 1e6 * data[name] - 1e9 for name in numbers})
    found = [checked(own, tune=4, thin=1, draws=10).variables for own in (data, other)]
    pd.testing.assert_series_equal(found[0].fits, found[1].fits)
    np.testing.assert_allclose(found[0]["size"], found[1]["size"], atol=1e-4)
