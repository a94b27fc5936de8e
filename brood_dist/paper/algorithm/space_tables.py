"""The paper's tables for one node of a search space, and their updates.

A node with k candidates has a block of p columns of 2^k entries. Its own column is the banned
table. Column j is the plus-one table: the same sums with j as one more parent. Columns of nodes
that cannot be added are never read.
"""

import math

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import entry, inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.compiled.vector_math import log_add
from brood_dist.model.graph import holds
from brood_dist.model.prior import is_permitted
from brood_dist.model.tables.node_table import Builder, build_table

# A difference of sums this close, in nats, has lost three digits.
_PRECISE_GAP = 1e-3


def block_bytes(nodes: int, candidates: int) -> int:
    return 8 * nodes << candidates


@inline
def can_add(builder: Builder, node: int, space: Ints, other: int) -> bool:
    prior = builder.prior
    is_held = holds(space, other) or holds(prior.required[node], other)
    return is_permitted(prior, node, other) and not is_held


@inner
def _build_column(
    builder: Builder, node: int, space: Ints, first: int, second: int, beta: float, out: Floats
) -> None:
    """Sums over subsets of the space, with up to two more parents. The node itself means none."""
    members, n_fixed = builder.members, builder.prior.n_required[node] + 0
    for slot in range(n_fixed):
        members[slot] = builder.prior.required[node, slot]
    for extra in (first, second):
        members[n_fixed] = extra
        n_fixed += extra != node
    for bit in range(len(space)):
        members[n_fixed + bit] = space[bit]
    build_table(builder, node, members[: n_fixed + len(space)], n_fixed, beta, out)


@inner
def build_block(builder: Builder, node: int, space: Ints, beta: float, out: Floats) -> None:
    size = 1 << len(space)
    for other in range(len(builder.prior.log_size)):
        if other == node or can_add(builder, node, space, other):
            _build_column(
                builder, node, space, other, node, beta, out[other * size : (other + 1) * size]
            )


@entry
def fill_block(builder: Builder, node: int, space: Ints, beta: float, out: Floats) -> None:
    """`build_block` for callers in Python."""
    build_block(by_reference(builder), node, space, beta, out)


@inner
def expand_block(
    builder: Builder, node: int, space: Ints, added: int, old: Floats, new: Floats
) -> None:
    """The block once `added` is the space's last member. Only families that hold it are scored.

    Each column is one rank-one update of the Schur complement, batched over the subsets.
    """
    size = 1 << len(space)
    for other in range(len(builder.prior.log_size)):
        if other != node and (other == added or not can_add(builder, node, space, other)):
            continue
        before, lower = old[other * size :], new[2 * other * size :]
        upper = lower[size : 2 * size]
        if other == node:
            with_added = old[added * size :]
            for mask in range(size):
                upper[mask] = with_added[mask]
        else:
            _build_column(builder, node, space, added, other, 1.0, upper)
        for mask in range(size):
            lower[mask] = before[mask]
            upper[mask] = log_add(upper[mask], before[mask])


@inline
def _with_gap(mask: int, bit: int) -> int:
    """The mask with a zero inserted at this bit."""
    return (mask >> bit << (bit + 1)) | (mask & ((1 << bit) - 1))


@inner
def contract_block(
    builder: Builder, node: int, kept: Ints, removed: int, bit: int, old: Floats, new: Floats
) -> None:
    """The block once the member at `bit` has left, from the values already held."""
    size = 1 << len(kept)
    for other in range(len(builder.prior.log_size)):
        if other == node or (other != removed and can_add(builder, node, kept, other)):
            source, target = old[2 * other * size :], new[other * size :]
            for mask in range(size):
                target[mask] = source[np.uint64(_with_gap(mask, bit))]
    banned, column = old[2 * node * size :], new[removed * size : (removed + 1) * size]
    for mask in range(size):
        without, with_member = banned[_with_gap(mask, bit)], banned[_with_gap(mask, bit) | 1 << bit]
        if with_member - without < _PRECISE_GAP:
            _build_column(builder, node, kept, removed, node, 1.0, column)
            return
        column[mask] = with_member + math.log(-math.expm1(without - with_member))
