"""Gibbs relocation of one node in the order, with the free parents of all nodes summed out.

Only the node's candidates and watchers change any table lookup as it passes them. They cut its
range of times into gaps, each weighed by its length, so a move costs O(degree) and not O(p).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.choice import draw_weighted
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.vector_math import NEGLIGIBLE
from brood_dist.tables.candidates import BIT_WIDTH, Candidates

_BIT_MASK = (1 << BIT_WIDTH) - 1


class TableView(NamedTuple):
    """The table that each node uses now: the shared one or the chain's own."""

    shared: Floats
    own: Floats
    is_own: Bools  # [node]
    start: Ints  # [node]: where its table begins in `shared` or `own`
    n_free: Ints  # [node]: how many of its candidates the table covers
    allowed: Ints  # [node]: the mask of those that precede it


class Gaps(NamedTuple):
    ends: Floats  # sorted times at which a lookup changes
    events: Ints  # the (child, bit) of each
    weights: Floats


def new_view(shared: Floats, own: Floats, nodes: int) -> TableView:
    start, n_free, allowed = np.zeros((3, nodes), np.int64)
    return TableView(shared, own, np.zeros(nodes, bool), start, n_free, allowed)


def new_gaps(nodes: int) -> Gaps:
    return Gaps(np.zeros(2 * nodes + 2), np.zeros(2 * nodes + 2, np.int64), np.zeros(2 * nodes + 2))


@inline
def look_up(view: TableView, node: int, mask: int) -> float:
    index = np.uint64(view.start[node] + mask)
    return float(view.own[index] if view.is_own[node] else view.shared[index])


@inline
def refresh_allowed(view: TableView, candidates: Candidates, times: Floats, node: int) -> None:
    mask = 0
    for bit in range(view.n_free[node]):
        mask |= int(times[candidates.members[node, bit]] < times[node]) << bit
    view.allowed[node] = mask


@inline
def _insert(gaps: Gaps, count: int, time: float, event: int) -> int:
    slot = count
    while slot > 0 and gaps.ends[slot - 1] > time:
        gaps.ends[slot], gaps.events[slot] = gaps.ends[slot - 1], gaps.events[slot - 1]
        slot -= 1
    gaps.ends[slot], gaps.events[slot] = time, event
    return count + 1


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
        if lower < time < upper:
            count = _insert(gaps, count, time, node << BIT_WIDTH | bit)
    view.allowed[node] = mask
    for slot in range(candidates.n_watchers[node]):
        event = candidates.watchers[node, slot]
        child, bit = event >> BIT_WIDTH, event & _BIT_MASK
        if bit < view.n_free[child] and lower < times[child] < upper:
            view.allowed[child] |= 1 << bit
            count = _insert(gaps, count, times[child], event)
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
        # Mutual candidates give two events at one time. Between them both would be parents.
        is_gap = gaps.ends[index + 1] > gaps.ends[index]
        gaps.weights[index + 1] = log_weight if is_gap else -math.inf
        peak = max(peak, gaps.weights[index + 1])
    total, start = 0.0, lower
    for index in range(count + 1):
        shortfall = gaps.weights[index] - peak
        density = math.exp(shortfall) if shortfall > NEGLIGIBLE else 0.0
        gaps.weights[index] = density * (gaps.ends[index] - start)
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
    # Where rounding lands on a neighbour the node stays put, so compare times and not gaps.
    for index in range(count):
        if gaps.ends[index] > times[node]:
            event = gaps.events[index]
            view.allowed[event >> BIT_WIDTH] ^= 1 << (event & _BIT_MASK)
