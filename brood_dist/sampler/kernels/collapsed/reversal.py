"""Reverse an edge, and redistribute the parents of its two ends between them.

The pool of their other parents stays the same. Each member goes to the tail, the head or both, with
probabilities based on the scores of the families that contain the whole pool. The two nodes' times
are integrated out of the acceptance ratio and drawn afterwards. The move uses no core, so it also
reverses edges at hubs that have more neighbours than a core holds.

It is a new variant of Grzegorczyk and Husmeier's (2008) reversal. With W = S · prior of both
families, A the area open to the two times, k the number of the head's parents that are not
required, and Q the probability of proposing an assignment of the pool, the acceptance ratio is

    (W' / W) · (A' / A) · (k / k') · (Q / Q')

The reverse move starts at the edge's other end, so `node` must be drawn uniformly from the active
nodes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import draw_below, draw_weighted
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.model.children import latest, list_as_child, open_span, unlist_as_child
from brood_dist.model.graph import Graph, holds, parents_of, set_parents
from brood_dist.model.local import load_family, score_change
from brood_dist.model.prior import is_permitted, log_edge_prior
from brood_dist.model.tables.node_table import Builder, weigh_family
from brood_dist.sampler.kernels.collapsed.context import ACCEPTED, REVERSAL, SCORED, Context

_TAIL_ONLY, _HEAD_ONLY, _BOTH = range(3)
Span = tuple[float, float]


class Sharing(NamedTuple):
    pool: Ints
    chances: Floats  # [member of the pool, tail only or head only or both]
    families: Ints  # [new tail or new head, slot]


def new_sharing(cap: int) -> Sharing:
    room = 2 * cap + 1
    return Sharing(np.zeros(room, np.int32), np.zeros((room, 3)), np.zeros((2, room), np.int32))


@inline
def _pool_parents(graph: Graph, tail: int, head: int, pool: Ints) -> int:
    size = graph.n_parents[tail]
    for slot in range(size):
        pool[slot] = graph.parents[tail, slot]
    for parent in parents_of(graph, head):
        pool[size] = parent
        size += parent != tail and not holds(parents_of(graph, tail), parent)
    return as_index(size)


@inline
def _area(tail: Span, head: Span) -> float:
    """The area of the pairs of times within two overlapping spans in which the tail is first."""
    start, end = max(tail[0], head[0]), min(tail[1], head[1])
    return (end - tail[0]) * (head[1] - start) - 0.5 * (end - start) ** 2


@inline
def _draw_times(tail: Span, head: Span, rng: Generator) -> Span:
    start, end = max(tail[0], head[0]), min(tail[1], head[1])
    for _ in range(200):  # a try succeeds at least half the time, unless rounding leaves no room
        first = tail[0] + rng.random() * (end - tail[0])
        second = start + rng.random() * (head[1] - start)
        if tail[0] < first < end and max(first, start) < second < head[1]:
            return first, second
    return math.nan, math.nan


@inner
def _weigh_drops(
    builder: Builder, node: int, family: Ints, count: int, chances: Floats, other: int
) -> None:
    """Add this node's term to the log weights of assigning a member to the tail, head or both.

    The first `count` members of `family` are the pool. `other` is the assignment that skips the
    node.
    """
    prior, whole = builder.prior, load_family(builder.scorer, node, family)
    edge_cost = prior.log_size[node, 1] - prior.log_size[node, 0]
    for slot in range(count):
        kept = edge_cost + log_edge_prior(prior, node, family[slot])
        dropped = score_change(builder.scorer, node, family, slot, -1) - whole
        if holds(prior.required[node], family[slot]):
            dropped = -math.inf
        for fate in range(3):
            chances[slot, fate] += dropped if fate == other else kept


@inner
def _set_chances(builder: Builder, sharing: Sharing, size: int, tail: int, head: int) -> None:
    pool, chances = sharing.pool, sharing.chances
    for slot in range(size):
        chances[slot, 0] = chances[slot, 1] = chances[slot, 2] = 0.0
    pool[size] = tail
    for end in range(2):
        node, other = (head, _TAIL_ONLY) if end else (tail, _HEAD_ONLY)
        _weigh_drops(builder, node, pool[: size + end], size, chances, other)
    for slot in range(size):
        peak, total = max(chances[slot, 0], max(chances[slot, 1], chances[slot, 2])), 0.0
        for fate in range(3):
            chances[slot, fate] = math.exp(chances[slot, fate] - peak)
            total += chances[slot, fate]
        for fate in range(3):
            chances[slot, fate] /= total


@inline
def _chance_of_current(graph: Graph, sharing: Sharing, size: int, tail: int, head: int) -> float:
    chance = 1.0
    for slot in range(size):
        in_head = holds(parents_of(graph, head), sharing.pool[slot])
        in_tail = holds(parents_of(graph, tail), sharing.pool[slot])
        chance *= sharing.chances[slot, int(in_head) + int(in_head and in_tail)]
    return chance


@inline
def _share_out(
    builder: Builder, sharing: Sharing, size: int, tail: int, head: int, rng: Generator
) -> tuple[int, int, float]:
    """Draw both new parent sets. Return their sizes and the probability of that proposal."""
    prior, families, chance = builder.prior, sharing.families, 1.0
    n_tail, n_head = prior.n_required[tail], prior.n_required[head]
    for slot in range(max(n_tail, n_head)):
        families[0, slot] = prior.required[tail, slot]
        families[1, slot] = prior.required[head, slot]
    for slot in range(size):
        member, fate = sharing.pool[slot], draw_weighted(sharing.chances[slot], 1.0, rng)
        chance *= sharing.chances[slot, fate]
        families[0, n_tail], families[1, n_head] = member, member
        n_tail += fate != _HEAD_ONLY and not holds(prior.required[tail], member)
        n_head += fate != _TAIL_ONLY and not holds(prior.required[head], member)
    families[1, n_head] = tail
    return as_index(n_tail), as_index(n_head) + 1, chance


@inner
def reverse_edge(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    """Propose to reverse a random edge into the node, if that edge's tail is active too."""
    builder, children, sharing = context.work.builder, context.work.children, context.work.sharing
    prior, times, cap = builder.prior, graph.times, graph.parents.shape[1]
    head = node
    loose = graph.n_parents[head] - prior.n_required[head]
    if loose == 0:
        return
    tail = as_index(graph.parents[head, prior.n_required[head] + draw_below(loose, rng)])
    if context.plan.focus.place[tail] >= len(context.active):
        return
    tail_span = open_span(graph, children, tail, head)
    head_span = open_span(graph, children, head, tail)
    if head_span[0] >= tail_span[1] or not is_permitted(prior, tail, head):
        return
    size = _pool_parents(graph, tail, head, sharing.pool)
    if size > cap:
        return
    context.tally[REVERSAL, SCORED] += 1
    new_tail, new_head = head, tail
    _set_chances(builder, sharing, size, new_tail, new_head)
    n_first, n_second, forward = _share_out(builder, sharing, size, new_tail, new_head, rng)
    if n_second > cap:
        return
    first, second = sharing.families[0, :n_first], sharing.families[1, :n_second]
    log_ratio = weigh_family(builder, new_tail, first)
    log_ratio += weigh_family(builder, new_head, second)
    log_ratio -= weigh_family(builder, head, parents_of(graph, head))
    log_ratio -= weigh_family(builder, tail, parents_of(graph, tail))
    first_span = latest(times, first, tail), head_span[1]
    second_span = latest(times, second, head), tail_span[1]
    factor = _area(first_span, second_span) / _area(tail_span, head_span)
    factor *= loose / (n_second - prior.n_required[new_head]) / forward
    # The reverse proposal's probability is at most 1, so most rejections need not compute it.
    threshold = rng.random() / (math.exp(log_ratio) * factor)
    if not threshold < 1.0:
        return
    _set_chances(builder, sharing, size, tail, head)
    new_times = _draw_times(first_span, second_span, rng)
    if threshold < _chance_of_current(graph, sharing, size, tail, head) and new_times[0] > 0.0:
        context.tally[REVERSAL, ACCEPTED] += 1
        times[new_tail], times[new_head] = new_times
        for end in range(2):
            node, family = (new_head, second) if end else (new_tail, first)
            unlist_as_child(graph, children, node)
            set_parents(graph, node, family)
            list_as_child(graph, children, node)
