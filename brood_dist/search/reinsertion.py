"""Hill climbing over orders by best-position reinsertion, with grow-shrink parent selection.

After BOSS (Andrews et al. 2023) and FLOP (arXiv:2510.04970), on the posterior's own score. Each
node caches the gain from every parent that it could add, so swapping two neighbours in the order
costs only a lookup if no family changes.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.choice import draw_below
from brood_dist.compiled.jit import as_index, entry, inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.model.children import Children, Walk, list_children, mark_descendants
from brood_dist.model.graph import Graph, add_parent, holds, parents_of, remove_parent, set_parents
from brood_dist.model.local import score_additions, score_change
from brood_dist.model.prior import log_family_prior
from brood_dist.model.tables.node_table import Builder, weigh_family

BEST, STAY = -1, -2
TOLERANCE = 1e-3  # nats. Equivalent graphs tie, up to rounding


class Families(NamedTuple):
    graph: Graph  # its times are positions in the order
    weights: Floats  # [node]: log(S · prior) of the node's family
    gains: Floats  # [node, other]: the change in that weight from adding a parent


class Climb(NamedTuple):
    order: Ints
    current: Families
    trial: Families  # each node's family after the moving node has crossed it
    changed: Bools  # [node]: whether its trial family differs from its current family
    unsettled: Bools  # [node]: whether a reinsertion might still help
    best_parents: Ints  # the moving node's parents at its best position, then their number
    children: Children  # listed only for `_sink`
    walk: Walk
    sinking: float  # this and `upwards` are copied from SearchPolicy
    upwards: float


@inner
def _weigh(builder: Builder, families: Families, node: int) -> None:
    """Load the node's family and store its weight."""
    families.weights[node] = weigh_family(builder, node, parents_of(families.graph, node))


@inner
def _refresh_gains(builder: Builder, families: Families, node: int) -> None:
    """Recompute the gain from adding each other node as a parent. The family must be loaded."""
    prior, parents, gains = builder.prior, parents_of(families.graph, node), families.gains[node]
    score_additions(builder.scorer, node, parents, gains)
    offset = log_family_prior(prior, node, parents) - families.weights[node]
    offset += prior.log_size[node, len(parents) + 1] - prior.log_size[node, len(parents)]
    log_edge = prior.log_edge[node]
    for other in range(len(gains)):
        gains[other] += offset + log_edge[other]
    for parent in parents:
        gains[parent] = -math.inf


@inner
def _weakest_parent(builder: Builder, families: Families, node: int) -> tuple[int, float]:
    """The parent slot whose removal gains most, and that gain. The family must be loaded."""
    prior, parents = builder.prior, parents_of(families.graph, node)
    weakest, best = -1, -math.inf
    offset = log_family_prior(prior, node, parents) - families.weights[node]
    for slot in range(prior.n_required[node], len(parents)):
        gain = score_change(builder.scorer, node, parents, slot, -1) + offset
        gain += prior.log_size[node, len(parents) - 1] - prior.log_size[node, len(parents)]
        gain -= prior.log_edge[node, parents[slot]]
        if gain > best:
            weakest, best = slot, gain
    return weakest, best


@inline
def _strongest_predecessor(families: Families, node: int) -> int:
    times, gains = families.graph.times, families.gains[node]
    strongest, best = -1, TOLERANCE
    for other in range(len(gains)):
        if gains[other] > best and times[other] < times[node]:
            strongest, best = other, gains[other]
    return strongest


@inner
def _grow_shrink(builder: Builder, families: Families, node: int) -> None:
    """Add and remove single parents until none helps.

    Among collinear columns a gain may be mere rounding, and such moves would go round for ever.
    """
    before = math.nan
    while True:
        _weigh(builder, families, node)
        has_gained, before = (
            not -math.inf < families.weights[node] <= before,
            families.weights[node],
        )
        slot, gain = _weakest_parent(builder, families, node)
        if has_gained and gain > TOLERANCE:
            remove_parent(families.graph, node, slot)
            continue
        _refresh_gains(builder, families, node)
        parent = _strongest_predecessor(families, node)
        if parent < 0 or not has_gained:
            return
        add_parent(families.graph, node, parent)


@inner
def _copy_family(source: Families, target: Families, node: int) -> None:
    set_parents(target.graph, node, parents_of(source.graph, node))
    target.weights[node] = source.weights[node]
    source_gains, target_gains = source.gains[node], target.gains[node]
    for other in range(len(source_gains)):
        target_gains[other] = source_gains[other]


@inline
def _is_affected(families: Families, node: int, other: int) -> bool:
    """Whether the node's best family changes now that `other` has crossed it."""
    if families.graph.times[other] < families.graph.times[node]:
        return bool(families.gains[node, other] > TOLERANCE)
    return holds(parents_of(families.graph, node), other)


