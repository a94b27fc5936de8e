"""A sweep of the collapsed kernel."""

import math

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Ints
from brood_dist.compiled.choice import draw_below
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.model.children import (
    list_as_child,
    list_children,
    new_children,
    new_walk,
    unlist_as_child,
)
from brood_dist.model.graph import Graph
from brood_dist.model.posterior import Model
from brood_dist.model.tables.node_table import new_builder
from brood_dist.model.tables.subset_sums import new_sum_scratch
from brood_dist.sampler.kernels.collapsed import order_moves
from brood_dist.sampler.kernels.collapsed.context import Context, Plan, Workspace
from brood_dist.sampler.kernels.collapsed.family_moves import (
    MOST_BLOCK_BITS,
    move_family,
    new_block,
)
from brood_dist.sampler.kernels.collapsed.heat import energy
from brood_dist.sampler.kernels.collapsed.mode_jumps import (
    jump_and_stretch,
    jump_in_place,
    new_leap,
)
from brood_dist.sampler.kernels.collapsed.parent_moves import move_parents
from brood_dist.sampler.kernels.collapsed.reversal import new_sharing, reverse_edge
from brood_dist.sampler.kernels.collapsed.stretching import begin_stretches, new_stretch
from brood_dist.sampler.kernels.collapsed.weak_parents import redraw_weak_parent
from brood_dist.sampler.kernels.relocation import TableView, new_gaps, new_view


def new_workspace(model: Model, plan: Plan) -> Workspace:
    tables, nodes, cap = plan.tables, model.nodes, model.prior.cap
    most_free = int(tables.candidates.size.max())
    own = order_moves.new_own_tables(
        len(plan.betas), nodes, cap, min(most_free, plan.mix.own_table_bits)
    )
    builder = new_builder(model, max(own.n_free, MOST_BLOCK_BITS))
    return Workspace(
        builder=builder._replace(scratch=new_sum_scratch(max(most_free, MOST_BLOCK_BITS))),
        children=new_children(nodes),
        walk=new_walk(nodes),
        in_use=new_view(tables.log_sums, own.log_sums[0], nodes),
        gaps=new_gaps(nodes),
        own=own,
        sharing=new_sharing(cap),
        block=new_block(),
        leap=new_leap(cap),
        stretch=new_stretch(nodes),
        weights=np.zeros(nodes),
        energies=np.zeros(len(plan.betas)),
    )


@inner
def _move_order(context: Context, graph: Graph, relocations: int, rng: Generator) -> None:
    """Relocate the active nodes with their core parents summed out, then redraw the parents."""
    order_moves.sum_out_cores(context, graph)
    for _ in range(relocations):
        for node in context.active:
            order_moves.relocate_node(context, graph, node, rng)
    order_moves.draw_cores(context, graph, rng)


@inline
def move_one_family(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    """Apply the moves that change only this node's parents. Call `unlist_as_child` first."""
    mix, is_cold = context.plan.mix, context.beta == 1.0
    for _ in range(mix.families * is_cold):
        move_family(context, graph, node, rng)
    for _ in range(mix.weak_parents * is_cold):
        redraw_weak_parent(context, graph, node, rng)
    move_parents(context, graph, node, rng)


@inner
def _move_times(context: Context, graph: Graph, rng: Generator) -> None:
    """Reflect all times, then try a few stretching jumps, each of which walks the whole graph."""
    mix, active = context.plan.mix, context.active
    for _ in range(math.ceil(mix.reflections * context.share)):
        for node in context.plan.focus.nodes:
            order_moves.reflect_times(context, graph, node, rng)
    begin_stretches(context.work.stretch, rng)
    tries = math.ceil(len(active) * (mix.stretches if context.share == 1.0 else mix.slow_stretches))
    for _ in range(min(tries, mix.most_stretches)):
        jump_and_stretch(context, graph, active[draw_below(len(active), rng)], rng)


@inner
def _apply_moves(context: Context, graph: Graph, rng: Generator) -> None:
    mix, active, children = context.plan.mix, context.active, context.work.children
    is_cold = context.beta == 1.0
    relocations = mix.relocations if is_cold else mix.hot_relocations
    if relocations:
        _move_order(context, graph, relocations, rng)
    if is_cold:
        _move_times(context, graph, rng)
    for _ in range(mix.reversals * len(active) * is_cold):
        reverse_edge(context, graph, active[draw_below(len(active), rng)], rng)
    for node in active:
        if is_cold:
            jump_in_place(context, graph, node, rng)
        unlist_as_child(graph, children, node)
        move_one_family(context, graph, node, rng)
        list_as_child(graph, children, node)


@inner
def sweep(
    plan: Plan, work: Workspace, rung: int, graph: Graph, step: int, tally: Ints, rng: Generator
) -> None:
    """Run one step of a round on one rung. With tempering, store the energy in the workspace."""
    focus, last, own, beta = plan.focus, work.in_use, work.own.log_sums[rung], plan.betas[rung]
    view = TableView(
        plan.tables.log_sums, beta, own, last.is_own, last.start, last.n_free, last.allowed
    )
    active, lookup = focus.nodes[: focus.n_active[step]], by_reference(view)
    share = len(active) / len(focus.nodes)
    context = by_reference(Context(plan, work, lookup, rung, beta, active, share, tally))
    if step == 0 or len(plan.betas) > 1:  # otherwise the lists of children are still current
        list_children(graph, work.children)
    _apply_moves(context, graph, rng)
    if len(plan.betas) > 1:
        work.energies[rung] = energy(context, graph)
