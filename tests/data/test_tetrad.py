import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.data.knowledge.constraints import read_knowledge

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
