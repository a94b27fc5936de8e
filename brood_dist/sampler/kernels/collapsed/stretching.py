"""Rescale the times of all nodes so that they fit a changed graph.

With s = -log(1 - time), uniform times have the density exp(-Σ s). A node's *wait* is its s minus
that of its last parent. The wait is nearly exponential, and exactly so in a forest, with a *rate*
that counts the nodes that it delays. A new graph gets waits scaled by rate / rate', which
multiplies a move's acceptance ratio by exp(Σ s - Σ s') · Π rate / rate'. The backward version first
reverses time and the edges. The map is new.

Among many nodes it rescales only those nearby, and a parent that stays is a floor under the wait.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.jit import inline, inner, view
from brood_dist.compiled.vector_math import log_positive
from brood_dist.model.children import Children, Walk, children_of, latest, sort_nodes
from brood_dist.model.graph import Graph, parents_of


class Stretch(NamedTuple):
    rates: Floats
    waits: Floats  # each wait times its rate, a product that the map preserves
    logs: Floats  # [node]: s
    floors: Floats  # [node]: the s of its last parent that stays
    own_rates: Floats  # [node]: 1, and 1 for each of its children that stays
    density: Floats  # [1]: the log density of the waits, or NaN until they are computed
    is_backwards: Bools  # [1]


def new_stretch(nodes: int) -> Stretch:
    rates, waits, logs, floors = np.zeros((4, nodes))
    return Stretch(rates, waits, logs, floors, np.ones(nodes), np.zeros(1), np.zeros(1, bool))


@inline
def begin_stretches(work: Stretch, rng: Generator) -> None:
    """Start a series of stretches. They share a direction and waits, so no move may intervene."""
    work.density[0], work.is_backwards[0] = math.nan, rng.random() < 0.5


@view
def _before(graph: Graph, children: Children, is_backwards: bool, node: int) -> Ints:
    return children_of(children, node) if is_backwards else parents_of(graph, node)


@inline
def _set_rates(graph: Graph, children: Children, order: Ints, work: Stretch) -> None:
    """Split each node's rate among its parents: evenly, then again by their expected lateness."""
    rates, lateness, is_backwards = work.rates, work.logs, work.is_backwards[0]
    lateness[: len(order)] = 1.0
    for is_last in range(2):
        for node in range(len(order)):
            rates[node] = work.own_rates[node]
        for node in order[::-1]:
            members, total = _before(graph, children, is_backwards, node), 0.0
            for member in members:
                total += lateness[member]
            for member in members:
                rates[member] += rates[node] / total * lateness[member]
        for node in order[: 0 if is_last else len(order)]:
            members = _before(graph, children, is_backwards, node)
            lateness[node] = latest(lateness, members, -1) + 1.0 / rates[node]


@inner
def walk_times(graph: Graph, children: Children, walk: Walk, work: Stretch, is_new: bool) -> float:
    """Compute the waits from the graph's times or, for a new graph, each s from the waits.

    Return the log density of the waits, or NaN if the graph has a cycle.
    """
    is_backwards, nodes = work.is_backwards[0], len(graph.times)
    if not sort_nodes(graph, children, walk):
        return math.nan
    logs, order, total = work.logs, walk.nodes[:nodes][:: -1 if is_backwards else 1], 0.0
    _set_rates(graph, children, order, work)
    for node in order:
        start = max(
            work.floors[node], latest(logs, _before(graph, children, is_backwards, node), -1)
        )
        time = graph.times[node]
        if time < 0.0:  # a lagged node, which never moves
            logs[node], work.rates[node] = 0.0, 1.0
        elif is_new:
            logs[node] = start + work.waits[node] / work.rates[node]
        else:
            logs[node] = -log_positive(time if is_backwards else 1.0 - time)
            work.waits[node] = (logs[node] - start) * work.rates[node]
    for node in range(nodes):
        total -= logs[node] + log_positive(work.rates[node])
    return total


@inner
def take_times(graph: Graph, walk: Walk, work: Stretch) -> bool:
    """Adopt the times from the last `walk_times`. Return False if rounding made them invalid."""
    times, is_backwards = work.logs, work.is_backwards[0]
    for node in walk.nodes[: len(graph.times)]:
        times[node] = math.exp(-times[node]) if is_backwards else -math.expm1(-times[node])
        if graph.times[node] < 0.0:
            times[node] = graph.times[node]
        elif not latest(times, parents_of(graph, node), -1) < times[node] < 1.0:
            return False
    for node in range(len(graph.times)):
        graph.times[node] = times[node]
    return True
