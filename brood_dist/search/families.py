"""Fit one node's parents, given the order, by adding and removing single parents."""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.model.graph import Graph, add_parent, holds, parents_of, remove_parent, set_parents
from brood_dist.model.local import load_family, score_additions, score_change
from brood_dist.model.prior import log_edge_prior, log_edge_row, log_family_prior
from brood_dist.model.tables.node_table import Builder, weigh_family

TOLERANCE = 1e-3  # nats. Equivalent graphs tie, up to rounding


class Families(NamedTuple):
    graph: Graph  # its times are positions in the order
    weights: Floats  # [node]: log(S · prior) of the node's family


class Pool(NamedTuple):
    """The nodes among which parents are sought."""

    is_whole: bool  # whether it always holds every node, in the order of their numbers
    members: Ints
    size: Ints  # [1]
    has: Bools  # [node]
    gains: Floats  # [member]: the change in the last family's weight from adding it as a parent


def new_pool(nodes: int, is_whole: bool) -> Pool:
    members, size = np.arange(nodes, dtype=np.int32), np.array([nodes * is_whole])
    return Pool(is_whole, members, size, np.full(nodes, is_whole), np.zeros(nodes))


@inline
def join(pool: Pool, nodes: Ints) -> None:
    for node in nodes:
        if not pool.has[node]:
            pool.members[pool.size[0]], pool.has[node] = node, True
            pool.size[0] += 1


@inner
def weigh(builder: Builder, families: Families, node: int) -> None:
    """Load the node's family and store its weight."""
    families.weights[node] = weigh_family(builder, node, parents_of(families.graph, node))


@inner
def copy_family(source: Families, target: Families, node: int) -> None:
    set_parents(target.graph, node, parents_of(source.graph, node))
    target.weights[node] = source.weights[node]


@inner
def weigh_additions(builder: Builder, families: Families, node: int, pool: Pool) -> None:
    """Fill the pool's `gains`. The family must be loaded. Its members' gains mean nothing."""
    prior, parents, count = builder.prior, parents_of(families.graph, node), pool.size[0]
    members, gains, log_edge = pool.members, pool.gains[:count], log_edge_row(prior, node)
    score_additions(builder.scorer, node, parents, members[: 0 if pool.is_whole else count], gains)
    offset = log_family_prior(prior, node, parents) - families.weights[node]
    offset += prior.log_size[node, len(parents) + 1] - prior.log_size[node, len(parents)]
    for index in range(count if pool.is_whole else 0):
        gains[index] += offset + log_edge[index]
    for index in range(0 if pool.is_whole else count):
        gains[index] += offset + log_edge[np.uint32(members[index])]


@inner
def would_gain(
    builder: Builder, families: Families, node: int, parent: int, is_loaded: bool
) -> bool:
    """Whether the family is better with this parent. It is loaded afterwards."""
    prior, parents = builder.prior, parents_of(families.graph, node)
    if not is_loaded:
        load_family(builder.scorer, node, parents)
    gain = log_family_prior(prior, node, parents) - families.weights[node]
    gain += prior.log_size[node, len(parents) + 1] - prior.log_size[node, len(parents)]
    gain += log_edge_prior(prior, node, parent)
    if not gain > -math.inf:
        return False
    return gain + score_change(builder.scorer, node, parents, -1, parent) > TOLERANCE


@inner
def weakest_parent(builder: Builder, families: Families, node: int) -> tuple[int, float]:
    """The parent slot whose removal gains most, and that gain. The family must be loaded."""
    prior, parents = builder.prior, parents_of(families.graph, node)
    weakest, best = -1, -math.inf
    offset = log_family_prior(prior, node, parents) - families.weights[node]
    for slot in range(prior.n_required[node], len(parents)):
        gain = score_change(builder.scorer, node, parents, slot, -1) + offset
        gain += prior.log_size[node, len(parents) - 1] - prior.log_size[node, len(parents)]
        gain -= log_edge_prior(prior, node, parents[slot])
        if gain > best:
            weakest, best = slot, gain
    return weakest, best


@inner
def strongest_predecessor(builder: Builder, families: Families, node: int, pool: Pool) -> int:
    """The earlier member of the pool that would gain most, or -1. The family must be loaded."""
    weigh_additions(builder, families, node, pool)
    times, strongest, best = families.graph.times, as_index(-1), TOLERANCE
    for index in range(pool.size[0]):
        if pool.gains[index] > best:
            other = as_index(pool.members[index])
            if times[other] < times[node] and not holds(parents_of(families.graph, node), other):
                strongest, best = other, pool.gains[index]
    return strongest


@inner
def grow_shrink(builder: Builder, families: Families, node: int, pool: Pool) -> None:
    """Add and remove single parents until none helps. The family is loaded afterwards.

    Among collinear columns a gain may be mere rounding, and such moves would go round for ever.
    """
    before = math.nan
    while True:
        weigh(builder, families, node)
        if -math.inf < families.weights[node] <= before:
            return
        before = families.weights[node]
        slot, gain = weakest_parent(builder, families, node)
        if gain > TOLERANCE:
            remove_parent(families.graph, node, slot)
            continue
        parent = strongest_predecessor(builder, families, node, pool)
        if parent < 0:
            return
        add_parent(families.graph, node, parent)
