"""Jump between local optima that warm-up found, by changing at once the edges in which they differ.

A jump has two *sides*, which are sets of edges. It applies to a graph that has every edge of one
side and none of the other, and exchanges the sides, so it is its own inverse. Its acceptance ratio
is the ratio of S · prior. Either the nodes' times stay, and must fit the new edges, or
stretching.py rescales them. The move is new.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Ints
from brood_dist.compiled.choice import accepts
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.model.children import list_as_child, unlist_as_child
from brood_dist.model.graph import Graph, holds, parents_of
from brood_dist.model.tables.node_table import weigh_family
from brood_dist.sampler.kernels.collapsed.context import ACCEPTED, JUMP, SCORED, Context
from brood_dist.sampler.kernels.collapsed.stretching import take_times, walk_times
from brood_dist.sampler.kernels.collapsed.vicinity import copy_back, copy_out, gather

MOST_EDGES = 48


class Jumps(NamedTuple):
    edges: Ints  # [edge]: its child, its parent and its side. Sorted by jump, then by child
    start: Ints  # [jump + 1]: the index of its first edge, which is on side 0
    listed: Ints  # node by node, the jumps that change the node's parents
    first_listed: Ints  # [node + 1]: where its jumps begin in `listed`


class Leap(NamedTuple):
    """The jump being proposed: the nodes whose parents change, and their other parent sets."""

    members: Ints
    families: Ints  # [member, slot]: the parent set that is not in the graph at present
    sizes: Ints  # [member]
    jump: Ints  # [1]: its number


def new_leap(cap: int) -> Leap:
    members, sizes = np.zeros((2, MOST_EDGES), np.int64)
    families = np.zeros((MOST_EDGES, cap + MOST_EDGES), np.int32)
    return Leap(members, families, sizes, np.zeros(1, np.int64))


@inline
def _list_families(graph: Graph, edges: Ints, leap: Leap) -> int:
    """List the families after the jump. Return their number, or 0 if it does not apply."""
    held_side = int(not holds(parents_of(graph, edges[0, 0]), edges[0, 1]))
    for edge in range(1, len(edges)):
        is_held = holds(parents_of(graph, edges[edge, 0]), edges[edge, 1])
        if is_held != (edges[edge, 2] == held_side):
            return 0
    count, first = 0, 0
    while first < len(edges):
        node, family, size, last = edges[first, 0], leap.families[count], 0, first
        while last < len(edges) and edges[last, 0] == node:
            last += 1
        for parent in parents_of(graph, node):
            family[size] = parent
            size += not holds(edges[first:last, 1], parent)
        for edge in range(first, last):
            family[size] = edges[edge, 1]
            size += edges[edge, 2] != held_side
        if size > graph.parents.shape[1]:
            return 0
        leap.members[count], leap.sizes[count], count, first = node, size, count + 1, last
    return count


@inner
def exchange_families(context: Context, graph: Graph, count: int) -> None:
    """Swap the graph's parent sets with those in the `Leap`. A second call undoes the first."""
    leap = context.work.leap
    for member in range(count):
        node, family = leap.members[member], leap.families[member]
        unlist_as_child(graph, context.work.children, node)
        for slot in range(max(leap.sizes[member], graph.n_parents[node])):
            family[slot], graph.parents[node, slot] = graph.parents[node, slot], family[slot]
        leap.sizes[member], graph.n_parents[node] = graph.n_parents[node], leap.sizes[member]
        list_as_child(graph, context.work.children, node)


@inner
def choose_jump(context: Context, graph: Graph, node: int, rng: Generator) -> int:
    """Pick one of the node's jumps and list its new families. Return their number, or 0."""
    jumps = context.plan.jumps
    first, last = jumps.first_listed[node], jumps.first_listed[node + 1]
    if first == last:
        return 0
    jump = jumps.listed[first + int(rng.random() ** 2 * (last - first))]  # favours the best jumps
    context.work.leap.jump[0] = jump
    edges = jumps.edges[jumps.start[jump] : jumps.start[jump + 1]]
    return _list_families(graph, edges, context.work.leap)


@inner
def gain_of(context: Context, graph: Graph, count: int) -> float:
    leap, builder, gain = context.work.leap, context.work.builder, 0.0
    for member in range(count):
        node, family = leap.members[member], leap.families[member, : leap.sizes[member]]
        gain += weigh_family(builder, node, family)
        gain -= weigh_family(builder, node, parents_of(graph, node))
    context.tally[JUMP, SCORED] += 1
    return gain


@inline
def tries_at(context: Context, node: int) -> int:
    first_listed = context.plan.jumps.first_listed
    return int(min(first_listed[node + 1] - first_listed[node], context.plan.mix.jumps))


@inner
def jump_in_place(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    leap = context.work.leap
    for _ in range(tries_at(context, node)):
        count = choose_jump(context, graph, node, rng)
        fits = count > 0
        for member in range(count):
            for parent in leap.families[member, : leap.sizes[member]]:
                fits &= graph.times[parent] < graph.times[leap.members[member]]
        if fits and accepts(gain_of(context, graph, count), 1.0, rng):
            context.tally[JUMP, ACCEPTED] += 1
            exchange_families(context, graph, count)


@inner
def jump_and_stretch(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    """Propose a jump that also rescales times. `begin_stretches` must be called first."""
    count, work, jumps = choose_jump(context, graph, node, rng), context.work, context.plan.jumps
    if count == 0:
        return
    near, stretch, is_local = work.vicinity, work.stretch, len(context.plan.donors) > 0
    if is_local:
        edges = jumps.edges[jumps.start[work.leap.jump[0]] : jumps.start[work.leap.jump[0] + 1]]
        gather(near, graph, work.children, edges, context.plan.mix.generations)
    size, whole = near.size[0], near.graph
    part = by_reference(Graph(whole.times[:size], whole.parents[:size], whole.n_parents[:size]))
    moved, listed = (part, near.children) if is_local else (graph, work.children)
    if is_local:
        copy_out(near, moved, graph, work.children, stretch)
    if is_local or math.isnan(stretch.density[0]):
        stretch.density[0] = walk_times(moved, listed, work.walk, stretch, False)
    gain = gain_of(context, graph, count)
    exchange_families(context, graph, count)
    if is_local:
        copy_out(near, moved, graph, work.children, stretch)
    after = walk_times(moved, listed, work.walk, stretch, True)
    is_taken = accepts(gain + after - stretch.density[0], 1.0, rng)
    is_taken = is_taken and take_times(moved, work.walk, stretch)
    if is_taken and (not is_local or copy_back(near, moved, graph)):
        context.tally[JUMP, ACCEPTED] += 1
        stretch.density[0] = after
    else:
        exchange_families(context, graph, count)
