"""Any names come back from pgmpy and pyAgrum with their edges and their tables."""

import functools
import json
import tempfile
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import brood_dist as bd
from brood_dist.data.files.csv_text import unguarded
from brood_dist.results.fitted.categorical.bif_names import level_words
from tests.helpers import sample, weak_data

PARTS = [*"TtAa1e_-+<.;,(){}|/*\"' éα", "table", "default", "variable", "probability", "type"]
NAMES = st.lists(st.sampled_from(PARTS), min_size=1, max_size=3).map("".join)
NAMES = NAMES.filter(lambda name: name.strip(" .-*"))  # which would mark a missing cell
THREE = st.lists(NAMES, min_size=3, max_size=3, unique_by=str.strip)
CODES = np.random.default_rng(0).choice(3, (300, 3), p=[0.2, 0.3, 0.5])


def test_signs_stay_readable():
    levels = ["-1", "1", "A-", "A+", "<5", ">=5", "CD4-CD8+", "CD4+CD8-", "full-time", "TNF-α"]
    assert level_words([*levels, "Aa", "aa"]) == [
        *"minus_1 x_1 A_minus A_plus lt_5 ge_5 CD4_minus_CD8_plus CD4_plus_CD8_minus".split(),
        *"full_time TNF_alpha Aa aa".split(),
    ]


@functools.cache
def bif_reader():
    """pgmpy's reader, which would otherwise spend a second on its grammar for each file."""
    from pgmpy.readwrite import BIFReader

    class Reader(BIFReader):
        get_variable_grammar = staticmethod(functools.cache(lambda: variables(None)))
        get_probability_grammar = staticmethod(functools.cache(lambda: tables(None)))

    variables, tables = BIFReader.get_variable_grammar, BIFReader.get_probability_grammar
    return Reader


@pytest.mark.thorough
@settings(max_examples=12)
@given(THREE, THREE)
@example(["T", "t", "table1"], ["-1", "0", "1"])
@example(["defaulted", "x_table", "table"], ["table1", "Aa", "aa"])
def test_bif(names, levels):
    import pyagrum

    data = pd.DataFrame(
        {name: pd.Categorical.from_codes(c, levels) for name, c in zip(names, CODES.T, strict=True)}
    )
    run = sample(data, chains=1, draws=2, score="bdeu")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path, changed = Path(folder, "g.bif"), {}
        bd.write_graph(nx.DiGraph([(names[0], names[1]), (names[2], names[1])]), path, run=run)
        if (beside := path.with_suffix(".names.csv")).exists():
            for row in pd.read_csv(beside, dtype=str, keep_default_na=False).map(unguarded).values:
                changed[row[0], row[1]] = row[3] or row[2]
        model, network = bif_reader()(str(path)).get_model(), pyagrum.loadBN(str(path))
    words = [changed.get((name, ""), name) for name in names]
    assert set(model.edges) == {(words[0], words[1]), (words[2], words[1])}
    counts = np.full((3, 3, 3), 1 / 27)
    np.add.at(counts, tuple(CODES.T), 1)
    for cell in np.ndindex(3, 3, 3):
        states = {
            word: changed.get((name, levels[code]), levels[code])
            for name, word, code in zip(names, words, cell, strict=True)
        }
        expected = pytest.approx(counts[cell] / counts[cell[0], :, cell[2]].sum(), rel=1e-6)
        assert model.get_cpds(words[1]).get_value(**states) == expected
        assert network.cpt(words[1])[states] == expected


@pytest.mark.thorough
@given(THREE)
@example(["(Intercept)", "y", "(Intercept)_"])
def test_json(names):
    from pgmpy.models import LinearGaussianBayesianNetwork

    data = weak_data(3, 200, seed=0).set_axis(names, axis=1)
    data[names[1]] = 7 + 2 * data[names[0]] - data[names[2]] + data[names[1]] / 100
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path, graph = Path(folder, "g.json"), nx.DiGraph([names[:2], names[:0:-1]])
        bd.write_graph(graph, path, run=sample(data, chains=1, draws=2))
        law = LinearGaussianBayesianNetwork.load(str(path)).get_cpds(names[1])
        renamed = json.loads(path.read_text())["renamed"]
    assert law.evidence == [renamed.get(name, name) for name in names[::2]]
    np.testing.assert_allclose(law.beta, [7, 2, -1], atol=0.02)


def test_json_says_what_its_numbers_are_of(tmp_path):
    data = np.exp(weak_data(3, 50, seed=0))
    run = sample(data, log="v0", ranks="v1", draws=5)
    bd.write_graph(bd.best_graph(run), tmp_path / "g.json", run=run)
    transforms = json.loads((tmp_path / "g.json").read_text())["transforms"]
    assert {name: own["kind"] for name, own in transforms.items()} == {"v0": "log", "v1": "ranks"}
    assert transforms["v1"]["values"] == sorted(data.v1)
    np.testing.assert_allclose(transforms["v1"]["scores"], norm.ppf((np.arange(50) + 0.5) / 50))
