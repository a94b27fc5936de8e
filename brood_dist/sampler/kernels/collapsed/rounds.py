"""A sweep of the collapsed kernel, whole or in parts.

Given the times, the nodes' families are independent. So blocks of nodes can take the parts SUM_OUT,
DRAW and FAMILIES side by side.
"""

import math

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Ints
from brood_dist.compiled.choice import draw_below
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.references import by_reference
from brood_dist.model.children import (
    children_in,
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
from brood_dist.sampler.kernels.collapsed.crew import new_crew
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
from brood_dist.sampler.kernels.collapsed.shortlists import new_shortlists
from brood_dist.sampler.kernels.collapsed.stretching import begin_stretches, new_stretch
from brood_dist.sampler.kernels.collapsed.vicinity import new_vicinity
from brood_dist.sampler.kernels.collapsed.weak_parents import redraw_weak_parent
from brood_dist.sampler.kernels.relocation import new_gaps, new_view, on_rung

WHOLE, SUM_OUT, RELOCATE, DRAW, TURN, FAMILIES, END = range(7)


def new_workspace(model: Model, plan: Plan) -> Workspace:
    tables, nodes, cap = plan.tables, model.nodes, model.prior.cap
    most_free = int(tables.candidates.size.max())
    own = order_moves.new_own_tables(
        len(plan.betas), nodes, cap, min(most_free, plan.mix.own_table_bits)
    )
    builder = new_builder(model, max(own.n_free, MOST_BLOCK_BITS))
    sizes = (plan.donors >= 0).sum(axis=1, dtype=np.int32)
    donors = Graph(np.zeros(len(sizes)), plan.donors.copy(), sizes)
    return Workspace(
        builder=builder._replace(scratch=new_sum_scratch(max(most_free, MOST_BLOCK_BITS))),
        children=new_children(nodes, cap),
        walk=new_walk(nodes),
        in_use=new_view(tables.log_sums, own.log_sums[0], nodes),
        gaps=new_gaps(nodes),
        own=own,
        sharing=new_sharing(cap),
        block=new_block(),
        leap=new_leap(cap),
        stretch=new_stretch(nodes),
        vicinity=new_vicinity(nodes, cap),
        weights=np.zeros(nodes),
        offered=np.zeros(nodes + 1, np.int32),
        is_offered=np.zeros(nodes, bool),
        shortlists=new_shortlists(len(plan.associates.start) - 1, cap),
        energies=np.zeros(len(plan.betas)),
        donors=donors,
        donors_children=children_in(donors),
        crew=new_crew(),
    )


@inner
def _relocate_all(context: Context, graph: Graph, rng: Generator) -> None:
    mix, is_hot = context.plan.mix, context.beta != 1.0
    if is_hot:
        order_moves.watch_held_nodes(context, graph, is_hot)
    for _ in range(mix.hot_relocations if is_hot else mix.relocations):
        for node in context.active:
            order_moves.relocate_node(context, graph, node, rng)
    if is_hot:
        order_moves.watch_held_nodes(context, graph, not is_hot)


@inner
def move_one_family(context: Context, graph: Graph, node: int, rng: Generator) -> None:
    """Apply the moves that change only this node's parents. Call `unlist_as_child` first."""
    mix, is_cold = context.plan.mix, context.beta == 1.0
    for _ in range(mix.families * is_cold):
        move_family(context, graph, node, rng)
    tries = mix.listed_weak_parents if len(context.work.shortlists.made) else mix.weak_parents
    for _ in range(tries * is_cold):
        redraw_weak_parent(context, graph, node, rng)
    move_parents(context, graph, node, rng)


@inner
def _turn_edges(context: Context, graph: Graph, rng: Generator) -> None:
    """Reflect the times, try jumps that stretch them, and reverse edges."""
    mix, active = context.plan.mix, context.active
    passes, is_many = mix.reflections * context.share, len(context.plan.donors) > 0
    reflected = active if is_many and passes < 1.0 else context.plan.focus.nodes
    for _ in range(math.ceil(passes)):
        for node in reflected:
            order_moves.reflect_times(context, graph, node, rng)
    begin_stretches(context.work.stretch, rng)
    tries = math.ceil(len(active) * (mix.stretches if context.share == 1.0 else mix.slow_stretches))
    for _ in range(tries if is_many else min(tries, mix.most_stretches)):
        jump_and_stretch(context, graph, active[draw_below(len(active), rng)], rng)
    for _ in range(mix.reversals * len(active)):
        reverse_edge(context, graph, active[draw_below(len(active), rng)], rng)


@inner
def _apply_moves(context: Context, graph: Graph, rng: Generator) -> None:
    mix, children, is_cold = context.plan.mix, context.work.children, context.beta == 1.0
    if mix.relocations if is_cold else mix.hot_relocations:
        order_moves.sum_out_cores(context, graph)
        _relocate_all(context, graph, rng)
        order_moves.draw_cores(context, graph, rng)
    if is_cold:
        _turn_edges(context, graph, rng)
    for node in context.active:
        if is_cold:
            jump_in_place(context, graph, node, rng)
        unlist_as_child(graph, children, node)
        move_one_family(context, graph, node, rng)
        list_as_child(graph, children, node)


@inner
def _apply_part(context: Context, graph: Graph, part: int, rng: Generator) -> None:
    """The parts that blocks share leave the lists of children out of date."""
    if part == RELOCATE:
        _relocate_all(context, graph, rng)
    elif part == TURN and context.beta == 1.0:
        _turn_edges(context, graph, rng)
        for node in context.active:
            jump_in_place(context, graph, node, rng)
    for node in context.active:
        if part == SUM_OUT:
            order_moves.sum_out_core_parents(context, graph, node)
        elif part == DRAW:
            order_moves.draw_core_parents(context, graph, node, rng)
        elif part == FAMILIES:
            move_one_family(context, graph, node, rng)


@inline
def is_shared_out(part: int) -> bool:
    return part % 2 == 1


@inner
def sweep(
    plan: Plan,
    work: Workspace,
    rung: int,
    graph: Graph,
    step: int,
    part: int,
    active: Ints,
    tally: Ints,
    rng: Generator,
) -> None:
    """Run one step of a round on one rung. With tempering, store the energy in the workspace."""
    last, own, beta = work.in_use, work.own.log_sums[rung], plan.betas[rung]
    view = on_rung(last, plan.tables.log_sums, beta, own)
    donors = graph if part == WHOLE else work.donors
    listed = work.children if part == WHOLE else work.donors_children
    lookup, share = by_reference(view), len(active) / len(plan.focus.nodes)
    context = Context(plan, work, lookup, donors, listed, rung, beta, active, share, tally)
    if (step == 0 or len(plan.betas) > 1) if part == WHOLE else not is_shared_out(part):
        list_children(graph, work.children)
    if part == WHOLE:
        _apply_moves(by_reference(context), graph, rng)
    else:
        _apply_part(by_reference(context), graph, part, rng)
    if len(plan.betas) > 1 and part in (WHOLE, END):
        work.energies[rung] = energy(by_reference(context), graph)
