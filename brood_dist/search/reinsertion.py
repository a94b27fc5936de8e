"""Hill climbing over orders by best-position reinsertion, with grow-shrink parent selection.

After BOSS (Andrews et al. 2023) and FLOP (arXiv:2510.04970), on the posterior's own score.

Among many variables, a moving node looks only at a *pool*, which begins as its neighbours. When two
linked nodes change places, each needs no parents but those that either had. So the parents of each
node that it passes join the pool, and it slides past all other nodes at no cost.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.choice import draw_below
from brood_dist.compiled.jit import as_index, entry, inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.model.children import (
    Children,
    Walk,
    children_of,
    list_as_child,
    list_children,
    mark_descendants,
    unlist_as_child,
)
from brood_dist.model.graph import add_parent, holds, parents_of, remove_parent, set_parents
from brood_dist.model.local import load_family
from brood_dist.model.prior import log_edge_prior
from brood_dist.model.tables.node_table import Builder
from brood_dist.search.families import (
    TOLERANCE,
    Families,
    Pool,
    copy_family,
    grow_shrink,
    join,
    strongest_predecessor,
    weakest_parent,
    weigh,
    weigh_additions,
    would_gain,
)

BEST, STAY = -1, -2


class Climb(NamedTuple):
    order: Ints
    current: Families
    trial: Families  # each node's family after the moving node has crossed it
    pool: Pool
    everyone: Pool
    changed: Bools  # [node]: whether its trial family differs from its current family
    unsettled: Bools  # [node]: whether a reinsertion might still help
    touched: Bools  # [node]: whether its family may have changed
    wished: Ints  # [node, 1]: its best parent among later nodes that may not be its children
    best_parents: Ints  # the moving node's parents at its best position, then their number
    children: Children
    walk: Walk
    sinking: float  # this and the rest are from SearchPolicy
    upwards: float
    most_loss: float


@inner
def _refit(builder: Builder, climb: Climb, node: int, other: int) -> float:
    """Refit the node's trial family after `other` has crossed it. Return the gain."""
    before, graph = climb.trial.weights[node], climb.trial.graph
    if graph.times[other] < graph.times[node]:
        add_parent(graph, node, other)
    else:
        slot = 0
        while graph.parents[node, slot] != other:
            slot += 1
        if slot < builder.prior.n_required[node]:
            return -math.inf
        remove_parent(graph, node, slot)
    grow_shrink(builder, climb.trial, node, climb.pool)
    return float(climb.trial.weights[node] - before)


@inline
def _pass_node(
    builder: Builder, climb: Climb, node: int, other: int, is_loaded: bool
) -> tuple[float, bool]:
    """Refit both families as the moving node passes `other` in the order.

    Return the gain, and whether the moving node's family is still loaded.
    """
    current, trial, gain = climb.current, climb.trial, 0.0
    is_later = current.graph.times[other] < current.graph.times[node]
    if is_later:
        is_affected = would_gain(builder, trial, node, other, is_loaded)
        climb.changed[other] = holds(parents_of(current.graph, other), node)
    else:
        is_affected = holds(parents_of(trial.graph, node), other)
        climb.changed[other] = would_gain(builder, current, other, node, False)
    if is_affected or climb.changed[other]:
        join(climb.pool, parents_of(current.graph, other))
    if is_affected:
        gain += _refit(builder, climb, node, other)
    if climb.changed[other]:
        copy_family(current, trial, other)
        gain += _refit(builder, climb, other, node)
    return gain, is_later and not climb.changed[other]


@inner
def _find_position(
    builder: Builder, climb: Climb, node: int, wanted: int, rng: Generator
) -> tuple[int, float]:
    """Return the node's best position, or else the `wanted` one, and the gain from moving there.

    Ties are broken at random, which lets the search drift among equivalent graphs.
    """
    times, order, has = climb.current.graph.times, climb.order, climb.pool.has
    origin = int(times[node])
    best, best_gain, ties = origin, 0.0, 1
    for step in range(-1, 2, 2):
        copy_family(climb.current, climb.trial, node)
        last = len(order) - 1 if step > 0 else builder.prior.n_given
        if wanted >= 0:
            last = wanted if (wanted - origin) * step > 0 else origin
        position, gain, is_loaded = origin, 0.0, False
        while gain > -math.inf and (wanted >= 0 or gain > best_gain - climb.most_loss):
            reach = position
            while reach != last and not has[order[reach + step]]:
                reach += step
            places = abs(reach - position) + (position != origin)
            if places and (wanted >= 0 or gain > best_gain - TOLERANCE):
                ties = places if wanted >= 0 or gain > best_gain + TOLERANCE else ties + places
                place = draw_below(ties, rng)
                if place < places:
                    best, best_gain = reach - step * place * (wanted < 0), gain
                    _note_best_parents(climb, node)
            if reach == last:
                break
            position = reach + step
            times[node] = position + 0.5 * step
            change, is_loaded = _pass_node(builder, climb, node, order[position], is_loaded)
            gain += change
    times[node] = origin
    return best, best_gain


@inline
def _note_best_parents(climb: Climb, node: int) -> None:
    parents = parents_of(climb.trial.graph, node)
    climb.best_parents[-1] = len(parents)
    for slot in range(len(parents)):
        climb.best_parents[slot] = parents[slot]


@inner
def _unsettle_family(climb: Climb, node: int) -> None:
    climb.unsettled[node] = True
    for parent in parents_of(climb.current.graph, node):
        climb.unsettled[parent] = True


