import csv
import io
import itertools
import json
import shutil
import subprocess

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import brood_dist as bd
from brood_dist.data.files.cells import is_number
from brood_dist.model.equivalence import compelled_edges
from brood_dist.model.pairs import PairMatrix
from brood_dist.results import graphs
from brood_dist.results.support import Arrows, decided_arrows
from tests.helpers import command, indicators, sample, weak_data

NAMES = ["=A1", 'say "hi"', "a,b -> c", "β &amp; <b>", "back\\n\\", "'-x"]


def colliders(dag):
    pairs = (
        (a, b, c) for c in dag for a, b in itertools.combinations(sorted(dag.predecessors(c)), 2)
    )
    return {(a, b, c) for a, b, c in pairs if not (dag.has_edge(a, b) or dag.has_edge(b, a))}


def class_union(dag, is_possible=lambda _: True):
    """The edges of every possible DAG with this skeleton and these colliders."""
    union = np.zeros((len(dag),) * 2, bool)
    for order in itertools.permutations(dag):
        other = nx.DiGraph(
            [(a, b) if order.index(a) < order.index(b) else (b, a) for a, b in dag.edges]
        )
        if colliders(other) == colliders(dag) and is_possible(other):
            for edge in other.edges:
                union[edge] = True
    return union


def test_each_kind_of_probability_matches_its_definition():
    run = sample(weak_data(5, 40, seed=2), chains=2, draws=40)
    dags = [nx.DiGraph(matrix) for matrix in indicators(run).reshape(5, 5, -1).transpose(2, 0, 1)]
    definitions = {
        "directed": nx.to_numpy_array,
        "skeleton": lambda dag: nx.to_numpy_array(dag.to_undirected()),
        "cpdag": class_union,
        "ancestor": lambda dag: nx.to_numpy_array(nx.transitive_closure(dag)),
    }
    for kind, of in definitions.items():
        np.testing.assert_allclose(
            bd.edge_probabilities(run, kind=kind), np.mean([of(dag) for dag in dags], axis=0)
        )
    best = dags[run.sample_stats.lp.values.argmax()]
    assert set(bd.best_graph(run).edges) == {(f"v{a}", f"v{b}") for a, b in best.edges}


@given(st.integers(0, 10_000))
def test_the_class_narrows_to_graphs_that_keep_fixed_edges(seed):
    rng = np.random.default_rng(seed)
    matrix, fixed = np.triu(rng.random((6, 6)) < 0.7, 1), rng.random((6, 6)) < 0.2
    kept = set(map(tuple, np.argwhere(matrix & fixed)))
    union = class_union(nx.DiGraph(matrix), lambda other: kept <= set(other.edges))
    parents = np.where(matrix.T, np.arange(6), -1)
    parents = -np.sort(-parents)
    compelled = compelled_edges(parents[None], np.arange(6)[None], fixed)[0]
    found = {(parents[child, slot], child) for child, slot in np.argwhere(compelled)}
    assert found == set(map(tuple, np.argwhere(matrix & ~union.T)))


@pytest.mark.parametrize(
    ("options", "decided"),
    [
        ({}, set()),
        ({"knowledge": {"weights": [("a", "b", 30)]}}, set()),
        ({"knowledge": {"tiers": [["a"], ["b"]]}}, {("a", "b"), ("b", "c")}),
        ({"knowledge": {"required": [("b", "c")]}}, {("b", "c")}),
        ({"interventions": {"a": range(1000)}}, {("a", "b"), ("b", "c")}),
    ],
)
def test_a_direction_is_decided_only_by_more_than_the_prior(tmp_path, options, decided):
    chain = np.random.default_rng(0).normal(size=(2000, 3)).cumsum(axis=1)
    run = sample(pd.DataFrame(chain, columns=[*"abc"]), store=tmp_path, edge_penalty=3, **options)
    assert {
        (a, b) for a, b, sure in bd.consensus_graph(run).edges(data="decided") if sure
    } == decided
    cpdag = bd.edge_probabilities(run, kind="cpdag")
    assert {pair for pair in (("a", "b"), ("b", "c")) if cpdag.loc[pair[::-1]] < 0.2} == decided


def test_the_consensus_turns_the_weakest_edge_of_a_cycle():
    cyclic = PairMatrix.of(np.array([[0, 0.9, 0.4], [0.1, 0, 0.7], [0.6, 0.3, 0]]))
    graph = graphs.consensus_of(
        list("abc"),
        Arrows(
            cyclic,
            cyclic,
            (cyclic, cyclic),
            *[decided_arrows(cyclic, cyclic)] * 2,
            np.full((3, 3), ""),
            None,
        ),
    )
    assert set(graph.edges(data="decided")) == {
        ("a", "b", True),
        ("b", "c", False),
        ("a", "c", False),
    }


