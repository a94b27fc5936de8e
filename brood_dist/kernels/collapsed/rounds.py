"""A round of the collapsed kernel."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.choice import draw_below
from brood_dist.compiled.jit import inner
from brood_dist.compiled.references import by_reference
from brood_dist.kernels.children import (
    Children,
    list_as_child,
    list_children,
    new_children,
    open_span,
    unlist_as_child,
)
from brood_dist.kernels.collapsed.family_moves import MOST_BLOCK_BITS, Block, move_family, new_block
from brood_dist.kernels.collapsed.group_moves import Placing, new_placing, relocate_group
from brood_dist.kernels.collapsed.mode_jumps import Modes, jump_between_modes
from brood_dist.kernels.collapsed.order_moves import (
    OwnTables,
    draw_cores,
    new_own_tables,
    sum_out_cores,
)
from brood_dist.kernels.collapsed.parent_moves import Proposals, move_parents
from brood_dist.kernels.collapsed.reversal import Sharing, new_sharing, reverse_edge
from brood_dist.kernels.graph import Graph
from brood_dist.kernels.relocation import Gaps, TableView, new_gaps, new_view, relocate
from brood_dist.score.model import Model
from brood_dist.tables.candidates import SharedTables
from brood_dist.tables.node_table import Builder, new_builder

MOVES = ("birth", "death", "swap", "family", "jump", "reversal")

_FAMILY, _JUMP, _REVERSAL = 3, 4, 5


class Mix(NamedTuple):
    """How many tries of each move a sweep gives a node."""

    relocations: int = 1
    parents: int = 6
    families: int = 1
    jumps: int = 1
    reversals: int = 1
    own_table_bits: int = 6
    rounds_for_a_group: int = 8  # each is relocated about once in that many


class Focus(NamedTuple):
    """A round sweeps all nodes once, and then the slow ones `sweeps` times."""

    nodes: Ints  # the slow ones first
    is_active: Bools  # [all or slow, node]
    n_slow: int
    sweeps: int


def new_focus(nodes: int, slow: Ints, sweeps: int) -> Focus:
    is_active = np.array([np.ones(nodes, bool), np.isin(np.arange(nodes), slow)])
    return Focus(np.argsort(~is_active[1], kind="stable"), is_active, len(slow), sweeps)


class Plan(NamedTuple):
    """All that warm-up tunes. It is shared, and none of it changes the target."""

    tables: SharedTables
    proposals: Proposals
    modes: Modes
    focus: Focus
    groups: Ints  # [group, member]
    mix: Mix


class Workspace(NamedTuple):
    builder: Builder
    own: OwnTables
    in_use: TableView
    children: Children
    gaps: Gaps
    placing: Placing
    sharing: Sharing
    block: Block
    log_scores: Floats  # [node]
    rung_scores: Floats


def new_workspace(model: Model, plan: Plan) -> Workspace:
    tables, nodes, cap = plan.tables, model.nodes, model.prior.cap
    most_free = int(tables.candidates.size.max())
    own = new_own_tables(len(tables.betas), nodes, cap, min(most_free, plan.mix.own_table_bits))
    return Workspace(
        new_builder(model, max(most_free, MOST_BLOCK_BITS)),
        own,
        new_view(tables.log_sums[0], own.log_sums[0], nodes),
        new_children(nodes),
        new_gaps(nodes),
        new_placing(nodes),
        new_sharing(cap),
        new_block(),
        np.zeros(nodes),
        np.zeros(len(tables.betas)),
    )


@inner
def _relocate(
    plan: Plan,
    work: Workspace,
    graph: Graph,
    view: TableView,
    active: Ints,
    sweep: int,
    rng: Generator,
) -> None:
    candidates, children = plan.tables.candidates, work.children
    for _ in range(plan.mix.relocations):
        for node in active:
            span = open_span(graph, children, node)
            relocate(view, candidates, graph.times, work.gaps, node, span, rng)
    if sweep == 0:
        for index in range(len(plan.groups)):
            if draw_below(plan.mix.rounds_for_a_group, rng) == 0:
                group = plan.groups[index]
                relocate_group(view, candidates, graph, children, group, work.placing, rng)


@inner
def _move_families(
    plan: Plan,
    work: Workspace,
    beta: float,
    graph: Graph,
    active: Ints,
    tally: Ints,
    rng: Generator,
) -> None:
    builder, children, mix = work.builder, work.children, plan.mix
    for node in active:
        unlist_as_child(graph, children, node)
        for _ in range(mix.jumps):
            jump_between_modes(builder, plan.modes, graph, node, beta, tally[_JUMP], rng)
        for _ in range(mix.families):
            move_family(builder, graph, children, work.block, node, beta, tally[_FAMILY], rng)
        work.log_scores[node] = move_parents(
            builder, plan.proposals, graph, node, beta, mix.parents, tally, rng
        )
        list_as_child(graph, children, node)


@inner
def run_round(
    plan: Plan, work: Workspace, rung: int, graph: Graph, tally: Ints, rng: Generator
) -> float:
    """Return the graph's log score afterwards."""
    tables, focus, builder, children = plan.tables, plan.focus, work.builder, work.children
    last, own = work.in_use, work.own.log_sums[rung]
    view = by_reference(
        TableView(tables.log_sums[rung], own, last.is_own, last.start, last.n_free, last.allowed)
    )
    beta = tables.betas[rung]
    list_children(graph, children)
    for sweep in range(1 + focus.sweeps):
        active = focus.nodes[: focus.n_slow if sweep else len(focus.nodes)]
        is_active = focus.is_active[min(sweep, 1)]
        sum_out_cores(builder, tables, work.own, rung, graph, children, view, active)
        _relocate(plan, work, graph, view, active, sweep, rng)
        draw_cores(builder, tables, graph, children, view, active, rng)
        for _ in range(plan.mix.reversals * len(active)):
            reverse_edge(
                builder,
                graph,
                children,
                work.sharing,
                active,
                is_active,
                beta,
                tally[_REVERSAL],
                rng,
            )
        _move_families(plan, work, beta, graph, active, tally, rng)
    total = 0.0
    for log_score in work.log_scores:
        total += log_score
    return total
