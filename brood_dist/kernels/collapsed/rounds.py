"""A round of the collapsed kernel."""

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Ints
from brood_dist.compiled.choice import draw_below
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.kernels.children import list_as_child, list_children, new_children, unlist_as_child
from brood_dist.kernels.collapsed.context import Context, Plan, Workspace
from brood_dist.kernels.collapsed.family_moves import MOST_BLOCK_BITS, move_family, new_block
from brood_dist.kernels.collapsed.group_moves import new_placing, relocate_group
from brood_dist.kernels.collapsed.mode_jumps import jump_between_modes
from brood_dist.kernels.collapsed.order_moves import (
    draw_cores,
    new_own_tables,
    relocate_node,
    sum_out_cores,
)
from brood_dist.kernels.collapsed.parent_moves import move_parents
from brood_dist.kernels.collapsed.reversal import new_sharing, reverse_edge
from brood_dist.kernels.graph import Graph
from brood_dist.kernels.relocation import TableView, new_gaps, new_view
from brood_dist.score.model import Model
from brood_dist.tables.node_table import new_builder


def new_workspace(model: Model, plan: Plan) -> Workspace:
    tables, nodes, cap = plan.tables, model.nodes, model.prior.cap
    most_free = int(tables.candidates.size.max())
    own = new_own_tables(len(tables.betas), nodes, cap, min(most_free, plan.mix.own_table_bits))
    return Workspace(
        builder=new_builder(model, max(most_free, MOST_BLOCK_BITS)),
        children=new_children(nodes),
        in_use=new_view(tables.log_sums[0], own.log_sums[0], nodes),
        gaps=new_gaps(nodes),
        own=own,
        placing=new_placing(nodes),
        sharing=new_sharing(cap),
        block=new_block(),
        log_scores=np.zeros(nodes),
        rung_scores=np.zeros(len(tables.betas)),
    )


@inner
def _move_order(context: Context, graph: Graph, groups: int, rng: Generator) -> None:
    """These moves find the core parents summed out."""
    mix = context.plan.mix
    sum_out_cores(context, graph)
    for _ in range(mix.relocations):
        for node in context.active:
            relocate_node(context, graph, node, rng)
    for group in range(groups):
        if draw_below(mix.rounds_for_a_group, rng) == 0:
            relocate_group(context, graph, group, rng)
    draw_cores(context, graph, rng)


@inline
def _move_family(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    """These moves change one node's parents, and find it taken off their lists of children."""
    unlist_as_child(graph, context.work.children, node)
    for _ in range(context.plan.mix.jumps):
        jump_between_modes(context, graph, node, rng)
    for _ in range(context.plan.mix.families):
        move_family(context, graph, node, rng)
    move_parents(context, graph, node, rng)
    list_as_child(graph, context.work.children, node)


@inner
def _sweep(context: Context, graph: Graph, is_first: bool, rng: Generator) -> None:
    mix, active = context.plan.mix, context.active
    groups = len(context.plan.groups) if is_first and mix.rounds_for_a_group else 0
    if mix.relocations or groups:
        _move_order(context, graph, groups, rng)
    for _ in range(mix.reversals * len(active)):
        reverse_edge(context, graph, active[draw_below(len(active), rng)], rng)
    for node in active:
        _move_family(context, graph, node, rng)


@inner
def run_round(
    plan: Plan, work: Workspace, rung: int, graph: Graph, tally: Ints, rng: Generator
) -> float:
    """Return the graph's log score afterwards."""
    tables, focus, last, own = plan.tables, plan.focus, work.in_use, work.own.log_sums[rung]
    view = by_reference(
        TableView(tables.log_sums[rung], own, last.is_own, last.start, last.n_free, last.allowed)
    )
    list_children(graph, work.children)
    for sweep in range(1 + focus.sweeps):
        active = focus.nodes[: focus.n_slow if sweep else len(focus.nodes)]
        is_active = focus.is_active[min(sweep, 1)]
        context = Context(plan, work, view, rung, tables.betas[rung], active, is_active, tally)
        _sweep(by_reference(context), graph, sweep == 0, rng)
    total = 0.0
    for log_score in work.log_scores:
        total += log_score
    return total
