"""Each node's children and descendants, and the range of times that the graph allows it."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import inline, inner
from brood_dist.model.graph import Graph, parents_of


class Children(NamedTuple):
    members: Ints  # [node, slot]
    size: Ints  # [node]


class Walk(NamedTuple):
    """Working arrays for a walk over the graph. Each function says what it leaves in them."""

    nodes: Ints  # has one spare slot
    marks: Ints  # [node]


def new_walk(nodes: int) -> Walk:
    return Walk(np.zeros(nodes + 1, np.int64), np.zeros(nodes, np.int64))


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
def latest(times: Floats, nodes: Ints, ignored: int) -> float:
    time = 0.0
    for slot in range(len(nodes)):
        time = max(time, 0.0 if nodes[slot] == ignored else times[nodes[slot]])
    return time


@inline
def open_span(graph: Graph, children: Children, node: int, ignored: int) -> tuple[float, float]:
    """The times of the node's last parent and first child, skipping `ignored` (-1 for none)."""
    upper = 1.0
    for slot in range(children.size[node]):
        child = children.members[node, slot]
        upper = min(upper, 1.0 if child == ignored else graph.times[child])
    return latest(graph.times, parents_of(graph, node), ignored), upper


@inner
def mark_descendants(children: Children, group: Ints, walk: Walk) -> None:
    """Set bit i of a node's `walk.marks` if the node is group[i] or descends from it.

    No member may be listed as a descendant of another.
    """
    stack, above = walk.nodes, walk.marks
    for node in range(len(above)):
        above[node] = 0
    for member in range(len(group)):
        bit, size = 1 << member, 1
        stack[0], above[group[member]] = group[member], bit
        while size:
            size -= 1
            node = stack[size]
            for slot in range(children.size[node]):
                child = np.uint16(children.members[node, slot])
                stack[size] = child
                size += above[child] & bit == 0
                above[child] |= bit


@inner
def sort_nodes(graph: Graph, children: Children, walk: Walk) -> bool:
    """Put a topological order in `walk.nodes`. Return False if the graph has a cycle."""
    order, waiting, nodes, size = walk.nodes, walk.marks, len(graph.times), 0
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
