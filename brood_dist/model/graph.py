"""An order with a DAG that fits it, and the trace that records draws of them."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import entry, inline, inner, view
from brood_dist.compiled.references import by_reference
from brood_dist.model.pairs import PairMatrix
from brood_dist.model.tables.node_table import Builder, weigh_family


class Graph(NamedTuple):
    times: Floats  # [node]: the order, as a time for each node. Parents come first
    parents: Ints  # [node, slot]: the required parents come first
    n_parents: Ints  # [node]


def new_graph(nodes: int, cap: int) -> Graph:
    return Graph(np.zeros(nodes), np.zeros((nodes, cap), np.int32), np.zeros(nodes, np.int32))


class Trace(NamedTuple):
    times: Floats  # [draw, node]
    parents: Ints  # [draw, node, slot]: ascending, padded with -1
    lp: Floats  # [draw]


def new_trace(draws: int, nodes: int, cap: int) -> Trace:
    parents = np.full((draws, nodes, cap), -1, np.int16)
    return Trace(np.zeros((draws, nodes)), parents, np.zeros(draws))


@view
def parents_of(graph: Graph, node: int) -> Ints:
    return graph.parents[node, : graph.n_parents[node]]


@inline
def holds(values: Ints, wanted: int) -> bool:
    found = False
    for index in range(len(values)):
        found |= values[index] == wanted
    return found


@inline
def add_parent(graph: Graph, node: int, parent: int) -> None:
    graph.parents[node, graph.n_parents[node]] = parent
    graph.n_parents[node] += 1


@inline
def set_parents(graph: Graph, node: int, parents: Ints) -> None:
    graph.n_parents[node] = len(parents)
    for slot in range(len(parents)):
        graph.parents[node, slot] = parents[slot]


@inline
def remove_parent(graph: Graph, node: int, slot: int) -> None:
    graph.n_parents[node] -= 1
    for later in range(slot, graph.n_parents[node]):
        graph.parents[node, later] = graph.parents[node, later + 1]


@inline
def add_masked_parents(graph: Graph, node: int, candidates: Ints, mask: int) -> None:
    bit = 0
    while mask >> bit:
        if mask >> bit & 1:
            add_parent(graph, node, candidates[bit])
        bit += 1


@inner
def write_sorted(parents: Ints, out: Ints) -> None:
    for parent in parents:
        rank = 0
        for other in parents:
            rank += other < parent
        out[rank] = parent


@inner
def record(builder: Builder, graph: Graph, trace: Trace, draw: int) -> None:
    """Write the graph into a trace, with its unnormalised log posterior."""
    lp = 0.0
    for node in range(len(graph.times)):
        parents = parents_of(graph, node)
        lp += weigh_family(builder, node, parents)
        trace.times[draw, node] = graph.times[node]
        write_sorted(parents, trace.parents[draw, node])
    trace.lp[draw] = lp


@entry
def weigh_graph(builder: Builder, graph: Graph) -> float:
    tools, total = by_reference(builder), 0.0
    for node in range(len(graph.times)):
        total += weigh_family(tools, node, parents_of(graph, node))
    return total


def padded_parents(graph: Graph) -> Ints:
    """[node, slot]: the parents, padded with -1."""
    in_use = np.arange(graph.parents.shape[1]) < graph.n_parents[:, None]
    return np.where(in_use, graph.parents, -1)


def graph_of(edges: PairMatrix, cap: int) -> Graph:
    """From a DAG as [parent, child]. The times are depths."""
    (child, parent), graph = edges.T.nonzero(), new_graph(edges.nodes, cap)
    while (is_early := graph.times[child] <= graph.times[parent]).any():
        np.maximum.at(graph.times, child[is_early], graph.times[parent[is_early]] + 1)
    slot = np.arange(len(child)) - np.searchsorted(child, child)
    graph.parents[child[slot < cap], slot[slot < cap]] = parent[slot < cap]
    graph.n_parents[:] = edges.column_counts().clip(max=cap)
    return graph
