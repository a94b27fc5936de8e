"""With no options, each kind of misfit gives the graph that generated the data."""

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests.helpers import sample


def chosen_run(data, **options):
    return sample(data, model="auto", **options)


def links_of(run, above=0.5):
    linked = bd.edge_probabilities(run, kind="skeleton").stack()
    return {" ".join(pair) for pair, own in linked.items() if own > above and pair[0] < pair[1]}


def said(run):
    return " ".join(bd.diagnose(run).choices)


def two_children_of(level, rng, **columns):
    a, b = level + rng.normal(size=(2, len(level)))
    return pd.DataFrame(columns | {"a": a, "b": b})


@pytest.fixture
def rng():
    return np.random.default_rng(36)


def test_skewed_amounts_are_logged(rng):
    logs = rng.normal(scale=[1.2, 0.6, 0.6, 0.6], size=(1500, 4)).cumsum(axis=1)
    run = chosen_run(pd.DataFrame(np.exp(logs), columns=[*"abcd"]))
    assert links_of(run) == {"a b", "b c", "c d"}
    assert bd.diagnose(run).options == {"log": [*"abcd"]} and bd.check(run).passed


def test_counts_with_zeros_are_logged_too(rng):
    logs = 2.5 + rng.normal(scale=[1.3, 0.5, 0.5], size=(1500, 3)).cumsum(axis=1)
    data = pd.DataFrame(np.floor(np.exp(logs)), columns=[*"abc"])
    data.loc[:29, "b"] = np.nan
    run = chosen_run(data)
    assert links_of(run) == {"a b", "b c"} and "logs of 'a', 'b', 'c'" in said(run)
    assert np.median(bd.imputed(run)["mean"] / np.exp(logs[:30, 1])) == pytest.approx(1, abs=0.3)
    assert bd.check(run, data).variables.fits.equals(bd.check(run).variables.fits)


def test_logs_that_make_columns_collinear_do_not_stop_the_run(rng):
    data = pd.DataFrame(rng.lognormal(size=(300, 6)), columns=[*"abcdef"])
    run = chosen_run(data.assign(ab=data.a * data.b, cd=data.c / data.d), draws=100)
    assert not {"e", "f"} & set(" ".join(links_of(run, 0.9)).split())
    assert not bd.check(run).passed


def test_a_mistyped_cell_is_pulled_in_and_named(rng):
    data = two_children_of(rng.normal(10, 1, 400), rng)
    data.loc[20, "a"] *= 1000
    run = chosen_run(data)
    assert links_of(run) == {"a b"} and "outliers of 'a' (row 21)" in said(run)
    assert bd.edges(run).set_index("parent").coefficient["a"] == pytest.approx(0.5, abs=0.15)


def test_a_curve_is_followed(rng):
    x = rng.normal(size=800)
    run = chosen_run(two_children_of(x**2, rng, x=x))
    assert links_of(run) == {"a x", "b x"} and "curved effects of 'x'" in said(run)


@pytest.mark.parametrize("is_covariate", [False, True])
def test_codes_get_an_effect_for_each_value(rng, is_covariate):
    code = rng.integers(10, size=1500)
    data = two_children_of(1.5 * (-1.0) ** code + code % 3, rng, code=code)
    run = chosen_run(data, adjust=["code"] * is_covariate or None)
    assert links_of(run) == (set() if is_covariate else {"a code", "b code"})


def test_the_steps_of_an_ordered_cause_need_not_be_equal(rng):
    code = rng.integers(5, size=1500)
    grade = pd.Categorical.from_codes(code, [*"vwxyz"], ordered=True)
    data = two_children_of(np.array([0, 2.5, 2.5, 2.5, 3])[code], rng, grade=grade)
    run = chosen_run(data, knowledge={"tiers": [["grade"], ["a", "b"]]})
    effect = bd.causal_effect(run, "grade", "a", contrast=("w", "y"))
    assert links_of(run) == {"a grade", "b grade"} and abs(effect.mean()) < 4 * effect.std()


@pytest.mark.parametrize("has_curve", [False, True])
def test_scales_of_five_items_get_their_factors(rng, has_curve):
    items = rng.normal(size=(900, 2)).repeat(5, axis=1) + 0.8 * rng.normal(size=(900, 10))
    data = pd.DataFrame(items).add_prefix("q").assign(x=rng.normal(size=900))
    run = chosen_run(data.assign(y=data.x ** (1 + has_curve) + rng.normal(size=900)))
    assert links_of(run) == {"x y"} and run.attrs["factors"] == 2


def test_subjects_are_adjusted_for(rng):
    subject = np.arange(50).repeat(8)
    data = pd.DataFrame(3 * rng.normal(size=(50, 5))[subject] + rng.normal(size=(400, 5)))
    data = data.add_prefix("x").assign(subject_id=subject + 100)
    run = chosen_run(data.assign(x1=data.x1 + data.x0))
    assert links_of(run) == {"x0 x1"} and "adjusted for 'subject_id'" in said(run)
    assert len(bd.predict(run, {"x0": [1.0]}, "x1")) == 1