@inner
def _refit(builder: Builder, trial: Families, node: int, other: int) -> float:
    """Refit the node's trial family after `other` has crossed it. Return the gain."""
    before, graph = trial.weights[node], trial.graph
    if graph.times[other] < graph.times[node]:
        add_parent(graph, node, other)
    else:
        slot = 0
        while graph.parents[node, slot] != other:
            slot += 1
        if slot < builder.prior.n_required[node]:
            return -math.inf
        remove_parent(graph, node, slot)
    _grow_shrink(builder, trial, node)
    return float(trial.weights[node] - before)


@inline
def _pass_node(builder: Builder, climb: Climb, node: int, other: int) -> float:
    """Refit both families as the moving node passes `other` in the order. Return the gain."""
    gain = 0.0
    if _is_affected(climb.trial, node, other):
        gain += _refit(builder, climb.trial, node, other)
    climb.changed[other] = _is_affected(climb.current, other, node)
    if climb.changed[other]:
        set_parents(climb.trial.graph, other, parents_of(climb.current.graph, other))
        climb.trial.weights[other] = climb.current.weights[other]
        gain += _refit(builder, climb.trial, other, node)
    return gain


@inner
def _find_position(
    builder: Builder, climb: Climb, node: int, wanted: int, rng: Generator
) -> tuple[int, float]:
    """Return the node's best position, or else the `wanted` one, and the gain from moving there.

    Ties are broken at random, which lets the search drift among equivalent graphs.
    """
    times, nodes = climb.current.graph.times, len(climb.order)
    origin = int(times[node])
    best, best_gain, ties = origin, 0.0, 1
    for step in range(-1, 2, 2):
        _copy_family(climb.current, climb.trial, node)
        position, gain = origin + step, 0.0
        while builder.prior.n_given <= position < nodes and (
            wanted < 0 or (wanted - position) * step >= 0
        ):
            times[node] = position + 0.5 * step
            gain += _pass_node(builder, climb, node, climb.order[position])
            if gain == -math.inf:
                break
            if wanted >= 0 or gain > best_gain - TOLERANCE:
                ties = 1 if wanted >= 0 or gain > best_gain + TOLERANCE else ties + 1
                if draw_below(ties, rng) == 0:
                    best, best_gain = position, gain
                    _note_best_parents(climb, node)
            position += step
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
    first = place = int(graph.times[top])
    list_children(graph, climb.children)
    mark_descendants(climb.children, order[first : first + 1], climb.walk)
    for turn in range(2):
        for other in order[first:]:
            graph.times[other] = place if is_sunk[other] == turn else graph.times[other]
            place += is_sunk[other] == turn
    for other in range(len(order)):
        order[int(graph.times[other])] = other


@inner
def _reinsert(builder: Builder, climb: Climb, node: int, wanted: int, rng: Generator) -> None:
    current, order = climb.current, climb.order
    if wanted == BEST and rng.random() < climb.sinking:
        _sink(climb, node, builder.prior.n_given, rng)
        if _strongest_predecessor(current, node) >= 0:
            _grow_shrink(builder, current, node)
            _unsettle_family(climb, node)
    origin = int(current.graph.times[node])
    target, gain = _find_position(builder, climb, node, wanted, rng)
    step, matters = 1 if target > origin else -1, abs(gain) > TOLERANCE
    for position in range(origin, target, step):
        other = order[position] = order[position + step]
        current.graph.times[other] = position
        if climb.changed[other]:
            if matters:
                _unsettle_family(climb, other)
            _copy_family(climb.trial, current, other)
    if target != origin:
        if matters:
            _unsettle_family(climb, node)
        order[target], current.graph.times[node] = node, target
        set_parents(current.graph, node, climb.best_parents[: climb.best_parents[-1]])
        _grow_shrink(builder, current, node)
        if matters:
            _unsettle_family(climb, node)


@inner
def _fit_family(builder: Builder, families: Families, node: int, cap: int) -> None:
    _grow_shrink(builder, families, node)
    while families.graph.n_parents[node] > cap:
        remove_parent(families.graph, node, _weakest_parent(builder, families, node)[0])
        _weigh(builder, families, node)


@entry
def climb_nodes(
    builder: Builder, climb: Climb, nodes: Ints, wanted: Ints, cap: int, rng: Generator
) -> None:
    """Move each node to its wanted position or its BEST position, or let it STAY.

    A node that stays has its parents refitted to a local optimum, then pruned to the cap.
    """
    tools, state = by_reference(builder), by_reference(climb)
    for index in range(len(nodes)):
        if wanted[index] == STAY:
            _fit_family(tools, state.current, nodes[index], cap)
        else:
            state.unsettled[nodes[index]] = False
            _reinsert(tools, state, nodes[index], wanted[index], rng)
