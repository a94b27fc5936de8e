"""Find pairs of parents that help only together. Among many variables, chance alone makes some."""

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import entry
from brood_dist.compiled.references import by_reference
from brood_dist.kernels.children import mark_below, new_children, new_walk
from brood_dist.kernels.graph import Graph, padded_parents, parents_of
from brood_dist.score.local import load_family, score_additions
from brood_dist.score.model import Model
from brood_dist.tables.node_table import Builder, new_builder
from brood_dist.warmup.policy import JumpPolicy
from brood_dist.warmup.search import Difference


@entry
def _score_pairs(builder: Builder, node: int, family: Ints, others: Ints, gains: Floats) -> None:
    """The gains in log S from two more parents, and on the diagonal from one.

    `family` has one spare place.
    """
    scorer = by_reference(builder).scorer
    before = load_family(scorer, node, family[:-1])
    for first in others:
        family[-1] = first
        alone = load_family(scorer, node, family)
        score_additions(scorer, node, family, gains[first])
        gains[first, first] = alone
        for second in others:
            gains[first, second] -= before


def scout_pairs(policy: JumpPolicy, model: Model, graph: Graph, rng: Generator) -> list[Difference]:
    """For some nodes, most often those with few parents, try every pair on top of the family."""
    prior, parents, found = model.prior, padded_parents(graph), []
    affordable = policy.pair_entries / model.score.entry_cost / model.nodes**2
    turns = rng.exponential((1.0 + graph.n_parents[: model.free]) ** 2)
    chosen = turns.argsort()[: int(min(affordable, policy.pair_share * model.free))]
    builder, gains = new_builder(model, 0), np.zeros(prior.log_edge.shape)
    children, walk = new_children(model.nodes), new_walk(model.nodes)
    for node in chosen[graph.n_parents[chosen] + 2 <= prior.cap]:
        family, log_size = parents_of(graph, node), prior.log_size[node, graph.n_parents[node] :]
        mark_below(graph, children, node[None], walk)
        is_open = np.isfinite(prior.log_edge[node]) & (walk.marks == 0)
        others = np.setdiff1d(np.flatnonzero(is_open), family)
        _score_pairs(builder, node, np.append(family, np.int32(0)), others, gains)
        log_edge = prior.log_edge[node, others]
        one = gains[others, others] + log_edge + log_size[1] - log_size[0]
        both = gains[np.ix_(others, others)] + log_edge + log_edge[:, None]
        both = both + log_size[2] - log_size[0]
        least = np.maximum(one + policy.pair_margin, -policy.pair_nats)
        pairs = np.argwhere(np.triu((both > least) & (both > least[:, None]), 1))
        for pair in pairs[np.argsort(-both[tuple(pairs.T)])[: policy.most]]:
            families = parents[[node, node]]
            families[1, -2:] = others[pair]
            found.append(Difference(node[None], families[None], both[tuple(pair)][None]))
    return found
