"""Sample graphs under a changing (*live*) score, with exact proposals from a similar fixed score.

A stretch of the order is redrawn, with its nodes' parents, from its exact conditional distribution
under the fixed score. The Metropolis-Hastings acceptance ratio then depends only on how the two
scores differ on the families that changed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import draw_below, draw_log_weighted
from brood_dist.compiled.jit import as_index, entry, inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.model.graph import Graph, Trace, new_graph, parents_of, record, set_parents
from brood_dist.model.tables.candidates import SharedTables
from brood_dist.model.tables.node_table import Builder, weigh_family
from brood_dist.sampler.kernels.exact import allowed_mask, draw_parents, log_weight_after

_WIDTH = 6  # nodes in a short stretch of the order


class Guide(NamedTuple):
    """The exact kernel's tables for the fixed score, and one chain's working arrays."""

    tables: SharedTables
    sets: Ints
    forward: Floats
    fixed: Builder
    live: Builder
    offered: Graph
    order: Ints
    errors: Floats  # [current or proposed, node]: live minus fixed log weight, or NaN if unknown
    sums: Floats  # [subset of a short stretch]: the log of the summed weight of its orders
    terms: Floats


def new_guide(
    tables: SharedTables, sets: Ints, forward: Floats, fixed: Builder, live: Builder
) -> Guide:
    nodes, cap = fixed.prior.required.shape
    scratch = (
        np.zeros(nodes, np.int64),
        np.zeros((2, nodes)),
        np.zeros(1 << _WIDTH),
        np.zeros(nodes),
    )
    return Guide(tables, sets, forward, fixed, live, new_graph(nodes, cap), *scratch)


@inline
def _nodes_in(stretch: Ints, subset: int) -> int:
    nodes = as_index(0)
    for slot in range(len(stretch)):
        nodes |= (subset >> slot & 1) << stretch[slot]
    return nodes


@inner
def _weigh_last(guide: Guide, stretch: Ints, before: int, subset: int) -> None:
    """Fill `terms` with the log weight of each member being the last of the subset.

    A stretch that begins the order reuses the exact kernel's forward sums.
    """
    nodes = _nodes_in(stretch, subset)
    for slot in range(len(stretch)):
        guide.terms[slot], rest = -math.inf, nodes & ~(1 << stretch[slot])
        if subset >> slot & 1:
            earlier = guide.sums[subset ^ (1 << slot)] if before else guide.forward[rest]
            own = log_weight_after(guide.tables, guide.sets, stretch[slot], before | rest)
            guide.terms[slot] = earlier + own


@inner
def _sum_orders(guide: Guide, stretch: Ints, before: int) -> None:
    guide.sums[0] = 0.0
    for subset in range(1, (1 << len(stretch)) - 1):
        _weigh_last(guide, stretch, before, subset)
        peak, total = -math.inf, 0.0
        for slot in range(len(stretch)):
            peak = max(peak, guide.terms[slot])
        for slot in range(len(stretch) * (peak > -math.inf)):
            total += math.exp(guide.terms[slot] - peak)
        guide.sums[subset] = peak + math.log(total) if total else -math.inf


@inner
def _error(guide: Guide, node: int, parents: Ints) -> float:
    return weigh_family(guide.live, node, parents) - weigh_family(guide.fixed, node, parents)


@inner
def _log_gain(guide: Guide, graph: Graph, node: int) -> float:
    held, offered = parents_of(graph, node), parents_of(guide.offered, node)
    is_same = len(held) == len(offered)
    for slot in range(len(held) * is_same):
        is_same &= held[slot] == offered[slot]
    if is_same:
        guide.errors[1, node] = guide.errors[0, node]
        return 0.0
    if math.isnan(guide.errors[0, node]):
        guide.errors[0, node] = _error(guide, node, held)
    guide.errors[1, node] = _error(guide, node, offered)
    return float(guide.errors[1, node] - guide.errors[0, node])


@inner
def _offer(guide: Guide, graph: Graph, first: int, last: int, rng: Generator) -> float:
    """Propose a redraw of positions `first:last`. Return the acceptance probability."""
    stretch, before = guide.order[first:last], _nodes_in(guide.order[:first], as_index(-1))
    if before:
        _sum_orders(guide, stretch, before)
    subset, log_ratio = (1 << len(stretch)) - 1, 0.0
    for position in range(last - 1, first - 1, -1):
        _weigh_last(guide, stretch, before, subset)
        slot = draw_log_weighted(guide.terms[: len(stretch)], rng)
        subset, node = subset ^ (1 << slot), stretch[slot]
        allowed = allowed_mask(guide.sets[0], node, before | _nodes_in(stretch, subset))
        draw_parents(guide.fixed, guide.tables, guide.offered, node, allowed, as_index(0), rng)
        guide.offered.times[node] = position
        log_ratio += _log_gain(guide, graph, node)
    chance = math.exp(min(log_ratio, 0.0))
    if rng.random() < chance:
        for node in stretch:
            set_parents(graph, node, parents_of(guide.offered, node))
            graph.times[node], guide.errors[0, node] = (
                guide.offered.times[node],
                guide.errors[1, node],
            )
        _list_order(guide, graph)
    return chance


@inline
def _list_order(guide: Guide, graph: Graph) -> None:
    for node in range(len(graph.times)):
        guide.order[int(graph.times[node])] = node


@entry
def move_graph(guide: Guide, graph: Graph, trace: Trace, draw: int, rng: Generator) -> float:
    """Run one round, and record it unless `draw` is -1.

    Return the acceptance probability of the proposal that redraws the whole graph.
    """
    own, dag, nodes = by_reference(guide), by_reference(graph), len(graph.times)
    _list_order(own, dag)
    for node in range(nodes):
        own.errors[0, node] = math.nan
    chance = _offer(own, dag, as_index(0), nodes, rng)
    _offer(own, dag, as_index(0), 1 + draw_below(nodes, rng), rng)
    for start in range(-draw_below(_WIDTH, rng), nodes, _WIDTH):
        _offer(own, dag, max(start, 0), min(start + _WIDTH, nodes), rng)
    for position in range(nodes):
        _offer(own, dag, position, position + 1, rng)
    if draw >= 0:
        record(own.live, dag, by_reference(trace), draw)
    return chance
