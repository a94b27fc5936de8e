"""The stable PC skeleton (Colombo and Maathuis 2014), with Fisher's z test."""

import math
from statistics import NormalDist

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.jit import entry, inline, inner
from brood_dist.tasks import stop_if_abandoned


@inner
def _partial_correlation(correlation: Floats, members: Ints, work: Floats) -> float:
    """Of the last two members given the rest. It is 0 where the rest determine either."""
    size = len(members)
    for row in range(size):
        for column in range(row, size):
            work[row, column] = correlation[members[row], members[column]]
    for pivot in range(size - 2):
        for row in range(pivot + 1, size if work[pivot, pivot] > 1e-13 else 0):
            ratio = work[pivot, row] / work[pivot, pivot]
            for column in range(row, size):
                work[row, column] -= ratio * work[pivot, column]
    first, second = work[size - 2, size - 2], work[size - 1, size - 1]
    if min(first, second) < 1e-13:
        return 0.0
    return float(abs(work[size - 2, size - 1]) / math.sqrt(first * second))


@inline
def _next_combination(chosen: Ints, count: int) -> bool:
    for index in range(len(chosen) - 1, -1, -1):
        if chosen[index] < count - len(chosen) + index:
            chosen[index] += 1
            for later in range(index + 1, len(chosen)):
                chosen[later] = chosen[later - 1] + 1
            return True
    return False


@inner
def _weakest_test(
    correlation: Floats, others: Ints, members: Ints, chosen: Ints, limit: float, work: Floats
) -> float:
    """The least partial correlation given a subset of `others`, or the first within the limit."""
    weakest = 1.0
    for index in range(len(chosen)):
        chosen[index] = index
    while True:
        for index in range(len(chosen)):
            members[index] = others[chosen[index]]
        weakest = min(weakest, _partial_correlation(correlation, members, work))
        if weakest <= limit or not _next_combination(chosen, len(others)):
            return weakest


@entry
def _test_level(
    correlation: Floats, frozen: Bools, limit: float, strength: Floats, scratch: Ints, work: Floats
) -> None:
    """Test every edge against the neighbours that its ends had when the level began."""
    level, nodes = len(work) - 2, len(frozen)
    others, members, chosen = scratch[0], scratch[1, : level + 2], scratch[2, :level]
    for first in range(nodes):
        for second in range(nodes):
            if strength[first, second] == 0.0:
                continue
            count = 0
            for other in range(nodes):
                others[count] = other
                count += frozen[first, other] and other != second
            if count >= level:
                members[level], members[level + 1] = first, second
                weakest = _weakest_test(correlation, others[:count], members, chosen, limit, work)
                kept = min(weakest, strength[first, second]) if weakest > limit else 0.0
                strength[first, second] = strength[second, first] = kept


def pc_skeleton(correlation: Floats, rows: int, alpha: float) -> Floats:
    """Each remaining edge's weakest partial correlation, and 0 for the removed ones."""
    nodes, quantile = len(correlation), NormalDist().inv_cdf(1 - alpha / 2)
    strength, scratch = 1.0 - np.eye(nodes), np.zeros((3, nodes + 1), np.int64)
    for level in range(rows - 3):
        stop_if_abandoned()
        frozen = strength > 0
        if frozen.sum(axis=1).max() <= level:
            break
        limit = math.tanh(quantile / math.sqrt(rows - level - 3))
        _test_level(correlation, frozen, limit, strength, scratch, np.zeros((level + 2, level + 2)))
    return strength
