"""Redraw one weak parent of a node from all its predecessors, or leave its slot empty.

Among many variables a random birth seldom proposes a given weak parent, so its death is seldom
accepted. This move scores all predecessors, in the spirit of Zanella's (2020) informed proposals.

It picks one of cap + 1 slots, and removes the parent there. The first free slot stands for no
parent. Given the remaining parents, it draws among no parent and the predecessors that raise the
log weight by at most STRONG. Each of those states leads to this same draw with the same
probability, so the move is a Gibbs step.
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

STRONG = 5.0  # nats. Most parents gain far more, and for them the pass over all nodes is skipped


@inline
def _weigh_parents(builder: Builder, graph: Graph, node: int, weights: Floats) -> float:
    """Fill `weights` for each possible weak parent, and return their total.

    The node's own entry stands for adding no parent, and is scaled to e^-STRONG.
    """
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
