"""Each node's children, and the times that the graph leaves open to it."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Ints
from brood_dist.compiled.jit import inline, inner
from brood_dist.kernels.graph import Graph


class Children(NamedTuple):
    members: Ints  # [node, slot]
    size: Ints  # [node]


def new_children(nodes: int) -> Children:
    return Children(np.zeros((nodes, nodes), np.int32), np.zeros(nodes, np.int32))


@inline
def list_as_child(graph: Graph, children: Children, node: int) -> None:
    for slot in range(graph.n_parents[node]):
        parent = graph.parents[node, slot]
        children.members[parent, children.size[parent]] = node
        children.size[parent] += 1


@inline
def unlist_as_child(graph: Graph, children: Children, node: int) -> None:
    for slot in range(graph.n_parents[node]):
        parent, index = graph.parents[node, slot], 0
        while children.members[parent, index] != node:
            index += 1
        children.size[parent] -= 1
        children.members[parent, index] = children.members[parent, children.size[parent]]


@inner
def list_children(graph: Graph, children: Children) -> None:
    for node in range(len(graph.times)):
        children.size[node] = 0
    for node in range(len(graph.times)):
        list_as_child(graph, children, node)


@inline
def open_span(graph: Graph, children: Children, node: int) -> tuple[float, float]:
    """The times between the node's last parent and its first child."""
    lower, upper = 0.0, 1.0
    for slot in range(graph.n_parents[node]):
        lower = max(lower, graph.times[graph.parents[node, slot]])
    for slot in range(children.size[node]):
        upper = min(upper, graph.times[children.members[node, slot]])
    return lower, upper


@inner
def sort_nodes(graph: Graph, children: Children, order: Ints, waiting: Ints) -> bool:
    """Into an order that fits, unless there is a cycle. `order` needs one spare place."""
    nodes, size = len(graph.times), 0
    for node in range(nodes - 1, -1, -1):
        waiting[node], order[size] = graph.n_parents[node], node
        size += waiting[node] == 0
    for place in range(nodes):
        if place == size:
            return False
        node = order[place]
        for slot in range(children.size[node]):
            child = order[size] = np.int64(children.members[node, slot])
            waiting[child] -= 1
            size += waiting[child] == 0
    return True
