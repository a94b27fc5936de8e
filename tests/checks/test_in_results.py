"""The findings stay with a run, and reach its verdict, graphs, tables and effects."""

import io
import shutil
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests.checks.faults import table_with
from tests.helpers import command, resume, sample

DATA = table_with("interaction", 600, seed=0)[0]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    sample(DATA, store=(folder := tmp_path_factory.mktemp("run")), chains=2, draws=500)
    return folder


def marks(run, name):
    return {(a, b): own for a, b, own in bd.consensus_graph(run).edges(data=name)}


def test_the_verdict_has_two_parts(store, capfd):
    with pytest.warns(bd.BroodWarning, match="does not fit 1 of 6 variables: 'y'") as caught:
        diagnosis = bd.diagnose(bd.sample(DATA, seed=1))
    assert len(caught) == 1 and diagnosis.converged and diagnosis.fits is False
    assert str(diagnosis).startswith("Converged") and "interaction of" in str(diagnosis)
    output = command(capfd, "summary", store)[1]
    assert "\nConverged: " in output and "\nThe model does not fit" in output
    with warnings.catch_warnings(action="error"):
        sound = bd.diagnose(bd.sample(DATA[["a", "b", "c"]], seed=1))
    assert sound.fits and "The model fits" in str(sound)


