"""Sum out the core parents so that nodes can be relocated, and draw them again afterwards.

A node whose parents all lie in its core uses the shared score table. Any other node keeps its
outside parents, and builds a small table conditional on them, over its first few core members.

Relocation is the Gibbs move of Kuipers, Suter and Moffa (2022), so its acceptance ratio is 1.
Giving nodes times, and keeping outside parents as state, is new.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import inline, inner
from brood_dist.model.children import list_as_child, open_span, unlist_as_child
from brood_dist.model.graph import Graph, add_masked_parents, holds, parents_of
from brood_dist.model.tables.node_table import Builder, draw_subset, weigh_subsets
from brood_dist.model.tables.subset_sums import sum_over_subsets
from brood_dist.sampler.kernels.collapsed.context import Context
from brood_dist.sampler.kernels.collapsed.heat import count_outside
from brood_dist.sampler.kernels.relocation import refresh_allowed, relocate


class OwnTables(NamedTuple):
    """A cache of each node's last conditional score table on each rung. It affects only speed."""

    log_sums: Floats  # [rung, node * 2^n_free]
    fixed: Ints  # [rung, node, slot]: the fixed parents that the table is conditional on
    n_fixed: Ints  # [rung, node]: -1 until a table is built
    n_free: int


def new_own_tables(rungs: int, nodes: int, cap: int, n_free: int) -> OwnTables:
    return OwnTables(
        np.zeros((rungs, nodes << n_free)),
        np.zeros((rungs, nodes, cap), np.int32),
        np.full((rungs, nodes), -1, np.int32),
        n_free,
    )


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
    weigh_subsets(builder, node, builder.members[: len(fixed) + len(core)], len(fixed), 1.0, table)
    for subset in range(len(table)):
        table[subset] *= beta
    sum_over_subsets(table, builder.scratch)


@inline
def sum_out_core_parents(context: Context, graph: Graph, node: int) -> None:
    """Remove the node's summed-out parents from the graph, and point the view at its table."""
    builder, own, view = context.work.builder, context.work.own, context.lookup
    tables = context.plan.tables
    core = tables.candidates.members[node, : tables.candidates.size[node]]
    is_own = len(tables.log_sums) == 0 or count_outside(context, node, parents_of(graph, node)) > 0
    if is_own:
        core = core[: own.n_free]
    _keep_outside(graph, node, core)
    if is_own:
        _ensure_own_table(
            builder, own, context.rung, context.beta, node, parents_of(graph, node), core
        )
    view.is_own[node], view.n_free[node] = is_own, len(core)
    view.start[node] = node << own.n_free if is_own else tables.start[node]
    refresh_allowed(view, tables.candidates, graph.times, node)


@inline
def draw_core_parents(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    builder, view = context.work.builder, context.lookup
    tables = view.own if view.is_own[node] else view.shared
    room = graph.parents.shape[1] - graph.n_parents[node]
    mask = draw_subset(tables[view.start[node] :], view.allowed[node], room, builder.scratch, rng)
    add_masked_parents(graph, node, context.plan.tables.candidates.members[node], mask)
    view.n_free[node] = 0


@inner
def sum_out_cores(context: Context, graph: Graph) -> None:
    """Sum out the active nodes' core parents. Other nodes' parents stay, and limit the moves."""
    for node in context.active:
        unlist_as_child(graph, context.work.children, node)
        sum_out_core_parents(context, graph, node)
        list_as_child(graph, context.work.children, node)


@inner
def watch_held_nodes(context: Context, graph: Graph, is_begun: bool) -> None:
    """On a hot rung, a family within the core weighs W · Z^(β - 1), and Z depends on the order.

    So relocations must count it even while its node is not active.
    """
    view, tables = context.lookup, context.plan.tables
    for node in context.plan.focus.nodes[len(context.active) :]:
        is_held = is_begun and count_outside(context, node, parents_of(graph, node)) == 0
        view.is_own[node], view.is_held[node], view.start[node] = False, is_held, tables.start[node]
        view.n_free[node] = tables.candidates.size[node] * is_held
        refresh_allowed(view, tables.candidates, graph.times, node)


@inline
def relocate_node(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    work, candidates = context.work, context.plan.tables.candidates
    span = open_span(graph, work.children, node, -1)
    relocate(context.lookup, candidates, graph.times, work.gaps, node, span, rng)


@inner
def draw_cores(context: Context, graph: Graph, rng: Generator) -> None:
    for node in context.active:
        unlist_as_child(graph, context.work.children, node)
        draw_core_parents(context, graph, node, rng)
        list_as_child(graph, context.work.children, node)


@inline
def reflect_times(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    """Reflect the node's time between its last parent and first child. The Jacobian is 1.

    This is over-relaxation (Adler 1981). Under Gibbs steps alone, a long directed path of nodes
    moves only by a slow random walk.
    """
    lower, upper = open_span(graph, context.work.children, node, -1)
    time = lower + (upper - graph.times[node])
    graph.times[node] = time if lower < time < upper else graph.times[node]
