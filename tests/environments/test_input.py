"""The column of environments, the reference and the known targets, as users give them."""

import io

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests.environments.worlds import TARGETS, chain, found_targets
from tests.helpers import command, job_of, mixed_data

DATA = chain(30)


def spec_for(data=DATA, **options):
    return job_of(data, **{"environments": "condition"} | options).spec


def test_the_reference_is_the_largest_or_a_control_among_equals():
    assert spec_for().environment_labels == ("control", "blocked", "noisy", "shifted")
    assert spec_for(DATA[::-1][30:]).environment_labels[0] == "control"
    assert spec_for(DATA[30:-30]).environment_labels[0] == "shifted"
    assert spec_for(reference="Noisy ").environment_labels[0] == "noisy"
    assert "The reference is 'control'" in str(bd.read(DATA, environments="condition"))


def test_labels_may_be_numbers_or_an_index_or_carelessly_spelled():
    numbered = DATA.assign(condition=pd.factorize(DATA.condition)[0] * 1.0)
    spec = spec_for(numbered, reference=2, targets={1: "b", "3": ["c", "d"]})
    assert spec.environment_labels == ("2", "0", "1", "3")
    assert {(spec.environment_labels[e], spec.names[v]) for e, v in spec.environments.known} == {
        ("1", "b"), ("3", "c"), ("3", "d")
    }  # fmt: skip
    careless = DATA.assign(condition=DATA.condition.mask(DATA.index == 3, " Control"))
    assert spec_for(careless) == spec_for(DATA.set_index("condition")) == spec_for()


def test_blank_labels_are_refused_until_they_are_explained():
    data = DATA.assign(condition=DATA.condition.replace("control", None))
    with pytest.raises(bd.BroodError, match=r"60 rows have no label.*reference=''.*missing='drop'"):
        spec_for(data)
    assert spec_for(data, reference="").environment_labels[0] == "(blank)"
    assert len(bd.read(data, environments="condition", missing="drop").data) == 90


@pytest.mark.parametrize(
    "content",
    [
        b"environment,variable\nshifted,b\nblocked,c\nblocked,d\n",
        b"\xef\xbb\xbfTarget;Experiment;n\r\nb;shifted;1\r\nc+d; Blocked;2\r\n;noisy;\r\n\r\n",
        b"Known targets\n\nenvironment,variable\nshifted,b\nblocked,c;d\n",
        "condition\ttargets\ncontrol\tnone\nshifted\tb\nblocked\tc;d\n".encode("utf-16"),
    ],
)
def test_a_file_of_targets_gives_what_a_mapping_does(content, tmp_path):
    (tmp_path / "targets.csv").write_bytes(content)
    assert spec_for(targets=tmp_path / "targets.csv") == spec_for(
        targets={"shifted": "b", "blocked": [*"cd"]}
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"environments": "nope"}, "a column that the data lack: 'nope'"),
        ({"environments": DATA.condition}, "put the labels in a column"),
        ({"environments": "a"}, "150 labels in 150 rows"),
        ({"environments": None, "reference": "x"}, "reference needs environments"),
        ({"reference": "nope"}, "'nope', which is no environment"),
        ({"targets": {"nope": "a"}}, "'nope', which is no environment"),
        ({"targets": {"noisy": "z"}}, "targets names variables that the data do not have: 'z'"),
        ({"targets": {"control": "a"}}, "which is the reference"),
        ({"targets": "absent.csv"}, "must be a file, or a mapping"),
        ({"targets": pd.DataFrame({"x": [1], "y": [2]})}, "needs a header"),
        ({"targets_complete": True}, "targets_complete needs targets"),
        ({"adjust": "condition"}, "both environments and adjust"),
        ({"lags": 1}, "cannot go with lags"),
        ({"interventions": {"a": [1]}}, "cannot go with interventions"),
        ({"kernel": "paper"}, "kernel='paper' cannot go with environments"),
        ({"save_spaces": True}, "cannot go with environments"),
        ({"score": "dag-wishart"}, "cannot go with environments"),
        ({"data": DATA.assign(condition="x")}, "every row has the same environment"),
        (
            {"data": DATA.assign(dose=DATA.condition.str.len())},
            "explained by the environments.*'dose'",
        ),
        (
            {"data": DATA.assign(dose=DATA.condition.str.len()), "adjust": "dose"},
            "told from a shift: 'dose'",
        ),
        ({"data": DATA.assign(a=DATA.a.mask(DATA.condition == "noisy"))}, "'a' in 'noisy'"),
        ({"data": DATA[[*"abc"]].cov(), "covariance_rows": 9}, "environments needs the rows"),
        (
            {"data": DATA.assign(condition=np.arange(150) % 15), "kernel": "exact"},
            "count as 33 variables",
        ),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(options, message):
    with pytest.raises(bd.BroodError, match=message):
        spec_for(**options)


def test_targets_and_environments_need_such_a_run():
    run = bd.sample(mixed_data(3, 50, seed=0), seed=1, model="plain")
    with pytest.raises(bd.BroodError, match="only in a run with environments"):
        bd.targets(run)
    with pytest.raises(bd.BroodError, match="environment needs a run with environments"):
        bd.predict(run, None, "v0", environment="x")


def test_the_commands_give_what_the_functions_do(capfd, tmp_path):
    data, store, told = tmp_path / "data.csv", tmp_path / "run.zarr", tmp_path / "targets.csv"
    chain().to_csv(data, index=False)
    told.write_text("environment,variable\nshifted,b\n")
    flags = "--environments", "condition", "--reference", "control", "--targets", told, "--seed", 1
    status, summary, _ = command(capfd, "sample", data, "-o", store, *flags)
    assert (
        status == 0 and "Environments: control (the reference), blocked, noisy, shifted" in summary
    )

    def table(*words):
        return pd.read_csv(io.StringIO(command(capfd, *words)[1]))

    assert found_targets(table("targets", store)) == TARGETS
    assert (
        table("targets", store, "--slopes").shape == bd.targets(bd.load(store), slopes=True).shape
    )
    assert abs(table("effect", store, "b", "c", "--environment", "blocked")["mean"][0]) < 0.15
    assert table("predict", store, "c", "--do", "b=2")["mean"][0] > 1.3
    assert table("predict", store, "c", "--do", "b=2", "--environment", "blocked")["mean"][0] < 0.3
