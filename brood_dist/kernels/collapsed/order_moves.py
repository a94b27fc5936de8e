"""Sum out the core parents, relocate nodes, and draw the core parents again.

A node whose parents all lie in its core uses the shared table. Any other node keeps its outside
parents, and builds a small table given them, over the leading members of its core.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import inline, inner
from brood_dist.kernels.graph import Graph, add_masked_parents, holds, parents_of
from brood_dist.kernels.relocation import Gaps, TableView, refresh_allowed, relocate
from brood_dist.tables.candidates import Candidates, SharedTables
from brood_dist.tables.node_table import Builder, build_table, draw_subset


class OwnTables(NamedTuple):
    """The last conditional table of each node on each rung. A hit saves time and nothing else."""

    log_sums: Floats  # [rung, node * 2^n_free]
    fixed: Ints  # [rung, node, slot]: the parents it was built for
    n_fixed: Ints  # [rung, node]: -1 before the first
    n_free: int


def new_own_tables(rungs: int, nodes: int, cap: int, n_free: int) -> OwnTables:
    return OwnTables(
        np.zeros((rungs, nodes << n_free)),
        np.zeros((rungs, nodes, cap), np.int32),
        np.full((rungs, nodes), -1, np.int32),
        n_free,
    )


class Children(NamedTuple):
    """Linked lists of each node's children. A link is child * cap + slot, or -1."""

    first: Ints  # [node]
    following: Ints  # [link]


def new_children(nodes: int, cap: int) -> Children:
    return Children(np.zeros(nodes, np.int32), np.zeros(nodes * cap, np.int32))


@inner
def link_children(graph: Graph, children: Children) -> None:
    nodes, cap = graph.parents.shape
    for node in range(nodes):
        children.first[node] = -1
    for node in range(nodes):
        for slot in range(graph.n_parents[node]):
            parent, link = graph.parents[node, slot], node * cap + slot
            children.following[link], children.first[parent] = children.first[parent], link


@inline
def _span(graph: Graph, children: Children, node: int) -> tuple[float, float]:
    """The times between the node's last parent and its first child."""
    lower, upper, link = 0.0, 1.0, children.first[node]
    for slot in range(graph.n_parents[node]):
        lower = max(lower, graph.times[graph.parents[node, slot]])
    while link >= 0:
        upper = min(upper, graph.times[np.uint32(link) // np.uint32(graph.parents.shape[1])])
        link = children.following[link]
    return lower, upper


@inline
def _count_outside(parents: Ints, core: Ints) -> int:
    count = 0
    for slot in range(len(parents)):
        count += not holds(core, parents[slot])
    return count


@inline
def _keep_outside(graph: Graph, node: int, core: Ints) -> None:
    kept = 0
    for slot in range(graph.n_parents[node]):
        if not holds(core, graph.parents[node, slot]):
            graph.parents[node, kept] = graph.parents[node, slot]
            kept += 1
    graph.n_parents[node] = kept


@inner
def _ensure_own_table(
    builder: Builder, own: OwnTables, rung: int, beta: float, node: int, fixed: Ints, core: Ints
) -> None:
    is_current = own.n_fixed[rung, node] == len(fixed)
    for slot in range(len(fixed)):
        is_current &= own.fixed[rung, node, slot] == fixed[slot]
        own.fixed[rung, node, slot] = builder.members[slot] = fixed[slot]
    if is_current:
        return
    own.n_fixed[rung, node] = len(fixed)
    for bit in range(len(core)):
        builder.members[len(fixed) + bit] = core[bit]
    start = node << own.n_free
    table = own.log_sums[rung, start : start + (1 << len(core))]
    build_table(builder, node, builder.members[: len(fixed) + len(core)], len(fixed), beta, table)


@inner
def sum_out_core_parents(
    builder: Builder, tables: SharedTables, own: OwnTables, rung: int, graph: Graph, view: TableView
) -> None:
    """Leave only fixed parents in the graph, and point the view at each node's table."""
    candidates = tables.candidates
    for node in range(len(graph.times)):
        core = candidates.members[node, : candidates.size[node]]
        is_own = _count_outside(parents_of(graph, node), core) > builder.prior.n_required[node]
        if is_own:
            core = core[: own.n_free]
        _keep_outside(graph, node, core)
        if is_own:
            fixed = parents_of(graph, node)
            _ensure_own_table(builder, own, rung, tables.betas[rung], node, fixed, core)
        view.is_own[node], view.n_free[node] = is_own, len(core)
        view.start[node] = node << own.n_free if is_own else tables.start[node]
        refresh_allowed(view, candidates, graph.times, node)


@inner
def relocate_all(
    candidates: Candidates,
    graph: Graph,
    view: TableView,
    children: Children,
    gaps: Gaps,
    sweeps: int,
    rng: Generator,
) -> None:
    link_children(graph, children)
    for _ in range(sweeps):
        for node in range(len(graph.times)):
            relocate(view, candidates, graph.times, gaps, node, _span(graph, children, node), rng)


@inner
def draw_core_parents(
    candidates: Candidates, graph: Graph, view: TableView, scratch: Floats, rng: Generator
) -> None:
    for node in range(len(graph.times)):
        start, allowed = view.start[node], view.allowed[node]
        room = graph.parents.shape[1] - graph.n_parents[node]
        if view.is_own[node]:
            mask = draw_subset(view.own[start:], allowed, room, scratch, rng)
        else:
            mask = draw_subset(view.shared[start:], allowed, room, scratch, rng)
        add_masked_parents(graph, node, candidates.members[node], mask)
