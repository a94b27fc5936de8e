"""Redraw the parents of a few neighbouring nodes at once, in a DAG that has no order.

Remove the edges into a group of nodes. A member may then take a node as a parent only if all the
members from which that node descends come earlier in the group. A recursion over subsets draws an
order of the group, then parents that fit it. That proposes a DAG in proportion to its weight times
L, the number of the group's orders that it fits, so the acceptance ratio is L / L'.

For one node this is a Gibbs step, and for two it does the work of Grzegorczyk and Husmeier's (2008)
reversal. For more nodes it is new.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import accepts, draw_below, draw_log_weighted
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.compiled.vector_math import NEGLIGIBLE
from brood_dist.model.children import list_as_child, mark_descendants, unlist_as_child
from brood_dist.model.graph import Graph, holds, parents_of, set_parents
from brood_dist.sampler.kernels.collapsed.context import ACCEPTED, REVERSAL, SCORED, Context
from brood_dist.sampler.kernels.collapsed.order_moves import draw_core_parents, sum_out_core_parents
from brood_dist.sampler.kernels.relocation import look_up

MOST_MEMBERS = 7


class Redrawing(NamedTuple):
    """Working arrays. Members are numbered by their slots in the group; a subset is a bit mask."""

    group: Ints
    saved: Ints  # [member, its number of parents and then the parents], to undo a rejected move
    needs: Ints  # [member]: the subset of members that its parents descend from
    allowed: Ints  # [member, subset]: its mask of allowed candidates when that subset is earlier
    forward: Floats  # [subset]
    terms: Floats  # [member]


def new_redrawing(cap: int) -> Redrawing:
    group, needs = np.zeros((2, MOST_MEMBERS), np.int64)
    return Redrawing(
        group,
        np.zeros((MOST_MEMBERS, cap + 1), np.int32),
        needs,
        np.zeros((MOST_MEMBERS, 1 << MOST_MEMBERS), np.int64),
        np.zeros(1 << MOST_MEMBERS),
        np.zeros(MOST_MEMBERS),
    )


@inline
def _gather(context: Context, node: int, rng: Generator) -> int:
    """Grow a random group of likely neighbours, ignoring the graph, and return its size.

    The likeliest neighbours are chosen most often.
    """
    group, plan, size = context.work.redrawing.group, context.plan, as_index(1)
    group[0] = node
    for _ in range(plan.mix.companions):
        member = group[draw_below(size, rng)]
        group[size] = plan.likely[
            member, int(rng.random() ** 2 * plan.tables.candidates.size[member])
        ]
        size += group[size] < len(plan.focus.nodes) and not holds(group[:size], group[size])
    return size


@inline
def _note_needs(context: Context, graph: Graph, size: int) -> None:
    work, above = context.work.redrawing, context.work.walk.marks
    for member in range(size):
        work.needs[member] = 0
        for parent in parents_of(graph, work.group[member]):
            work.needs[member] |= above[parent]


@inner
def _count_orders(context: Context, graph: Graph, size: int) -> float:
    work = context.work.redrawing
    _note_needs(context, graph, size)
    work.forward[0] = 1.0
    for subset in range(1, 1 << size):
        total = 0.0
        for member in range(size):
            rest = subset ^ 1 << member
            if rest < subset and work.needs[member] & ~rest == 0:
                total += work.forward[rest]
        work.forward[subset] = total
    return float(work.forward[(1 << size) - 1])


@inline
def _fill_allowed(context: Context, work: Redrawing, size: int) -> None:
    for member in range(size):
        node, allowed = work.group[member], work.allowed[member]
        for subset in range(1 << size):
            allowed[subset] = 0
        for bit in range(context.lookup.n_free[node]):
            candidate = context.plan.tables.candidates.members[node, bit]
            allowed[context.work.walk.marks[candidate]] |= 1 << bit
        for other in range(size):
            for subset in range(1 << size):
                allowed[subset] |= allowed[subset & ~(1 << other)]


@inline
def _weigh_last(context: Context, work: Redrawing, size: int, subset: int) -> float:
    peak = -math.inf
    for member in range(size):
        rest, term = subset ^ 1 << member, -math.inf
        if rest < subset and work.needs[member] & ~rest == 0:
            term = work.forward[rest] + look_up(
                context.lookup, work.group[member], work.allowed[member, rest]
            )
        work.terms[member], peak = term, max(peak, term)
    return peak


@inner
def _propose(context: Context, graph: Graph, size: int, rng: Generator) -> None:
    work = context.work.redrawing
    for node in work.group[:size]:
        sum_out_core_parents(context, graph, node)
    _note_needs(context, graph, size)
    _fill_allowed(context, work, size)
    work.forward[0], subset = 0.0, (1 << size) - 1
    for smaller in range(1, subset):
        peak, total = _weigh_last(context, work, size, smaller), 0.0
        for term in work.terms[:size]:
            if term > peak + NEGLIGIBLE:
                total += 1.0 if term == peak else math.exp(term - peak)
        work.forward[smaller] = peak + math.log(total) if total > 1.0 else peak
    while subset:
        _weigh_last(context, work, size, subset)
        member = draw_log_weighted(work.terms[:size], rng)
        subset ^= 1 << member
        context.lookup.allowed[work.group[member]] = work.allowed[member, subset]
        draw_core_parents(context, graph, work.group[member], rng)


@inner
def redraw_families(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    work, children = context.work.redrawing, context.work.children
    size = _gather(context, node, rng)
    for member in range(size):
        parents = parents_of(graph, work.group[member])
        work.saved[member, 0] = len(parents)
        for slot in range(len(parents)):
            work.saved[member, 1 + slot] = parents[slot]
        unlist_as_child(graph, children, work.group[member])
    mark_descendants(children, work.group[:size], context.work.walk)
    before = _count_orders(context, graph, size)
    _propose(context, graph, size, rng)
    is_accepted = accepts(0.0, before / _count_orders(context, graph, size), rng)
    context.tally[REVERSAL, SCORED] += 1
    context.tally[REVERSAL, ACCEPTED] += is_accepted
    for member in range(size):
        if not is_accepted:
            set_parents(
                graph, work.group[member], work.saved[member, 1 : 1 + work.saved[member, 0]]
            )
        list_as_child(graph, children, work.group[member])
