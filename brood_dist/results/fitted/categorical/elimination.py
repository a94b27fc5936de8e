"""Variable elimination, for many draws and rows at once."""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.errors import InputError

MOST_ENTRIES = 1 << 26

Scope = tuple[int, ...]  # unknown nodes, ascending
Factor = tuple[Scope, Floats]  # a scope, and log values of shape [*scope, draw, row]


def log_sum(logs: Floats, axis: int) -> Floats:
    top = logs.max(axis=axis, keepdims=True)
    return np.asarray(np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis))


def planned(scopes: Iterable[Scope], kept: Collection[int], levels: Ints) -> tuple[list[int], int]:
    """A greedy elimination order, smallest table first, and the size of its largest table."""
    near: dict[int, set[int]] = {}
    for scope in scopes:
        for node in scope:
            near.setdefault(node, set()).update(scope)
    sizes = levels.tolist()

    def entries(node: int) -> int:
        return math.prod(sizes[other] for other in near[node])

    order, largest = [], math.prod(sizes[node] for node in kept)
    waiting = {node: entries(node) for node in near if node not in kept}
    while waiting:
        order.append(node := min(waiting, key=waiting.__getitem__))
        largest, others = max(largest, waiting.pop(node)), near.pop(node) - {node}
        for other in others:
            near[other] = (near[other] | others) - {node}
        waiting |= {other: entries(other) for other in others if other in waiting}
    return order, largest


def require_room(entries: int, advice: str) -> None:
    if entries > MOST_ENTRIES:
        raise InputError(
            f"too many unknown categories depend on each other to be summed out; {advice}"
        )


def _joined(factors: Sequence[Factor], scope: Scope, levels: Ints) -> Floats:
    total = np.zeros((*(levels[node] for node in scope), 1, 1))
    for own, logs in factors:
        shape = (levels[node] if node in own else 1 for node in scope)
        total = total + logs.reshape(*shape, *logs.shape[-2:])
    return total


def summed_out(factors: list[Factor], order: Sequence[int], kept: Scope, levels: Ints) -> Floats:
    """Sum out the nodes in `order`. Return the log of the result, as [*kept, draw, row]."""
    for node in order:
        touching = [factor for factor in factors if node in factor[0]]
        scope = tuple(sorted({member for own, _ in touching for member in own}))
        summed = log_sum(_joined(touching, scope, levels), scope.index(node))
        factors = [factor for factor in factors if node not in factor[0]]
        factors.append((tuple(member for member in scope if member != node), summed))
    return _joined(factors, kept, levels)
