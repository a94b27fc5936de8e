import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.data.knowledge.constraints import read_knowledge
from brood_dist.data.knowledge.graphs import read_graph
from tests.helpers import job_of, noting, weak_data

NAMES = ["a", "b", "g1", "g2", "z"]
FILE = """/knowledge
addtemporal
// the earliest first
1*- a b
2  g*
10 z

forbiddirect
g2 g1

requiredirect
a g1
forbiddengroup
a b
g2
"""


def test_knowledge_in_tetrads_format_and_in_ours(tmp_path):
    (tmp_path / "k.txt").write_text(FILE, encoding="utf-16")
    (tmp_path / "k.toml").write_text(
        'tiers = {"1*-" = ["a", "b"], 2 = ["g1", "g2"], 3 = ["z"]}\nrequired = [["a", "g1"]]\n'
        'forbidden = [["g2", "g1"], ["a", "g2"], ["b", "g2"]]'
    )
    for name in ("k.txt", "k.toml"):
        known = read_knowledge(tmp_path / name, NAMES, 4)
        permitted = np.argwhere(np.isfinite(known.log_weight.T) & ~np.eye(5, dtype=bool))
        assert {f"{NAMES[a]}>{NAMES[b]}" for a, b in permitted} == set(
            "a>g1 b>g1 g1>g2 g1>z g2>z".split()
        )
        assert np.argwhere(known.required).tolist() == [[2, 0]]


@pytest.mark.parametrize(("line", "words"), [("a b z", "line 3 of"), ("a q*", r"not have: 'q\*'")])
def test_a_bad_line_of_knowledge_is_named(tmp_path, line, words):
    (tmp_path / "k.txt").write_text(f"/knowledge\nforbiddirect\n{line}\n")
    with pytest.raises(bd.BroodError, match=words):
        read_knowledge(tmp_path / "k.txt", NAMES, 4)


@pytest.mark.parametrize(
    "text",
    [
        "from,to\na,g1\nz,b\n",
        '"","From","To"\n"1","a","g1"\n"2","z","b"\n',
        "Graph Nodes:\na;b;g1;g2;z\n\nGraph Edges:\n1. a --> g1 dd nl\n2. b <-- z\n\n"
        "Graph Attributes:\nScore: 3.1\n",
    ],
)
def test_other_programs_graphs_are_read(tmp_path, text):
    estimate = pd.DataFrame(np.random.default_rng(0).random((5, 5)) / 2, NAMES, NAMES)
    (tmp_path / "truth").write_text(text)
    pd.testing.assert_frame_equal(
        bd.evaluate(estimate, tmp_path / "truth"), bd.evaluate(estimate, [("a", "g1"), ("z", "b")])
    )


def test_an_edge_that_no_dag_has_is_named(tmp_path):
    (tmp_path / "truth").write_text("Graph Nodes:\na;b\nGraph Edges:\n1. a <-> b\n")
    with pytest.raises(bd.BroodError, match=r"line 4 .* a <-> b"):
        bd.evaluate(np.zeros((2, 2)), tmp_path / "truth")


def test_a_two_cycle_keeps_both_edges(tmp_path):
    (tmp_path / "g").write_text(
        "Graph Nodes:\na;b;z\nGraph Edges:\n1. a --> b\n2. b --> a\n3. b --- z"
    )
    found = read_graph(tmp_path / "g", ["a", "b", "z"], "truth")
    assert found.tolist() == [[0, 1, 0], [1, 0, 0.5], [0, 0.5, 0]]


def test_commas_and_the_code_page_of_windows(tmp_path):
    text = "/knowledge comma\naddtemporal\n1,größe, b c\n2 d\nrequiredirect\nb c,d"
    (tmp_path / "k").write_text(text, encoding="cp1252")
    with noting("Windows-1252"):
        known = read_knowledge(tmp_path / "k", ["größe", "b c", "d"], 4)
    assert np.argwhere(np.isinf(known.log_weight)).tolist() == [[0, 2], [1, 2]]
    assert np.argwhere(known.required).tolist() == [[2, 1]]


@pytest.mark.parametrize("text", ["", "# nothing\n", "/knowledge\naddtemporal\n\nforbiddirect\n"])
def test_an_empty_file_gets_a_warning(tmp_path, text):
    (tmp_path / "k").write_text(text)
    with pytest.warns(bd.BroodWarning, match="holds no knowledge"):
        assert not read_knowledge(tmp_path / "k", NAMES, 4).log_weight.any()


@pytest.mark.parametrize("lags", [0, 1])
@pytest.mark.parametrize("chosen", [{"drop": ["a", "g2"]}, {"columns": ["b", "g1", "z"]}])
def test_knowledge_may_name_what_is_left_out(tmp_path, chosen, lags):
    data = weak_data(5, 30, seed=0).set_axis(NAMES, axis=1)
    (tmp_path / "k").write_text(FILE + "forbiddirect\na[t-1] z" * lags)
    with pytest.warns(bd.BroodWarning, match="knowledge requires of them.*'a'"):
        found = job_of(data, tmp_path / "k", lags=lags, **chosen).model.prior
    rest = {"tiers": {"1*-": ["b"], "2": ["g1"], "3": ["z"]}}
    expected = job_of(data[["b", "g1", "z"]], rest, lags=lags).model.prior
    np.testing.assert_array_equal(
        found.edges.log_edge[found.edges.kind], expected.edges.log_edge[expected.edges.kind]
    )
    with pytest.raises(bd.BroodError, match="do not have: 'q'"):
        job_of(data, {"forbidden": [("a", "q")]}, **chosen)


def test_knowledge_after_a_covariance_matrix(tmp_path):
    data = weak_data(5, 30, seed=0).set_axis(NAMES, axis=1)
    path = tmp_path / "c.txt"
    path.write_text(f"30\n{data.cov().to_csv(sep=' ', index=False)}\n{FILE}")
    job = job_of(path)
    assert any("ends in knowledge, which is used" in text for text in job.source.notes)
    assert (job.model.prior.required >= 0).sum() == 1
    assert (job_of(path, path).model.prior.required >= 0).sum() == 1
    assert (job_of(path, {}).model.prior.required >= 0).sum() == 0
