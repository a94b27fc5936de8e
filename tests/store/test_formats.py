"""Stores of every format open whole and give their results. Never write an archive again.

Beside a store is an .npz of what was sampled into it, or would have been had it finished.
"""

import json
import re
import shutil
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.store.layout import FORMAT_VERSION
from tests.helpers import assert_same_draws, command, resume, sample, swept

pytestmark = pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")

ARCHIVES = sorted(Path(__file__).parent.glob("version_*.zip"))
VERSIONS = range(1, FORMAT_VERSION + 1)
SCORES = ["bge", "dag-wishart", "bdeu", "mixed"]
QUICK = [(1, "bdeu"), (3, "bge"), (8, "mixed")]


def unpacked(folder, archive, name):
    with zipfile.ZipFile(Path(__file__).with_name(f"version_{archive}.zip")) as file:
        stem = name.partition(".")[0]
        file.extractall(folder, [own for own in file.namelist() if own.startswith(f"{stem}.")])
    return folder / f"{name}.zarr"


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """Of a format version. No test may change them."""
    folder = tmp_path_factory.mktemp("formats")

    def of_version(version):
        for archive in (own for own in ARCHIVES if own.stem.split("_")[1] == str(version)):
            if not (folder / archive.stem).exists():
                shutil.unpack_archive(archive, folder / archive.stem)
            yield from sorted((folder / archive.stem).glob("*.zarr"))

    return of_version


def beside(store, ending):
    return store.with_name(store.name.partition(".")[0] + ending)


def contents(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}


def assert_holds_what_was_written(run, store):
    with np.load(beside(store, ".npz")) as written:
        assert len(written) >= 4
        for path, values in written.items():
            if path.partition("/")[0] in run.children:
                kept = tuple(map(slice, run[path].shape[:2]))
                np.testing.assert_array_equal(run[path], values[kept], err_msg=path)


def assert_gives_its_graphs(run, folder):
    parents, names = run.posterior["parents"].values, list(run.posterior.node.values)
    counted = np.array([(parents == at).any(axis=3).mean(axis=(0, 1)) for at in range(len(names))])
    counted = pd.DataFrame(counted, names, names)
    np.testing.assert_allclose(bd.edge_probabilities(run), counted)
    for kind in ("skeleton", "cpdag", "ancestor"):
        assert (bd.edge_probabilities(run, kind=kind) + 1e-12 >= counted).all(axis=None)
    edges = bd.edges(run, min_probability=0)
    assert edges.probability.sum() == pytest.approx(counted.sum(axis=None))
    assert edges.frequency.tolist() == [counted.loc[e.parent, e.child] for e in edges.itertuples()]
    consensus, best = bd.consensus_graph(run), bd.best_graph(run)
    assert nx.is_directed_acyclic_graph(consensus) and best.graph["lp"] == run.sample_stats.lp.max()
    bd.write_graph(consensus, folder / "graph.graphml", overwrite=True)
    assert set(nx.read_graphml(folder / "graph.graphml").edges) == set(consensus.edges)
    assert len(bd.evaluate(run, (counted > counted.T).astype(int)))
    assert not bd.diagnose(run).converged
    assert bd.to_inference_data(run)["posterior"].sizes["node"] == len(names)


def assert_gives_its_parameters(run, store, version, folder):
    present = [str(own) for own in run.posterior.node.values if "[" not in own]
    first, last = present[0], present[-1]
    if "imputed" in run.posterior:
        assert len(bd.imputed(run))
    if "changes" in run.posterior:
        assert len(bd.targets(run, min_probability=0)) == 2 * len(present)
    if "findings" in run.attrs:
        assert bd.check(run).variables.equals(bd.check(run, beside(store, ".csv")).variables)
    elif beside(store, ".csv").exists():
        given = json.loads(beside(store, ".json").read_text()).get("interventions")
        checked = bd.check(run, beside(store, ".csv"), interventions=given)
        assert len(checked.variables) == run.posterior.sizes["node"]
    if version == 1:
        with pytest.raises(bd.BroodError, match="begun in format version 1"):
            bd.predict(run, pd.DataFrame({last: [np.nan]}), first)
    else:
        rows = beside(store, ".csv")
        rows = rows if rows.exists() else pd.DataFrame({last: [np.nan]})
        assert bd.predict(run, rows, first).notna().all(axis=None)
        assert np.isfinite(bd.log_predictive(run, rows)).all()
    score, columns = score_of(run), json.loads(run.attrs.get("columns", "[]"))
    if version == 1 and score == "bdeu":
        return  # it kept no levels, and so has no effects
    cause, outcome = (
        columns[at]["levels"] if columns else ()
        for at in (0, run.posterior.indexes["node"].get_loc(last))
    )
    if not any(own.get("curves") for own in columns):
        levels = {"contrast": tuple(cause[:2]) or None, "level": next(iter(outcome), None)}
        assert np.isfinite(bd.causal_effect(run, first, last, **levels)).all()
    if version > 1 and score != "mixed":
        path = folder / ("fitted.bif" if score == "bdeu" else "fitted.json")
        bd.write_graph(bd.consensus_graph(run), path, run=run, overwrite=True)
        assert first in path.read_text()


def score_of(run):
    return json.loads(run.attrs["settings"])["score"]