@inner
def _sink(climb: Climb, node: int, given: int, rng: Generator) -> None:
    """Send the node or a random ancestor to the end of the order, with all its descendants.

    The graph still fits the order. The node can then take parents that have too many ancestors of
    their own to move ahead of it.
    """
    graph, order, is_sunk, top = climb.current.graph, climb.order, climb.walk.marks, node
    while graph.n_parents[top] and rng.random() < climb.upwards:
        parent = graph.parents[top, draw_below(graph.n_parents[top], rng)]
        top = as_index(parent) if graph.times[parent] >= given else top
    first = kept = int(graph.times[top])
    mark_descendants(climb.children, order[first : first + 1], climb.walk)
    sunk, count = climb.walk.nodes, 0
    for place in range(first, len(order)):
        other = order[kept] = sunk[count] = order[place]
        graph.times[other] = kept
        kept, count = kept + 1 - is_sunk[other], count + is_sunk[other]
    for place in range(count):
        order[kept + place], graph.times[sunk[place]] = sunk[place], kept + place


@inner
def _fit(builder: Builder, climb: Climb, node: int, parents: Ints, pool: Pool, cap: int) -> None:
    """Refit the node's current family, starting from these parents, and prune it to the cap."""
    current, climb.touched[node] = climb.current, True
    unlist_as_child(current.graph, climb.children, node)
    set_parents(current.graph, node, parents)
    grow_shrink(builder, current, node, pool)
    while current.graph.n_parents[node] > cap:
        remove_parent(current.graph, node, weakest_parent(builder, current, node)[0])
        weigh(builder, current, node)
    list_as_child(current.graph, climb.children, node)


@inline
def _begin_pool(climb: Climb, node: int) -> None:
    pool, graph = climb.pool, climb.current.graph
    if not pool.is_whole:
        for member in pool.members[: pool.size[0]]:
            pool.has[member] = climb.changed[member] = False
        pool.members[0], pool.size[0], pool.has[node] = node, 1, True
        join(pool, parents_of(graph, node))
        join(pool, children_of(climb.children, node))
        join(pool, climb.wished[node])


@inline
def _note_wish(builder: Builder, climb: Climb, node: int) -> None:
    """Where knowledge forbids the reversed edge, a parent that comes too late is no neighbour."""
    times, gains, best = climb.current.graph.times, climb.everyone.gains, TOLERANCE
    climb.wished[node, 0] = node
    for other in range(len(gains)):
        is_better = gains[other] > best and times[other] > times[node]
        if is_better and log_edge_prior(builder.prior, other, node) == -math.inf:
            climb.wished[node, 0], best = other, gains[other]


@inner
def _reinsert(builder: Builder, climb: Climb, node: int, wanted: int, rng: Generator) -> None:
    current, order, pool, graph = climb.current, climb.order, climb.pool, climb.current.graph
    cap = graph.parents.shape[1]
    _begin_pool(climb, node)
    if wanted == BEST and rng.random() < climb.sinking:
        _sink(climb, node, builder.prior.n_given, rng)
        load_family(builder.scorer, node, parents_of(graph, node))
        if strongest_predecessor(builder, current, node, pool) >= 0:
            _fit(builder, climb, node, parents_of(graph, node), pool, cap)
            _unsettle_family(climb, node)
    origin = int(graph.times[node])
    target, gain = _find_position(builder, climb, node, wanted, rng)
    step, matters = 1 if target > origin else -1, abs(gain) > TOLERANCE
    for position in range(origin, target, step):
        other = order[position] = order[position + step]
        graph.times[other] = position
        if climb.changed[other]:
            if matters:
                _unsettle_family(climb, other)
            unlist_as_child(graph, climb.children, other)
            copy_family(climb.trial, current, other)
            list_as_child(graph, climb.children, other)
            climb.touched[other] = True
    if target != origin:
        if matters:
            _unsettle_family(climb, node)
        order[target], graph.times[node] = node, target
        _fit(builder, climb, node, climb.best_parents[: climb.best_parents[-1]], pool, cap)
        if matters:
            _unsettle_family(climb, node)


@entry
def climb_nodes(
    builder: Builder, climb: Climb, nodes: Ints, wanted: Ints, cap: int, rng: Generator
) -> None:
    """Move each node to its wanted position or its BEST position, or let it STAY.

    A node that stays has its parents refitted among all its predecessors, then pruned to the cap.
    """
    tools, state = by_reference(builder), by_reference(climb)
    graph = state.current.graph
    list_children(graph, state.children)
    for index in range(len(nodes)):
        node = nodes[index]
        if wanted[index] == STAY:
            before = state.current.weights[node]
            _fit(tools, state, node, parents_of(graph, node), state.everyone, cap)
            if not state.pool.is_whole:
                _note_wish(tools, state, node)
            if state.current.weights[node] > before + TOLERANCE:
                _unsettle_family(state, node)
        else:
            state.unsettled[node] = False
            _reinsert(tools, state, node, wanted[index], rng)


@entry
def list_gains(builder: Builder, climb: Climb, nodes: Ints, out: Floats) -> None:
    tools, state = by_reference(builder), by_reference(climb)
    for index in range(len(nodes)):
        weigh(tools, state.current, nodes[index])
        weigh_additions(tools, state.current, nodes[index], state.everyone)
        mark_descendants(state.children, nodes[index : index + 1], state.walk)
        for other in range(out.shape[1]):
            out[index, other] = (
                -math.inf if state.walk.marks[other] else state.everyone.gains[other]
            )
        for parent in parents_of(state.current.graph, nodes[index]):
            out[index, parent] = -math.inf
