"""Gibbs relocation of one node in the order, with the free parents of all nodes summed out.

A score table lookup changes only when the node passes one of its candidate parents, or a *watcher*:
a node that has it as a candidate. These *events* cut its range of times into gaps, each weighted by
its length and its lookups, so a move costs O(degree) and not O(p).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.choice import draw_weighted
from brood_dist.compiled.instructions import prefetch
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.jit import view as pasted
from brood_dist.compiled.vector_math import exp_nonpositive
from brood_dist.model.tables.candidates import BIT_WIDTH, Candidates

_BIT_MASK = (1 << BIT_WIDTH) - 1


class TableView(NamedTuple):
    """The score table that each node uses now: the shared table, or the chain's conditional one."""

    shared: Floats
    power: float  # the exponent β to which the shared sums are raised
    own: Floats
    is_own: Bools  # [node]
    is_held: Bools  # [node]: its parents are not summed out, so the exponent is β - 1
    start: Ints  # [node]: where its table begins in `shared` or `own`
    n_free: Ints  # [node]: how many of its candidates the table covers
    allowed: Ints  # [node]: the mask of its candidates that precede it


class Gaps(NamedTuple):
    ends: Floats  # sorted times at which a lookup changes
    events: Ints  # the (child, bit) that changes at each of `ends`
    weights: Floats  # the gaps' weights. Before sorting, it holds the events' unsorted times
    found: Ints  # the events, unsorted


def new_view(shared: Floats, own: Floats, nodes: int) -> TableView:
    start, n_free, allowed = np.zeros((3, nodes), np.int64)
    return TableView(
        shared, 1.0, own, np.zeros(nodes, bool), np.zeros(nodes, bool), start, n_free, allowed
    )


@pasted
def on_rung(last: TableView, shared: Floats, beta: float, own: Floats) -> TableView:
    """A view of one rung's tables, with the working arrays of the last."""
    return TableView(
        shared, beta, own, last.is_own, last.is_held, last.start, last.n_free, last.allowed
    )


def new_gaps(nodes: int) -> Gaps:
    ends, weights = np.zeros((2, 2 * nodes + 8))
    events, found = np.zeros((2, 2 * nodes + 8), np.int64)
    return Gaps(ends, events, weights, found)


@inline
def look_up(view: TableView, node: int, mask: int) -> float:
    index = np.uint64(view.start[node] + mask)
    power = view.power - view.is_held[node]
    return float(view.own[index] if view.is_own[node] else power * view.shared[index])


@inline
def refresh_allowed(view: TableView, candidates: Candidates, times: Floats, node: int) -> None:
    mask = 0
    for bit in range(view.n_free[node]):
        mask |= int(times[candidates.members[node, bit]] < times[node]) << bit
    view.allowed[node] = mask


@inline
def _sort_events(gaps: Gaps, count: int) -> None:
    """Sort by counting the earlier events, which has no branch to mispredict."""
    times = gaps.weights
    for index in range(count):
        gaps.events[index] = -1
    for index in range(count):
        rank = 0
        for other in range(count):
            rank += times[other] < times[index]
        rank += gaps.events[rank] >= 0  # mutual candidates give two events at one time
        gaps.ends[rank], gaps.events[rank] = times[index], gaps.found[index]


@inline
def _move_to_start(
    view: TableView,
    candidates: Candidates,
    times: Floats,
    gaps: Gaps,
    node: int,
    span: tuple[float, float],
) -> int:
    """Set the masks as if the node stood at the start of its span, and list the events in it."""
    lower, upper = span
    count, mask = 0, 0
    for bit in range(view.n_free[node]):
        time = times[candidates.members[node, bit]]
        mask |= int(time <= lower) << bit
        gaps.weights[count], gaps.found[count] = time, node << BIT_WIDTH | bit
        count += (lower < time) & (time < upper)
    view.allowed[node] = mask
    for slot in range(candidates.n_watchers[node]):
        event = candidates.watchers[node, slot]
        child, bit = np.uint32(event >> BIT_WIDTH), event & _BIT_MASK
        is_event = (bit < view.n_free[child]) & (lower < times[child]) & (times[child] < upper)
        view.allowed[child] |= int(is_event) << bit
        gaps.weights[count], gaps.found[count] = times[child], event
        count += is_event
        prefetch(view.shared, view.start[child] + (view.allowed[child] ^ int(is_event) << bit))
        prefetch(view.shared, view.start[child] + view.allowed[child])
    _sort_events(gaps, count)
    for index in range(count):  # large tables miss the cache, so prefetch every entry at once
        mask ^= int(gaps.events[index] >> BIT_WIDTH == node) << (gaps.events[index] & _BIT_MASK)
        prefetch(view.shared, view.start[node] + mask)
    gaps.ends[count] = upper
    return count


@inline
def _weigh_gaps(view: TableView, gaps: Gaps, count: int, lower: float) -> float:
    """Pass every event, flipping its bit, and return the total weight of the gaps."""
    log_weight, peak = 0.0, 0.0
    gaps.weights[0] = 0.0
    for index in range(count):
        child, bit = gaps.events[index] >> BIT_WIDTH, gaps.events[index] & _BIT_MASK
        before = look_up(view, child, view.allowed[child])
        view.allowed[child] ^= 1 << bit
        log_weight += look_up(view, child, view.allowed[child]) - before
        # Between two events at one time, two nodes would be parents of each other.
        is_gap = gaps.ends[index + 1] > gaps.ends[index]
        gaps.weights[index + 1] = log_weight if is_gap else -math.inf
        peak = max(peak, gaps.weights[index + 1])
    for index in range((count + 4) & ~3):  # rounded up to whole SIMD vectors
        gaps.weights[index] = exp_nonpositive(gaps.weights[index] - peak)
    total, start = 0.0, lower
    for index in range(count + 1):
        gaps.weights[index] *= gaps.ends[index] - start
        total += gaps.weights[index]
        start = gaps.ends[index]
    return total


@inner
def relocate(
    view: TableView,
    candidates: Candidates,
    times: Floats,
    gaps: Gaps,
    node: int,
    span: tuple[float, float],
    rng: Generator,
) -> None:
    """Redraw the node's time within a span, and update the masks."""
    count = _move_to_start(view, candidates, times, gaps, node, span)
    total = _weigh_gaps(view, gaps, count, span[0])
    gap = draw_weighted(gaps.weights[: count + 1], total, rng)
    start, end = gaps.ends[gap - 1] if gap else span[0], gaps.ends[gap]
    time = start + rng.random() * (end - start)
    if start < time < end:
        times[node] = time
    # If rounding lands on a gap's end the node does not move, so compare times and not gaps.
    for index in range(count):
        event, is_undone = gaps.events[index], gaps.ends[index] > times[node]
        view.allowed[np.uint32(event >> BIT_WIDTH)] ^= int(is_undone) << (event & _BIT_MASK)
