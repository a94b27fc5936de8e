"""The plus-one score of Kuipers, Suter and Moffa: a node may have one parent outside its space."""

import math

from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import draw_log_weighted
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.vector_math import log_add
from brood_dist.model.graph import holds
from brood_dist.model.prior import is_permitted
from brood_dist.model.tables.node_table import Builder
from brood_dist.paper.algorithm.rates import log_total
from brood_dist.paper.algorithm.space import Space, block_of, members_of
from brood_dist.paper.algorithm.space_tables import can_add
from brood_dist.sampler.kernels.relocation import refresh_allowed


@inner
def weigh_extra_parents(
    builder: Builder, space: Space, times: Floats, node: int, out: Floats
) -> None:
    """The log weight of each choice of outside parent. The node itself stands for none."""
    prior, tables = builder.prior, space.tables
    column, size = block_of(tables, node)[tables.allowed[node] :], 1 << tables.n_free[node]
    for other in range(len(times)):
        is_open = times[other] < times[node] and is_permitted(prior, node, other)
        out[other] = column[other * size] if is_open else -math.inf
    for member in members_of(space, node):
        out[member] = -math.inf
    for slot in range(prior.n_required[node]):
        out[prior.required[node, slot]] = -math.inf
    out[node] = column[node * size]


@inner
def _log_score(builder: Builder, space: Space, times: Floats, node: int, terms: Floats) -> float:
    refresh_allowed(space.tables, space.candidates, times, node)
    weigh_extra_parents(builder, space, times, node, terms)
    return log_total(terms)


@inline
def _after_gaining(
    builder: Builder,
    space: Space,
    times: Floats,
    node: int,
    other: int,
    before: float,
    terms: Floats,
) -> float:
    """The node's log score now that `other` precedes it."""
    members = members_of(space, node)
    if holds(members, other):
        return _log_score(builder, space, times, node, terms)
    if not can_add(builder, node, members, other):
        return before
    return log_add(
        before, block_of(space.tables, node)[(other << len(members)) + space.tables.allowed[node]]
    )


@inner
def relocate_plus_one(
    builder: Builder,
    space: Space,
    order: Ints,
    times: Floats,
    node: int,
    span: tuple[float, float],
    beta: float,
    scratch: Floats,
    rng: Generator,
) -> None:
    """Gibbs relocation under the plus-one score, which every other node affects: O(p²).

    `order` lists the other nodes, at the times 1/p, 2/p and so on. Tables built with a large β
    hold β times the best family's score, so dividing by β gives the score of a MAP search.
    """
    nodes, terms, log_weights = len(times), scratch[0], scratch[1]
    times[node] = 0.5 / nodes
    own, others = _log_score(builder, space, times, node, terms), 0.0
    for position in range(nodes):
        is_open = span[0] < times[node] < span[1]
        log_weights[position] = (own + others) / beta if is_open else -math.inf
        if position < nodes - 1:
            other, earlier = order[position], times[node]
            times[node] = (position + 1.5) / nodes
            without = _log_score(builder, space, times, other, terms)
            own = _after_gaining(builder, space, times, node, other, own, terms)
            times[node], later = earlier, times[node]
            others += without - _after_gaining(builder, space, times, other, node, without, terms)
            times[node] = later
    times[node] = (draw_log_weighted(log_weights, rng) + 0.5) / nodes
    for other in range(nodes):
        refresh_allowed(space.tables, space.candidates, times, other)
