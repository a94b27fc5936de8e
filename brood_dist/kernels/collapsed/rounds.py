"""A round of the collapsed kernel, and the loop that records draws."""

from typing import NamedTuple

from numpy.random import Generator

from brood_dist.arrays import Ints
from brood_dist.compiled.jit import entry, inner
from brood_dist.kernels.collapsed.order_moves import (
    Children,
    OwnTables,
    draw_core_parents,
    new_children,
    new_own_tables,
    relocate_all,
    sum_out_core_parents,
)
from brood_dist.kernels.collapsed.parent_moves import Proposals, move_parents
from brood_dist.kernels.graph import Graph, Trace, record
from brood_dist.kernels.relocation import Gaps, TableView, new_gaps, new_view
from brood_dist.score.model import Model
from brood_dist.tables.candidates import SharedTables
from brood_dist.tables.node_table import Builder, new_builder

MOVES = ("birth", "death", "swap")


class Mix(NamedTuple):
    """How much of each move a round holds, for each node."""

    relocations: int = 1
    parent_tries: int = 16
    own_table_bits: int = 6


class Workspace(NamedTuple):
    builder: Builder
    own: OwnTables
    in_use: TableView
    children: Children
    gaps: Gaps


def new_workspace(model: Model, tables: SharedTables, mix: Mix) -> Workspace:
    nodes, cap, most_free = model.nodes, model.prior.cap, int(tables.candidates.size.max())
    own = new_own_tables(len(tables.betas), nodes, cap, min(most_free, mix.own_table_bits))
    view = new_view(tables.log_sums[0], own.log_sums[0], nodes)
    builder = new_builder(model, most_free)
    return Workspace(builder, own, view, new_children(nodes, cap), new_gaps(nodes))


@inner
def run_round(
    tables: SharedTables,
    proposals: Proposals,
    mix: Mix,
    work: Workspace,
    rung: int,
    graph: Graph,
    tally: Ints,
    rng: Generator,
) -> float:
    """Return the graph's log score afterwards."""
    builder, beta = work.builder, tables.betas[rung]
    view = TableView(tables.log_sums[rung], work.own.log_sums[rung], *work.in_use[2:])
    sum_out_core_parents(builder, tables, work.own, rung, graph, view)
    relocate_all(tables.candidates, graph, view, work.children, work.gaps, mix.relocations, rng)
    draw_core_parents(tables.candidates, graph, view, builder.scratch, rng)
    log_score = 0.0
    for node in range(len(graph.times)):
        log_score += move_parents(
            builder, proposals, graph, node, beta, mix.parent_tries, tally, rng
        )
    return log_score


@entry
def run_rounds(
    tables: SharedTables,
    proposals: Proposals,
    mix: Mix,
    work: Workspace,
    graph: Graph,
    thin: int,
    trace: Trace,
    tallies: Ints,
    rng: Generator,
) -> None:
    """Fill a trace with a draw after every `thin` rounds."""
    for draw in range(len(trace.lp)):
        for _ in range(thin):
            run_round(tables, proposals, mix, work, 0, graph, tallies[draw], rng)
        record(work.builder, graph, trace, draw)
