"""Draw a random order that fits a DAG, from a proposal q whose probabilities are known.

The next node is drawn among the nodes whose parents are placed, in proportion to its number of
descendants, itself included. That is nearly uniform over the DAG's orders, so 1 / q(order) is close
to their number.
"""

import math

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import draw_weighted
from brood_dist.compiled.jit import entry
from brood_dist.model.graph import Graph, holds, parents_of


@entry
def _walk(
    graph: Graph, order: Ints, is_drawn: bool, below: Floats, work: Floats, rng: Generator
) -> float:
    """Return log q(order), after redrawing the order if `is_drawn`. It must fit the graph."""
    nodes, log_chance, sizes, weights, waiting = len(order), 0.0, work[0], work[1], work[2]
    for place in range(nodes - 1, -1, -1):
        node = order[place]
        below[node, node], sizes[node], waiting[node] = 1.0, 0.0, graph.n_parents[node]
        for other in range(nodes):
            sizes[node] += below[node, other]
        for parent in parents_of(graph, node):
            for other in range(nodes):
                below[parent, other] = max(below[parent, other], below[node, other])
    for place in range(nodes):
        total = 0.0
        for other in range(nodes):
            weights[other] = sizes[other] * (waiting[other] == 0)
            total += weights[other]
        node = order[place] = draw_weighted(weights, total, rng) if is_drawn else order[place]
        log_chance += math.log(weights[node] / total)
        waiting[node] = -1
        for other in range(nodes):
            waiting[other] -= holds(parents_of(graph, other), node)
    return log_chance


def log_order_chance(graph: Graph, free: int, is_drawn: bool, rng: Generator) -> float:
    """log q of the first `free` nodes' order. With `is_drawn`, first draw new times for them."""
    in_use = (np.arange(graph.parents.shape[1]) < graph.n_parents[:free, None]) & (
        graph.parents[:free] < free
    )
    parents = np.take_along_axis(graph.parents[:free], np.argsort(~in_use, axis=1), axis=1)
    within = Graph(graph.times[:free], parents, in_use.sum(axis=1, dtype=np.int32))
    order = within.times.argsort()
    log_chance = _walk(within, order, is_drawn, np.zeros((free, free)), np.zeros((3, free)), rng)
    if is_drawn:
        graph.times[order], graph.times[free:] = np.sort(rng.random(free)), -1.0
    return log_chance
