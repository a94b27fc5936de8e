"""Births, deaths and swaps of single parents, by Metropolis-Hastings over all predecessors.

These are the moves of structure MCMC (Madigan and York 1995), within an order. With q(j) the
probability of proposing j, and k removable parents, the acceptance ratio is the ratio of the
families' weights times

    birth of j: 1 / ((k + 1) q(j))      death of j: k q(j)      swap of j for l: q(j) / q(l)
"""

import math

from numpy.random import Generator

from brood_dist.arrays import Ints
from brood_dist.compiled.choice import accepts, draw_below
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.model.graph import Graph, add_parent, holds, parents_of, remove_parent
from brood_dist.model.local import load_family, score_change
from brood_dist.model.prior import log_edge_prior, log_family_prior
from brood_dist.model.tables.node_table import Builder
from brood_dist.sampler.kernels.collapsed.context import ACCEPTED, BIRTH, DEATH, SCORED, Context
from brood_dist.sampler.kernels.collapsed.heat import (
    count_outside,
    heated,
    is_outside,
    log_core_sum,
)


@inline
def _propose(likely: Ints, node: int, rng: Generator) -> int:
    """A new parent comes from the node's likely list half the time, or else from all nodes."""
    nodes, length = likely.shape
    choice = 2.0 * rng.random()
    if choice < 1.0:
        return as_index(likely[node, int(choice * length)])
    return int((choice - 1.0) * nodes)


@inline
def _chance(likely: Ints, node: int, parent: int) -> float:
    nodes, length = likely.shape
    return float(0.5 / nodes + 0.5 * holds(likely[node], parent) / length)


@inline
def proposal_ratio(likely: Ints, node: int, removed: int, added: int, loose: int) -> float:
    """Backward over forward proposal probability. `loose` counts the removable parents."""
    if removed < 0:
        return 1.0 / ((loose + 1) * _chance(likely, node, added))
    if added < 0:
        return loose * _chance(likely, node, removed)
    return _chance(likely, node, removed) / _chance(likely, node, added)


@inline
def _log_prior_change(builder: Builder, node: int, size: int, removed: int, added: int) -> float:
    prior = builder.prior
    change = prior.log_size[node, size + (added >= 0) - (removed >= 0)] - prior.log_size[node, size]
    if added >= 0:
        change += log_edge_prior(prior, node, added)
    if removed >= 0:
        change -= log_edge_prior(prior, node, removed)
    return float(change)


@inner
def move_parents(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    builder, likely = context.work.builder, context.plan.likely
    mix = context.plan.mix
    n_required, parents = builder.prior.n_required[node], parents_of(graph, node)
    log_score = load_family(builder.scorer, node, parents)
    is_heated = context.beta != 1.0
    log_sum = log_core_sum(context, graph, node) if is_heated else 0.0
    for _ in range(mix.parents if context.beta == 1.0 else mix.hot_parents):
        kind, loose = draw_below(3, rng), len(parents) - n_required
        slot, removed, added = -1, -1, -1
        if kind != DEATH:
            added = _propose(likely, node, rng)
            if graph.times[added] >= graph.times[node] or holds(parents, added):
                continue
        if kind != BIRTH:
            if loose == 0:
                continue
            slot = n_required + draw_below(loose, rng)
            removed = parents[slot]
        log_ratio = _log_prior_change(builder, node, len(parents), removed, added)
        if log_ratio == -math.inf:
            continue
        log_ratio += score_change(builder.scorer, node, parents, slot, added) - log_score
        if is_heated:
            weight = log_score + log_family_prior(builder.prior, node, parents)
            outside = count_outside(context, node, parents)
            change = int(added >= 0 and is_outside(context, node, added))
            change -= int(slot >= 0 and is_outside(context, node, removed))
            log_ratio = heated(context, weight + log_ratio, outside + change, log_sum)
            log_ratio -= heated(context, weight, outside, log_sum)
        context.tally[kind, SCORED] += 1
        if accepts(log_ratio, proposal_ratio(likely, node, removed, added, loose), rng):
            context.tally[kind, ACCEPTED] += 1
            if slot >= 0:
                remove_parent(graph, node, slot)
            if added >= 0:
                add_parent(graph, node, added)
            parents = parents_of(graph, node)
            log_score = load_family(builder.scorer, node, parents)
