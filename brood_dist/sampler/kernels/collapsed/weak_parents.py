"""Redraw one weak parent of a node from all its predecessors, or leave the place empty.

Among many variables a blind birth seldom finds a weak parent, so a death seldom removes one. This
move scores them all, in the spirit of Zanella's (2020) informed proposals.

It draws one of cap + 1 places, and takes out the parent there. The first free place stands for no
parent. Given the rest, it draws among no parent and those that gain at most STRONG nats. Each of
those states comes to the same choice with the same chance, so it is a Gibbs step.
"""

import math

from numpy.random import Generator

from brood_dist.arrays import Floats
from brood_dist.compiled.choice import draw_below, draw_weighted
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.compiled.vector_math import exp_nonpositive
from brood_dist.model.graph import Graph, add_parent, parents_of, remove_parent
from brood_dist.model.local import load_family, score_additions
from brood_dist.model.tables.node_table import Builder, weigh_family
from brood_dist.sampler.kernels.collapsed.context import Context

STRONG = 5.0  # most parents are far above it, and so cost no pass over the nodes


@inline
def _weigh_parents(builder: Builder, graph: Graph, node: int, weights: Floats) -> float:
    """Against e^STRONG times the weight of no parent, which takes the node's own place."""
    prior, parents = builder.prior, parents_of(graph, node)
    offset = prior.log_size[node, len(parents) + 1] - prior.log_size[node, len(parents)]
    offset -= load_family(builder.scorer, node, parents) + STRONG
    score_additions(builder.scorer, node, parents, weights)
    log_edge, times, time = prior.log_edge[node], graph.times, graph.times[node]
    for other in range(len(weights)):
        gain = weights[other] + log_edge[other] + offset
        weight = exp_nonpositive(gain)
        weights[other] = weight if (times[other] < time) & (gain <= 0.0) else 0.0
    for parent in parents:
        weights[parent] = 0.0
    weights[node], total = math.exp(-STRONG), 0.0
    for weight in weights:
        total += weight
    return total


@inner
def redraw_weak_parent(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    builder, weights = context.work.builder, context.work.weights
    size, cap = graph.n_parents[node], graph.parents.shape[1]
    slot = draw_below(cap + 1, rng)
    if slot < builder.prior.n_required[node] or slot > size or slot == cap:
        return
    if slot < size:
        parent = as_index(graph.parents[node, slot])
        with_parent = weigh_family(builder, node, parents_of(graph, node))
        remove_parent(graph, node, slot)
        if with_parent - weigh_family(builder, node, parents_of(graph, node)) > STRONG:
            add_parent(graph, node, parent)
            return
    parent = draw_weighted(weights, _weigh_parents(builder, graph, node, weights), rng)
    if parent != node:
        add_parent(graph, node, parent)
