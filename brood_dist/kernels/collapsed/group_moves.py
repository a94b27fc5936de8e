"""Redraw the times of a small group of nodes at once, with the free parents of all summed out.

Two modes can order several neighbours differently, with only poor graphs on the way between.
The other nodes that touch the group are *stops*, which cut time into gaps. A recursion over gaps
and subsets of the group weighs every placement. It gives k members in a gap of length L the volume
L^k where the truth is L^k / k!, so the Metropolis-Hastings ratio is Π k! / Π k'! over the gaps.
The move is new. Its recursion is Koivisto and Sood's (2004), within each gap.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.choice import accepts, draw_log_weighted
from brood_dist.compiled.jit import as_index, inline, inner
from brood_dist.compiled.vector_math import NEGLIGIBLE
from brood_dist.kernels.children import Children
from brood_dist.kernels.collapsed.context import (
    Context,
)
from brood_dist.kernels.graph import Graph, holds, parents_of
from brood_dist.kernels.relocation import TableView, look_up, refresh_allowed
from brood_dist.tables.candidates import BIT_WIDTH, Candidates

GROUP_SIZE = 6


class Placing(NamedTuple):
    """Members are numbered by their slots in the group, and a subset is a mask of those."""

    stops: Ints  # in order of time
    cuts: Floats  # gap g runs from cuts[g] to cuts[g + 1]
    spans: Floats  # [member, lower or upper]: what fixed edges to other nodes leave open
    needs: Ints  # [member]: the subset that holds its fixed parents
    masks: Ints  # [member or the stop at hand, subset]: the subset as bits of that node's table
    passed: Ints  # [gap, member]: the bits of the stops before the gap, or -1 outside the span
    entering: Floats  # [gap, subset]: the log weight of having placed the subset before the gap
    leaving: Floats  # [gap, subset]: and by its end
    terms: Floats  # [member that came last, or none]
    gap_of: Ints  # [member]
    times: Floats  # [member]
    sequence: Ints  # the members, last first


def new_placing(nodes: int) -> Placing:
    subsets = 1 << GROUP_SIZE
    return Placing(
        stops=np.zeros(nodes, np.int32),
        cuts=np.zeros(nodes + 2),
        spans=np.zeros((GROUP_SIZE, 2)),
        needs=np.zeros(GROUP_SIZE, np.int64),
        masks=np.zeros((GROUP_SIZE + 1, subsets), np.int64),
        passed=np.zeros((nodes + 1, GROUP_SIZE), np.int64),
        entering=np.zeros((nodes + 1, subsets)),
        leaving=np.zeros((nodes + 1, subsets)),
        terms=np.zeros(GROUP_SIZE + 1),
        gap_of=np.zeros(GROUP_SIZE, np.int64),
        times=np.zeros(GROUP_SIZE),
        sequence=np.zeros(GROUP_SIZE, np.int64),
    )


@inner
def _add_stop(stops: Ints, count: int, times: Floats, group: Ints, node: int) -> int:
    if times[node] < 0.0 or holds(group, node) or holds(stops[:count], node):  # the past, or met
        return count
    place = count
    while place and times[stops[place - 1]] > times[node]:
        stops[place] = stops[place - 1]
        place -= 1
    stops[place] = node
    return count + 1


@inner
def _list_stops(
    candidates: Candidates, graph: Graph, children: Children, group: Ints, placing: Placing
) -> int:
    """Also note what the fixed edges ask of each member."""
    count, stops, times = as_index(0), placing.stops, graph.times
    for member in range(len(group)):
        node, lower, upper, needs = group[member], 0.0, 1.0, 0
        for other in candidates.members[node, : candidates.size[node]]:
            count = _add_stop(stops, count, times, group, as_index(other))
        for watcher in candidates.watchers[node, : candidates.n_watchers[node]]:
            count = _add_stop(stops, count, times, group, as_index(watcher >> BIT_WIDTH))
        for parent in parents_of(graph, node):
            count = _add_stop(stops, count, times, group, as_index(parent))
            lower = max(lower, 0.0 if holds(group, parent) else times[parent])
        for slot in range(children.size[node]):
            child = as_index(children.members[node, slot])
            count = _add_stop(stops, count, times, group, child)
            upper = min(upper, 1.0 if holds(group, child) else times[child])
        for other in range(len(group)):
            needs |= int(holds(parents_of(graph, node), group[other])) << other
        placing.spans[member, 0], placing.spans[member, 1] = lower, upper
        placing.needs[member] = needs
    for stop in range(count):
        placing.cuts[stop + 1] = times[stops[stop]]
    placing.cuts[count + 1] = 1.0
    return count


@inner
def _fill_masks(
    view: TableView, candidates: Candidates, group: Ints, node: int, masks: Ints
) -> None:
    for member in range(len(group)):
        mask = 0
        for bit in range(view.n_free[node]):
            mask |= int(candidates.members[node, bit] == group[member]) << bit
        for subset in range(1 << member):
            masks[subset | 1 << member] = masks[subset] | mask


@inline
def _weigh_last(
    view: TableView, group: Ints, placing: Placing, gap: int, log_length: float, subset: int
) -> float:
    """The ways to have placed a subset by the end of a gap, by what came last. Return the best."""
    peak = placing.terms[len(group)] = placing.entering[gap, subset]
    for member in range(len(group)):
        rest, passed, term = subset ^ 1 << member, placing.passed[gap, member], -math.inf
        if rest < subset and passed >= 0 and placing.needs[member] & ~rest == 0:
            term = placing.leaving[gap, rest] + log_length
            term += look_up(view, group[member], passed | placing.masks[member, rest])
        placing.terms[member] = term
        peak = max(peak, term)
    return float(peak)


@inner
def _cross_gap(
    view: TableView, candidates: Candidates, times: Floats, group: Ints, placing: Placing, gap: int
) -> None:
    start, end, begun, overdue = placing.cuts[gap], placing.cuts[gap + 1], 0, 0
    for member in range(len(group)):
        node, passed = group[member], 0
        for bit in range(view.n_free[node]):
            passed |= int(times[candidates.members[node, bit]] <= start) << bit
        begun |= int(placing.spans[member, 0] <= start) << member
        overdue |= int(placing.spans[member, 1] <= start) << member
        passed &= ~placing.masks[member, (1 << len(group)) - 1]
        placing.passed[gap, member] = passed if (begun & ~overdue) >> member & 1 else -1
    log_length = math.log(end - start)
    for subset in range(1 << len(group)):
        placing.leaving[gap, subset] = -math.inf
        if subset & ~begun or overdue & ~subset:
            continue
        peak, total = _weigh_last(view, group, placing, gap, log_length, subset), 0.0
        for term in placing.terms[: len(group) + 1]:
            if term > peak + NEGLIGIBLE:
                total += 1.0 if term == peak else math.exp(term - peak)
        placing.leaving[gap, subset] = peak + math.log(total) if total > 1.0 else peak


@inner
def _pass_stop(
    view: TableView, candidates: Candidates, group: Ints, placing: Placing, gap: int
) -> None:
    """The stop after a gap may take its parents from the members placed so far."""
    stop, masks = as_index(placing.stops[gap]), placing.masks[GROUP_SIZE]
    _fill_masks(view, candidates, group, stop, masks)
    others = view.allowed[stop] & ~masks[(1 << len(group)) - 1]
    for subset in range(1 << len(group)):
        factor = look_up(view, stop, others | masks[subset])
        placing.entering[gap + 1, subset] = placing.leaving[gap, subset] + factor


@inner
def _draw_gaps(view: TableView, group: Ints, placing: Placing, count: int, rng: Generator) -> None:
    gap, subset = count, (1 << len(group)) - 1
    for step in range(len(group)):
        member = len(group)
        while member == len(group):
            log_length = math.log(placing.cuts[gap + 1] - placing.cuts[gap])
            _weigh_last(view, group, placing, gap, log_length, subset)
            member = draw_log_weighted(placing.terms[: len(group) + 1], rng)
            gap -= member == len(group)
        placing.sequence[step], placing.gap_of[member] = member, gap
        subset ^= 1 << member


@inner
def _draw_times(placing: Placing, size: int, rng: Generator) -> float:
    """Sorted uniform times in each gap. Return the product of k!, or NaN if rounding ties two."""
    ceiling, orderings = 1.0, 1.0
    for step in range(size):
        gap, sharing = placing.gap_of[placing.sequence[step]], 0
        for member in placing.sequence[step:size]:
            sharing += placing.gap_of[member] == gap
        start, end = placing.cuts[gap], min(ceiling, placing.cuts[gap + 1])
        ceiling = start + (end - start) * rng.random() ** (1.0 / sharing)
        placing.times[placing.sequence[step]] = ceiling
        orderings *= sharing if start < ceiling < end else math.nan
    return orderings


@inner
def _current_orderings(times: Floats, group: Ints, placing: Placing) -> float:
    orderings = 1.0
    for member in range(len(group)):
        gap, sharing = 0, 0
        while placing.cuts[gap + 1] < times[group[member]]:
            gap += 1
        for node in group[: member + 1]:
            sharing += placing.cuts[gap] < times[node] <= placing.cuts[gap + 1]
        orderings *= sharing
    return orderings


@inner
def relocate_group(context: Context, graph: Graph, index: int, rng: Generator) -> None:
    """It takes a group's index for a node, and keeps the view's masks up to date."""
    view, candidates, group = (
        context.lookup,
        context.plan.tables.candidates,
        context.plan.groups[index],
    )
    children, placing = context.work.children, context.work.placing
    count, times = _list_stops(candidates, graph, children, group, placing), graph.times
    for member in range(len(group)):
        _fill_masks(view, candidates, group, as_index(group[member]), placing.masks[member])
    for subset in range(1 << len(group)):
        placing.entering[0, subset] = -math.inf if subset else 0.0
    for gap in range(count + 1):
        _cross_gap(view, candidates, times, group, placing, gap)
        if gap < count:
            _pass_stop(view, candidates, group, placing, gap)
    _draw_gaps(view, group, placing, count, rng)
    orderings = _draw_times(placing, len(group), rng)
    if accepts(0.0, _current_orderings(times, group, placing) / orderings, rng):
        for member in range(len(group)):
            times[group[member]] = placing.times[member]
        for node in group:
            refresh_allowed(view, candidates, times, node)
        for node in placing.stops[:count]:
            refresh_allowed(view, candidates, times, node)
