"""Redraw one weak parent of a node from all its predecessors, or leave its slot empty.

Among many variables a random birth seldom proposes a given weak parent, so its death is seldom
accepted. This move scores all predecessors, in the spirit of Zanella's (2020) informed proposals.

It picks one of cap + 1 slots, and removes the parent there. The first free slot stands for no
parent. Given the remaining parents, it draws among no parent and the predecessors that raise the
log weight by at most STRONG. Each of those states leads to this same draw with the same
probability, so the move is a Gibbs step. Among many nodes, it keeps to the remaining parents'
shortlist.
"""

import math

from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import draw_below, draw_weighted
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.compiled.vector_math import exp_nonpositive, sum_of
from brood_dist.model.graph import Graph, add_parent, holds, parents_of, remove_parent
from brood_dist.model.local import load_family, score_additions
from brood_dist.model.prior import log_edge_row
from brood_dist.model.tables.node_table import Builder, weigh_family
from brood_dist.sampler.kernels.collapsed.context import Context, Workspace
from brood_dist.sampler.kernels.collapsed.shortlists import STRONG, TOO_MANY, shortlist


@inner
def _weigh_parents(
    builder: Builder, graph: Graph, node: int, among: Ints, weights: Floats
) -> float:
    """Fill `weights` for each of `among`, or else for each node, and return their total.

    The node's own entry, which is the last of any `among`, stands for adding no parent.
    """
    prior, parents = builder.prior, parents_of(graph, node)
    offset = prior.log_size[node, len(parents) + 1] - prior.log_size[node, len(parents)]
    offset -= load_family(builder.scorer, node, parents) + STRONG
    score_additions(builder.scorer, node, parents, among, weights)
    log_edge, times, time = log_edge_row(prior, node), graph.times, graph.times[node]
    for index in range(len(among)):
        gain = weights[index] + log_edge[among[index]] + offset
        weights[index] = exp_nonpositive(gain) if gain <= 0.0 else 0.0
    for other in range(0 if len(among) else len(weights)):
        gain = weights[other] + log_edge[other] + offset
        weight = exp_nonpositive(gain)
        weights[other] = weight if (times[other] < time) & (gain <= 0.0) else 0.0
    for parent in parents[: 0 if len(among) else len(parents)]:
        weights[parent] = 0.0
    weights[len(among) - 1 if len(among) else node] = math.exp(-STRONG)
    return sum_of(weights)


@inline
def _offer(work: Workspace, graph: Graph, node: int, others: Ints, count: int) -> int:
    for other in others:
        work.offered[count] = other
        is_new = (graph.times[other] < graph.times[node]) & (not work.is_offered[other])
        work.is_offered[other] |= is_new
        count += is_new
    return count


@inner
def _list_offered(context: Context, graph: Graph, node: int) -> int:
    """Put the predecessors on offer in `work.offered`, and then the node. 0 offers all nodes."""
    work, parents, near = context.work, parents_of(graph, node), context.plan.associates
    lists, odds = work.shortlists, context.plan.mix.least_odds
    if not len(lists.made):
        return 0
    kept = shortlist(
        work.builder, lists, node, parents, odds, near.least, work.weights, work.offered
    )
    is_whole = lists.sizes[node, kept] == TOO_MANY
    for parent in parents:
        work.is_offered[parent] = True
    count = _offer(
        work, graph, node, lists.members[node, kept, : max(0, lists.sizes[node, kept])], as_index(0)
    )
    for parent in parents:
        if not holds(lists.strong[node, kept], parent):
            others = near.members[near.start[parent] : near.start[parent + 1]]
            is_whole |= len(others) > 0 and others[0] == TOO_MANY
            count = count if is_whole else _offer(work, graph, node, others, count)
    for parent in parents:
        work.is_offered[parent] = False
    for other in work.offered[:count]:
        work.is_offered[other] = False
    work.offered[count] = node
    return 0 if is_whole else count + 1


@inner
def redraw_weak_parent(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    builder, size, cap = context.work.builder, graph.n_parents[node], graph.parents.shape[1]
    slot, parent = draw_below(cap + 1, rng), as_index(-1)
    if slot < builder.prior.n_required[node] or slot > size or slot == cap:
        return
    if slot < size:
        parent = as_index(graph.parents[node, slot])
        with_parent = weigh_family(builder, node, parents_of(graph, node))
        remove_parent(graph, node, slot)
        if with_parent - weigh_family(builder, node, parents_of(graph, node)) > STRONG:
            add_parent(graph, node, parent)
            return
    among = context.work.offered[: _list_offered(context, graph, node)]
    if parent < 0 or not len(among) or holds(among, parent):
        weights = context.work.weights[: len(among) or len(graph.times)]
        parent = draw_weighted(weights, _weigh_parents(builder, graph, node, among, weights), rng)
        parent = as_index(among[parent]) if len(among) else parent
    if parent != node:
        add_parent(graph, node, parent)