@pytest.mark.thorough
def test_effects_cover_the_truth_at_the_stated_rate(monkeypatch):
    """Each run holds 25 separate networks of 4 variables, so 1,000 intervals are independent."""
    # The check and the reasons to warn take most of the time, and change no draw.
    monkeypatch.setattr("brood_dist.run.stages.check_model", lambda *_: None)
    monkeypatch.setattr("brood_dist.results.effects.total.doubts_about", lambda *_: "")
    covered, blocks = [], np.arange(100) // 4
    names = np.array([f"x{index}" for index in range(100)])
    is_possible = np.triu(blocks[:, None] == blocks, 1)
    knowledge = {"required": [tuple(names[edge]) for edge in np.argwhere(is_possible)]}
    knowledge["forbidden"] = [tuple(names[edge]) for edge in np.argwhere(~is_possible)]
    for seed in range(40):
        rng = np.random.default_rng(seed)
        weights = is_possible * rng.uniform(0.3, 0.8, (100, 100)) * rng.choice([-1, 1], (100, 100))
        total, units = np.linalg.inv(np.eye(100) - weights), 10.0 ** rng.integers(-3, 4, 100)
        data = rng.standard_normal((500, 100)) @ total * units + 50
        run = sample(data, chains=1, draws=300, tune=0, thin=1, max_parents=3, knowledge=knowledge)
        for cause in range(0, 100, 4):
            draws = bd.causal_effect(run, names[cause], names[cause + 3], seed=cause).data
            low, high = np.quantile(draws, [0.1, 0.9]) * units[cause] / units[cause + 3]
            covered.append(low <= total[cause, cause + 3] <= high)
    assert abs(np.mean(covered) - 0.8) < 3 * np.sqrt(0.8 * 0.2 / len(covered))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("named") / "run"
    sample(weak_data(6, 500, seed=0, density=0.7).set_axis(NAMES, axis=1), store=path)
    return path


def exported(capfd, store, path):
    assert command(capfd, "export", store, "-o", path)[0] == 0
    return set(bd.consensus_graph(bd.load(store)).edges)


def test_networkx_and_pgmpy_read_graphml(capfd, store, tmp_path):
    from pgmpy.base import DAG

    edges = exported(capfd, store, tmp_path / "g.graphml")
    graph = nx.read_graphml(tmp_path / "g.graphml")
    assert list(graph) == NAMES and set(graph.edges) == edges == set(DAG(graph.edges).edges)
    assert all(0.5 < weight <= 1 for *_, weight in graph.edges(data="link_probability"))


def test_rustworkx_reads_graphml_with_its_booleans(capfd, store, tmp_path):
    import rustworkx

    edges = exported(capfd, store, tmp_path / "g.graphml")
    [graph] = rustworkx.read_graphml(str(tmp_path / "g.graphml"))
    marks = nx.get_edge_attributes(nx.read_graphml(tmp_path / "g.graphml"), "decided")
    assert [own["decided"] for own in graph.edges()] == list(marks.values())
    assert graph.num_edges() == len(edges) and graph.attrs["converged"] in (True, False)


def test_graphviz_reads_dot(capfd, store, tmp_path):
    if not shutil.which("dot"):
        pytest.skip("needs Graphviz")
    edges = exported(capfd, store, tmp_path / "g.dot")
    drawn = json.loads(
        subprocess.run(
            ["dot", "-Tjson", tmp_path / "g.dot"], capture_output=True, check=True
        ).stdout
    )
    labels = [
        next(step["text"] for step in node["_ldraw_"] if "text" in step)
        for node in drawn["objects"]
    ]
    assert (
        labels == NAMES
        and {(labels[e["tail"]], labels[e["head"]]) for e in drawn["edges"]} == edges
    )


def test_no_csv_cell_is_a_formula_and_names_come_back(capfd, store, tmp_path):
    edges = exported(capfd, store, tmp_path / "g.csv")
    texts = [
        command(capfd, "edges", store, *flags)[1]
        for flags in ([], ["--matrix"], ["--kind", "cpdag"])
    ]
    for text in [(tmp_path / "g.csv").read_text(), *texts]:
        cells = {cell for row in csv.reader(io.StringIO(text)) for cell in row}
        cells = {cell for cell in cells if not is_number(cell)}
        assert "'=A1" in cells and not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    pd.testing.assert_frame_equal(bd.evaluate(store, tmp_path / "g.csv"), bd.evaluate(store, edges))
