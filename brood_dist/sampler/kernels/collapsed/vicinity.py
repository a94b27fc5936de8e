"""Copy out the nodes near a jump, so that a stretch need not walk the whole graph.

They are the ends of the jump's edges, and whole generations of their ancestors and descendants. A
jump changes only edges among those ends, so the jump back has the same vicinity.
"""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.vector_math import log_positive
from brood_dist.model.children import Children, children_of, list_children, new_children
from brood_dist.model.graph import Graph, add_parent, new_graph, parents_of
from brood_dist.sampler.kernels.collapsed.stretching import Stretch

_ROOM = 256  # nodes. The ends of a jump's edges are at most 96


class Vicinity(NamedTuple):
    members: Ints
    place: Ints  # [node]: its index among the members, or -1
    size: Ints  # [1]
    graph: Graph  # of the members, by their places
    children: Children
    spans: Floats  # [member, earliest or latest]: as far as the nodes that stay allow


def new_vicinity(nodes: int, cap: int) -> Vicinity:
    room, none = min(nodes, _ROOM), np.full(nodes, -1, np.int32)
    parts = new_graph(room, cap), new_children(room, cap), np.zeros((room, 2))
    return Vicinity(np.zeros(nodes, np.int32), none, np.zeros(1, np.int64), *parts)


@inline
def _join(near: Vicinity, graph: Graph, node: int) -> None:
    if near.place[node] < 0 and graph.times[node] >= 0.0:
        near.members[near.size[0]], near.place[node] = node, near.size[0]
        near.size[0] += 1


@inline
def _shrink(near: Vicinity, size: int) -> None:
    for member in near.members[size : near.size[0]]:
        near.place[member] = -1
    near.size[0] = size


@inner
def gather(near: Vicinity, graph: Graph, children: Children, edges: Ints, generations: int) -> None:
    """`edges` is [edge, child or parent or side]."""
    _shrink(near, 0)
    for edge in range(len(edges)):
        for end in range(2):
            _join(near, graph, edges[edge, end])
    ends = near.size[0]
    for is_down in range(2):
        first, last = 0, ends
        for _ in range(generations):
            before = near.size[0]
            for member in near.members[first:last]:
                for other in (
                    children_of(children, member) if is_down else parents_of(graph, member)
                ):
                    _join(near, graph, other)
            if near.size[0] > len(near.spans):
                _shrink(near, before)
            first, last = before, near.size[0]


@inner
def copy_out(near: Vicinity, own: Graph, graph: Graph, children: Children, work: Stretch) -> None:
    """`own` is the first part of the vicinity's graph, with a row for each member."""
    for place in range(len(own.times)):
        node, lower, upper, above, below = near.members[place], 0.0, 1.0, 1.0, 1.0
        own.times[place], own.n_parents[place] = graph.times[node], 0
        for parent in parents_of(graph, node):
            if near.place[parent] >= 0:
                add_parent(own, place, near.place[parent])
            else:
                lower, above = max(lower, graph.times[parent]), above + 1.0
        for child in children_of(children, node):
            if near.place[child] < 0:
                upper, below = min(upper, graph.times[child]), below + 1.0
        near.spans[place, 0], near.spans[place, 1] = lower, upper
        work.floors[place] = -log_positive(upper if work.is_backwards[0] else 1.0 - lower)
        work.own_rates[place] = above if work.is_backwards[0] else below
    near.children.size[:] = 0
    list_children(own, near.children)


@inner
def copy_back(near: Vicinity, own: Graph, graph: Graph) -> bool:
    """Adopt the members' new times, unless one has passed a node that stays."""
    for place in range(len(own.times)):
        if not near.spans[place, 0] < own.times[place] < near.spans[place, 1]:
            return False
    for place in range(len(own.times)):
        graph.times[near.members[place]] = own.times[place]
    return True