@pytest.mark.parametrize(("name", "has_arm"), [("patient", False), ("id", True)])
def test_subjects_that_confound_an_effect(rng, name, has_arm):
    subject = np.arange(150).repeat(6)
    level, arm = rng.normal(size=150)[subject], subject % 2
    dose = level + rng.normal(size=900)
    data = pd.DataFrame(
        {name: subject, "arm": arm, "age": rng.normal(size=150)[subject], "dose": dose}
    )
    data["y"] = 3 * level - dose + 3 * arm + 2 * rng.normal(size=900)
    data = data.drop(columns=[] if has_arm else ["arm", "age"]).sample(frac=1, random_state=0)
    run = chosen_run(data, knowledge={"tiers": [["arm", "age"] * has_arm + ["dose"], ["y"]]})
    effect = bd.causal_effect(run, "dose", "y")
    assert abs(effect.mean() + 1) < 3 * effect.std() < 0.3
    assert links_of(run) == {"dose y", *["arm y"] * has_arm}
    if has_arm:  # whose standard error, from the subjects' means, is 0.36
        effect = bd.causal_effect(run, "arm", "y")
        assert abs(effect.mean() - 3) < 3 * effect.std() and 0.3 < effect.std() < 0.55
        assert (
            len(bd.predict(run, data[:3], "y", do={"dose": 1}))
            == len(bd.check(run, data).variables) - 1
        )


def test_the_repeated_measurements_of_a_join_count_once(rng):
    once = pd.DataFrame(rng.normal(size=(200, 8)), columns=[*"abcdefgh"])
    data = once.assign(b=once.a + once.b).loc[once.index.repeat(rng.integers(1, 20, 200))]
    data = data.assign(amount=data.c + rng.normal(size=len(data)))
    assert len(links_of(sample(data), 0.95)) > 4
    assert links_of(chosen_run(data)) == {"a b", "amount c"}


@pytest.mark.parametrize("has_arm", [False, True])
@pytest.mark.parametrize("spread", [0, 2])
def test_levels_that_the_lags_take_up_are_found(rng, spread, has_arm):
    values = rng.normal(size=(60, 45, 3))
    for step in range(1, 45):
        values[:, step] += values[:, step - 1] @ np.array([[0.5, 0.4, 0], [0, 0.5, 0], [0, 0, 0.3]])
    values = values[:, 30:] + spread * rng.normal(size=(60, 1, 1))
    data = pd.DataFrame(values.reshape(-1, 3), columns=[*"xyz"]).assign(id=np.arange(60).repeat(15))
    run = chosen_run(data.assign(arm=data.id % 2) if has_arm else data, lags=1)
    effect = bd.causal_effect(run, "z[t-1]", "z")
    assert links_of(run, 0.9) == {"x x[t-1]", "x[t-1] y", "y y[t-1]", "z z[t-1]"}
    assert abs(effect.mean() - 0.3) < 3 * effect.std() and bool(said(run)) == bool(spread)


def test_a_heavy_tail_is_no_mistake_and_outliers_can_be_kept(rng):
    data = pd.DataFrame({"t": np.arange(1000) % 2, "cost": rng.normal(100, 10, 1000)})
    for count, options in ((8, {}), (2, {"keep_outliers": True})):
        costly = data.assign(cost=data.cost + 4000 * data.t * (data.index < 2 * count))
        run = chosen_run(costly, knowledge={"tiers": [["t"], ["cost"]]}, **options)
        assert float(bd.causal_effect(run, "t", "cost").mean()) == pytest.approx(8 * count, abs=2)
    with pytest.warns(bd.BroodWarning, match="outliers .* were replaced.*keep_outliers=True"):
        bd.causal_effect(chosen_run(costly), "t", "cost")


@pytest.mark.parametrize("power", [0.8, 1.0])
def test_intervals_allow_for_noise_that_grows_with_the_cause(power):
    """Of 20 intervals that each cover in 95%, fewer than 16 do so once in 400 times."""
    covered = 0
    for seed in range(20):
        x, noise = np.random.default_rng(seed).lognormal(0, [[1], [0.5]], (2, 1000))
        data = pd.DataFrame({"x": x, "y": x**power * noise})
        run = chosen_run(data, knowledge={"tiers": [["x"], ["y"]]}, draws=100)
        ends = np.clip([x - x.std() / 10, x + x.std() / 10], x.min(), x.max())  # of each slope
        truth = np.exp(0.125) * (np.diff(ends**power, axis=0) / np.diff(ends, axis=0)).mean()
        low, high = bd.causal_effect(run, "x", "y").quantile([0.025, 0.975])
        covered += low < truth < high
    assert covered >= 16