def test_the_command_prints_sentences_or_a_table(store, capfd, tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    expected = 0, f"{bd.check(bd.load(store))}\n", ""
    assert command(capfd, "check", store) == expected
    assert command(capfd, "check", store, tmp_path / "data.csv") == expected
    table = pd.read_csv(io.StringIO(command(capfd, "check", store, "--csv")[1]), index_col=0)
    assert list(table.index[~table.fits]) == ["y"] and table.finding["y"] == "interaction"


def test_graphs_tables_and_files_say_what_is_supported(store, capfd, tmp_path):
    run = bd.load(store)
    expected = {("a", "c"): True, ("b", "c"): True, ("x", "y"): False, ("w", "y"): False}
    assert marks(run, "supported") == expected and all(marks(run, "decided").values())
    assert {(a, b): own for a, b, own in bd.best_graph(run).edges(data="supported")} == expected
    for ending in ("graphml", "csv", "dot"):
        assert command(capfd, "export", store, "-o", tmp_path / f"g.{ending}")[0] == 0
    assert nx.get_edge_attributes(nx.read_graphml(tmp_path / "g.graphml"), "supported") == expected
    for text in ((tmp_path / "g.csv").read_text(), command(capfd, "edges", store)[1]):
        table = pd.read_csv(io.StringIO(text), index_col=["parent", "child"])
        assert table.supported[table.decided].to_dict() == expected
    lines = [line for line in (tmp_path / "g.dot").read_text().splitlines() if "->" in line]
    assert all(("supported=true" in line) == ('-> "c"' in line) for line in lines)
    assert all(("arrowhead=empty" in line) == ('-> "y"' in line) for line in lines)


def test_an_arrow_says_what_fixed_it():
    data = DATA[["a", "b", "c"]].assign(d=DATA.x + DATA.c.shift(), e=DATA.x + DATA.w)[1:]
    run = sample(data, lags=1, knowledge={"tiers": [["a"], ["c"]]}, interventions={"e": [5, 6]})
    assert marks(run, "fixed_by") == {
        ("a", "c"): "knowledge",
        ("b", "c"): "",
        ("c[t-1]", "d"): "time",
        next(edge for edge in marks(run, "decided") if "e" in edge): "interventions",
    }


def test_an_effect_warns_if_its_path_is_in_doubt():
    noise = np.random.default_rng(1).normal(size=(3, 600))
    data = DATA.assign(y=DATA.y + DATA.c, far=DATA.y + DATA.c + noise[0], side=noise[1])
    run = sample(data.assign(twin=data.side + noise[2]), chains=2)
    with warnings.catch_warnings(action="error"):
        assert bd.causal_effect(run, "a", "c").mean() > 0.8
        assert (bd.causal_effect(run, "c", "a") != 0).mean() < 0.1
    for pair, words in {
        ("a", "far"): "not supported: .*(c -> y|y -> far)",
        ("y", "a"): "the model does not fit 'y'",
        ("far", "c"): "no path .* but nothing rules out .*y -> c",
        ("side", "twin"): "If side causes twin .* If twin causes side",
    }.items():
        with pytest.warns(bd.BroodWarning, match=words):
            bd.causal_effect(run, *pair)


def test_a_path_that_only_the_prior_disfavours_has_its_own_case():
    steps = np.random.default_rng(0).normal(size=(500, 8))
    run = sample(pd.DataFrame(steps.cumsum(axis=1), columns=[*"abcdefgh"]), chains=2)
    with pytest.warns(bd.BroodWarning, match="do not decide"):
        case = bd.causal_effect(run, "a", "h").attrs["cases"]["a causes b"]
    assert abs(case["probability"] - 0.5) < 0.1 and abs(case["median"] - 1) < 4.5 * np.sqrt(7 / 500)


def test_with_lags_only_the_paths_of_that_span_count():
    x, noise, last = np.random.default_rng(0).normal(size=(3, 800))
    bent = np.roll(x, 1) + np.roll(x, 1) ** 2 + noise
    run = sample(pd.DataFrame({"x": x, "m": bent, "y": np.roll(x + bent, 1) + last}), lags=1)
    with warnings.catch_warnings(action="error"):
        assert bd.causal_effect(run, "x[t-1]", "y").mean() > 0.8
    with pytest.warns(bd.BroodWarning, match="does not fit 'm'"):
        bd.causal_effect(run, "x[t-2]", "y")


def test_the_findings_stay_and_the_rows_do_not(store, tmp_path):
    expected = bd.check(bd.load(store)).variables
    with np.load(store / "checkpoint/job.npz") as job:
        assert max(job[name].size for name in job) < len(DATA)
    bd.load(store).to_zarr(tmp_path / "copy", consolidated=False)
    shutil.copytree(store, tmp_path / "run")
    (tmp_path / "run/zarr.json").unlink()
    for run in (bd.load(tmp_path / "copy"), resume(tmp_path / "run", draws=600)):
        pd.testing.assert_frame_equal(bd.check(run).variables, expected)


def test_a_run_that_was_stopped_is_checked_when_it_resumes(store, tmp_path):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("brood_dist.run.stages.check_model", lambda *_: 1 / 0)
        sample(DATA, store=tmp_path, chains=2, draws=500)
    with pytest.raises(bd.BroodError, match="has not ended; resume it"):
        bd.check(bd.load(tmp_path))
    assert resume(tmp_path).attrs["findings"] == bd.load(store).attrs["findings"]


@pytest.mark.parametrize(
    "options",
    [
        {"log": ["e"], "ranks": ["a"], "categorical": ["n"], "interventions": "set"},
        {"weights": "n", "drop": ["set"], "missing": "drop"},
        {"lags": 1, "drop": ["n", "set"]},
    ],
)
def test_data_are_read_again_as_the_run_read_them(options):
    data = DATA.assign(e=np.exp(DATA.b), n=np.arange(600) % 3 + 1)
    data = data.drop(columns="b").assign(set=["x"] * 50 + [""] * 550, c=DATA.c.mask(DATA.a > 2))
    run = sample(data, chains=1, draws=20, tune=8, **options)
    pd.testing.assert_frame_equal(bd.check(run, data).variables, bd.check(run).variables)


def test_what_check_cannot_know_is_asked_for():
    run = sample(DATA, chains=1, draws=20, interventions=(marked := {"x": range(50)}))
    assert not bd.check(run, DATA, interventions=marked).variables.fits["y"]
    for data, message in [(DATA, "give them as interventions"), (None, "so it needs the data")]:
        with pytest.raises(bd.BroodError, match=message):
            bd.check(run, data, interventions=None if data is DATA else marked)
    with pytest.raises(bd.BroodError, match="do not have: 'y'"):
        bd.check(run, DATA.drop(columns="y"), interventions=marked)


def test_a_covariance_matrix_is_not_checked_and_says_so():
    run = sample(DATA.cov(), covariance_rows=600, chains=2)
    assert bd.diagnose(run).fits is None and "was not checked" in str(bd.diagnose(run))
    assert not any(marks(run, "supported").values())
    with pytest.raises(bd.BroodError, match="the check needs rows"):
        bd.check(run)
    with pytest.warns(bd.BroodWarning, match="the model was not checked"):
        bd.causal_effect(run, "a", "c")
    assert not bd.check(run, DATA).variables.fits["y"]


@pytest.mark.parametrize("version", [2, 3, 4])
def test_an_older_store_is_checked_against_its_data(tmp_path, version):
    shutil.unpack_archive(
        Path(__file__).parents[1] / f"store/version_{version}_stopped.zip", tmp_path
    )
    for name in ("holes", "mixed_holes_dags", "bdeu_lags", "lags_dags"):
        run = bd.load(tmp_path / f"{name}.in_sampling.zarr")
        with pytest.raises(
            bd.BroodError, match="earlier release; call check with the run and its data"
        ):
            bd.check(run)
        found = bd.check(run, tmp_path / f"{name}.csv")
        assert found.passed and list(found.variables.index) == list(run.posterior.node.values)
    bent = pd.read_csv(tmp_path / "holes.csv").assign(x2=np.sin(np.arange(40) / 3))
    assert not bd.check(bd.load(tmp_path / "holes.in_sampling.zarr"), bent).passed