@pytest.mark.parametrize(
    ("version", "score"),
    [
        pytest.param(version, score, marks=[pytest.mark.thorough] * ((version, score) not in QUICK))
        for version in VERSIONS
        for score in SCORES
        if (version, score) != (1, "mixed")
    ],
)
def test_every_result_of_every_store(stores, tmp_path, capfd, version, score):
    runs = {store: bd.load(store) for store in stores(version)}
    runs = {
        s: run for s, run in runs.items() if run.posterior.sizes["draw"] and score_of(run) == score
    }
    assert runs
    for store, run in runs.items():
        assert run.attrs["format_version"] == version
        if beside(store, ".npz").exists():
            assert_holds_what_was_written(run, store)
        assert_gives_its_graphs(run, tmp_path)
        assert_gives_its_parameters(run, store, version, tmp_path)
    bd.write_report(run, tmp_path / "report.html")
    assert "Not converged" in (tmp_path / "report.html").read_text()
    assert bd.plot(run, "graph").axes
    assert command(capfd, "summary", store)[0] == 0


@pytest.mark.parametrize("version", VERSIONS[:-1])
def test_an_earlier_format_is_not_resumed_and_not_changed(stores, version):
    for store in (own for own in stores(version) if own.stem != "copy"):
        before = contents(store)
        with pytest.raises(bd.BroodError, match=rf"version {version},.* with brood-dist 0\.2\.0"):
            bd.resume(store)
        assert contents(store) == before


def test_an_unfinished_run_of_an_earlier_format_names_the_release_that_resumes_it(tmp_path):
    with pytest.warns(bd.BroodWarning, match=r"5 of its 12 draws.* with brood-dist 0\.2\.0"):
        bd.edge_probabilities(bd.load(unpacked(tmp_path, "8_stopped", "mixed.in_sampling")))
    empty = bd.load(tmp_path / "mixed.in_warmup.zarr")
    assert (empty.posterior.sizes["draw"], empty.attrs["format_version"]) == (0, 8)


def test_an_earlier_format_can_be_overwritten(tmp_path):
    store = unpacked(tmp_path, "8_stopped", "mixed.in_sampling")
    options = {"chains": 2, "draws": 4}
    sample(tmp_path / "mixed.csv", store=store, overwrite=True, **options)
    assert_same_draws(resume(store), sample(tmp_path / "mixed.csv", **options))


@pytest.mark.thorough
@pytest.mark.parametrize("names", ["adjusted|curved|bdeu", swept("")])
def test_the_present_format_resumes_from_every_stage(stores, tmp_path, names):
    for store in (own for own in stores(FORMAT_VERSION) if re.match(names, own.name)):
        before = bd.load(store)
        run = resume(shutil.copytree(store, tmp_path / store.name))
        assert run.posterior.sizes["draw"] == 12 and "findings" in run.attrs
        assert np.isfinite(run.sample_stats.lp).all()
        if kept := before.posterior.sizes["draw"]:
            assert_same_draws(run.isel(draw=slice(kept)), before)


def test_a_copy_of_a_categorical_run_of_format_1_gives_its_graphs(tmp_path):
    run = bd.load(unpacked(tmp_path, 1, "exact_bdeu")).load()
    run.drop_nodes("constant_data").to_zarr(tmp_path / "copy", consolidated=False)
    pd.testing.assert_frame_equal(bd.edges(bd.load(tmp_path / "copy")), bd.edges(run))


def test_knowledge_still_decides_directions_in_format_1(tmp_path):
    cpdag = bd.edge_probabilities(
        bd.load(unpacked(tmp_path, "1_unfinished", "in_sampling")), kind="cpdag"
    )
    assert (cpdag.loc["v3", "v4"], cpdag.loc["v4", "v3"], cpdag.loc["v1", "v0"]) == (1, 0, 0)


def test_a_lost_chunk_of_format_1_is_named(tmp_path):
    store = unpacked(tmp_path, 1, "collapsed")
    (store / "posterior/parents/c/0/0/0/0").unlink()
    with pytest.raises(bd.BroodError, match=r"parents/c/0/0/0/0 .* is missing"):
        bd.edge_probabilities(bd.load(store))


def test_a_panel_keeps_its_calendar_and_its_fixed_column(tmp_path):
    run = bd.load(unpacked(tmp_path, "4_stopped", "panel.in_sampling"))
    assert "x0[t-1]" not in run.posterior.node
    forecast = bd.predict(run, tmp_path / "panel.csv", "x2", steps=1)
    assert list(forecast.index) == [(str(who), pd.Timestamp("2024-01-15")) for who in range(4)]


@pytest.mark.parametrize("version", [2, 3, 4])
@pytest.mark.parametrize(
    ("name", "words"), [("mixed_holes_dags", "wrong weights"), ("holes", "fixed the means")]
)
def test_a_run_whose_holes_were_wrongly_weighed_says_so(tmp_path, version, name, words):
    run = bd.load(unpacked(tmp_path, f"{version}_stopped", f"{name}.in_sampling"))
    assert any(words in caution for caution in bd.diagnose(run).cautions) == (version < 4)
    with pytest.warns(bd.BroodWarning) as caught:
        assert bd.imputed(run).row.nunique() == 4
        assert np.isfinite(bd.causal_effect(run, "x0", "x2")).all()
    assert any(words in str(warning.message) for warning in caught) == (version < 4)
