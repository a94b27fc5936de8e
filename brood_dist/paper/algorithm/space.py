"""A chain's search space, with the tables that follow it.

The starting space's tables are shared. A node gets a block of its own when its space first
changes. Updated tables differ from fresh ones in their last digits, so the state records each
node's changes since its block was last built. Replaying them restores it bit for bit.
"""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints, read_only
from brood_dist.compiled.jit import as_index, inline, inner, view
from brood_dist.model.posterior import Model
from brood_dist.model.tables.candidates import BIT_WIDTH, Candidates, index_candidates
from brood_dist.model.tables.node_table import Builder, new_builder
from brood_dist.paper.algorithm import space_tables
from brood_dist.sampler.kernels.relocation import TableView, new_view, refresh_allowed

LONGEST_HISTORY = 32


class StartTables(NamedTuple):
    model: Model  # its prior weighs families within a space, and allows one parent beyond it
    members: Ints  # [node, bit], padded with -1. Required parents are not among them
    start: Ints  # [node + 1]
    blocks: Floats


def build_start_tables(model: Model, members: Ints, beta: float = 1.0) -> StartTables:
    sizes = (members >= 0).sum(axis=1)
    start = np.concatenate([[0], np.cumsum(model.nodes << sizes)])
    blocks, builder = np.zeros(start[-1]), new_builder(model, int(sizes.max()))
    for node, size in enumerate(sizes):
        space_tables.fill_block(
            builder, node, members[node, :size].copy(), beta, blocks[start[node] :]
        )
    return read_only(StartTables(model, members.copy(), start, blocks))


class History(NamedTuple):
    """Node i's space is base[i], with the nodes in toggles[i] added or removed in turn."""

    base: Ints  # [node, bit], padded with -1
    is_rebuilt: Bools  # [node]: whether its base is no longer the starting space
    toggles: Ints  # [node, step], padded with -1


def new_history(members: Ints) -> History:
    toggles = np.full((len(members), LONGEST_HISTORY), -1, np.int32)
    return History(members.copy(), np.zeros(len(members), bool), toggles)


class Space(NamedTuple):
    candidates: Candidates
    tables: TableView  # of the banned tables
    slot: Ints  # [node + 1]: its place among the chain's blocks. The last is the spare
    stride: int
    proposed: Ints  # the members of a space under consideration


def new_space(start: StartTables, may_change: bool) -> Space:
    nodes, cap = start.members.shape
    stride = nodes << cap if may_change else 0
    # Untouched pages cost nothing, so memory grows only as spaces do.
    tables = new_view(start.blocks, np.empty((nodes + 1) * stride), nodes)
    candidates = index_candidates(np.full((nodes, cap), -1), most_watchers=nodes)
    return Space(candidates, tables, np.arange(nodes + 1), stride, np.zeros(cap + 1, np.int32))


@view
def members_of(space: Space, node: int) -> Ints:
    return space.candidates.members[node, : space.candidates.size[node]]


@view
def block_of(tables: TableView, node: int) -> Floats:
    blocks = tables.own if tables.is_own[node] else tables.shared
    return blocks[tables.start[node] - (node << tables.n_free[node]) :]


@view
def spare_block(space: Space) -> Floats:
    return space.tables.own[space.slot[-1] * space.stride :]


@inner
def _set_members(space: Space, node: int, size: int, block_start: int, times: Floats) -> None:
    """Make the first `size` proposed members the node's space."""
    candidates, tables = space.candidates, space.tables
    for member in members_of(space, node):
        watchers, slot = candidates.watchers[member], 0
        while watchers[slot] >> BIT_WIDTH != node:
            slot += 1
        candidates.n_watchers[member] -= 1
        watchers[slot] = watchers[candidates.n_watchers[member]]
    for bit in range(size):
        member = candidates.members[node, bit] = space.proposed[bit]
        candidates.watchers[member, candidates.n_watchers[member]] = node << BIT_WIDTH | bit
        candidates.n_watchers[member] += 1
    candidates.size[node] = tables.n_free[node] = size
    tables.start[node] = block_start + (node << size)
    refresh_allowed(tables, candidates, times, node)


@inner
def propose_toggle(builder: Builder, space: Space, node: int, other: int) -> int:
    """Fill the spare block for the space with `other` added or removed. Return its size."""
    members, size, bit = members_of(space, node), 0, -1
    for index in range(len(members)):
        space.proposed[size] = members[index]
        size += members[index] != other
        bit = index if members[index] == other else bit
    old, new = block_of(space.tables, node), spare_block(space)
    if bit >= 0:
        space_tables.contract_block(builder, node, space.proposed[:size], other, bit, old, new)
        return size
    space_tables.expand_block(builder, node, members, other, old, new)
    space.proposed[size] = other
    return size + 1


@inline
def _adopt_spare(space: Space, node: int, size: int, times: Floats) -> None:
    space.slot[node], space.slot[-1] = space.slot[-1], space.slot[node]
    space.tables.is_own[node] = True
    _set_members(space, node, size, space.slot[node] * space.stride, times)


@inner
def restore_node(
    builder: Builder, start: StartTables, space: Space, history: History, node: int, times: Floats
) -> None:
    """Bring the node's space and tables to what its history says."""
    size = 0
    for member in history.base[node]:
        space.proposed[size] = member
        size += member >= 0
    if history.is_rebuilt[node]:
        space_tables.build_block(builder, node, space.proposed[:size], 1.0, spare_block(space))
        _adopt_spare(space, node, size, times)
    else:
        space.tables.is_own[node] = False
        _set_members(space, node, size, start.start[node], times)
    for other in history.toggles[node]:
        if other >= 0:
            _adopt_spare(space, node, propose_toggle(builder, space, node, as_index(other)), times)


@inner
def accept_toggle(
    builder: Builder,
    start: StartTables,
    space: Space,
    history: History,
    node: int,
    other: int,
    size: int,
    times: Floats,
) -> None:
    """Keep the proposed space. A full history ends in a fresh block, which bounds the drift."""
    toggles = history.toggles[node]
    for step in range(len(toggles)):
        if toggles[step] < 0:
            toggles[step] = other
            _adopt_spare(space, node, size, times)
            return
    for step in range(len(toggles)):
        toggles[step] = -1
    for bit in range(history.base.shape[1]):
        history.base[node, bit] = space.proposed[bit] if bit < size else -1
    history.is_rebuilt[node] = True
    restore_node(builder, start, space, history, node, times)
