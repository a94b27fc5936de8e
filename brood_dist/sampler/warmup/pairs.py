"""Find pairs of parents that improve the score only together, as the inputs of an XOR do."""

import math

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import entry
from brood_dist.compiled.references import by_reference
from brood_dist.model.graph import padded_parents, parents_of
from brood_dist.model.local import load_family, score_additions
from brood_dist.model.posterior import Model
from brood_dist.model.prior import log_edge_row
from brood_dist.model.tables.node_table import Builder, new_builder
from brood_dist.sampler.warmup.policy import Policy
from brood_dist.search.orders import Difference, OrderSearch


@entry
def _find_partners(
    builder: Builder, node: int, family: Ints, alone: Floats, partners: Ints, work: Floats
) -> None:
    """For each new parent, find its best partner, if the pair gains more than either `alone`.

    `family` has one spare slot. The pairs' gains in log weight are left in work[0].
    """
    tools = by_reference(builder)
    before, log_edge = load_family(tools.scorer, node, family[:-1]), log_edge_row(tools.prior, node)
    sizes, scores = tools.prior.log_size[node], work[1]
    before += sizes[len(family) - 1] - sizes[len(family) + 1]
    for first in range(len(alone)):
        best = -math.inf
        if alone[first] > -math.inf:
            family[-1] = first
            load_family(tools.scorer, node, family)
            score_additions(tools.scorer, node, family, family[:0], scores)
            for second in range(first):
                gain = scores[second] + log_edge[first] + log_edge[second] - before
                if gain > best and gain > alone[second] > -math.inf:
                    best, partners[first] = gain, second
        work[0, first] = best if best > alone[first] else -math.inf


def scout_pairs(
    policy: Policy, model: Model, search: OrderSearch, rng: Generator
) -> list[Difference]:
    """At some random nodes, try adding every pair of parents."""
    graph, parents, found = search.graph, padded_parents(search.graph), []
    affordable = policy.pair_entries / model.score.entry_cost / model.nodes**2
    chosen = rng.permutation(model.free)[
        : math.ceil(min(int(affordable), policy.pair_share * model.free))
    ]
    builder, partners = new_builder(model, 0), np.zeros(model.nodes, int)
    work = np.zeros((2, model.nodes))
    for node in chosen[graph.n_parents[chosen] + 2 <= model.prior.cap]:
        family = np.append(parents_of(graph, node), np.int32(0))
        alone = search.gains(node[None])[0] + policy.toll + policy.toll
        _find_partners(builder, node, family, alone, partners, work)
        best = np.argsort(-work[0])[: policy.most_jumps]
        for first in best[work[0, best] > -policy.within_nats]:
            families = parents[[node, node]]
            families[1, -2:] = first, partners[first]
            found.append(Difference(node[None], families[None], work[0, [first]]))
    return found
