"""Messages name options as their reader writes them, and say what was run."""

import os
import re
import shlex
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.options.catalogue import SAMPLE_OPTIONS
from tests.helpers import command, resume, sample, weak_data

CODED = weak_data(4, 300, seed=0).assign(v1=lambda rows: rows.v1.mask(rows.index < 12, -999))


@pytest.mark.parametrize(
    ("options", "flags", "argument", "flag"),
    [
        ({"max_parents": 0}, ["--max-parents", 0], "max_parents must", "--max-parents must"),
        ({"max_draws": 9}, ["--max-draws", 9], "until_converged=True", "with --until-converged,"),
        ({"series": "v0"}, ["--series", "v0"], "needs lags", "needs --lags"),
        ({"drop": ["x"]}, ["--drop", "x"], "^drop names", "--drop names"),
        (
            {"prior": "fair", "save_spaces": True},
            ["--prior=fair", "--save-spaces"],
            "prior='brood'",
            "--prior brood",
        ),
    ],
)
def test_an_error_names_an_argument_or_a_flag(
    capfd, data_file, tmp_path, options, flags, argument, flag
):
    messages = command(capfd, "sample", data_file, "-o", tmp_path / "run", *flags)[2]
    assert flag in messages and argument not in messages
    with pytest.raises(bd.BroodError, match=argument) as caught:
        bd.sample(data_file, **options)
    assert "--" not in str(caught.value)


def test_the_help_names_no_argument(capfd):
    text = " ".join(command(capfd, "sample", "--help")[1].split())
    names = [option.name for option in SAMPLE_OPTIONS]
    assert [name for name in names if f"{name}=" in text or ("_" in name and name in text)] == []
    assert "--alpha-mu + 1" in text


def test_advice_can_be_pasted_and_names_that_look_like_options_stay(capfd, tmp_path):
    rows = CODED.replace(-999, -200).rename(columns={"v1": "max_parents"})
    rows.to_csv(data := tmp_path / "data.csv", index=False)
    call = ["sample", data, "-o", tmp_path / "run", "--draws", 10]
    messages = command(capfd, *call)[2]
    assert "-200 in 'max_parents'" in messages
    advice = shlex.split(re.search(r"missing values, use (.*?)\. If", messages)[1])
    status, output, _ = command(capfd, *call, *advice)
    assert status == 0 and "'-200' is read as a missing value: 'max_parents'" in output
    with pytest.raises(bd.BroodError, match=re.escape("na_values={'max_parents': ['-200']}")):
        bd.sample(data, draws=10)


def test_every_warning_points_at_the_callers_line(tmp_path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run = bd.sample(CODED.mask(np.eye(300, 4, dtype=bool)), draws=10, seed=1)
        bd.predict(run, CODED.assign(extra=1), "v0")
        bd.causal_effect(run, "v0", "v2")
        bd.imputed(run)
        bd.write_graph(bd.consensus_graph(run), tmp_path / "graph.csv")
    own = [warning for warning in caught if issubclass(warning.category, bd.BroodWarning)]
    assert {warning.filename for warning in own} == {__file__}
    assert len({warning.lineno for warning in own}) == 5


@pytest.mark.parametrize("draws", [20, 1000])
def test_results_warn_if_the_run_has_not_converged(capfd, data_file, tmp_path, draws):
    run = sample(data_file, draws=draws, store=(store := tmp_path / "run"))
    assert bd.diagnose(run).converged == (draws == 1000)
    for name, *arguments in (
        ["edges"],
        ["effect", "v0", "v1"],
        ["predict", data_file, "v1"],
        ["log-predictive", data_file],
        ["export", "-o", tmp_path / "graph.dot"],
        ["export", "--best", "-o", tmp_path / "fitted.json"],
    ):
        status, _, messages = command(capfd, name, store, *arguments)
        assert status == 0 and ("The run has not converged" in messages) == (draws == 20)


def test_a_verdict_is_not_remembered_past_a_resume(data_file, tmp_path):
    assert not bd.best_graph(sample(data_file, draws=20, store=tmp_path / "run")).graph["converged"]
    assert bd.best_graph(resume(tmp_path / "run", draws=1000)).graph["converged"]


def test_the_summary_says_what_was_run_even_if_warnings_were_silenced(capfd, tmp_path):
    rows = CODED.assign(v2=np.exp(CODED.v2), note="x", v3=CODED.v3.mask(CODED.index >= 290))
    rows["kind"] = np.where(rows.index % 50 == 49, "rare", "usual")
    rows.to_csv(data := tmp_path / "trial.csv", index=False)
    (known := tmp_path / "known.toml").write_text(
        'required = [["v0", "v2"]]\ntiers = [["v0"], ["v3"]]'
    )
    options = {"log": ["v2"], "ranks": ["v0"], "missing": "drop", "drop": ["note"], "c_star": 2}
    options |= {"knowledge": known, "interventions": {"v0": range(40)}, "store": tmp_path / "run"}
    sample(data, draws=10, na_values=["lost"], **options)
    resume(tmp_path / "run", draws=20)
    said = " ".join(command(capfd, "summary", tmp_path / "run")[1].split())
    for words in (
        "Data: trial.csv, 300 rows, of which 278 were used",
        "Columns left out: note",
        "Set from outside: v0 in 40 rows",
        "As normal scores: v0",
        "As logs of numbers: v2",
        "Knowledge: known.toml. tiers ['v0'] before ['v3']; 1 required: v0 -> v2; 1 ruled out: v3",
        "--c-star 2.0",
        "Taken as missing: lost",
        "'-999' is read as a missing value: 'v1'",
        "22 of 300 rows are left out",
        "Warning: these levels have fewer than 10 rows: 'rare' in 'kind' (5)",
    ):
        assert words in said
    assert str(tmp_path) not in str(bd.load(tmp_path / "run").attrs)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (CODED.assign(n=2), {"weights": "n"}, "300 rows, which n counts as 600"),
        (CODED.corr(), {"covariance_rows": 80}, "a covariance matrix of 80 rows"),
        (CODED, {"lags": 2, "na_values": []}, "300 rows, of which 298 were used"),
    ],
)
def test_rows_are_counted_as_the_score_has_them(capfd, tmp_path, data, options, words):
    sample(data, draws=10, store=tmp_path / "run", **options)
    assert f"Data: {words}\n" in command(capfd, "summary", tmp_path / "run")[1]


def test_a_notebook_gets_both_verdicts_with_names_as_text():
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    run = sample(pd.DataFrame({"<img src=x>": x, "y": x + x**2 + noise}))
    diagnosis, checked = bd.diagnose(run)._repr_html_(), bd.check(run)._repr_html_()
    assert "<strong>Converged</strong>" in diagnosis and "<th>r_hat</th>" in diagnosis
    for page in (diagnosis, checked):
        assert "<strong>The model does not fit</strong>" in page
        assert "&lt;img src=x&gt;" in page and "<img" not in page
    assert "<th>advice</th>" in checked


@pytest.mark.thorough
def test_output_that_is_redirected_under_a_code_page_keeps_every_name(tmp_path):
    (tmp_path / "data.csv").write_text("IFN-γ,b\n1.5,2\n2.5,1\n4.5,7\n3.1,2.2\n", encoding="utf-8")
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    for words, text in {
        "sample --help": "α_i",
        "read data.csv": "IFN-γ",
        "read data.csv --drop IFN-β": "IFN-β",
    }.items():
        call = ["brood-dist", *words.split()]
        done = subprocess.run(call, cwd=tmp_path, env=windows, capture_output=True)
        assert text in (done.stdout + done.stderr).decode() and b"Traceback" not in done.stderr
