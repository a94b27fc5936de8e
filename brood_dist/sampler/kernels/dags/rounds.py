"""Rounds of moves on DAGs. They share the collapsed kernel's plan, tables and family moves."""

from numpy.random import Generator

from brood_dist.compiled.jit import entry, inner
from brood_dist.compiled.references import by_reference
from brood_dist.model.children import (
    list_as_child,
    list_children,
    mark_descendants,
    sort_nodes,
    unlist_as_child,
)
from brood_dist.model.graph import Graph, record
from brood_dist.sampler.kernels.collapsed.context import Context, Plan, Workspace
from brood_dist.sampler.kernels.collapsed.ladder import Records
from brood_dist.sampler.kernels.collapsed.rounds import move_one_family
from brood_dist.sampler.kernels.collapsed.steps import Replicas
from brood_dist.sampler.kernels.dags.jumps import jump_between_dags
from brood_dist.sampler.kernels.dags.redraws import redraw_families
from brood_dist.sampler.kernels.relocation import on_rung


@inner
def _sweep(context: Context, graph: Graph, rng: Generator) -> None:
    for place, node in enumerate(context.active):
        for _ in range(context.plan.mix.relocations):
            redraw_families(context, graph, node, rng)
        jump_between_dags(context, graph, node, rng)
        unlist_as_child(graph, context.work.children, node)
        mark_descendants(
            context.work.children, context.active[place : place + 1], context.work.walk
        )
        # The family moves take parents from earlier times, so only descendants get a late time.
        for other in range(len(graph.times)):
            graph.times[other] = context.work.walk.marks[other]
        move_one_family(context, graph, node, rng)
        list_as_child(graph, context.work.children, node)


@inner
def _set_times(work: Workspace, graph: Graph) -> None:
    """Set the times to those of a topological order of the graph."""
    sort_nodes(graph, work.children, work.walk)
    for place in range(len(graph.times)):
        graph.times[work.walk.nodes[place]] = (place + 0.5) / len(graph.times)


@inner
def _run_draw(
    plan: Plan,
    work: Workspace,
    index: int,
    graph: Graph,
    thin: int,
    records: Records,
    draw: int,
    rng: Generator,
) -> None:
    focus, last, own = plan.focus, work.in_use, work.own.log_sums[index]
    view = on_rung(last, plan.tables.log_sums, 1.0, own)
    lookup, tally = by_reference(view), records.tallies[draw, 0]
    for turn in range(thin * len(focus.n_active)):
        step = turn % len(focus.n_active)
        if step == 0:  # the lists' order affects the draws, so must not depend on block size
            list_children(graph, work.children)
        active = focus.nodes[: focus.n_active[step]]
        share = len(active) / len(focus.nodes)
        context = Context(
            plan, work, lookup, graph, work.children, index, 1.0, active, share, tally
        )
        _sweep(by_reference(context), graph, rng)
    _set_times(work, graph)
    if index == 0:
        record(work.builder, graph, records.cold, draw)


@entry
def run_dags(
    plan: Plan, work: Workspace, replicas: Replicas, thin: int, records: Records, rng: Generator
) -> None:
    """Like `run_ladder`, but over DAGs and without exchanges. A chain has only one replica."""
    shared, own, out = by_reference(plan), by_reference(work), by_reference(records)
    for index in range(len(replicas.on_rung)):
        graph = Graph(replicas.times[index], replicas.parents[index], replicas.n_parents[index])
        for draw in range(len(records.round_trips)):
            _run_draw(shared, own, index, by_reference(graph), thin, out, draw, rng)
