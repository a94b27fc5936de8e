"""The sparse forms of matrices over pairs, against the dense ones."""

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from brood_dist.model import children
from brood_dist.model.graph import graph_of, new_graph, padded_parents
from brood_dist.model.pairs import PairMatrix, Paths
from brood_dist.model.prior import EdgeRules

CASES = given(st.integers(1, 12), st.floats(0, 1), st.integers(0, 99))


@CASES
def test_a_pair_matrix_computes_as_an_array_does(nodes, density, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.random((2, nodes, nodes)) * (rng.random((2, nodes, nodes)) < density)
    for formula in (lambda x, y: np.minimum(x + y.T, 1) - x.T / 2, lambda x, y: ~(x > y) & (y < 1)):
        found, expected = formula(PairMatrix.of(a), PairMatrix.of(b)), formula(a, b)
        rows, columns = rng.integers(nodes, size=(2, 5))
        np.testing.assert_array_equal(found.dense(), expected)
        np.testing.assert_array_equal(found[rows, columns], expected[rows, columns])
        np.testing.assert_array_equal(found.T[rows], expected.T[rows])
    np.testing.assert_array_equal(PairMatrix.of(a).nonzero(), a.nonzero())


@CASES
def test_paths_and_parents_of_a_dag(nodes, density, seed):
    position = (rng := np.random.default_rng(seed)).permutation(nodes)
    dag = (rng.random((nodes, nodes)) < density) & (position[:, None] < position)
    closure = nx.to_numpy_array(nx.transitive_closure_dag(nx.DiGraph(dag)), range(nodes)) > 0
    np.testing.assert_array_equal(Paths(PairMatrix.of(dag), position)[:], closure)
    graph = graph_of(PairMatrix.of(dag), nodes)
    for node, parents in enumerate(padded_parents(graph)):
        assert parents[parents >= 0].tolist() == np.flatnonzero(dag[:, node]).tolist()
    assert (graph.times[:, None] < graph.times)[dag].all()


@CASES
def test_edge_rules_permit_what_their_matrix_does(nodes, density, seed):
    rng = np.random.default_rng(seed)
    is_open = (rng.random((3, nodes)) < density)[rng.integers(3, size=nodes)]
    is_child, is_parent = rng.random((2, nodes)) < 0.3
    rules = EdgeRules.of(np.where(is_open, 0.0, -np.inf)).without(is_child, is_parent)
    is_open &= ~np.outer(is_child, is_parent) & ~np.eye(nodes, dtype=bool)
    np.testing.assert_array_equal(rules.matrix(), is_open)
    np.testing.assert_array_equal(rules.permits(*np.indices(is_open.shape)), is_open)
    assert rules.counts().tolist() == is_open.sum(axis=1).tolist() and len(rules.log_edge) <= 6
    assert rules.pairs() == (is_open | is_open.T).sum() // 2


def test_lists_of_children_make_room_for_any_hub():
    nodes, graph = 90, new_graph(90, 2)
    lists, graph.n_parents[3:] = children.new_children(nodes, 2), 2
    for hubs in ((0, 1), (2, 0), (1, 2)):
        graph.parents[:] = hubs
        children.list_children(graph, lists)
        children.unlist_as_child(graph, lists, 50)
        for hub in hubs:
            found = [children.child_at(lists, hub, slot) for slot in range(lists.size[hub])]
            assert sorted(found) == [node for node in range(3, nodes) if node != 50]