def test_a_trend_is_adjusted_for(rng):
    days = pd.date_range("2020-01-01", periods=500)
    run = chosen_run(two_children_of(np.linspace(0, 6, 500), rng, day=days))
    assert not links_of(run) and "adjusted for 'day'" in said(run)


@pytest.mark.parametrize("slope", [0.0, 0.5])
def test_short_panels_have_no_bias(rng, slope):
    values = rng.normal(size=(400, 25, 2))
    for step in range(1, 25):
        values[:, step] += slope * values[:, step - 1]
    values = values[:, -6:] + 2 * rng.normal(size=(400, 1, 2))
    data = pd.DataFrame(values.reshape(-1, 2), columns=[*"ab"]).assign(
        subject=np.arange(400).repeat(6)
    )
    run = chosen_run(data, lags=1)
    effect = bd.causal_effect(run, "a[t-1]", "a")
    assert abs(effect.mean() - slope) < 4 * effect.std() < 0.25
    assert links_of(run) == ({"a a[t-1]", "b b[t-1]"} if slope else set())


def test_lagged_rows_with_holes_are_kept(rng):
    values = rng.normal(size=(500, 7))
    values[1:, 1] += 0.4 * values[:-1, 0]
    values[:, 2:][rng.random((500, 5)) < 0.3] = np.nan
    run = chosen_run(pd.DataFrame(values, columns=[*"abcdefg"]), lags=1)
    assert links_of(run, 0.9) == {"a[t-1] b"}


@pytest.mark.parametrize("as_weights", [False, True])
def test_copies_add_no_evidence(rng, as_weights):
    data = pd.DataFrame(rng.normal(size=(80, 6))).add_prefix("x")
    copied = data.assign(n=6) if as_weights else data.loc[data.index.repeat(6)]
    run, once = chosen_run(copied, weights="n" if as_weights else None), chosen_run(data)
    np.testing.assert_allclose(bd.edge_probabilities(run), bd.edge_probabilities(once), atol=0.05)
    widths = [float(bd.causal_effect(own, "x0", "x1").std()) for own in (run, once)]
    assert widths[0] == pytest.approx(widths[1], rel=0.15) and "exact copies" in said(run)


def test_equal_rows_of_categories_are_no_copies(rng):
    data = pd.DataFrame(rng.choice([*"ab"], (500, 3)), columns=[*"xyz"])
    assert not said(chosen_run(data))


def test_a_cap_that_binds_is_raised(rng):
    data = pd.DataFrame(rng.normal(size=(1500, 14))).add_prefix("x")
    run = chosen_run(data.assign(y=data.sum(axis=1) + rng.normal(size=1500)))
    assert links_of(run, 0.9) == {f"{name} y" for name in data}


def test_columns_of_many_levels_keep_their_link(rng):
    first, other, coin = rng.integers([[16], [16], [2]], size=(3, 800))
    data = pd.DataFrame({"a": first, "b": np.where(rng.random(800) < 0.3, first, other), "c": coin})
    assert not bd.check(sample(data, categorical=[*"abc"])).passed
    assert links_of(chosen_run(data, categorical=[*"abc"]), 0.9) == {"a b"}


def test_rare_levels_that_coincide_make_no_link(rng):
    data = pd.DataFrame(rng.choice([*"uv"], (300, 2)), columns=[*"ab"]).assign(
        x=rng.normal(size=300)
    )
    data.loc[5, ["a", "b"]] = "odd"
    assert links_of(sample(data), 0.95) == {"a b"}
    run = chosen_run(data)
    assert not links_of(run) and list(bd.predict(run, None, "a")) == ["odd", "u", "v"]


def test_an_interaction_alone_makes_a_link(rng):
    a, b = rng.choice([-1, 1], (2, 800))
    data = pd.DataFrame({"a": a, "b": b, "y": 1.5 * a * b + rng.normal(size=800)})
    assert links_of(chosen_run(data), 0.9) == {"a y", "b y"}


def test_held_out_rows_thin_a_wide_table(rng):
    values = rng.normal(size=(45, 3)) @ rng.normal(size=(3, 50)) / 2 + rng.standard_t(5, (45, 50))
    short = {"draws": 50, "tune": 20, "thin": 1, "chains": 2}
    plain, run = sample(values, **short), chosen_run(values, **short)
    assert "held-out rows" in bd.check(plain).verdict and not bd.edges(plain).supported.any()
    assert len(links_of(run)) < len(links_of(plain)) / 3 and "held-out rows" in said(run)


def test_ranks_do_not_hide_a_pile_of_zeros(rng):
    data = two_children_of(rng.normal(size=700), rng)
    data["a"] = np.exp(data.a) * (rng.random(700) < 0.5)
    assert bd.check(sample(data, ranks=True)).variables.finding["a"] == "bounds"


def test_sorted_rows_are_no_time_series(rng):
    data = two_children_of(rng.normal(size=400), rng).sort_values("a", ignore_index=True)
    run = chosen_run(data)
    assert not said(run) and "lags" not in str(bd.check(run))
