"""Carry the times of all nodes along when the graph changes.

With s = -log(1 - time), uniform times have the density exp(-Σ s). Each node *waits* for some s
after its last parent. That wait is nearly exponential, with a *rate* that counts the nodes it holds
up, and for a forest exactly so. A new graph gets waits scaled by rate / rate', which multiplies a
move's ratio by exp(Σ s - Σ s') · Π rate / rate'. Backwards, time and the edges are reversed first.
The map is new.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.vector_math import log_positive
from brood_dist.model.children import Children, latest, sort_nodes
from brood_dist.model.graph import Graph, parents_of
from brood_dist.sampler.kernels.collapsed.context import Context


class Stretch(NamedTuple):
    rates: Floats
    waits: Floats  # times their rates, which the map keeps
    logs: Floats  # s
    density: Floats  # [1]: the log density of the waits, or NaN until they are found
    is_backwards: Bools  # [1]


def new_stretch(nodes: int) -> Stretch:
    rates, waits, logs = np.zeros((3, nodes))
    return Stretch(rates, waits, logs, np.zeros(1), np.zeros(1, bool))


@inline
def begin_stretches(work: Stretch, rng: Generator) -> None:
    """Those that follow share a direction, and the waits, so no other move may come between."""
    work.density[0], work.is_backwards[0] = math.nan, rng.random() < 0.5


@inline
def _set_rates(before: Children, order: Ints, rates: Floats, lateness: Floats) -> None:
    """Those before a node share its rate: at first evenly, then by how late they should come."""
    lateness[:] = 1.0
    for is_last in range(2):
        rates[:] = 1.0
        for node in order[::-1]:
            members, total = before.members[node, : before.size[node]], 0.0
            for member in members:
                total += lateness[member]
            for member in members:
                rates[member] += rates[node] / total * lateness[member]
        for node in order[: 0 if is_last else len(order)]:
            members = before.members[node, : before.size[node]]
            lateness[node] = latest(lateness, members, -1) + 1.0 / rates[node]


@inner
def walk_times(context: Context, graph: Graph, is_new: bool) -> float:
    """Find the waits from the graph's times, or for a new graph the logs from the waits.

    Return the log density of the waits, or NaN if the graph has a cycle.
    """
    children, walk, work = context.work.children, context.work.walk, context.work.stretch
    is_backwards = work.is_backwards[0]
    if not sort_nodes(graph, children, walk):
        return math.nan
    before = Children(
        children.members if is_backwards else graph.parents,
        children.size if is_backwards else graph.n_parents,
    )
    logs, order, total = work.logs, walk.nodes[:-1][:: -1 if is_backwards else 1], 0.0
    _set_rates(before, order, work.rates, logs)
    for node in order:
        start, time = latest(logs, before.members[node, : before.size[node]], -1), graph.times[node]
        if time < 0.0:  # the past
            logs[node], work.rates[node] = 0.0, 1.0
        elif is_new:
            logs[node] = start + work.waits[node] / work.rates[node]
        else:
            logs[node] = -log_positive(time if is_backwards else 1.0 - time)
            work.waits[node] = (logs[node] - start) * work.rates[node]
    for node in range(len(logs)):
        total -= logs[node] + log_positive(work.rates[node])
    return total


@inner
def take_times(context: Context, graph: Graph) -> bool:
    """Those of the last walk, unless rounding has left an edge no room."""
    times, is_backwards = context.work.stretch.logs, context.work.stretch.is_backwards[0]
    for node in context.work.walk.nodes[:-1]:
        times[node] = math.exp(-times[node]) if is_backwards else -math.expm1(-times[node])
        if graph.times[node] < 0.0:
            times[node] = graph.times[node]
        elif not latest(times, parents_of(graph, node), -1) < times[node] < 1.0:
            return False
    for node in range(len(times)):
        graph.times[node] = times[node]
    return True
