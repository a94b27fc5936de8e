"""Each node's children and descendants, and the range of times that the graph allows it."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import as_index, inline, inner, view
from brood_dist.model.graph import Graph, parents_of

_SPARE = 8  # a list has room for twice its members when it is packed, and for so many more


class Children(NamedTuple):
    """The lists lie in one half of `members`. When one is full, all move to the other half."""

    members: Ints
    start: Ints  # [node + 1]: where its room begins
    size: Ints  # [node]


class Walk(NamedTuple):
    """Working arrays for a walk over the graph. Each function says what it leaves in them."""

    nodes: Ints  # has one spare slot
    marks: Ints  # [node]


def new_walk(nodes: int) -> Walk:
    return Walk(np.zeros(nodes + 1, np.int64), np.zeros(nodes, np.int64))


def new_children(nodes: int, cap: int) -> Children:
    members = np.zeros(2 * nodes * (2 * cap + _SPARE), np.int32)
    return Children(
        members, np.arange(nodes + 1, dtype=np.uint32) * _SPARE, np.zeros(nodes, np.int32)
    )


def children_in(graph: Graph) -> Children:
    """The lists of a graph that will not change."""
    child, slot = np.nonzero(np.arange(graph.parents.shape[1]) < graph.n_parents[:, None])
    parent = graph.parents[child, slot]
    size = np.bincount(parent, minlength=len(graph.times)).astype(np.int32)
    start = np.append(0, size.cumsum()).astype(np.uint32)
    return Children(child[parent.argsort(kind="stable")].astype(np.int32), start, size)


@view
def children_of(children: Children, node: int) -> Ints:
    return children.members[children.start[node] : children.start[node] + children.size[node]]


@inline
def child_at(children: Children, node: int, slot: int) -> int:
    return as_index(children.members[np.uint32(children.start[node] + slot)])


@inner
def _repack(children: Children) -> None:
    at = 0 if children.start[0] else len(children.members) // 2
    for node in range(len(children.size)):
        for slot in range(children.size[node]):
            children.members[at + slot] = child_at(children, node, slot)
        children.start[node] = at
        at += 2 * children.size[node] + _SPARE
    children.start[-1] = at


@inline
def list_as_child(graph: Graph, children: Children, node: int) -> None:
    for slot in range(graph.n_parents[node]):
        parent = np.uint16(graph.parents[node, slot])
        if children.start[parent] + children.size[parent] == children.start[parent + 1]:
            _repack(children)
        children.members[np.uint32(children.start[parent] + children.size[parent])] = node
        children.size[parent] += 1


@inline
def unlist_as_child(graph: Graph, children: Children, node: int) -> None:
    for slot in range(graph.n_parents[node]):
        parent, index = as_index(graph.parents[node, slot]), 0
        while child_at(children, parent, index) != node:
            index += 1
        children.size[parent] -= 1
        last = child_at(children, parent, children.size[parent])
        children.members[np.uint32(children.start[parent] + index)] = last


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
        child = child_at(children, node, slot)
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
                child = np.uint16(child_at(children, node, slot))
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
            child = order[size] = child_at(children, node, slot)
            waiting[child] -= 1
            size += waiting[child] == 0
    return True
